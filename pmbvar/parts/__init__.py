"""The parts of a `BVAR`: a prior on the coefficients, and models of the errors and the mean."""

from pmbvar.parts.base import Coefficients, Errors, Mean
from pmbvar.parts.coefficients.adaptive.part import Adaptive
from pmbvar.parts.coefficients.asymmetric.part import Asymmetric
from pmbvar.parts.coefficients.minnesota.part import Minnesota
from pmbvar.parts.coefficients.reduced_rank.part import ReducedRank
from pmbvar.parts.coefficients.sparse.part import Sparse
from pmbvar.parts.coefficients.subspace.part import Subspace
from pmbvar.parts.errors.common_sv import CommonSV
from pmbvar.parts.errors.constant import Constant
from pmbvar.parts.errors.factor_sv import FactorSV
from pmbvar.parts.errors.pandemic import Pandemic
from pmbvar.parts.errors.student_t import StudentT
from pmbvar.parts.errors.sv import SV
from pmbvar.parts.mean.intercept import Intercept
from pmbvar.parts.mean.steady_state import SteadyState
from pmbvar.parts.mean.trend import Trend

BUILT_IN = (
    *(Minnesota, Asymmetric, Subspace, Adaptive, Sparse, ReducedRank),
    *(Constant, StudentT, CommonSV, Pandemic, SV, FactorSV),
    *(Intercept, SteadyState, Trend),
)

__all__ = [
    "SV",
    "Adaptive",
    "Asymmetric",
    "Coefficients",
    "CommonSV",
    "Constant",
    "Errors",
    "FactorSV",
    "Intercept",
    "Mean",
    "Minnesota",
    "Pandemic",
    "ReducedRank",
    "Sparse",
    "SteadyState",
    "StudentT",
    "Subspace",
    "Trend",
]

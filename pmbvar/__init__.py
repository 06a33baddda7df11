"""Large Bayesian vector autoregressions on PyMC."""

from pmbvar import benchmarks, datasets, extending
from pmbvar._version import __version__
from pmbvar.briefing.modelling import default_model
from pmbvar.briefing.outlook import Outlook, outlook
from pmbvar.data.joining import join
from pmbvar.data.transforms import transform
from pmbvar.describing.description import describe, prepare
from pmbvar.errors import ConvergenceWarning, DataError, SpecError
from pmbvar.evaluation.in_sample import compare_loo, compare_marginal_likelihoods, leave_future_out
from pmbvar.evaluation.race import Backtest
from pmbvar.evaluation.run import backtest
from pmbvar.reading.fred import read_fred
from pmbvar.reading.read import read_data
from pmbvar.results.fit import Fit
from pmbvar.results.forecast.paths import Forecast
from pmbvar.results.nowcast.news import News
from pmbvar.results.structural.decomposition import Decomposition
from pmbvar.results.structural.shocks import Shocks
from pmbvar.zoo import load
from pmbvar.zoo.adaptive_minnesota import AdaptiveMinnesota
from pmbvar.zoo.asymmetric_conjugate import AsymmetricConjugate
from pmbvar.zoo.base.prior import Prior
from pmbvar.zoo.base.spec import Spec
from pmbvar.zoo.minnesota import Minnesota
from pmbvar.zoo.minnesota_sv import MinnesotaSV
from pmbvar.zoo.reduced_rank import ReducedRank
from pmbvar.zoo.reduced_rank.stiefel import Givens, Stiefel
from pmbvar.zoo.sparse_factor_sv import SparseFactorSV
from pmbvar.zoo.sparse_factor_sv.factor_sv import FactorSV, Volatility
from pmbvar.zoo.sparse_factor_sv.shrinkage import (
    DirichletLaplace,
    FixedCoefficients,
    FixedVariance,
    Horseshoe,
    NormalGamma,
    Shrinkage,
)
from pmbvar.zoo.subspace import Subspace

__all__ = [
    "AdaptiveMinnesota",
    "AsymmetricConjugate",
    "Backtest",
    "ConvergenceWarning",
    "DataError",
    "Decomposition",
    "DirichletLaplace",
    "FactorSV",
    "Fit",
    "FixedCoefficients",
    "FixedVariance",
    "Forecast",
    "Givens",
    "Horseshoe",
    "Minnesota",
    "MinnesotaSV",
    "News",
    "NormalGamma",
    "Outlook",
    "Prior",
    "ReducedRank",
    "Shocks",
    "Shrinkage",
    "SparseFactorSV",
    "Spec",
    "SpecError",
    "Stiefel",
    "Subspace",
    "Volatility",
    "__version__",
    "backtest",
    "benchmarks",
    "compare_loo",
    "compare_marginal_likelihoods",
    "datasets",
    "default_model",
    "describe",
    "extending",
    "join",
    "leave_future_out",
    "load",
    "outlook",
    "prepare",
    "read_data",
    "read_fred",
    "transform",
]

"""Large Bayesian vector autoregressions on PyMC."""

from pmbvar import benchmarks, datasets, extending, parts
from pmbvar._version import __version__
from pmbvar.briefing.modelling import default_model
from pmbvar.briefing.outlook import Outlook, outlook
from pmbvar.data.joining import join
from pmbvar.data.transforms import transform
from pmbvar.data.vintages import Vintages
from pmbvar.describing.description import describe, prepare
from pmbvar.errors import ConvergenceWarning, DataError, SpecError
from pmbvar.evaluation.in_sample import compare_loo, compare_marginal_likelihoods, leave_future_out
from pmbvar.evaluation.race import Backtest
from pmbvar.model.bvar import BVAR
from pmbvar.model.catalogue import load
from pmbvar.model.presets import (
    AdaptiveMinnesota,
    AsymmetricConjugate,
    Minnesota,
    MinnesotaSV,
    ReducedRank,
    SparseFactorSV,
    Subspace,
    TrendSV,
)
from pmbvar.model.spec import Spec
from pmbvar.parts.coefficients.reduced_rank.stiefel import Givens, Stiefel
from pmbvar.parts.errors.factor_sv import FactorSV, Volatility
from pmbvar.parts.shrinkage import (
    DirichletLaplace,
    FixedCoefficients,
    FixedVariance,
    Horseshoe,
    NormalGamma,
    Shrinkage,
)
from pmbvar.racing.backtest import backtest
from pmbvar.racing.result import RealTimeBacktest
from pmbvar.reading.fred import read_fred
from pmbvar.reading.published import read_forecasts
from pmbvar.reading.read import read_data
from pmbvar.reading.vintages import read_vintages
from pmbvar.results.fit import Fit
from pmbvar.results.forecast.paths import Forecast
from pmbvar.results.nowcast.news import News
from pmbvar.results.structural.decomposition import Decomposition
from pmbvar.results.structural.shocks import Shocks
from pmbvar.settings.prior import Prior

__all__ = [
    "BVAR",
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
    "RealTimeBacktest",
    "ReducedRank",
    "Shocks",
    "Shrinkage",
    "SparseFactorSV",
    "Spec",
    "SpecError",
    "Stiefel",
    "Subspace",
    "TrendSV",
    "Vintages",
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
    "parts",
    "prepare",
    "read_data",
    "read_forecasts",
    "read_fred",
    "read_vintages",
    "transform",
]

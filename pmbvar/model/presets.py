"""The ready-made models. Each is a `BVAR` whose parts' settings are its own."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

from pmbvar import parts
from pmbvar.data.window import Window
from pmbvar.model.assembly import Assembly
from pmbvar.model.evidence import WithEvidence
from pmbvar.model.spec import Spec
from pmbvar.parts.base import Coefficients, Errors, Mean, Part
from pmbvar.parts.coefficients.asymmetric.moving_average import MovingAverage
from pmbvar.parts.coefficients.asymmetric.structural import structural_form
from pmbvar.parts.errors.factor_sv import Volatility
from pmbvar.parts.mean.trend import Target
from pmbvar.parts.shrinkage import NormalGamma, Shrinkage
from pmbvar.settings.bounds import Bounds
from pmbvar.settings.own_mean import OwnMean
from pmbvar.settings.prior import Hyperparameter, Prior
from pmbvar.settings.values import arguments


@dataclass(frozen=True)
class Preset(Spec):
    """Each field goes to the parts that have one of its name."""

    _coefficients: ClassVar[Coefficients]
    _errors: ClassVar[Errors] = parts.Constant()
    _mean: ClassVar[Mean] = parts.Intercept()

    def _assembly(self) -> Assembly:
        return Assembly(
            *map(self._with_own_settings, (self._coefficients, self._errors, self._mean))
        )

    def _shared(self, part: Part) -> dict[str, Any]:
        """Those of the part's settings that this model has."""
        own = {one.name for one in fields(self)}
        return {name: value for name, value in arguments(part).items() if name in own}

    def _with_own_settings(self, part: Any) -> Any:
        return replace(part, **{name: getattr(self, name) for name in self._shared(part)})

    def __post_init__(self) -> None:
        for part in self._assembly().parts:  # which has checked them, and put them in one form
            for name, value in self._shared(part).items():
                object.__setattr__(self, name, value)
        super().__post_init__()

    def _with_coefficients(self, part: Coefficients) -> Self:
        return replace(self, **self._shared(part))

    def _with_mean(self, part: Mean) -> Self:
        return replace(self, **self._shared(part))


@dataclass(frozen=True, kw_only=True)
class _Conjugate(Preset, WithEvidence):
    own_mean: OwnMean = "auto"
    empirical_bayes: bool = False
    evidence: Literal["auto", "joint", "marginal"] = "auto"

    _formerly: ClassVar[dict[str, Any]] = {"evidence": "joint"}


@dataclass(frozen=True, kw_only=True)
class Minnesota(_Conjugate):
    """Natural conjugate Minnesota prior (Giannone, Lenza and Primiceri 2015).

    It is `parts.Minnesota`, which describes its settings, with constant errors.
    """

    tightness: Hyperparameter = parts.Minnesota.tightness
    lag_decay: Hyperparameter = parts.Minnesota.lag_decay
    intercept_variance: Hyperparameter = parts.Minnesota.intercept_variance
    sum_of_coefficients: Hyperparameter | None = None
    single_unit_root: Hyperparameter | None = None

    _coefficients = parts.Minnesota()


@dataclass(frozen=True, kw_only=True)
class AsymmetricConjugate(_Conjugate):
    """Asymmetric conjugate prior: own and cross lags shrunk separately (Chan 2019).

    It is `parts.Asymmetric`, which describes its settings, with constant errors.
    """

    own_lag: Hyperparameter = parts.Asymmetric.own_lag
    cross_lag: Hyperparameter = parts.Asymmetric.cross_lag
    impact_variance: Hyperparameter = parts.Asymmetric.impact_variance
    intercept_variance: Hyperparameter = parts.Asymmetric.intercept_variance
    symmetric: bool = False
    covariance_dof: float | None = None
    covariance_scale: Any = None
    moving_average: MovingAverage = None
    covariance_weight: float | None = None

    _coefficients = parts.Asymmetric()

    structural = staticmethod(structural_form)


@dataclass(frozen=True, kw_only=True)
class Subspace(_Conjugate):
    """A conjugate VAR shrunk toward a principal-component regression (Huber and Koop 2023).

    It is `parts.Subspace`, which describes its settings, with constant errors.
    """

    tightness: float | Prior | Mapping[str, float] = parts.Subspace.tightness
    weight: float | Prior | Mapping[str, float] | str = parts.Subspace.weight
    factors: int | Mapping[str, int] | None = None
    lag_decay: float = parts.Subspace.lag_decay
    intercept_variance: float = parts.Subspace.intercept_variance
    base: Literal["minnesota", "flat"] = "minnesota"
    flat_variance: float = parts.Subspace.flat_variance
    max_factors: int = parts.Subspace.max_factors
    tightness_grid: tuple[float, ...] | None = None
    weight_grid: tuple[float, ...] = parts.Subspace.weight_grid
    focus: tuple[str, ...] = ()
    asymmetric: bool = False

    _coefficients = parts.Subspace()


@dataclass(frozen=True, kw_only=True)
class AdaptiveMinnesota(Preset):
    """Minnesota prior with a tightness for every coefficient (Korobilis and Pettenuzzo 2016).

    It is `parts.Adaptive`, which describes its settings, with constant errors.
    """

    cross_shrinkage: float | None = None
    own_mean: OwnMean = "auto"
    independent: bool = False
    intercept_variance: float = parts.Adaptive.intercept_variance
    covariance_variance: float = parts.Adaptive.covariance_variance
    shrink_intercept: bool = False
    shrink_covariance: bool | None = None
    least_tightness: float = parts.Adaptive.least_tightness
    most_tightness: float | Literal["auto"] | None = "auto"

    _coefficients = parts.Adaptive()
    _formerly: ClassVar[dict[str, Any]] = {"most_tightness": None}


@dataclass(frozen=True, kw_only=True)
class ReducedRank(Preset):
    """A VAR or regression whose coefficient matrix has an unknown rank (Jiang et al. 2016).

    It is `parts.ReducedRank`, which describes its settings, with constant errors.
    """

    max_rank: int = parts.ReducedRank.max_rank
    slab_precision: float | None = None
    covariance_prior: Literal["learned", "jeffreys", "fixed"] = "learned"
    covariance_dof: float | None = None
    covariance_scale: float = parts.ReducedRank.covariance_scale
    intercept_variance: float = parts.ReducedRank.intercept_variance
    own_lags: bool | Literal["auto"] = "auto"

    _coefficients = parts.ReducedRank()
    _formerly: ClassVar[dict[str, Any]] = {"own_lags": False}


@dataclass(frozen=True)
class SparseFactorSV(Preset):
    """Sparse VAR with factor stochastic volatility (Kastner and Huber 2019).

    It is `parts.Sparse` with `parts.FactorSV`, which describe its settings.
    """

    lags: int = 1
    _: KW_ONLY
    factors: int = 1
    shrinkage: Shrinkage = parts.Sparse.shrinkage
    loadings: NormalGamma | None = None
    series_volatility: Volatility = parts.FactorSV.series_volatility
    factor_volatility: Volatility = parts.FactorSV.factor_volatility
    intercept_variance: float = parts.Sparse.intercept_variance
    keep_all: bool = False

    _coefficients, _errors = parts.Sparse(), parts.FactorSV()


_OWN_LAG, _CROSS_LAG = Prior("Gamma", alpha=1, beta=5), Prior("Gamma", alpha=0.5, beta=10)
_TIGHT_CROSS_LAG = Prior("Gamma", alpha=1, beta=400)


@dataclass(frozen=True)
class MinnesotaSV(Preset):
    """Minnesota prior with a stochastic volatility for each series, built for forecasting.

    It is `parts.Asymmetric`, which describes its settings, with the two-stage estimate of
    `parts.SV`, and an intercept variance of 10.

    Parameters
    ----------
    lags
        By default 12 for monthly data, 2 for annual data and otherwise 4, but no more than a fifth
        of the rows. A fit's `spec` holds the number that was used.
    """

    lags: int | None = None  # type: ignore[assignment]
    _: KW_ONLY
    own_lag: Hyperparameter = _OWN_LAG
    cross_lag: Hyperparameter = _CROSS_LAG
    likeness: float = 30.0
    own_mean: OwnMean = "auto"

    _coefficients, _errors = parts.Asymmetric(intercept_variance=10.0), parts.SV()
    _chooses_lags: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class TrendSV(MinnesotaSV):
    """`MinnesotaSV` around moving trends, for forecasts up to two years ahead and in a crisis.

    It adds `parts.Trend`, which describes `targets`, `pace` and `quoted`, and the outliers and the
    common shock of `parts.SV`. By default it has the usual `bounds`, and a `window` of 20 years.
    """

    cross_lag: Hyperparameter = _TIGHT_CROSS_LAG
    targets: Mapping[str, tuple[Target, float]] = field(default_factory=dict)
    pace: float = parts.Trend.pace
    quoted: bool = True
    outliers: bool = True
    common_shock: bool = True
    bounds: Bounds = "auto"
    window: Window = "auto"

    _mean = parts.Trend()


PRESETS = (
    AdaptiveMinnesota,
    AsymmetricConjugate,
    Minnesota,
    MinnesotaSV,
    ReducedRank,
    SparseFactorSV,
    Subspace,
    TrendSV,
)

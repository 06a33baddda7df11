"""Factor stochastic volatility, for a VAR's errors or for a PyMC model of your own."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.kernels.factor_sv.prior import ProcessPrior, VolatilityPrior
from pmbvar.kernels.sparse.prior import RegressionPrior, Variances
from pmbvar.parts.base import Errors
from pmbvar.parts.errors.modes import ModeSharing
from pmbvar.parts.errors.scaled import rough_errors, rough_scale
from pmbvar.parts.errors.sv import OUTLIER_YEARS, chance_a_row, series_variables
from pmbvar.parts.shrinkage import NormalGamma, normal_gamma
from pmbvar.parts.shrunk import shrunk_variables
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.draws.factor_disturbances import FactorDisturbances
from pmbvar.results.factor_volatility import FactorFit, align_factors
from pmbvar.results.fit import Fit
from pmbvar.sampling.block import Block, Rng, Variable
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.values import Settings, arguments, instance, moderate, number

if TYPE_CHECKING:
    import pymc as pm

    from pmbvar.graph.observations import Target
    from pmbvar.kernels.factor_sv.process import Process
    from pmbvar.parts.errors.volatilities import VolatilityBlock

MOST_FACTORS = 50
FLOOR = 1e-8  # on the variance of a standardised series


@dataclass(frozen=True, kw_only=True)
class Volatility(Settings):
    """The prior of a log variance h_t = level + persistence · (h_{t-1} − level) + shock · u_t.

    The level is Normal(level_mean, level_variance) for a standardised series, and 0 for a factor.
    (persistence + 1) / 2 is Beta(persistence_alpha, persistence_beta). The shock is the size of a
    Normal(0, shock_variance) draw. The defaults are Kastner and Huber's.
    """

    level_mean: float = 0.0
    level_variance: float = 10.0
    persistence_alpha: float = 20.0
    persistence_beta: float = 1.5
    shock_variance: float = 1.0

    def __post_init__(self) -> None:
        self._check("level_mean", number)
        if abs(self.level_mean) > 30:
            raise SpecError(f"level_mean must lie between -30 and 30, not {self.level_mean:g}.")
        for name in ("level_variance", "persistence_alpha", "persistence_beta", "shock_variance"):
            self._check(name, moderate)


_PAPER = Volatility()


@dataclass(frozen=True)
class FactorSV(Errors):
    """Factor stochastic volatility (Kastner and Huber 2019): e_t = loadings · f_t + noise_t.

    Each factor and each series' noise has a stochastic volatility. The priors apply to series that
    are divided by their standard deviations. For a PyMC model of your own, call `observe` in it,
    and pass `steps` to `pm.sample`.

    Parameters
    ----------
    factors
        How many there are, from 0 to 50.
    loadings
        None for standard normal loadings, or a `NormalGamma` that applies row by row. The paper's
        is `NormalGamma(0.1, shape=1, rate=1)`.
    series_volatility, factor_volatility
        The priors on the log variances.
    outliers
        As in `SV`, for each series' noise and for each factor.
    keep_all
        Also keep the factors, and keep the log variances in double precision.

    Examples
    --------
    >>> pmbvar.BVAR(2, coefficients=parts.Asymmetric(), errors=parts.FactorSV(2))
    """

    factors: int = 1
    _: KW_ONLY
    loadings: NormalGamma | None = None
    series_volatility: Volatility = _PAPER
    factor_volatility: Volatility = _PAPER
    outliers: bool = False
    keep_all: bool = False

    by_equation: ClassVar[bool] = True
    is_chain: ClassVar[bool] = True
    tune: ClassVar[int] = 500
    chains: ClassVar[int] = 4
    pilot_rounds: ClassVar[int] = 0
    fit_type: ClassVar[type[Fit]] = FactorFit

    def __post_init__(self) -> None:
        self._check("factors", whole_number, 0)
        if self.factors > MOST_FACTORS:
            raise SpecError(f"factors must be at most {MOST_FACTORS}, not {self.factors}.")
        self._check("keep_all", flag)
        self._check("outliers", flag)
        if self.loadings is not None:
            self._check("loadings", instance, NormalGamma, "None or a pmbvar.NormalGamma(...)")
        for name in ("series_volatility", "factor_volatility"):
            self._check(name, instance, Volatility, "a pmbvar.Volatility(...)")
        given = self.factor_volatility
        if (given.level_mean, given.level_variance) != (_PAPER.level_mean, _PAPER.level_variance):
            raise SpecError("factor_volatility takes no level: a factor's is 0, to fix its scale.")

    def idle(self) -> dict[str, str]:
        unused = () if self.factors else ("loadings", "factor_volatility")
        return dict.fromkeys(unused, "the model has no factors")

    def process_prior(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        """With the scale of each series, to which it applies."""
        variances = Variances(1.0) if self.loadings is None else normal_gamma(self.loadings)
        series, factors = (
            VolatilityPrior(*arguments(given).values())
            for given in (self.series_volatility, self.factor_volatility)
        )
        loadings = RegressionPrior(design.n_series, self.factors, variances, shared_by_row=True)
        chance = self.outliers * chance_a_row(design, OUTLIER_YEARS)
        prior = ProcessPrior(loadings, series, factors._replace(level_variance=0.0), FLOOR, chance)
        return prior, design.trimmed.sd

    def adapted(self, design: Design) -> Design:
        return replace(design, trims=True) if self.outliers else design

    def pilot(self, design: Design) -> np.ndarray:
        return rough_scale(design)

    def variables(self, setup: Setup) -> dict[str, Variable]:
        precision, matrix = float if self.keep_all else np.float32, ("series", "factor")
        own = {
            f"{prefix}outlier": Variable(("time", dim), np.int8, needed=True)
            for prefix, dim in [("", "series"), ("factor_", "factor")][: 1 + bool(self.factors)]
            if self.outliers
        }
        if not self.factors:
            return series_variables(precision) | own
        own |= {
            "loadings": Variable(matrix, needed=True, sizes={"factor": self.factors}),
            "factor_log_variance": Variable(("time", "factor"), precision, needed=True),
            "factor_persistence": Variable(("factor",), needed=True),
            "factor_shock": Variable(("factor",), needed=True),
            **shrunk_variables("loadings", self.process_prior(setup.design)[0].loadings, matrix),
        }
        if self.keep_all:
            own["factors"] = Variable(("time", "factor"))
            own |= {"loadings_log_prior_variance": Variable(matrix)} if self.loadings else {}
        return series_variables(precision) | own

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        n, q, periods = setup.design.n_series, self.factors, len(setup.design.kept)
        return sampling.chains * ((12 + q) * (n + q) + 3 * q * q) * periods

    def block(self, setup: Setup, rng: Rng) -> Block:
        from pmbvar.kernels.factor_sv.process import Process

        design = setup.design
        block = self.block_of(
            Process(self.process_prior(design)[0], len(design.seen), design.seen), setup, rng
        )
        block.process.start(rng, block.standardised(rough_errors(design)))
        return block

    def block_of(self, process: "Process", setup: Setup, rng: Rng) -> "VolatilityBlock":
        """For a process that has yet to be started."""
        from pmbvar.parts.errors.volatilities import VolatilityBlock

        block = VolatilityBlock(process, setup.design.sd, setup.spreader(rng))
        if self.factors and setup.tune:
            block.watch = setup.shared(ModeSharing).watcher()
        return block

    def between_rounds(self, setup: Setup, chains: Sequence[Chain], done: int) -> dict[str, Any]:
        return setup.shared(ModeSharing).share(chains, done)

    def pymc(self, setup: Setup, target: "Target") -> None:
        from pmbvar.graph.volatility import observe_with_volatility

        prior, scale = self.process_prior(setup.design)
        observe_with_volatility(prior, target, scale, setup.design.seen)

    def complete(self, idata: xr.DataTree, design: Design, rng: Rng | None, workers: int) -> None:
        idata["posterior"] = align_factors(idata["posterior"].to_dataset(), design.sd)

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return FactorDisturbances(idata, design, self.process_prior)

    def observe(self, observed: Any, mean: Any = 0.0) -> Any:
        """Add the observed variable `y` (time, series) and its latent process to the open model.

        `mean` may depend on your own variables.
        """
        from pmbvar.parts.errors.own_model import observe

        return observe(self, observed, mean)

    def steps(self, model: "pm.Model") -> list:
        """The step method for the variables that `observe` added."""
        from pmbvar.parts.errors.own_model import steps

        return steps(self, model)

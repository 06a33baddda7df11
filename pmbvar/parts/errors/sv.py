"""A stochastic volatility for each series."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.scales import FEW_SERIES
from pmbvar.errors import flag
from pmbvar.kernels.factor_sv.prior import ProcessPrior, VolatilityPrior
from pmbvar.kernels.sparse.prior import RegressionPrior, Variances
from pmbvar.parts.base import Errors
from pmbvar.parts.errors import second_stage
from pmbvar.parts.errors.scaled import rough_scale
from pmbvar.results.draws.correlated_disturbances import CorrelatedDisturbances
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.fit import Fit
from pmbvar.results.volatility import VolatilityFit
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

_VOLATILITY = VolatilityPrior(level_mean=0.0, level_variance=10.0, alpha=20.0, beta=1.5, xi=0.1)
_LOWEST_FLOOR, _HIGHEST_FLOOR = 1e-8, 0.01
OUTLIER_YEARS, _COMMON_YEARS = 15, 25  # from one to the next, on average
_ROUNDS, _ROUNDS_IF_LARGE = 6, 3  # the volatilities mix slowest and cost least


def series_variables(precision: type = np.float32) -> dict[str, Variable]:
    own = {
        f"volatility_{part}": Variable(("series",), needed=True)
        for part in ("level", "persistence", "shock")
    }
    return {"log_variance": Variable(("time", "series"), precision, needed=True)} | own


@dataclass(frozen=True, kw_only=True)
class SV(Errors):
    """A stochastic volatility for each series, and by default a constant correlation.

    e_t = D_t N(0, R), where each log variance in the diagonal D_t² is a stationary AR(1).

    Parameters
    ----------
    two_stage
        True gives the *two-stage estimate*: the equations are estimated as if R were the identity,
        and R is drawn afterwards. That is not a posterior under R, which would let near-identities
        among the series steer the coefficients and spoil the forecasts. `build` is then the first
        stage. With False, R is the identity, and `fit`, `build` and `wrap` have one posterior.
    outliers
        Let any error be 4 to 32 times its usual size, without raising the later volatility
        (Carriero, Clark, Marcellino and Mertens 2024). The part of a value that is over four usual
        errors from what was expected is also kept out of the lags.
    common_shock
        Let many errors be up to 32 times their usual size at once, and then half as large in each
        period that follows. A nowcast then follows series that collapse together.

    Examples
    --------
    >>> pmbvar.BVAR(4, coefficients=parts.Sparse(), errors=parts.SV())
    """

    two_stage: bool = True
    outliers: bool = False
    common_shock: bool = False

    by_equation: ClassVar[bool] = True
    is_independent: ClassVar[bool] = True
    is_chain: ClassVar[bool] = True
    tune: ClassVar[int] = 250
    pilot_rounds: ClassVar[int] = 0
    fit_type: ClassVar[type[Fit]] = VolatilityFit

    def __post_init__(self) -> None:
        for name in ("two_stage", "outliers", "common_shock"):
            self._check(name, flag)

    def adapted(self, design: Design) -> Design:
        return replace(design, trims=True) if self.outliers else design

    def process_prior(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        """With the scale of each series, to which it applies."""
        design = design.trimmed
        no_factors = RegressionPrior(design.n_series, 0, Variances(1.0), shared_by_row=True)
        chances = (
            self.outliers * chance_a_row(design, OUTLIER_YEARS),
            self.common_shock * chance_a_row(design, _COMMON_YEARS),
        )
        volatilities = _VOLATILITY, _VOLATILITY, _floors(design)[:, None]
        # Many series that count for independent would find a common shock in every other period.
        witnesses = FEW_SERIES if self.two_stage else design.n_series
        return ProcessPrior(no_factors, *volatilities, *chances, witnesses), design.ar_scale

    @property
    def has_second_stage(self) -> bool:
        return self.two_stage

    def pilot(self, design: Design) -> np.ndarray:
        return rough_scale(design)

    def variables(self, setup: Setup) -> dict[str, Variable]:
        variables = series_variables()
        if self.outliers:
            variables["outlier"] = Variable(("time", "series"), np.int8, needed=True)
        if self.common_shock:
            variables["common_jump"] = Variable(("time",), np.int8, needed=True)
            variables["common_distance"] = Variable(("series",), np.int8, needed=True)
        return variables | {"correlation": Variable(("equation", "series"), afterwards=True)}

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        holes = setup.design.holes is not None
        return sampling.chains * 30 * (1 + holes) * setup.design.n_series * len(setup.design.kept)

    def block(self, setup: Setup, rng: Rng) -> Block:
        from pmbvar.kernels.factor_sv.process import Process, with_gaps
        from pmbvar.parts.errors.volatilities import CorrelatingBlock, VolatilityBlock

        design = setup.design
        (prior, scale), seen = self.process_prior(design), design.seen
        prior = prior if setup.two_stage else prior._replace(witnesses=design.n_series)
        absent = setup.long_gaps.cells if setup.long_gaps else np.zeros(design.y.shape, bool)
        process = Process(prior, len(seen), with_gaps(~absent.T, seen) > 0)
        rounds = _ROUNDS_IF_LARGE if setup.costly else _ROUNDS
        given = process, scale, setup.serial, rounds
        if setup.two_stage and design.holes is not None:
            return CorrelatingBlock(*given, absent=absent)
        return VolatilityBlock(*given)

    def pymc(self, setup: Setup, target: "Target") -> None:
        from pmbvar.graph.volatility import observe_with_volatility

        prior, scale = self.process_prior(setup.design)
        observe_with_volatility(prior, target, scale, setup.design.seen)

    def complete(self, idata: xr.DataTree, design: Design, rng: Rng | None, workers: int) -> None:
        if rng and self.two_stage:
            correlation = second_stage.correlation(idata, design, rng, workers)
        else:
            shape = *idata["posterior/intercept"].shape, design.n_series
            correlation = xr.Variable(second_stage.DIMS, np.broadcast_to(np.eye(shape[-1]), shape))
        idata["posterior"]["correlation"] = correlation

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return CorrelatedDisturbances(idata, design, self.process_prior)

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """Each series' error variance in the next period."""
        posterior = idata["posterior"].dataset
        last, level, persistence, shock = (posterior[k].to_numpy() for k in series_variables())
        variance = np.exp(level + persistence * (last[:, :, -1] - level) + shock**2 / 2)
        return {f"next_variance[{k}]": variance[..., i] for i, k in enumerate(setup.design.series)}

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        if not self.two_stage or design.n_series == 1:
            return []
        weight = idata["posterior/correlation"].attrs["prior_weight"]
        return [
            "This is a two-stage estimate: the errors' correlation is drawn after the equations. "
            f"It is shrunk toward zero with the weight of {weight:.3g} periods."
        ]


def chance_a_row(design: Design, years: float) -> float:
    """Of something that happens once in so many years."""
    return design.quarters_a_row / (4 * years)


def _floors(design: Design) -> np.ndarray:
    """The least error variance of each scaled series.

    A series that stands still for three periods, as a policy rate does, would have its variance
    fall without end. It is taken to be rounded to its small steps, which adds step² / 12.
    """
    changes = np.abs(np.diff(design.ordinary.to_numpy() / design.ar_scale, axis=0))
    floors = np.full(design.n_series, _LOWEST_FLOOR)
    for i in np.flatnonzero((changes[1:] + changes[:-1] == 0).any(axis=0)):
        floors[i] = np.quantile(changes[changes[:, i] > 0, i], 0.1) ** 2 / 12
    return np.clip(floors, _LOWEST_FLOOR, _HIGHEST_FLOOR)

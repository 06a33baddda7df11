"""What the errors share that scale whole periods."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.scales import MINIMUM_ROWS, too_short
from pmbvar.data.upheavals import without_upheavals
from pmbvar.parts.base import Errors
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.fit import Fit
from pmbvar.results.volatility import VolatilityFit
from pmbvar.sampling.block import Variable
from pmbvar.sampling.setup import Setup

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

_QUARTILE = 0.6745  # the median size of a standard normal
_FEWEST_CALM = 2 * MINIMUM_ROWS


def rough_errors(design: Design) -> np.ndarray:
    """(T, n), from each series' AR(1)."""
    y, fixed, mean = design.y, design.n_deterministic, design.scales.mean
    if not design.lags:
        return y - mean
    slope = np.clip(design.scales.persistence, -1, 1)
    return y - mean - slope * (design.x[:, fixed : fixed + len(mean)] - mean)


def rough_scale(design: Design) -> np.ndarray:
    """How many times their usual size each period's errors are, and at least 1."""
    errors = rough_errors(design)
    errors = np.abs(errors - np.median(errors, axis=0))
    usual = np.maximum(np.median(errors, axis=0) / _QUARTILE, design.ar_scale / 10)
    return np.maximum(np.sqrt(np.mean((errors / usual) ** 2, axis=1)), 1)


def with_wild_rows(design: Design, rows: Iterable[int]) -> Design:
    """Whose scales come from the other rows, if those are enough."""
    calm = replace(design, wild_rows=tuple(map(int, rows)))
    enough = (~calm.unusual).sum() >= _FEWEST_CALM
    enough = enough and not too_short(calm.data, calm.unusual, calm.quarterly)
    return calm if enough and (calm.scales.shock > 1e-3 * design.scales.shock).all() else design


class ScaledErrors(Errors):
    """e_t = s_t N(0, Σ). The posterior has s as `error_scale`, and Σ as `covariance`."""

    is_chain: ClassVar[bool] = True
    tune: ClassVar[int] = 250
    fit_type: ClassVar[type[Fit]] = VolatilityFit

    def adapted(self, design: Design) -> Design:
        """Σ is an average period's, so no upheaval inflates its prior.

        That prior must weigh enough too. At the weight of one period it expects the series to be
        nearly collinear, and some periods are then fitted exactly, with scales near zero.
        """
        calm = without_upheavals(replace(design, wild_rows=(), fill=None))
        design = replace(design, covariance_weight=max(design.n_series / 2, 1.0))
        return with_wild_rows(design, np.flatnonzero(calm.excluded & ~design.excluded))

    def pilot(self, design: Design) -> np.ndarray:
        return rough_scale(design)

    def variables(self, setup: Setup) -> dict[str, Variable]:
        return {"error_scale": Variable(("time",), needed=True)}

    @abstractmethod
    def scale(self, setup: Setup) -> Any:
        """Add its variables to the open PyMC model, and return the scales (T,)."""

    @abstractmethod
    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        """A `ScaledDisturbances`, which carries the scale forward."""

    def pymc(self, setup: Setup, target: "Target") -> None:
        import pymc as pm

        from pmbvar.graph.observations import observe_correlated

        observe_correlated(target, pm.Deterministic("error_scale", self.scale(setup), dims="time"))

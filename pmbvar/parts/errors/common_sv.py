"""One stochastic volatility for all the series (Carriero, Clark and Marcellino 2016)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.kernels import common_volatility
from pmbvar.kernels.common_volatility import Common
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.scale_mixture import LogNormalScale, draw_log_variance
from pmbvar.parts.errors.scaled import ScaledErrors
from pmbvar.results.draws.disturbances import Disturbances, Piece, stacked
from pmbvar.results.draws.scaled_disturbances import ScaledDisturbances
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.values import arguments, moderate

NAMES = ("common_log_variance", "common_persistence", "common_shock")


@dataclass(frozen=True, kw_only=True)
class CommonSV(ScaledErrors):
    """One volatility for all the series (Carriero, Clark and Marcellino 2016; Chan 2020).

    e_t = s_t N(0, Σ), where log s_t² is h_t less its mean over the sample, and h_t = persistence ·
    h_{t−1} + shock · u_t. So Σ is the covariance of an average period.

    Parameters
    ----------
    persistence_alpha, persistence_beta
        (persistence + 1) / 2 is Beta with these parameters.
    shock_variance
        The shock is the size of a Normal(0, `shock_variance`) draw.

    Examples
    --------
    >>> pmbvar.BVAR(4, coefficients=parts.Subspace(), errors=parts.CommonSV())
    """

    persistence_alpha: float = 20.0
    persistence_beta: float = 1.5
    shock_variance: float = 0.1

    def __post_init__(self) -> None:
        for name in arguments(self):
            self._check(name, moderate)

    @property
    def _prior(self) -> VolatilityPrior:
        return VolatilityPrior(0.0, 0.0, *arguments(self).values())

    def variables(self, setup: Setup) -> dict[str, Variable]:
        own = {name: Variable(("time",) * (name == NAMES[0]), needed=True) for name in NAMES}
        return own | super().variables(setup)

    def block(self, setup: Setup, rng: Rng) -> Block:
        return CommonBlock(self._prior, setup.design.seen, rng)

    def scale(self, setup: Setup) -> Any:
        import pytensor.tensor as pt

        from pmbvar.graph.volatility import log_variances

        path = log_variances(NAMES[0], "common", self._prior, setup.design.seen)
        return pt.exp((path - path.mean()) / 2)

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return CommonDisturbances(idata, design)


class CommonBlock(Block):
    def __init__(self, prior: VolatilityPrior, seen: np.ndarray, rng: Rng) -> None:
        self._prior, self._gaps, self._fresh = prior, np.diff(np.flatnonzero(seen)), True
        self._common = Common(np.zeros(seen.sum()), rng.uniform(0.7, 0.95), rng.uniform(0.2, 0.5))

    def update(self, rng: Rng, state: State) -> None:
        given = state.squares(), state.y.shape[1], self._gaps, self._prior, self._fresh
        self._adopt(state, common_volatility.update(rng, self._common, *given))

    def _adopt(self, state: State, common: Common) -> None:
        self._common, self._fresh = common, False
        state.rescale(np.exp((common.path - common.path.mean()) / 2))

    def draw(self, rng: Rng, state: State) -> Draw:
        return dict(zip(NAMES, map(np.asarray, self._common), strict=True))

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._adopt(state, Common(draw[NAMES[0]], *(float(draw[name]) for name in NAMES[1:])))


class CommonDisturbances(ScaledDisturbances):
    def __init__(self, idata: xr.DataTree, design: Design) -> None:
        super().__init__(idata, design)
        path, self._rho, self._shock = (stacked(idata["posterior"].dataset[k]) for k in NAMES)
        self._level = -path.mean(axis=1)

    def _centre(self, piece: Piece, last: np.ndarray) -> np.ndarray:
        return self._level[piece] + self._rho[piece] * (last - self._level[piece])

    def _following(self, piece: Piece, last: np.ndarray, step: int, rng: Rng) -> np.ndarray:
        return rng.normal(self._centre(piece, last), self._shock[piece])

    def _given(
        self, last: np.ndarray, step: int, squares: np.ndarray, count: float, rng: Rng
    ) -> np.ndarray:
        return draw_log_variance(rng, squares, count, self._centre(slice(None), last), self._shock)

    def _predictive(self, piece: slice, mean: np.ndarray, last: np.ndarray) -> Predictive:
        centre = self._centre(piece, last)
        return LogNormalScale(mean, self._covariance[piece], centre, self._shock[piece])

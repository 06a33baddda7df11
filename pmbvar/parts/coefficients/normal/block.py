"""The block of an independent normal prior, for errors that go equation by equation."""

from functools import partial

import numpy as np

from pmbvar.data.design import Cells
from pmbvar.kernels.correlation import correlation_root
from pmbvar.kernels.ellipses import Walls
from pmbvar.kernels.minnesota_sv.tightness import climb, update_tightness
from pmbvar.parts.coefficients.normal.prior import OWN
from pmbvar.parts.coefficients.normal.regressions import NormalRegressions
from pmbvar.sampling.block import ROWS, Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State

_CLIMBS = 30  # in a costly model
_SUM = "sum_of_errors"


class NormalBlock(Block):
    """The multiples with the coefficients integrated out, and then the coefficients."""

    def __init__(self, setup: Setup, regressions: NormalRegressions, rng: Rng) -> None:
        self._setup, self._prior, design = setup, regressions.prior, setup.design
        holes = design.holes is not None
        self._cells = cells = design.cells()[0] if holes else None
        if cells and setup.long_gaps:
            self._cells = Cells(*(one[~setup.long_gaps.holes[cells.hole]] for one in cells))
        self._all_change = not (setup.plain_mean or design.own_offsets)
        self._x_changes = holes or not setup.plain_mean
        self.regressions = regressions.own_copy() if self._x_changes else regressions
        self.tightness, self.statistics = regressions.start(rng), {"tightness_accept": 0.0}
        self._climbs, self._done = min(_CLIMBS, setup.tune // 2) * setup.costly, 0
        self._revision, self._error_sum = -1, np.zeros(design.y.shape[::-1])

    def _given(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The targets (n, T) less the prior mean and any factors, and their error variances."""
        prior = self._prior
        if state.revision != self._revision:
            if self._x_changes and state.revision:
                if self._all_change or self._revision < 0:
                    self.regressions.follow(state.x, None)
                elif self._cells is not None:
                    self.regressions.follow(state.x, self._cells)
            own = state.x
            if np.ndim(state.own_change):
                own = own + np.pad(state.own_change, [(0, 0), (prior.design.n_deterministic, 0)])
                self.regressions.follow_own(own)
            self._revision, self._target = (
                state.revision,
                prior.net_of(prior.own_mean, own, state.y),
            )
        assert state.variances is not None
        noise = np.ascontiguousarray((state.variances / prior.scale**2).T)
        return self._target - np.transpose(state.common / prior.scale).reshape(
            len(noise), -1
        ), noise

    def update(self, rng: Rng, state: State) -> None:
        before, scale = self.tightness, self._prior.scale
        move = climb if self._done < self._climbs else update_tightness
        self._done += 1
        self.tightness, z, errors = self.regressions.update(rng, before, *self._given(state), move)
        self._error_sum += errors
        self.statistics = {"tightness_accept": float(self.tightness is not before)}
        state.explain(self.regressions.rows(self.tightness, z), errors.T * scale + state.common)
        if self._setup.design.own_offsets and len(self.regressions.regressors.x):
            state.redraw_cross_lags = partial(self._redraw_cross_lags, z)

    def _redraw_cross_lags(
        self,
        z: np.ndarray,
        rng: Rng,
        state: State,
        terms: np.ndarray,
        now: np.ndarray,
        walls: Walls | None,
    ) -> np.ndarray:
        """A small model moves their tightness too, where no walls hinder that."""
        scale, regressions = self._prior.scale[:, None], self.regressions
        y = (state.errors - state.common).T + np.einsum("imt,im->it", terms, now)
        given = self.tightness, z, terms / scale[..., None], y / scale, self._given(state)[1]
        if walls:
            new = regressions.turn_cross_lags(rng, *given, now, walls)
        else:
            move = None if self._setup.costly else update_tightness
            self.tightness, new = regressions.redraw_cross_lags(rng, *given, move)
        state.explain(self.regressions.rows(self.tightness, z))
        return new

    def draw(self, rng: Rng, state: State) -> Draw:
        """In a two-stage estimate, the coefficients are new ones that do not enter the chain.

        The chain's own are independent between equations, which would break every identity among
        the series in a forecast. The new ones' uncertainty is correlated as the errors are.
        """
        unknown = self._prior.unknown.items()
        draw = {one.name: self.tightness[kind - OWN] ** (1 / one.power) for kind, one in unknown}
        if not self._setup.two_stage:
            return draw
        y, noise = self._given(state)
        root = correlation_root(self._error_sum / np.sqrt(noise))
        z = self.regressions.draw_together(rng, self.tightness, y, noise, root)
        return draw | {ROWS: self.regressions.rows(self.tightness, z), _SUM: self._error_sum}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        for kind, one in self._prior.unknown.items():
            self.tightness[kind - OWN] = draw[one.name] ** one.power
        self._error_sum += draw[_SUM] if _SUM in draw else (state.errors / self._prior.scale).T

"""The block that draws the gaps between a series at its bound and its shadow."""

import numpy as np

from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.lowering import exposure, lower
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State

_ROUNDS = 3
_SWELLS, _SHORTEST = 8, 4  # for each series; and the rows of one that is worth having


def sines(free: np.ndarray) -> np.ndarray:
    """The slowest orthonormal waves (m, rows) that vanish outside the spells that are `free`."""
    spells = np.flatnonzero(np.diff(np.r_[False, free, False])).reshape(-1, 2)
    waves = [
        ((stop - first) / k, first, stop, k)
        for first, stop in spells
        for k in range(1, _SWELLS + 1)
    ]
    shapes = np.zeros((_SWELLS, len(free)))
    for shape, (length, first, stop, k) in zip(shapes, sorted(waves, reverse=True), strict=False):
        if length >= _SHORTEST:
            count = stop - first + 1
            shape[first:stop] = np.sin(np.pi * k * np.arange(1, count) / count) * (2 / count) ** 0.5
    return shapes


class ShadowBlock(Block):
    """One series at a time, from its Gaussian conditional where no gap is negative.

    It is also the state's `Swells`.
    """

    def __init__(self, setup: Setup) -> None:
        self._design, self._sample = setup.design, setup.sample
        self._gaps = np.zeros((len(setup.sample.limits), len(setup.sample.data)))
        self._free = np.zeros(self._gaps.shape, bool)
        self._free[setup.sample.resting] = True

    def start(self, state: State) -> None:
        """A series that rests at both its bounds has swells at the second."""
        shapes, (rows, n) = [sines(free) for free in self._free], self._sample.values.shape
        limits = {one.series: k for k, one in enumerate(self._sample.limits) if shapes[k].any()}
        self._series, self._swelling = list(limits), list(limits.values())
        self._shapes, self._scales = np.array(shapes)[self._swelling], np.empty((len(limits), 1))
        self.directions, state.swells = np.zeros((n, _SWELLS, rows)), self if limits else None
        for at, limit in enumerate(self._sample.limits[k] for k in self._swelling):
            self._scales[at], size = limit.gap_scale, limit.side * limit.gap_scale
            self.directions[limit.series] = limit.to_modelled(size * self._shapes[at])

    def places(self) -> np.ndarray:
        places, gaps = np.zeros(self.directions.shape[:2]), self._gaps[self._swelling]
        places[self._series] = (self._shapes @ gaps[..., None])[..., 0] / self._scales
        return places

    def _moved(self, moves: np.ndarray) -> np.ndarray:
        gaps, sizes = self._gaps.copy(), moves[self._series] * self._scales
        gaps[self._swelling] += (sizes[:, None] @ self._shapes)[:, 0]
        return gaps

    def allows(self, moves: np.ndarray) -> np.ndarray:
        allowed = np.ones(len(moves), bool)
        allowed[self._series] = (self._moved(moves)[self._swelling] >= 0).all(axis=1)
        return allowed

    def move(self, state: State, moves: np.ndarray) -> None:
        self._adopt(state, np.maximum(self._moved(moves), 0))

    def update(self, rng: Rng, state: State) -> None:
        from pmbvar.kernels.truncated import redraw_gaps

        exposed = exposure(self._design, state)
        gaps, rows = self._gaps.copy(), slice(self._design.start - self._design.lags, None)
        for limit, own, free in zip(self._sample.limits, gaps, self._free, strict=True):
            if free.any():
                system = exposed.of(limit.series)
                redraw_gaps(rng, system, limit, own[rows], free[rows], _ROUNDS)
        self._adopt(state, gaps)

    def _adopt(self, state: State, gaps: np.ndarray) -> None:
        change = np.zeros(self._sample.values.shape)
        for limit, moved in zip(self._sample.limits, gaps - self._gaps, strict=True):
            change[:, limit.series] += limit.to_modelled(limit.side * moved)
        self._gaps = gaps
        lower(self._design, state, change)

    def draw(self, rng: Rng, state: State) -> Draw:
        return {"shadow_gap": self._gaps[self._free]}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        gaps = np.zeros(self._gaps.shape)
        gaps[self._free] = draw["shadow_gap"]
        self._adopt(state, gaps)

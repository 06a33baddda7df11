"""The block that draws the gaps between a series at its bound and its shadow."""

import numpy as np

from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.lowering import exposure, lower
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State

_ROUNDS = 3


class ShadowBlock(Block):
    """One series at a time, from its Gaussian conditional where no gap is negative."""

    def __init__(self, setup: Setup) -> None:
        self._design, self._sample = setup.design, setup.sample
        self._gaps = np.zeros((len(setup.sample.limits), len(setup.sample.data)))
        self._free = np.zeros(self._gaps.shape, bool)
        self._free[setup.sample.resting] = True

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

"""The block that draws the holes, and so the months behind a quarterly series."""

import numpy as np

from pmbvar.parts.observed.first_fill import given_errors
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State


class HolesBlock(Block):
    """All of them together, from their Gaussian conditional, with any factors integrated out."""

    def __init__(self, setup: Setup) -> None:
        self._design, self._sample, self._cells = setup.design, setup.sample, setup.design.cells()

    def update(self, rng: Rng, state: State) -> None:
        n = self._design.n_series
        coefs = split_regressors(state.rows, self._design).get("coefs", np.empty((0, n, n)))
        whitener = state.whitener(state.correlation)
        missing = given_errors(self._sample, state.fill, coefs, state.errors, whitener)
        self._adopt(state, missing.draw(rng))

    def _adopt(self, state: State, fill: np.ndarray) -> None:
        if (change := fill - state.fill).any():
            for table, cells in zip((state.x, state.y), self._cells, strict=True):
                table[cells.period, cells.column] += change[cells.hole]
            state.fill = fill
            state.revised()

    def draw(self, rng: Rng, state: State) -> Draw:
        return {"missing": state.fill}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._adopt(state, draw["missing"])

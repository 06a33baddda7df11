"""The blocks that draw the holes, and so the months behind a quarterly series."""

from typing import TYPE_CHECKING

import numpy as np

from pmbvar.data.holes import Holes
from pmbvar.kernels.roots import cholesky
from pmbvar.parts.observed.first_fill import given_errors
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import IGNORED, State

if TYPE_CHECKING:
    from pmbvar.kernels.missing import Whitener

type Some = tuple[np.ndarray, Holes]  # marks among all the holes, and those that are marked


class HolesBlock(Block):
    """All of them together, from their Gaussian conditional, with any factors integrated out."""

    def __init__(self, setup: Setup) -> None:
        self._design, self._sample, self._cells = setup.design, setup.sample, setup.design.cells()
        self._drawn = self._some(np.ones(len(setup.sample.current), bool))

    def _some(self, marks: np.ndarray) -> Some:
        holes = self._sample.holes
        assert holes is not None
        return marks, holes if marks.all() else holes.only(marks)

    def _redrawn(
        self, rng: Rng, state: State, some: Some, errors: np.ndarray, whitener: "Whitener"
    ) -> np.ndarray:
        (marks, holes), fill, n = some, state.fill.copy(), self._design.n_series
        coefs = split_regressors(state.rows, self._design).get("coefs", np.empty((0, n, n)))
        given = fill[marks], coefs, errors, whitener, holes
        fill[marks] = given_errors(self._sample, *given).draw(rng)
        return fill

    def update(self, rng: Rng, state: State) -> None:
        self._adopt(state, self._redrawn(rng, state, self._drawn, state.errors, state.whitener()))

    def _adopt(self, state: State, fill: np.ndarray) -> None:
        if (change := fill - state.fill).any():
            for table, cells in zip((state.x, state.y), self._cells, strict=True):
                table[cells.period, cells.column] += change[cells.hole]
            state.fill = fill
            state.revised()

    def draw(self, rng: Rng, state: State) -> Draw:
        return {"missing": state.fill}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._adopt(state, np.where(self._drawn[0], draw["missing"], state.fill))


class TwoStageHolesBlock(HolesBlock):
    """Given the second stage's correlation. Long gaps are drawn only for the results.

    The equations see stand-ins there. They take their errors for independent, and would otherwise
    bend a long gap until it foretold their common shocks.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._gaps = gaps = setup.long_gaps
        if gaps:
            self._drawn, self._deep = self._some(~gaps.holes), self._some(gaps.holes)

    def start(self, state: State) -> None:
        if self._gaps:
            fill = state.fill.copy()
            fill[self._gaps.holes] = self._gaps.stand_ins
            self._adopt(state, fill)

    def _whitener(self, state: State, variances: np.ndarray) -> "Whitener":
        from pmbvar.kernels.missing import correlated

        assert state.correlation is not None
        return correlated(cholesky(state.correlation), np.sqrt(variances))

    def update(self, rng: Rng, state: State) -> None:
        assert state.variances is not None and state.standardised is not None
        errors, whitener = state.errors, self._whitener(state, state.variances)
        if self._gaps:
            errors = np.where(self._gaps.cells, state.standardised / whitener.weight, errors)
        self._adopt(state, self._redrawn(rng, state, self._drawn, errors, whitener))

    def draw(self, rng: Rng, state: State) -> Draw:
        if not self._gaps:
            return super().draw(rng, state)
        whitener = self._whitener(state, state.variances / np.where(self._gaps.cells, IGNORED, 1))
        return {"missing": self._redrawn(rng, state, self._deep, state.errors, whitener)}

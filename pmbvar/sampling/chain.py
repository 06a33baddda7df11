"""One Markov chain: a state, and the blocks that update it in turn."""

from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.kernels.roots import cholesky
from pmbvar.results.draws.posterior import join_regressors, split_regressors
from pmbvar.sampling.block import ROWS, Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State


def first_state(setup: Setup) -> State:
    design = setup.design
    x = design.x.copy() if setup.changes else design.x
    scale = np.ones(len(x)) if setup.pilot is None else setup.pilot
    sample = setup.sample
    jumps = sample.jumps[sample.start :][sample.kept]  # they stay in their own period's errors
    return State(x, design.y + jumps, sample.current, scale, int(jumps.any()))


class Chain:
    """`blocks` are in the order of a sweep: coefficients, errors, mean, shadows and holes.

    `intercept` gives that variable from the rest of a draw, where it is not a coefficient.
    """

    def __init__(
        self,
        setup: Setup,
        blocks: Sequence[Block],
        rng: Rng,
        intercept: Callable[[Draw], np.ndarray | None] = lambda draw: None,
    ) -> None:
        self.blocks, self.rng, self.state = blocks, rng, first_state(setup)
        self._design, self._intercept = setup.design, intercept
        self._shift: np.ndarray | float = 0.0
        for block in blocks:
            block.start(self.state)

    def advance(self) -> None:
        rng, state, revision = self.rng, self.state, self.state.revision
        for block in self.blocks:
            block.update(rng, state)
        if state.revision != revision:
            for block in self.blocks:
                block.resume(rng, state)

    @property
    def statistics(self) -> dict[str, float]:
        return {name: value for block in self.blocks for name, value in block.statistics.items()}

    def draw(self, rng: Rng | None = None) -> Draw:
        """The posterior variables. They may be views of the blocks' own arrays."""
        state = self.state
        draw: Draw = {}
        for block in self.blocks:
            draw |= block.draw(rng or self.rng, state)
        draw |= split_regressors(draw.pop(ROWS, state.rows), self._design)
        if (intercept := self._intercept(draw)) is not None:
            draw["intercept"] = intercept
        if state.root is not None:
            draw["covariance"], draw["error_scale"] = state.root @ state.root.T, state.scale
        return draw

    def restore(self, draw: Draw) -> None:
        """Go on from a draw, which may have a PyMC model's `mean_shift` and `error_scale`."""
        state = self.state
        if np.any(change := draw.get("mean_shift", 0.0) - self._shift):
            state.y, self._shift = state.y - change, draw["mean_shift"]
            state.revised()
        if "error_scale" in draw:
            state.rescale(draw["error_scale"])
        if "covariance" in draw:
            state.root = cholesky(draw["covariance"])
        state.explain(join_regressors(draw, self._design))
        for block in reversed(self.blocks):  # the data first
            block.restore(self.rng, state, draw)

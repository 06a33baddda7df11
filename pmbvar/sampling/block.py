"""A block of a Gibbs sampler, and the variables that a part declares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.sampling.state import State

type Rng = np.random.Generator
type Draw = dict[str, np.ndarray]

ROWS = "rows"  # in a block's draw: coefficients to report in place of the state's


class Variable(NamedTuple):
    """A posterior variable. Its memory, its storage and its diagnostics follow from this."""

    dims: tuple[str, ...] = ()  # after chain and draw
    dtype: type = float
    monitored: bool | None = None  # whether convergence is checked; by default, for a scalar
    needed: bool = False  # whether results read it, so that `wrap` asks for it
    afterwards: bool = False  # whether `Errors.complete` makes it, and not a block
    sizes: Mapping[str, int] = MappingProxyType({})  # of dimensions that `Design.coords` lacks


class Block(ABC):
    """Some of one chain's variables."""

    statistics: Mapping[str, float] = MappingProxyType({})  # of the last update
    given: tuple[str, ...] = ()  # variables that it reads from a PyMC model, and does not draw

    def start(self, state: State) -> None:  # noqa: B027
        """Put in `state` what the blocks before this one need for their first update."""

    @abstractmethod
    def update(self, rng: Rng, state: State) -> None:
        """Draw them given `state`, and put there what the other blocks need of them."""

    def draw(self, rng: Rng, state: State) -> Draw:
        """Their values. The coefficients and a constant covariance are taken from `state`.

        It must not change the block. Names beyond the part's variables are only for `restore`.
        """
        return {}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:  # noqa: B027
        """Take them from a draw. What a draw does not hold is drawn given the rest.

        A fit goes on with new blocks every hundred iterations, and so keeps nothing else of them.
        """

    def resume(self, rng: Rng, state: State) -> None:  # noqa: B027
        """After a sweep that changed the data: draw again what that change integrated out."""


class Drawn(NamedTuple):
    """Some draws in the data's units."""

    rows: np.ndarray  # (draws, n, k): the coefficients
    root: np.ndarray  # (draws, n, n): a square root of the covariance
    others: Mapping[str, np.ndarray] = MappingProxyType({})

    def take(self, some: slice) -> "Drawn":
        others = {name: values[some] for name, values in self.others.items()}
        return Drawn(self.rows[some], self.root[some], others)

    def named(self, design: Design) -> Draw:
        """As posterior variables."""
        errors = {"covariance": self.root @ self.root.mT, **self.others}
        return split_regressors(self.rows, design) | errors


class ExactBlock(Block):
    """Coefficients and a covariance that are drawn together, with no regard to their last values.

    It makes `repeats` draws at a time. That saves factorisations, and is valid only if every other
    block is exact too, as the holes' is. `Setup.repeats` knows when that is so.
    """

    def __init__(self, repeats: int = 1) -> None:
        self._repeats, self._done = repeats, 0

    @abstractmethod
    def draws(self, rng: Rng, state: State, count: int) -> Drawn:
        """So many independent ones, given the state's `x`, `y` and `scale`."""

    def update(self, rng: Rng, state: State) -> None:
        self._at, self._done = self._done % self._repeats, self._done + 1
        if not self._at:
            self._drawn = self.draws(rng, state, self._repeats)
        state.explain(self._drawn.rows[self._at])
        state.root = self._drawn.root[self._at]

    def draw(self, rng: Rng, state: State) -> Draw:
        return {name: values[self._at] for name, values in self._drawn.others.items()}

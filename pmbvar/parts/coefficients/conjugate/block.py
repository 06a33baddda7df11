"""The block of a conjugate prior: a move of its hyperparameters, and then an exact draw."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmbvar.kernels.normals import plain_normals
from pmbvar.parts.coefficients.conjugate.conditional import Conditional, Values
from pmbvar.parts.coefficients.conjugate.evidence import Stepping
from pmbvar.sampling.block import Draw, Drawn, ExactBlock, Rng
from pmbvar.sampling.state import State

_PLACE = "hyperparameter_place"


class Search(NamedTuple):
    """How a chain moves the unknown hyperparameters."""

    inference: Callable[[Conditional], Stepping]
    start: np.ndarray
    calm: tuple[Conditional, np.ndarray] | None  # the periods that weigh them, unless all do


def _observing(conditional: Conditional, state: State, rows: Any = slice(None)) -> Conditional:
    given = state.x[rows], state.y[rows], state.scale[rows]
    return conditional.given(conditional.scaled.observing(*given))


class ConjugateBlock(ExactBlock):
    def __init__(self, conditional: Conditional, search: Search | None, repeats: int) -> None:
        super().__init__(repeats)
        self._conditional, self._search, self._revision = conditional, search, -1
        self._place = search.start if search else np.empty(0)
        self._values: Values = {}

    def _current(self, state: State) -> Conditional:
        if state.revision != self._revision:
            self._conditional, self._revision = _observing(self._conditional, state), state.revision
        return self._conditional

    def draws(self, rng: Rng, state: State, count: int) -> Drawn:
        conditional = self._current(state)
        if search := self._search:
            weighing = (
                _observing(search.calm[0], state, search.calm[1]) if search.calm else conditional
            )
            self._place, self._values = search.inference(weighing).step(self._place, rng)
        drawn = conditional.draw(self._values, count, rng, plain_normals)
        values = {name: value.repeat(count, axis=0) for name, value in self._values.items()}
        return drawn._replace(others={**values, **drawn.others})

    def draw(self, rng: Rng, state: State) -> Draw:
        return super().draw(rng, state) | {_PLACE: self._place}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._place = draw.get(_PLACE, self._place)


class GivenBlock(ConjugateBlock):
    """For a PyMC model, whose step method moves the hyperparameters under that model's priors."""

    def __init__(self, conditional: Conditional, given: tuple[str, ...]) -> None:
        super().__init__(conditional, None, 1)
        self.given = given

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._values = {name: draw[name][None] for name in self.given}

    def log_evidence(self, state: State, values: Draw) -> float:
        try:
            with np.errstate(all="ignore"):
                batch = {name: value[None] for name, value in values.items()}
                return float(self._current(state).evidence("joint")(batch)[0])
        except np.linalg.LinAlgError:
            return -np.inf

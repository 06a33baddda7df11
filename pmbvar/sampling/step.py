"""The PyMC step method, which runs any chain of blocks at a sampler's point."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state

from pmbvar.graph.frame import INPUTS
from pmbvar.graph.inspection import Point, PointFunction, PointWriter, Scope
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.block import Draw
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.state import State

SWEPT = "blocks_swept"  # a statistic that marks every trace of this step
_TARGET_ACCEPTANCE = 0.44


@runtime_checkable
class Collapsible(Protocol):
    """A block whose variables integrate out in closed form, given the ones that it is `given`."""

    given: tuple[str, ...]

    def log_evidence(self, state: State, values: Draw) -> float: ...


@dataclass_state
class BlockState(StepMethodState):
    tune: bool
    scales: np.ndarray
    tuned: int


def collapsed_scalars(chain: Chain, model: pm.Model) -> list[str]:
    """The hyperparameters that the step can move under whatever prior `model` gives them."""
    first = chain.blocks[0]
    given = first.given if isinstance(first, Collapsible) else ()
    return [one.name for one in model.free_RVs if one.name in given and one.ndim == 0]


class BlockStep(BlockedStep):
    """One sweep of the chain that `start` makes, after Metropolis on any `collapsed_scalars`.

    The model's variables are the quantities that blocks draw, so they pass both ways by name.
    `graphs` are further quantities for the blocks to read.
    """

    name = "blocks"
    _state_class = BlockState
    stats_dtypes_shapes: ClassVar[dict] = {}

    def __init__(
        self,
        vars: Sequence[Any],
        start: Callable[[], Chain],
        scope: Scope,
        graphs: dict[str, Any],
        *,
        model: pm.Model,
        blocked: bool = True,
    ) -> None:
        self.vars, self._start, self._scope, self._model = list(vars), start, scope, model
        self._chain: Chain | None = None
        chain = start()
        scalars = [model[name] for name in collapsed_scalars(chain, model)]
        self._scalars = [model.rvs_to_values[one].name for one in scalars]
        given = {name: model[name] for block in chain.blocks for name in block.given}
        wanted = {name: model[name] for name in (*scope.named, *INPUTS) if name in model}
        free = {one.name: one for one in model.free_RVs}
        self._read = PointFunction(model, free | given | wanted | graphs)
        self._write = PointWriter(model, scope.drawn)
        names = [SWEPT, *chain.statistics]
        if isinstance(chain.blocks[0], Collapsible):
            terms = [*model.basic_RVs, *model.potentials]
            rest = [term for term in terms if term.name not in (*scope.drawn, *scope.terms)]
            prior = {"log_rest": model.logp(rest)} if scalars else {}
            self._read_given = PointFunction(model, given | prior)
            names += ["log_evidence", "collapsed_accept"]
        self.__dict__["stats_dtypes_shapes"] = dict.fromkeys(names, (float, []))
        self.stats_dtypes = [dict.fromkeys(names, float)]
        self.tune, self.scales, self.tuned = True, np.full(len(self._scalars), 0.5), 0
        self.rng = np.random.default_rng()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_chain": None}

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._scope.require_closed(self._model)  # the model may have grown since this was made
        super().setup_chain(rng, tune, draws)
        self.tune, self.scales, self.tuned = tune > 0, np.full(len(self._scalars), 0.5), 0
        self._chain = None

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        with single_blas_thread():
            self._chain = chain = self._chain or self._start()
            chain.rng, values = self.rng, self._read(point)
            chain.restore(values)
            statistics: dict[str, float] = {SWEPT: len(chain.blocks)}
            if isinstance(block := chain.blocks[0], Collapsible):
                point, given, moved = self._move_scalars(point, block, chain.state)
                statistics |= moved
                chain.blocks[0].restore(self.rng, chain.state, values := values | given)
            chain.advance()
            return point | self._write(values | chain.draw()), [statistics | chain.statistics]

    def _move_scalars(
        self, point: Point, block: Collapsible, state: State
    ) -> tuple[Point, Draw, dict[str, float]]:
        """The new point, what the block is given there, and statistics."""

        def evaluate(point: Point) -> tuple[Draw, float, float]:
            given = self._read_given(point)
            rest = float(given.pop("log_rest", 0.0))
            return given, rest, block.log_evidence(state, given) if np.isfinite(rest) else -np.inf

        (given, rest, evidence), accepted = evaluate(point), np.zeros(len(self._scalars))
        for j, name in enumerate(self._scalars):
            moved = point[name] + self.scales[j] * self.rng.standard_normal()
            if point[name].dtype.kind == "i":  # a count moves by one at least
                moved = point[name] + np.sign(moved - point[name]) * self.rng.geometric(0.5)
            trial = point | {name: np.asarray(moved, dtype=point[name].dtype)}
            result = evaluate(trial)
            if result[1] + result[2] - rest - evidence > -self.rng.standard_exponential():
                point, (given, rest, evidence), accepted[j] = trial, result, 1.0
        if self.tune:
            self.tuned += 1
            self.scales = self.scales * np.exp((accepted - _TARGET_ACCEPTANCE) / self.tuned**0.5)
        rate = accepted.mean() if len(accepted) else 1.0
        return point, given, {"log_evidence": evidence, "collapsed_accept": rate}


def block_step(
    start: Callable[[], Chain], model: pm.Model, reference: pm.Model, **graphs: Any
) -> BlockStep:
    """`model` is the user's, and `reference` is as it was built. See `Scope.require_same`."""
    chain = start()
    given = [name for block in chain.blocks for name in block.given]
    scope = Scope.of(reference, given)
    scope.require_same(model, reference, graphs)
    names = [*collapsed_scalars(chain, model), *scope.drawn]
    values = [model.rvs_to_values[model[name]] for name in names]
    return BlockStep(values, start, scope, graphs, model=model)

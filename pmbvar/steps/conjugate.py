"""A Gibbs step for a conjugate block, with its hyperparameters updated collapsed."""

from typing import Any, ClassVar, Protocol

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState
from pymc.step_methods.state import dataclass_state

from pmbvar.runtime.threads import single_blas_thread
from pmbvar.steps.graph import Point, PointFunction, require_no_other_children, to_sampler_space

_TARGET_ACCEPTANCE = 0.44


class Block(Protocol):
    """Variables with a closed-form conditional, given some named quantities of the model."""

    names: list[str]
    inputs: list[str]
    observed: str

    def log_evidence(self, inputs: Point) -> float: ...

    def draw(self, inputs: Point, rng: np.random.Generator) -> Point: ...


@dataclass_state
class ConjugateState(StepMethodState):
    tune: bool
    scales: np.ndarray
    tuned: int


class ConjugateStep(BlockedStep):
    """Metropolis on each scalar in `vars` with the block integrated out, then a draw of the block.

    The scalars' priors, and any other term that involves them, are read from the model.
    """

    name = "conjugate"
    _state_class = ConjugateState
    stats_dtypes_shapes: ClassVar[dict] = {
        "log_evidence": (float, []),
        "collapsed_accept": (float, []),
    }

    def __init__(
        self, vars: list[Any], block: Block, *, model: pm.Model, blocked: bool = True
    ) -> None:
        self.vars, self._block, self._model = vars, block, model
        self._require_conjugate()
        self._transforms = {name: to_sampler_space(model, name) for name in block.names}
        drawn = {key for key, _ in self._transforms.values()}
        self._scalars = [value.name for value in vars if value.name not in drawn]
        graphs = {name: model[name] for name in block.inputs}
        if self._scalars:
            terms = [*model.basic_RVs, *model.potentials]
            rest = [term for term in terms if term.name not in (*block.names, block.observed)]
            graphs["log_rest"] = model.logp(rest)
        self._read = PointFunction(model, graphs)
        self.tune, self.scales, self.tuned = True, np.full(len(self._scalars), 0.5), 0
        self.rng = np.random.default_rng()

    def _require_conjugate(self) -> None:
        block = self._block
        require_no_other_children(self._model, block.names, [block.observed], "the conjugate step")

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        self._require_conjugate()  # the model may have grown since this step was made
        super().setup_chain(rng, tune, draws)
        self.tune, self.scales, self.tuned = tune > 0, np.full(len(self._scalars), 0.5), 0

    def _evaluate(self, point: Point) -> tuple[Point, float, float]:
        inputs = self._read(point)
        rest = float(inputs.pop("log_rest", 0.0))
        return inputs, rest, self._block.log_evidence(inputs) if np.isfinite(rest) else -np.inf

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        with single_blas_thread():
            inputs, rest, evidence = self._evaluate(point)
            accepted = np.zeros(len(self._scalars))
            for j, name in enumerate(self._scalars):
                moved = point[name] + self.scales[j] * self.rng.standard_normal()
                if point[name].dtype.kind == "i":  # a count moves by one at least
                    moved = point[name] + np.sign(moved - point[name]) * self.rng.geometric(0.5)
                trial = point | {name: np.asarray(moved, dtype=point[name].dtype)}
                result = self._evaluate(trial)
                if result[1] + result[2] - rest - evidence > -self.rng.standard_exponential():
                    point, (inputs, rest, evidence), accepted[j] = trial, result, 1.0
            if self.tune:
                self.tuned += 1
                self.scales = self.scales * np.exp(
                    (accepted - _TARGET_ACCEPTANCE) / self.tuned**0.5
                )
            point = dict(point)
            for name, value in self._block.draw(inputs, self.rng).items():
                key, forward = self._transforms[name]
                point[key] = value if forward is None else forward(value)
        rate = accepted.mean() if len(accepted) else 1.0
        return point, [{"log_evidence": evidence, "collapsed_accept": rate}]

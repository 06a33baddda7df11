"""Connect a conjugate specification to the step method that samples its PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms

from pmbvar.errors import SpecError
from pmbvar.steps.conjugate import ConjugateStep
from pmbvar.steps.graph import (
    INTERPRET,
    Point,
    PointFunction,
    require_free,
    require_no_other_children,
)
from pmbvar.zoo.base.conditional import Conditional, Scaled, Values
from pmbvar.zoo.base.modelling import data_of

if TYPE_CHECKING:
    from pmbvar.zoo.base.conjugate import ConjugateSpec

_ADJUSTMENTS = ("mean_shift", "error_scale")


class ConjugateBlock:
    observed = "y"

    def __init__(self, spec: "ConjugateSpec", scaled: Scaled, reference: pm.Model) -> None:
        self._spec, self._scaled = spec, scaled
        free = [variable.name for variable in reference.free_RVs]
        self.names = [name for name in free if name.startswith("scaled_")]
        self.hyperparameters = [name for name in free if name not in self.names]
        self.inputs = [*self.hyperparameters, *_ADJUSTMENTS]
        self._last: tuple[list[np.ndarray], Conditional] | None = None

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_last": None}

    def _given(self, inputs: Point) -> tuple[Conditional, Values]:
        adjustments = [inputs[name] for name in _ADJUSTMENTS]
        if self._last is None or not all(map(np.array_equal, adjustments, self._last[0])):
            self._last = adjustments, self._spec._conditional(self._scaled.adjusted(*adjustments))
        return self._last[1], {name: inputs[name][None] for name in self.hyperparameters}

    def log_evidence(self, inputs: Point) -> float:
        try:
            with np.errstate(all="ignore"):
                conditional, values = self._given(inputs)
                return float(conditional.log_evidence(values)[0])
        except np.linalg.LinAlgError:
            return -np.inf

    def draw(self, inputs: Point, rng: np.random.Generator) -> Point:
        conditional, values = self._given(inputs)
        return conditional.draw_free(values, rng)


def conjugate_step(spec: "ConjugateSpec", model: pm.Model) -> ConjugateStep:
    scaled = spec._scaled(spec._design(*data_of(model)))
    reference = spec._model(scaled, collapsed=False)
    block = ConjugateBlock(spec, scaled, reference)
    require_free(model, block.names, "The conjugate step")
    require_no_other_children(
        model, block.names, [block.observed], "the conjugate step", block.inputs
    )
    _require_same_density(model, reference, block)
    scalars = [v for v in model.free_RVs if v.name in block.hyperparameters and v.ndim == 0]
    variables = [*scalars, *(model[name] for name in block.names)]
    return ConjugateStep([model.rvs_to_values[v] for v in variables], block, model=model)


def _require_same_density(model: pm.Model, reference: pm.Model, block: ConjugateBlock) -> None:
    """The block's prior and the likelihood must be the spec's, whatever else has changed."""
    refusal = SpecError(
        "The prior or the likelihood of this model is not the one that this spec builds, so the "
        "conjugate step would be wrong. Use the spec that built it, or sample with NUTS alone."
    )
    terms, named = [*block.names, block.observed], [*block.names, *block.inputs]
    if any(name not in model for name in (*named, block.observed)):
        raise refusal
    density = model.logp([model[name] for name in terms], jacobian=False)
    actual = PointFunction(model, {"density": density} | {name: model[name] for name in named})
    reference = remove_value_transforms(reference)
    expected = reference.compile_logp([reference[name] for name in terms], mode=INTERPRET)
    rng, start = np.random.default_rng(0), model.initial_point(random_seed=0)
    for _ in range(3):
        values = actual(
            {
                key: value + rng.uniform(-0.3, 0.3, value.shape)
                if value.dtype.kind == "f"
                else value
                for key, value in start.items()
            }
        )
        try:
            pm.set_data({name: values[name] for name in _ADJUSTMENTS}, model=reference)
            wanted = expected({value.name: values[value.name] for value in reference.value_vars})
        except (TypeError, ValueError, AssertionError):
            raise refusal from None
        if not np.isclose(values["density"], wanted, rtol=1e-12, atol=1e-6):
            raise refusal

"""What a step method needs to read from a PyMC model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from pmbvar.errors import SpecError, listing

type Point = dict[str, np.ndarray]

# These graphs are small, so interpreting them beats waiting for a compiler.
INTERPRET = "FAST_COMPILE"


class PointFunction:
    """Evaluates named graphs of a model's variables at a sampler's point."""

    def __init__(self, model: pm.Model, graphs: Mapping[str, Any]) -> None:
        self._names = list(graphs)
        outputs = model.replace_rvs_by_values(list(graphs.values()))
        used = set(ancestors(outputs))
        inputs = [value for value in model.value_vars if value in used]
        self._inputs = [value.name for value in inputs]
        self._function = pm.compile(inputs, outputs, mode=INTERPRET, on_unused_input="ignore")

    def __call__(self, point: Point) -> Point:
        with np.errstate(all="ignore"):
            values = self._function(*(point[name] for name in self._inputs))
        return {name: np.array(value) for name, value in zip(self._names, values, strict=True)}


def to_sampler_space(model: pm.Model, name: str) -> tuple[str, Callable[[Any], np.ndarray] | None]:
    """The name of a variable in a point, and the map from its value to the point's, if any."""
    variable = model[name]
    transform = model.rvs_to_transforms.get(variable)
    key = model.rvs_to_values[variable].name
    if transform is None:
        return key, None
    value = variable.type()
    forward = transform.forward(value, *variable.owner.inputs)
    return key, pm.compile([value], forward, mode=INTERPRET)


def require_free(model: pm.Model, names: Collection[str], owner: str) -> None:
    absent = [name for name in names if name not in model or model[name] not in model.free_RVs]
    if absent:
        raise SpecError(
            f"{owner} samples {listing(absent)}, which this model does not have as free variables. "
            "Use a full model from the same spec's build, or sample it with NUTS alone."
        )


def require_no_other_children(
    model: pm.Model,
    names: Collection[str],
    allowed: Collection[str],
    owner: str,
    inputs: Collection[str] = (),
) -> None:
    """Refuse a model in which a term other than those `allowed` involves the named variables.

    The step's `inputs` must not involve them either.
    """
    block = {model[name] for name in names}
    variables = set(model.basic_RVs)
    for term in (*model.basic_RVs, *model.potentials, *(model[n] for n in inputs if n in model)):
        if term.name in allowed or term in block:
            continue
        start: Sequence[Any] = term.owner.inputs if term in variables else [term]
        parents = block.intersection(ancestors(start, blockers=variables))
        if parents:
            raise SpecError(
                f"{term.name!r} depends on {listing(sorted(v.name for v in parents))}, so the "
                f"conditional that {owner} draws from is wrong for this model. Sample it with "
                "NUTS alone, by leaving out step=."
            )

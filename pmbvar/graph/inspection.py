"""What a step method reads from a PyMC model, writes to it, and checks in it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from pmbvar.errors import SpecError, listing
from pmbvar.graph.frame import INPUTS

type Point = dict[str, np.ndarray]

# These graphs are small, so interpreting them beats waiting for a compiler.
INTERPRET = "FAST_COMPILE"
_AS_WRITTEN = Mode("py", "minimum_compile")  # for a graph that is evaluated only a few times
_NUTS = "Sample it with NUTS alone, by leaving out step=."


class _Function:
    """From some named inputs, of which it takes those that it needs, to named outputs."""

    def __init__(self, inputs: Sequence[Any], outputs: Mapping[str, Any], mode: Mode | str) -> None:
        used = set(ancestors(outputs.values()))
        inputs = [one for one in inputs if one in used]
        self._inputs, self._outputs = [(one.name, one.dtype) for one in inputs], list(outputs)
        self._function = pm.compile(inputs, list(outputs.values()), mode=mode)

    def __call__(self, values: Point) -> Point:
        with np.errstate(all="ignore"):
            found = self._function(*(np.asarray(values[k], kind) for k, kind in self._inputs))
        return {name: np.array(value) for name, value in zip(self._outputs, found, strict=True)}


class PointFunction(_Function):
    """Evaluates named graphs of a model's variables at a sampler's point."""

    def __init__(
        self, model: pm.Model, graphs: Mapping[str, Any], mode: Mode | str = INTERPRET
    ) -> None:
        outputs = model.replace_rvs_by_values(list(graphs.values())) if graphs else []
        super().__init__(model.value_vars, dict(zip(graphs, outputs, strict=True)), mode)


class PointWriter(_Function):
    """From the values of a model's free variables to the entries of a point, for those named."""

    def __init__(self, model: pm.Model, names: Sequence[str]) -> None:
        given = {one: one.type(name=one.name) for one in model.free_RVs}
        entries = {}
        for one in (model[name] for name in names):
            transform = model.rvs_to_transforms[one]
            entry = one.copy() if transform is None else transform.forward(one, *one.owner.inputs)
            entries[model.rvs_to_values[one].name] = entry
        outputs = clone_replace(list(entries.values()), given)
        super().__init__(list(given.values()), dict(zip(entries, outputs, strict=True)), INTERPRET)


class Scope(NamedTuple):
    """What a step takes to be true of a model, by the names of its variables."""

    drawn: list[str]  # the free variables that the blocks draw
    given: list[str]  # those that they only read, whose priors may be anything
    terms: list[str]  # the observations, and the Potentials that belong with them
    named: list[str]  # the Deterministics

    @classmethod
    def of(cls, reference: pm.Model, given: Collection[str]) -> "Scope":
        return cls(
            [one.name for one in reference.free_RVs if one.name not in given],
            [one.name for one in reference.free_RVs if one.name in given],
            ["y", *(one.name for one in reference.potentials)],
            [one.name for one in reference.deterministics],
        )

    def require_closed(self, model: pm.Model, inputs: Mapping[str, Any] | None = None) -> None:
        """Refuse a model in which any other term, or any input, involves the variables drawn."""
        drawn, variables = {model[name] for name in self.drawn}, set(model.basic_RVs)
        others = {one.name: one for one in (*model.basic_RVs, *model.potentials)}
        others |= {name: model[name] for name in self.given}
        inputs = {k: model[k] for k in INPUTS if k in model and k not in self.named} | {
            **(inputs or {})
        }
        for name, term in (others | inputs).items():
            if name in self.terms or (term in drawn and name not in inputs):
                continue
            start = term.owner.inputs if term in variables and name not in inputs else [term]
            # An input must not move with the scalars either, which the step moves with it held.
            moved = drawn | {model[one] for one in self.given if name in inputs}
            if parents := moved.intersection(ancestors(start, blockers=variables)):
                raise SpecError(
                    f"{name!r} depends on {listing(sorted(one.name for one in parents))}, so the "
                    f"conditionals that the step draws from are wrong for this model. {_NUTS}"
                )

    def require_same(self, model: pm.Model, reference: pm.Model, inputs: Mapping[str, Any]) -> None:
        """Refuse a model unless the variables drawn and the terms have the density of `reference`.

        `inputs` are the graphs in `model` that stand for data of `reference` with other names.
        """
        if absent := [k for k in self.drawn if k not in model or model[k] not in model.free_RVs]:
            raise SpecError(
                f"The step would sample {listing(absent)}, which this model lacks as free "
                "variables. Use a full model from the same spec's build, or sample it with NUTS "
                "alone."
            )
        data = [name for name in INPUTS if name in reference and name not in self.named]
        if any(name not in model for name in (*self.terms, *self.given, *set(data) - {*inputs})):
            raise other_model()
        self.require_closed(model, inputs)
        terms, graphs = [*self.drawn, *self.terms], {name: model[name] for name in self.drawn}
        graphs |= {name: inputs[name] if name in inputs else model[name] for name in data}
        graphs |= {name: model[name] for name in self.given}
        density = model.logp([model[name] for name in terms], jacobian=False)
        actual = PointFunction(model, {"density": density, **graphs}, _AS_WRITTEN)
        reference = remove_value_transforms(reference)
        expected = reference.compile_logp([reference[name] for name in terms], mode=_AS_WRITTEN)
        rng, start = np.random.default_rng(0), model.initial_point(random_seed=0)
        for _ in range(3):
            noise = {
                k: rng.uniform(-0.3, 0.3, v.shape) for k, v in start.items() if v.dtype.kind == "f"
            }
            values = actual(start | {key: start[key] + step for key, step in noise.items()})
            try:
                pm.set_data({name: values[name] for name in data}, model=reference)
                wanted = expected({one.name: values[one.name] for one in reference.value_vars})
            except (TypeError, ValueError, AssertionError, IndexError):
                raise other_model() from None
            if not np.isclose(values["density"], wanted, rtol=1e-10, atol=1e-6):
                raise other_model()


def other_model() -> SpecError:
    return SpecError(
        "The prior or the likelihood of this model is not the one that this spec builds, so the "
        "step would be wrong. Use the spec that built it, or sample with NUTS alone."
    )

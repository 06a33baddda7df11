"""The empty PyMC model of a VAR, with its data, and the small things that every graph uses."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.settings.prior import Hyperparameter, Prior

type Tensor = Any

INPUTS = ("mean_shift", "error_scale")  # which users may replace


def new_model(design: Design) -> pm.Model:
    """Its data are constants, so that copies of the model keep them."""
    model = pm.Model(coords={**design.coords(), "row": range(len(design.data))}, model=None)
    history = pt.constant(design.data.to_numpy(), name="history")
    history.tag.design = design
    model.register_data_var(history, ("row", "series"))
    model.register_data_var(pt.constant(design.excluded.astype("int8"), name="excluded"), ("row",))
    if design.exog.shape[1]:
        exog = pt.constant(design.exog.to_numpy(), name="exog_history")
        model.register_data_var(exog, ("row", "exog"))
    if design.holes is not None:
        add_text(model, "holes_json", "holes_byte", design.structure())
    return model


def add_text(model: pm.Model, name: str, dim: str, text: str) -> None:
    """Among the model's constants, which every trace of it carries."""
    content = np.frombuffer(text.encode(), "int8")
    model.add_coord(dim, range(len(content)))
    model.register_data_var(pt.constant(content, name=name), (dim,))


def add_dimensions(model: pm.Model, sizes: Iterable[Mapping[str, int]]) -> None:
    for dim, size in {dim: size for each in sizes for dim, size in each.items()}.items():
        if dim not in model.coords:
            model.add_coord(dim, range(size))


def design_of(model: object) -> Design:
    """The one that `new_model` was given."""
    history = model["history"] if isinstance(model, pm.Model) and "history" in model else None
    if not hasattr(getattr(history, "tag", None), "design"):
        raise SpecError("steps needs a model made by this spec's build.")
    return history.tag.design  # type: ignore[union-attr]


def hyperparameters(settings: Mapping[str, Hyperparameter], **options: Any) -> dict[str, Tensor]:
    """A random variable for each `Prior`, and a constant for each number."""
    return {
        name: getattr(pm, value.distribution)(name, **value.parameters, **options)
        if isinstance(value, Prior)
        else pt.constant(value, dtype="float64")
        for name, value in settings.items()
    }


def sized(*dims: str) -> dict[str, Any]:
    """Options for a variable of the open model. With a plain shape, PyMC takes it from a trace."""
    coords = pm.modelcontext(None).coords
    return {"dims": dims, "shape": tuple(len(coords[dim]) for dim in dims)}


def log_diagonal(chol: Tensor) -> Tensor:
    return pt.log(pt.diagonal(chol, axis1=-2, axis2=-1))


def solve_lower(lower: Tensor, right: Tensor) -> Tensor:
    return pt.linalg.solve_triangular(lower, right, lower=True, b_ndim=2)


def invert_lower(lower: Tensor) -> Tensor:
    lower = pt.as_tensor(lower)
    return solve_lower(lower, pt.eye(lower.shape[0]))

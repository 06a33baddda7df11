"""A model of the errors around a mean that a user's own PyMC model gives."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.checks import require_finite, require_variation
from pmbvar.data.design import Design
from pmbvar.errors import DataError, SpecError
from pmbvar.graph.frame import Tensor, add_dimensions, sized
from pmbvar.graph.inspection import INTERPRET
from pmbvar.graph.observations import Target, factor_conditional, mean_of_y
from pmbvar.parts.base import Errors
from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.sampling.step import block_step

_NORMALS = "scaled_factors_z"


def _setup(values: np.ndarray) -> Setup:
    table = pd.DataFrame(values).rename(columns=str)
    design = Design(
        table,
        table[[]],
        0,
        False,
        0,
        np.zeros(len(table), bool),
        table[:0],
        table[[]][:0],
        ar_order=0,
    )
    return Setup(design, design, by_equation=True, in_pymc=True)


def observe(errors: Errors, observed: Any, mean: Tensor) -> Tensor:
    model = pm.Model.get_context(error_if_none=False)
    if model is None or model.name:
        raise SpecError("Call observe inside `with pm.Model():`, in a model without a name.")
    try:
        frame = pd.DataFrame(observed).astype(float)
    except (TypeError, ValueError):
        raise DataError("observed must be a table of numbers, (time, series).") from None
    require_finite(frame)
    require_variation(frame, "Leave it out.")
    for dim, labels in (("time", range(len(frame))), ("series", frame.columns)):
        if dim not in model.coords:
            model.add_coord(dim, labels)
    setup = _setup(values := frame.to_numpy())
    add_dimensions(model, (one.sizes for one in errors.variables(setup).values()))
    mean = pt.broadcast_to(pt.as_tensor(mean).astype("float64"), values.shape)
    errors.pymc(setup, Target(mean, values, values, np.ones(values.shape, bool)))
    if "loadings" in model:  # y has the factors integrated out, so they are drawn given it
        given = model["loadings"], model["factor_log_variance"]
        chol, centre = factor_conditional(pt.exp(-model["log_variance"]), values - mean, *given)
        white = centre + pm.Normal(_NORMALS, **sized("time", "factor"))
        factors = pt.linalg.solve_triangular(chol.mT, white, lower=False, b_ndim=1)
        pm.Deterministic("factors", factors, dims=("time", "factor"))
    return model["y"]


class _Normals(Block):
    """Those behind the factors, which nothing else depends on."""

    _shape: tuple[int, ...] = (0,)

    def update(self, rng: Rng, state: State) -> None:
        self._shape = (0,) if state.factor_sd is None else state.factor_sd.shape

    def draw(self, rng: Rng, state: State) -> Draw:
        return {_NORMALS: rng.standard_normal(self._shape)}


def _chain(errors: Errors, values: np.ndarray) -> Chain:
    setup, rng = _setup(values), np.random.default_rng(0)
    block = errors.block(setup, rng)
    assert block is not None
    return Chain(setup, [block, _Normals()], rng)


def steps(errors: Errors, model: pm.Model) -> list:
    if not isinstance(model, pm.Model) or any(k not in model for k in ("y", "log_variance")):
        raise SpecError("steps needs a model whose y came from this spec's observe.")
    values = pt.as_tensor(model.rvs_to_values[model["y"]]).eval(mode=INTERPRET)
    with pm.Model(model=None) as reference:
        observe(errors, values, pm.Data("mean_shift", np.zeros(values.shape)))
    start = partial(_chain, errors, values)
    return [block_step(start, model, reference, mean_shift=mean_of_y(model))]

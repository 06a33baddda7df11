"""The parts of a PyMC model that every VAR shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.results.draws.posterior import REDUCED_FORM, split_regressors
from pmbvar.zoo.base.missing_model import add_missing, mean_of_y
from pmbvar.zoo.base.prior import Hyperparameter, Prior
from pmbvar.zoo.base.provenance import as_bytes

type Tensor = Any

ADJUSTMENTS = ("mean_shift", "error_scale")


def new_model(design: Design) -> pm.Model:
    """A model with only the missing values. Its data are constants, so that copies keep them."""
    lagged = [f"{name}[{lag}]" for lag in range(1, design.lags + 1) for name in design.series]
    regressors = ["(intercept)"] * design.intercept + list(design.exog.columns) + lagged
    coords = {**design.coords(), "regressor": regressors, "row": range(len(design.data))}
    model = pm.Model(coords=coords, model=None)
    model.register_data_var(pt.constant(design.data.to_numpy(), name="history"), ("row", "series"))
    model.register_data_var(pt.constant(design.excluded.astype("int8"), name="excluded"), ("row",))
    if design.exog.shape[1]:
        exog = pt.constant(design.exog.to_numpy(), name="exog_history")
        model.register_data_var(exog, ("row", "exog"))
    if design.holes is not None:
        model.add_coord("holes_byte", range(len(structure := as_bytes(design.structure()))))
        model.register_data_var(pt.constant(structure, name="holes_json"), ("holes_byte",))
        model.register_data_var(pt.constant(design.current, name="stand_ins"), ("hole",))
        with model:
            add_missing(design)
    return model


def design_of(model: pm.Model, lags: int, intercept: bool) -> Design:
    """From what `new_model` stored, which has no dates."""
    if not isinstance(model, pm.Model) or "history" not in model:
        raise SpecError("steps needs a model made by this spec's build.")

    def table(name: str, dim: str) -> pd.DataFrame:
        return pd.DataFrame(model[name].data, columns=list(model.coords[dim]))

    data, excluded = table("history", "series"), model["excluded"].data.astype(bool)
    exog = table("exog_history", "exog") if "exog_history" in model else data[[]]
    design = Design(data, exog, lags, intercept, lags, excluded, data[:0], exog[:0])
    if "holes_json" not in model:
        return design
    design = design.with_structure(model["holes_json"].data.tobytes().decode())
    return design.completed(model["stand_ins"].data)


def hyperparameters(settings: Mapping[str, Hyperparameter], **options: Any) -> dict[str, Tensor]:
    """A random variable for each `Prior`, and a constant for each number."""
    return {
        name: getattr(pm, value.distribution)(name, **value.parameters, **options)
        if isinstance(value, Prior)
        else pt.constant(value, dtype="float64")
        for name, value in settings.items()
    }


def name_reduced_form(design: Design, rows: Tensor) -> None:
    """Name coefficients (equation, regressor), in the user's units, as a `Fit` does."""
    for name, part in split_regressors(rows, design).items():
        pm.Deterministic(name, part, dims=REDUCED_FORM[name])


def reduced_var(design: Design, rows: Tensor, chol: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Name the reduced form, and add the inputs that users may replace.

    Returns the mean (T, n), the scale of each period's errors (T, 1) and the Cholesky factor.
    """
    name_reduced_form(design, rows)
    pm.Deterministic("covariance", chol @ chol.T, dims=("equation", "series"))
    shift = pm.Data("mean_shift", np.zeros(design.y.shape), dims=("time", "series"))
    scale = pm.Data("error_scale", np.ones(len(design.y)), dims="time")
    return mean_of_y(design, rows, shift), scale[:, None], chol


def observe(design: Design, mean: Tensor, scale: Tensor, chol: Tensor) -> None:
    """y_t ~ N(mean_t, scale_t² chol chol'), with one factor for all periods."""
    n = design.n_series

    def log_density(value: Tensor, mean: Tensor, scale: Tensor, chol: Tensor) -> Tensor:
        chol = chol.reshape((n, n))
        z = pt.linalg.solve_triangular(chol, ((value - mean) / scale).T, lower=True)
        log_det = pt.log(pt.diagonal(chol)).sum() + n * pt.log(scale[:, 0])
        return -0.5 * (z**2).sum(axis=0) - log_det - n / 2 * np.log(2 * np.pi)

    pm.CustomDist(
        "y",
        mean,
        scale,
        chol,
        logp=log_density,
        dist=_simulate,
        signature="(n),(m),(n,n)->(n)",
        observed=design.y,
        dims=("time", "series"),
    )


def _simulate(mean: Tensor, scale: Tensor, chol: Tensor, size: Tensor) -> Tensor:
    noise = pm.Normal.dist(shape=mean.shape)
    return mean + scale * (noise @ chol.reshape(chol.shape[-2:]).T)


def log_diagonal(chol: Tensor) -> Tensor:
    return pt.log(pt.diagonal(chol, axis1=-2, axis2=-1))


def inverse_chol(matrix: Tensor) -> Tensor:
    """The lower Cholesky factor of the inverse, from the factor of the matrix reversed."""
    upper = pt.linalg.cholesky(pt.as_tensor(matrix)[::-1, ::-1])[::-1, ::-1]
    return pt.linalg.solve_triangular(upper.T, pt.eye(upper.shape[0]), lower=True)

"""Distributions that the models need and PyMC lacks."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

type Tensor = Any


def log_gamma(name: str, shape: float | np.ndarray, size: tuple[int, ...]) -> Tensor:
    """The logarithm of a standard Gamma variable, which stays finite for a tiny `shape`."""
    variable = pm.CustomDist(
        name,
        np.broadcast_to(shape, size).astype(float),
        dist=_draw_log_gamma,
        logp=_log_gamma_density,
        support_point=_log_gamma_start,
        shape=size,
    )
    return pt.specify_shape(variable, size)


def _draw_log_gamma(shape: Tensor, size: Tensor) -> Tensor:
    larger = pm.Gamma.dist(shape + 1, 1, size=size)
    return pt.log(larger) - pm.Exponential.dist(1, size=size) / shape


def _log_gamma_density(value: Tensor, shape: Tensor) -> Tensor:
    return shape * value - pt.exp(value) - pt.gammaln(shape)


def _log_gamma_start(variable: Tensor, size: Tensor, shape: Tensor) -> Tensor:
    return pt.full(size, pt.log(shape))


class FlooredInputs(NamedTuple):
    mean: Tensor
    common: Tensor
    log_variance: Tensor
    floor: Tensor


def floored_normal(name: str, *inputs: Tensor, **options: Any) -> Tensor:
    """Normal(mean + common, exp(log_variance)), with `floor` added to each squared error.

    That keeps the variance from collapsing where the errors can be exactly zero.
    """
    return pm.CustomDist(
        name, *inputs, dist=_draw_normal, logp=_floored_density, class_name="Floored", **options
    )


def floored_normal_inputs(model: pm.Model, name: str) -> FlooredInputs | None:
    """The inputs of an observed variable, if `floored_normal` made it."""
    if (
        not isinstance(model, pm.Model)
        or name not in model
        or model[name] not in model.observed_RVs
    ):
        return None
    node = model[name].owner
    if type(node.op).__name__ != "Floored":
        return None
    return FlooredInputs(*node.op.dist_params(node)[:4])


def _draw_normal(
    mean: Tensor, common: Tensor, log_v: Tensor, floor: Tensor, size: Tensor
) -> Tensor:
    return pm.Normal.dist(mean + common, pt.exp(log_v / 2), size=size)


def _floored_density(
    y: Tensor, mean: Tensor, common: Tensor, log_v: Tensor, floor: Tensor
) -> Tensor:
    return -0.5 * (((y - mean - common) ** 2 + floor) * pt.exp(-log_v) + log_v + np.log(2 * np.pi))

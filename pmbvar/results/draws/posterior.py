"""Lay out posterior draws and their data as an ArviZ DataTree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pmbvar._version import __version__
from pmbvar.data.design import Design

type Dims = tuple[str, ...]

REDUCED_FORM: dict[str, Dims] = {
    "coefs": ("lag", "equation", "series"),
    "intercept": ("equation",),
    "exog_coefs": ("equation", "exog"),
}
MEANS = {**REDUCED_FORM, "missing": ("hole",)}  # what `as_means` reads


def split_regressors[A](rows: A, design: Design) -> dict[str, A]:
    """Name the parts of coefficients (..., equation, regressor): arrays or PyTensor tensors."""
    tensor: np.ndarray = rows  # type: ignore[assignment]
    n, fixed = design.n_series, design.n_deterministic
    batch = tuple(tensor.shape[i] for i in range(tensor.ndim - 2))
    parts = {
        "coefs": tensor[..., fixed:].reshape((*batch, n, design.lags, n)).swapaxes(-3, -2),
        "intercept": tensor[..., 0] if design.intercept else tensor[..., :0].sum(axis=-1),
    }
    if not design.lags:
        del parts["coefs"]
    if design.exog.shape[1]:
        parts["exog_coefs"] = tensor[..., int(design.intercept) : fixed]
    return parts  # type: ignore[return-value]


def join_regressors(draw: Mapping[str, np.ndarray], design: Design) -> np.ndarray:
    """The coefficients (equation, regressor) of one draw."""
    parts = [np.empty((design.n_series, 0)), *draw.get("coefs", ())]
    if design.exog.shape[1]:
        parts.insert(0, draw["exog_coefs"])
    return np.hstack([draw["intercept"][:, None], *parts] if design.intercept else parts)


def labelled(
    draws: Mapping[str, np.ndarray], dims: Mapping[str, Dims], design: Design
) -> xr.Dataset:
    """A dataset over arrays (chain, draw, ...), which are not copied."""
    dims = {**MEANS, **dims}
    dataset = xr.Dataset(
        {name: (("chain", "draw", *dims.get(name, ())), values) for name, values in draws.items()},
        attrs={"inference_library": "pmbvar", "inference_library_version": __version__},
    )
    known = design.coords()
    return dataset.assign_coords(
        {dim: known.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    )


def assemble(
    groups: Mapping[str, xr.Dataset], constants: Mapping[str, tuple[Dims, Any]], design: Design
) -> xr.DataTree:
    """Add the observations, and what the parts took from the data, to sampled groups."""
    coords = design.coords()
    series = {"series": coords["series"]}
    observed = xr.Dataset(
        {"y": (("time", "series"), design.observed)}, {"time": coords["time"], **series}
    )
    used = {"series", *(dim for dims, _ in constants.values() for dim in dims)}
    taken = xr.Dataset(constants, {dim: coords[dim] for dim in coords if dim in used})
    taken = groups.get("constant_data", xr.Dataset()).assign(taken)
    if design.holes is not None:  # PyMC's has a stand-in for each hole
        groups = {**groups, "observed_data": observed}
    return xr.DataTree.from_dict({"observed_data": observed, **groups, "constant_data": taken})

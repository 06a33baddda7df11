"""Lay out posterior draws and their data as an ArviZ DataTree."""

from collections.abc import Mapping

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
        "intercept": tensor[..., 0] if design.intercept else tensor[..., 0] * 0.0,
    }
    if not design.lags:
        del parts["coefs"]
    if design.exog.shape[1]:
        parts["exog_coefs"] = tensor[..., int(design.intercept) : fixed]
    return parts  # type: ignore[return-value]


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
    groups: Mapping[str, xr.Dataset], by_series: Mapping[str, np.ndarray], design: Design
) -> xr.DataTree:
    """Add the observations, and the model's settings by series, to sampled groups."""
    coords = design.coords()
    series = {"series": coords["series"]}
    observed = xr.Dataset(
        {"y": (("time", "series"), design.observed)}, {"time": coords["time"], **series}
    )
    settings = xr.Dataset({name: ("series", values) for name, values in by_series.items()}, series)
    constants = groups.get("constant_data", xr.Dataset()).assign(settings)
    if design.holes is not None:  # PyMC's has a stand-in for each hole
        groups = {**groups, "observed_data": observed}
    return xr.DataTree.from_dict({"observed_data": observed, **groups, "constant_data": constants})

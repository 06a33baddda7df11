"""A full scale matrix for the inverse-Wishart prior (Chan 2019, Corollary 2)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.errors import SpecError, listing
from pmbvar.settings.values import FrozenMap

type Scale = tuple[tuple[float, ...], ...] | FrozenMap[tuple[float, ...]]


def check_scale(name: str, value: object) -> Scale:
    """The matrix as immutable rows, keyed by series if it came with names."""
    problem = SpecError(f"{name} must be a symmetric positive definite matrix.")
    names = None
    if isinstance(value, pd.DataFrame):
        if set(value.index) != set(value.columns) or value.index.has_duplicates:
            raise SpecError(f"{name} must have the same series as its rows and its columns.")
        names, value = list(value.index), value[value.index]
    elif isinstance(value, Mapping):
        names, value = list(value), list(value.values())
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise problem from None
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and np.isfinite(matrix).all() and (np.diag(matrix) > 0).all()):
        raise problem
    sd = np.sqrt(np.diag(matrix))
    correlation = matrix / sd / sd[:, None]
    if (
        np.abs(correlation - correlation.T).max() > 1e-8
        or np.linalg.eigvalsh(correlation)[0] < 1e-10
    ):
        raise problem
    rows = tuple(map(tuple, matrix.tolist()))
    return rows if names is None else FrozenMap(dict(zip(map(str, names), rows, strict=True)))


def scale_matrix(scale: Scale, series: list[str]) -> np.ndarray:
    """In the order of `series`."""
    if isinstance(scale, Mapping):
        absent = [name for name in series if name not in scale]
        if absent:
            raise SpecError(f"covariance_scale has no row for {listing(absent)}.")
        order = [list(scale).index(name) for name in series]
        return np.array(list(scale.values()))[np.ix_(order, order)]
    if len(scale) != len(series):
        raise SpecError(f"covariance_scale has {len(scale)} rows for {len(series)} series.")
    return np.array(scale)

"""Triangular square roots of covariances that may be singular to rounding.

Forming a covariance squares its root's condition number, so work from a root where there is one.
"""

from contextlib import suppress

import numpy as np

from pmbvar.kernels.triangular import invert_lower

_ROUNDING = float(np.finfo(float).eps)
_WELL_POSED = 300.0


def is_lower(root: np.ndarray) -> bool:
    """Whether it is a Cholesky factor already."""
    if root.shape[-1] != root.shape[-2] or np.triu(root, 1).any():
        return False
    return bool((np.einsum("...ii->...i", root) > 0).all())


def lower_root(root: np.ndarray) -> np.ndarray:
    """The Cholesky factor of `root @ root.mT`, for roots (..., n, any), without that product."""
    n, width = root.shape[-2:]
    if is_lower(root):
        return root
    padded = np.pad(root, [(0, 0)] * (root.ndim - 1) + [(0, max(n - width, 0))])
    return _with_positive_pivots(np.linalg.qr(padded.mT, mode="r").mT)[0]


def lower_and_rows(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`lower_root`, and the orthonormal rows that it turns back into `root`."""
    q, r = np.linalg.qr(root.mT)
    lower, signs = _with_positive_pivots(r.mT)
    return lower, (q * signs).mT


def orthogonalised(root: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`lower_and_rows`, and the first's inverse. The product is far quicker, where it is safe."""
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore", invalid="ignore"):
        lower = np.linalg.cholesky(root @ root.mT)
        inverse = invert_lower(lower)
        if np.abs(inverse * np.linalg.norm(lower, axis=-1)[..., None, :]).max() < _WELL_POSED:
            return lower, inverse @ root, inverse
    lower, rows = lower_and_rows(root)
    return lower, rows, invert_lower(lower)


def _with_positive_pivots(lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    signs = np.where(np.einsum("...ii->...i", lower) < 0, -1.0, 1.0)[..., None, :]
    lower = lower * signs
    pivots = np.einsum("...ii->...i", lower)
    np.maximum(pivots, _ROUNDING * np.abs(lower).max(axis=-1), out=pivots)
    return lower, signs


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """For where only the covariance is known. A variance that rounding lost is given that size."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        if covariance.ndim > 2:
            return np.array([cholesky(one) for one in covariance])
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
    return sd[:, None] * lower_root(vectors * np.sqrt(np.maximum(values, _ROUNDING * values[-1])))

"""Correlations of many series, shrunk toward the identity with a weight that the data choose.

The covariance of standardised errors has the prior IW(n + 1 + w, w I). Its mean is the identity,
which counts for as much as w periods.
"""

import numpy as np

from pmbvar.kernels.predictive import log_student
from pmbvar.kernels.triangular import invert_lower

_WEIGHTS = np.geomspace(0.01, 1e5, 141)


def best_weight(errors: np.ndarray) -> float:
    """The w under which each row of `errors` (any, T, n) is best predicted from the others.

    The errors have variances near one. Scores are summed over the first axis.
    """
    (_, rows, n), weights = errors.shape, _WEIGHTS[:, None]
    scores = np.zeros(len(weights))
    for sample in errors:
        u, s, _ = np.linalg.svd(sample, full_matrices=False)
        # One less each row's leverage, summed so that nothing cancels.
        left = (weights / (weights + s**2)) @ (u**2).T + np.maximum(1 - (u**2).sum(axis=1), 0)
        log_det = np.log(weights + s**2).sum(axis=1, keepdims=True) + (n - len(s)) * np.log(weights)
        held_out = log_student(1 / left - 1, (log_det + np.log(left)) / 2, weights + rows + 1, n)
        scores += held_out.sum(axis=1)
    best = int(scores.argmax())
    if best in (0, len(scores) - 1):
        return float(_WEIGHTS[best])
    # The top of a parabola, so that a small change in the errors makes a small change in w.
    below, above = scores[best] - scores[[best - 1, best + 1]]
    steps = (below - above) / (below + above) / 2
    return float(_WEIGHTS[best] * (_WEIGHTS[1] / _WEIGHTS[0]) ** steps)


def draw_correlations(rng: np.random.Generator, errors: np.ndarray, weight: float) -> np.ndarray:
    """For each of `errors` (s, T, n), a posterior draw of the covariance, with a unit diagonal."""
    (samples, rows, n), diagonal = errors.shape, np.arange(errors.shape[2])
    bartlett = np.tril(rng.standard_normal((samples, n, n)), -1)
    dof = n + 1 + weight + rows - diagonal
    bartlett[:, diagonal, diagonal] = np.sqrt(rng.chisquare(dof, (samples, n)))
    root = np.linalg.cholesky(errors.mT @ errors + weight * np.eye(n)) @ invert_lower(bartlett).mT
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    return root @ root.mT


def redraw_absent(
    rng: np.random.Generator, errors: np.ndarray, absent: np.ndarray, correlation: np.ndarray
) -> None:
    """Those of the standardised `errors` (T, n), in place, one series at a time."""
    inverse = invert_lower(np.linalg.cholesky(correlation))
    holed = np.flatnonzero(absent.any(axis=0))
    for i, precision in zip(holed, inverse[:, holed].T @ inverse, strict=True):
        rows = absent[:, i]
        noise = rng.standard_normal(rows.sum()) * precision[i] ** 0.5
        errors[rows, i] += (noise - (errors @ precision)[rows]) / precision[i]


def correlation_root(errors: np.ndarray) -> np.ndarray:
    """A square root of the sample correlation of `errors` (n, T), which may be singular."""
    products = errors @ errors.T
    root = np.linalg.cholesky(products + np.diag(1e-6 * products.diagonal() + 1e-100))
    return root / np.linalg.norm(root, axis=1, keepdims=True)

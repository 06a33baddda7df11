"""The joint draw of many coefficients, by a k × k or a T × T factorisation."""

import numpy as np
from scipy.linalg import solve_triangular


def draw_standardised(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """z given y = x'z + noise, where z and the noise are standard normal and x is (k, T).

    The T × T route is that of Bhattacharya, Chakraborty and Mallick (2016).
    """
    k, periods = x.shape
    if k <= periods:
        chol = _factor(x)
        return _solve(chol, _solve(chol, x @ y, "N") + rng.standard_normal(k), "T")
    prior = rng.standard_normal(k)
    gap = y - prior @ x - rng.standard_normal(periods)
    chol = _factor(x.T)
    return prior + x @ _solve(chol, _solve(chol, gap, "N"), "T")


def _factor(a: np.ndarray) -> np.ndarray:
    """A lower triangle L with L L' = I + a a'."""
    gram = a @ a.T
    gram.flat[:: len(a) + 1] += 1
    if gram.trace() < 1e13:
        return np.linalg.cholesky(gram)
    # Rounding would swamp the identity.
    return np.linalg.qr(np.vstack([a.T, np.eye(len(a))]), mode="r").T


def _solve(chol: np.ndarray, vector: np.ndarray, transpose: str) -> np.ndarray:
    return solve_triangular(chol, vector, trans=transpose, lower=True, check_finite=False)

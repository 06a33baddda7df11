"""Regression under a normal prior that does not scale with the error variance."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from pmbvar.kernels.left_singular import left_singular
from pmbvar.kernels.normals import Normals
from pmbvar.kernels.sparse.dense import draw_standardised
from pmbvar.kernels.triangular import invert_lower


class Regression:
    """The posterior for y = z β + N(0, σ²), with β ~ N(0, sd²) and σ² ~ IG(shape, scale).

    With β integrated out, log σ² is tabulated on 2,000 cells, so the draws are independent.
    """

    def __init__(
        self, z: np.ndarray, y: np.ndarray, sd: np.ndarray, shape: float, scale: float
    ) -> None:
        self._z, self._sd = z, sd
        self._u, self._spectrum = u, spectrum = left_singular(z * sd)
        self._seen = u.T @ y
        shape, scale = (
            shape + (len(y) - len(spectrum)) / 2,
            scale + np.sum((y - u @ self._seen) ** 2) / 2,
        )

        def log_density(at: np.ndarray) -> np.ndarray:
            total = np.exp(at)[:, None] + spectrum
            fit = (np.log(total) + self._seen**2 / total).sum(axis=1)
            return -shape * at - scale * np.exp(-at) - fit / 2

        coarse = np.linspace(-30, 45, 376)
        values = log_density(coarse)
        low, high = coarse[values > values.max() - 25][[0, -1]]
        self._edges = np.linspace(low - 0.2, high + 0.2, 2001)
        knots = self._edges[::10]  # the log density is smooth
        centres, at_knots = (self._edges[1:] + self._edges[:-1]) / 2, log_density(knots)
        self._mass = softmax(CubicSpline(knots, at_knots)(centres))
        self._gain = softmax(at_knots) @ (1 / (np.exp(knots)[:, None] + spectrum))

    def mean(self) -> np.ndarray:
        return self._sd**2 * (self._u @ (self._gain * self._seen) @ self._z)

    def draw(
        self, size: int, rng: np.random.Generator, normals: Normals
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (size, k) and variances."""
        variance = np.exp(np.interp(rng.random(size), np.r_[0, self._mass.cumsum()], self._edges))
        total, noise = variance[:, None] + self._spectrum, normals(rng, (size, len(self._sd)))
        directions = self._u.T @ self._z * self._sd
        change = (noise @ directions.T) / (total + np.sqrt(variance[:, None] * total))
        noise += (self._seen / total - change) @ directions
        noise *= self._sd
        return noise, variance


class Triangular(NamedTuple):
    """y = coefs x + lower u, with `lower` unit lower triangular and u ~ N(0, diag(variance))."""

    coefs: np.ndarray  # (n, k)
    lower: np.ndarray  # (n, n)
    variance: np.ndarray


def row_likelihood(
    state: Triangular, i: int, x: np.ndarray, shocks: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Regressors, a target and a precision with the whole likelihood of row i's coefs and `lower`.

    Later equations inform it too: the correction of Carriero, Chan, Clark and Marcellino (2022).
    `shocks` (T, n) are the current u, and `reach` is column i of the inverse of `lower`.
    """
    precision, z = reach**2 @ (1 / state.variance), np.hstack([x, shocks[:, :i]])
    fitted = z @ np.r_[state.coefs[i], state.lower[i, :i]]
    return z, fitted + shocks @ (reach / state.variance) / precision, precision


def gibbs_sweep(
    rng: np.random.Generator,
    state: Triangular,
    x: np.ndarray,
    y: np.ndarray,
    sd: np.ndarray,
    shape: float,
    scale: float,
) -> None:
    """Update `state` in place. `sd` (n, k + n) is that of the zero-mean priors on each row."""
    k, inverse = x.shape[1], invert_lower(state.lower)  # column i changes with later rows alone
    shocks = (y - x @ state.coefs.T) @ inverse.T
    for i in range(y.shape[1]):
        z, target, precision = row_likelihood(state, i, x, shocks, inverse[:, i])
        own, root = sd[i, : k + i], np.sqrt(precision)
        row = own * draw_standardised(rng, (z * (own * root)).T, target * root)
        shocks -= np.outer(z @ (row - np.r_[state.coefs[i], state.lower[i, :i]]), inverse[:, i])
        state.coefs[i], state.lower[i, :i] = row[:k], row[k:]
    gammas = rng.gamma(shape + len(y) / 2, size=y.shape[1])
    state.variance[:] = (scale + (shocks**2).sum(axis=0) / 2) / gammas

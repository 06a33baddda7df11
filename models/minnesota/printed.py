"""Giannone, Lenza and Primiceri's (2015) prior in dense textbook algebra: the tests' oracle."""

from typing import NamedTuple

import numpy as np
from scipy.special import multigammaln

from models.common import ar4_variances, lag_matrix


class NormalInverseWishart(NamedTuple):
    """Σ ~ IW(dof, scale) and B | Σ ~ MN(mean, precision⁻¹, Σ), with the intercept in row 0."""

    mean: np.ndarray
    precision: np.ndarray
    scale: np.ndarray
    dof: float

    def update(self, x: np.ndarray, y: np.ndarray) -> "NormalInverseWishart":
        precision = self.precision + x.T @ x
        mean = np.linalg.solve(precision, self.precision @ self.mean + x.T @ y)
        error, move = y - x @ mean, mean - self.mean
        scale = self.scale + error.T @ error + move.T @ self.precision @ move
        return NormalInverseWishart(mean, precision, scale, self.dof + len(y))

    def log_normaliser(self) -> float:
        n = len(self.scale)
        dets = (
            n * np.linalg.slogdet(self.precision)[1] + self.dof * np.linalg.slogdet(self.scale)[1]
        )
        return multigammaln(self.dof / 2, n) - dets / 2

    def log_marginal_likelihood(self, x: np.ndarray, y: np.ndarray) -> float:
        gain = self.update(x, y).log_normaliser() - self.log_normaliser()
        return gain - y.size / 2 * np.log(np.pi)


def prior(
    values: np.ndarray,
    lags: int,
    tightness: float,
    own_mean: float,
    lag_decay: float = 2.0,
    intercept_variance: float = 1e7,
    sum_of_coefficients: float | None = None,
    single_unit_root: float | None = None,
    variances: np.ndarray | None = None,
) -> NormalInverseWishart:
    n, s2 = values.shape[1], ar4_variances(values) if variances is None else variances
    lag_variances = [tightness**2 / (lag**lag_decay * s) for lag in range(1, lags + 1) for s in s2]
    mean = np.zeros((1 + n * lags, n))
    mean[1 : n + 1] = own_mean * np.eye(n)
    precision = np.diag(1 / np.array([intercept_variance, *lag_variances]))
    result = NormalInverseWishart(mean, precision, np.diag(s2), n + 2)
    level = values[:lags].mean(axis=0)
    if sum_of_coefficients:
        y = np.diag(level) / sum_of_coefficients
        result = result.update(np.hstack([np.zeros((n, 1)), *[y] * lags]), y)
    if single_unit_root:
        y = level[None] / single_unit_root
        result = result.update(np.hstack([[[1 / single_unit_root]], *[y] * lags]), y)
    return result


def log_marginal_likelihood(values: np.ndarray, lags: int, **settings: float) -> float:
    x, y = lag_matrix(values, lags), values[lags:]
    return prior(values, lags, **settings).log_marginal_likelihood(x, y)

"""Chan (2019) as printed, equation by equation in NumPy: the oracle and speed baseline."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import gammaln

from models.common import ar4_variances, lag_matrix


class Equation(NamedTuple):
    """The regression of section 2.1, θ = (α, β), and its prior (4). V is a matrix or a diagonal."""

    x: np.ndarray
    y: np.ndarray
    m: np.ndarray
    v: np.ndarray
    nu: float
    s: float


def equations(
    values: np.ndarray,
    lags: int,
    kappa: tuple[float, float, float, float],
    own_mean: float = 0.0,
    s2: np.ndarray | None = None,
) -> Iterator[Equation]:
    """The elicitation of section 2.2."""
    n = values.shape[1]
    s2 = ar4_variances(values) if s2 is None else s2
    x, y = lag_matrix(values, lags), values[lags:]
    decay = np.repeat(np.arange(1, lags + 1), n) ** 2 * np.tile(s2, lags)
    for i in range(n):
        own = np.tile(np.arange(n) == i, lags)
        v = np.concatenate([kappa[2] / s2[:i], [kappa[3]], np.where(own, *kappa[:2]) / decay])
        m = np.zeros(len(v))
        m[i + 1 + i] = own_mean
        yield Equation(np.hstack([-y[:, :i], x]), y[:, i], m, v, 1 + (i + 1) / 2, s2[i] / 2)


def posterior(equation: Equation) -> tuple[np.ndarray, np.ndarray, float, float]:
    """(10): the Cholesky factor of K, the mean, the shape and the scale."""
    x, y, m, v, nu, s = equation
    precision = x.T @ x
    if v.ndim == 1:
        precision.flat[:: len(v) + 1] += 1 / v
        pull = m / v
    else:
        precision += np.linalg.inv(v)
        pull = np.linalg.solve(v, m)
    chol = cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
    right = pull + x.T @ y
    mean = cho_solve((chol, True), right, check_finite=False)
    return chol, mean, nu + len(y) / 2, s + (y @ y + m @ pull - mean @ right) / 2


def log_marginal_likelihood(system: Iterator[Equation]) -> float:
    """(11)."""
    total = 0.0
    for equation in system:
        chol, _, shape, scale = posterior(equation)
        v, nu, s = equation[3:]
        log_det = np.log(v).sum() if v.ndim == 1 else np.linalg.slogdet(v)[1]
        total += (
            -len(equation.y) / 2 * np.log(2 * np.pi) - log_det / 2 - np.log(np.diag(chol)).sum()
        )
        total += gammaln(shape) + nu * np.log(s) - gammaln(nu) - shape * np.log(scale)
    return total


def sample(
    system: Iterator[Equation], draws: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Section 2.3: (θ, σ²) for each equation, vectorised over the draws."""
    result = []
    for equation in system:
        chol, mean, shape, scale = posterior(equation)
        variance = scale / rng.standard_gamma(shape, draws)
        u = rng.standard_normal((draws, len(mean))).T
        u *= np.sqrt(variance)
        theta = solve_triangular(
            chol, u, lower=True, trans="T", overwrite_b=True, check_finite=False
        )
        theta += mean[:, None]
        result.append((theta.T, variance))
    return result

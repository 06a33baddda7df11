"""Chan's (2019, section 3) equations with MA(1) errors, each factored on its own.

Equation i has errors H u, where H has ones on its diagonal and ψ_i below it (so u_0 = 0).
It is factored in the space of its coefficients or of its observations, whichever is smaller.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from pmbvar.kernels import structural
from pmbvar.kernels.asymmetric import Equations
from pmbvar.kernels.lazy import jit_on_first_call
from pmbvar.kernels.structural import Structural
from pmbvar.kernels.triangular import log_diagonal


@jit_on_first_call
def remove_ma(columns: np.ndarray, psi: float) -> None:
    """Replace `columns` by H⁻¹ columns."""
    for t in range(1, columns.shape[0]):
        row, previous = columns[t], columns[t - 1]
        for j in range(row.size):
            row[j] -= psi * previous[j]


class SeparatePosterior:
    """The posterior at fixed κ, for any ψ.

    `cross_sd` (k,) is the prior sd of each regressor; `own_sd` (n, p) replaces it on own lags.
    """

    def __init__(
        self, equations: Equations, cross_sd: np.ndarray, own_sd: np.ndarray, impact_sd: float
    ) -> None:
        x, y = equations.x, equations.y
        self._equations, self._own_sd = equations, own_sd
        self._sd = np.concatenate([cross_sd, np.full(y.shape[1], impact_sd)])
        self._regressors = np.ascontiguousarray(np.hstack([x, -y]))
        self._response = y - x[:, equations.own[:, 0]] * equations.own_mean
        self._wide = x.shape[1] + y.shape[1] / 2 > len(y)

    def _prior_sd(self, i: int) -> np.ndarray:
        sd = self._sd[: self._equations.x.shape[1] + i].copy()
        sd[self._equations.own[i]] = self._own_sd[i]
        return sd

    def _factors(self, psi: np.ndarray) -> Iterator[np.ndarray]:
        """Each equation's Cholesky factor: of [Z y]'[Z y] + I, or of ZZ' + HH' if wide."""
        rows, k = self._equations.x.shape
        if not self._wide:
            for i, coefficient in enumerate(psi):
                columns = np.empty((rows, k + i + 1))
                np.multiply(self._regressors[:, : k + i], self._prior_sd(i), out=columns[:, :-1])
                columns[:, -1] = self._response[:, i]
                if coefficient:
                    remove_ma(columns, coefficient)
                gram = columns.T @ columns
                gram.flat[:: k + i + 2] += 1
                yield np.linalg.cholesky(gram)
            return
        scaled = self._regressors * self._sd
        shared = scaled[:, :k] @ scaled[:, :k].T
        for i, (coefficient, own) in enumerate(zip(psi, self._equations.own, strict=True)):
            lags = self._regressors[:, own]
            total = (lags * (self._own_sd[i] ** 2 - self._sd[own] ** 2)) @ lags.T
            total += shared
            total.flat[:: rows + 1] += 1 + coefficient**2
            total[0, 0] -= coefficient**2
            total.flat[rows :: rows + 1] += coefficient  # Cholesky reads the lower half only
            yield np.linalg.cholesky(total)
            shared += np.outer(scaled[:, k + i], scaled[:, k + i])

    def _statistics(self, i: int, chol: np.ndarray) -> tuple[float, float]:
        """log |V| + log |K|, and the penalised residual sum."""
        logs = 2 * log_diagonal(chol)
        if not self._wide:
            return logs[:-1].sum(), chol[-1, -1] ** 2 - 1
        whitened = solve_triangular(chol, self._response[:, i], lower=True, check_finite=False)
        return logs.sum(), whitened @ whitened

    def log_evidence(self, psi: np.ndarray) -> np.ndarray:
        """Each equation's log marginal likelihood."""
        log_det, rss = np.transpose([self._statistics(*f) for f in enumerate(self._factors(psi))])
        return structural.log_evidence(log_det, rss, self._equations.shape, len(self._response))

    def draw(self, psi: np.ndarray, size: int, rng: np.random.Generator) -> Structural:
        equations = self._equations
        (rows, k), n = equations.x.shape, len(psi)
        impact = np.tile(np.eye(n), (size, 1, 1))
        coefs, sd = np.empty((size, n, k)), np.empty((size, n))
        for i, chol in enumerate(self._factors(psi)):
            rss = np.array(self._statistics(i, chol)[1])
            sigma = structural.draw_sd(rss, equations.shape[i : i + 1], rows, size, rng).T
            prior_sd = self._prior_sd(i)[:, None]
            noise = sigma * rng.standard_normal((k + i, size))
            if self._wide:
                # Draw from the prior, then correct it by the data that it fails to explain.
                regressors = self._regressors[:, : k + i]
                errors = sigma * rng.standard_normal((rows, size))
                errors[1:] += psi[i] * errors[:-1]
                miss = self._response[:, i, None] - regressors @ (prior_sd * noise) - errors
                weights = cho_solve((chol, True), miss, check_finite=False)
                theta = noise + prior_sd * (regressors.T @ weights)
            else:
                centred = noise + chol[-1, :-1, None]
                theta = solve_triangular(chol[:-1, :-1].T, centred, check_finite=False)
            theta *= prior_sd
            theta[equations.own[i, 0]] += equations.own_mean[i]
            coefs[:, i], impact[:, i, :i], sd[:, i] = theta[:k].T, theta[k:].T, sigma[0]
        return Structural(impact, coefs, sd)


def last_shock(equations: Equations, form: Structural, psi: np.ndarray) -> np.ndarray:
    """u_T / σ for each draw, which the first forecast period inherits. `psi` is (n,)."""
    weights = (-psi[:, None]) ** np.arange(len(equations.y))[::-1]
    shock = (form.impact * (weights @ equations.y)).sum(axis=-1)
    return (shock - (form.coefs * (weights @ equations.x)).sum(axis=-1)) / form.sd

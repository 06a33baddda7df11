"""The posterior under Chan's (2019) asymmetric conjugate prior, from one shared factorisation.

Start from the prior that gives every lag the cross-lag variance and a zero mean. All equations
then share one `Ridge`, and equation i's contemporaneous terms are a leading block of one Cholesky
factor. The own-lag prior changes p entries of each equation's precision, which is a rank-p
correction to its determinant, its residual sum and its draws.
"""

from typing import NamedTuple

import numpy as np

from pmbvar.kernels import structural
from pmbvar.kernels.normals import Normals
from pmbvar.kernels.ridge import Ridge
from pmbvar.kernels.structural import Structural
from pmbvar.kernels.triangular import invert_lower, log_diagonal


class Equations(NamedTuple):
    """Scaled data and the parts of the prior that do not move. Every S is 1/2."""

    x: np.ndarray  # (T, k)
    y: np.ndarray  # (T, n)
    own: np.ndarray  # (n, p): the columns of x that are each equation's own lags
    own_mean: np.ndarray  # (n,): prior mean of the first of them
    shape: np.ndarray  # (n,): ν


def loses_precision(own_lag: np.ndarray, cross_lag: np.ndarray) -> bool:
    """Whether the correction would cancel away more than about half of a float's digits."""
    return bool(np.any((cross_lag < 1e-9 * np.maximum(own_lag, 1)) | (own_lag < 1e-9 * cross_lag)))


class SharedPosterior:
    """Posteriors for h values of (κ1, κ2, κ3). `ridge` has κ2 on every lag.

    `own_sd` (p-vectors by equation) is the own lags' prior sd at κ = 1.
    """

    def __init__(
        self,
        equations: Equations,
        ridge: Ridge,
        own_sd: np.ndarray,
        own_lag: np.ndarray,
        cross_lag: np.ndarray,
        impact_variance: np.ndarray,
    ) -> None:
        n, p = equations.own.shape
        h, rank, _ = ridge.whitened.shape
        k = len(ridge.basis)
        self._equations, self._ridge = equations, ridge

        chol = np.linalg.cholesky(ridge.residual + np.eye(n) / impact_variance[:, None, None])
        log_pivots = 2 * log_diagonal(chol)
        log_det = ridge.log_det[:, None] + np.cumsum(log_pivots, axis=1) - log_pivots
        log_det += np.arange(n) * np.log(impact_variance)[:, None]
        rss = np.einsum("hii->hi", ridge.residual) - (np.tril(chol, -1) ** 2).sum(axis=2)
        self._pivots = np.einsum("hii->hi", chol)
        self._inverse = invert_lower(chol)
        self._loadings = self._inverse @ ridge.whitened.mT

        # Own lags, in units of own_sd, are mean + root @ (standard normals) · σ.
        root = np.empty((h, n, p, k + n))
        unit_rows = ridge.basis[equations.own] / own_sd[:, :, None]
        np.multiply(unit_rows, ridge.scale[:, None, None, :], out=root[..., :k])
        flat = root.reshape(h, n * p, k + n)
        np.matmul(flat[..., :rank], self._loadings.mT, out=flat[..., k:])
        mean = np.einsum("hipi->hip", root[..., k:]) * self._pivots[:, :, None]
        root[..., k:] *= np.tri(n, k=-1)[:, None, :]
        covariance = root @ root.mT

        prior_mean = np.zeros((n, p))
        prior_mean[:, 0] = equations.own_mean / own_sd[:, 0]
        own, cross = own_lag[:, None, None], cross_lag[:, None, None]
        self._change = (1 / own - 1 / cross)[..., None]
        self._update = np.linalg.cholesky(np.eye(p) + self._change * covariance)
        self._update_inverse = invert_lower(self._update)
        pull = ((prior_mean - mean) / own + mean / cross)[..., None]
        self._shift = self._update_inverse.mT @ (self._update_inverse @ pull)
        self._root = root

        rss += ((mean - prior_mean) ** 2 / own - mean**2 / cross).sum(axis=2)
        self._rss = rss - (pull * (covariance @ self._shift)).sum(axis=(2, 3))
        log_det += 2 * log_diagonal(self._update).sum(axis=2) + p * np.log(own / cross)[:, 0]
        self.log_evidence = structural.log_evidence(
            log_det, self._rss, equations.shape, len(equations.y)
        )

    def draw(self, size: int, rng: np.random.Generator, normals: Normals) -> Structural:
        """`size` draws from the one posterior, or one draw from each of `size` posteriors."""
        h, n, p, width = self._root.shape
        k, each = width - n, size // h
        sd = structural.draw_sd(self._rss, self._equations.shape, len(self._equations.y), size, rng)
        z = normals(rng, (h, n, each, width))
        z *= sd.reshape(h, each, n).mT[..., None]
        z[..., k:] *= np.tri(n, k=-1)[:, None, :]

        # I + root' F root is a square root of the corrected covariance.
        f = -self._change * (self._update_inverse.mT @ invert_lower(self._update + np.eye(p)))
        z += (self._shift.mT + (z @ self._root.mT) @ f.mT) @ self._root

        weights = z[..., k:]
        weights[:, range(n), :, range(n)] = self._pivots.T[:, :, None]
        weights = weights.reshape(h, n * each, n)
        rows = z[..., :k].reshape(h, n * each, k)
        rows[..., : self._loadings.shape[2]] += weights @ self._loadings

        def by_draw(array: np.ndarray) -> np.ndarray:
            return array.reshape(h, n, each, -1).swapaxes(1, 2).reshape(size, n, -1)

        impact = by_draw(weights @ self._inverse)
        impact[:, range(n), range(n)] = 1.0
        return Structural(impact, by_draw(self._ridge.colour(rows)), sd)

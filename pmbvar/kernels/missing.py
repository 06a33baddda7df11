"""The joint Gaussian distribution of a VAR's missing values, given its parameters.

Stacked over time, the errors are linear in the missing values, and each of those enters only its
own period and the next `lags`. So their precision is banded, and one Cholesky factor gives their
mean and a joint draw (Chan, Poon and Zhu 2023). Known totals are met exactly by moving only along
the short vectors of `Holes.basis`, which keeps the band.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from pmbvar.data.holes import Holes
from pmbvar.kernels.compiled import Rng, allocating
from pmbvar.kernels.triangular import invert_lower


class Whitener(NamedTuple):
    """The map from a period's errors e to standard normals: (I − F_t'F_t) mixing (weight_t · e)."""

    weight: np.ndarray  # (T, n); 0 in a period outside the likelihood
    mixing: np.ndarray  # (n, n), or (0, 0) for the identity
    factors: np.ndarray  # (T, q, n): each F_t

    def spread_over(self, kept: np.ndarray) -> "Whitener":
        """From the periods that are `kept` to all of them."""
        weight, factors = (np.zeros((len(kept), *a.shape[1:])) for a in (self.weight, self.factors))
        weight[kept], factors[kept] = self.weight, self.factors
        return Whitener(weight, self.mixing, factors)

    def precision_times(self, errors: np.ndarray) -> np.ndarray:
        """Each period's inverse covariance times its errors (T, n)."""
        white = errors * self.weight
        white = white @ self.mixing.T if self.mixing.size else white
        for _ in range(2):
            white = white - (self.factors.mT @ (self.factors @ white[..., None]))[..., 0]
        return (white @ self.mixing if self.mixing.size else white) * self.weight

    def total_precision(self) -> np.ndarray:
        """The sum of the periods' inverse covariances. There are no factors beside a `mixing`."""
        if self.mixing.size:
            return self.mixing.T @ self.mixing * (self.weight.T @ self.weight)
        weighted, n = self.factors * self.weight[:, None], self.weight.shape[1]
        twice = 2 * weighted - self.factors @ self.factors.mT @ weighted
        return np.diag((self.weight**2).sum(axis=0)) - weighted.reshape(-1, n).T @ twice.reshape(
            -1, n
        )


def joined(first: Whitener, second: Whitener) -> Whitener:
    """Over consecutive periods. The first one's `mixing` serves both."""
    weight, factors = (np.concatenate([first[at], second[at]]) for at in (0, 2))
    return Whitener(weight, first.mixing, factors)


def correlated(chol: np.ndarray, sd: np.ndarray) -> Whitener:
    """For the errors sd_t · (chol z_t), where `sd` is (T, n) or (T, 1)."""
    weight = np.ones(len(chol)) / sd
    return Whitener(weight, invert_lower(chol), np.empty((len(sd), 0, len(chol))))


def with_factors(loadings: np.ndarray, factor_sd: np.ndarray, own_sd: np.ndarray) -> Whitener:
    """For the errors loadings (factor_sd_t · z_t) + own_sd_t · η_t. There may be no factor."""
    common = loadings.T * factor_sd[:, :, None] / own_sd[:, None]
    squares, axes = np.linalg.eigh(common @ common.mT)
    root = np.sqrt(1 + np.maximum(squares, 0))
    factors = axes.mT @ common / np.sqrt(root * (1 + root))[..., None]
    return Whitener(1 / own_sd, np.empty((0, 0)), factors)


class MissingValues:
    """Their distribution, from the `errors` (T, n) that the values `current` give.

    `current` must meet the totals. The errors start in the row `first`. `coefs` is (lags, n, n).
    """

    def __init__(
        self,
        holes: Holes,
        current: np.ndarray,
        coefs: np.ndarray,
        errors: np.ndarray,
        whitener: Whitener,
        first: int,
    ) -> None:
        self._basis, self._current = holes.basis, current
        width, reduced_width = holes.bandwidths(len(coefs))
        band, pull = np.zeros((len(holes), width)), holes.prior_mean - current
        band[:, 0], pull = holes.prior_precision, pull * holes.prior_precision
        arrays = (np.ascontiguousarray(a, float) for a in (coefs.mT, errors, *whitener))
        _add_likelihood(band, pull, holes.rows - first, holes.series.copy(), *arrays)
        basis, reduced = holes.basis, np.zeros((holes.basis.shape[1], reduced_width))
        _reduce(band, basis.indptr.astype(int), basis.indices.astype(int), basis.data, reduced)
        if not np.isfinite(reduced).all() or not np.isfinite(pull).all():
            raise np.linalg.LinAlgError("the precision of the missing values is not finite")
        self._chol = cholesky_banded(reduced.T, overwrite_ab=True, lower=True, check_finite=False)
        self._centre = self.root(pull[None])[0]

    def _solve(self, columns: np.ndarray, transpose: str) -> np.ndarray:
        if not columns.size:
            return columns
        return lapack.dtbtrs(self._chol, columns, uplo="L", trans=transpose)[0]

    def root(self, weights: np.ndarray) -> np.ndarray:
        """A square root (m, any) of the covariance of m weighted sums of the missing values."""
        return self._solve((weights @ self._basis).T, "N").T

    def step(self, normals: np.ndarray | float) -> np.ndarray:
        """The move along the basis that these standard normals give."""
        return self._solve((self._centre + normals)[:, None], "T")[:, 0]

    def mean(self) -> np.ndarray:
        return self._current + self._basis @ self.step(0.0)

    def draw(self, rng: Rng) -> np.ndarray:
        return self._current + self._basis @ self.step(rng.standard_normal(len(self._centre)))

    def covariance_times(self, weights: np.ndarray) -> np.ndarray:
        return self._basis @ self._solve(self.root(weights[None]).T, "T")[:, 0]


@allocating
def _add_likelihood(
    band: np.ndarray,
    pull: np.ndarray,
    periods: np.ndarray,
    series: np.ndarray,
    effects: np.ndarray,
    errors: np.ndarray,
    weight: np.ndarray,
    mixing: np.ndarray,
    factors: np.ndarray,
) -> None:
    """`band[h, d]` is the precision between the holes h and h + d. `effects` is `coefs.mT`."""
    n, first, stop = errors.shape[1], 0, 0
    for t in range(len(errors)):
        while first < len(periods) and periods[first] < t - len(effects):
            first += 1
        while stop < len(periods) and periods[stop] <= t:
            stop += 1
        count = stop - first
        if not count or not weight[t, 0]:
            continue
        # How each hole moves this period's errors, and last those errors themselves.
        block = np.zeros((count + 1, n))
        for a in range(count):
            lag, j = t - periods[first + a], series[first + a]
            if lag:
                for i in range(n):
                    block[a, i] = -effects[lag - 1, j, i] * weight[t, i]
            else:
                block[a, j] = weight[t, j]
        for i in range(n):
            block[count, i] = errors[t, i] * weight[t, i]
        if len(mixing):
            block = np.dot(block, mixing.T)
        if factors.shape[1]:
            block -= np.dot(np.dot(block, factors[t].T), factors[t])
        products = np.dot(block, block.T)
        for a in range(count):
            pull[first + a] -= products[a, count]
            for b in range(a, count):
                band[first + a, b - a] += products[a, b]


@allocating
def _reduce(
    band: np.ndarray, bounds: np.ndarray, holes: np.ndarray, moves: np.ndarray, out: np.ndarray
) -> None:
    """The band of N'K N, for that of K and the columns of N in compressed form."""
    for a in range(len(out)):
        for b in range(a, min(len(out), a + out.shape[1])):
            total = 0.0
            for i in range(bounds[a], bounds[a + 1]):
                for j in range(bounds[b], bounds[b + 1]):
                    apart = abs(holes[i] - holes[j])
                    if apart < band.shape[1]:
                        total += moves[i] * moves[j] * band[min(holes[i], holes[j]), apart]
            out[a, b - a] = total

"""Regressions y_i = F_i z_i + noise_i on standard normal coefficients z_i.

F_i is the regressors times their prior standard deviations. It has a narrow part, which is the
deterministic terms and the series' own lags, and a wide part, which is the other series' lags. The
variances of own and of cross lags are proportional to two numbers, the `tightness`.

A draw perturbs the data and solves in the T x T form (Bhattacharya, Chakraborty and Mallick 2016).
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmbvar.kernels.compiled import Rng
from pmbvar.kernels.minnesota_sv import conjugate_gradients

# No combination of an equation's coefficients is off by more than this many posterior sds.
TOLERANCE = 1e-3
_RANK = 16  # of the preconditioner's stand-in for the cross lags
_ROUNDS = 3  # of conjugate gradients, before an equation is solved directly


class Coefs(NamedTuple):
    narrow: np.ndarray  # (n, deterministic terms + lags)
    wide: np.ndarray  # (n, n·lags), or (n, 0) with no cross lags

    def squares(self, fixed: int) -> np.ndarray:
        """Summed over the own lags, and over the cross lags."""
        return np.array([np.vdot(part, part) for part in (self.narrow[:, fixed:], self.wide)])


class Guess(NamedTuple):
    """Where the search for a solution starts."""

    a: np.ndarray
    fitted: np.ndarray  # F F'a


class Solution(NamedTuple):
    a: np.ndarray  # (n, T): C⁻¹y, where C = F F' + diag(noise)
    z: Coefs  # F'a, which is the posterior mean
    parts: np.ndarray  # (3, n, T): F z, from the deterministic terms, own lags and cross lags

    def guess(self, factors: np.ndarray) -> Guess:
        """For the same data, once the tightness has been multiplied by `factors`."""
        return Guess(self.a, np.tensordot([1, *factors], self.parts, 1))


class Regressors:
    """F at a tightness of one.

    `narrow` (n, m, T) begins with `fixed` deterministic terms. The wide part of equation i is the
    lags `x` (n·lags, T) times `sd[i]`, which is zero for its own.
    """

    def __init__(self, narrow: np.ndarray, fixed: int, x: np.ndarray, sd: np.ndarray) -> None:
        self.fixed, self.exact = fixed, narrow.shape[1]
        self.x, self.sd = np.ascontiguousarray(x), np.ascontiguousarray(sd)
        self.single_x, self.single_variance = (
            self.x.astype(np.float32),
            (self.sd**2).astype(np.float32),
        )
        projection = self._projection()
        self._onto_leading = np.ascontiguousarray(np.concatenate(projection).T)
        self.narrow = np.ascontiguousarray(np.concatenate([narrow, projection @ self.x], axis=1))
        self._variance = sd**2 @ x**2
        self._set_remainder()

    def _set_remainder(self) -> None:
        leading = self.narrow[:, self.exact :]
        self.remainder = np.maximum(self._variance - np.einsum("imt,imt->it", leading, leading), 0)

    def beside(self, terms: np.ndarray) -> "Regressors":
        """The same wide part, with only these deterministic `terms` (n, m, T) as the narrow one."""
        other = copy.copy(self)
        other.narrow = np.concatenate([terms, self.narrow[:, self.exact :]], axis=1)
        other.fixed = other.exact = terms.shape[1]
        return other

    def replace(self, narrow: np.ndarray, x: np.ndarray) -> None:
        """Change all the regressors. The preconditioner keeps its directions."""
        self.narrow[:, : self.exact], self.x[:], self.single_x[:] = narrow, x, x
        self.narrow[:, self.exact :] = (self._onto_leading.T @ x).reshape(
            len(narrow), -1, x.shape[1]
        )
        self._variance = self.sd**2 @ x**2
        self._set_remainder()

    def revise(
        self, periods: np.ndarray, rows: np.ndarray, values: np.ndarray, own: np.ndarray
    ) -> None:
        """Change some cells of the lags. `own` has them times their own equation's prior sd."""
        lag, series = np.divmod(rows, n := len(self.narrow))
        if self.exact > self.fixed:
            self.narrow[series, self.fixed + lag, periods] = own
        if not len(self.x):
            return
        old, (k, count) = self.x[rows, periods], self.x.shape
        change, in_squares = (
            sparse.csr_array((entries, (periods, rows)), (count, k))
            for entries in (values - old, values**2 - old**2)
        )
        self.narrow[:, self.exact :] += (change @ self._onto_leading).T.reshape(n, -1, count)
        self._variance += (in_squares @ self.sd.T**2).T
        self.x[rows, periods] = self.single_x[rows, periods] = values
        self._set_remainder()

    def _projection(self) -> np.ndarray:
        """From the lags to nearly the largest principal components of each equation's wide part."""
        if not self.sd.any():
            return np.empty((len(self.sd), 0, len(self.x)))
        typical = self.x * np.sqrt((self.sd**2).mean(axis=0))[:, None]
        # Periods count alike, because the preconditioner's diagonal takes care of outliers.
        typical /= np.maximum(np.linalg.norm(typical, axis=0), 1e-100)
        periods = np.linalg.svd(typical, full_matrices=False)[2][:_RANK]
        loads = self.x @ periods.T
        return np.array([np.linalg.qr(loads * sd[:, None])[0].T * sd for sd in self.sd])


class Equations:
    """The regressions at one `tightness`, with known error variances `noise` (n, T)."""

    def __init__(self, regressors: Regressors, noise: np.ndarray, tightness: np.ndarray) -> None:
        self.regressors, self.noise, self.tightness = regressors, noise, tightness
        (own, cross), fixed, exact = tightness, regressors.fixed, regressors.exact
        counts = fixed, exact - fixed, regressors.narrow.shape[1] - exact
        narrow_sd = np.sqrt(np.repeat([1.0, own, cross], counts))
        self.narrow_sd, self.wide_sd = narrow_sd[:exact], regressors.sd * cross**0.5
        self._narrow = regressors.narrow[:, :exact]
        weight = 1 / (noise + cross * regressors.remainder)
        self._system = conjugate_gradients.Covariances(
            noise,
            regressors.single_x,
            regressors.single_variance * np.float32(min(cross, 1e20)),
            regressors.narrow,
            narrow_sd,
            exact,
            weight,
            conjugate_gradients.factor(regressors.narrow, narrow_sd, weight),
        )

    def _parts(self, z: Coefs) -> np.ndarray:
        fixed, narrow = self.regressors.fixed, (z.narrow * self.narrow_sd)[:, None]
        pieces = slice(fixed), slice(fixed, None)
        fits = [(narrow[..., piece] @ self._narrow[:, piece])[:, 0] for piece in pieces]
        return np.array([*fits, (z.wide * self.wide_sd) @ self.regressors.x])

    def solve(
        self, y: np.ndarray, tolerance: float = TOLERANCE, guess: Guess | None = None
    ) -> Solution:
        """Each residual is checked in double precision. Its length bounds the error in z."""
        x, most = self.regressors.x, 20 + 2 * min(self.regressors.x.shape)
        a, residual = np.zeros(y.shape), np.ascontiguousarray(y)
        if guess is not None:
            a += guess.a
            residual = residual - self.noise * a - guess.fitted
        for _ in range(_ROUNDS):
            with np.errstate(all="ignore"):
                a += conjugate_gradients.solve(self._system, residual, 0.9 * tolerance, most)
                narrow = (self._narrow @ a[..., None])[..., 0] * self.narrow_sd
                parts = self._parts(z := Coefs(narrow, a @ x.T * self.wide_sd))
                residual = y - self.noise * a - parts.sum(axis=0)
                solved = (residual**2 / self.noise).sum(axis=1) <= tolerance**2
            if solved.all():
                return Solution(a, z, parts)
        for i in np.flatnonzero(~solved).tolist():
            a[i], z.narrow[i], z.wide[i] = self._solve_directly(i, y[i])
        return Solution(a, z, self._parts(z))

    def _solve_directly(self, i: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        narrow = self._narrow[i].T * self.narrow_sd
        sd = np.sqrt(self.noise[i])
        whitened = np.hstack([narrow, self.regressors.x.T * self.wide_sd[i]]) / sd[:, None]
        u, s, vt = np.linalg.svd(whitened, full_matrices=False)
        z = ((y / sd) @ u * s / (1 + s**2)) @ vt
        return (y / sd - whitened @ z) / sd, z[: narrow.shape[1]], z[narrow.shape[1] :]

    def solve_roughly(self, y: np.ndarray) -> np.ndarray:
        return conjugate_gradients.solve_roughly(self._system, y)

    def normals(self, rng: Rng) -> tuple[Coefs, np.ndarray]:
        """Standard normals for the coefficients and for the noise."""
        shapes = self._narrow.shape[:2], self.wide_sd.shape
        z = Coefs(*(rng.standard_normal(shape) for shape in shapes))
        return z, rng.standard_normal(self.noise.shape)

    def simulate(self, rng: Rng) -> np.ndarray:
        """Data from the prior."""
        z, normals = self.normals(rng)
        return self._parts(z).sum(axis=0) + normals * np.sqrt(self.noise)

    def draw(self, rng: Rng, y: np.ndarray) -> tuple[Coefs, np.ndarray]:
        """From the posterior of z, with the errors y - F z."""
        return self.draw_from(*self.normals(rng), y)

    def draw_from(
        self, prior: Coefs, normals: np.ndarray, y: np.ndarray
    ) -> tuple[Coefs, np.ndarray]:
        """The same, from given `normals`."""
        unfitted = y - self._parts(prior).sum(axis=0)
        _, change, parts = self.solve(unfitted - normals * np.sqrt(self.noise))
        z = Coefs(prior.narrow + change.narrow, prior.wide + change.wide)
        return z, unfitted - parts.sum(axis=0)

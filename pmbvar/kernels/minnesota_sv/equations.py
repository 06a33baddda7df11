"""Regressions y_i = F_i z_i + noise_i on standard normal coefficients z_i.

F_i is the regressors times their prior standard deviations. It has a narrow part, which is the
deterministic terms and the series' own lags, and a wide part, which is the other series' lags. The
variances of own and of cross lags are proportional to two numbers, the `tightness`.

A draw perturbs the data and solves in the T x T form (Bhattacharya, Chakraborty and Mallick 2016).
"""

import copy
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng
from pmbvar.kernels.minnesota_sv import conjugate_gradients
from pmbvar.kernels.normals import compiled_normals, plain_normals

# No combination of an equation's coefficients is off by more than this many posterior sds.
TOLERANCE = 0.05
_RANK = 16  # of the preconditioner's stand-in for the cross lags
_MANY = 20_000  # coefficients, whose normals are worth compiling for
_SINGLE, _DOUBLE = 2e-6, 4e-15  # ten times the rounding of a product, in each precision
_ROUNDS = 3  # of conjugate gradients, before an equation is solved directly


class Coefs(NamedTuple):
    narrow: np.ndarray  # (n, deterministic terms + lags)
    wide: np.ndarray  # (n, n·lags), or (n, 0) with no cross lags


class Guess(NamedTuple):
    """Where the search for a solution starts."""

    a: np.ndarray
    fitted: np.ndarray  # F F'a


class Solution(NamedTuple):
    a: np.ndarray  # (n, T): C⁻¹y, where C = F F' + diag(noise). The posterior mean is z = F'a
    parts: np.ndarray  # (3, n, T): F z, from the deterministic terms, own lags and cross lags

    def squares(self) -> np.ndarray:
        """Of z, summed over each of those parts."""
        return self.parts.reshape(3, -1) @ self.a.ravel()

    def guess(self, factors: np.ndarray) -> Guess:
        """For the same data, once the tightness has been multiplied by `factors`."""
        fixed, own, cross = self.parts
        return Guess(self.a, fixed + factors[0] * own + factors[1] * cross)


class Regressors:
    """F at a tightness of one.

    `narrow` (n, m, T) begins with `fixed` deterministic terms. The wide part of equation i is the
    lags `x` (n·lags, T) times `sd[i]`, which is zero for its own.
    """

    def __init__(self, narrow: np.ndarray, fixed: int, x: np.ndarray, sd: np.ndarray) -> None:
        self.fixed, self.exact = fixed, narrow.shape[1]
        self.x, self.sd = np.ascontiguousarray(x), np.ascontiguousarray(sd)
        self.single_x, self.single_sd = self.x.astype(np.float32), self.sd.astype(np.float32)
        self.single_variance = self.single_sd**2
        projection = self._projection()
        self._onto_leading = np.ascontiguousarray(np.concatenate(projection).T, np.float32)
        self.narrow = np.ascontiguousarray(np.concatenate([narrow, projection @ self.x], axis=1))
        self._set_variances()

    def _set_variances(self) -> None:
        """Those of the wide part's fit, and of what the preconditioner's rows leave of it."""
        leading, self.variance = (
            self.narrow[:, self.exact :],
            self.single_variance @ self.single_x**2,
        )
        self.remainder = np.maximum(self.variance - np.einsum("imt,imt->it", leading, leading), 0)

    def beside(self, terms: np.ndarray) -> "Regressors":
        """The same wide part, with only these deterministic `terms` (n, m, T) as the narrow one."""
        other = copy.copy(self)
        other.narrow = np.concatenate([terms, self.narrow[:, self.exact :]], axis=1)
        other.fixed = other.exact = terms.shape[1]
        return other

    def replace(self, narrow: np.ndarray, x: np.ndarray) -> None:
        """Change all the regressors. The preconditioner keeps its directions."""
        self.narrow[:, : self.exact], self.x[:], self.single_x[:] = narrow, x, x
        leading = self._onto_leading.T @ self.single_x
        self.narrow[:, self.exact :] = leading.reshape(len(narrow), -1, x.shape[1])
        self._set_variances()

    def revise(
        self, periods: np.ndarray, rows: np.ndarray, values: np.ndarray, own: np.ndarray
    ) -> None:
        """Change some cells of the lags. `own` has them times their own equation's prior sd."""
        lag, series = np.divmod(rows, n := len(self.narrow))
        if self.exact > self.fixed:
            self.narrow[series, self.fixed + lag, periods] = own
        if not len(self.x) or not len(rows):
            return
        changed, span = np.unique(rows), slice(periods.min(), periods.max() + 1)
        old = self.single_x[changed, span]
        self.x[rows, periods] = self.single_x[rows, periods] = values
        change = self._onto_leading[changed].T @ (self.single_x[changed, span] - old)
        self.narrow[:, self.exact :, span] += change.reshape(n, -1, old.shape[1])
        self._set_variances()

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
        self.narrow_sd, self._cross = narrow_sd[:exact], float(cross)
        self._narrow = regressors.narrow[:, :exact]
        weight = 1 / (noise + cross * regressors.remainder)
        self._system = conjugate_gradients.Covariances(
            noise,
            regressors.single_x,
            regressors.single_variance,
            self._cross,
            regressors.narrow,
            narrow_sd,
            exact,
            weight,
            conjugate_gradients.factor(regressors.narrow, narrow_sd, weight),
        )
        # Rounding grows with the ratio of signal to noise, and with the size of the solution.
        wide, diagonals = (
            (regressors.variance / noise).sum(axis=1),
            self._system.chol.diagonal(0, 1, 2),
        )
        narrow = (diagonals[:, :exact] ** 2).sum(axis=1) / (weight * noise).min(axis=1)
        self._rounding = _SINGLE * cross * wide + _DOUBLE * narrow

    def _delicate(self, tolerance: float, a: np.ndarray | None = None) -> np.ndarray:
        """The equations for which single precision might not do."""
        size = (
            1.0
            if a is None
            else np.sqrt(1 + np.einsum("it,it,it->i", a, a, self.noise) / a.shape[1])
        )
        return np.flatnonzero(~(self._rounding * size < tolerance))

    def _narrow_coefs(self, a: np.ndarray) -> np.ndarray:
        return (self._narrow @ a[..., None])[..., 0] * self.narrow_sd

    def _narrow_parts(self, z: np.ndarray) -> np.ndarray:
        """With room for the wide one."""
        fixed, parts = self.regressors.fixed, np.zeros((3, *self.noise.shape))
        coefs = (z * self.narrow_sd)[:, None]
        for part, piece in zip(parts, (slice(fixed), slice(fixed, None)), strict=False):
            np.matmul(coefs[..., piece], self._narrow[:, piece], out=part[:, None])
        return parts

    def coefs(self, a: np.ndarray, tolerance: float = TOLERANCE) -> Coefs:
        """F'a."""
        regressors, at, a_scaled = (
            self.regressors,
            self._delicate(tolerance, a),
            a * self._cross**0.5,
        )
        with np.errstate(all="ignore"):
            wide = (a_scaled.astype(np.float32) @ regressors.single_x.T) * regressors.sd
        wide[at] = a_scaled[at] @ regressors.x.T * regressors.sd[at]
        return Coefs(self._narrow_coefs(a), wide)

    def wide_fit(self, z: np.ndarray) -> np.ndarray:
        regressors, at = self.regressors, self._delicate(TOLERANCE)
        coefs = np.multiply(z, regressors.single_sd, dtype=np.float32)
        fit = (coefs @ regressors.single_x).astype(float)
        fit[at] = z[at] * regressors.sd[at] @ regressors.x
        return fit * self._cross**0.5

    def _fit(self, z: Coefs) -> np.ndarray:
        return ((z.narrow * self.narrow_sd)[:, None] @ self._narrow)[:, 0] + self.wide_fit(z.wide)

    def _iterate(
        self, y: np.ndarray, tolerance: float, guess: Guess | None
    ) -> tuple[Solution, dict[int, np.ndarray]]:
        """With z for each equation that had to be solved directly."""
        x, sd, most = self.regressors.x, self.regressors.sd, 20 + 2 * min(self.regressors.x.shape)
        a, residual = np.zeros(y.shape), np.array(y, order="C")
        if guess is not None:
            a += guess.a
            residual -= self.noise * a + guess.fitted
        for _ in range(_ROUNDS):
            with np.errstate(all="ignore"):
                a += conjugate_gradients.solve(self._system, residual, 0.8 * tolerance, most)
                parts = self._narrow_parts(self._narrow_coefs(a))
                left = y - self.noise * a - parts[0] - parts[1]
                parts[2], at = left - residual, self._delicate(tolerance, a)
                if len(at):
                    parts[2, at] = self._cross * (a[at] @ x.T * sd[at] ** 2) @ x
                    residual = left - parts[2]
                solved = (residual**2 / self.noise).sum(axis=1) <= (0.9 * tolerance) ** 2
            if solved.all():
                break
        direct = {}
        for i in np.flatnonzero(~solved).tolist():
            a[i], parts[:, i], direct[i] = self._solve_directly(i, y[i])
        return Solution(a, parts), direct

    def solve(
        self, y: np.ndarray, tolerance: float = TOLERANCE, guess: Guess | None = None
    ) -> Solution:
        """A residual's length bounds the error in z. Where rounding may matter, it is checked."""
        return self._iterate(y, tolerance, guess)[0]

    def posterior_mean(
        self, y: np.ndarray, tolerance: float = TOLERANCE
    ) -> tuple[Coefs, np.ndarray]:
        """With its fit."""
        (a, parts), direct = self._iterate(y, tolerance, None)
        z = self.coefs(a, tolerance)
        for i, row in direct.items():
            z.narrow[i], z.wide[i] = np.split(row, [len(self.narrow_sd)])
        return z, parts.sum(axis=0)

    def _solve_directly(self, i: int, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """a, the parts and z."""
        regressors, sd = self.regressors, np.sqrt(self.noise[i])
        wide = regressors.x.T * regressors.sd[i] * self._cross**0.5
        whole = np.hstack([self._narrow[i].T * self.narrow_sd, wide])
        u, s, vt = np.linalg.svd(whole / sd[:, None], full_matrices=False)
        z = ((y / sd) @ u * s / (1 + s**2)) @ vt
        parts = np.array(
            [one.sum(axis=1) for one in np.hsplit(whole * z, [regressors.fixed, regressors.exact])]
        )
        return (y - parts.sum(axis=0)) / self.noise[i], parts, z

    def solve_roughly(self, y: np.ndarray, steps: int) -> np.ndarray:
        """With no steps, the preconditioner stands in for C."""
        return conjugate_gradients.solve(self._system, y.copy(), 0.0, steps)

    def normals(self, rng: Rng) -> tuple[Coefs, np.ndarray]:
        """Standard normals for the coefficients and for the noise."""
        shapes = self._narrow.shape[:2], self.regressors.sd.shape, self.noise.shape
        normals = compiled_normals if self.regressors.sd.size > _MANY else plain_normals
        narrow, wide, noise = (normals(rng, shape) for shape in shapes)
        return Coefs(narrow, wide), noise

    def simulate(self, rng: Rng) -> np.ndarray:
        """Data from the prior."""
        z, normals = self.normals(rng)
        return self._fit(z) + normals * np.sqrt(self.noise)

    def draw(self, rng: Rng, y: np.ndarray) -> tuple[Coefs, np.ndarray]:
        """From the posterior of z, with the errors y - F z."""
        return self.draw_from(*self.normals(rng), y)

    def draw_from(
        self, prior: Coefs, normals: np.ndarray, y: np.ndarray
    ) -> tuple[Coefs, np.ndarray]:
        """The same, from given `normals`."""
        unfitted = y - self._fit(prior)
        z, fit = self.posterior_mean(unfitted - normals * np.sqrt(self.noise))
        for change, start in zip(z, prior, strict=True):
            change += start
        return z, unfitted - fit

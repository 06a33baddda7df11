"""The triangular system, estimated one equation at a time on scaled data."""

from typing import NamedTuple

import numpy as np

from pmbvar.data.units import Units
from pmbvar.kernels import rotation
from pmbvar.kernels.independent_normal import Regression
from pmbvar.kernels.normals import Normals
from pmbvar.kernels.roots import lower_root
from pmbvar.parts.coefficients.adaptive.ceiling import Ceiling
from pmbvar.runtime.progress import Progress
from pmbvar.sampling.block import Drawn

SHAPE, SCALE = 1.0, 0.05  # of each error variance's inverse Gamma prior
AUXILIARY_GRID = np.geomspace(0.01, 30, 36)


class AdaptivePrior(NamedTuple):
    """Arrays are (n, k + n): each equation's regressors, then the equations' own residuals.

    The equations are in `order`.
    """

    order: np.ndarray
    mean: np.ndarray  # (n, k)
    unit_variance: np.ndarray  # at λ = 1; 0 for a coefficient that is left out
    adaptive: np.ndarray  # (k + n,): whether a column has a λ
    least_tightness: float
    most_tightness: np.ndarray  # (k + n,)
    ceiling: Ceiling | None


class VariancePosterior(NamedTuple):
    """What the error variances' inverse Gamma posterior needs, in the user's units."""

    shocks: np.ndarray  # (T, n): the estimated errors, which are later equations' regressors
    squares: np.ndarray | None  # (n,), where the variances do not depend on the coefficients
    prior_scale: np.ndarray  # (n,)

    def scale(self, errors: np.ndarray, chol: np.ndarray) -> np.ndarray:
        """Given draws of the errors (s, T, n) and of their covariance's Cholesky factor."""
        if self.squares is not None:
            return np.tile(self.prior_scale + self.squares / 2, (len(chol), 1))
        below = np.tril(chol / np.einsum("sii->si", chol)[:, None], -1)
        return self.prior_scale + ((errors - self.shocks @ below.mT) ** 2).sum(axis=1) / 2


class System:
    """The λs, and what is needed to draw. Arrays are laid out as in `AdaptivePrior`."""

    def __init__(
        self,
        units: Units,
        rows: tuple[np.ndarray, np.ndarray],
        prior: AdaptivePrior,
        independent: bool,
        progressbar: bool,
        variance: np.ndarray | None = None,
    ) -> None:
        self.units, self.prior, self._independent = units, prior, independent
        (n, self._k), (x, y) = prior.mean.shape, rows
        self._y, self._z = (
            y[:, prior.order] - x @ prior.mean.T,
            np.hstack([x, np.zeros((len(x), n))]),
        )
        self.variance = prior.unit_variance.copy() if variance is None else variance
        self.means = np.zeros(prior.mean.shape)  # of the coefficients, less the prior's
        self._lower = np.eye(n)  # the means of the covariance terms
        self.rotated: list[rotation.Rotated] = []
        self._joint: list[Regression] = []
        with Progress("Equations", n, progressbar) as progress:
            for i in range(n):
                if variance is None or independent:
                    self._rotate(i)
                if variance is None:
                    self._choose(i)
                self._estimate(i)
                progress.update()

    def for_data(self, x: np.ndarray, y: np.ndarray) -> "System":
        """With the same λs, for other standardised rows."""
        return System(self.units, (x, y), self.prior, self._independent, False, self.variance)

    @property
    def tightness(self) -> np.ndarray:
        """With the equations in the order of the series."""
        unit = self.prior.unit_variance
        return np.sqrt(self.variance / np.where(unit, unit, 1))[np.argsort(self.prior.order)]

    def variance_posterior(self) -> VariancePosterior:
        sd, squares = self.units.scale, np.array([one.squares for one in self.rotated])
        fixed = squares * sd**2 if self._independent else None
        return VariancePosterior(self._z[:, self._k :] * sd, fixed, SCALE * sd**2)

    def _columns(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Of an equation: their unit variances, and whether each has a λ."""
        return self.prior.unit_variance[i, : self._k + i], self.prior.adaptive[: self._k + i]

    def _rotate(self, i: int) -> None:
        data = self._z[:, : self._k + i], self._y[:, i]
        self.rotated.append(rotation.rotate(*data, *self._columns(i), AUXILIARY_GRID, SHAPE, SCALE))

    def _choose(self, i: int) -> None:
        (unit, adaptive), prior = self._columns(i), self.prior
        most = np.where(unit, prior.most_tightness[: len(unit)], 0)
        limits = prior.least_tightness**2 * unit, most**2 * unit
        best = np.clip(rotation.best_variance(self.rotated[i]), *limits)
        self.variance[i, : len(unit)] = np.where(adaptive, best, unit)

    def _estimate(self, i: int) -> None:
        z = self._z[:, : (width := self._k + i)]
        if self._independent:
            mean = self._marginals(i)[0]
        else:
            sd = np.sqrt(self.variance[i, :width])
            self._joint.append(Regression(z, self._y[:, i], sd, SHAPE, SCALE))
            mean = self._joint[i].mean()
        self._z[:, width], self.means[i] = self._y[:, i] - z @ mean, mean[: self._k]
        self._lower[i, :i] = mean[self._k :]

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of the unit lower triangle, and of the variances."""
        squares = (self._z[:, self._k :] ** 2).sum(axis=0)
        return self._lower.copy(), (SCALE + squares / 2) / (SHAPE + len(self._z) / 2)

    def _marginals(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        return rotation.marginals(self.rotated[i], self.variance[i, : self._k + i])

    def draw(
        self, i: int, size: int, rng: np.random.Generator, normals: Normals
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self._independent:
            return self._joint[i].draw(size, rng, normals)
        mean, sd = self._marginals(i)
        gamma = rng.standard_gamma(SHAPE + len(self._y) / 2, size)
        return mean + sd * normals(rng, (size, len(sd))), (
            SCALE + self.rotated[i].squares / 2
        ) / gamma

    def finish(self, rows: np.ndarray, lower: np.ndarray, sd: np.ndarray) -> Drawn:
        rows, chol, order = rows + self.prior.mean, lower * sd[:, None], self.prior.order
        if (np.diff(order) < 0).any():
            rows, chol = rows[:, np.argsort(order)], lower_root(chol[:, np.argsort(order)])
        chol = self.units.scale[:, None] * chol
        triangle = chol[:, np.tri(len(order), dtype=bool)]
        return Drawn(self.units.unscale(rows), chol, {"covariance_root": triangle})

"""The triangular system, estimated one equation at a time on scaled data."""

from typing import NamedTuple

import numpy as np

from pmbvar.kernels import rotation
from pmbvar.kernels.independent_normal import Regression
from pmbvar.kernels.normals import Normals
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.runtime.progress import Progress
from pmbvar.zoo.adaptive_minnesota.ceiling import Ceiling
from pmbvar.zoo.base.units import Units

SHAPE, SCALE = 1.0, 0.05  # of each error variance's inverse Gamma prior
AUXILIARY_GRID = np.geomspace(0.01, 30, 36)


class AdaptivePrior(NamedTuple):
    """Arrays are (n, k + n): each equation's regressors, then the equations' own residuals."""

    mean: np.ndarray  # (n, k)
    unit_variance: np.ndarray  # at λ = 1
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
        prior: AdaptivePrior,
        independent: bool,
        progressbar: bool,
        variance: np.ndarray | None = None,
    ) -> None:
        self.units, self.prior, self._independent = units, prior, independent
        (n, self._k), x = prior.mean.shape, units.x
        self._y, self._z = units.y - x @ prior.mean.T, np.hstack([x, np.zeros((len(x), n))])
        self.variance = prior.unit_variance.copy() if variance is None else variance
        self.means = np.zeros(prior.mean.shape)  # of the coefficients, less the prior's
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

    def for_data(self, units: Units) -> "System":
        """With the same λs."""
        return System(units, self.prior, self._independent, False, self.variance)

    @property
    def tightness(self) -> np.ndarray:
        return np.sqrt(self.variance / self.prior.unit_variance)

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
        limits = prior.least_tightness**2 * unit, prior.most_tightness[: len(unit)] ** 2 * unit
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

    def finish(self, rows: np.ndarray, lower: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
        chol = self.units.scale[:, None] * lower * sd[:, None]
        rows = self.units.unscale(rows + self.prior.mean)
        triangle = chol[:, np.tri(len(lower[0]), dtype=bool)]
        errors = {"covariance": chol @ chol.mT, "covariance_root": triangle}
        return split_regressors(rows, self.units.design) | errors

"""The equations under an independent normal prior, in the form that the solver takes."""

import copy
from collections.abc import Callable

import numpy as np

from pmbvar.data.design import Cells
from pmbvar.errors import SpecError
from pmbvar.kernels.ellipses import Walls, draw_angles, turned
from pmbvar.kernels.minnesota_sv.equations import Coefs, Equations, Regressors
from pmbvar.kernels.minnesota_sv.tightness import Unknown, update_tightness
from pmbvar.parts.coefficients.normal.prior import CROSS, OWN, Multiple, NormalPrior
from pmbvar.settings.prior import Prior, density

type Move = Callable[[np.random.Generator, Equations, np.ndarray, list[Unknown]], Equations]

_LOOSEST = 1e12


def _unknown(kind: int, multiple: Multiple) -> Unknown:
    """The prior of the variance, from that of the hyperparameter."""
    assert isinstance(multiple.value, Prior)
    (lower, upper, log), power = density(multiple.value), multiple.power

    def of_variance(variance: np.ndarray) -> np.ndarray:
        return log(variance ** (1 / power)) + (1 / power - 1) * np.log(variance)

    return Unknown(kind - OWN, lower**power, upper**power, log if power == 1 else of_variance)


class NormalRegressions:
    """A `tightness` has the multiples of the own and the cross lags' variances.

    Chains share one, unless their regressors change.
    """

    def __init__(self, prior: NormalPrior) -> None:
        self.prior, self._narrow, fixed = prior, prior.kind != CROSS, prior.design.n_deterministic
        self._wide = slice(fixed if prior.sd[~self._narrow].any() else prior.sd.size, None)
        self._columns = np.nonzero(self._narrow)[1].reshape(len(prior.sd), self._narrow[0].sum())
        x, cross_sd = prior.x.T, np.where(self._narrow, 0, prior.sd)[:, self._wide]
        self.regressors = Regressors(self._narrow_part(x), fixed, x[self._wide], cross_sd)
        self.unknown = [_unknown(*pair) for pair in prior.unknown.items()]

    def _narrow_part(self, x: np.ndarray) -> np.ndarray:
        return (
            x[self._columns] * np.take_along_axis(self.prior.sd, self._columns, axis=1)[..., None]
        )

    def own_copy(self) -> "NormalRegressions":
        twin = copy.copy(self)
        twin.regressors = copy.deepcopy(self.regressors)
        return twin

    def follow(self, x: np.ndarray, cells: Cells | None) -> None:
        """Take regressors in the data's units. If `cells` are given, only they have changed."""
        prior = self.prior
        if cells is None:
            scaled = ((x - prior.x_centre) / prior.x_scale).T
            self.regressors.replace(self._narrow_part(scaled), scaled[self._wide])
            return
        period, column, _ = cells
        values = (x[period, column] - prior.x_centre[column]) / prior.x_scale[column]
        lagged = column - prior.design.n_deterministic
        own = values * prior.sd[lagged % len(prior.sd), column]
        self.regressors.revise(period, lagged, values, own)

    def follow_own(self, x: np.ndarray) -> None:
        """Take the regressors that each equation has for its own lags."""
        scaled = ((x - self.prior.x_centre) / self.prior.x_scale).T
        self.regressors.narrow[:, : self.regressors.exact] = self._narrow_part(scaled)

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """A tightness near the usual one, or as near as its prior allows."""
        usual = np.array([0.1, 0.1 / len(self._narrow)]) * np.exp(rng.uniform(-0.7, 0.7, 2))
        tightness = np.ones(2)
        for kind, (_, value, power) in self.prior.multiples.items():
            tightness[kind - OWN] = 1 if isinstance(value, Prior) else value**power
        for one in self.unknown:
            tightness[one.at] = one.nearest_likely(usual[one.at])
        return tightness

    def update(
        self,
        rng: np.random.Generator,
        tightness: np.ndarray,
        y: np.ndarray,
        noise: np.ndarray,
        move: Move | None = update_tightness,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The new tightness, the coefficients (n, k) in prior sds, and the errors (n, T)."""
        if tightness.max() > _LOOSEST:
            raise SpecError(
                f"{self.prior.multiples[OWN + int(tightness.argmax())].name} gives a variance of "
                f"{tightness.max():.3g}, but rounding spoils the draws above {_LOOSEST:g}. A "
                "variance of 1000 is already a flat prior."
            )
        equations = Equations(self.regressors, noise, tightness)
        equations = move(rng, equations, y, self.unknown) if move else equations
        z, errors = equations.draw(rng, y)
        return equations.tightness, self._spread(z), errors

    def draw_together(
        self,
        rng: np.random.Generator,
        tightness: np.ndarray,
        y: np.ndarray,
        noise: np.ndarray,
        root: np.ndarray,
    ) -> np.ndarray:
        """Coefficients, made from normals whose correlation between equations is `root root'`.

        Each equation's have their exact conditional posterior, whatever that correlation is.
        """
        prior, normals = (root @ rng.standard_normal(a.shape) for a in (self._narrow, y))
        prior_z = Coefs(prior[self._narrow].reshape(self._columns.shape), prior[:, self._wide])
        equations = Equations(self.regressors, noise, tightness)
        return self._spread(equations.draw_from(prior_z, normals, y)[0])

    def redraw_cross_lags(
        self,
        rng: np.random.Generator,
        tightness: np.ndarray,
        z: np.ndarray,
        terms: np.ndarray,
        y: np.ndarray,
        noise: np.ndarray,
        move: Move | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw them in `z`, in place, with standard normal coefficients (n, m) of further `terms`.

        `y` is the errors plus what those terms now explain. Returns the new tightness too.
        """
        equations, y = self._beside(tightness, z, terms, y, noise)
        if move:
            equations = move(rng, equations, y, [one for one in self.unknown if one.at])
        new = equations.draw(rng, y)[0]
        self._take_cross_lags(z, new.wide)
        return equations.tightness, new.narrow

    def turn_cross_lags(
        self,
        rng: np.random.Generator,
        tightness: np.ndarray,
        z: np.ndarray,
        terms: np.ndarray,
        y: np.ndarray,
        noise: np.ndarray,
        now: np.ndarray,
        walls: Walls,
    ) -> np.ndarray:
        """As `redraw_cross_lags`, where the terms' coefficients must stay within `walls`."""
        equations, y = self._beside(tightness, z, terms, y, noise)
        free, mean = equations.draw(rng, y)[0], equations.posterior_mean(y * walls.rows[:, None])[0]
        angles, at = draw_angles(rng, now, mean.narrow, free.narrow, walls), walls.rows
        free.wide[at] = turned(z[at, self._wide], mean.wide[at], free.wide[at], angles[at])
        self._take_cross_lags(z, free.wide)
        return turned(now, mean.narrow, free.narrow, angles)

    def _beside(
        self,
        tightness: np.ndarray,
        z: np.ndarray,
        terms: np.ndarray,
        y: np.ndarray,
        noise: np.ndarray,
    ) -> tuple[Equations, np.ndarray]:
        equations = Equations(self.regressors.beside(terms), noise, tightness)
        return equations, y + equations.wide_fit(z[:, self._wide])

    def _take_cross_lags(self, z: np.ndarray, wide: np.ndarray) -> None:
        z[:, self._wide] = np.where(self._narrow[:, self._wide], z[:, self._wide], wide)

    def _spread(self, z: Coefs) -> np.ndarray:
        rows = np.zeros(self._narrow.shape)
        rows[:, self._wide] = z.wide
        rows[self._narrow] = z.narrow.ravel()
        return rows

    def rows(self, tightness: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The coefficients in the data's units."""
        prior = self.prior
        sd = prior.sd * np.sqrt([1, *tightness])[prior.kind]
        return prior.unscale(prior.prior_mean + sd * z)

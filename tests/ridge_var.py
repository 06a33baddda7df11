"""A model that is written whole, as a `Spec`, with the names of the manual."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, stats

import pmbvar
from pmbvar import extending


@dataclass(frozen=True, kw_only=True)
class RidgeVAR(pmbvar.Spec):
    """A conjugate VAR that shrinks every lag alike."""

    tightness: float = 0.2

    def __post_init__(self):
        super().__post_init__()
        self._check("tightness", extending.positive)

    def _prior(self, design):
        """The scaled data, the prior mean (n, k), and the prior sd of each regressor."""
        n, k, fixed = design.n_series, design.n_regressors, design.n_deterministic
        mean = np.eye(n, k, fixed) * extending.own_means("auto", design)[:, None]
        sd = np.where(np.arange(k) < fixed, 10.0, self.tightness)
        return extending.units(design, design.ar_scale), mean, sd

    def _draw(self, design, count, rng):
        units, mean, sd = self._prior(design)
        (n, k), x, y = mean.shape, units.x * sd, units.y - units.x @ mean.T
        root = linalg.cholesky(x.T @ x + np.eye(k))
        centre = linalg.cho_solve((root, False), x.T @ y)
        errors = y - x @ centre
        scale = np.eye(n) + errors.T @ errors + centre.T @ centre
        sigma = stats.invwishart(n + 2 + len(y), scale).rvs(count, rng).reshape(count, n, n)
        noise = np.linalg.cholesky(sigma) @ rng.standard_normal((count, n, k)) @ linalg.inv(root).T
        rows = mean + (centre.T + noise) * sd
        return units.unscale(rows), sigma * np.outer(units.scale, units.scale)

    def _fits(self, design, sampling):
        return extending.independent_fits(self, self._draw, design, sampling)

    def build(self, data, exog=None):
        def prior(design):
            units, mean, sd = self._prior(design)
            precision = pm.Wishart("precision", nu=len(mean) + 2, V=np.eye(len(mean)))
            chol = pt.linalg.cholesky(pt.linalg.inv(precision))
            rows = mean + chol @ pm.Normal("z", shape=mean.shape) * sd
            return units.unscale(rows), units.scale[:, None] * chol

        return extending.gaussian_model(self, prior, data, exog)

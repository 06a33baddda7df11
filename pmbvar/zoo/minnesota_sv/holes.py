"""The block of the sampler that holds the missing values."""

import copy

import numpy as np

from pmbvar.kernels.correlation import best_weight, draw_correlations
from pmbvar.kernels.missing import correlated
from pmbvar.kernels.roots import cholesky
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.zoo.base.imputation import Patches, given_errors
from pmbvar.zoo.minnesota_sv.coefficients import Coefficients

_REWEIGHED_AFTER = (0, 4, 16, 64)  # sweeps


class Filler:
    """One chain's fill, and its own `coefficients`, whose regressors follow that fill.

    The values are drawn given the errors' correlation, or they would learn nothing from the other
    series in their own period. So that correlation is drawn in each sweep, for this use alone.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self._standard = standard = coefficients.standard
        self.coefficients, self.fill = copy.copy(coefficients), standard.design.current
        self.coefficients.regressors = copy.deepcopy(coefficients.regressors)
        self._patches, self._done, self._weight = Patches(standard, standard.prior_mean), 0, 0.0

    def correlation(self, rng: np.random.Generator, standardised: np.ndarray) -> np.ndarray:
        if self._done in _REWEIGHED_AFTER:
            self._weight = best_weight(standardised[None])
        self._done += 1
        return draw_correlations(rng, standardised[None], self._weight)[0]

    def update(
        self, rng: np.random.Generator, rows: np.ndarray, errors: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """The new target, given the coefficients, and the errors (n, T) with their variances."""
        design, scale, sd = self._standard.design, self._standard.scale, np.sqrt(noise.T)
        whitener = correlated(cholesky(self.correlation(rng, errors.T / sd)), sd * scale)
        coefs = split_regressors(rows, design)["coefs"]
        return self.adopt(
            given_errors(design, self.fill, coefs, errors.T * scale, whitener).draw(rng)
        )

    def adopt(self, fill: np.ndarray) -> np.ndarray:
        self.fill, patches, standard = fill, self._patches, self._standard
        (period, column, _), values = patches.x, patches.regressors(fill)
        own = values * standard.sd[patches.series, column]
        lagged = column - standard.design.n_deterministic
        self.coefficients.regressors.revise(period, lagged, values, own)
        return patches.target(fill)

"""Errors with factor stochastic volatility."""

import numpy as np

from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.volatility_density import FactorMixture
from pmbvar.results.draws.disturbances import Piece
from pmbvar.results.draws.following import LogVariances
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.varying_disturbances import VaryingDisturbances


class FactorDisturbances(VaryingDisturbances):
    """e_t = Λ f_t + η_t."""

    def _errors(self, piece: Piece, given: LogVariances) -> Errors:
        sd = np.exp(given.paths / 2, dtype=float)
        own, common = np.split(sd, [given.loadings.shape[1]], axis=2)
        return Errors(given.loadings, common, own)

    def _predictive(
        self, piece: slice, mean: np.ndarray, centre: np.ndarray, shock: np.ndarray
    ) -> Predictive:
        return FactorMixture(mean, centre, shock, self._known.loadings[piece])

    def _parts(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Loadings on factors of variance one, and the series' own variances."""
        common, own = (np.exp(paths[:, row], dtype=float) for paths in (self._common, self._own))
        return self._loadings * np.sqrt(common)[:, None], own

    def variance(self, row: int) -> np.ndarray:
        loadings, own = self._parts(row)
        return (loadings**2).sum(axis=2) + own

    def covariance(self, row: int) -> np.ndarray:
        loadings, own = self._parts(row)
        covariance = loadings @ loadings.mT
        np.einsum("sii->si", covariance)[:] += own
        return covariance

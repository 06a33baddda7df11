"""Errors with a volatility for each series, and a constant correlation."""

from typing import Self

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.roots import cholesky
from pmbvar.kernels.volatility_density import CorrelatedMixture
from pmbvar.results.draws.disturbances import Piece, stacked
from pmbvar.results.draws.following import LogVariances, PriorOf
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.varying_disturbances import VaryingDisturbances
from pmbvar.runtime.threads import block_size, blocks

_CLOSE = 1 / 4  # of a series' largest squared correlation with one that is released


def _share_common_shock(known: LogVariances, t: int, absent: np.ndarray, alike: np.ndarray) -> None:
    """An absent series, and the released ones close to it, are all struck as hard as any of those.

    Their sds then keep their usual proportions, and so does its regression on them.
    """
    common, own, released = known.common[:, t], known.outliers[:, t], np.flatnonzero(~absent)
    if not common.any():
        return
    for series in np.flatnonzero(absent):
        close = released[alike[series, released] >= _CLOSE * alike[series, released].max()]
        common[:, series] = common[:, close].max(axis=1)
        own[:, close] = np.maximum(own[:, close], common[:, [series]] - common[:, close])


class CorrelatedDisturbances(VaryingDisturbances):
    """e_t ~ N(0, D_t R D_t), where the diagonal D_t holds the standard deviations."""

    def __init__(self, idata: xr.DataTree, design: Design, prior: PriorOf) -> None:
        super().__init__(idata, design, prior)
        self._correlation = stacked(idata["posterior"].dataset["correlation"])

    def _errors(self, piece: Piece, given: LogVariances) -> Errors:
        chol = cholesky(self._correlation[piece])
        return Errors(chol, np.ones((1, 1, 1)), scale=np.exp(given.paths / 2, dtype=float))

    def _predictive(
        self, piece: slice, mean: np.ndarray, centre: np.ndarray, shock: np.ndarray
    ) -> Predictive:
        return CorrelatedMixture(mean, centre, shock, self._correlation[piece])

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        """Also lets a series that is not yet released share the others' change in volatility.

        The volatilities are independent in estimation, so it would stay calm in a crisis. Squared
        Gaussian errors have the squares of R as their correlations, and these give the weights of
        a regression on the released series' surprises in log variance.
        """
        followed, missing = super().during(errors, rng), np.isnan(errors[0])
        if not (missing.any(axis=1) & ~missing.all(axis=1)).any():
            return followed
        paths = followed._known.paths[:, -len(missing) :]
        persistence = followed._known.law[:, 1].mean(axis=0)
        alike, shift = self._correlation.mean(axis=0, dtype=float) ** 2, np.zeros(len(persistence))
        for t, absent in enumerate(missing):
            surprise = paths[:, t].mean(axis=0) - self._expected(1 + t)[0].mean(axis=0)
            shared = alike[:, ~absent] @ np.linalg.solve(
                alike[np.ix_(~absent, ~absent)], surprise[~absent]
            )
            shift = absent * persistence * shift
            news = absent & (np.abs(shared) > np.abs(surprise + shift))  # or else it knows already
            shift[news] = (shared - surprise)[news]
            paths[:, t] += shift
            if not absent.all():
                _share_common_shock(followed._known, t - len(missing), absent, alike)
        return followed

    def _pieces(self) -> list[slice]:
        return blocks(len(self._correlation), block_size(self._correlation[0].size))

    def variance(self, row: int) -> np.ndarray:
        return np.exp(self._own[:, row], dtype=float)

    def covariance(self, row: int) -> np.ndarray:
        sd = np.sqrt(self.variance(row))
        return np.einsum("sij,si,sj->sij", self._correlation, sd, sd)

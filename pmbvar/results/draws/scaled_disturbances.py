"""Errors with a constant covariance times a scale for each period, which forecasts carry on."""

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np
import xarray as xr

from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.scale_mixture import distances
from pmbvar.results.draws.disturbances import Disturbances, GaussianDisturbances, Piece
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.runtime.threads import block_size, blocks


class ScaledDisturbances(GaussianDisturbances):
    """Steps count the periods after the last one fitted, from 1. `waited` of them are over.

    What a subclass is given and gives is twice the logarithm of the scale, for some draws.
    """

    learns, fits_each_period = True, True

    def __init__(self, idata: xr.DataTree, waited: int) -> None:
        super().__init__(idata)
        assert self._scales is not None
        self._scales = np.broadcast_to(self._scales, (len(self._covariance), self._scales.shape[1]))
        self._known, self._waited = [2 * np.log(self._scales[:, -1])], waited

    def _following(
        self, piece: Piece, last: np.ndarray, step: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A draw for that step, given the one before. By default the scale stays."""
        return last

    def _given(
        self, last: np.ndarray, step: int, squares: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The same for all the draws, given too the squared distances of `count` errors."""
        return self._following(slice(None), last, step, rng)

    def _predictive(self, piece: slice, mean: np.ndarray, last: np.ndarray) -> Predictive:
        """Of one period, with its scale integrated out."""
        return Predictive()

    def _path(self, piece: Piece, steps: int, rng: np.random.Generator) -> list[np.ndarray]:
        """From the last period fitted to that step."""
        path = [known[piece] for known in self._known[: steps + 1]]
        while len(path) <= steps:
            path.append(self._following(piece, path[-1], len(path), rng))
        return path

    def _pieces(self) -> list[slice]:
        return blocks(len(self._covariance), block_size(self._covariance[0].size))

    def warn_of_adjustments(self) -> None:
        Disturbances.warn_of_adjustments(self)

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        path = self._path(piece, self._waited + horizon, rng)[self._waited + 1 :]
        return Errors(self._factor(piece), np.exp(np.transpose(path) / 2)[..., None])

    def _squares(self, errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Each draw's squared distance of the errors that are seen in each period."""
        squares = np.zeros(errors.shape[:2])
        for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
            rows, known = (seen == pattern).all(axis=1), np.flatnonzero(pattern)
            for piece in self._pieces():
                covariance = self._covariance[piece][:, known[:, None], known]
                squares[piece, rows] = distances(covariance, errors[piece, rows][..., known])[0]
        return squares

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        followed = copy.copy(self)
        followed._known = path = self._path(slice(None), self._waited, rng)
        seen = ~np.isnan(errors[0])
        for squares, count in zip(self._squares(errors, seen).T, seen.sum(axis=1), strict=True):
            if count:
                path.append(self._given(path[-1], len(path), squares, count, rng))
            else:
                path.append(self._following(slice(None), path[-1], len(path), rng))
        return followed

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        later = self.during(errors, rng)
        later._waited += errors.shape[1]
        return later

    def next_period(self, mean: np.ndarray) -> Iterator[Predictive]:
        last = self._path(slice(None), self._waited, np.random.default_rng(0))[-1]
        for piece in self._pieces():
            yield self._predictive(piece, mean[piece], last[piece])

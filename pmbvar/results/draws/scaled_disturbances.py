"""Errors with a constant covariance times a scale for each period, which forecasts carry on."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.scale_mixture import distances
from pmbvar.results.draws.disturbances import Disturbances, GaussianDisturbances, Piece
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import posterior_means
from pmbvar.runtime.threads import block_size, blocks

_AVERAGED = ("intercept", "coefs", "exog_coefs")
_MOST_LEVERAGE = 0.9


class ScaledDisturbances(GaussianDisturbances):
    """Steps count the periods after the last one fitted, from 1. Some may be over already.

    What a subclass is given and gives is twice the logarithm of the scale, for some draws.
    """

    learns, fits_each_period = True, True

    def __init__(self, idata: xr.DataTree, design: Design) -> None:
        super().__init__(idata)
        assert self._scales is not None
        self._scales = np.broadcast_to(self._scales, (len(self._covariance), self._scales.shape[1]))
        self._known, self._waited = [2 * np.log(self._scales[:, -1])], design.unfitted
        self._design, self._means = design, posterior_means(idata)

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

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        """At the posterior means: the covariance, and the sample's errors over their scales."""
        design, means = self._design, self._means
        averaged = means.take(slice(1))._replace(
            **{k: getattr(means, k).mean(axis=0, keepdims=True) for k in _AVERAGED}
        )
        exog = design.exog.to_numpy()[design.start :]
        errors = averaged.residuals(design.values, exog)[:, design.kept] - self.shift(slice(1))
        assert self._scales is not None
        scales = np.exp(np.log(self._scales).mean(axis=0))[:, None]
        return self._covariance.mean(axis=0, keepdims=True), errors / scales

    def _squares(self, errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The squared distance of the errors that are seen in each period, for all the draws.

        With many series, a distance is far from its nominal size: a single draw adds its own
        mistakes, and the prior and the sample have shaped the covariance. So it is taken at the
        posterior means, and relative to what the sample's periods would have had if left out.
        """
        squares, errors = np.zeros(len(seen)), errors.mean(axis=0, keepdims=True)
        for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
            rows, known = (seen == pattern).all(axis=1), np.flatnonzero(pattern)
            covariance, fitted = self._sample
            new, old = (
                distances(covariance[:, known[:, None], known], one[..., known])[0][0]
                for one in (errors[:, rows], fitted)
            )
            leverage = np.minimum(old / (len(old) + self._design.covariance_weight), _MOST_LEVERAGE)
            squares[rows] = new * len(known) / np.mean(old / (1 - leverage))
        return np.broadcast_to(squares, (len(self._covariance), len(seen)))

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        seen = ~np.isnan(errors[0])
        each, followed = self._squares(errors, seen), copy.copy(self)
        followed._known = path = self._path(slice(None), self._waited, rng)
        for squares, count in zip(each.T, seen.sum(axis=1), strict=True):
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

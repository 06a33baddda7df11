"""Errors with a constant covariance times a scale for each period, which forecasts carry on."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.scales import FEW_SERIES
from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.scale_mixture import distances
from pmbvar.results.draws.disturbances import Disturbances, GaussianDisturbances, Piece
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import posterior_means
from pmbvar.runtime.threads import block_size, blocks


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
        self._design, self._means = design, posterior_means(idata, design)

    def _following(
        self, piece: Piece, last: np.ndarray, step: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A draw for that step, given the one before. By default the scale stays."""
        return last

    def _given(
        self,
        last: np.ndarray,
        step: int,
        squares: np.ndarray,
        count: float,
        rng: np.random.Generator,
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
    def _fitted_errors(self) -> np.ndarray:
        """(T, n): the sample's, at the posterior means, over their scales."""
        design = self._design
        averaged = self._means.averaged()._replace(missing=self._means.missing[:1])
        exog = design.exog.to_numpy()[design.start :]
        errors = averaged.residuals(design.values, exog)[:, design.kept] - self.shift(slice(1))
        assert self._scales is not None
        scales = np.exp(np.log(self._scales).mean(axis=0))[:, None]
        return errors[0] / scales

    def _evidence(self, errors: np.ndarray) -> tuple[np.ndarray, float]:
        """What a period's errors (s, n) say of its scale: their squared distances and their count.

        Among many series a distance rests on near-identities, which no new period meets as well as
        the sample's did. Their mean square is used instead. Its size and its degrees of freedom
        are then those that it has in the sample.
        """
        if len(seen := np.flatnonzero(~np.isnan(errors[0]))) <= FEW_SERIES:
            each = [
                distances(self._covariance[at][:, seen[:, None], seen], errors[at, None, seen])[0]
                for at in self._pieces()
            ]
            return np.vstack(each)[:, 0], len(seen)
        variances = (fitted := self._fitted_errors[:, seen] ** 2).mean(axis=0)
        usual, new = (np.mean(one / variances, -1) for one in (fitted, errors.mean(0)[seen] ** 2))
        count = min(2 / usual.var(), len(seen))
        return np.full(len(errors), count * new), count

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        path = self._path(slice(None), self._waited, rng)
        for row in errors.swapaxes(0, 1):
            if np.isnan(row[0]).all():
                path.append(self._following(slice(None), path[-1], len(path), rng))
            else:
                path.append(self._given(path[-1], len(path), *self._evidence(row), rng))
        followed = copy.copy(self)
        followed._known = path
        return followed

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        later = self.during(errors, rng)
        later._waited += errors.shape[1]
        return later

    def next_period(self, mean: np.ndarray) -> Iterator[Predictive]:
        last = self._path(slice(None), self._waited, np.random.default_rng(0))[-1]
        for piece in self._pieces():
            yield self._predictive(piece, mean[piece], last[piece])

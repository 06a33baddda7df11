"""What errors with stochastic volatility share: log variances that evolve, and follow the data."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.kernels.factor_sv.prior import DOUBLING
from pmbvar.kernels.predictive import Predictive
from pmbvar.results.draws.disturbances import Disturbances, Piece, optional, part, stacked
from pmbvar.results.draws.following import (
    Follower,
    LogVariances,
    PriorOf,
    common_doublings,
    whole_log_variance,
)
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import posterior_means
from pmbvar.runtime.threads import block_size, blocks


def _left_of_common(known: LogVariances, steps: int) -> np.ndarray:
    """What it adds to the log variances, so many periods after the last that is known."""
    return DOUBLING * np.maximum(known.common[:, -1].astype(float) - steps, 0)


class VaryingDisturbances(Disturbances):
    """The log variances of the series and then of any factors are AR(1)s, side by side."""

    learns, fits_each_period = True, True

    def __init__(self, idata: xr.DataTree, design: Design, prior: PriorOf) -> None:
        """`prior` gives the process's, with the scale of each series, to which it applies."""
        self._follower = Follower(
            prior, design, posterior_means(idata, design), optional(idata, "mean_shift")
        )
        posterior = idata["posterior"].dataset
        self._shift, self._length = optional(idata, "mean_shift"), posterior.sizes["draw"]
        self._own = whole_log_variance(posterior)
        samples, periods, n = self._own.shape
        self._loadings, self._common = np.empty((samples, n, 0)), np.empty((samples, periods, 0))
        self._paths = [stacked(posterior["log_variance"])]  # without outliers
        if "loadings" in posterior:
            self._loadings = stacked(posterior["loadings"])
            self._common = whole_log_variance(posterior, "factor_")
            self._paths.append(stacked(posterior["factor_log_variance"]))

        def both(name: str) -> np.ndarray:
            factor = posterior.get(f"factor_{name}")
            common = 0.0 * self._common[:, 0] if factor is None else stacked(factor)
            return np.hstack([stacked(posterior[f"volatility_{name}"]), common])

        self._law = np.stack([both(name) for name in ("level", "persistence", "shock")], axis=1)
        last = np.hstack([paths[:, -1] for paths in self._paths]).astype(float)
        self._none = level = np.zeros((samples, 1, 1), np.int8)
        if "common_jump" in posterior:
            level = common_doublings(posterior)[:, -1:].copy()
        # From the last fitted period to the last with data, and the errors since the first of them.
        self._known = LogVariances(last[:, None], self._law, self._loadings, self._none, level)
        self._later = np.full((samples, design.unfitted, n), np.nan)

    @property
    def varies(self) -> bool:
        return True

    @abstractmethod
    def _errors(self, piece: Piece, given: LogVariances) -> Errors:
        """For some of the draws, which are the ones `given`."""

    @abstractmethod
    def _predictive(
        self, piece: slice, mean: np.ndarray, centre: np.ndarray, shock: np.ndarray
    ) -> Predictive:
        """Of one period, whose log variances are Normal(centre, shock²)."""

    def _fitted(self, piece: Piece, parts: Sequence[np.ndarray]) -> LogVariances:
        paths, none = np.concatenate([one[piece] for one in parts], axis=2), self._none[piece]
        return LogVariances(paths, self._law[piece], self._loadings[piece], none, none)

    def past(self, piece: Piece) -> Errors:
        errors = self._errors(piece, self._fitted(piece, (self._own, self._common)))
        return errors._replace(mean=part(self._shift, piece))

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        """No new outlier is expected, and a common shock fades."""
        known = self._known.take(piece)
        (level, persistence, shock), last = known.law.swapaxes(0, 1), known.paths[:, -1]
        first, path = 1 + self._later.shape[1], list(known.whole().swapaxes(0, 1))
        for step in range(1, first + horizon - len(path) + 1):
            last = level + persistence * (last - level) + shock * rng.standard_normal(level.shape)
            path.append(last + _left_of_common(known, step))
        future = np.stack(path[first : first + horizon], axis=1)
        return self._errors(piece, known._replace(paths=future))

    def _simulated(self, piece: slice, horizon: int, rng: np.random.Generator) -> np.ndarray:
        errors = self.ahead(piece, horizon, rng)
        return errors.apply(rng.standard_normal((len(errors.loadings), horizon, errors.width)))

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate([self._simulated(piece, horizon, rng) for piece in self._pieces()])

    def _pieces(self) -> list[slice]:
        return [slice(None)]

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        if np.isnan(errors).all():
            return self
        later, followed = np.concatenate([self._later, errors], axis=1), copy.copy(self)
        starts = self._fitted(slice(None, None, self._length), self._paths)
        followed._known = self._follower.follow(starts, later, rng)
        return followed

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> Self:
        later = copy.copy(self.during(errors, rng))
        later._later = np.concatenate([self._later, errors], axis=1)
        return later

    def _expected(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's mean and sd of the log variances, in a period after those with data."""
        paths, (level, persistence, shock) = self._known.paths, self._known.law.swapaxes(0, 1)
        steps = self._later.shape[1] + 1 + horizon - paths.shape[1]
        centre = level + persistence**steps * (paths[:, -1] - level)
        return centre, shock * np.sqrt(sum(persistence ** (2 * age) for age in range(steps)))

    def next_period(self, mean: np.ndarray) -> Iterator[Predictive]:
        centre, sd = self._expected(1)
        centre = centre + _left_of_common(
            self._known, self._later.shape[1] + 2 - self._known.paths.shape[1]
        )
        for piece in blocks(len(mean), block_size(-(-(mean.shape[1] ** 2) // 4))):
            yield self._predictive(piece, mean[piece], centre[piece], sd[piece])

"""Draws of a VAR as plain arrays, and the Gaussian distribution that each gives the future."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pmbvar.kernels.dynamics import propagate, response_rows
from pmbvar.kernels.predictive import Predictive
from pmbvar.results.draws.disturbances import Disturbances, stacked
from pmbvar.results.draws.gaussian_errors import Errors, log_normal
from pmbvar.results.draws.posterior import MEANS
from pmbvar.runtime.threads import block_size, blocks


class Means(NamedTuple):
    """The conditional mean's parameters, with draws on the first axis.

    Where its methods are given the sample's rows, each draw fills their holes from `missing`.
    """

    intercept: np.ndarray  # (s, n)
    coefs: np.ndarray  # (s, lags, n, n)
    exog_coefs: np.ndarray  # (s, n, m)
    missing: np.ndarray  # (s, holes), row by row

    def take(self, piece: slice | np.ndarray) -> "Means":
        return Means(*(array[piece] for array in self))

    def last_rows(self, values: np.ndarray, count: int) -> np.ndarray:
        """Of rows that start with the sample's: (count, n), or (s, count, n) if any has a hole."""
        first = values.shape[-2] - count
        rows = values[..., first:, :]
        if values.ndim > 2 or not self.missing.size or not (holes := np.isnan(rows)).any():
            return rows
        skipped, rows = np.isnan(values[:first]).sum(), np.tile(rows, (len(self.missing), 1, 1))
        rows[:, holes] = self.missing[:, skipped : skipped + holes.sum()]
        return rows

    def drift(self, exog: np.ndarray) -> np.ndarray:
        return self.intercept[:, None] + exog @ self.exog_coefs.mT

    def run(self, history: np.ndarray, exog: np.ndarray, errors: np.ndarray | float) -> np.ndarray:
        """The paths (s, T, n) after `history`, given each period's exog and errors."""
        before = self.last_rows(history, self.coefs.shape[1])
        return propagate(self.coefs, before, self.drift(exog) + errors)

    def residuals(self, values: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """One-step errors (s, T, n) in the last rows of `values`: as many as `exog` has.

        `values` may differ by draw.
        """
        first, rows = self.coefs.shape[1], self.coefs.shape[1] + len(exog)
        values = self.last_rows(values, rows)
        errors = values[..., first:, :] - self.drift(exog)
        for lag in range(1, self.coefs.shape[1] + 1):
            errors -= values[..., first - lag : rows - lag, :] @ self.coefs[:, lag - 1].mT
        return errors


def as_means(draws: Mapping[str, np.ndarray]) -> Means:
    """From posterior variables with one axis of draws. Those that are absent are empty."""
    samples, n = draws["intercept"].shape
    coefs = draws.get("coefs", np.empty((samples, 0, n, n)))
    exog_coefs = draws.get("exog_coefs", np.empty((samples, n, 0)))
    return Means(
        draws["intercept"], coefs, exog_coefs, draws.get("missing", np.empty((samples, 0)))
    )


def posterior_means(idata: xr.DataTree) -> Means:
    posterior = idata["posterior"].dataset
    return as_means({name: stacked(posterior[name]) for name in MEANS if name in posterior})


def effects(coefs: np.ndarray, series: np.ndarray, periods: np.ndarray, horizon: int) -> np.ndarray:
    """How each pair of `series` and `periods` depends on the errors: (s, T, m, n)."""
    chosen, back = np.unique(series, return_inverse=True)
    rows = response_rows(coefs, chosen, int(periods.max()) + 1)
    age = periods - np.arange(horizon)[:, None]
    return rows[:, np.maximum(age, 0), back] * (age >= 0)[..., None]


class Moments(NamedTuple):
    """The distribution of m targets at some horizons, given each draw."""

    mean: np.ndarray  # (s, horizons, m)
    sd: np.ndarray  # (s, horizons, m)
    joint: np.ndarray  # (s, horizons): the log density of the outcome
    samples: np.ndarray  # (s, each, horizons, m): simulated outcomes


# From the draws, all the rows so far, and exog for one row more: the next row's distribution.
type OneStep = Callable[["VAR", np.ndarray, np.ndarray], Iterable[Predictive]]


class VAR(NamedTuple):
    means: Means
    disturbances: Disturbances
    exact: Means | None = None  # whose one-step forecast is the predictive mean
    one_step: OneStep | None = None  # with what has a closed form integrated out

    def next_means(self, history: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """Each draw's mean (s, n) for the row after `history`, which is the last of `exog`."""
        return self.means.run(history, exog[-1:], 0.0)[:, 0]

    def pieces(self, numbers_each: int) -> list[slice]:
        coefs = self.means.coefs
        return blocks(len(coefs), block_size(coefs[0].size + coefs.shape[-1] ** 2 + numbers_each))

    def advanced(
        self, values: np.ndarray, exog: np.ndarray, rng: np.random.Generator, excluded: bool = False
    ) -> "VAR":
        """With the same coefficients, after the last rows of `values`: as many as `exog` has.

        If they are `excluded`, time passes but their errors are not seen.
        """
        errors = self.means.residuals(values, exog) * (np.nan if excluded else 1)
        return self._replace(disturbances=self.disturbances.after(errors, rng))

    def expected(
        self, piece: slice, history: np.ndarray, exog: np.ndarray, errors: Errors
    ) -> np.ndarray:
        calm = errors.apply(np.zeros((piece.stop - piece.start, len(exog), errors.width)))
        return self.means.take(piece).run(history, exog, calm)

    def moments(
        self,
        history: np.ndarray,
        exog: np.ndarray,
        horizons: list[int],
        targets: np.ndarray,
        actual: np.ndarray,
        rng: np.random.Generator,
        each: int = 1,
    ) -> Moments:
        """Of the `targets`. `exog` reaches the longest horizon; `actual` is (horizons, m).

        The joint density is that of the outcomes which are not NaN.
        """
        shape, longest = (len(self.means.coefs), *actual.shape), len(exog)
        out = Moments(*map(np.empty, (shape, shape, shape[:2], (shape[0], each, *shape[1:]))))
        for piece in self.pieces(2 * longest * len(targets) * history.shape[1]):
            errors = self.disturbances.ahead(piece, longest, rng)
            path = self.expected(piece, history, exog, errors)
            rows = response_rows(self.means.coefs[piece], targets, longest)
            for at, horizon in enumerate(horizons):
                weights = errors.until(horizon).weights(rows[:, horizon - 1 :: -1])
                out.mean[piece, at] = mean = path[:, horizon - 1, targets]
                out.sd[piece, at] = np.sqrt(np.einsum("stij,stij->si", weights, weights))
                seen = ~np.isnan(actual[at])
                out.joint[piece, at] = log_normal((actual[at] - mean)[:, seen], weights[:, :, seen])
                normals = rng.standard_normal((*weights.shape[:2], each, errors.width))
                out.samples[piece, :, at] = mean[:, None] + (normals @ weights.mT).sum(axis=1)
        return out


def next_period(var: VAR, history: np.ndarray, exog: np.ndarray) -> Iterable[Predictive]:
    """A `OneStep` that integrates out only what the disturbances can."""
    return var.disturbances.next_period(var.next_means(history, exog))

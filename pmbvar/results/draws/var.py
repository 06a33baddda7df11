"""Draws of a VAR as plain arrays, and the Gaussian distribution that each gives the future."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.limits import Limit
from pmbvar.kernels.dynamics import propagate
from pmbvar.kernels.predictive import Predictive
from pmbvar.results.draws.disturbances import Disturbances, stacked
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.offsets import Offsets, posterior_offsets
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
    offsets: Offsets | None = None  # the lags and the errors are those of the values less these

    def take(self, piece: slice | np.ndarray) -> "Means":
        return self._each(lambda array: array[piece], self.offsets and self.offsets.take(piece))

    def averaged(self) -> "Means":
        """As one draw."""
        offsets = self.offsets and self.offsets.averaged()
        return self._each(lambda array: array.mean(axis=0)[None], offsets)

    def _each(self, change: Callable[[np.ndarray], np.ndarray], offsets: Offsets | None) -> "Means":
        arrays = self.intercept, self.coefs, self.exog_coefs, self.missing
        intercept, coefs, exog_coefs, missing = map(change, arrays)
        return Means(intercept, coefs, exog_coefs, missing, offsets)

    def wandering(self, stop: int, rng: np.random.Generator) -> "Means":
        """With shocks to any trends, from the end of the sample up to the row `stop`."""
        if not (self.offsets and self.offsets.trends):
            return self
        trends = self.offsets.trends.wandering(stop, rng)
        return self._replace(offsets=self.offsets._replace(trends=trends))

    def last_rows(self, values: np.ndarray, count: int) -> np.ndarray:
        """Of rows that start with the sample's: (count, n), or (s, count, n) if any has a hole."""
        first = values.shape[-2] - count
        rows = values[..., first:, :]
        if values.ndim > 2 or not self.missing.size or not (holes := np.isnan(rows)).any():
            return rows
        skipped, rows = np.isnan(values[:first]).sum(), np.tile(rows, (len(self.missing), 1, 1))
        rows[:, holes] = self.missing[:, skipped : skipped + holes.sum()]
        return rows

    def drift(self, exog: np.ndarray, first: int) -> np.ndarray:
        """The mean less the values' lags, in as many rows as `exog` has, from the row `first`."""
        drift = self.intercept[:, None] + exog @ self.exog_coefs.mT
        if self.offsets is None:
            return drift
        lags = self.coefs.shape[1]
        own, others, expected = self.offsets.rows(
            first - lags, first + len(exog), self.intercept.shape
        )
        drift = drift + expected[:, lags:] - self._lags_of(others)
        for lag in range(1, lags + 1) if own is not others else ():
            diagonal = np.einsum("sii->si", self.coefs[:, lag - 1])[:, None]
            drift -= (own[:, lags - lag : -lag] - others[:, lags - lag : -lag]) * diagonal
        return drift

    def _lags_of(self, values: np.ndarray) -> np.ndarray:
        """Their part of the mean, in each row after the first lags."""
        lags, rows, total = self.coefs.shape[1], values.shape[-2], np.zeros(())
        for lag in range(1, lags + 1):
            total = total + values[..., lags - lag : rows - lag, :] @ self.coefs[:, lag - 1].mT
        return total

    def run(self, history: np.ndarray, exog: np.ndarray, errors: np.ndarray | float) -> np.ndarray:
        """The paths (s, T, n) after `history`, given each period's exog and errors."""
        before = self.last_rows(history, self.coefs.shape[1])
        return propagate(self.coefs, before, self.drift(exog, history.shape[-2]) + errors)

    def expected(self, history: np.ndarray, exog: np.ndarray, errors: Errors) -> np.ndarray:
        calm = errors.apply(np.zeros((len(self.coefs), len(exog), errors.width)))
        return self.run(history, exog, calm)

    def residuals(
        self, values: np.ndarray, exog: np.ndarray, stop: int | None = None
    ) -> np.ndarray:
        """One-step errors (s, T, n) in the last rows of `values`: as many as `exog` has.

        `values` may differ by draw. If they lack the sample's first rows, `stop` counts those too.
        """
        lags, first = self.coefs.shape[1], (stop or values.shape[-2]) - len(exog)
        values = self.last_rows(values, lags + len(exog))
        return values[..., lags:, :] - self.drift(exog, first) - self._lags_of(values)


def as_means(draws: Mapping[str, np.ndarray]) -> Means:
    """From posterior variables with one axis of draws. Those that are absent are empty."""
    samples, n = draws["intercept"].shape
    coefs = draws.get("coefs", np.empty((samples, 0, n, n)))
    exog_coefs = draws.get("exog_coefs", np.empty((samples, n, 0)))
    return Means(
        draws["intercept"], coefs, exog_coefs, draws.get("missing", np.empty((samples, 0)))
    )


def posterior_means(idata: xr.DataTree, design: Design) -> Means:
    posterior = idata["posterior"].dataset
    means = as_means({name: stacked(posterior[name]) for name in MEANS if name in posterior})
    return means._replace(offsets=posterior_offsets(idata, design))


# From the draws, all the rows so far, and exog for one row more: the next row's distribution.
type OneStep = Callable[["VAR", np.ndarray, np.ndarray], Iterable[Predictive]]


class VAR(NamedTuple):
    means: Means
    disturbances: Disturbances
    exact: Means | None = None  # whose one-step forecast is the predictive mean
    one_step: OneStep | None = None  # with what has a closed form integrated out
    limits: tuple[Limit, ...] = ()  # once it has been carried on to a forecast's origin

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


def next_period(var: VAR, history: np.ndarray, exog: np.ndarray) -> Iterable[Predictive]:
    """A `OneStep` that integrates out only what the disturbances can."""
    return var.disturbances.next_period(var.next_means(history, exog))

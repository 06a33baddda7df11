"""Bring stochastic volatilities up to date with errors that came after the fit.

A crisis asks for variances that no posterior draw holds, so reweighting the draws fails, and so
does filtering with each draw's law of motion. Instead each chain carries on over the longer sample:
paths, laws and loadings are sampled again, while the coefficients step through their fitted draws.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.kernels.factor_sv.prior import DOUBLING, ProcessPrior, common_levels
from pmbvar.results.draws.disturbances import Piece, stacked
from pmbvar.results.draws.var import Means

type PriorOf = Callable[[Design], tuple[ProcessPrior, np.ndarray]]  # for series over these scales

_BURN = 150  # sweeps for a chain to take in the new errors
_MOST_STATES = 1000  # beyond this, neighbouring draws share one


class LogVariances(NamedTuple):
    """Draws of m AR(1)s: one for each series, in the data's units, and then one for each factor."""

    paths: np.ndarray  # (s, periods, m)
    law: np.ndarray  # (s, 3, m): level, persistence and shock
    loadings: np.ndarray  # (s, n, factors)
    outliers: np.ndarray  # (s, periods, m), or 0 with axes of one: the doublings of each sd
    common: np.ndarray  # likewise: those of a common shock

    def take(self, piece: Piece) -> "LogVariances":
        return LogVariances(*(array[piece] for array in self))

    def whole(self) -> np.ndarray:
        """The paths with what the doublings add."""
        if not (self.outliers.any() or self.common.any()):
            return self.paths
        return self.paths + np.float32(DOUBLING) * (self.outliers + self.common)


def common_doublings(posterior: xr.Dataset) -> np.ndarray:
    """(s, T, n)."""
    levels = common_levels(stacked(posterior["common_jump"])).astype("i1")
    return np.maximum(
        levels[..., None] - stacked(posterior["common_distance"]).astype("i1")[:, None], 0
    )


def whole_log_variance(posterior: xr.Dataset, prefix: str = "") -> np.ndarray:
    """(s, T, m) of the series' own errors, or of the factors, with what any outliers add."""
    whole = stacked(posterior[f"{prefix}log_variance"])
    if f"{prefix}outlier" in posterior:
        whole = whole + whole.dtype.type(DOUBLING) * stacked(posterior[f"{prefix}outlier"]).astype(
            "i1"
        )
    if "common_jump" in posterior:
        whole = whole + whole.dtype.type(DOUBLING) * common_doublings(posterior)
    return whole


class Follower(NamedTuple):
    prior_of: PriorOf
    design: Design
    means: Means
    mean_shift: np.ndarray | None  # (s or 1, fitted periods, n)

    def _fitted_errors(self, draw: int) -> np.ndarray:
        design, shift = self.design, self.mean_shift
        exog = design.exog.to_numpy()[design.start :]
        errors = self.means.take(slice(draw, draw + 1)).residuals(design.values, exog)[0]
        return errors[design.kept] - (0 if shift is None else shift[draw % len(shift)])

    def follow(
        self, starts: LogVariances, later: np.ndarray, rng: np.random.Generator
    ) -> LogVariances:
        """Draws whose paths begin at the last fitted period, and go on through `later`.

        `starts` has the first draw of each chain, over the fitted periods. `later` has each draw's
        errors (s, periods, n) since then, with NaN where there are none.
        """
        from pmbvar.kernels.factor_sv.process import Process, with_gaps

        (samples, periods, n), kept = later.shape, self.design.seen
        seen = np.hstack([np.tile(kept, (n, 1)), ~np.isnan(later[0].T)])
        prior, scale = self.prior_of(self.design)
        process = Process(prior, seen.shape[1], seen)
        states = process.series_volatility, process.factor_volatility
        shift = np.r_[2 * np.log(scale), np.zeros(len(process.factors))]
        law_shift = np.array([[1], [0], [0]]) * shift
        out = LogVariances(
            np.empty((samples, periods + 1, len(shift))),
            np.empty((samples, *starts.law.shape[1:])),
            np.empty((samples, *starts.loadings.shape[1:])),
            np.zeros((samples, periods + 1, len(shift)), np.int8),
            np.zeros((samples, periods + 1, len(shift)), np.float32),
        )

        @lru_cache(_BURN)  # a short chain's draws come round again
        def errors(draw: int) -> np.ndarray:
            fitted = with_gaps(self._fitted_errors(draw).T, kept)
            return np.hstack([fitted, later[draw].T]) / scale[:, None]

        def sweep(draw: int) -> None:
            process.sweep(rng, lambda work: work(rng, 0, n), errors(draw).copy("C"))

        latest = np.r_[kept, np.zeros(periods, bool)].cumsum() - 1  # of the fitted periods
        chains, stride = np.split(np.arange(samples), len(starts.law)), -(-samples // _MOST_STATES)
        for draws, paths, law, loadings in zip(chains, *starts[:3], strict=True):
            process.loadings.start(rng, loadings / scale[:, None])
            for state, rows in zip(states, (slice(n), slice(n, None)), strict=True):
                state.paths[:] = (paths[latest] - shift).T[rows]
                state.level[:], state.persistence[:], state.shock[:] = (law - law_shift)[:, rows]
            for draw in np.resize(draws, _BURN).tolist():
                sweep(draw)
            for sharing in np.split(draws, range(stride, len(draws), stride)):
                sweep(sharing[0])
                paths = np.vstack([state.paths[:, -periods - 1 :] for state in states])
                out.paths[sharing] = paths.T + shift
                out.law[sharing] = np.hstack([state[1:4] for state in states]) + law_shift
                out.outliers[sharing] = process.outliers[:, -periods - 1 :].T
                out.common[sharing] = process.common_doublings()[:, -periods - 1 :].T
                out.loadings[sharing] = process.loadings.coefs * scale[:, None]
        return out

"""The distribution of a backtest's targets, given each draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.data.holes import Total
from pmbvar.kernels.dynamics import response_rows
from pmbvar.results.draws.censoring import Censoring
from pmbvar.results.draws.gaussian_errors import log_normal
from pmbvar.results.draws.var import VAR

type Cells = tuple[np.ndarray, np.ndarray]  # of the targets: each one's horizon, and its column


class Moments(NamedTuple):
    """Of m targets at some horizons. Where a bound bites, only the `samples` are exact."""

    mean: np.ndarray  # (s, horizons, m)
    sd: np.ndarray  # (s, horizons, m)
    joint: np.ndarray  # (s, horizons): the log density of the outcome
    samples: np.ndarray  # (s, each, horizons, m): simulated outcomes
    at_bound: np.ndarray  # (s, horizons, m): the chance of that

    @classmethod
    def empty(cls, draws: int, each: int, shape: tuple[int, ...]) -> "Moments":
        mean, sd, at_bound = (np.full((draws, *shape), one) for one in (0.0, 1.0, 0.0))
        return cls(mean, sd, np.zeros((draws, shape[0])), np.zeros((draws, each, *shape)), at_bound)

    def enter(
        self,
        piece: slice,
        cells: Cells,
        censoring: Censoring,
        shadows: tuple[np.ndarray, np.ndarray],
        actual: np.ndarray,
        rng: np.random.Generator,
        summed: bool = False,
    ) -> None:
        """From the mean and the root of `censoring.sums`. `summed` is as in `log_normal`."""
        (mean, root), (at, column) = shadows, cells
        normals = rng.standard_normal((len(mean), self.samples.shape[1], root.shape[2]))
        self.samples[piece, :, at, column] = censoring.draws(mean[:, None] + normals @ root.mT, rng)
        if len(censoring.sums) > len(at):
            mean, root, self.at_bound[piece, at, column] = censoring.moments(mean, root)
        self.mean[piece, at, column] = mean
        self.sd[piece, at, column] = np.sqrt(np.einsum("sik,sik->si", root, root))
        gaps = actual[at, column] - mean
        for h in np.unique(at).tolist():
            own = (at == h) & ~np.isnan(gaps[0])
            self.joint[piece, h] = log_normal(gaps[:, own], root[:, own], summed)


def moments_ahead(
    var: VAR,
    history: np.ndarray,
    exog: np.ndarray,
    horizons: Sequence[int],
    targets: np.ndarray,
    actual: np.ndarray,
    rng: np.random.Generator,
    each: int = 1,
    lengths: Sequence[int] | None = None,
) -> Moments:
    """Of the `targets`, each averaged over the `lengths` periods that end at the horizons.

    `exog` reaches the longest horizon, and `actual` is (horizons, m). The joint density is that of
    the outcomes which are not NaN.
    """
    out, longest, size = (
        Moments.empty(len(var.means.coefs), each, actual.shape),
        len(exog),
        len(history),
    )
    spans = list(zip(horizons, lengths or [1] * len(horizons), strict=True))
    censorings = [
        Censoring(var.limits, [Total(j, size + h - 1, (1 / k,) * k, 0) for j in targets.tolist()])
        for h, k in spans
    ]
    for piece in var.pieces(3 * longest * len(targets) * history.shape[1]):
        errors, means = var.disturbances.ahead(piece, longest, rng), var.means.take(piece)
        path = means.wandering(size + longest, rng).expected(history, exog, errors)
        rows = response_rows(means.coefs, targets, longest)
        for at, ((horizon, length), censoring) in enumerate(zip(spans, censorings, strict=True)):
            effects = rows[:, horizon - 1 :: -1] / length
            for back in range(1, length):
                effects[:, :-back] += rows[:, horizon - 1 - back :: -1] / length
            mean = path[:, horizon - length : horizon, targets].mean(axis=1)
            if further := censoring.sums[len(targets) :]:
                period = np.array([one.last - size for one in further])
                column = np.array([targets.tolist().index(one.series) for one in further])
                age = period - np.arange(horizon)[:, None]
                more = rows[:, np.maximum(age, 0), column] * (age >= 0)[..., None]
                effects = np.concatenate([effects, more], axis=2)
                mean = np.hstack([mean, path[:, period, targets[column]]])
            root = errors.until(horizon).weights(effects).swapaxes(1, 2).reshape(*mean.shape, -1)
            cells = np.full(len(targets), at), np.arange(len(targets))
            out.enter(piece, cells, censoring, (mean, root), actual, rng, horizon > 1)
    return out

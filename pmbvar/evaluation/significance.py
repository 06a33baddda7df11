"""Whether differences in forecast losses could be chance. Periods run along the first axis."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct
from scipy.special import ndtr, stdtr, stdtrit

_REPLICATIONS = 2000
_SEED = 0  # so that a table is the same each time that it is asked for


def _slow_cosines(count: int, horizon: int) -> int:
    """How many cosine transforms have cycles of at least five horizons."""
    return max(2, int(count / (2.5 * horizon)))


def diebold_mariano(difference: np.ndarray, horizon: int) -> np.ndarray:
    """Two-sided p-values that differences in loss have mean zero.

    The long-run variance is the mean square of the lowest cosine transforms, so the statistic has
    a t distribution with as many degrees of freedom (Lazarus, Lewis, Stock and Watson 2018). One
    step ahead all are used, which is the usual t test. Further ahead the forecasts overlap, and
    only cycles of at least five horizons are used.
    """
    count = len(difference)
    if count <= max(horizon, 2):
        return np.full(difference.shape[1:], np.nan)
    dof = count - 1 if horizon == 1 else _slow_cosines(count, horizon)
    with np.errstate(all="ignore"):
        cosines = dct(difference, axis=0, norm="ortho")
        statistic = cosines[0] / np.sqrt(np.mean(cosines[1 : dof + 1] ** 2, axis=0))
    return 2 * stdtr(dof, -np.abs(statistic))


def _block_length(count: int, horizon: int) -> int:
    return max(round(count ** (1 / 3)), 2 * horizon)


def can_resample(count: int, horizon: int) -> bool:
    return count >= 3 * _block_length(count, horizon)


@lru_cache(maxsize=4)
def _times_drawn(count: int, length: int) -> np.ndarray:
    """How often each replication draws each period, in blocks of that length on a circle."""
    starts = np.random.default_rng(_SEED).integers(count, size=(_REPLICATIONS, -(-count // length)))
    drawn = (starts[:, :, None] + np.arange(length)).reshape(_REPLICATIONS, -1)[:, :count] % count
    return np.array([np.bincount(row, minlength=count) for row in drawn], dtype=float)


def mean_ratio_interval(
    losses: np.ndarray, base: np.ndarray, power: float, horizon: int, level: float
) -> np.ndarray:
    """Limits (2, models) for the mean over series of (mean loss / the base's) ** power.

    `losses` is (periods, models, series). Blocks of whole periods are resampled, which keeps the
    dependence among series and over time. Percentile limits are too narrow when the blocks are
    few, so the percentiles move out as far as a t interval lies outside a normal one.
    """
    count, length = len(base), _block_length(len(base), horizon)
    times = _times_drawn(count, length)
    totals = times @ base
    times, totals = times[totals.any(axis=1)], totals[totals.any(axis=1)]
    totals[totals == 0] = np.nan  # a series that the base forecast exactly has no ratio
    ratios = [np.nanmean((times @ one / totals) ** power, axis=1) for one in losses.swapaxes(0, 1)]
    blocks = count / length
    tail = ndtr(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, (1 - level) / 2))
    return np.quantile(ratios, [tail, 1 - tail], axis=1)


def confidence_set(losses: np.ndarray, horizon: int) -> np.ndarray:
    """The p-values of Hansen, Lunde and Nason (2011), for `losses` (periods, models).

    The set of confidence 1 − α holds the models whose p-value is at least α. Their block bootstrap
    ignores the error in each pair's variance, and rules out an equal model far too often in samples
    like ours. Instead, among equal models the mean loss is just one more of the slow cosine
    transforms, so random rotations of these give the distribution of the largest t statistic.
    """
    distinct, back = np.unique(losses, axis=1, return_inverse=True)  # twins share their verdict
    cosines = dct(distinct, axis=0, norm="ortho")[: 1 + _slow_cosines(len(losses), horizon)]
    gaps = cosines[:, :, None] - cosines[:, None]
    gaps /= np.maximum(np.linalg.norm(gaps, axis=0), np.finfo(float).tiny)
    directions = np.random.default_rng(_SEED).standard_normal((_REPLICATIONS, len(cosines)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    observed, rotated = gaps[0], np.tensordot(directions, gaps, 1)  # each rises with its pair's t
    p_values, highest = np.ones(len(observed)), 0.0
    left = list(range(len(observed)))
    while len(left) > 1:
        behind = observed[np.ix_(left, left)].max(axis=1)
        by_chance = rotated[:, left][:, :, left].max(axis=(1, 2))
        highest = max(highest, np.mean(by_chance >= behind.max()))
        p_values[left.pop(behind.argmax())] = highest
    return p_values[back]

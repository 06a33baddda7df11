"""Scores of predictive distributions that are equal mixtures of normals, and tests of accuracy."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, stdtr

_PAIRINGS = 8


class Scored(NamedTuple):
    mean: np.ndarray
    log_score: np.ndarray
    pit: np.ndarray
    distance: np.ndarray  # E|X − actual|; less half the spread, it is the CRPS
    spread: np.ndarray  # E|X − X'|


def expected_size(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E|X| for a normal X."""
    z = mean / sd
    return mean * (2 * ndtr(z) - 1) + sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)


def log_mean(log_values: np.ndarray) -> np.ndarray:
    return logsumexp(log_values, axis=0) - np.log(len(log_values))


def mean_gap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """E|X − X'| for mixtures (2, components, ...) of means and sds, from eight pairings of them."""
    count = one.shape[1]
    shifts = np.unique((np.arange(_PAIRINGS) + 0.5) * count // _PAIRINGS).astype(int)
    rolled = (np.roll(other, shift, axis=1) for shift in shifts)
    return np.mean(
        [expected_size(one[0] - m, np.hypot(one[1], s)).mean(axis=0) for m, s in rolled], 0
    )


def score(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> Scored:
    """The components run along the first axis."""
    z, mixture = (actual - mean) / sd, np.array([mean, sd])
    return Scored(
        mean.mean(axis=0),
        log_mean(-0.5 * z**2 - np.log(sd * np.sqrt(2 * np.pi))),
        ndtr(z).mean(axis=0),
        expected_size(actual - mean, sd).mean(axis=0),
        mean_gap(mixture, mixture),
    )


def diebold_mariano(difference: np.ndarray, horizon: int) -> np.ndarray:
    """Two-sided p-values that differences in loss (periods, ...) have mean zero.

    The variance is Newey and West's, with horizon − 1 lags; the statistic has the correction of
    Harvey, Leybourne and Newbold (1997), and a t distribution.
    """
    count = len(difference)
    if count <= max(horizon, 2):
        return np.full(difference.shape[1:], np.nan)
    with np.errstate(all="ignore"):
        centred = difference - difference.mean(axis=0)
        variance = (centred**2).sum(axis=0)
        for lag in range(1, horizon):
            variance = variance + 2 * (1 - lag / horizon) * (centred[lag:] * centred[:-lag]).sum(0)
        correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
        statistic = difference.sum(axis=0) * np.sqrt(correction / variance)
    return 2 * stdtr(count - 1, -np.abs(statistic))


def stacking_weights(log_scores: np.ndarray) -> np.ndarray:
    """The weights that maximise a pool's log score (periods, models), by EM.

    One imagined period is shared equally, so that the first few cannot rule a model out.
    """
    count = log_scores.shape[1]
    usable = log_scores[np.isfinite(log_scores).any(axis=1)]
    likelihood = np.exp(usable - usable.max(axis=1, keepdims=True))
    weights = np.full(count, 1 / count)
    for _ in range(2000):
        shares = weights * (likelihood.T @ (1 / (likelihood @ weights)))
        weights, old = (shares + 1 / count) / (len(usable) + 1), weights
        if np.abs(weights - old).max() < 1e-9:
            break
    return weights

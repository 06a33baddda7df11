"""Draws that have weights: their summaries, and the least change that gives them certain means."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

_MOST_STEPS, _TOLERANCE = 200, 1e-9


def effective_share(weights: np.ndarray) -> float:
    """The effective number of draws (Kish 1965), as a share of them all."""
    return float(weights.sum() ** 2 / (weights**2).sum() / len(weights))


def ranks(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each value, the weight below it and half of its own. The weights sum to one."""
    order, shares = np.argsort(values, kind="stable"), np.empty(len(values))
    shares[order] = weights[order].cumsum() - weights[order] / 2
    return shares


def quantiles(values: np.ndarray, weights: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """(shares, columns), of values (draws, columns)."""
    values, weights = values[weights > 0], weights[weights > 0]
    order, found = np.argsort(values, axis=0), np.empty((len(shares), values.shape[1]))
    below = weights[order].cumsum(axis=0) - weights[order] / 2
    for j in range(values.shape[1]):
        found[:, j] = np.interp(shares, below[:, j], values[order[:, j], j])
    return found


def resampled(weights: np.ndarray) -> np.ndarray:
    """As many draws, each repeated in proportion to its weight."""
    marks = (np.arange(len(weights)) + 0.5) / len(weights)
    return np.searchsorted(weights.cumsum() / weights.sum(), marks)


def tempered(weights: np.ndarray, logs: np.ndarray, least: float) -> tuple[np.ndarray, float]:
    """The weights times exp(power × logs), with the largest power up to 1 that keeps enough draws.

    That is the share `least` of those that are effective now.
    """
    with np.errstate(divide="ignore"):
        start, enough = np.log(weights), least * effective_share(weights)
    low, high = 0.0, 1.0
    if effective_share(softmax(start + logs)) >= enough:
        low = high
    while high - low > 1e-3 * high:
        middle = (low + high) / 2
        is_enough = effective_share(softmax(start + middle * logs)) >= enough
        low, high = (middle, high) if is_enough else (low, middle)
    return softmax(start + low * logs), low


def tilted(weights: np.ndarray, gaps: np.ndarray) -> np.ndarray | None:
    """The nearest weights in relative entropy under which each column of `gaps` has mean zero.

    This is entropic tilting (Robertson, Tallman and Whiteman 2005). None if there are none.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(weights)
    for _ in range(_MOST_STEPS):
        mean = (weights := softmax(logs)) @ gaps
        if np.abs(mean).max() < _TOLERANCE:
            return weights
        centred = gaps - mean
        step = gaps @ np.linalg.lstsq(centred.T * weights @ centred, -mean, 1e-12)[0]
        step /= max(1, np.sqrt(weights @ (step - weights @ step) ** 2))
        while logsumexp(logs + step) > logsumexp(logs) + 1e-12:
            step /= 2
        logs = logs + step
    return None

"""Errors that are now and then far larger than their volatility says.

An error's sd is doubled so many times. Its own doublings are independent over time (Carriero,
Clark, Marcellino and Mertens 2024). It also has those of a common level, less its series' distance
from that. The level jumps, and then falls by one each period.
"""

import math

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating, jit, pick_by_weight
from pmbvar.kernels.factor_sv.prior import DOUBLING, SIZES

_LEAST_ROOT = 1e-65  # a density is at least its fourth power
_LEAST_PRODUCT = 1e-30  # so that one more density cannot take it to zero
_LARGEST = math.log(1e8)
_ORDINARY, _DOUBT = math.log(4), 2.0  # within two sds, the odds of an outlier at most double


@jit
def _at(uniform: float, weights: np.ndarray, count: int) -> int:
    """That quantile of a choice among the first `count`."""
    total = 0.0
    for k in range(count):
        total += weights[k]
    level, chosen = uniform * total, 0
    for k in range(count):
        if weights[k] > 0:
            chosen, level = k, level - weights[k]
            if level < 0:
                break
    return chosen


@jit
def _densities(log_square: float, out: np.ndarray) -> None:
    """An error's, up to a factor, by the doublings of its sd."""
    height = 0.5 ** (len(out) - 1)
    decay = math.exp(-math.exp(min(log_square, _LARGEST)) / 2 * height * height)
    for k in range(len(out) - 1, -1, -1):  # half the sd gives the fourth power
        out[k], square = height * decay, max(decay, _LEAST_ROOT) ** 2
        height, decay = 2 * height, square * square


@jit
def _mixed(densities: np.ndarray, chances: np.ndarray, common: int) -> float:
    """With the error's own doublings summed out."""
    total = 0.0
    for k in range(SIZES):
        total += chances[k] * densities[common + k]
    return total


@allocating
def draw_common(
    rng: Rng,
    log_squares: np.ndarray,
    own_chances: np.ndarray,
    common_chances: np.ndarray,
    witnesses: int,
    distances: np.ndarray,
    jumps: np.ndarray,
    levels: np.ndarray,
) -> None:
    """The common `jumps` and `levels` (T,), with the own doublings summed out.

    `log_squares` (m, T) are the errors' over their volatilities, with NaN where they are unseen.
    A period that has more than `witnesses` of them has its likelihood flattened to that many's.
    """
    (rows, periods), densities = log_squares.shape, np.empty(2 * SIZES - 1)
    moves, filtered = np.zeros((SIZES, SIZES)), np.zeros((periods + 1, SIZES))
    weights, products, mixed = np.empty(SIZES), np.empty(SIZES), np.empty(SIZES)
    for level in range(SIZES):
        for jump in range(SIZES):
            moves[level, max(jump, level - 1)] += common_chances[jump]
    filtered[0, 0] = 1.0
    for t in range(periods):
        for level in range(SIZES):
            weights[level], products[level] = 0.0, 1.0
        seen = 0
        for i in range(rows):
            if math.isnan(log_squares[i, t]):
                continue
            seen += 1
            _densities(log_squares[i, t], densities)
            for level in range(SIZES):
                mixed[level] = _mixed(densities, own_chances, level)
            for level in range(SIZES):
                products[level] *= mixed[max(level - distances[i], 0)]
                if products[level] < _LEAST_PRODUCT:
                    weights[level], products[level] = weights[level] + math.log(products[level]), 1
        top = -math.inf
        for level in range(SIZES):
            expected = 0.0
            for k in range(SIZES):
                expected += filtered[t, k] * moves[k, level]
            evidence = weights[level] + math.log(products[level])
            weights[level] = math.log(expected) + evidence * witnesses / max(seen, witnesses)
            top = max(top, weights[level])
        for level in range(SIZES):
            filtered[t + 1, level] = math.exp(weights[level] - top)
    level = _at(rng.random(), filtered[-1], SIZES)
    for t in range(periods - 1, -1, -1):
        for k in range(SIZES):
            weights[k] = filtered[t, k] * moves[k, level]
        levels[t], before = level, _at(rng.random(), weights, SIZES)
        jumps[t] = (
            level if level > max(before - 1, 0) else _at(rng.random(), common_chances, level + 1)
        )
        level = before


@allocating
def draw_own(
    rng: Rng,
    log_squares: np.ndarray,
    chances: np.ndarray,
    levels: np.ndarray,
    distances: np.ndarray,
    own: np.ndarray,
) -> np.ndarray:
    """The `distances` (m,), and then the `own` doublings (m, T). An unseen error has none.

    Returns what all the doublings add to the log variances.
    """
    (rows, periods), densities = log_squares.shape, np.empty(2 * SIZES - 1)
    weights, boosts = np.empty(SIZES), np.empty(log_squares.shape)
    for i in range(rows):
        for k in range(SIZES):
            weights[k] = 0.0
        for t in range(periods):
            if levels[t] and not math.isnan(log_squares[i, t]):
                _densities(log_squares[i, t], densities)
                for k in range(SIZES):
                    weights[k] += math.log(_mixed(densities, chances, max(levels[t] - k, 0)))
        distances[i] = pick_by_weight(rng, weights)
        for t in range(periods):
            common, own[i, t] = max(levels[t] - distances[i], 0), 0
            log_square, level = log_squares[i, t] - DOUBLING * common, rng.random()
            # An ordinary error is no outlier unless the uniform is near one.
            if log_square > _ORDINARY or (level > 1 - _DOUBT * (1 / chances[0] - 1)):
                _densities(log_square, weights)
                for k in range(SIZES):
                    weights[k] *= chances[k]
                own[i, t] = 0 if math.isnan(log_square) else _at(level, weights, SIZES)
            boosts[i, t] = DOUBLING * (common + own[i, t])
    return boosts

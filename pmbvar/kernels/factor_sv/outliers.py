"""Errors that are now and then far larger than their volatility says.

An error's sd is doubled so many times. Its own doublings are independent over time (Carriero,
Clark, Marcellino and Mertens 2024). It also has those of a common level, less its series' distance
from that. The level jumps, and then falls by one each period.
"""

import math

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating, jit
from pmbvar.kernels.factor_sv.prior import SIZES

_LEAST_ROOT = 1e-65  # a density is at least its fourth power
_LEAST_PRODUCT = 1e-30  # so that one more density cannot take it to zero


@jit
def _pick(rng: Rng, weights: np.ndarray, count: int) -> int:
    total = 0.0
    for k in range(count):
        total += weights[k]
    level, chosen = rng.random() * total, 0
    for k in range(count):
        if weights[k] > 0:
            chosen, level = k, level - weights[k]
            if level < 0:
                break
    return chosen


@allocating
def _densities(squares: np.ndarray) -> np.ndarray:
    """(T, m, doublings), each error's up to a factor. They are all 1 for one that is unseen."""
    count = 2 * SIZES - 1
    out = np.ones((squares.shape[1], len(squares), count))
    for t in range(len(out)):
        for i in range(len(squares)):
            if not math.isnan(squares[i, t]):
                height = 0.5 ** (count - 1)
                decay = math.exp(-min(squares[i, t], 1e8) / 2 * height**2)
                for k in range(count - 1, -1, -1):  # half the sd gives the fourth power
                    out[t, i, k] = height * decay
                    height, decay = 2 * height, max(decay, _LEAST_ROOT) ** 4
    return out


@allocating
def draw_outliers(
    rng: Rng,
    squares: np.ndarray,
    own_chances: np.ndarray,
    common_chances: np.ndarray,
    own: np.ndarray,
    jumps: np.ndarray,
    distances: np.ndarray,
) -> None:
    """The common `jumps` (T,) and the `distances` (m,), and then the `own` doublings (m, T).

    `squares` (m, T) are the errors' over their volatilities, with NaN where they are unseen. An
    unseen error has no doubling of its own.
    """
    densities, (rows, periods) = _densities(squares), squares.shape
    mixed = np.ones((periods, rows, SIZES))  # by common doublings, with the own ones summed out
    for t in range(periods):
        for i in range(rows if common_chances[0] < 1 else 0):
            for level in range(SIZES):
                total = 0.0
                for k in range(SIZES):
                    total += own_chances[k] * densities[t, i, level + k]
                mixed[t, i, level] = total
    moves = np.zeros((SIZES, SIZES))
    for level in range(SIZES):
        for jump in range(SIZES):
            moves[level, max(jump, level - 1)] += common_chances[jump]
    filtered, expected = np.empty((periods, SIZES)), moves[0].copy()
    for t in range(periods):
        for level in range(SIZES):
            total = math.log(expected[level]) if expected[level] > 0 else -math.inf
            product = 1.0
            for i in range(rows):
                product *= mixed[t, i, max(level - distances[i], 0)]
                if product < _LEAST_PRODUCT:
                    total, product = total + math.log(product), 1.0
            filtered[t, level] = total + math.log(product)
        filtered[t] = np.exp(filtered[t] - filtered[t].max())
        filtered[t] /= filtered[t].sum()
        expected = np.dot(filtered[t], moves)
    weights, levels = np.empty(SIZES), np.empty(periods, np.int64)
    level = _pick(rng, filtered[-1], SIZES)
    for t in range(periods - 1, -1, -1):
        for k in range(SIZES):
            weights[k] = filtered[t - 1, k] * moves[k, level] if t else k == 0
        levels[t], before = level, _pick(rng, weights, SIZES)
        jumps[t] = level if level > max(before - 1, 0) else _pick(rng, common_chances, level + 1)
        level = before
    for i in range(rows):
        weights[:] = 0.0
        for t in range(periods):
            for k in range(SIZES if levels[t] else 0):
                weights[k] += math.log(mixed[t, i, max(levels[t] - k, 0)])
        distances[i] = _pick(rng, np.exp(weights - weights.max()), SIZES)
        for t in range(periods):
            for k in range(SIZES):
                weights[k] = own_chances[k] * densities[t, i, max(levels[t] - distances[i], 0) + k]
            own[i, t] = 0 if math.isnan(squares[i, t]) else _pick(rng, weights, SIZES)

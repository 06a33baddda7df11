"""Slowly moving means τ, where the VAR is that of the gaps y − τ.

A series' trend enters the errors in its own period, and through the lags. So given the other
trends its precision is banded, and one Cholesky factor gives both a draw of it and the likelihood
of its shocks' size with the trend integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating, jit

LEAST_SHOCK = 1e-3  # of its prior's scale; a smaller one would make the precision singular
_STEPS = (2.0, 0.8, 0.3)  # the sds of the proposals for a shock's logarithm


class TrendPrior(NamedTuple):
    """Arrays over time are (n, rows), and the rows include the presample."""

    order: np.ndarray  # 1 where the trend is a random walk, and 2 where its slope is
    shock_scale: np.ndarray  # of the half-normal prior on that walk's shocks' sd
    centre: np.ndarray  # (n, rows): what is known of the trend's level,
    precision: np.ndarray  # (n, rows): and how well; 0 where nothing is
    slope: np.ndarray  # the mean of the last step, at order 2,
    slope_precision: np.ndarray  # and 0 at order 1


@jit
def _factor(band: np.ndarray, vector: np.ndarray) -> float:
    """Make `band[t, d]`, the entry (t, t − d), its Cholesky factor L, and `vector` L⁻¹ vector.

    Returns the log of the Gaussian integral that they define.
    """
    width, total = band.shape[1], 0.0
    for t in range(len(band)):
        reach = min(t, width - 1)
        for d in range(reach, 0, -1):
            value = band[t, d]
            for further in range(d + 1, reach + 1):
                value -= band[t, further] * band[t - d, further - d]
            value = band[t, d] = value / band[t - d, 0]
            band[t, 0] -= value * value
            vector[t] -= value * vector[t - d]
        band[t, 0] = math.sqrt(band[t, 0])
        vector[t] /= band[t, 0]
        total += vector[t] ** 2 / 2 - math.log(band[t, 0])
    return total


@allocating
def _given_shock(
    band: np.ndarray, pull: np.ndarray, trend: np.ndarray, order: int, shock: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """For a change in the trend: `_factor`'s results once the walk's own density is added."""
    band, pull, total = band.copy(), pull.copy(), -(len(trend) - order) * math.log(shock)
    weights = np.array([1.0, -1.0, 0.0] if order == 1 else [1.0, -2.0, 1.0]) / shock
    for t in range(order, len(trend)):
        step = 0.0
        for a in range(order + 1):
            step += weights[a] * trend[t - a]
        total -= step * step / 2
        for a in range(order + 1):
            pull[t - a] -= weights[a] * step
            for b in range(a, order + 1):
                band[t - a, b - a] += weights[a] * weights[b]
    return band, pull, total + _factor(band, pull)


@allocating
def likelihood_band(
    effects: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The precision's band and the slope, for lowering one series' values in each row.

    A value lowers the errors (m, T) by `effects` (lags + 1, m), in its own period and the next
    ones. The errors are independent, with the precisions `weights`.
    """
    lags, periods = len(effects) - 1, errors.shape[1]
    products, at = np.empty(((lags + 1) * (lags + 2) // 2, effects.shape[1])), 0
    for a in range(lags + 1):
        for b in range(a, lags + 1):
            for j in range(effects.shape[1]):
                products[at, j] = effects[a, j] * effects[b, j]
            at += 1
    sums, pulls, at = np.dot(products, weights), np.dot(effects, weights * errors), 0
    band, pull = np.zeros((max(lags, 2) + 1, lags + periods)), np.zeros(lags + periods)
    for a in range(lags + 1):
        for t in range(periods):
            pull[lags - a + t] += pulls[a, t]
        for b in range(a, lags + 1):
            for t in range(periods):
                band[b - a, lags - a + t] += sums[at, t]
            at += 1
    return np.ascontiguousarray(band.T), pull


@allocating
def lower_values(effects: np.ndarray, change: np.ndarray, errors: np.ndarray) -> None:
    """Bring the errors up to date, after one series' values have been lowered by `change`."""
    lags, periods = len(effects) - 1, errors.shape[1]
    lagged = np.empty((lags + 1, periods))
    for a in range(lags + 1):
        for t in range(periods):
            lagged[a, t] = change[lags - a + t]
    errors -= np.dot(effects.T, lagged)


@allocating
def update_trends(
    rng: Rng,
    trends: np.ndarray,
    shocks: np.ndarray,
    prior: TrendPrior,
    effects: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Each series' shock and then its trend, in place. Returns the share of proposals taken.

    `effects` has those of `likelihood_band` for each series: on all the equations, or on its own
    alone. The errors are kept current.
    """
    moved, rows = 0, trends.shape[1]
    for i in range(len(trends)):
        trend, order, scale = trends[i], prior.order[i], prior.shock_scale[i]
        first, stop = (i, i + 1) if effects.shape[2] == 1 else (0, len(errors))
        band, pull = likelihood_band(effects[i], errors[first:stop], weights[first:stop])
        for t in range(rows):
            band[t, 0] += prior.precision[i, t]
            pull[t] += prior.precision[i, t] * (prior.centre[i, t] - trend[t])
        tie = prior.slope_precision[i]
        slack = tie * (prior.slope[i] - trend[-1] + trend[-2])
        band[-2:, 0] += tie
        band[-1, 1] -= tie
        pull[-2], pull[-1] = pull[-2] - slack, pull[-1] + slack

        chol, change, here = _given_shock(band, pull, trend, order, shocks[i])
        for size in _STEPS:
            step = size * rng.standard_normal()
            shock = shocks[i] * math.exp(step)
            if shock > LEAST_SHOCK * scale:
                other, proposed, there = _given_shock(band, pull, trend, order, shock)
                odds = there - here + step - (shock**2 - shocks[i] ** 2) / (2 * scale**2)
                if odds > -rng.standard_exponential():
                    chol, change, here, shocks[i], moved = other, proposed, there, shock, moved + 1
        for t in range(rows - 1, -1, -1):
            value = change[t] + rng.standard_normal()
            for d in range(1, min(chol.shape[1], rows - t)):
                value -= chol[t + d, d] * change[t + d]
            change[t] = value / chol[t, 0]
            trend[t] += change[t]
        lower_values(effects[i], change, errors[first:stop])
    return moved / (len(trends) * len(_STEPS))

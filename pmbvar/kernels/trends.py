"""Slowly moving means τ, where the VAR is that of the gaps y − τ.

A series' trend enters the errors in its own period, and through the lags. So given the other
trends its precision is banded, and one Cholesky factor gives both a draw of it and the likelihood
of its shocks' size with the trend integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng, add, allocating, jit, pick, pick_by_weight

LEAST_SHOCK = 1e-3  # of its prior's scale; a smaller one would make the precision singular
_STEPS = (1.6, 0.7, 0.3)  # the spreads of the candidates for a shock's logarithm
_CANDIDATES, _GROUP = 4, 16  # so many shocks for each of so many series are factored side by side


class TrendPrior(NamedTuple):
    """Arrays over time are (n, rows), and the rows include the presample."""

    order: np.ndarray  # 1 where the trend is a random walk, and 2 where its slope is
    shock_scale: np.ndarray  # of the half-normal prior on that walk's shocks' sd
    centre: np.ndarray  # (n, rows): what is known of the trend's level,
    precision: np.ndarray  # (n, rows): and how well; 0 where nothing is
    slope: np.ndarray  # the mean of the last step, at order 2,
    slope_precision: np.ndarray  # and 0 at order 1


@allocating
def factor_bands(bands: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Factor matrices as L D L', where `bands[t, d]` has their entries (t, t − d) side by side.

    The bands become L, with 1/D on the diagonal, and the `vectors` become L⁻¹ times them. Returns
    the logs of the Gaussian integrals that they define.
    """
    rows, width, count = bands.shape
    totals, products, row = np.zeros(count), np.ones(count), np.empty((width, count))
    for t in range(rows):
        reach = min(t, width - 1)
        for d in range(reach, 0, -1):
            for k in range(count):
                row[d, k] = bands[t, d, k]
            for further in range(d + 1, reach + 1):
                for k in range(count):
                    row[d, k] -= row[further, k] * bands[t - d, further - d, k]
        for k in range(count):
            row[0, k] = bands[t, 0, k]
        for d in range(1, reach + 1):
            for k in range(count):
                bands[t, d, k] = row[d, k] * bands[t - d, 0, k]
            for k in range(count):
                row[0, k] -= row[d, k] * bands[t, d, k]
            for k in range(count):
                vectors[t, k] -= bands[t, d, k] * vectors[t - d, k]
        for k in range(count):
            bands[t, 0, k] = 1 / row[0, k]
            totals[k] += vectors[t, k] ** 2 / row[0, k]
            products[k] *= row[0, k]
        if t % 4 == 3 or t == rows - 1:
            for k in range(count):
                totals[k], products[k] = totals[k] - math.log(products[k]), 1.0
    return totals / 2


@jit
def add_walk(
    bands: np.ndarray, pulls: np.ndarray, k: int, trend: np.ndarray, order: int, shock: float
) -> float:
    """Add the walk's density to matrix `k`, for a change in the trend. Returns its log now."""
    total, weight = -(len(trend) - order) * math.log(shock), 1 / (shock * shock)
    signs = (1.0, -1.0, 0.0) if order == 1 else (1.0, -2.0, 1.0)
    for t in range(order, len(trend)):
        step = 0.0
        for a in range(order + 1):
            step += signs[a] * trend[t - a]
        total -= weight * step * step / 2
        for a in range(order + 1):
            pulls[t - a, k] -= weight * signs[a] * step
            for b in range(a, order + 1):
                bands[t - a, b - a, k] += weight * signs[a] * signs[b]
    return total


@allocating
def likelihood_band(
    effects: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The precision's band (diagonals, rows) and the slope, for lowering one series' values.

    A value lowers the errors (m, T) by `effects` (lags + 1, m), in its own period and the next
    ones. The errors are independent, with the precisions `weights`.
    """
    lags, (count, periods) = len(effects) - 1, errors.shape
    band, pull = np.zeros((max(lags, 2) + 1, lags + periods)), np.zeros(lags + periods)
    weighted = np.empty(periods)
    for j in range(count):
        for t in range(periods):
            weighted[t] = weights[j, t] * errors[j, t]
        for a in range(lags + 1):
            add(pull[lags - a : lags - a + periods], effects[a, j], weighted)
            for b in range(a, lags + 1):
                target = band[b - a, lags - a : lags - a + periods]
                add(target, effects[a, j] * effects[b, j], weights[j])
    return band, pull


@jit
def lower_values(effects: np.ndarray, change: np.ndarray, errors: np.ndarray) -> None:
    """Bring the errors up to date, after one series' values have been lowered by `change`."""
    lags = len(effects) - 1
    for j in range(len(errors)):
        for a in range(lags + 1):
            add(errors[j], -effects[a, j], change[lags - a :])


@jit
def _add_known(
    band: np.ndarray, pull: np.ndarray, trend: np.ndarray, prior: TrendPrior, i: int
) -> None:
    for t in range(len(trend)):
        band[0, t] += prior.precision[i, t]
        pull[t] += prior.precision[i, t] * (prior.centre[i, t] - trend[t])
    tie = prior.slope_precision[i]
    slack = tie * (prior.slope[i] - trend[-1] + trend[-2])
    band[0, -2], band[0, -1], band[1, -1] = band[0, -2] + tie, band[0, -1] + tie, band[1, -1] - tie
    pull[-2], pull[-1] = pull[-2] - slack, pull[-1] + slack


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
    """Each series' shock and then its trend, in place. Returns the share of the shocks that moved.

    `effects` has those of `likelihood_band` for each series: on all the equations, or on its own
    alone. The errors are kept current. The present shock and the other candidates are scattered
    alike around one centre, so one of them is picked by its density (Tjelmeland 2004).
    """
    (n, rows), apart, moved = trends.shape, effects.shape[2] == 1, 0
    group, width = math.ceil(n / math.ceil(n / _GROUP)) if apart else 1, max(effects.shape[1], 3)
    count = group * _CANDIDATES
    bands, pulls = np.ones((rows, width, count)), np.zeros((rows, count))
    sizes, logs, change = np.empty(count), np.empty(count), np.empty(rows)
    for start in range(0, n, group):
        for i in range(start, min(start + group, n)):
            first, stop = (i, i + 1) if apart else (0, len(errors))
            band, pull = likelihood_band(effects[i], errors[first:stop], weights[first:stop])
            _add_known(band, pull, trends[i], prior, i)
            own, spread = (i - start) * _CANDIDATES, _STEPS[pick(rng, len(_STEPS))]
            for t in range(rows):
                for k in range(_CANDIDATES):
                    pulls[t, own + k] = pull[t]
                for d in range(width):
                    for k in range(_CANDIDATES):
                        bands[t, d, own + k] = band[d, t]
            centre, scale = spread * rng.standard_normal(), prior.shock_scale[i]
            for k in range(own, own + _CANDIDATES):
                step = (centre + spread * rng.standard_normal()) * (k > own)
                size = sizes[k] = shocks[i] * math.exp(step)
                logs[k] = add_walk(bands, pulls, k, trends[i], prior.order[i], size)
                allowed = k == own or size > LEAST_SHOCK * scale
                logs[k] += step - (size / scale) ** 2 / 2 if allowed else -math.inf
        add(logs, 1.0, factor_bands(bands, pulls))
        for i in range(start, min(start + group, n)):
            own = (i - start) * _CANDIDATES
            k = own + pick_by_weight(rng, logs[own : own + _CANDIDATES])
            shocks[i], moved = sizes[k], moved + (k > own)
            for t in range(rows - 1, -1, -1):
                variance = bands[t, 0, k]
                value = pulls[t, k] * variance + math.sqrt(variance) * rng.standard_normal()
                for d in range(1, min(width, rows - t)):
                    value -= bands[t + d, d, k] * change[t + d]
                change[t] = value
            add(trends[i], 1.0, change)
            first, stop = (i, i + 1) if apart else (0, len(errors))
            lower_values(effects[i], change, errors[first:stop])
    return moved / n

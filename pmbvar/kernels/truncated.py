"""Gaussian values that must not be negative, such as the gaps between a rate and its shadow."""

import math

import numpy as np

from pmbvar.data.limits import Limit
from pmbvar.kernels.compiled import Rng, allocating, jit
from pmbvar.kernels.trends import likelihood_band, lower_values


@jit
def normal_above(rng: Rng, least: float) -> float:
    """A standard normal, given that it exceeds `least` (Robert 1995)."""
    if not least < 1e150:
        return least
    rate = (least + math.sqrt(least * least + 4)) / 2
    while True:
        if least < 0:
            value = rng.standard_normal()
            if value > least:
                return value
        else:
            value = least + rng.standard_exponential() / rate
            if rng.standard_exponential() > (value - rate) ** 2 / 2:
                return value


@allocating
def update_gaps(
    rng: Rng, band: np.ndarray, pull: np.ndarray, gaps: np.ndarray, free: np.ndarray, rounds: int
) -> None:
    """Gibbs moves of the `gaps` that are `free`, in place.

    A change d in them has the density exp(pull'd − d'K d / 2), and `band[t, a]` is K[t, t − a].
    Neighbours in a long spell hold each other still, so each move raises a triangle of them, and a
    round has triangles of every width.
    """
    (rows, width), places = band.shape, np.flatnonzero(free)
    if not len(places):
        return
    slope, shape, first, stop = pull.copy(), np.zeros(rows), places[0], places[-1] + 1
    pushed = np.zeros(rows)
    for _ in range(rounds):
        half = 1
        while half < 2 * (stop - first):
            for middle in range(first - int(rng.random() * half), stop + half - 1, half):
                low, high = max(middle - half + 1, first), min(middle + half, stop)
                least, near, far = -math.inf, max(low - width + 1, 0), min(high + width - 1, rows)
                pushed[near:far] = 0.0
                for t in range(low, high):
                    shape[t] = (1 - abs(t - middle) / half) * free[t]
                    if free[t]:
                        least = max(least, -gaps[t] / shape[t])
                        for a in range(min(width, t + 1)):
                            pushed[t - a] += band[t, a] * shape[t]
                        for a in range(1, min(width, rows - t)):
                            pushed[t + a] += band[t + a, a] * shape[t]
                curvature = rise = 0.0
                for t in range(low, high):
                    curvature, rise = curvature + shape[t] * pushed[t], rise + shape[t] * slope[t]
                if curvature > 0:
                    mean, sd = rise / curvature, curvature**-0.5
                    step = mean + sd * normal_above(rng, (least - mean) / sd)
                    for t in range(low, high):
                        gaps[t] = max(gaps[t] + step * shape[t], 0.0)
                    for t in range(near, far):
                        slope[t] -= step * pushed[t]
            half *= 2


def redraw_gaps(
    rng: Rng,
    system: tuple[np.ndarray, np.ndarray, np.ndarray],
    limit: Limit,
    gaps: np.ndarray,
    free: np.ndarray,
    rounds: int,
) -> None:
    """One series' gaps from its shadow, in place.

    `system` is as `likelihood_band` takes it, and its errors are kept current.
    """
    (effects, errors, weights), before, extra = system, gaps.copy(), int(bool(limit.multiple))
    if limit.multiple:  # a gap moves the next change too, and so reaches one period further
        effects = limit.multiple * np.diff(effects, axis=0, prepend=0, append=0)
    effects = np.ascontiguousarray(limit.side * effects)
    band, pull = likelihood_band(effects, errors, weights)
    band = np.ascontiguousarray(band.T)
    band[extra:, 0] += limit.gap_scale**-2
    pull[extra:] -= gaps * limit.gap_scale**-2
    update_gaps(rng, band[extra:], pull[extra:], gaps, free, rounds)
    lower_values(effects, np.r_[np.zeros(extra), gaps - before], errors)

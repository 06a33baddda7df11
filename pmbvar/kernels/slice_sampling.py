"""Slice sampling of one number (Neal 2003), which needs no tuning."""

import math
from collections.abc import Callable

import numpy as np

_STEPS = 40


def slice_step(
    rng: np.random.Generator,
    log_density: Callable[[float], float],
    start: float,
    width: float = 1.0,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> float:
    """A move that keeps the distribution. `log_density` is called only inside the limits."""
    level = log_density(start) - rng.standard_exponential()
    low, left = start - width * rng.random(), int(_STEPS * rng.random())
    high = low + width
    for _ in range(left):
        if low <= limits[0] or not log_density(low) > level:
            break
        low -= width
    for _ in range(_STEPS - 1 - left):
        if high >= limits[1] or not log_density(high) > level:
            break
        high += width
    low, high = max(low, limits[0]), min(high, limits[1])
    while high - low > 1e-13 * max(width, abs(start)):
        new = low + (high - low) * rng.random()
        if log_density(new) > level:
            return new
        low, high = (new, high) if new < start else (low, new)
    return start

"""Slice sampling (Neal 2003) of a change δ in the logarithm of a scale.

Every such conditional here has log density linear·δ − quadratic·δ²/2 − Σ weight·exp(rate·δ).
"""

import math

from pmbvar.kernels.compiled import Rng, jit

type Three = tuple[float, float, float]

_STEPS = 40


@jit
def _rise(delta: float, linear: float, quadratic: float, weights: Three, rates: Three) -> float:
    total = delta * (linear - 0.5 * quadratic * delta)
    for i in range(3):
        total -= weights[i] * math.expm1(rates[i] * delta)
    return total


@jit
def draw_change(rng: Rng, linear: float, quadratic: float, weights: Three, rates: Three) -> float:
    """One slice update that starts from δ = 0."""
    level = -rng.standard_exponential()
    low = -rng.random()
    high = low + 1.0
    left = int(_STEPS * rng.random())
    for _ in range(left):
        if not _rise(low, linear, quadratic, weights, rates) > level:
            break
        low -= 1.0
    for _ in range(_STEPS - 1 - left):
        if not _rise(high, linear, quadratic, weights, rates) > level:
            break
        high += 1.0
    while high - low > 1e-14:
        delta = low + (high - low) * rng.random()
        if _rise(delta, linear, quadratic, weights, rates) > level:
            return delta
        if delta < 0:
            low = delta
        else:
            high = delta
    return 0.0

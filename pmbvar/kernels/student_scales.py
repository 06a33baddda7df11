"""The scales of Student t errors, and their degrees of freedom ν.

The weights u are independent Gamma(ν/2, ν/2). A period's errors have the precision v = u / G, where
G is the weights' geometric mean. Without that division, the covariance's prior would pull all the
weights one way, and with many series it would win. Given squared distances q, and with Πv = 1,
v has the log density −Σ a v, where a = (νG + q) / 2.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, zeta

_STEPS = (0.15, 0.5, 1.5)  # sds of the proposals for log ν, whose posterior's width goes with n


class Scales(NamedTuple):
    precisions: np.ndarray  # v
    level: float  # G
    dof: float

    @classmethod
    def of(cls, weights: np.ndarray, dof: float) -> "Scales":
        level = math.exp(np.log(weights).mean())
        return cls(weights / level, level, dof)


def log_density(state: Scales, squares: np.ndarray) -> float:
    """Of the weights' logarithms and the errors, given ν."""
    (precisions, level, dof), half = state, state.dof / 2
    each = half * math.log(half * level) - math.lgamma(half)
    return len(squares) * each - precisions @ (dof * level + squares) / 2


def _proposal(squares: np.ndarray, level: float, dof: float) -> tuple[np.ndarray, float]:
    """The rates a, and the shape at which Gamma draws with them have a product near one."""
    rates = (dof * level + squares) / 2
    return rates, math.exp(np.log(rates).mean()) + 0.5


def _log_weight(state: Scales, squares: np.ndarray) -> float:
    """The target's density over the proposal's, which hardly depends on v."""
    (rates, shape), count = _proposal(squares, state.level, state.dof), len(squares)
    proposal = math.lgamma(count * shape) - count * math.lgamma(shape)
    proposal += shape * (np.log(rates).sum() - count * math.log(rates @ state.precisions))
    return log_density(state, squares) - proposal


def _log_level(dof: float) -> tuple[float, float]:
    """The mean and the sd of one weight's logarithm."""
    return digamma(dof / 2) - math.log(dof / 2), math.sqrt(zeta(2, dof / 2))


def fresh(rng: np.random.Generator, squares: np.ndarray, level: float, dof: float) -> Scales:
    """A draw of the proposal."""
    rates, shape = _proposal(squares, level, dof)
    return Scales.of(rng.standard_gamma(shape, len(rates)) / rates, dof)._replace(level=level)


def update(
    rng: np.random.Generator,
    state: Scales,
    squares: np.ndarray,
    log_prior: Callable[[float], float] | None,
) -> Scales:
    """One sweep. `log_prior` is that of ν, or None if ν is known.

    Each Metropolis move proposes a new v, and so moves ν almost as if v were integrated out.
    G keeps its place in its own distribution.
    """
    half = state.dof / 2
    level = rng.standard_gamma(len(squares) * half) / (half * state.precisions.sum())
    state = state._replace(level=level)
    weight = _log_weight(state, squares)
    for step in (0.0, *(_STEPS if log_prior else ())):
        change = step * rng.standard_normal()
        dof = state.dof * math.exp(change)
        odds = log_prior(dof) - log_prior(state.dof) + change if log_prior else 0.0
        if odds == -math.inf:
            continue
        (mean, sd), (new_mean, new_sd) = _log_level(state.dof), _log_level(dof)
        level = math.exp(new_mean + (math.log(state.level) - mean) * new_sd / sd)
        new_weight = _log_weight(new := fresh(rng, squares, level, dof), squares)
        if odds + math.log(new_sd / sd) + new_weight - weight > -rng.standard_exponential():
            state, weight = new, new_weight
    return state

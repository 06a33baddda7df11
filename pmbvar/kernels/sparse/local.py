"""The local scale of one coefficient, updated with the coefficient integrated out.

A coefficient is z·√v, with z standard normal and log v = log_base + p1·log G1 + p2·log G2 for
standard Gamma variables G1 and G2. Only logarithms are kept, since G1 underflows when its shape is
small. Given the rest, the likelihood of coefficient b is exp(c·b − d·b²/2).
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng, jit
from pmbvar.kernels.sparse.prior import VANISHING

_DETECTABLE = 0.05  # prior variance over sampling variance


class Law(NamedTuple):
    """What the prior variances of all the coefficients share."""

    heavy_power: float  # p1; 0 if the variances are fixed
    light_shape: float  # of G2; 0 if there is none
    light_power: float  # p2


class Scales(NamedTuple):
    """Arrays (equations, regressors)."""

    log_base: np.ndarray
    shape: np.ndarray  # of G1; 0 marks a fixed variance
    log_heavy: np.ndarray  # log G1, the factor that gives the prior its spike and its tails
    log_light: np.ndarray  # log G2
    z: np.ndarray
    coefs: np.ndarray
    law: Law


@jit
def log_variance(log_base: float, log_heavy: float, log_light: float, law: Law) -> float:
    return log_base + law.heavy_power * log_heavy + law.light_power * log_light


@jit
def prior_sd(log_v: float) -> float:
    return math.exp(0.5 * log_v) if log_v > VANISHING else 0.0


@jit
def active_above(information: float) -> float:
    """The log variance above which a standardised regressor's coefficient counts as active."""
    return math.log(_DETECTABLE / information)


@jit
def log_gamma(rng: Rng, shape: float) -> float:
    """The logarithm of a standard Gamma draw; 0 for a shape of 0."""
    if shape == 0:
        return 0.0
    if shape == 1:
        return math.log(rng.standard_exponential())
    if shape > 1:
        return math.log(rng.standard_gamma(shape))
    while True:  # Ahrens and Dieter's (1974) algorithm GS, in logarithms
        if rng.random() * (math.e + shape) < math.e:
            draw = -rng.standard_exponential() / shape
            if draw < -40 or rng.standard_exponential() > math.exp(draw):
                return draw
        else:
            draw = math.log(1 + rng.standard_exponential())
            if rng.standard_exponential() > (1 - shape) * draw:
                return draw


@jit
def log_gain(c: float, d: float, log_v: float) -> float:
    """The log marginal likelihood, relative to a variance of zero."""
    if log_v < -60:
        return 0.0
    v = math.exp(log_v)
    return 0.5 * (c * c * v / (1 + v * d) - math.log(1 + v * d))


@jit
def draw_z(rng: Rng, c: float, d: float, sd: float) -> float:
    precision = 1 + sd * sd * d
    return (c * sd + rng.standard_normal() * math.sqrt(precision)) / precision


@jit
def uniform_over_prior(
    log_heavy: float, log_v: float, shape: float, power: float, low: float, high: float
) -> float:
    """Log density of log G1 when log v is uniform on (low, high), less that of its prior."""
    if not low < log_v < high:
        return -math.inf
    log_prior = shape * log_heavy - math.exp(log_heavy) - math.lgamma(shape)
    return math.log(abs(power) / (high - low)) - log_prior


@jit
def softplus(x: float) -> float:
    return max(x, 0.0) + (math.log(1 + math.exp(-abs(x))) if abs(x) < 37 else 0.0)


@jit
def update_scale(
    rng: Rng,
    c: float,
    d: float,
    log_base: float,
    shape: float,
    log_heavy: float,
    log_light: float,
    law: Law,
    active: float,
    log_idle: float,
) -> tuple[float, float]:
    """Metropolis updates of (log G1, log G2). States below `active` get the weight `log_idle`.

    Without evidence for the coefficient, the prior proposes. With it, an even mixture of the prior
    and a uniform over the detectable scales does, and then a random walk.
    """
    log_v = log_variance(log_base, log_heavy, log_light, law)
    gain = log_gain(c, d, log_v) + log_idle * (log_v < active)
    evident = c * c > 4 * d > 0
    low, high = (math.log(0.3 / d), 2 * math.log(abs(c) / d) + 4) if evident else (0.0, 0.0)
    excess = softplus(uniform_over_prior(log_heavy, log_v, shape, law.heavy_power, low, high))
    for attempt in range(4 if evident else 1):
        if attempt == 3:
            new_log_heavy, new_log_light = (
                log_heavy + rng.standard_normal() / law.heavy_power,
                log_light,
            )
            odds = (
                shape * (new_log_heavy - log_heavy) - math.exp(new_log_heavy) + math.exp(log_heavy)
            )
        else:
            new_log_light, odds = log_gamma(rng, law.light_shape), 0.0
            if evident and rng.random() < 0.5:
                wanted = low + (high - low) * rng.random()
                new_log_heavy = (
                    wanted - log_base - law.light_power * new_log_light
                ) / law.heavy_power
            else:
                new_log_heavy = log_gamma(rng, shape)
        new_log_v = log_variance(log_base, new_log_heavy, new_log_light, law)
        new_excess = excess
        if evident and attempt < 3:
            new_excess = softplus(
                uniform_over_prior(new_log_heavy, new_log_v, shape, law.heavy_power, low, high)
            )
        new_gain = log_gain(c, d, new_log_v) + log_idle * (new_log_v < active)
        odds += new_gain - gain + excess - new_excess
        if odds >= 0 or odds > -rng.standard_exponential():
            log_heavy, log_light, gain, excess = new_log_heavy, new_log_light, new_gain, new_excess
    return log_heavy, log_light

"""Gaussian values that must each lie in a range, with the chance that they would."""

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from pmbvar.kernels.roots import lower_root
from pmbvar.kernels.triangular import invert_lower

_PARTICLES, _SWEEPS = 12, 3


def _between(
    low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Standard normals between the limits, and the log of that chance. Far tails stay exact."""
    flipped = low > -high
    below, upto = (log_ndtr(np.where(flipped, -b, a)) for a, b in ((low, high), (high, low)))
    with np.errstate(divide="ignore", invalid="ignore"):
        chance = upto + np.log(np.maximum(-np.expm1(below - upto), 1e-300))
    values = ndtri_exp(np.logaddexp(below, chance - rng.standard_exponential(low.shape)))
    return np.clip(np.where(flipped, -values, values), low, high), chance


def _filtered(
    lower: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One value after another, by a particle filter. Its estimate of the chance is unbiased."""
    size, count = low.shape
    normals, chance = np.zeros((size, _PARTICLES, count)), np.zeros(size)
    for at in range(count):
        mean, sd = (normals @ lower[:, at, :, None])[..., 0], lower[:, at, at, None]
        least, most = ((one[:, at, None] - mean) / sd for one in (low, high))
        normals[..., at], logs = _between(least, most, rng)
        total = logsumexp(logs, axis=1, keepdims=True)
        chance += total[:, 0] - np.log(_PARTICLES)
        marks = (np.arange(_PARTICLES) + rng.random((size, 1))) / _PARTICLES
        parents = (marks[..., None] > np.exp(logs - total).cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        normals = np.take_along_axis(normals, parents[..., None], axis=1)
    return normals[np.arange(size), rng.integers(_PARTICLES, size=size)], chance


def within_box(
    lower: np.ndarray, low: np.ndarray, high: np.ndarray, now: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Values `lower @ normals` (s, m) between the limits, and the log of that chance.

    Weighted by the chance, they have the truncated distribution exactly. Values that are inside
    `now` stay. The tightest range comes first (Genz 1992), and Gibbs sweeps follow.
    """
    sd = np.linalg.norm(lower, axis=2)
    order = np.argsort(_between(low / sd, high / sd, rng)[1], axis=1)
    inside = ((low <= now) & (now <= high)).all(axis=1, keepdims=True)
    low, high = (np.take_along_axis(one, order, axis=1) for one in (low, high))
    lower = lower_root(np.take_along_axis(lower, order[..., None], axis=1))
    normals, chance = _filtered(lower, low, high, rng)
    values, inverse = (lower @ normals[..., None])[..., 0], invert_lower(lower)
    precision, count = inverse.mT @ inverse, low.shape[1]
    for at in list(range(count)) * _SWEEPS * (count > 1):
        own = precision[:, at, at]
        mean = values[:, at] - (precision[:, at] * values).sum(axis=1) / own
        least, most = ((one[:, at] - mean) * own**0.5 for one in (low, high))
        values[:, at] = mean + _between(least, most, rng)[0] / own**0.5
    return np.where(inside, now, np.take_along_axis(values, order.argsort(axis=1), axis=1)), chance

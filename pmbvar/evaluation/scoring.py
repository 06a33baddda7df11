"""Scores of predictive distributions that are equal mixtures of normals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from pmbvar.runtime.threads import evenly

_PAIRINGS = 8
_MOST_SAMPLES = 2048
# erfc(x)·exp(x²) as a polynomial in 1 / (1 + rate·x): Abramowitz and Stegun's 7.1.26.
_ERFC_RATE = 0.3275911
_ERFC_TERMS = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)


class Scored(NamedTuple):
    mean: np.ndarray
    pit: np.ndarray
    distance: np.ndarray  # E|X − actual|; less half the spread, it is the CRPS
    spread: np.ndarray  # E|X − X'|


class JointScored(NamedTuple):
    """The parts of the energy score, and of the variogram score of order one half."""

    joint_distance: np.ndarray  # E‖X − actual‖; less half the spread, it is the energy score
    joint_spread: np.ndarray  # E‖X − X'‖
    pair_gaps: np.ndarray  # for each pair of targets, the outcome's √|xᵢ − xⱼ| less its expectation


def expected_size(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E|X| for a normal X."""
    z = mean / sd
    return mean * (2 * ndtr(z) - 1) + sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)


def log_normal(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    return -0.5 * ((actual - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def mean_gap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """E|X − X'| for mixtures (2, components, ...) of means and sds, from eight pairings of them."""
    sizes = (expected_size(one[0] - m, np.hypot(one[1], s)) for m, s in _pairings(other))
    return np.mean([size.mean(axis=0) for size in sizes], 0)


def quick_gap(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`mean_gap` to six digits and much sooner, for single-precision mixtures with sds near 1."""
    variance, sizes = one[1] ** 2, []
    for mean, sd in _pairings(other):
        gap, width = np.abs(one[0] - mean), np.sqrt(2 * (variance + sd**2))
        x = np.minimum(gap / width, 6)
        t, tail = 1 / (1 + _ERFC_RATE * x), np.zeros_like(x)
        for coefficient in _ERFC_TERMS:
            tail += coefficient
            tail *= t
        sizes.append((gap + np.exp(-x * x) * (width * np.pi**-0.5 - gap * tail)).mean(axis=0))
    return np.mean(sizes, axis=0, dtype=float)


def _pairings(mixture: np.ndarray) -> Iterator[np.ndarray]:
    shifts = np.unique((np.arange(_PAIRINGS) + 0.5) * mixture.shape[1] // _PAIRINGS).astype(int)
    return (np.roll(mixture, shift, axis=1) for shift in shifts)


def score(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> Scored:
    """The components run along the first axis."""
    z, mixture = (actual - mean) / sd, np.array([mean, sd])
    return Scored(
        mean.mean(axis=0),
        ndtr(z).mean(axis=0),
        expected_size(actual - mean, sd).mean(axis=0),
        mean_gap(mixture, mixture),
    )


def joint_score(samples: np.ndarray, actual: np.ndarray) -> JointScored:
    """From simulated outcomes (any, targets), in units that the targets share."""
    samples = samples[evenly(len(samples), min(len(samples), _MOST_SAMPLES))]
    columns, gaps = np.ascontiguousarray(samples.T), [np.empty(0)]
    for j in range(1, len(actual)):
        expected = np.sqrt(np.abs(columns[:j] - columns[j])).mean(axis=1)
        gaps.append(np.sqrt(np.abs(actual[:j] - actual[j])) - expected)
    distance = np.linalg.norm(samples - actual, axis=1).mean()
    return JointScored(distance, pdist(samples).mean(), np.concatenate(gaps))

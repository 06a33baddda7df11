"""Scores of predictive distributions that are equal mixtures of normals."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from pmbvar.runtime.threads import evenly

_PAIRINGS = 8
_MOST_SAMPLES = 2048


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
    count = one.shape[1]
    shifts = np.unique((np.arange(_PAIRINGS) + 0.5) * count // _PAIRINGS).astype(int)
    rolled = (np.roll(other, shift, axis=1) for shift in shifts)
    return np.mean(
        [expected_size(one[0] - m, np.hypot(one[1], s)).mean(axis=0) for m, s in rolled], 0
    )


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

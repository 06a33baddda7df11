"""Elliptical slice sampling (Murray, Adams and MacKay 2010) of Gaussians that lie within walls."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_SHRINKS = 60


class Walls(NamedTuple):
    """Around independent vectors, which are the rows of an array."""

    rows: np.ndarray  # marks those that have any
    allow: Callable[[np.ndarray], np.ndarray]  # marks those that are within theirs


def turned(now: np.ndarray, mean: np.ndarray, free: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Each row, on the ellipse that runs from where it is `now` to a `free` draw."""
    return mean + (now - mean) * np.cos(angles)[:, None] + (free - mean) * np.sin(angles)[:, None]


def draw_angles(
    rng: np.random.Generator, now: np.ndarray, mean: np.ndarray, free: np.ndarray, walls: Walls
) -> np.ndarray:
    """For `turned`. A row with no walls takes its free draw."""
    angles = np.where(walls.rows, rng.uniform(0, 2 * np.pi, len(now)), np.pi / 2)
    low, high = angles - 2 * np.pi, angles
    for _ in range(_MOST_SHRINKS):
        if not (outside := walls.rows & ~walls.allow(turned(now, mean, free, angles))).any():
            return angles
        low, high = np.where(angles < 0, angles, low), np.where(angles < 0, high, angles)
        angles = np.where(outside, rng.uniform(low, high), angles)
    return np.where(outside, 0.0, angles)

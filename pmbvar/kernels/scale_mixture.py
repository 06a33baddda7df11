"""Gaussian errors times one unknown scale, whose log variance is normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.roots import cholesky
from pmbvar.kernels.triangular import invert_lower, log_diagonal

_NODES = np.linspace(-7, 9, 129)  # in sds at the mode; the upper tail is the longer


def distances(covariance: np.ndarray, gap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For gaps (s, any, m): their squared distances (s, any), and half the log determinants."""
    chol = cholesky(covariance)
    return ((gap @ invert_lower(chol).mT) ** 2).sum(axis=2), log_diagonal(chol).sum(axis=1)


def tabulate(
    squares: np.ndarray, count: float, centre: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Even grids (s, nodes) of the log variance, and the log joint mass of each cell.

    The outcome has `count` entries, and its mass lacks the determinant and the 2π.
    """
    mode = np.maximum(centre, np.log(squares / count + 1e-300))
    for _ in range(100):
        curvature = squares * np.exp(-mode) / 2 + sd**-2
        slope = (squares * np.exp(-mode) - count) / 2 - (mode - centre) / sd**2
        mode = mode + np.clip(slope / curvature, -1, 1)
        if np.abs(slope / np.sqrt(curvature)).max() < 1e-2:
            break
    width = curvature[:, None] ** -0.5
    grid = mode[:, None] + width * _NODES
    likelihood = count * grid + squares[:, None] * np.exp(-grid)
    prior = ((grid - centre[:, None]) / sd[:, None]) ** 2 + np.log(2 * np.pi * sd[:, None] ** 2)
    return grid, np.log(width * (_NODES[1] - _NODES[0])) - (likelihood + prior) / 2


def draw_log_variance(
    rng: np.random.Generator, squares: np.ndarray, count: float, centre: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    grid, log_mass = tabulate(squares, count, centre, sd)
    cell = np.argmax(log_mass + rng.gumbel(size=grid.shape), axis=1)
    return grid[range(len(grid)), cell] + (grid[:, 1] - grid[:, 0]) * (rng.random(len(grid)) - 0.5)


@dataclass(frozen=True)
class LogNormalScale(Predictive):
    mean: np.ndarray  # (c, n)
    covariance: np.ndarray  # (c, n, n)
    centre: np.ndarray  # (c,): the log variance is Normal(centre, sd²)
    sd: np.ndarray

    def joint(
        self, targets: np.ndarray, actual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | None:
        covariance, gap = (
            self.covariance[:, targets[:, None], targets],
            actual - self.mean[:, targets],
        )
        squares, half_log_det = distances(covariance, gap[:, None])
        log_mass = tabulate(squares[:, 0], len(targets), self.centre, self.sd)[1]
        return logsumexp(log_mass, axis=1) - half_log_det - len(targets) * np.log(2 * np.pi) / 2

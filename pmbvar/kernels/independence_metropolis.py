"""Independence Metropolis sampling from proposals tabulated to match the target.

The table only proposes: acceptance uses the true density, so its errors cost efficiency, not
exactness. In one dimension nearly every proposal is accepted and the draws are independent.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from pmbvar.kernels.mode_and_integral import LogDensity, Peak

_CELLS_PER_KNOT = 32
_NEAR = np.array([0.4, 0.8, 1.3, 1.8, 2.4, 3.0, 4.0, 5.5, 7.5])  # in posterior sd
_FAR = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 11, 15, 25, 50])  # in the variable's own units


class Table:
    """A piecewise-constant density that follows `log_values`, mixed with a flatter `reserve`."""

    def __init__(self, knots: np.ndarray, log_values: np.ndarray, reserve: float) -> None:
        positions = np.arange((len(knots) - 1) * _CELLS_PER_KNOT + 1) / _CELLS_PER_KNOT
        self._edges = np.interp(positions, np.arange(len(knots)), knots)
        widths = np.diff(self._edges)
        relative = np.maximum(log_values - log_values.max(), -1e4)
        curve = PchipInterpolator(knots, relative)(self._edges[1:] - widths / 2)
        # Polynomial tails bound the importance weights where the profile is too thin.
        fitted, heavy = np.exp(curve) * widths, widths / (1 - curve) ** 1.5
        mass = (1 - reserve) * fitted / fitted.sum() + reserve * heavy / heavy.sum()
        self._cdf = np.concatenate([[0.0], np.cumsum(mass)])
        self._log_density = np.log(mass / widths)

    def sample(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws and their log density."""
        draws = np.interp(rng.random(size), self._cdf, self._edges)
        return draws, self._log_density[np.searchsorted(self._edges[1:-1], draws)]


def sample_tables(
    tables: list[Table], size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws and log densities, with a column for each table."""
    pairs = zip(tables, rng.spawn(len(tables)), strict=True)
    draws, log_density = zip(*(table.sample(size, own) for table, own in pairs), strict=True)
    return np.transpose(draws), np.transpose(log_density)


class Proposal:
    """A product of tables, one for the target's profile along each axis of its peak.

    `power` below one widens the profiles.
    """

    def __init__(self, f: LogDensity, peak: Peak, power: float = 1.0) -> None:
        self._peak = peak
        self._tables = []
        d = len(peak.mode)
        for axis in range(d):
            far = _FAR / peak.axes[axis, axis]
            side = np.concatenate([_NEAR, far[far > 1.1 * _NEAR[-1]]])
            knots = np.concatenate([-side[::-1], [0.0], side])
            profile = f(peak.points(knots[:, None] * np.eye(d)[axis]))
            self._tables.append(Table(knots, power * profile, reserve=0.002 if d == 1 else 0.1))

    def sample(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points (size, d) and their log density, up to a constant."""
        draws, log_density = sample_tables(self._tables, size, rng)
        return self._peak.points(draws), log_density.sum(axis=1)


def accept(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For proposals with these log target-to-proposal ratios, the one held after each step."""
    held = np.empty(len(log_weights), dtype=int)
    thresholds = (log_weights + rng.standard_exponential(len(held))).tolist()
    current = int(np.argmax(np.isfinite(log_weights)))
    for step, threshold in enumerate(thresholds):
        if threshold > log_weights[current]:
            current = step
        held[step] = current
    return held

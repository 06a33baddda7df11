"""One stochastic volatility that scales all the errors of a period.

h is a stationary AR(1) around zero, and the log variances are g = h − mean(h). If they were h
itself, its mean could move only against the covariance, and so hardly at all. Given a period's
squared distance q over n series, g has the log likelihood −(n g + q exp(−g)) / 2.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.slice_sampling import slice_step

_MOST_STEPS, _LONGEST_STEP, _CLOSE = 50, 2.0, 1e-2  # of Newton's method
_ELLIPSES = 3


class Common(NamedTuple):
    path: np.ndarray  # h, in the periods that are seen
    persistence: float
    shock: float


def _links(gaps: np.ndarray, rho: float, shock: float) -> tuple[np.ndarray, np.ndarray]:
    """Each period's slope on the one seen before it, and its precision given that one."""
    slope = np.concatenate([[0.0], rho**gaps])
    return slope, (1 - rho**2) / (shock**2 * (1 - slope**2))


def _log_prior(path: np.ndarray, slope: np.ndarray, precision: np.ndarray) -> float:
    surprise = path - slope * np.concatenate([[0.0], path[:-1]])
    return (np.log(precision).sum() - precision @ surprise**2) / 2


class PathPosterior:
    """Of g given its `level` −mean(h), with the Gaussian that touches it at its mode."""

    def __init__(
        self, squares: np.ndarray, n: int, level: float, slope: np.ndarray, precision: np.ndarray
    ) -> None:
        self._squares, self._n, self._level = squares, n, level
        self._diagonal, self._beside = precision.copy(), -(precision * slope)[1:]
        self._diagonal[:-1] += (precision * slope**2)[1:]
        mode = np.log(squares / n + 0.1 * np.median(squares) / n + 1e-300)
        mode -= mode.mean()
        for _ in range(_MOST_STEPS):
            self._curvature = squares * np.exp(-mode) / 2
            self._factor = lapack.dpttrf(self._diagonal + self._curvature, self._beside)[:2]
            self._spread = self._solve(np.ones(len(mode)))
            pull = self._curvature - n / 2 - self.prior_times(mode - level)
            step = self._summing_to_zero(self._solve(pull))
            mode = mode + step / max((length := np.abs(step).max()) / _LONGEST_STEP, 1)
            if length < _CLOSE:
                break
        self.mode = mode

    def prior_times(self, vector: np.ndarray) -> np.ndarray:
        product = self._diagonal * vector
        product[:-1] += self._beside * vector[1:]
        product[1:] += self._beside * vector[:-1]
        return product

    def _solve(self, vector: np.ndarray) -> np.ndarray:
        return lapack.dpttrs(*self._factor, vector)[0]

    def _summing_to_zero(self, vector: np.ndarray) -> np.ndarray:
        return vector - self._spread * (vector.sum() / self._spread.sum())

    def log_density(self, g: np.ndarray) -> float:
        centred = g - self._level
        return -(centred @ self.prior_times(centred) + self._squares @ np.exp(-g)) / 2

    def _excess(self, gap: np.ndarray) -> float:
        """Over the Gaussian's log density."""
        gaussian = gap @ self.prior_times(gap) + self._curvature @ gap**2
        return self.log_density(self.mode + gap) + gaussian / 2

    def move(self, rng: np.random.Generator, g: np.ndarray) -> np.ndarray:
        """By elliptical slice sampling (Murray, Adams and MacKay 2010)."""
        (pivots, below), gap = self._factor, g - self.mode
        for _ in range(_ELLIPSES):
            noise = np.sqrt(pivots) * rng.standard_normal(len(g))
            noise[1:] += below * noise[:-1]
            other = self._summing_to_zero(self._solve(noise))
            level, angle = self._excess(gap) - rng.standard_exponential(), rng.uniform(0, math.tau)
            low, high = angle - math.tau, angle
            while high - low > 1e-12:
                if self._excess(new := gap * math.cos(angle) + other * math.sin(angle)) > level:
                    gap = new
                    break
                low, high = (angle, high) if angle < 0 else (low, angle)
                angle = rng.uniform(low, high)
        return self.mode + gap


def update(
    rng: np.random.Generator,
    state: Common,
    squares: np.ndarray,
    n: int,
    gaps: np.ndarray,
    prior: VolatilityPrior,
    from_mode: bool = False,
) -> Common:
    """One sweep. `gaps` count the periods from each one seen to the next."""
    (h, rho, shock), ones = state, np.ones(len(squares))
    with np.errstate(over="ignore"):
        posterior = PathPosterior(squares, n, -h.mean(), *_links(gaps, rho, shock))
        g = posterior.move(rng, posterior.mode if from_mode else h - h.mean())
        weights = posterior.prior_times(ones)
        h = g - (weights @ g + rng.standard_normal() * weights.sum() ** 0.5) / weights.sum()

        def of_persistence(new: float) -> float:
            beta = (prior.alpha - 1) * math.log1p(new) + (prior.beta - 1) * math.log1p(-new)
            return beta + _log_prior(h, *_links(gaps, new, shock))

        rho = slice_step(rng, of_persistence, rho, 0.2, (-1, 1))
        slope, precision = _links(gaps, rho, shock)
        size = precision @ (h - slope * np.concatenate([[0.0], h[:-1]])) ** 2

        def of_shock(change: float) -> float:
            """The prior of the shock's logarithm, after that change in it."""
            return change - shock**2 * math.exp(2 * change) / (2 * prior.xi)

        def given_path(change: float) -> float:
            return of_shock(change) - len(h) * change - size * math.exp(-2 * change) / 2

        def given_innovations(change: float) -> float:
            return of_shock(change) - squares @ np.exp(-g * math.exp(change)) / 2

        shock *= math.exp(slice_step(rng, given_path, 0.0, 0.3))
        growth = math.exp(slice_step(rng, given_innovations, 0.0, 0.3))
    return Common(h * growth, rho, shock * growth)

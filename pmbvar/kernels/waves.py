"""A few slow directions of each trend, in which it can be drawn along with the coefficients."""

import numpy as np

from pmbvar.kernels.trends import TrendPrior

_WAVES = 12


class Waves:
    """Cosines in a trend's level or, at order 2, in its slope."""

    def __init__(self, prior: TrendPrior) -> None:
        rows = prior.centre.shape[1]
        frequencies = np.arange(min(_WAVES, rows // 2))
        level = np.cos(np.pi * np.outer(frequencies, np.arange(rows) + 0.5) / rows)
        sloped = np.vstack([level[:1], level[:-1].cumsum(axis=1) / rows])
        self._prior, self._shapes = prior, np.array([level, sloped])[prior.order - 1]
        self._steps, self._ends = self._walk(self._shapes), np.diff(self._shapes[..., -2:])
        self._of_walk = self._steps @ self._steps.mT
        self._known = (self._shapes * prior.precision[:, None]) @ self._shapes.mT
        self._known += prior.slope_precision[:, None, None] * self._ends * self._ends.mT

    def _walk(self, paths: np.ndarray) -> np.ndarray:
        """The shocks that make the paths (n, m, rows). At order 2, the first is zero."""
        steps, sloped = np.diff(paths), self._prior.order == 2
        steps[sloped] = np.diff(steps[sloped], prepend=steps[sloped, :, :1])
        return steps

    def standardised(self, trends: np.ndarray, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Directions (n, m, rows), and the trends' places (n, m) along them.

        Given the rest of a trend, those places have a standard normal prior.
        """
        prior, variance = self._prior, shocks[:, None, None] ** 2
        slack = prior.slope_precision * (trends[:, -1] - trends[:, -2] - prior.slope)
        push = self._steps @ self._walk(trends[:, None]).mT / variance
        push += self._shapes @ (prior.precision * (trends - prior.centre))[..., None]
        push += self._ends * slack[:, None, None]
        whitening = np.linalg.inv(np.linalg.cholesky(self._of_walk / variance + self._known))
        return whitening @ self._shapes, (whitening @ push)[..., 0]

"""A conjugate model's regression, in units where the covariance's prior scale is the identity."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pmbvar.data.design import Design


def _whitened(y: np.ndarray, chol: np.ndarray) -> np.ndarray:
    if np.count_nonzero(chol) == len(chol):
        return y / np.diag(chol)
    return solve_triangular(chol, y.T, lower=True, check_finite=False).T


class Scaled(NamedTuple):
    """Of some `series` on some `columns` of the design's regressors; usually of all on all."""

    design: Design  # from which a prior may be made
    x: np.ndarray
    y: np.ndarray
    x_scale: np.ndarray  # (k,)
    y_chol: np.ndarray  # (n, n): Cholesky factor of the prior scale
    own_mean: np.ndarray  # (n,)
    log_scale: float  # the sum of the logarithms that the rows were divided by
    series: np.ndarray
    columns: np.ndarray

    @property
    def rows(self) -> int:
        """`y` may be a tensor, whose rows are then the design's."""
        return len(self.y if isinstance(self.y, np.ndarray) else self.design.periods)

    @property
    def dof(self) -> float:
        """Of a natural conjugate prior's inverse Wishart."""
        return len(self.series) + 1 + self.design.covariance_weight

    @property
    def log_jacobian(self) -> float:
        return -self.rows * np.log(np.diag(self.y_chol)).sum() - len(self.series) * self.log_scale

    @property
    def own(self) -> np.ndarray:
        """The columns of x, (n, p), that are each series' own lags."""
        design = self.design
        every = np.arange(design.n_deterministic, design.n_regressors).reshape(design.lags, -1).T
        return np.searchsorted(self.columns, every[self.series])

    @property
    def lag(self) -> np.ndarray:
        """The lag of each column of x; 0 for the deterministic ones."""
        design = self.design
        lags = np.repeat(np.arange(1, design.lags + 1), design.n_series)
        return np.concatenate([np.zeros(design.n_deterministic), lags])[self.columns]

    @property
    def prior_mean(self) -> np.ndarray:
        """Prior mean of the coefficients, (n, k)."""
        mean = np.zeros((len(self.series), len(self.columns)))
        mean[range(len(mean)), self.own[:, 0]] = self.own_mean
        return mean

    def observing(self, x: np.ndarray, y: np.ndarray, scale: np.ndarray | None = None) -> "Scaled":
        """With other rows, in the data's units, whose errors are `scale` times the usual."""
        x, y = (
            x.take(self.columns, 1) / self.x_scale,
            _whitened(y.take(self.series, 1), self.y_chol),
        )
        if scale is None:
            return self._replace(x=x, y=y, log_scale=0.0)
        return self._replace(
            x=x / scale[:, None], y=y / scale[:, None], log_scale=np.log(scale).sum()
        )

    def extended(self, x: np.ndarray, y: np.ndarray) -> "Scaled":
        """With more rows, in the data's units."""
        more = self.observing(x, y)
        return self._replace(x=np.vstack([self.x, more.x]), y=np.vstack([self.y, more.y]))

    def rebased(self, sd: np.ndarray) -> "Scaled":
        """For the diagonal prior scale that has these square roots."""
        own_mean = self.own_mean * np.diag(self.y_chol) / sd
        return self._replace(y=self.y @ self.y_chol.T / sd, y_chol=np.diag(sd), own_mean=own_mean)

    def first(self, count: int, columns: np.ndarray | None = None) -> "Scaled":
        """The regression of the first series alone, on the columns that are marked."""
        at, own = slice(None) if columns is None else columns, slice(count)
        x = {"x": self.x[:, at], "x_scale": self.x_scale[at], "columns": self.columns[at]}
        y = {"y": self.y[:, own], "y_chol": self.y_chol[own, own], "series": self.series[own]}
        return self._replace(**x, **y, own_mean=self.own_mean[own])  # type: ignore[arg-type]

    def unscale(self, rows: np.ndarray, chol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (size, n, k) and Cholesky factors in the data's units, perhaps in place."""
        diagonal = np.diag(self.y_chol)[:, None]
        if np.count_nonzero(self.y_chol) > len(diagonal):
            return self.y_chol @ rows / self.x_scale, self.y_chol @ chol
        rows *= diagonal / self.x_scale
        chol *= diagonal
        return rows, chol


def scale(
    design: Design, own_mean: np.ndarray, order: np.ndarray, y_chol: np.ndarray | None = None
) -> Scaled:
    """Divide lags by their AR(4) residual sd, and exogenous regressors by their own sd.

    The series are taken in that `order`, as `y_chol` must have them.
    """
    s, exog_sd = design.ar_scale, design.fitted_exog.std(axis=0)
    y_chol = np.diag(s[order] * design.covariance_weight**0.5) if y_chol is None else y_chol
    x_scale = np.concatenate([np.ones(int(design.intercept)), exog_sd, np.tile(s, design.lags)])
    own_mean, columns = (own_mean * s)[order] / np.diag(y_chol), np.arange(len(x_scale))
    empty = Scaled(design, x_scale[:0], s[:0], x_scale, y_chol, own_mean, 0.0, order, columns)
    return empty.observing(design.x, design.y)

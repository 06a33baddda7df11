"""Standardised data, and the way back to the user's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmbvar.data.design import Design


@dataclass(frozen=True, eq=False)
class Units:
    """Without an intercept the data are scaled but not centred."""

    design: Design
    x_centre: np.ndarray  # (k,)
    x_scale: np.ndarray
    centre: np.ndarray  # (n,)
    scale: np.ndarray

    def standardised(self, x: Any, y: Any) -> tuple[Any, Any]:
        """As `x` and `y`, for other arrays or tensors."""
        return (x - self.x_centre) / self.x_scale, (y - self.centre) / self.scale

    @property
    def x(self) -> np.ndarray:
        return (self.design.x - self.x_centre) / self.x_scale

    @property
    def y(self) -> np.ndarray:
        return (self.design.y - self.centre) / self.scale

    def weighted(self, x: np.ndarray, y: np.ndarray, scale: np.ndarray | None) -> tuple[Any, Any]:
        """`standardised`, with each row divided by any `scale` (T,)."""
        x, y = self.standardised(x, y)
        return (x, y) if scale is None else (x / scale[:, None], y / scale[:, None])

    def net_of(self, own_mean: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The standardised series (n, T), less these multiples of their own first lags."""
        first = x[:, self.design.n_deterministic :][:, : len(own_mean)] - self.centre
        return np.ascontiguousarray(((y - self.centre - own_mean * first) / self.scale).T)

    def rescale(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of `unscale`, for one draw."""
        if self.design.intercept:
            rows = rows - (self.centre - rows @ self.x_centre)[:, None] * np.eye(1, rows.shape[1])
        return rows / (self.scale[:, None] / self.x_scale)

    def unscale(self, rows: Any) -> Any:
        """Coefficients (..., n, k), as an array or a tensor, in the user's units."""
        rows = rows * (self.scale[:, None] / self.x_scale)
        if not self.design.intercept:
            return rows
        return rows + (self.centre - rows @ self.x_centre)[..., None] * np.eye(1, len(self.x_scale))


def units(design: Design, scale: np.ndarray | None = None) -> Units:
    """Divide each series by `scale`, by default its standard deviation."""
    exog, constant = design.fitted_exog, int(design.intercept)
    centre = design.scales.mean * constant
    scale = design.sd if scale is None else scale
    x_centre = np.r_[np.zeros(constant), exog.mean(axis=0) * constant, np.tile(centre, design.lags)]
    x_scale = np.r_[np.ones(constant), exog.std(axis=0, ddof=1), np.tile(scale, design.lags)]
    return Units(design, x_centre, x_scale, centre, scale)


def lag_layout(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """For the lag coefficients (n, n·lags): whether each is an own lag, and its lag."""
    own = np.tile(np.eye(design.n_series, dtype=bool), design.lags)
    lag = np.repeat(np.arange(1.0, design.lags + 1), design.n_series)
    return own, np.broadcast_to(lag, own.shape)

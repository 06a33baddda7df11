"""The VAR on standardised data, and the way back to the user's units."""

from typing import Any, NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.kernels.sparse.prior import RegressionPrior, Variances
from pmbvar.zoo.base.own_mean import own_means
from pmbvar.zoo.sparse_factor_sv.shrinkage import Layout, Shrinkage


class Standard(NamedTuple):
    """Without an intercept the data are scaled but not centred."""

    design: Design
    x_centre: np.ndarray  # (k,)
    x_scale: np.ndarray
    centre: np.ndarray  # (n,)
    scale: np.ndarray
    prior_mean: np.ndarray  # (n, k)
    prior: RegressionPrior  # over the first regressors: those whose coefficients are not fixed

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The regressors with unknown coefficients (k, T), and y (n, T) net of the prior mean."""
        x = ((self.design.x - self.x_centre) / self.x_scale).T
        y = ((self.design.y - self.centre) / self.scale).T - self.prior_mean @ x
        return np.ascontiguousarray(x[: self.prior.regressors]), np.ascontiguousarray(y)

    def unscale(self, rows: Any) -> Any:
        """Coefficients (n, k), as an array or a tensor, in the user's units."""
        rows = rows * (self.scale[:, None] / self.x_scale)
        if not self.design.intercept:
            return rows
        return rows + (self.centre - rows @ self.x_centre)[:, None] * np.eye(1, len(self.x_scale))


def standardise(design: Design, shrinkage: Shrinkage, intercept_variance: float) -> Standard:
    n, k, free = design.n_series, design.n_regressors, design.n_deterministic
    exog, constant = design.exog.to_numpy()[design.start :], int(design.intercept)
    centre, scale = design.values.mean(axis=0) * constant, design.values.std(axis=0, ddof=1)
    x_centre = np.r_[np.zeros(constant), exog.mean(axis=0) * constant, np.tile(centre, design.lags)]
    x_scale = np.r_[np.ones(constant), exog.std(axis=0, ddof=1), np.tile(scale, design.lags)]
    prior_mean = np.eye(n, k, free) * own_means(shrinkage._own_mean(), design)[:, None]
    own = np.tile(np.eye(n, dtype=bool), design.lags)
    lag = np.broadcast_to(np.repeat(np.arange(1.0, design.lags + 1), n), own.shape)
    variances = shrinkage._variances(Layout(own, lag, k))
    unknown = free if variances is None else k
    prior = RegressionPrior(n, unknown, variances or Variances(1.0), free, intercept_variance)
    return Standard(design, x_centre, x_scale, centre, scale, prior_mean, prior)

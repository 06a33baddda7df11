"""The sparse VAR's prior on standardised data."""

from dataclasses import dataclass

import numpy as np

from pmbvar.data.units import Units, lag_layout, units
from pmbvar.kernels.sparse.prior import RegressionPrior, Variances
from pmbvar.parts.shrinkage import Layout, Shrinkage, prior_own_mean, prior_variances
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import own_means


@dataclass(frozen=True, eq=False)
class Standard(Units):
    own_mean: np.ndarray  # (n,)
    prior: RegressionPrior  # over the first regressors: those whose coefficients are not fixed

    @property
    def prior_mean(self) -> np.ndarray:
        design = self.design
        return (
            np.eye(design.n_series, design.n_regressors, self.prior.free) * self.own_mean[:, None]
        )

    def arrays(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The regressors with unknown coefficients (k, T), and y (n, T) net of the prior mean."""
        scaled = ((x - self.x_centre) / self.x_scale).T[: self.prior.regressors]
        return np.ascontiguousarray(scaled), self.net_of(self.own_mean, x, y)


def standardise(setup: Setup, shrinkage: Shrinkage, intercept_variance: float) -> Standard:
    design = setup.design
    n, k, free = design.n_series, design.n_regressors, design.n_deterministic
    variances = prior_variances(shrinkage, Layout(*lag_layout(design), k))
    unknown = free if variances is None else k
    prior = RegressionPrior(n, unknown, variances or Variances(1.0), free, intercept_variance)
    prior = prior._replace(barred=~setup.allowed[:, free:unknown])
    own_mean = own_means(prior_own_mean(shrinkage), design)
    return Standard(**vars(units(design)), own_mean=own_mean, prior=prior)

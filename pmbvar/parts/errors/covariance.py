"""A constant covariance with an inverse Wishart prior, for coefficients that bring none."""

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.scales import FEW_SERIES
from pmbvar.kernels.triangular import invert_lower
from pmbvar.sampling.block import Block, Rng
from pmbvar.sampling.state import State


def covariance_prior(design: Design) -> tuple[float, np.ndarray]:
    """The degrees of freedom, and the roots of the diagonal scale.

    Its mean has the AR(4) residual variances. With many series that counts for n/2 periods, which
    keeps near-identities among them from steering the coefficients.
    """
    n = design.n_series
    weight = design.covariance_weight if n <= FEW_SERIES else n / 2
    return n + 1 + weight, np.sqrt(weight) * design.ar_scale


class CovarianceBlock(Block):
    def __init__(self, design: Design) -> None:
        (self._dof, self._sd), self._start = covariance_prior(design), np.diag(design.ar_scale)

    def start(self, state: State) -> None:
        state.root = self._start

    def update(self, rng: Rng, state: State) -> None:
        errors = state.errors / state.scale[:, None] / self._sd
        (periods, n), chol = (
            errors.shape,
            np.linalg.cholesky(errors.T @ errors + np.eye(len(self._sd))),
        )
        bartlett = np.tril(rng.standard_normal((n, n)), -1)
        bartlett += np.diag(np.sqrt(rng.chisquare(self._dof + periods - n + np.arange(1, n + 1))))
        state.root = self._sd[:, None] * chol @ invert_lower(bartlett)

"""A Gibbs step for a triangular VAR with independent normal priors."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from pmbvar.kernels.independent_normal import Triangular, gibbs_sweep
from pmbvar.steps.gibbs import GibbsStep
from pmbvar.steps.graph import Point


class TriangularStep(GibbsStep):
    """Each equation's coefficients and covariance terms as one Gaussian block; then the variances.

    `graphs` gives x, y net of the prior `mean`, and the prior sd, which may involve variables.
    """

    name = "gaussian_block"
    stats_dtypes_shapes: ClassVar[dict] = {"log_det_covariance": (float, [])}

    def __init__(
        self,
        vars: list[Any],
        graphs: Mapping[str, Any],
        mean: np.ndarray,
        variance_prior: tuple[float, float],
        *,
        model: pm.Model,
        blocked: bool = True,
    ) -> None:
        self._mean, self._variance_prior = mean, variance_prior
        self._prepare(vars, graphs, model)

    def _draw(self, values: Point) -> tuple[Point, dict[str, float]]:
        lower, below = np.eye(len(self._mean)), np.tril_indices(len(self._mean), -1)
        lower[below] = values.get("scaled_lower", 0)
        state = Triangular(values["scaled_coefs"] - self._mean, lower, values["scaled_variance"])
        gibbs_sweep(self.rng, state, values["x"], values["y"], values["sd"], *self._variance_prior)
        drawn = {"scaled_coefs": state.coefs + self._mean, "scaled_lower": lower[below]}
        statistics = {"log_det_covariance": float(np.log(state.variance).sum())}
        return drawn | {"scaled_variance": state.variance}, statistics

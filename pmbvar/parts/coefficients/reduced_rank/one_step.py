"""Given Θ, the intercept and the covariance are conjugate, so the next period is Student t."""

from collections.abc import Iterator

import numpy as np

from pmbvar.data.units import units
from pmbvar.kernels.low_rank.chain import RankPrior
from pmbvar.kernels.predictive import Predictive, Student
from pmbvar.parts.coefficients.reduced_rank.block import make_moments
from pmbvar.parts.coefficients.reduced_rank.results import unrestricted
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import VAR, OneStep


def one_step(fitted: Fitted, prior: RankPrior) -> OneStep:
    design, scaled = fitted.design, units(fitted.design)
    n, free, data = design.n_series, unrestricted(design), make_moments(scaled, prior)
    if prior.wishart is None:
        dof = n - 1 + np.exp(stacked(fitted.posterior["log_excess_dof"]))
        scale = dof * np.exp(stacked(fitted.posterior["log_covariance_scale"]))
    else:
        dof, scale = (np.full(len(fitted.coefs), value) for value in prior.wishart)
    lagged, free_lagged = data.x @ data.basis, data.free_x @ data.basis
    standardise = scaled.x_scale[free:, None] / scaled.scale

    def batches(var: VAR, values: np.ndarray, exog: np.ndarray) -> Iterator[Predictive]:
        row = (design.later_regressors(values, exog)[-1] - scaled.x_centre) / scaled.x_scale
        white = row[:free] @ data.free_root
        for piece in var.pieces(data.y.size):
            coefs = var.means.coefs[piece]
            theta = coefs.mT.reshape(len(coefs), -1, n) * standardise
            errors = data.y - lagged @ theta
            mean = white @ data.free_y + (row[free:] - white @ free_lagged) @ theta
            matrix = errors.mT @ errors + scale[piece, None, None] * np.eye(n)
            matrix *= (1 + white @ white) * np.outer(scaled.scale, scaled.scale)
            yield Student(
                scaled.centre + scaled.scale * mean, matrix, dof[piece] + data.rows - n + 1
            )

    return batches

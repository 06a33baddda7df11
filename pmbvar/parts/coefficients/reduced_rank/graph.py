"""The reduced-rank prior in a PyMC model. The first `rank` columns are active."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.units import Units
from pmbvar.graph import covariance
from pmbvar.graph.coefficients import normal_coefficients
from pmbvar.graph.frame import Tensor, sized
from pmbvar.graph.stiefel import stiefel
from pmbvar.kernels.low_rank.chain import RankPrior
from pmbvar.kernels.low_rank.hyperparameters import LOG_EXCESS, LOG_KAPPA, SlabPrior
from pmbvar.parts.coefficients.reduced_rank.results import unrestricted


def _theta(prior: RankPrior, k: int, n: int) -> Tensor:
    if isinstance(slab := prior.slab, SlabPrior):
        mean = pm.Normal("slab_mean", 0, slab.mean_variance**0.5)
        variance = pm.InverseGamma("slab_variance", slab.shape, slab.scale)
        log_precision = pm.Normal("log_slab_precision", mean, pt.sqrt(variance))
    else:
        log_precision = np.log(slab)
    rank = pm.DiscreteUniform("rank", 0, prior.most)
    values = pm.HalfNormal("slab", 1, **sized("component")) * pt.exp(-log_precision / 2)
    values = values * pt.lt(np.arange(prior.most), rank)
    pm.Deterministic("singular_values", pt.sort(values)[::-1], dims="component")
    left = stiefel("left_vectors", k, prior.most, dims=("restricted", "component"))
    return (left * values) @ stiefel("right_vectors", n, prior.most, dims=("series", "component")).T


def _covariance_root(prior: RankPrior, scale: np.ndarray) -> Tensor:
    if prior.wishart == (0, 0):
        return covariance.jeffreys(scale)
    if prior.wishart is None:
        dof = len(scale) - 1 + pt.exp(pm.Uniform("log_excess_dof", *LOG_EXCESS))
        size = dof * pt.exp(pm.Uniform("log_covariance_scale", *LOG_KAPPA))
    else:
        dof, size = prior.wishart
    return covariance.inverse_wishart(dof, size**0.5 * scale)


def add_prior(units: Units, prior: RankPrior, own: np.ndarray) -> None:
    """`own` (n, k) are fixed coefficients, to which the others are added."""
    design, mean = units.design, units.unscale(own)
    theta = _theta(prior, design.n_regressors - (free := unrestricted(design)), design.n_series)
    last = mean[:, free:] + theta.T * (units.scale[:, None] / units.x_scale[free:])
    chol, sd = _covariance_root(prior, units.scale), prior.free_variance**0.5 / units.x_scale
    normal_coefficients(design, mean, sd, left=chol, centre=units.x_centre, last=last)

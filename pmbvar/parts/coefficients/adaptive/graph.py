"""The adaptive Minnesota prior in a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph import covariance
from pmbvar.graph.coefficients import as_columns, normal_coefficients
from pmbvar.graph.frame import Tensor, hyperparameters, sized
from pmbvar.parts.coefficients.adaptive.system import SCALE, SHAPE, System
from pmbvar.sampling.setup import Setup
from pmbvar.settings.prior import Prior


def _prior_sd(system: System, tightness: Prior | None) -> Tensor:
    """(n, k), with the equations in the prior's order. The lags' λs may be unknown."""
    design, prior = system.units.design, system.prior
    sd = pt.as_tensor(np.sqrt(system.variance[:, : design.n_regressors]))
    if tightness is None:
        return sd
    given = hyperparameters({"tightness": tightness}, **sized("lag", "equation", "series"))
    by_row = as_columns("coefs", given["tightness"], design.n_series)[prior.order]
    lags = slice(design.n_deterministic, design.n_regressors)
    return sd[:, lags].set(by_row * np.sqrt(prior.unit_variance[:, lags]))


def add_prior(setup: Setup, system: System, tightness: Prior | None) -> None:
    units, design, order = system.units, setup.design, system.prior.order
    back, sd = np.argsort(order), _prior_sd(system, tightness)
    covariance.triangular(
        units.scale, (SHAPE, SCALE), np.sqrt(system.variance[:, design.n_regressors :]), order
    )
    chol = pt.linalg.cholesky(pm.modelcontext(None)["covariance"])
    pm.Deterministic("covariance_root", chol[np.tril_indices(design.n_series)], dims="entry")
    mean, sd = (
        units.unscale(system.prior.mean[back]),
        sd[back] * (units.scale[:, None] / units.x_scale),
    )
    normal_coefficients(design, mean, sd, centre=units.x_centre, free=setup.allowed)


def add_rotated_likelihood(system: System, tightness: Prior) -> None:
    lags = slice(system.units.design.n_deterministic, system.units.design.n_regressors)
    estimate = np.array([one.estimate[lags] for one in system.rotated])
    variance = np.array([one.variance[lags] for one in system.rotated])
    spread = pt.sqrt(_prior_sd(system, tightness)[:, lags] ** 2 + variance)
    pm.Potential("rotated_log_likelihood", pm.logp(pm.Normal.dist(0, spread), estimate).sum())

"""The asymmetric conjugate prior in a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph.frame import Tensor, hyperparameters, log_diagonal, sized, solve_lower
from pmbvar.graph.observations import Target
from pmbvar.kernels.structural import log_constants, variance_shapes
from pmbvar.parts.coefficients.asymmetric.posterior import AsymmetricPrior, own_regressions, unmixed
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.graph import recursive_conjugate
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.setup import Setup
from pmbvar.settings.prior import Prior


def add_hyperparameters(prior: AsymmetricPrior) -> dict[str, Tensor]:
    given, psi = hyperparameters(prior.kappas), prior.moving_average
    if isinstance(psi, Prior):
        return given | hyperparameters({"moving_average": psi}, **sized("equation"))
    if psi is not None:
        fixed = pt.as_tensor(psi).copy()
        given["moving_average"] = pm.Deterministic("moving_average", fixed, dims="equation")
    return given


def _prior_sd(scaled: Scaled, kappa: dict[str, Tensor]) -> Tensor:
    is_own, lag = np.zeros(scaled.prior_mean.shape, dtype=bool), scaled.lag
    is_own[np.arange(len(is_own))[:, None], scaled.own] = True
    lag_variance = pt.where(is_own, kappa["own_lag"], kappa.get("cross_lag", kappa["own_lag"]))
    decayed = lag_variance / np.maximum(lag, 1) ** 2
    return pt.sqrt(pt.where(lag > 0, decayed, kappa["intercept_variance"]))


def add_prior(setup: Setup, scaled: Scaled, prior: AsymmetricPrior) -> None:
    kappa, dof = add_hyperparameters(prior), len(scaled.series) + prior.excess_dof
    sd = _prior_sd(scaled, kappa)
    recursive_conjugate(setup, scaled, scaled.prior_mean, sd, dof, kappa["impact_variance"], [])


def with_past_shocks(target: Target) -> Target:
    """The mean with the MA term. Like the lags, past shocks are those of the observed data."""
    model = pm.modelcontext(None)
    scale = model["error_scale"][:, None]
    chol = pt.linalg.cholesky(model["covariance"])
    whitened = solve_lower(chol, ((target.y - target.mean) / scale).T).T
    shocks = _remove_ma(whitened, model["moving_average"], len(target.seen))
    pm.Deterministic("last_shock", shocks[-1], dims="equation")
    return target._replace(mean=target.mean + scale * ((whitened - shocks) @ chol.T))


def log_evidence(
    scaled: Scaled, prior: AsymmetricPrior, rule: Rule, kappa: dict[str, Tensor]
) -> Tensor:
    if rule == "marginal":
        scaled, prior = unmixed(scaled, prior)
    n, psi = len(scaled.series), kappa.get("moving_average")
    shape, impact_sd = variance_shapes(n, n + prior.excess_dof), pt.sqrt(kappa["impact_variance"])
    if rule == "marginal":
        shape, impact_sd = np.full(n, shape[0]), 0.0
    if rule == "marginal" and psi is None:
        log_det, rss = _own_statistics(scaled, kappa)
    else:
        log_det, rss = _statistics(scaled, _prior_sd(scaled, kappa), impact_sd, psi)
    evidence = log_constants(shape, scaled.rows) - log_det / 2
    return (evidence - (shape + scaled.rows / 2) * pt.log1p(rss)).sum() + scaled.log_jacobian


def _remove_ma(series: Tensor, psi: Tensor, periods: int) -> Tensor:
    """Σ_j (−ψ)^j x_{t−j} along the first axis, by doubling the reach rather than looping in t."""
    weight, reach = -psi, 1
    while reach < periods:
        series = pt.concatenate([series[:reach], series[reach:] + weight * series[:-reach]])
        weight, reach = pt.square(weight), 2 * reach
    return series


def _own_statistics(scaled: Scaled, kappa: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """`OwnRegressions.statistics`, as tensors."""
    parts, cross = own_regressions(scaled), kappa.get("cross_lag", kappa["own_lag"])
    signal, inside = cross * parts.spectrum, pt.as_tensor(parts.inside)
    gram = (inside / (1 + signal[:, None])).mT @ inside + parts.outside
    extra = pt.where(parts.is_lag, kappa["own_lag"] - cross, kappa["intercept_variance"])
    changed = extra[:, None] * gram[:, :-1]
    update = np.eye(len(parts.is_lag)) + changed[..., :-1]
    explained = gram[:, -1:, :-1] @ pt.linalg.solve(update, changed[..., -1:])
    log_det = pt.log1p(signal).sum() + pt.log(pt.linalg.det(update))
    return log_det, gram[:, -1, -1] - explained[:, 0, 0]


def _statistics(
    scaled: Scaled, sd: Tensor, impact_sd: Tensor, psi: Tensor
) -> tuple[Tensor, Tensor]:
    """By equation, log |V| + log |K| and the penalised residual sum.

    Each equation gets every regressor, with a prior sd of zero on those it does not have.
    """
    periods, n = scaled.rows, len(scaled.series)
    response = scaled.y - scaled.x @ scaled.prior_mean.T
    shared = pt.tile(pt.concatenate([scaled.x, scaled.y], axis=1)[:, None], (1, n, 1))
    columns = pt.concatenate([shared, response[..., None]], axis=2)
    if psi is not None:
        columns = _remove_ma(columns, psi[:, None], periods)
    gram = columns.transpose(1, 2, 0) @ columns.transpose(1, 0, 2)
    weights = pt.concatenate([sd, impact_sd * np.tri(n, k=-1), np.ones((n, 1))], axis=1)
    precision = gram * weights[:, :, None] * weights[:, None, :] + np.eye(len(scaled.lag) + n + 1)
    logs = 2 * log_diagonal(pt.linalg.cholesky(precision))
    return logs[:, :-1].sum(axis=1), pt.expm1(logs[:, -1])

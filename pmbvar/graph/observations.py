"""The observed variable `y`. Its pointwise unit is a period, with what is latent in it summed out.

Where a period has holes, `y` has stand-ins there, and its density is that of the other values. The
density of the holes given those is the Potential `missing_given_observed`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.design import Design
from pmbvar.graph.coefficients import as_columns, pieces
from pmbvar.graph.frame import Tensor, log_diagonal, solve_lower
from pmbvar.graph.missing import completed
from pmbvar.graph.trends import offsets


class Target(NamedTuple):
    """What the errors are the errors of. All are (T, n)."""

    mean: Tensor
    y: Tensor  # with the model's missing values
    stand_in: np.ndarray  # with fixed ones
    seen: np.ndarray


def target_of(design: Design) -> Target:
    """From the open model's named coefficients. It adds the holes and the input `mean_shift`."""
    model, (x, y) = pm.modelcontext(None), completed(design)
    mean = pm.Data("mean_shift", np.zeros(design.y.shape), dims=("time", "series"))
    if found := offsets(design):
        (own, others, expected), rows = found, design.start + np.flatnonzero(design.kept)
        mean = mean + expected[rows]
        for lag, coefs in enumerate((model["coefs"][at] for at in range(design.lags)), 1):
            mean -= others[rows - lag] @ coefs.T + (own - others)[rows - lag] * pt.diagonal(coefs)
    for name, columns in pieces(design):
        mean = mean + x[:, columns] @ as_columns(name, model[name], design.n_series).T
    if not design.intercept:
        mean = mean + model["intercept"]
    return Target(mean, y, design.y, ~np.isnan(design.observed))


def _observe(
    target: Target,
    given: Sequence[tuple[Tensor, str]],
    log_density: Callable[..., Tensor],
    errors: Callable[..., Tensor],
) -> Tensor:
    """`given` has each parameter with its dimensions in one period."""
    parameters = [pt.as_tensor(one) for one, _ in given]
    signature = ",".join(["(n)", *(f"({dims})" for _, dims in given)]) + "->(n)"
    y = pm.CustomDist(
        "y",
        target.mean,
        *parameters,
        logp=lambda value, mean, *rest: log_density(target.seen, value - mean, *rest),
        dist=lambda mean, *rest: mean + errors(target.seen.shape, *rest[:-1]),
        signature=signature,
        observed=target.stand_in,
        dims=("time", "series"),
    )
    if not target.seen.all():
        patterns, gap = (np.ones_like(target.seen), target.seen), target.y - target.mean
        whole, observed = (log_density(seen, gap, *parameters) for seen in patterns)
        pm.Potential("missing_given_observed", (whole - observed).sum())
    return y


def _correlated_density(
    seen: np.ndarray, errors: Tensor, scale: Tensor, covariance: Tensor, dof: Tensor = None
) -> Tensor:
    (periods, n), count = seen.shape, seen.sum(axis=1)
    covariance, errors = covariance.reshape((n, n)), errors * seen / scale
    chol = pt.linalg.cholesky(covariance)
    squares = (solve_lower(chol, errors.T) ** 2).sum(axis=0)
    half_log_det = pt.full(periods, log_diagonal(chol).sum())
    if len(holed := np.flatnonzero(count < n)):
        known = seen[holed]
        own = pt.where(known[:, None] & known[..., None], covariance, np.eye(n))
        chols = pt.linalg.cholesky(own)
        whitened = solve_lower(chols, errors[holed][..., None])
        squares = squares[holed].set((whitened**2).sum(axis=(1, 2)))
        half_log_det = half_log_det[holed].set(log_diagonal(chols).sum(axis=1))
    half_log_det += count * pt.log(scale[:, 0])
    if dof is None:
        return -(squares + count * np.log(2 * np.pi)) / 2 - half_log_det
    dof = dof.reshape(())
    constant = pt.gammaln((dof + count) / 2) - pt.gammaln(dof / 2) - count / 2 * pt.log(np.pi * dof)
    return constant - half_log_det - (dof + count) / 2 * pt.log1p(squares / dof)


def _correlated_errors(
    shape: tuple[int, int], scale: Tensor, covariance: Tensor, dof: Tensor = None
) -> Tensor:
    chol = pt.linalg.cholesky(covariance.reshape((shape[1], shape[1])))
    if dof is not None:
        half = dof.reshape(()) / 2
        scale = scale / pt.sqrt(pm.Gamma.dist(half, half, shape=(shape[0], 1)))
    return scale * (pm.Normal.dist(shape=shape) @ chol.T)


def observe_correlated(target: Target, scale: Tensor, dof: Tensor = None) -> Tensor:
    """Errors that are `scale` (T,) times N(0, `covariance`), or times Student t with `dof`."""
    given = [(pt.as_tensor(scale)[:, None], "m"), (pm.modelcontext(None)["covariance"], "n,n")]
    given += [] if dof is None else [(dof, "")]
    return _observe(target, given, _correlated_density, _correlated_errors)


def observe_student(target: Target, scale: Tensor, level: Tensor, dof: Tensor) -> None:
    """`y` is Student t, as a new period would be. A Potential makes it normal given `scale`."""
    usual, dof = pt.full(len(target.seen), level**0.5), pt.as_tensor(dof).astype("float64")
    observe_correlated(target, usual, dof)
    density = partial(_correlated_density, np.ones_like(target.seen), target.y - target.mean)
    covariance = pm.modelcontext(None)["covariance"]
    gain = density(scale[:, None], covariance) - density(usual[:, None], covariance, dof)
    pm.Potential("errors_given_scales", gain.sum())


def factor_conditional(
    weights: Tensor, errors: Tensor, loadings: Tensor, factor_log_variance: Tensor
) -> tuple[Tensor, Tensor]:
    """Each period's Cholesky factor of the factors' precision, and their mean whitened by it."""
    prior = pt.exp(-factor_log_variance)[..., None] * pt.eye(loadings.shape[1])
    chol = pt.linalg.cholesky((loadings.T * weights[:, None]) @ loadings + prior)
    return chol, solve_lower(chol, ((weights * errors) @ loadings)[..., None])[..., 0]


def _factor_density(
    q: int, seen: np.ndarray, errors: Tensor, log_variance: Tensor, *factors: Tensor
) -> Tensor:
    weights = seen * pt.exp(-log_variance)
    total = (weights * errors**2 + seen * (log_variance + np.log(2 * np.pi))).sum(axis=1)
    if q:
        loadings, paths = factors[0].reshape((seen.shape[1], q)), factors[1]
        chol, explained = factor_conditional(weights, errors, loadings, paths)
        total += (paths + 2 * log_diagonal(chol) - explained**2).sum(axis=1)
    return -total / 2


def _factor_errors(q: int, shape: tuple[int, int], log_variance: Tensor, *rest: Tensor) -> Tensor:
    errors = pm.Normal.dist(shape=shape) * pt.exp(log_variance / 2)
    if not q:
        return errors
    factors = pm.Normal.dist(shape=(shape[0], q)) * pt.exp(rest[1] / 2)
    return errors + factors @ rest[0].reshape((shape[1], q)).T


def observe_with_factors(target: Target, own: Tensor, common: Tensor = None) -> Tensor:
    """From the log variances of the series, and of any factors with the open model's `loadings`."""
    given, q = [(own, "n")], 0
    if common is not None:
        model = pm.modelcontext(None)
        given, q = [*given, (model["loadings"], "n,q"), (common, "q")], len(model.coords["factor"])
    return _observe(target, given, partial(_factor_density, q), partial(_factor_errors, q))


def mean_of_y(model: pm.Model) -> Tensor:
    node = model["y"].owner
    return node.op.dist_params(node)[0]

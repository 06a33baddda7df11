"""The pieces of a PyMC model that the conjugate priors share."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph import covariance
from pmbvar.graph.coefficients import normal_coefficients
from pmbvar.graph.frame import Tensor, log_diagonal, solve_lower
from pmbvar.kernels.natural_conjugate import log_constant
from pmbvar.parts.coefficients.conjugate.evidence import POTENTIALS, Rule
from pmbvar.parts.coefficients.conjugate.foreign import SIGNS, regressions
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.setup import Setup

# For one regression: any dummy observations x and y, the latter net of the prior mean's fit.
type Dummies = Callable[[Scaled], tuple[Tensor, Tensor] | None]


def penalised_regression(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Under a standard normal prior: the Cholesky factor of K, the mean and the residual matrix."""
    chol = pt.linalg.cholesky(x.T @ x + pt.eye(x.shape[1]))
    mean = pt.linalg.cho_solve((chol, True), x.T @ y)
    residual = y - x @ mean
    return chol, mean, residual.T @ residual + mean.T @ mean


def natural_evidence(x: Tensor, y: Tensor, rows: int, n: int, rule: Rule) -> Tensor:
    """Under Σ ~ IW(n + 2, I) and coefficients of covariance Σ ⊗ I."""
    chol, _, residual = penalised_regression(x, y)
    if rule == "joint":
        scale = log_diagonal(pt.linalg.cholesky(residual + np.eye(n))).sum()
        total = log_constant(rows, n, n + 2) - (n + 2 + rows) * scale
    else:
        total = n * log_constant(rows, 1, 3) - (3 + rows) / 2 * pt.log1p(pt.diag(residual)).sum()
    return total - n * log_diagonal(chol).sum()


def add_evidence(
    scaled: Scaled, rule: Rule, graph: Callable[[Scaled], Tensor], scale: Tensor
) -> None:
    """The Potential of a collapsed model. `graph` gives each regression's, in the data's units."""
    total = 0.0
    for sign, one in zip(SIGNS, regressions(scaled), strict=False):
        if scale is not None:
            x, y = (pt.as_tensor(table) / scale[:, None] for table in (one.x, one.y))
            one = one._replace(x=x, y=y, log_scale=pt.log(scale).sum())
        total += sign * graph(one)
    pm.Potential(POTENTIALS[rule], total)


def natural_conjugate(
    setup: Setup, scaled: Scaled, sd: Tensor, dummies: Dummies, dof: float, as_data: bool
) -> None:
    """Σ ~ IW(dof, I), and coefficients of covariance Σ ⊗ diag(sd²), both in scaled units.

    `dummies` then update the coefficients' prior, and if they count `as_data` also Σ's scale.
    """
    (n, k), count = scaled.prior_mean.shape, len(setup.design.foreign)
    parts = regressions(scaled)[::-2]  # any foreign regression first
    groups = [slice(count), slice(count, None)][-len(parts) :]
    scales, means, tilts = [], [], []
    for rows, part in zip(groups, parts, strict=True):
        size, columns = len(part.series), part.columns
        mean, factor = pt.as_tensor(part.prior_mean), pt.as_tensor(part.y_chol)
        if (extra := dummies(part)) is not None:
            chol, shift, residual = penalised_regression(extra[0] * sd[columns], extra[1])
            mean += shift.T * sd[columns]
            factor = factor @ pt.linalg.cholesky(np.eye(size) + residual) if as_data else factor
            tilts.append((rows, pt.eye(k)[np.ix_(columns, columns)].set(chol)))
        scales.append((rows, pt.eye(n)[:size, :size].set(factor)))
        means.append(pt.zeros((n, k))[:size, columns].set(part.y_chol @ mean / part.x_scale))
    left, mean = covariance.recursive(dof, scales, setup.order), means[-1]
    if count and tilts:  # the others' mean is given the foreign equations, so it moves with theirs
        whitened = [solve_lower(left, one)[rows] for rows, one in zip(groups, means, strict=True)]
        mean = left @ pt.concatenate(whitened)
    options = {"left": left, "free": setup.allowed, "order": setup.order, "tilts": tilts}
    normal_coefficients(setup.design, mean[np.argsort(setup.order)], sd / scaled.x_scale, **options)


def recursive_conjugate(
    setup: Setup,
    scaled: Scaled,
    mean: Tensor,
    sd: Tensor,
    dof: float,
    impact_variance: Tensor,
    tilts: list,
) -> None:
    """Chan's form, whose structural coefficients (n, k) have this mean, and these sds over σ_i."""
    left = covariance.recursive(dof, [(slice(None), scaled.y_chol)], setup.order, impact_variance)
    mean = left @ ((np.diag(scaled.y_chol) / pt.diagonal(left))[:, None] * mean) / scaled.x_scale
    back = np.argsort(setup.order)
    options = {"left": left, "free": setup.allowed, "order": setup.order, "tilts": tilts}
    normal_coefficients(setup.design, mean[back], (sd / scaled.x_scale)[back], **options)

"""The parts of a PyMC model that the conjugate priors share."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCovTransform

from pmbvar.kernels.natural_conjugate import log_constant
from pmbvar.zoo.base.modelling import Tensor, inverse_chol, log_diagonal, observe, reduced_var
from pmbvar.zoo.conjugate.conditional import Scaled
from pmbvar.zoo.conjugate.evidence import Rule


def gaussian_var(scaled: Scaled, rows: Tensor, chol: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """`reduced_var` for scaled parameters."""
    return reduced_var(scaled.design, scaled.y_chol @ rows / scaled.x_scale, scaled.y_chol @ chol)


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


def natural_conjugate(scaled: Scaled, mean: Tensor, root: Tensor, scale: Tensor, dof: int) -> None:
    """Σ ~ IW(dof, scale), coefficients of covariance Σ ⊗ root root', and the observations."""
    precision = pm.Wishart(
        "scaled_precision",
        nu=dof,
        scale_chol=inverse_chol(scale),
        default_transform=CholeskyCovTransform(scaled.y.shape[1]),
        dims=("equation", "series"),
    )
    error_chol = inverse_chol(precision)
    rows = pm.MatrixNormal(
        "scaled_coefs",
        mu=mean,
        rowchol=error_chol,
        colchol=root,
        dims=("equation", "regressor"),
    )
    observe(scaled.design, *gaussian_var(scaled, rows, error_chol))

"""The recursive form A y = B x + ε, with unit lower-triangular A and independent errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pmbvar.kernels.triangular import invert_lower


class Structural(NamedTuple):
    impact: np.ndarray  # (..., n, n): A
    coefs: np.ndarray  # (..., n, k): B
    sd: np.ndarray  # (..., n)


def to_reduced(form: Structural) -> tuple[np.ndarray, np.ndarray]:
    """Reduced-form coefficients (..., n, k) and the Cholesky factor of the covariance."""
    inverse = invert_lower(form.impact)
    return inverse @ form.coefs, inverse * form.sd[..., None, :]


def from_reduced(coefs: np.ndarray, chol: np.ndarray) -> Structural:
    sd = np.diagonal(chol, axis1=-2, axis2=-1)
    impact = invert_lower(chol / sd[..., None, :])
    return Structural(impact, impact @ coefs, sd)


def variance_shapes(n: int, dof: float) -> np.ndarray:
    """Inverse-gamma shapes that make Σ inverse Wishart (Chan 2019, Proposition 1)."""
    return (dof - n + np.arange(1, n + 1)) / 2


def log_constants(shape: np.ndarray, rows: int) -> np.ndarray:
    """The terms of Chan's (11) that depend on the sizes alone, when every S is 1/2."""
    return gammaln(shape + rows / 2) - gammaln(shape) - rows / 2 * np.log(np.pi)


def log_evidence(log_det: np.ndarray, rss: np.ndarray, shape: np.ndarray, rows: int) -> np.ndarray:
    """Chan's (11) by equation, from log |V| + log |K| and the penalised residual sum."""
    return log_constants(shape, rows) - log_det / 2 - (shape + rows / 2) * np.log1p(rss)


def draw_sd(
    rss: np.ndarray, shape: np.ndarray, rows: int, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Error standard deviations (size, n), with the coefficients integrated out."""
    return np.sqrt((1 + rss) / 2 / rng.standard_gamma(shape + rows / 2, (size, len(shape))))

"""The subspace prior written out densely, in the data's units."""

import numpy as np

from models.common import lag_matrix
from models.minnesota import printed as glp
from models.minnesota.printed import NormalInverseWishart as Conjugate


def projection(lags: np.ndarray, factors: int) -> np.ndarray:
    """Xc'(I − UU')Xc."""
    centred = lags - lags.mean(axis=0)
    u = np.linalg.svd(centred / centred.std(axis=0), full_matrices=False)[0][:, :factors]
    return centred.T @ centred - (centred.T @ u) @ (u.T @ centred)


def shrunk(base: Conjugate, penalty: np.ndarray, weight: float) -> Conjugate:
    """The product of a Minnesota prior and the subspace prior."""
    precision = base.precision + np.pad(weight / (1 - weight) * penalty, ((1, 0), (1, 0)))
    mean = np.linalg.solve(precision, base.precision @ base.mean) if base.mean.any() else base.mean
    return base._replace(mean=mean, precision=precision)


def prior(values, lags, tightness, weight, factors, own_mean=0, **more) -> Conjugate:
    penalty = projection(lag_matrix(values, lags)[:, 1:], factors)
    return shrunk(glp.prior(values, lags, tightness, own_mean, **more), penalty, weight)

"""Global-local priors in a PyMC model. Their Gamma variables are held as logarithms."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph.frame import Tensor, sized
from pmbvar.graph.mapped import Law, mapped
from pmbvar.kernels.sparse.prior import VANISHING, RegressionPrior


class _LogGamma(Law):
    """The logarithms of standard Gamma variables, which stay finite for a tiny shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self.size = shape, int(np.prod(shape))

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return coordinates.reshape(self._shape)

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        return value.ravel()

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.zeros(())

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return (given[0] * coordinates - pt.exp(coordinates) - pt.gammaln(given[0])).sum()

    def draw(self, *given: Tensor) -> Tensor:
        larger = pm.Gamma.dist(given[0] + 1, 1, shape=self.size)
        return pt.log(larger) - pm.Exponential.dist(1, shape=self.size) / given[0]

    def start(self, *given: Tensor) -> Tensor:
        return pt.log(given[0])


class _Normal(Law):
    """With mean zero. The parameter is the sds."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self.size = shape, int(np.prod(shape))

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return coordinates.reshape(self._shape) * given[0]

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        return (value / given[0]).ravel()

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.log(given[0]).sum()


def _log_gammas(name: str, shapes: Any, dims: tuple[str, ...]) -> Tensor:
    size = sized(*dims)["shape"]
    return mapped(name, _LogGamma(size), [np.broadcast_to(shapes, size).ravel()], dims)


def shrunk_sd(name: str, prior: RegressionPrior, dims: tuple[str, ...]) -> tuple[Tensor, Tensor]:
    """The prior sds of the variable `name`, and the logarithm of its variances' shared factor.

    Both are laid out as its `dims`. With three of those, they are lag, equation and series.
    """
    variances, log_shared, rows = prior.variances, pt.zeros(()), prior.equations

    def laid_out(values: Any) -> np.ndarray:
        whole = np.broadcast_to(values, prior.shrunk_shape)
        return whole.reshape(rows, -1, rows).swapaxes(0, 1) if len(dims) == 3 else whole

    if variances.shared:
        shapes, powers = np.array(variances.shared, dtype=float).T
        own = (*dims[: prior.shared_by_row], f"{name}_gamma")
        log_shared = (_log_gammas(f"{name}_log_shared", shapes, own) @ powers)[..., None]
    log_variance = np.log(laid_out(variances.base)) + log_shared
    for part, (shape, power) in zip(("first", "second"), variances.local, strict=False):
        log_variance += power * _log_gammas(f"{name}_log_{part}", laid_out(shape), dims)
    return pt.exp(pt.maximum(log_variance, VANISHING) / 2), log_shared


def shrunk_matrix(
    name: str, prior: RegressionPrior, scale: np.ndarray, dims: tuple[str, str]
) -> Tensor:
    """Its rows have the prior once they are divided by `scale`."""
    sd = shrunk_sd(name, prior, dims)[0] * scale[:, None]
    return mapped(name, _Normal(prior.shrunk_shape), [sd], dims)

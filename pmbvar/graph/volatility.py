"""Stochastic volatility in a PyMC model. The paths' coordinates are their innovations."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.special import betaln

from pmbvar.graph.frame import Tensor, sized
from pmbvar.graph.mapped import Law, mapped
from pmbvar.graph.observations import Target, observe_with_factors
from pmbvar.graph.shrinkage import shrunk_matrix
from pmbvar.kernels.factor_sv.prior import (
    DOUBLING,
    SIZES,
    ProcessPrior,
    VolatilityPrior,
    jump_chances,
)


class _Persistence(Law):
    """(ρ + 1) / 2 is Beta. The parameters are that distribution's."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self.size = shape, int(np.prod(shape))

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.tanh(coordinates / 2).reshape(self._shape)

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        return 2 * pt.arctanh(value).reshape((self.size,))

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return (np.log(2) - pt.softplus(coordinates) - pt.softplus(-coordinates)).sum()

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        alpha, beta = given
        each = alpha * pt.softplus(-coordinates) + beta * pt.softplus(coordinates)
        return -(each + betaln(alpha, beta)).sum()

    def draw(self, *given: Tensor) -> Tensor:
        return pm.math.logit(pm.Beta.dist(*given, shape=self.size))

    def start(self, *given: Tensor) -> Tensor:
        return pt.full(self.size, pt.log(given[0] / given[1]))


class _Paths(Law):
    """Stationary AR(1)s in the periods `seen`. The parameters are level, persistence and shock."""

    def __init__(self, seen: np.ndarray, shape: tuple[int, ...]) -> None:
        self._shape, self.size = shape, int(np.prod(shape))
        self._gaps = np.diff(np.flatnonzero(seen)).reshape(-1, *[1] * len(shape[1:]))

    def _links(self, rho: Tensor, shock: Tensor) -> tuple[Tensor, Tensor]:
        """Each period's slope on the one seen before it, and its sd given that one."""
        slope = pt.concatenate([pt.zeros((1, *self._shape[1:])), rho**self._gaps])
        return slope, shock * pt.sqrt((1 - slope**2) / (1 - rho**2))

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        (slope, sd), step = self._links(*given[1:]), 1
        path = sd * coordinates.reshape(self._shape)
        while step < self._shape[0]:  # the recursion by doubling, which needs no scan
            path = pt.concatenate([path[:step], path[step:] + slope[step:] * path[:-step]])
            slope = pt.concatenate([slope[:step], slope[step:] * slope[:-step]])
            step *= 2
        return pt.specify_shape(given[0] + path, self._shape)

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        (slope, sd), path = self._links(*given[1:]), value - given[0]
        return ((path - slope * pt.concatenate([path[:1], path[:-1]])) / sd).ravel()

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.log(self._links(*given[1:])[1]).sum()


def log_variances(
    name: str, label: str, prior: VolatilityPrior, seen: np.ndarray, *dims: str, shift: Any = 0.0
) -> Tensor:
    """Paths (time, *dims), with their parameters named after `label`. `shift` moves the level."""
    options, level = sized(*dims), pt.zeros(())
    if prior.level_variance:
        sd = prior.level_variance**0.5
        level = pm.Normal(f"{label}_level", prior.level_mean + shift, sd, **options)
    law, beta = _Persistence(options["shape"]), [prior.alpha, prior.beta]
    rho = mapped(f"{label}_persistence", law, beta, dims)
    shock = pm.HalfNormal(f"{label}_shock", prior.xi**0.5, **options)
    paths = _Paths(seen, (int(seen.sum()), *options["shape"]))
    return mapped(name, paths, [level, rho, shock], ("time", *dims))


def observe_with_volatility(
    prior: ProcessPrior, target: Target, scale: np.ndarray, seen: np.ndarray
) -> Tensor:
    """`prior` is for the series divided by `scale`. The target has the periods that are `seen`."""
    common, shift = None, 2 * np.log(scale)
    if prior.loadings.regressors:
        common = log_variances("factor_log_variance", "factor", prior.factors, seen, "factor")
        common += _outliers("factor_outlier", prior.outlier_chance, "time", "factor")
        shrunk_matrix("loadings", prior.loadings, scale, ("series", "factor"))
    own = log_variances("log_variance", "volatility", prior.series, seen, "series", shift=shift)
    own += _outliers("outlier", prior.outlier_chance, "time", "series")
    if prior.common_chance:
        jumps = _outliers("common_jump", prior.common_chance, "time")
        padded, periods = pt.concatenate([pt.zeros(SIZES), jumps]), int(seen.sum())
        left = [padded[SIZES - age :][:periods] - DOUBLING * age for age in range(SIZES)]
        distance = pm.Categorical("common_distance", np.full(SIZES, 1 / SIZES), **sized("series"))
        own += pt.maximum(pt.max(left, axis=0)[:, None] - DOUBLING * distance, 0)
    # As if the floor were added to each squared error, which keeps a variance from collapsing.
    pm.Potential("variance_floor", -(np.ravel(prior.floor) * pt.exp(shift - own)).sum() / 2)
    return observe_with_factors(target, own, common)


def _outliers(name: str, chance: float, *dims: str) -> Tensor:
    """What they add to log variances."""
    if not chance:
        return 0.0
    return DOUBLING * pm.Categorical(name, jump_chances(chance), **sized(*dims))

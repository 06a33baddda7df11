"""Priors on a constant covariance, as the variable `covariance`. Each returns a Cholesky factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph.frame import Tensor, invert_lower, log_diagonal
from pmbvar.graph.mapped import Law, mapped

DIMS = ("equation", "series")


class _Covariance(Law):
    """The coordinates are n logarithms for a diagonal, and then the entries below it."""

    def __init__(self, order: np.ndarray) -> None:
        self._order, self._n = order, len(order)
        self._below, self.size = np.tril_indices(self._n, -1), self._n * (self._n + 1) // 2

    def _triangle(self, diagonal: Tensor, coordinates: Tensor) -> Tensor:
        lower = pt.eye(self._n) * diagonal
        return lower[self._below].set(coordinates[self._n :]) if self._n > 1 else lower

    def _packed(self, logs: Tensor, lower: Tensor) -> Tensor:
        return pt.concatenate([logs, lower[self._below]]) if self._n > 1 else logs

    def _from_root(self, chol: Tensor) -> Tensor:
        root = pt.specify_shape(chol[np.argsort(self._order)], (self._n, self._n))
        return root @ root.T

    def root(self, value: Tensor) -> Tensor:
        """With the series in order."""
        return pt.linalg.cholesky(value[self._order][:, self._order])


class _Bartlett(_Covariance):
    """Σ⁻¹ = W'W. Row i of W is row i of a standard triangle, times the inverse of its scale."""

    def __init__(self, order: np.ndarray, groups: Sequence[slice]) -> None:
        super().__init__(order)
        self._groups = groups

    def _by_group(self, lower: Tensor, factors: Sequence[Tensor]) -> Tensor:
        pairs = zip(self._groups, factors, strict=True)
        return pt.concatenate([lower[rows] @ factor for rows, factor in pairs])

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        standard = self._triangle(pt.exp(coordinates[: self._n]), coordinates)
        whitening = self._by_group(standard, [invert_lower(scale) for scale in given[2:]])
        return self._from_root(invert_lower(whitening))

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        standard = self._by_group(invert_lower(self.root(value)), given[2:])
        return self._packed(log_diagonal(standard), standard)

    def _logs(self, coordinates: Tensor, scales: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """The logarithms of W's diagonal, and of each row's Jacobian with respect to its scale."""
        pairs = [(rows, log_diagonal(one)) for rows, one in zip(self._groups, scales, strict=True)]
        own = pt.concatenate([logs[rows] for rows, logs in pairs])
        sums = pt.concatenate([pt.cumsum(logs)[rows] for rows, logs in pairs])
        return coordinates[: self._n] - own, -sums

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        n, (diagonal, rows) = self._n, self._logs(coordinates, given[2:])
        powers = np.arange(1, n + 1) - 2 * (n + 1)
        return coordinates[:n].sum() + rows.sum() + n * np.log(2) + diagonal @ powers

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        (shapes, variance), logs, below = given[:2], coordinates[: self._n], coordinates[self._n :]
        own = (
            (1 - shapes) * np.log(2) - pt.gammaln(shapes) + 2 * shapes * logs - pt.exp(2 * logs) / 2
        )
        return own.sum() - (below**2 / variance + pt.log(2 * np.pi * variance)).sum() / 2

    def draw(self, *given: Tensor) -> Tensor:
        logs = pt.log(pm.Gamma.dist(given[0], 0.5, shape=self._n)) / 2
        below = pm.Normal.dist(0, pt.sqrt(given[1]), shape=self.size - self._n)
        return pt.concatenate([logs, below])

    def start(self, *given: Tensor) -> Tensor:
        return pt.concatenate([pt.log(2 * given[0]) / 2, pt.zeros(self.size - self._n)])


class _Jeffreys(_Bartlett):
    proper = False

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        of_covariance = (self._n + 1) * self._logs(coordinates, given[2:])[0].sum()
        return of_covariance + self.log_jacobian(coordinates, *given)


class _Triangular(_Covariance):
    """Its parameters are the series' scales, the shape and scale of D, and the sds of L."""

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        lower = self._triangle(1.0, coordinates) * pt.exp(coordinates[: self._n] / 2)
        return self._from_root(given[0][:, None] * lower)

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        chol = self.root(value) / given[0][:, None]
        return self._packed(2 * log_diagonal(chol), chol / pt.diagonal(chol))

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        n = self._n
        return coordinates[:n] @ np.arange(n, 0, -1) + (n + 1) * pt.log(given[0]).sum()

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        (_, shape, scale, sd), logs = given, coordinates[: self._n]
        own = shape * (pt.log(scale) - logs) - pt.gammaln(shape) - scale * pt.exp(-logs)
        below = (coordinates[self._n :] / sd[self._below]) ** 2 / 2 + pt.log(sd[self._below])
        return own.sum() - (below + np.log(2 * np.pi) / 2).sum()

    def draw(self, *given: Tensor) -> Tensor:
        _, shape, scale, sd = given
        logs = pt.log(scale / pm.Gamma.dist(shape, 1, shape=self._n))
        return self._packed(logs, sd * pm.Normal.dist(shape=(self._n, self._n)))


def _add(law: _Covariance, given: Sequence[Any]) -> Tensor:
    return law.root(mapped("covariance", law, given, DIMS))


def recursive(
    dof: Any, scales: Sequence[tuple[slice, Any]], order: np.ndarray, impact_variance: Any = 1.0
) -> Tensor:
    """Chan's (2019) recursive form, which is inverse Wishart if `impact_variance` is 1.

    `scales` are Cholesky factors of the scale matrix, each for some equations in `order`.
    """
    shapes = (dof - len(order) + np.arange(1, len(order) + 1)) / 2
    groups, factors = zip(*scales, strict=True)
    return _add(_Bartlett(order, groups), [shapes, impact_variance, *factors])


def inverse_wishart(dof: Any, sd: Any) -> Tensor:
    """With the diagonal scale matrix whose square roots are `sd`."""
    n = len(pm.modelcontext(None).coords["series"])
    return recursive(dof, [(slice(None), pt.eye(n) * sd)], np.arange(n))


def jeffreys(sd: np.ndarray) -> Tensor:
    """`sd` only scales the coordinates."""
    n = len(sd)
    return _add(_Jeffreys(np.arange(n), [slice(None)]), [np.full(n, 0.5), 1.0, np.diag(sd)])


def triangular(
    scale: np.ndarray, variance_prior: tuple[float, float], sd: np.ndarray, order: np.ndarray
) -> Tensor:
    """L D L' on series that are divided by `scale`, with D inverse Gamma and L normal."""
    return _add(_Triangular(order), [scale[order], *variance_prior, sd])

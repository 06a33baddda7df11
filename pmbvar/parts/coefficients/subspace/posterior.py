"""The subspace posterior at given hyperparameters, with its prior as dummy observations."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pmbvar.kernels import natural_conjugate, ridge, structural
from pmbvar.kernels.normals import Normals
from pmbvar.kernels.predictive import Predictive, Student
from pmbvar.kernels.structural import Structural
from pmbvar.parts.coefficients.conjugate.conditional import (
    EvidenceRatio,
    Later,
    NaturalConditional,
    Values,
)
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.block import Drawn, Rng
from pmbvar.sampling.equations import draw_equations, stack_equations
from pmbvar.sampling.gather import Arrays
from pmbvar.sampling.options import Sampling

NAMES = ("tightness", "weight", "factors")


class SubspacePrior(NamedTuple):
    """The parts that the hyperparameters do not change."""

    unit_sd: np.ndarray  # (k,), at a tightness of one
    centred: np.ndarray  # (T, k): the demeaned lags, and zeros for the other regressors
    components: np.ndarray  # (T, most); fewer for foreign series that have fewer lags than that
    most: int  # factors
    settings: Mapping[str, Any]  # for each of NAMES: a number, an array by series or a Prior


class SubspacePosterior(NaturalConditional):
    def __init__(self, scaled: Scaled, prior: SubspacePrior) -> None:
        super().__init__(scaled, prior.settings, batched=True)
        self.prior, self._mean = prior, scaled.prior_mean
        n, k = self._mean.shape
        self._dof = scaled.dof
        self._ridge = lru_cache(max(4, 2**23 // (k + n) ** 2))(self._solve)

    def given(self, scaled: Scaled) -> "SubspacePosterior":
        return type(self)(scaled, self.prior)

    def evidence(self, rule: Rule) -> Callable[[Values], np.ndarray]:
        return self.log_evidence if rule == "joint" else self.sum_of_marginals

    def _solve(
        self, tightness: float, weight: float, factors: int, i: int | None = None
    ) -> ridge.Ridge:
        """For all the equations, or for equation `i` of the recursive form."""
        prior, scaled = self.prior, self.scaled
        if not (0 <= weight < 1 and 1 <= factors <= prior.most):
            raise np.linalg.LinAlgError("outside the prior's support")
        basis, sd = prior.components[:, : int(factors)], prior.unit_sd.copy()
        sd[scaled.lag > 0] *= tightness
        dummy = np.sqrt(weight / (1 - weight)) * (prior.centred - basis @ (basis.T @ prior.centred))
        x, y, mean = scaled.x, scaled.y, self._mean
        if i is not None:
            x, y, mean = np.hstack([x, -y[:, :i]]), y[:, [i]], np.pad(mean[[i]], ((0, 0), (0, i)))
            dummy, sd = np.pad(dummy, ((0, 0), (0, i))), np.r_[sd, np.ones(i)]
        both = np.vstack([x, dummy])
        after = ridge.factor(both, np.pad(y, ((0, len(dummy)), (0, 0))) - both @ mean.T, sd)
        log_det, residual = ridge.summarise(dummy, -dummy @ mean.T, sd)
        return after._replace(log_det=after.log_det - log_det, residual=after.residual - residual)

    def _points(self, values: Values) -> np.ndarray:
        given = self._complete(values)
        return np.column_stack([given[name] for name in NAMES])

    def log_evidence(self, values: Values) -> np.ndarray:
        rows, ridges = len(self.scaled.y), (self._ridge(*p) for p in self._points(values))
        total = np.concatenate(
            [natural_conjugate.log_evidence(one, rows, self._dof) for one in ridges]
        )
        return total + self.scaled.log_jacobian

    def sum_of_marginals(self, values: Values) -> np.ndarray:
        rows, ridges = len(self.scaled.y), (self._ridge(*p) for p in self._points(values))
        each = [
            natural_conjugate.log_marginals(
                one.log_det, np.einsum("hii->hi", one.residual), rows, self._dof
            )
            for one in ridges
        ]
        return np.concatenate(each).sum(axis=1) + self.scaled.log_jacobian

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        points, back = np.unique(self._points(values), axis=0, return_inverse=True)
        dof = self._dof + len(self.scaled.y)
        each = [vars(self._student(self._ridge(*point), dof, later)).values() for point in points]
        return Student(*(np.concatenate(part)[back] for part in zip(*each, strict=True)))

    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        (n, k), dof = self._mean.shape, self._dof + len(self.scaled.y)
        points = np.broadcast_to(self._points(values), (size, len(NAMES)))
        rows, chol = np.empty((size, n, k)), np.empty((size, n, n))
        for point in np.unique(points, axis=0):
            at = np.flatnonzero((points == point).all(axis=1))
            rows[at], chol[at] = natural_conjugate.draw(
                self._ridge(*point), dof, len(at), rng, normals
            )
        return Drawn(*self.scaled.unscale(rows + self._mean, chol))


class RecursivePosterior(SubspacePosterior):
    """Section 5.2: Chan's recursive form, with fixed hyperparameters for each equation."""

    def __init__(self, scaled: Scaled, prior: SubspacePrior) -> None:
        super().__init__(scaled, prior)
        n, k = self._mean.shape
        self._means = np.zeros((n, k + n))  # filled as the equations are drawn

    def _equation(self, i: int) -> tuple[ridge.Ridge, np.ndarray, np.ndarray]:
        n = len(self._mean)
        point = (np.broadcast_to(self.prior.settings[name], n)[i] for name in NAMES)
        solution = self._ridge(*point, i)
        return solution, solution.residual[0, 0], structural.variance_shapes(n, self._dof)[[i]]

    def log_evidence(self, values: Values) -> np.ndarray:
        total = np.array([self.scaled.log_jacobian])
        for solution, rss, shape in map(self._equation, range(len(self._mean))):
            total += structural.log_evidence(solution.log_det, rss, shape, len(self.scaled.y))
        return total

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        def log_evidence(scaled: Scaled) -> np.ndarray:
            return RecursivePosterior(scaled, self.prior).log_evidence(values)

        return EvidenceRatio(log_evidence, self.scaled, later.x[-1])

    def draw_equation(
        self, i: int, size: int, rng: np.random.Generator, normals: Normals
    ) -> tuple[np.ndarray, np.ndarray]:
        solution, rss, shape = self._equation(i)
        sd = structural.draw_sd(rss, shape, len(self.scaled.y), size, rng)
        mean = solution.basis @ solution.whitened[0, :, 0] + np.pad(self._mean[i], (0, i))
        self._means[i, : len(mean)] = mean
        return mean + solution.colour(normals(rng, (size, len(mean))) * sd), sd[:, 0] ** 2

    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        return stack_equations(
            self._mean.shape, lambda i: self.draw_equation(i, size, rng, normals), self.finish
        )

    def draw_all(self, values: Values, sampling: Sampling, piece: slice) -> Arrays:
        return draw_equations(self.scaled.design, sampling, piece, self.draw_equation, self.finish)

    def mean(self) -> Drawn:
        """Once the equations have been drawn."""
        rows, impact = np.split(self._means[None], [len(self._mean[0])], axis=2)
        return self.finish(rows, impact + np.eye(len(self._mean)), np.ones((1, len(self._mean))))

    def finish(self, rows: np.ndarray, impact: np.ndarray, sd: np.ndarray) -> Drawn:
        return Drawn(*self.scaled.unscale(*structural.to_reduced(Structural(impact, rows, sd))))

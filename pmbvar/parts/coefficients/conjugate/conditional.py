"""The closed-form posterior of a conjugate model, given its hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmbvar.kernels import natural_conjugate, ridge
from pmbvar.kernels.normals import Normals, normals_for, zero_normals
from pmbvar.kernels.predictive import Predictive, Student
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import block_size
from pmbvar.sampling.block import Drawn, Rng
from pmbvar.sampling.gather import Arrays, Batch, batch_size, batches, gather
from pmbvar.sampling.options import Sampling
from pmbvar.settings.prior import Hyperparameter, Prior

type Values = Mapping[str, np.ndarray]  # unknown hyperparameters, with a leading batch axis


class Regression:
    """A ridge regression whose lag variances share one multiple, which may be unknown."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, unit_sd: np.ndarray, fixed: int, multiple: float | None
    ) -> None:
        self._solution: ridge.Spectrum | ridge.Ridge
        if multiple is None:
            self._solution = ridge.Spectrum(x, y, unit_sd, fixed)
        else:
            sd = np.concatenate([unit_sd[:fixed], unit_sd[fixed:] * np.sqrt(multiple)])
            self._solution = ridge.factor(x, y, sd)

    def at(self, multiples: np.ndarray) -> ridge.Ridge:
        solution = self._solution
        return solution.at(multiples) if isinstance(solution, ridge.Spectrum) else solution


class Later(NamedTuple):
    """The rows after the sample, in the user's units. The last row of `x` has no `y` yet."""

    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class EvidenceRatio(Predictive):
    """The density of all the series in a period: the evidence with that row over that without."""

    log_evidence: Callable[[Scaled], np.ndarray]
    before: Scaled
    x: np.ndarray

    def joint(
        self, targets: np.ndarray, actual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray | None:
        if len(targets) < self.before.y.shape[1]:
            return None
        after = self.before.extended(self.x[None], actual[None, np.argsort(targets)])
        return self.log_evidence(after) - self.log_evidence(self.before)


class Conditional(ABC):
    """Evidence and draws for batches of values of the unknown hyperparameters.

    A batch holds at most `block` values. With nothing unknown, the values are an empty mapping.
    """

    def __init__(
        self, scaled: Scaled, hyperparameters: Mapping[str, Hyperparameter], batched: bool
    ) -> None:
        self.scaled = scaled
        self.unknown = {k: v for k, v in hyperparameters.items() if isinstance(v, Prior)}
        self._fixed = {k: v for k, v in hyperparameters.items() if not isinstance(v, Prior)}
        n, k = scaled.y.shape[1], scaled.x.shape[1]
        self.block = block_size(n * (k + n)) if batched else 1

    def _complete(self, values: Values) -> dict[str, np.ndarray]:
        """Every hyperparameter, as arrays of one length."""
        size = max(map(len, values.values()), default=1)
        return {**{name: np.full(size, v) for name, v in self._fixed.items()}, **values}

    @abstractmethod
    def given(self, scaled: Scaled) -> "Conditional":
        """Under the same prior, for other rows of the same regression."""

    @property
    def terms(self) -> list[tuple[int, "Conditional"]]:
        """Signs, and the regressions whose log evidence they sum to this one's."""
        return [(1, self)]

    @abstractmethod
    def evidence(self, rule: Rule) -> Callable[[Values], np.ndarray]:
        """The logarithm of what that rule weighs by, for the data in the user's units."""

    @abstractmethod
    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        """One draw for each value, or `size` from a single one."""

    def draw_all(self, values: Values, sampling: Sampling, piece: slice) -> Arrays:
        """A piece of the posterior variables, given values (chain, draw) for the whole run."""
        total, design = sampling.chains * (piece.stop - piece.start), self.scaled.design
        normals = normals_for(total * design.n_series * design.n_regressors)
        with Progress("Drawing", total, sampling.progressbar) as progress:

            def draw(batch: Batch) -> Arrays:
                given = {
                    k: v[batch.chain].take(batch.draws, 0, mode="clip") for k, v in values.items()
                }
                drawn = self.draw(given, len(batch.draws), batch.generator(sampling), normals)
                progress.update(batch.place.stop - batch.place.start)
                return drawn.take(batch.wanted).named(design)

            return gather(draw, batches(sampling, piece, batch_size(self.block)), sampling, {})

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        """Of the last row of `later`, for a batch out of `components` values in all."""
        return Predictive()

    def mean(self) -> Drawn | None:
        """With nothing unknown, one draw whose coefficients are their posterior means."""
        return self.draw({}, 1, np.random.default_rng(0), zero_normals)


class NaturalConditional(Conditional):
    """Of a natural conjugate prior: Σ is inverse Wishart, and the coefficients matrix normal."""

    def _student(self, solution: ridge.Ridge, posterior_dof: float, later: Later) -> Student:
        """The predictive, from a regression that is net of the prior mean."""
        scaled = self.scaled
        x, sd = later.x[-1] / scaled.x_scale, np.diag(scaled.y_chol)
        mean, matrix = natural_conjugate.predictive(solution, x)
        dof = np.full(len(mean), posterior_dof - len(sd) + 1)
        return Student((mean + scaled.prior_mean @ x) * sd, matrix * np.outer(sd, sd), dof)

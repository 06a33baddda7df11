"""The closed-form posterior of a conjugate model, given its hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pmbvar.data.design import Design
from pmbvar.kernels import natural_conjugate, ridge
from pmbvar.kernels.normals import Normals, plain_normals, zero_normals
from pmbvar.kernels.predictive import Predictive, Student
from pmbvar.kernels.triangular import invert_lower
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.runtime.threads import block_size
from pmbvar.zoo.base.prior import Hyperparameter, Prior

type Values = Mapping[str, np.ndarray]  # unknown hyperparameters, with a leading batch axis


class Scaled(NamedTuple):
    """The regression in units where the prior scale of the error covariance is the identity."""

    design: Design
    x: np.ndarray
    y: np.ndarray
    x_scale: np.ndarray  # (k,)
    y_chol: np.ndarray  # (n, n): Cholesky factor of the prior scale
    own_mean: np.ndarray  # (n,)
    log_jacobian: float

    @property
    def own(self) -> np.ndarray:
        """The columns of x, (n, p), that are each series' own lags."""
        design = self.design
        return np.arange(design.n_deterministic, design.n_regressors).reshape(design.lags, -1).T

    @property
    def lag(self) -> np.ndarray:
        """The lag of each column of x; 0 for the deterministic ones."""
        design = self.design
        lags = np.repeat(np.arange(1, design.lags + 1), design.n_series)
        return np.concatenate([np.zeros(design.n_deterministic), lags])

    @property
    def prior_mean(self) -> np.ndarray:
        """Prior mean of the coefficients, (n, k)."""
        mean = np.zeros((len(self.own_mean), self.x.shape[1]))
        mean[range(len(mean)), self.own[:, 0]] = self.own_mean
        return mean

    def adjusted(self, mean_shift: np.ndarray, error_scale: np.ndarray) -> "Scaled":
        """The regression after removing a shift (T, n) and a scale (T,) from the errors."""
        shift = solve_triangular(self.y_chol, mean_shift.T, lower=True, check_finite=False).T
        return self._replace(
            x=self.x / error_scale[:, None],
            y=(self.y - shift) / error_scale[:, None],
            log_jacobian=self.log_jacobian - self.y.shape[1] * np.log(error_scale).sum(),
        )

    def completed(self, fill: np.ndarray) -> "Scaled":
        """With other values in the holes. `design`, from which a prior may be made, stays."""
        design = self.design.completed(fill)
        y = solve_triangular(self.y_chol, design.y.T, lower=True, check_finite=False).T
        return self._replace(x=design.x / self.x_scale, y=y)

    def extended(self, x: np.ndarray, y: np.ndarray) -> "Scaled":
        """The regression with more rows, given in the user's units."""
        return self._replace(
            x=np.vstack([self.x, x / self.x_scale]),
            y=np.vstack([self.y, solve_triangular(self.y_chol, y.T, lower=True).T]),
            log_jacobian=self.log_jacobian - len(y) * np.log(np.diag(self.y_chol)).sum(),
        )

    def unscale(self, rows: np.ndarray, chol: np.ndarray) -> dict[str, np.ndarray]:
        """Posterior variables from scaled coefficients (size, n, k) and Cholesky factors.

        It may overwrite them.
        """
        diagonal = np.diag(self.y_chol)[:, None]
        if np.count_nonzero(self.y_chol) == len(diagonal):
            rows *= diagonal / self.x_scale
            chol *= diagonal
        else:
            rows, chol = self.y_chol @ rows / self.x_scale, self.y_chol @ chol
        return {**split_regressors(rows, self.design), "covariance": chol @ chol.mT}


def scale(design: Design, own_mean: np.ndarray, y_chol: np.ndarray | None = None) -> Scaled:
    """Divide lags by their AR(4) residual sd, and exogenous regressors by their own sd."""
    s = design.ar_scale
    if y_chol is None:
        y_chol, y = np.diag(s), design.y / s
    else:
        y = solve_triangular(y_chol, design.y.T, lower=True).T
    exog_sd = design.fitted_exog.std(axis=0)
    x_scale = np.concatenate([np.ones(int(design.intercept)), exog_sd, np.tile(s, design.lags)])
    diagonal = np.diag(y_chol)
    log_jacobian = -len(y) * np.log(diagonal).sum()
    return Scaled(
        design, design.x / x_scale, y, x_scale, y_chol, own_mean * s / diagonal, log_jacobian
    )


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
    def log_evidence(self, values: Values) -> np.ndarray:
        """The log marginal likelihood of the data in the user's units."""

    @abstractmethod
    def draw(
        self, values: Values, size: int, rng: np.random.Generator, normals: Normals
    ) -> dict[str, np.ndarray]:
        """Posterior variables: one draw for each value, or `size` if nothing is unknown."""

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        """Of the last row of `later`, for a batch out of `components` values in all."""
        return Predictive()

    def has_mean(self) -> bool:
        return True

    def mean(self) -> dict[str, np.ndarray]:
        """With nothing unknown, one draw whose coefficients are their posterior means."""
        return self.draw({}, 1, np.random.default_rng(0), zero_normals)

    @abstractmethod
    def draw_free(self, values: Values, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """One draw of the PyMC model's conjugate variables."""


class NaturalConditional(Conditional):
    """Of a natural conjugate prior: Σ is inverse Wishart, and the coefficients matrix normal."""

    @abstractmethod
    def _draw(
        self, values: Values, size: int, rng: np.random.Generator, normals: Normals
    ) -> tuple[np.ndarray, np.ndarray]:
        """Scaled coefficients (size, n, k) and Cholesky factors of Σ."""

    def _student(self, solution: ridge.Ridge, posterior_dof: float, later: Later) -> Student:
        """The predictive, from a regression that is net of the prior mean."""
        scaled = self.scaled
        x, sd = later.x[-1] / scaled.x_scale, np.diag(scaled.y_chol)
        mean, matrix = natural_conjugate.predictive(solution, x)
        dof = np.full(len(mean), posterior_dof - len(sd) + 1)
        return Student((mean + scaled.prior_mean @ x) * sd, matrix * np.outer(sd, sd), dof)

    def draw(
        self, values: Values, size: int, rng: np.random.Generator, normals: Normals
    ) -> dict[str, np.ndarray]:
        return self.scaled.unscale(*self._draw(values, size, rng, normals))

    def draw_free(self, values: Values, rng: np.random.Generator) -> dict[str, np.ndarray]:
        rows, chol = self._draw(values, 1, rng, plain_normals)
        inverse = invert_lower(chol[0])
        return {"scaled_precision": inverse.T @ inverse, "scaled_coefs": rows[0]}

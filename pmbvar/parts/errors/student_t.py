"""Multivariate Student t errors."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.kernels.predictive import Predictive, Student, log_student
from pmbvar.kernels.scale_mixture import distances
from pmbvar.kernels.slice_sampling import slice_step
from pmbvar.parts.errors.scaled import ScaledErrors
from pmbvar.results.draws.disturbances import Disturbances, Piece, optional, stacked
from pmbvar.results.draws.scaled_disturbances import ScaledDisturbances
from pmbvar.results.draws.var import posterior_means
from pmbvar.runtime.threads import block_size, blocks
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.prior import Hyperparameter, Prior, density, hyperparameter

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

DOF = "degrees_of_freedom"
_UNKNOWN = Prior("Uniform", lower=2, upper=100)


def _variances(rng: Rng, dof: Any, squares: Any, count: int) -> np.ndarray:
    """The squared scales, given the squared distances of so many errors each."""
    total = dof + squares
    return total / rng.chisquare(np.broadcast_to(dof + count, total.shape))


@dataclass(frozen=True)
class StudentT(ScaledErrors):
    """Fat tails: each period's errors are multivariate Student t (Chan 2020).

    e_t = s_t N(0, Σ), where ν / s_t² is chi-squared with ν degrees of freedom, independently in
    each period. So a wild period counts for little, and does not widen the next one's bands.

    Parameters
    ----------
    degrees_of_freedom
        ν: a number above 2, or a `Prior` that has no mass below 2.

    Examples
    --------
    >>> pmbvar.BVAR(4, errors=parts.StudentT())
    """

    degrees_of_freedom: Hyperparameter = _UNKNOWN

    def __post_init__(self) -> None:
        self._check(DOF, hyperparameter)
        given = self.degrees_of_freedom
        if density(given).lower < 2 if isinstance(given, Prior) else given <= 2:
            raise SpecError(
                f"{DOF} must be above 2, or the errors have no variance, and {given} is not. Use a "
                'number, or a prior such as Prior("Uniform", lower=2, upper=30).'
            )

    def variables(self, setup: Setup) -> dict[str, Variable]:
        unknown = {DOF: Variable(needed=True)} if isinstance(self.degrees_of_freedom, Prior) else {}
        return unknown | {"error_scale": Variable(("time",))}

    def block(self, setup: Setup, rng: Rng) -> Block:
        return StudentBlock(self.degrees_of_freedom)

    def scale(self, setup: Setup) -> np.ndarray:
        """The PyMC model has the scales integrated out."""
        return np.ones(len(setup.design.periods))

    def pymc(self, setup: Setup, target: "Target") -> None:
        from pmbvar.graph.frame import hyperparameters
        from pmbvar.graph.observations import observe_correlated

        dof = hyperparameters({DOF: self.degrees_of_freedom})[DOF]
        observe_correlated(target, self.scale(setup), dof)

    def _dof(self, idata: xr.DataTree) -> np.ndarray:
        """One for each draw."""
        if (sampled := optional(idata, DOF)) is None:
            sampled = np.array(self.degrees_of_freedom)
        return np.broadcast_to(sampled, len(stacked(idata["posterior"].dataset["intercept"])))

    def complete(self, idata: xr.DataTree, design: Design, rng: Rng | None, workers: int) -> None:
        if "error_scale" in (posterior := idata["posterior"].dataset):
            return
        means, covariance = posterior_means(idata), stacked(posterior["covariance"])
        squares, exog = np.zeros((len(covariance), len(design.y))), design.exog.to_numpy()
        shift = np.broadcast_to(
            0 if (s := optional(idata, "mean_shift")) is None else s,
            (len(squares), *design.y.shape),
        )
        for piece in blocks(len(squares), block_size(4 * design.y.size)) if rng else ():
            errors = means.take(piece).residuals(design.values, exog[design.start :])
            squares[piece] = distances(covariance[piece], errors[:, design.kept] - shift[piece])[0]
        count = design.n_series if rng else 0
        variances = _variances(
            rng or np.random.default_rng(0), self._dof(idata)[:, None], squares, count
        )
        scale = np.sqrt(variances).reshape(*posterior["intercept"].shape[:2], -1)
        time = {"time": design.coords()["time"]}
        idata["posterior"]["error_scale"] = xr.DataArray(scale, time, ("chain", "draw", "time"))

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return StudentDisturbances(idata, design.unfitted, self._dof(idata))


class StudentBlock(Block):
    """The degrees of freedom with the scales integrated out, and then the scales."""

    def __init__(self, setting: Hyperparameter) -> None:
        self._prior = density(setting) if isinstance(setting, Prior) else None
        self._dof = density(setting).near(8.0) if isinstance(setting, Prior) else setting

    def log_density(self, dof: float, squares: np.ndarray, n: int) -> float:
        assert self._prior is not None
        each = log_student(squares / dof, np.array(n / 2 * math.log(dof)), dof, n)
        return float(each.sum() + self._prior.log(np.array([dof]))[0])

    def update(self, rng: Rng, state: State) -> None:
        squares, n = state.squares(), state.y.shape[1]
        if self._prior is not None:

            def of_logarithm(at: float) -> float:
                return self.log_density(math.exp(at), squares, n) + at

            limits = math.log(self._prior.lower), math.log(self._prior.upper)
            self._dof = math.exp(slice_step(rng, of_logarithm, math.log(self._dof), 0.5, limits))
        state.rescale(np.sqrt(_variances(rng, self._dof, squares, n)))

    def draw(self, rng: Rng, state: State) -> Draw:
        return {DOF: np.array(self._dof), "error_scale": state.scale}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._dof = float(draw.get(DOF, self._dof))
        if "error_scale" not in draw:
            state.rescale(np.sqrt(_variances(rng, self._dof, state.squares(), state.y.shape[1])))


class StudentDisturbances(ScaledDisturbances):
    fits_each_period = False

    def __init__(self, idata: xr.DataTree, waited: int, dof: np.ndarray) -> None:
        super().__init__(idata, waited)
        self._dof = dof

    def _following(self, piece: Piece, last: np.ndarray, step: int, rng: Rng) -> np.ndarray:
        return np.log(_variances(rng, self._dof[piece], 0.0, 0))

    def _given(
        self, last: np.ndarray, step: int, squares: np.ndarray, count: int, rng: Rng
    ) -> np.ndarray:
        return np.log(_variances(rng, self._dof, squares, count))

    def _predictive(self, piece: slice, mean: np.ndarray, last: np.ndarray) -> Predictive:
        dof = self._dof[piece]
        return Student(mean, dof[:, None, None] * self._covariance[piece], dof)

    def log_likelihood(self, piece: Piece, errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """With the scales integrated out."""
        dof, errors = self._dof[piece, None], errors - self.shift(piece)
        matrix, values = dof[..., None] * self._covariance[piece], np.zeros(errors.shape[:2])
        for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
            rows, known = (seen == pattern).all(axis=1), np.flatnonzero(pattern)
            squares, half_log_det = distances(
                matrix[:, known[:, None], known], errors[:, rows][..., known]
            )
            values[:, rows] = log_student(squares, half_log_det[:, None], dof, len(known))
        return values

"""Multivariate Student t errors."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.kernels import student_scales
from pmbvar.kernels.predictive import Predictive, Student, log_student
from pmbvar.kernels.scale_mixture import distances
from pmbvar.kernels.student_scales import Scales
from pmbvar.parts.errors.scaled import ScaledErrors
from pmbvar.results.draws.disturbances import Disturbances, Piece, optional, stacked
from pmbvar.results.draws.scaled_disturbances import ScaledDisturbances
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.prior import Hyperparameter, Prior, density, hyperparameter

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

DOF, WEIGHT = "degrees_of_freedom", "student_weight"
_UNKNOWN = Prior("Uniform", lower=2, upper=100)


@dataclass(frozen=True)
class StudentT(ScaledErrors):
    """Fat tails: each period's errors are multivariate Student t (Chan 2020).

    e_t = s_t N(0, Σ), where 1 / s_t² is an independent Gamma(ν/2, ν/2) weight over the geometric
    mean of the sample's weights. So Σ is the covariance of an average period. A wild period counts
    for little, and does not widen the next one's bands.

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
        return unknown | {WEIGHT: Variable(("time",), needed=True)} | super().variables(setup)

    def block(self, setup: Setup, rng: Rng) -> Block:
        return StudentBlock(self.degrees_of_freedom)

    def _graphs(self) -> tuple[Any, Any, Any]:
        """ν, the weights' geometric mean, and the scales."""
        import pymc as pm

        from pmbvar.graph.frame import hyperparameters, sized

        dof = hyperparameters({DOF: self.degrees_of_freedom})[DOF]
        weights = pm.Gamma(WEIGHT, dof / 2, dof / 2, **sized("time"))
        level = pm.math.exp(pm.math.log(weights).mean())
        return dof, level, (level / weights) ** 0.5

    def scale(self, setup: Setup) -> Any:
        return self._graphs()[2]

    def pymc(self, setup: Setup, target: "Target") -> None:
        import pymc as pm

        from pmbvar.graph.observations import observe_student

        dof, level, scale = self._graphs()
        observe_student(target, pm.Deterministic("error_scale", scale, dims="time"), level, dof)

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        level = np.exp(np.log(stacked(idata["posterior"].dataset[WEIGHT])).mean(axis=1))
        dof = np.array(self.degrees_of_freedom) if (own := optional(idata, DOF)) is None else own
        return StudentDisturbances(idata, design, np.broadcast_to(dof, len(level)), level)


class StudentBlock(Block):
    def __init__(self, setting: Hyperparameter) -> None:
        self._prior = density(setting) if isinstance(setting, Prior) else None
        dof = density(setting).near(8.0) if isinstance(setting, Prior) else setting
        self._scales = Scales(np.empty(0), 1.0, dof)

    def _log_prior(self, dof: float) -> float:
        assert self._prior is not None
        inside = self._prior.lower < dof < self._prior.upper
        return float(self._prior.log(np.array([dof]))[0]) if inside else -math.inf

    def update(self, rng: Rng, state: State) -> None:
        scales, squares = self._scales, state.squares()
        if not scales.precisions.size:
            scales = student_scales.fresh(rng, squares, scales.level, scales.dof)
        log_prior = self._log_prior if self._prior else None
        self._adopt(state, student_scales.update(rng, scales, squares, log_prior))

    def _adopt(self, state: State, scales: Scales) -> None:
        self._scales = scales
        state.rescale(scales.precisions**-0.5)

    def draw(self, rng: Rng, state: State) -> Draw:
        precisions, level, dof = self._scales
        return {DOF: np.array(dof), WEIGHT: precisions * level}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._adopt(state, Scales.of(draw[WEIGHT], float(draw.get(DOF, self._scales.dof))))


class StudentDisturbances(ScaledDisturbances):
    """A new period's errors are Student t, with the scale matrix `level` times Σ."""

    fits_each_period = False

    def __init__(
        self, idata: xr.DataTree, design: Design, dof: np.ndarray, level: np.ndarray
    ) -> None:
        super().__init__(idata, design)
        self._dof, self._size = dof, dof * level

    def _following(self, piece: Piece, last: np.ndarray, step: int, rng: Rng) -> np.ndarray:
        return np.log(self._size[piece] / rng.chisquare(self._dof[piece]))

    def _given(
        self, last: np.ndarray, step: int, squares: np.ndarray, count: float, rng: Rng
    ) -> np.ndarray:
        return np.log((self._size + squares) / rng.chisquare(self._dof + count))

    def _matrix(self, piece: Piece) -> np.ndarray:
        return self._size[piece, None, None] * self._covariance[piece]

    def _predictive(self, piece: slice, mean: np.ndarray, last: np.ndarray) -> Predictive:
        return Student(mean, self._matrix(piece), self._dof[piece])

    def log_likelihood(self, piece: Piece, errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """With each period's scale integrated out."""
        dof, errors = self._dof[piece, None], errors - self.shift(piece)
        matrix, values = self._matrix(piece), np.zeros(errors.shape[:2])
        for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
            rows, known = (seen == pattern).all(axis=1), np.flatnonzero(pattern)
            squares, half_log_det = distances(
                matrix[:, known[:, None], known], errors[:, rows][..., known]
            )
            values[:, rows] = log_student(squares, half_log_det[:, None], dof, len(known))
        return values

"""The uniform distribution of orthonormal matrices, and a step method for it."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pymc.step_methods.compound import BlockedStep
from scipy.special import multigammaln

from pmbvar.errors import SpecError, whole_number
from pmbvar.graph.inspection import Point

type Tensor = Any


def _orthonormal(matrix: Tensor) -> Tensor:
    """The Q of a QR factorisation. The second pass removes the first's rounding error."""
    for _ in range(2):
        chol = pt.linalg.cholesky(matrix.mT @ matrix)
        matrix = pt.linalg.solve_triangular(chol, matrix.mT, lower=True).mT
    return matrix


def _log_volume(rows: int, columns: int) -> float:
    return (
        columns * np.log(2) + rows * columns / 2 * np.log(np.pi) - multigammaln(rows / 2, columns)
    )


class Expansion(Transform):
    """NUTS samples a matrix of standard normals, whose Q is uniform and whose R is independent."""

    name = "expansion"
    ndim_supp = 2

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value * pt.sqrt(value.shape[-2].astype("float64"))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _orthonormal(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return -0.5 * (value**2).sum(axis=(-2, -1))


def stiefel(name: str, rows: int, columns: int, **options: Any) -> Tensor:
    rows, columns = whole_number("rows", rows), whole_number("columns", columns)
    if columns > rows:
        raise SpecError(f"{columns} orthonormal columns need at least {columns} rows, not {rows}.")

    def draw(template: Tensor, size: Tensor) -> Tensor:
        return _orthonormal(pm.Normal.dist(shape=template.shape))

    def log_density(value: Tensor, template: Tensor) -> Tensor:
        error = pt.abs(value.mT @ value - np.eye(columns)).max(axis=(-2, -1))
        return pt.where(error < 1e-6, -_log_volume(rows, columns), -np.inf)

    return pm.CustomDist(
        name,
        np.eye(rows, columns),
        dist=draw,
        logp=log_density,
        support_point=lambda variable, size, template: template,
        signature="(n,r)->(n,r)",
        default_transform=Expansion(),
        **options,
    )


class GivensStep(BlockedStep):
    """Slice sampling of the angle in random planes of rows and of columns, and sign changes."""

    name = "givens"
    stats_dtypes_shapes: ClassVar[dict] = {"givens_angle": (float, [])}

    def __init__(
        self, vars: list[Any], rotations: int, *, model: pm.Model, blocked: bool = True
    ) -> None:
        for variable in vars:
            if not isinstance(model.rvs_to_transforms.get(variable), Expansion):
                raise SpecError(f"{variable} is not a free pmbvar.Stiefel variable of this model.")
        self.vars = [model.rvs_to_values[variable] for variable in vars]
        self._rotations, self._model = rotations, model
        self._compile()
        self.rng = np.random.default_rng()

    def _terms(self) -> int:
        return len(self._model.basic_RVs) + len(self._model.potentials)

    def _compile(self) -> None:
        self._logp, self._compiled_terms = self._model.compile_logp(), self._terms()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        if self._terms() != self._compiled_terms:  # the model has grown since this step was made
            self._compile()
        super().setup_chain(rng, tune, draws)

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        angles = [0.0]
        for value in self.vars:
            point = self._update(point, value.name, angles)
        return point, [{"givens_angle": float(np.sum(angles) / max(len(angles) - 1, 1))}]

    def _update(self, point: Point, key: str, angles: list[float]) -> Point:
        matrix, r = np.linalg.qr(point[key])
        signs, rng = np.sign(np.diag(r)), self.rng
        matrix, r = matrix * signs, r * signs[:, None]

        def density(candidate: np.ndarray) -> float:
            return float(self._logp(point | {key: candidate @ r}))

        flipped = matrix * np.where(np.arange(len(r)) == rng.integers(len(r)), -1, 1)
        current, proposed = density(matrix), density(flipped)
        if proposed - current > rng.logistic():
            matrix, current = flipped, proposed
        for turn in range(self._rotations if len(matrix) > 1 else 0):
            # Turning columns alone would never change the space that they span.
            axis = int(turn % 3 == 2 and len(r) > 1)
            plane = rng.choice(matrix.shape[axis], 2, replace=False)
            level, high = current - rng.standard_exponential(), rng.uniform(0, 2 * np.pi)
            low = high - 2 * np.pi
            while high - low > 1e-13:
                angle, candidate = rng.uniform(low, high), matrix.copy()
                view, (c, s) = candidate.swapaxes(0, axis), (np.cos(angle), np.sin(angle))
                view[plane] = np.array([[c, -s], [s, c]]) @ view[plane]
                if (proposed := density(candidate)) > level:
                    matrix, current = candidate, proposed
                    angles.append(min(abs(angle), 2 * np.pi - abs(angle)))
                    break
                low, high = (angle, high) if angle < 0 else (low, angle)
        return point | {key: matrix @ r}

"""The missing values in a PyMC model, as the variable `missing`, which meets every known total."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from pmbvar.data.design import Design
from pmbvar.data.holes import Holes
from pmbvar.graph.frame import Tensor
from pmbvar.graph.mapped import Law, mapped


def _times(matrix: sparse.coo_array, vector: Tensor) -> Tensor:
    return pt.zeros(matrix.shape[0])[matrix.row].inc(matrix.data * vector[matrix.col])


def _left_inverse(holes: Holes) -> sparse.coo_array:
    """Of the basis, each of whose columns moves one series."""
    entries, owner = [], holes.series[holes.ends[0]]
    for series in np.unique(owner):
        rows, columns = np.flatnonzero(holes.series == series), np.flatnonzero(owner == series)
        inverse = np.linalg.pinv(holes.basis[:, columns].toarray()[rows])
        i, j = np.nonzero(np.abs(inverse) > 1e-14 * np.abs(inverse).max())
        entries.append((inverse[i, j], columns[i], rows[j]))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return sparse.coo_array((values, tuple(places)), holes.basis.shape[::-1])


class _Missing(Law):
    """Flat, but for the holes that have no equation. Its parameter is a fill."""

    proper = False

    def __init__(self, holes: Holes) -> None:
        self._holes, self.size = holes, holes.basis.shape[1]
        self._basis, self._inverse = holes.basis.tocoo(), _left_inverse(holes)

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return given[0] + _times(self._basis, coordinates)

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        return _times(self._inverse, value - given[0])

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.zeros(())

    def log_density(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        holes, at = self._holes, np.flatnonzero(self._holes.prior_precision)
        prior = pm.Normal.dist(holes.prior_mean[at], holes.prior_precision[at] ** -0.5)
        return pm.logp(prior, self.value(coordinates, *given)[at]).sum()


def completed(design: Design) -> tuple[Tensor, Tensor]:
    """Add any missing values to the open model, and return `x` and `y` with them."""
    if design.holes is None:
        return design.x, design.y
    if design.holes.basis.shape[1]:
        missing = mapped("missing", _Missing(design.holes), [design.current], ("hole",))
    else:  # the totals leave them no freedom
        missing = pm.Deterministic("missing", pt.as_tensor(design.current).copy(), dims="hole")
    x, y = (
        pt.as_tensor(table)[cells.period, cells.column].set(missing[cells.hole])
        for table, cells in zip((design.x, design.y), design.cells(), strict=True)
    )
    return x, y

"""Normal priors on a VAR's coefficients, as the variables `coefs`, `exog_coefs` and `intercept`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.design import Design
from pmbvar.graph.frame import Tensor, invert_lower, log_diagonal, solve_lower
from pmbvar.graph.mapped import Law, mapped
from pmbvar.results.draws.posterior import REDUCED_FORM

type Tilt = tuple[slice, Tensor]  # some rows, and a lower triangle (k, k)


def pieces(design: Design) -> Iterator[tuple[str, slice]]:
    """The variables that a design has, with their columns, from the last to the first."""
    ends = design.n_regressors, design.n_deterministic, int(design.intercept), 0
    for name, stop, start in zip(
        ("coefs", "exog_coefs", "intercept"), ends, ends[1:], strict=False
    ):
        if stop > start:
            yield name, slice(start, stop)


def as_variable(name: str, columns: Tensor, n: int) -> Tensor:
    """From a piece (n, columns) of the coefficients."""
    if name == "coefs":
        return columns.reshape((n, -1, n)).swapaxes(0, 1)
    return columns[:, 0] if name == "intercept" else columns


def as_columns(name: str, variable: Tensor, n: int) -> Tensor:
    return (variable.swapaxes(0, 1) if name == "coefs" else variable).reshape((n, -1))


def name_piece(name: str, columns: Tensor, n: int) -> Tensor:
    value = as_variable(name, pt.as_tensor(columns), n).copy()
    return pm.Deterministic(name, value, dims=REDUCED_FORM[name])


class _Piece(Law):
    """Its parameters are a mean, the sds, and then any `left` and the tilts, with rows in order."""

    def __init__(
        self, name: str, free: np.ndarray, order: np.ndarray, mixed: bool, groups: list[slice]
    ) -> None:
        self._name, self._free, self._order = name, free, order
        self._mixed, self._groups, self.size = mixed, groups, int(free.sum())

    def _tilted(self, z: Tensor, tilts: Sequence[Tensor]) -> Tensor:
        parts = [z[rows] @ tilt for rows, tilt in zip(self._groups, tilts, strict=True)]
        return pt.concatenate(parts) if parts else z

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        mean, sd, *rest = given
        z = pt.zeros(self._free.shape)[np.nonzero(self._free)].set(coordinates)
        change = self._tilted(z, [invert_lower(tilt) for tilt in rest[self._mixed :]]) * sd
        columns = mean + (rest[0] @ change if self._mixed else change)
        columns = pt.specify_shape(columns[np.argsort(self._order)], self._free.shape)
        return as_variable(self._name, columns, len(self._order))

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        mean, sd, *rest = given
        change = as_columns(self._name, value, len(self._order))[self._order] - mean
        change = solve_lower(rest[0], change) if self._mixed else change
        return self._tilted(change / sd, rest[self._mixed :])[np.nonzero(self._free)]

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        (_, sd, *rest), free = given, self._free
        total = pt.log(sd)[np.nonzero(free)].sum()
        if self._mixed:
            total += log_diagonal(rest[0]) @ free.sum(axis=1)
        for rows, tilt in zip(self._groups, rest[self._mixed :], strict=True):
            total -= log_diagonal(tilt) @ free[rows].sum(axis=0)
        return total


def normal_coefficients(
    design: Design,
    mean: Any,
    sd: Any,
    *,
    left: Tensor = None,
    centre: np.ndarray | None = None,
    free: np.ndarray | None = None,
    order: np.ndarray | None = None,
    tilts: Sequence[Tilt] = (),
    last: Tensor = None,
) -> None:
    """Add coefficients (n, k) that are `mean` + `left` @ (`sd` · z), in the data's units.

    Parameters
    ----------
    left
        A lower triangle, such as the Cholesky factor of the covariance. By default the identity.
    centre
        The regressors' centres, if the prior on the intercept is for centred regressors.
    free
        The coefficients that are unknown, by default all. The others are at `mean`.
    order
        The order of the equations in `left` and `tilts`.
    tilts
        Make z @ triangle standard normal in those rows, and not z itself.
    last
        The columns of the last variable, if they have a prior of another kind.
    """
    n, k = design.n_series, design.n_regressors
    order = np.arange(n) if order is None else order
    free = (np.ones((n, k), bool) if free is None else free)[order]
    mean, sd = (pt.broadcast_to(pt.as_tensor(one), (n, k))[order] for one in (mean, sd))
    sd, mixing = pt.where(free, sd, 1.0), [] if left is None else [left]
    changes = pt.zeros((n, 0))  # of the later columns, from their mean
    for name, own in pieces(design):
        middle, later = mean[:, own], slice(own.stop, None)
        if tilts and own.stop < k:
            z = (changes if left is None else solve_lower(left, changes)) / sd[:, later]
            pulls = [z[rows] @ one[later, own] @ invert_lower(one[own, own]) for rows, one in tilts]
            pull = pt.concatenate(pulls) * sd[:, own]
            middle -= pull if left is None else left @ pull
        if name == "intercept" and centre is not None and k > 1:
            middle -= (changes @ centre[1:])[:, None]
        if last is not None and own.stop == k:
            variable = name_piece(name, last, n)
        elif not free[:, own].any():
            variable = name_piece(name, middle[np.argsort(order)], n)
        else:
            law = _Piece(name, free[:, own], order, left is not None, [rows for rows, _ in tilts])
            given = [middle, sd[:, own], *mixing, *(one[own, own] for _, one in tilts)]
            variable = mapped(name, law, given, REDUCED_FORM[name])
        change = as_columns(name, variable, n)[order] - mean[:, own]
        changes = pt.concatenate([change, changes], axis=1)

"""What a path must meet: weighted sums of its values, or functions that are nearly such sums."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmbvar.data.holes import Total, as_matrix
from pmbvar.kernels.dynamics import response_rows
from pmbvar.results.forecast.conditions import Conditions

_NUDGE = 1e-5


class Curve(NamedTuple):
    """A function of some totals (s, parts), each with its `value` added."""

    parts: tuple[Total, ...]
    of: Callable[[np.ndarray], np.ndarray]


class Target(NamedTuple):
    """Its rows count from the start of the sample."""

    terms: tuple[Total, ...]  # which are summed
    value: float | np.ndarray  # for all the paths, or for each; NaN for a range
    limits: tuple[float, float] | None = None  # of a range
    noise: tuple[tuple[str, float], ...] = ()  # multiples of named standard normals, to be added
    curve: Curve | None = None  # which stands for the sum, if that only approximates it
    is_released: bool = False

    @property
    def is_number(self) -> bool:
        """Whether every path has the same value."""
        return self.limits is None and not np.ndim(self.value)

    @property
    def sd(self) -> float:
        return float(np.linalg.norm([multiple for _, multiple in self.noise]))

    @property
    def cell(self) -> tuple[int, int] | None:
        """The row and the series, if it is just one value."""
        (one, *others), plain = self.terms, not (self.curve or self.noise)
        return (one.last, one.series) if plain and not others and one.weights == (1.0,) else None


def observed(total: Total, sd: float, curve: Curve | None = None) -> Target:
    """A total that has its value, but for an error with this sd."""
    return Target((total,), total.value, None, ((repr(total[:3]), sd),) * bool(sd), curve)


def as_targets(given: Conditions, first: int) -> tuple[list[Target], list[Target]]:
    """The data and the scenario, for a simulation that starts at the row `first`."""
    targets = [
        observed(one._replace(last=one.last + first), float(sd))._replace(
            is_released=at < given.released and not sd
        )
        for at, (one, sd) in enumerate(zip(given.totals, given.sd, strict=True))
    ]
    return targets[: given.released], targets[given.released :]


class Sums:
    """Some targets as matrices, for `periods` from the row `first` and the `back` rows before."""

    def __init__(self, targets: Sequence[Target], first: int, periods: int, n: int) -> None:
        terms = [term for one in targets for term in one.terms]
        parts = [part for one in targets if one.curve for part in one.curve.parts]
        self.back = max([0, *(first - one.rows[0] for one in (*terms, *parts) if one.weights)])
        self.reach = max([1, *(one.last + 1 - first for one in terms)])

        def matrix(totals: list[Total]) -> sparse.csr_array:
            moved = [one._replace(last=one.last - first + self.back) for one in totals]
            return as_matrix(moved, (self.back + periods, n))

        ends = np.cumsum([0, *(len(one.terms) for one in targets)])
        adding = np.ones(len(terms)), np.arange(len(terms)), ends
        self._sums = sparse.csr_array(adding, (len(targets), len(terms))) @ matrix(terms)
        self._parts, self._constants = matrix(parts), np.array([one.value for one in parts])
        stops = np.cumsum([len(one.curve.parts) if one.curve else 0 for one in targets]).tolist()
        self.curves = {  # by target, with the places of their parts
            at: (one.curve, slice(stops[at] - len(one.curve.parts), stops[at]))
            for at, one in enumerate(targets)
            if one.curve
        }
        self.names = list(dict.fromkeys(name for one in targets for name, _ in one.noise))
        self.noise = np.zeros((len(targets), len(self.names)))
        for at, one in enumerate(targets):
            for name, multiple in one.noise:
                self.noise[at, self.names.index(name)] = multiple
        self._n = n
        self._on_responses = self._by_age(self._sums)

    def _by_age(self, sums: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array]:
        """The series that occur, and the weights (period, sum) on their (age, series)."""
        cells = sums[:, self.back * self._n :].tocoo()
        period, series = np.divmod(cells.col, self._n)
        chosen, series = np.unique(series, return_inverse=True)
        cell, shocked = np.nonzero(np.arange(self.reach) <= period[:, None])
        rows = shocked * cells.shape[0] + cells.row[cell]
        columns = (period[cell] - shocked) * len(chosen) + series[cell]
        shape = self.reach * cells.shape[0], self.reach * len(chosen)
        return chosen, sparse.csr_array((cells.data[cell], (rows, columns)), shape)

    def _effects(
        self, coefs: np.ndarray, series: np.ndarray, weights: sparse.csr_array
    ) -> np.ndarray:
        responses = response_rows(coefs, series, self.reach).transpose(1, 2, 0, 3)
        found = weights @ responses.reshape(-1, len(coefs) * self._n)
        return found.reshape(self.reach, -1, len(coefs), self._n).transpose(2, 0, 1, 3)

    def effects(self, coefs: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """How the sums depend on the errors: (s, reach, targets, n).

        Given `rows`, as `of` takes them, each curve has its tangent there in place of its sum.
        """
        found = self._effects(coefs, *self._on_responses)
        if rows is None:
            return found
        every = self._parts_in(rows)
        for k, (curve, own) in self.curves.items():
            parts, nudges = every[:, own], _NUDGE * np.eye(len(curve.parts))
            slopes = [curve.of(parts + one) - curve.of(parts - one) for one in nudges]
            each = self._effects(coefs, *self._by_age(self._parts[own]))
            found[:, :, k] = np.einsum("ps,stpn->stn", slopes, each) / (2 * _NUDGE)
        return found

    def _parts_in(self, rows: np.ndarray) -> np.ndarray:
        return (self._parts @ rows.reshape(len(rows), -1).T).T + self._constants

    def of(self, rows: np.ndarray) -> np.ndarray:
        """(s, targets) without their noise, from the rows (s, back + periods, n)."""
        values, parts = (self._sums @ rows.reshape(len(rows), -1).T).T, self._parts_in(rows)
        with np.errstate(all="ignore"):
            for k, (curve, own) in self.curves.items():
                values[:, k] = curve.of(parts[:, own])
        return values

"""What a path must meet: weighted sums of its values, or functions that are nearly such sums."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmbvar.data.holes import Total, as_matrix
from pmbvar.kernels.dynamics import response_rows
from pmbvar.results.forecast.conditions import Conditions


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
        self.curves = {at: one.curve for at, one in enumerate(targets) if one.curve}
        self.names = list(dict.fromkeys(name for one in targets for name, _ in one.noise))
        self.noise = np.zeros((len(targets), len(self.names)))
        for at, one in enumerate(targets):
            for name, multiple in one.noise:
                self.noise[at, self.names.index(name)] = multiple
        self._series, self._on_responses = self._by_age(n)

    def _by_age(self, n: int) -> tuple[np.ndarray, sparse.csr_array]:
        """The series that occur, and the weights (period, target) on their (age, series)."""
        cells = self._sums[:, self.back * n :].tocoo()
        period, series = np.divmod(cells.col, n)
        chosen, series = np.unique(series, return_inverse=True)
        cell, shocked = np.nonzero(np.arange(self.reach) <= period[:, None])
        rows = shocked * cells.shape[0] + cells.row[cell]
        columns = (period[cell] - shocked) * len(chosen) + series[cell]
        shape = self.reach * cells.shape[0], self.reach * len(chosen)
        return chosen, sparse.csr_array((cells.data[cell], (rows, columns)), shape)

    def effects(self, coefs: np.ndarray) -> np.ndarray:
        """How the sums depend on the errors: (s, reach, targets, n)."""
        size, n = len(coefs), coefs.shape[-1]
        responses = response_rows(coefs, self._series, self.reach).transpose(1, 2, 0, 3)
        found = self._on_responses @ responses.reshape(-1, size * n)
        return found.reshape(self.reach, -1, size, n).transpose(2, 0, 1, 3)

    def of(self, past: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """(s, targets), without their noise."""
        whole = np.concatenate([past, paths], axis=1).reshape(len(paths), -1).T
        values, parts, at = (self._sums @ whole).T, (self._parts @ whole).T + self._constants, 0
        with np.errstate(all="ignore"):
            for k, curve in self.curves.items():
                values[:, k] = curve.of(parts[:, at : (at := at + len(curve.parts))])
        return values

"""The unknown values of a sample, and the sums of them that are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

# Over its known span, a straight trend moves by 3.5 of its sds. The prior allows thrice that pace.
_MAY_TREND, _TREND_PACE = 0.95, 10


class Total(NamedTuple):
    """A known weighted sum of consecutive unknown values, such as a quarter's figure."""

    series: int
    last: int  # the row of the last weight
    weights: tuple[float, ...]
    value: float

    @property
    def rows(self) -> np.ndarray:
        return np.arange(self.last + 1 - len(self.weights), self.last + 1)


def as_matrix(totals: Sequence[Total], shape: tuple[int, ...]) -> sparse.csr_array:
    """The weights as rows, on the flattened values of a table of this shape."""
    cells = [np.empty(0, int), *(one.rows * shape[1] + one.series for one in totals)]
    weights = [weight for one in totals for weight in one.weights]
    entries = np.array(weights, float), np.concatenate(cells), np.cumsum([*map(len, cells)])
    return sparse.csr_array(entries, (len(totals), shape[0] * shape[1]))


@dataclass(frozen=True, eq=False)
class Holes:
    """They are listed row by row. Every fill that meets the totals is `guess + basis @ anything`.

    A hole in a row outside the likelihood has no equation, so it has a normal prior instead.
    """

    rows: np.ndarray
    series: np.ndarray
    guess: np.ndarray
    basis: sparse.csc_array  # each column moves a few neighbours in one series
    prior_mean: np.ndarray
    prior_precision: np.ndarray  # 0 for a hole that has an equation

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, chosen: np.ndarray) -> "Holes":
        """Those that are marked. A total must have all its holes among them, or none."""
        arrays = "rows", "series", "guess", "prior_mean", "prior_precision"
        some = {name: getattr(self, name)[chosen] for name in arrays}
        basis = self.basis[:, chosen[self.ends[0]]][chosen]
        basis.sort_indices()
        return replace(self, basis=basis, **some)

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last hole that each column of the basis moves."""
        indices, bounds = self.basis.indices, self.basis.indptr
        return indices[bounds[:-1]], indices[bounds[1:] - 1]

    def bandwidths(self, lags: int) -> tuple[int, int]:
        """Of the precision, with its diagonal: for the holes, and for the columns of the basis."""
        reach = np.searchsorted(self.rows, self.rows + lags, "right")
        columns = np.searchsorted(self.ends[0], reach[self.ends[1]])
        return tuple(int((v - np.arange(len(v))).max(initial=1)) for v in (reach, columns))  # type: ignore[return-value]


def find_holes(
    values: np.ndarray,
    totals: Sequence[Total],
    outside: np.ndarray,
    scales: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> Holes:
    """`outside` marks the rows that are not in the likelihood. `scales` are by series.

    They are its sd, the size of its shocks, and its persistence. The prior is centred on a
    straight line through the nearest known values. Its sd is the series' own, and grows with the
    distance beyond them: fast if the series may trend.
    """
    (rows, series), (sd, shock, persistence) = np.nonzero(np.isnan(values)), scales
    known, centre, spread = values.copy(), np.empty(len(rows)), np.empty(len(rows))
    for one in totals:
        if np.isnan(known[middle := one.rows[len(one.weights) // 2], one.series]):
            known[middle, one.series] = one.value / sum(one.weights)
    weights = as_matrix(totals, values.shape)[:, rows * values.shape[1] + series]
    columns = []
    for j in np.unique(series):
        at, seen = np.flatnonzero(series == j), np.flatnonzero(~np.isnan(known[:, j]))
        centre[at] = np.interp(rows[at], seen, known[seen, j])
        beyond = np.abs(rows[at] - np.clip(rows[at], seen[0], seen[-1]))
        pace = _TREND_PACE if persistence[j] >= _MAY_TREND else 1
        spread[at] = sd[j] * (1 + pace * beyond / (seen[-1] + 1 - seen[0]))
        own = weights[[i for i, one in enumerate(totals) if one.series == j]][:, at].toarray()
        columns += [(at[where], shock[j] * move) for where, move in _free_moves(own)]
    columns.sort(key=lambda column: column[0][0])
    holes, moves = zip((np.empty(0, int), np.empty(0)), *columns, strict=True)
    entries = np.concatenate(moves), np.concatenate(holes), np.cumsum([*map(len, holes)])
    basis = sparse.csc_array(entries, (len(rows), len(columns)))
    guess = centre
    if totals:
        shortfall = np.array([one.value for one in totals]) - weights @ centre
        guess = centre + weights.T @ spsolve((weights @ weights.T).tocsc(), shortfall)
    return Holes(rows, series, guess, basis, centre, outside[rows] / spread**2)


def _free_moves(weights: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """A basis of the changes that keep the totals `weights` (totals, holes), in short vectors.

    Each hole is offset by the fewest holes just before it (Berry et al. 1985, the turnback method).
    Short vectors keep the precision banded, and so the time linear in the sample's length.
    """
    used, moves = weights != 0, []
    opens_a_total = set(used.argmax(axis=1).tolist())
    for last in range(weights.shape[1]):
        if not used[:, last].any():
            moves.append((np.array([last]), np.ones(1)))
        elif last not in opens_a_total:
            for first in range(last - 1, -1, -1):
                block = weights[used[:, first : last + 1].any(axis=1), first : last + 1]
                move = np.append(np.linalg.lstsq(block[:, :-1], -block[:, -1])[0], 1)
                if np.abs(block @ move).max() < 1e-10:
                    moves.append((np.arange(first, last + 1), move))
                    break
    return moves

"""Simulated futures, as the levels of each series at its own frequency."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.data.history import History
from pmbvar.data.holes import Total, as_matrix
from pmbvar.data.levels import integrate
from pmbvar.data.quarters import by_month, weights_at
from pmbvar.data.transforms import Source
from pmbvar.describing.quoting import RECENT, Figure, Linear, Quote, values_of
from pmbvar.runtime.memory import require_memory

_WIDEST = 1e100  # of a level, so that an explosive path stays a number


class Levels(NamedTuple):
    """Draws (samples, own periods) of one series, from the period `first` on."""

    draws: np.ndarray
    first: int

    def of(self, figures: list[Figure]) -> np.ndarray:
        return values_of(figures, self.draws, self.first)


def own_rows(design: Design, quote: Quote) -> np.ndarray:
    """The row of the design in which each of a series' own periods ends."""
    count = len(quote.levels)
    if quote.name not in design.quarterly:
        return np.arange(count)
    return -design.data.index[0].month % 3 + 3 * np.arange(count)


def as_total(design: Design, quote: Quote, form: Linear) -> Total:
    """The weighted sum on the design's rows, without the constant."""
    last, kind = int(own_rows(design, quote)[form.last]), design.quarterly.get(quote.name)
    weights = by_month(form.weights, kind, last) if kind else tuple(form.weights.tolist())
    return Total(design.series.index(quote.name), last, weights, np.nan)


def require_room(design: Design, horizon: int, paths: int, draws: int, cases: int) -> None:
    """Each of the `cases` has `paths`, or one from each of the `draws` if those are more."""
    remedy = "Use fewer draws." if draws > paths else "Use a horizon of at most {most:,}."
    each = 4 * cases * max(paths, draws) * (design.n_series + 4)
    require_memory("The outlook", horizon, each, 0, remedy)


class Paths:
    """`future` (paths, periods, n) follows `history`, and `weights` sum to one."""

    def __init__(
        self,
        design: Design,
        history: History,
        future: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> None:
        self._design, self._history, self._future = design, history, future
        self.weights = np.full(len(future), 1 / len(future)) if weights is None else weights

    def weighted(self, weights: np.ndarray) -> "Paths":
        return Paths(self._design, self._history, self._future, weights)

    def of(self, quote: Quote, figure: Figure) -> np.ndarray:
        return self.levels(quote, figure.first).of([figure])[:, 0]

    def levels(self, quote: Quote, earliest: int | None = None) -> Levels:
        """From early enough for every figure that its table may have, and for any `earliest`."""
        design, rows = self._design, own_rows(self._design, quote)
        begun = min(quote.released, int((rows < len(design.data)).sum()))
        needed = [
            one.first for view in quote.every_view for one in view if one.rows.stop > begun - RECENT
        ]
        start = min([*needed, begun if earliest is None else earliest, begun])
        pairs = np.flatnonzero(~np.isnan(np.diff(quote.levels.to_numpy()[: start + 1])))
        first = max(0, min([start, *pairs[-1:]]) - 6)  # with two known levels to build on
        values = self._transformed(quote.name, rows[first:])
        levels = quote.levels.to_numpy()[first:]
        source = Source(quote.recipe, "0", levels.tolist())
        draws, index = values / quote.recipe.multiple, pd.RangeIndex(len(levels))
        with np.errstate(over="ignore", invalid="ignore"):
            draws = integrate(source, source.transformed(index), draws, draws[:, :0])[0]
        return Levels(np.clip(draws, 1 / _WIDEST if quote.logged else -_WIDEST, _WIDEST), first)

    def _transformed(self, name: str, rows: np.ndarray) -> np.ndarray:
        """Draws of the series as it was fitted, or of a quarterly one's figures, in these rows."""
        kind, j = self._design.quarterly.get(name, "last"), self._design.series.index(name)
        figures = [Total(0, row, weights_at(kind, row), np.nan) for row in rows.tolist()]
        size, first = len(self._history.table), min(one.rows[0] for one in figures)
        weights = as_matrix(figures, (size + self._future.shape[1], 1))
        first = min(first, size)
        past = self._history.paths(name, first) @ weights[:, first:size].T
        return past + self._future[..., j] @ weights[:, size:].T

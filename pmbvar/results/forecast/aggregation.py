"""A forecast's paths and their past, by quarter or by year."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from pmbvar.data import calendar
from pmbvar.data.history import History, Rule
from pmbvar.data.holes import Total, as_matrix
from pmbvar.data.quarters import weights_at
from pmbvar.data.spans import over_quarters
from pmbvar.errors import SpecError
from pmbvar.runtime.alerts import warn

_UNITS = {"Q": "quarter", "Y": "year"}
# To the scale on which a quarter's figure is a weighted sum of its months, and back.
_SCALES: dict[str, tuple[Callable, Callable]] = {
    "plain": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "percent": (lambda x: np.log1p(x / 100), lambda x: 100 * np.expm1(x)),
}


class Aggregation:
    """Over the quarters or years, by `unit`, that the past and the `periods` after it cover.

    Some series has yet to release the last rows of the past: as many as it is `behind`.
    """

    def __init__(self, past: pd.Index, periods: pd.Index, unit: str, behind: int = 0) -> None:
        frequency, name = calendar.frequency(past), _UNITS[unit]
        if frequency == "undated" or frequency[0] in ("Y", unit):
            raise SpecError(
                f"This forecast is {calendar.describe(periods if len(periods) else past)}, so a "
                f"{name} cannot sum it up."
            )
        labels, self._spans = calendar.whole_spans(timeline := past.append(periods), unit)
        self._known, self._rows = len(past), len(past) + len(periods)
        self._earlier = sum(rows.stop <= len(past) for rows in self._spans)
        self.past, self.periods = labels[: self._earlier], labels[self._earlier :]
        empty = not len(self.periods) and not self._unfinished(behind)
        if empty or self._spans[-1].stop < self._rows:
            dated, year = timeline[-1], f"Y-{frequency[-3:]}" if frequency[0] == "Q" else unit
            last = dated.asfreq(year) if isinstance(dated, pd.Period) else dated.to_period(unit)
            if empty:
                raise SpecError(f"The forecast ends before {last} does. Use a longer horizon.")
            warn(f"The forecast ends within {last}, so that {name} is left out.")

    def _unfinished(self, behind: int) -> int:
        """How many spans of the past have one of its last `behind` rows."""
        return sum(rows.stop > self._known - behind for rows in self._spans[: self._earlier])

    def _matrix(self, sums: list[tuple[int, tuple[float, ...]]]) -> sparse.csr_array:
        return as_matrix([Total(0, *one, np.nan) for one in sums], (self._rows, 1))

    def _means(self, kind: str) -> sparse.csr_array:
        return self._matrix(
            [(rows[-1], tuple(over_quarters(kind, len(rows)))) for rows in self._spans]
        )

    def _figures(self, rule: Rule, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, ...]:
        ends = [end for rows in self._spans for end in rows[2::3]]
        there, back = _SCALES[rule.scale]
        paths = np.hstack([np.broadcast_to(before, (len(after), self._known)), after])
        quarters = back(
            there(paths) @ self._matrix([(t, weights_at(rule.kind, t)) for t in ends]).T
        )
        grouped = quarters.reshape(len(paths), len(self._spans), -1)
        return tuple(
            np.hsplit(grouped @ over_quarters(rule.kind, grouped.shape[2]), [self._earlier])
        )

    def __call__(self, history: History, paths: np.ndarray) -> tuple[History, np.ndarray]:
        result, columns = History(pd.DataFrame(np.nan, self.past, history.table.columns)), []
        for j, name in enumerate(history.table.columns):
            if name in history.quarterly:
                before, after = self._figures(
                    history.quarterly[name], history.paths(name), paths[..., j]
                )
            else:
                means = self._means(history.by_year.get(name, "mean"))
                on_past, on_paths = means[:, : self._known], means[self._earlier :, self._known :]
                before, begun = np.hsplit(history.paths(name) @ on_past.T, [self._earlier])
                after = begun + paths[..., j] @ on_paths.T
            if unfinished := self._unfinished(history.behind(name)):
                result.unreleased[name] = unfinished
            result.put(name, before)
            if name in history.quarterly and self.past.freqstr[0] == "Q":
                result.by_year[name] = history.quarterly[name].kind
            columns.append(after)
        return result, np.stack(columns, axis=-1)

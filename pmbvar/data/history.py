"""The past of a forecast, in which each draw has its own values for the holes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd


class Rule(NamedTuple):
    """How a quarter's figure is made from its months: by `WEIGHTS[kind]`, on this scale."""

    kind: str
    scale: Literal["plain", "log", "percent"] = "plain"


@dataclass(frozen=True)
class History:
    table: pd.DataFrame
    drawn: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # rows, draws
    quarterly: dict[str, Rule] = field(default_factory=dict)
    by_year: dict[str, str] = field(default_factory=dict)  # those series' kinds, once by quarter
    # For each series that is behind, how many of the last rows it has yet to release.
    unreleased: dict[str, int] = field(default_factory=dict)

    def copy(self) -> "History":
        parts = self.drawn, self.quarterly, self.by_year, self.unreleased
        return History(self.table.copy(), *map(dict, parts))  # type: ignore[arg-type]

    def extended(self, later: pd.DataFrame, unknown: np.ndarray, paths: np.ndarray) -> "History":
        """With the rows `later`, whose `unknown` cells are those of paths (samples, rows, n)."""
        drawn = dict(self.drawn)
        for j in np.flatnonzero(unknown.any(axis=0)):
            name, new = self.table.columns[j], np.flatnonzero(unknown[:, j])
            rows, draws = drawn.get(name, (new[:0], paths[:, :0, j]))
            drawn[name] = np.r_[rows, len(self.table) + new], np.hstack([draws, paths[:, new, j]])
        return replace(self, table=pd.concat([self.table, later]), drawn=drawn)

    def behind(self, name: str) -> int:
        """How many of the last rows are the series' nowcasts."""
        return min(self.unreleased.get(name, 0), len(self.table))

    def paths(self, name: str, first: int = 0) -> np.ndarray:
        """(samples, time) from the row `first` on, or (1, time) for a series with no holes."""
        paths = self.table[name].to_numpy()[None, first:]
        if name in self.drawn:
            rows, draws = self.drawn[name]
            paths, at = paths.repeat(len(draws), axis=0), np.searchsorted(rows, first)
            paths[:, rows[at:] - first] = draws[:, at:]
        return paths

    def put(self, name: str, paths: np.ndarray) -> None:
        """Replace a series. Its holes are its nowcasts, and where paths differ beyond rounding."""
        unknown = np.ptp(paths, axis=0) > 1e-11 * np.abs(paths[0]).max(initial=0)
        unknown[len(unknown) - self.behind(name) :] = True
        self.table[name] = np.where(unknown, np.nan, paths[0])
        self.drawn.pop(name, None)
        if unknown.any():
            self.drawn[name] = np.flatnonzero(unknown), paths[:, unknown]

    def known(self) -> pd.DataFrame:
        """The table with NaN in each hole."""
        return self._with(lambda draws: np.nan)

    def quantile(self, probability: float) -> pd.DataFrame:
        """The table with that quantile in each hole."""
        return self._with(lambda draws: np.quantile(draws, probability, axis=0))

    def _with(self, summary: Callable[[np.ndarray], np.ndarray | float]) -> pd.DataFrame:
        values = self.table.to_numpy(copy=True)
        for name, (rows, draws) in self.drawn.items():
            values[rows, self.table.columns.get_loc(name)] = summary(draws)
        return pd.DataFrame(values, self.table.index, self.table.columns)

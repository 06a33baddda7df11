"""The figures that people quote, from a series' levels, and as sums of what the model forecasts.

A figure is a mean level over some periods, or its growth over the mean of earlier ones. In the
logarithms, that is a weighted sum of levels, and so of the differences that the model is fitted to.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.meaning import Meaning
from pmbvar.data.transforms import Recipe
from pmbvar.describing.panel import Panel
from pmbvar.naming.clues import ANNUALISED, PERIOD, YEAR

GROWTH = ("annualised", "year-on-year", "period")
RECENT = 6  # own periods before the forecast, in which a figure that was filled is still listed
_PERIODS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "b": "day"}
_LARGEST_LOG = 300.0  # keeps an explosive path, and its square, within a float


class Figure(NamedTuple):
    label: str
    rows: range  # of the series' own periods
    base: range | None = None  # for a growth rate, the periods that it is over
    power: float = 1.0  # which annualises it

    @property
    def first(self) -> int:
        return (self.base or self.rows).start


class Linear(NamedTuple):
    """`constant` plus `weights` on the transformed series, in the own periods up to `last`."""

    constant: float
    weights: np.ndarray
    last: int


@dataclass(frozen=True, eq=False)
class Quote:
    """One series, at its own frequency."""

    name: str
    levels: pd.Series  # to the end of the forecast, with NaN where they are not known
    recipe: Recipe  # from one own period to the next; its step is "level" or "log"
    growth: str | None  # one of `GROWTH`, or None if the level is quoted
    meaning: Meaning
    given_unit: str = ""  # of the level, where it is known
    fiscal: int = 0  # the month in which a fiscal year starts, if one is asked for

    @property
    def title(self) -> str:
        return self.meaning.title

    @property
    def frequency(self) -> str:
        return calendar.frequency(self.levels.index)[0]

    @property
    def period(self) -> str:
        return _PERIODS.get(self.frequency, "period")

    @property
    def logged(self) -> bool:
        return self.recipe.step == "log"

    @cached_property
    def released(self) -> int:
        """The own periods up to the last that has a value."""
        return int(np.flatnonzero(self.levels.notna())[-1]) + 1

    def unit(self, view: str | None = None) -> str:
        return self.bare_unit(view) + ", seasonally adjusted" * bool(self.meaning.seasons)

    def bare_unit(self, view: str | None = None) -> str:
        period = _PERIODS.get(view or "", self.period)
        if self.growth is None:
            return self.given_unit or "level"
        if period == "year" or self.growth == "year-on-year":
            return "% on a year earlier"
        return f"% on the previous {period}" + ", annualised" * (self.growth == "annualised")

    @cached_property
    def views(self) -> dict[str, list[Figure]]:
        """The figures by own period, and by quarter and by year where those are longer."""
        longer = {"u": "", "Y": "", "Q": "Y"}.get(self.frequency, "QY")
        return {view: self.figures(view, self.growth) for view in self.frequency + longer}

    @cached_property
    def other_years(self) -> dict[str, list[Figure]]:
        """Each fourth quarter on the one before, and any fiscal years. A level is for that span."""
        if "Q" not in self.views:
            return {}
        quarters = {one.rows.stop: one.rows for one in self.figures("Q", None)}
        years = [one for one in self.figures("Y", None) if one.rows.stop in quarters]
        spans = {"Q4/Q4": {f"{one.label}Q4/Q4": quarters[one.rows.stop] for one in years}}
        if self.fiscal:
            spans["fiscal"] = calendar.fiscal_years(self.levels.index, self.fiscal)
        return {
            view: [
                Figure(label, rows, base if self.growth else None)
                for (label, rows), base in zip(own.items(), [None, *own.values()], strict=False)
                if base or not self.growth
            ]
            for view, own in spans.items()
        }

    @property
    def every_view(self) -> list[list[Figure]]:
        return [*self.views.values(), *self.other_years.values()]

    @property
    def main_view(self) -> str:
        return "Q" if self.frequency == "M" else self.frequency

    def figures(self, view: str, growth: str | None) -> list[Figure]:
        index = self.levels.index
        if view == self.frequency:
            labels, spans = index, [range(at, at + 1) for at in range(len(index))]
        else:
            labels, spans = calendar.whole_spans(index, view)
        texts = list(map(str, labels.date if isinstance(labels, pd.DatetimeIndex) else labels))
        if growth is None:
            return list(map(Figure, texts, spans))
        earlier, power = np.arange(len(spans)) - 1, 1.0
        if growth == "year-on-year" and view != "u":
            earlier = calendar.year_earlier(labels)
        elif growth == "annualised" and view != "u":
            power = calendar.rows_a_year(labels[: self.released] if view == "b" else labels)
        return [
            Figure(text, rows, spans[at], power)
            for text, rows, at in zip(texts, spans, earlier, strict=True)
            if at >= 0
        ]

    def is_released(self, figure: Figure) -> bool:
        return figure.rows.stop <= self.released

    def is_filled(self, figure: Figure) -> bool:
        """Whether it should have been released, but needs a value that is missing."""
        started = figure.first >= self.levels.notna().argmax()
        return bool(self.is_released(figure) and started and np.isnan(self.known([figure])[0]))

    def coming(self, view: str) -> list[Figure]:
        """The figures that are not yet released in full."""
        figures = self.views.get(view) or self.other_years.get(view, [])
        return [one for one in figures if not self.is_released(one)]

    def known(self, figures: list[Figure]) -> np.ndarray:
        """From the data alone; NaN where a level is missing."""
        return values_of(figures, self.levels.to_numpy()[None], 0)[0]

    def to_linear(self, figure: Figure, value: float) -> float:
        """NaN if the series cannot have that value."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if figure.base:
                return float(np.log1p(value / 100))
            return float(np.log(value)) if self.logged else value

    def from_linear(self, figure: Figure, value: float) -> float:
        if figure.base:
            return float(100 * np.expm1(value))
        return float(np.exp(value)) if self.logged else value

    def linear(self, figure: Figure, anchors: np.ndarray | None = None) -> Linear:
        """Exact for one period. A logged series' mean over several is taken to be geometric.

        The constant comes from the latest levels that are known, among any `anchors` that are True.
        """
        weights, (_, differences, multiple, _) = np.zeros(figure.rows.stop), self.recipe
        weights[figure.rows] = figure.power / len(figure.rows)
        if figure.base:
            weights[figure.base] -= figure.power / len(figure.base)
        known = np.log(self.levels.to_numpy()) if self.logged else self.levels.to_numpy()
        usable = ~np.isnan(known) & (True if anchors is None else anchors)
        usable = usable & np.r_[False, usable[:-1]] if differences > 1 else usable
        earlier = np.flatnonzero(usable[: figure.first + 1])
        anchor, constant = int(earlier[-1] if len(earlier) else usable.argmax()), 0.0
        weights = np.r_[weights, np.zeros(max(0, anchor + 1 - len(weights)))]
        for _ in range(differences):
            constant += (total := weights.sum()) * known[anchor]
            weights = weights[::-1].cumsum()[::-1] - total * (np.arange(len(weights)) <= anchor)
            weights[np.abs(weights) < 1e-10] = 0
            known = np.r_[np.nan, np.diff(known)]
        return Linear(float(constant), np.trim_zeros(weights, "f") / multiple, len(weights) - 1)

    def filter(self, count: int) -> tuple[float, ...]:
        """How an own period's figure depends on the last transformed values, latest first.

        For a logged series it is in percent.
        """
        figure, response = self.views[self.frequency][-1], np.eye(1, count)[0]
        if figure.base and (back := figure.rows.start - figure.base.start) < count:
            response[back] = -1
        for _ in range(self.recipe.differences):
            response = response.cumsum()
        scale = figure.power * (100 if self.logged else 1) / self.recipe.multiple
        return tuple((scale * response).tolist())


def quote_of(panel: Panel, name: str, timeline: pd.Index, growth: str | None) -> Quote:
    """`timeline` has the rows of the sample and of the forecast. `growth` is the user's wish."""
    series, recipe = panel.own_levels(name, timeline), panel.recipes[name]._replace(every=1)
    meaning, period = panel.meanings[name], _PERIODS.get(calendar.frequency(series.index)[0])
    if recipe.step == "ratio":
        unit = "% on the previous period, averaged over any longer one"
        return Quote(name, series, Recipe("level", 1, 0.01), None, meaning, unit)
    if meaning.as_growth:
        return Quote(name, series, recipe, _growth(series, meaning, growth), meaning)
    spans = {
        PERIOD: f" on the previous {period or 'period'}",
        ANNUALISED: ", annualised",
        YEAR: " on a year earlier",
    }
    unit = f"%{spans.get(meaning.form, '')}" * meaning.is_rate
    return Quote(name, series, recipe, None, meaning, unit)


def _growth(series: pd.Series, meaning: Meaning, wanted: str | None) -> str:
    """A series that is stored as growth is quoted as it is stored."""
    frequency = calendar.frequency(series.index)[0]
    if frequency in "uY":
        return "period"
    if wanted:
        return wanted
    if meaning.chained:
        return "annualised" if meaning.form == ANNUALISED else "period"
    if frequency == "Q":
        return "annualised"
    return "year-on-year" if series.count() > 2 * calendar.per_year(series.index) else "period"


def values_of(figures: list[Figure], levels: np.ndarray, first: int) -> np.ndarray:
    """(samples, figures), from draws of the levels in the own periods from `first` on."""

    def mean(rows: range) -> np.ndarray:
        return levels[:, rows.start - first : rows.stop - first].mean(axis=1)

    values = np.empty((len(levels), len(figures)))
    for at, (_, rows, base, power) in enumerate(figures):
        values[:, at] = mean(rows)
        if base:
            change = power * (np.log(values[:, at]) - np.log(mean(base)))
            values[:, at] = 100 * np.expm1(np.clip(change, -_LARGEST_LOG, _LARGEST_LOG))
    return values

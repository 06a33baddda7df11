"""Read a table of assumptions, of judgement or of a scenario as statements."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.labels import labels_of
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError, SpecError, listing, require_known
from pmbvar.projecting.events import find_figure, read_events, series_of_event
from pmbvar.projecting.statements import SCENARIO, SPREADS, Chance, Said, Statement
from pmbvar.reading.numbers import is_number, parse_column
from pmbvar.reading.ranges import Range, as_range, ends_of
from pmbvar.reading.words import time_unit
from pmbvar.results.forecast.conditions import numbers
from pmbvar.runtime.alerts import warn

_SPANS = "average", "level", "Q4/Q4", "fiscal"
_CENTRES = "value", "low", "high", "mean", "median", "difference"
_MOST_SKEW = 2.0

type _Cell = float | Range


class _Column(NamedTuple):
    heading: str
    series: str
    span: str  # one of `_SPANS`, or empty
    entry: str


def _column(heading: str, quotes: Mapping[str, Quote]) -> _Column:
    name, found = heading, list[str]()
    for words in ((*_CENTRES[3:], *SPREADS), _SPANS):
        rest, _, last = name.rpartition(" ")
        word = next((k for k in words if k.lower() == last.lower() and name not in quotes), "")
        name, found = rest.rstrip() if word and rest else name, [*found, word * bool(rest)]
    return _Column(heading, name, found[1], found[0] or "value")


def read_statements(given: Any, quotes: Mapping[str, Quote], subject: str = SCENARIO) -> Said:
    """In a scenario, every period must be one that is forecast, and a value's sd is its error."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SpecError(
            f"{subject} must be a file, a DataFrame or a mapping such as "
            f'{{"{next(iter(quotes))}": [4.0, 4.5]}}, not {given!r}.'
        )
    if isinstance(given, pd.DataFrame) and isinstance(given.index, pd.RangeIndex):
        dates = [k for k in given if k not in quotes and time_unit(str(k)) == "date"]
        given = given.set_index(dates[0]) if dates else given
    table = {str(name): values for name, values in given.items()}
    events = [k for k in table if k not in quotes and series_of_event(k)]
    columns = [_column(heading, quotes) for heading in table if heading not in events]
    require_known([one.series for one in columns], quotes, "series named", DataError)
    reader = _Reader(quotes, subject)
    for column in sorted(columns, key=lambda one: one.entry in SPREADS):
        spans = {k.span for k in columns if k.series == column.series and k.entry not in SPREADS}
        borrows = column.entry in SPREADS and not column.span and len(spans) == 1
        reader.add(column._replace(span=spans.pop()) if borrows else column, table[column.heading])
    labels = labels_of(given) if isinstance(given, pd.DataFrame) else {}
    chances = [
        chance
        for heading in events
        for chance in reader.chances(
            heading, table[heading], heading in labels and "%" in labels[heading].notes
        )
    ]
    said = Said(tuple(reader.statements()), tuple(chances))
    for why, places in reader.skipped.items():
        warn(f"{subject} has values that are left out, because {why}: {listing(places)}.")
    if not (said or reader.skipped):
        raise DataError(f"{subject} has no value for any period that is not yet released.")
    return said


class _Reader:
    def __init__(self, quotes: Mapping[str, Quote], subject: str) -> None:
        self._quotes, self._subject, self._within = quotes, subject, f"In {subject.lower()},"
        self._found: dict[tuple[str, Figure], dict[str, float]] = {}
        self.skipped: dict[str, list[str]] = {}  # by the reason

    def add(self, column: _Column, given: object) -> None:
        quote = self._quotes[column.series]
        if column.span == "level":
            if quote.meaning.chained:
                raise DataError(
                    f"The data have {quote.name!r} as a growth rate, so {self._subject.lower()} "
                    "cannot give its level."
                )
            quote = replace(quote, growth=None)
        for figure, cell in self._cells(column, given, quote):
            entries = {column.entry: cell} if not isinstance(cell, Range) else cell._asdict()
            if isinstance(cell, Range) and column.entry != "value":
                raise DataError(f"{self._within} {column.heading!r} cannot hold a range.")
            own = self._found.setdefault((quote.name, figure), {})
            for entry, value in entries.items():
                if column.span == "level" and entry in _CENTRES[:-1] and math.isfinite(value):
                    level = quote.meaning.unpacked(np.array(value))  # it is as in the data
                    value = quote.meaning.adjusted(level, quote.levels.index[figure.rows]).mean()
                if math.isfinite(value) and own.setdefault(entry, value) != value:
                    raise DataError(
                        f"{self._subject} has two values for {column.heading!r} in {figure.label}."
                    )

    def _values(self, heading: str, given: Any) -> tuple[list[object] | None, list[_Cell] | _Cell]:
        """Any labels, and the cells. A lone cell stays alone."""

        def cell(one: object) -> _Cell:
            if isinstance(one, str) and (ends := ends_of(one.strip())):
                first, second = parse_column(ends, ".", heading, ends)
                return as_range(first, second, repr(one))
            if isinstance(one, Range):
                return one
            if (value := numbers(f"{self._within} {heading!r}", one)).ndim:
                raise DataError(f'Write a range in {heading!r} as text, such as "80 to 100".')
            return float(value)

        if isinstance(given, pd.Series) and isinstance(given.index, pd.RangeIndex):
            given = given.tolist()
        if isinstance(given, Mapping | pd.Series):
            return list(given.keys()), [cell(one) for _, one in given.items()]
        many = isinstance(given, list | tuple | range) or np.ndim(given)
        return None, list(map(cell, given)) if many else cell(given)

    def _cells(
        self, column: _Column, given: object, quote: Quote
    ) -> Iterator[tuple[Figure, _Cell]]:
        """Undated values start at the first period that is not released. One is for them all."""
        coming, (labels, cells) = quote.coming(quote.frequency), self._values(column.heading, given)
        cells = cells if isinstance(cells, list) else [cells] * len(coming)
        stated = [(at, one) for at, one in enumerate(cells) if not np.isnan(one).any()]
        if labels is None and column.span not in ("", "level"):
            raise DataError(
                f"{self._within} {column.heading!r} needs a quarter or a year for each value."
            )
        if labels is None and stated and stated[-1][0] >= len(coming):
            raise DataError(
                f"{self._subject} has {len(cells)} values of {column.heading!r}. Give at most "
                f"{len(coming)}, or lengthen the horizon."
            )
        for at, cell in stated:
            try:
                figures = (
                    [coming[at]] if labels is None else self._dated(column, quote, labels[at], cell)
                )
            except DataError:
                if labels is None or not self._skips(quote, labels[at]):
                    raise
                figures = []
            yield from ((figure, cell) for figure in figures)

    def _skips(self, quote: Quote, label: object) -> bool:
        """A file of assumptions may start before the forecast, and run on after it."""
        index = quote.levels.index
        last = calendar.locate(index, label, "end")
        if self._subject == SCENARIO or index[quote.released] <= last <= index[-1]:
            return False
        why = "they are after the forecast" if last > index[-1] else "the data have those periods"
        self.skipped.setdefault(why, []).append(f"{quote.name} in {label}")
        return True

    def _dated(self, column: _Column, quote: Quote, label: object, cell: _Cell) -> list[Figure]:
        if column.span in ("Q4/Q4", "fiscal"):
            return [_of_another_year(quote, column, label)]
        if column.span == "average" or column.entry in ("mean", "median"):
            return [find_figure(quote, label)]
        figures = _within(quote, label)
        if column.span == "level" and self._quotes[quote.name].growth and len(figures) > 1:
            return [find_figure(quote, label)]  # a series that grows has it on average
        if column.entry in SPREADS:
            valued = any("value" in self._found.get((quote.name, one), ()) for one in figures)
            return (
                [k for k in figures if not quote.is_released(k)]
                if valued
                else [find_figure(quote, label)]
            )
        if all(map(quote.is_released, figures)):
            known = quote.known(figures)[-1] * (column.entry != "difference")
            slack = 0.05 * min(1, quote.levels.std() if quote.growth is None else 1)
            low, high = cell if isinstance(cell, Range) else (cell, cell)
            if column.span == "level":
                low, high = quote.meaning.unpacked(np.array([low, high]))
            if not low - slack <= known <= high + slack:
                raise DataError(
                    f"{quote.name!r} is already released for {figures[-1].label}, as {known:.4g}, "
                    f"and {self._subject.lower()} has {low:g}. Leave a gap there."
                )
        return [one for one in figures if not quote.is_released(one)]

    def statements(self) -> Iterator[Statement]:
        for (name, figure), entries in self._found.items():
            where = f"of {name!r} in {figure.label}"
            centres = {"range" if k in ("low", "high") else k for k in entries if k in _CENTRES}
            if len(centres) > 1 or (centres & {"range", "difference"} and entries.keys() & SPREADS):
                both = " and the ".join(sorted(centres | (entries.keys() & SPREADS)))
                raise DataError(
                    f"{self._subject} gives the {both} {where}, which do not go together. Keep one."
                )
            lone = (
                not centres and "sd" in entries and (self._subject == SCENARIO or not entries["sd"])
            )
            if entries.get("sd", 0) < 0 or lone:
                raise DataError(
                    f"{self._within} the sd {where} must be at least zero, and needs a value of "
                    "that series in the same period."
                )
            if abs(entries.get("skew", 0)) > _MOST_SKEW:
                raise DataError(
                    f"{self._within} the skew {where} must lie between -2 and 2. It is the "
                    "coefficient of skewness, and 0.5 is a clear tilt to the upside."
                )
            statement = Statement(name, figure, entries)
            if entries.get("sd") == 0:
                statement = statement._replace(entries={"value": statement.centre})
            elif entries.keys() == {"value", "sd"} and self._subject == SCENARIO:
                entries["error"] = entries.pop("sd")
            elif "value" in entries and len(entries) > 1:
                entries["mean"] = entries.pop("value")
            yield statement

    def chances(self, heading: str, given: Any, in_percent: bool) -> Iterator[Chance]:
        """A dated chance is of the event in that period, and an undated one of the event itself."""

        def share(one: object) -> object:
            percent = isinstance(one, str) and one.endswith("%") and is_number(one)
            return parse_column([str(one)], ".", heading, [one])[0] / 100 if percent else one

        if isinstance(given, Mapping):
            given = {label: share(one) for label, one in given.items()}
        labels, cells = self._values(heading, share(given))
        name = series_of_event(heading)
        require_known([name], self._quotes, "series for an event named", DataError)
        cells = cells if isinstance(cells, list) else [cells]
        stated = [(at, one) for at, one in enumerate(cells) if not np.isnan(one).any()]
        if labels is None and len(stated) > 1:
            raise DataError(f"{self._within} the chances of {heading!r} each need a period.")
        for at, cell in stated:
            if isinstance(cell, Range) or not 0 < cell / 100**in_percent < 1:
                raise DataError(
                    f"The chance of {heading!r} must lie between 0 and 1, as 0.3 or 30% does. For "
                    "an event that is certain, give the series a range."
                )
            words = heading if labels is None else f"{heading} in {calendar.label(labels[at])}"
            try:
                yield Chance(words, read_events([words], self._quotes)[0], cell / 100**in_percent)
            except DataError:
                if labels is None or not self._skips(self._quotes[name], labels[at]):
                    raise


def _within(quote: Quote, label: object) -> list[Figure]:
    """A level is for each own period of a span. Growth is for the span's figure, as on the page."""
    if any(one.label == label for view in quote.other_years.values() for one in view):
        return [find_figure(quote, label)]
    index, own = quote.levels.index, quote.views[quote.frequency]
    first, last = (calendar.locate(index, label, side) for side in ("start", "end"))
    rows = np.flatnonzero((index >= first) & (index <= last))
    figures = [one for one in own if one.rows.start in rows]
    if quote.growth and len(figures) > 1:
        span = range(rows[0], rows[-1] + 1)
        figures = [one for view in quote.views.values() for one in view if one.rows == span]
    return figures or [find_figure(quote, label)]


def _of_another_year(quote: Quote, column: _Column, label: object) -> Figure:
    """The one that ends with this year or quarter, or the fiscal year that holds this period."""
    if column.span not in quote.other_years:
        need = "fiscal_year" if column.span == "fiscal" else "quarters or months"
        raise DataError(f"The column {column.heading!r} needs {need}.")
    rows = find_figure(replace(quote, growth=None), label).rows
    for one in quote.other_years[column.span]:
        holds = one.rows.start <= rows.start and rows.stop <= one.rows.stop
        if one.rows.stop == rows.stop if column.span == "Q4/Q4" else holds:
            return one
    example = "a year" if column.span == "Q4/Q4" else "a quarter within a fiscal year"
    raise DataError(
        f"Each value of {column.heading!r} needs {example} that is forecast, and {label} is not."
    )

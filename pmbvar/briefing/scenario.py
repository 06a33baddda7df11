"""A scenario in the quoted units, as conditions on the series that the model forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.events import find_figure
from pmbvar.data import calendar
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.reading.scenarios import marked
from pmbvar.results.forecast.conditions import numbers

_ENDINGS = " sd", " average", " level"


class Assumption(NamedTuple):
    series: str
    figure: Figure
    value: float
    sd: float


def read_assumptions(given: object, quotes: Mapping[str, Quote]) -> list[Assumption]:
    """Each column is a series, or its name with " sd", " average" or " level"."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SpecError(
            f"scenario must be a file, a DataFrame or a mapping such as "
            f'{{"{next(iter(quotes))}": [4.0, 4.5]}}, not {given!r}.'
        )
    columns = {str(name): values for name, values in given.items()}
    soft, averaged, levels = (marked(columns, end, quotes) for end in _ENDINGS)
    names = {column: (soft | averaged | levels).get(column, column) for column in columns}
    require_known(names.values(), quotes, "series for the scenario named", DataError)
    values: dict[tuple[str, Figure], float] = {}
    spreads: dict[tuple[str, Figure], float] = {}
    for column, name in names.items():
        kept, quote = spreads if column in soft else values, quotes[name]
        if column in levels or (column in soft and name in levels.values() and name not in columns):
            quote = replace(quote, growth=None)
        cells = columns[column]
        if column in levels:
            cells = _out_of_storage(column, cells, quote)
        for figure, value in _cells(column, cells, quote, column in averaged):
            if column in levels:
                value = quote.meaning.adjusted(
                    np.array(value), quote.levels.index[figure.rows]
                ).item()
            if kept.setdefault((name, figure), value) != value:
                raise DataError(f"The scenario has two values for {column!r} in {figure.label}.")
    for (name, figure), sd in spreads.items():
        if sd < 0 or (name, figure) not in values:
            raise DataError(
                f"The scenario's sd of {name!r} in {figure.label} must be at least zero, and needs "
                "a value of that series in the same period."
            )
    if not values:
        raise DataError("The scenario has no value for any period that is not yet released.")
    return [Assumption(*key, value, spreads.get(key, 0.0)) for key, value in values.items()]


def _out_of_storage(column: str, given: object, quote: Quote) -> object:
    """A level is written as in the data, and so perhaps in logarithms."""
    if quote.meaning.chained:
        raise DataError(
            f"The data have {quote.name!r} as a growth rate, so the scenario cannot give its level."
        )
    dated = isinstance(given, Mapping | pd.Series)
    cells = pd.Series(given) if dated else None
    values = numbers(f"The scenario's {column!r}", given if cells is None else cells.tolist())
    values = quote.meaning.unpacked(values)
    return values if cells is None else pd.Series(values, cells.index)


def _cells(
    column: str, given: object, quote: Quote, averaged: bool
) -> Iterator[tuple[Figure, float]]:
    """Undated values start at the first period that is not released. One number is for all."""
    coming = quote.coming(quote.frequency)
    if isinstance(given, pd.Series) and isinstance(given.index, pd.RangeIndex):
        given = given.tolist()
    dated = dict(given) if isinstance(given, Mapping | pd.Series) else None
    values = numbers(f"The scenario's {column!r}", given if dated is None else [*dated.values()])
    if dated is None:
        values = values if values.ndim else np.full(len(coming), values)
        if averaged:
            raise DataError(f"The scenario's {column!r} needs a quarter or a year for each value.")
        if not np.isnan(values[len(coming) :]).all():
            raise DataError(
                f"The scenario has {len(values)} values of {column!r}. Give at most {len(coming)}, "
                "or lengthen the horizon."
            )
        yield from (pair for pair in zip(coming, values, strict=False) if not np.isnan(pair[1]))
        return
    for label, value in zip(dated, values, strict=True):
        if not np.isnan(value):
            figures = [find_figure(quote, label)] if averaged else _within(quote, label, value)
            yield from ((figure, value) for figure in figures)


def _within(quote: Quote, label: object, value: float) -> list[Figure]:
    """What a dated value is for. A released figure may be repeated as it is.

    A level is for each own period of the span. Growth is for the span's own figure, as on the page.
    """
    index, own = quote.levels.index, quote.views[quote.frequency]
    first, last = (calendar.locate(index, label, side) for side in ("start", "end"))
    rows = np.flatnonzero((index >= first) & (index <= last))
    figures = [one for one in own if one.rows.start in rows]
    if quote.growth and len(figures) > 1:
        span = range(rows[0], rows[-1] + 1)
        figures = [one for view in quote.views.values() for one in view if one.rows == span]
    if not figures:
        return [find_figure(quote, label)]
    if all(map(quote.is_released, figures)):
        known = quote.known(figures)[-1]
        if not abs(known - value) <= 0.05 * min(
            1, quote.levels.std() if quote.growth is None else 1
        ):
            raise DataError(
                f"{quote.name!r} is already released for {figures[-1].label}, as {known:.4g}, and "
                f"the scenario has {value:g}. Leave a gap there."
            )
    return [one for one in figures if not quote.is_released(one)]

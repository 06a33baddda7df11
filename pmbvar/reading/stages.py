"""The stages that turn rows of text cells into a table of series, in their order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import require_distinct_names
from pmbvar.data.date_forms import read_date
from pmbvar.data.dates import parse_dates, unreadable
from pmbvar.data.labels import Label, with_labels
from pmbvar.data.quarters import at_quarter_ends, quarterly_columns
from pmbvar.errors import DataError, listing
from pmbvar.reading import sdmx, unfold, words
from pmbvar.reading.agencies import agency_of, in_usual_words
from pmbvar.reading.axis import Axis, find_axis
from pmbvar.reading.cells import Cells, rectangle, require_few_series
from pmbvar.reading.columns import holds_numbers, only_series, without_repeats
from pmbvar.reading.counts import with_counts
from pmbvar.reading.frequencies import one_frequency
from pmbvar.reading.layout import find_table
from pmbvar.reading.long import widened
from pmbvar.reading.marks import with_agencys_marks
from pmbvar.reading.missing_codes import without_named_codes
from pmbvar.reading.numbers import bare, is_gap
from pmbvar.reading.options import Options
from pmbvar.reading.table import Column, Table
from pmbvar.reading.values import to_numbers
from pmbvar.reading.years import require_calendar_years, year_by_part
from pmbvar.runtime.alerts import warn

type Indexer = Callable[[list[str]], pd.Index]


class Reading(NamedTuple):
    frame: pd.DataFrame
    codes: dict[str, str] | None  # a FRED file's transformations


def read_rows(rows: Cells, options: Options, indexer: Indexer | None) -> Reading:
    rows = [list(map(options.rewrite, row)) for row in rows] if options.rewrite else rows
    agency, header = agency_of(rows), options.header
    cells = sdmx.observations(rectangle(in_usual_words(rows, agency)))
    if header and not any(map(any, cells[header:])):
        raise DataError(f"header={header} leaves no data, because the file ends by that row.")
    below = cells[header - 1 :] if header else cells
    axis, heading = find_axis(below, options.kind), ""
    if across := unfold.dates_across(cells, _padded(axis, cells), options, future=bool(indexer)):
        cells, heading = across
        axis, header = find_axis(cells), 1
    else:
        axis = _padded(with_counts(below, axis, options, future=bool(indexer)), cells)
    table = without_named_codes(find_table(cells, axis, header, bool(indexer)), options)
    table = year_by_part(sdmx.with_multipliers(table), options)
    table, chosen = (table, False) if indexer else one_frequency(table, options)
    table = widened(without_repeats(table, options), drop_empty=chosen)
    table = with_agencys_marks(table, agency)
    require_calendar_years(table.dates or [])
    table, index = _indexed(table, options, indexer)
    table = _without_empty(only_series(table)) if chosen else only_series(table)
    _require_names(table)
    if options.all_modelled:
        require_few_series(len(table.columns))
    frame = to_numbers(table, index, options)
    if not indexer:
        frame = at_quarter_ends(calendar.without_holidays(frame), quarterly_columns(frame))
    codes = {column.name: column.code for column in table.columns if column.code is not None}
    labels = {str(column.name): _label(column, heading) for column in table.columns}
    return Reading(with_labels(frame, labels), codes or None)


def _padded(axis: Axis | None, cells: Cells) -> Axis | None:
    """With no date for the rows above the user's header."""
    return axis and axis._replace(dates=[""] * (len(cells) - len(axis.dates)) + axis.dates)


def _label(column: Column, heading: str) -> Label:
    title, notes, own = column.label
    percent = any(bare(text).endswith("%") for text in column.cells if "%" in text)
    return Label(title, notes + ("%",) * (percent and "%" not in notes), own or heading)


def _indexed(table: Table, options: Options, indexer: Indexer | None) -> tuple[Table, pd.Index]:
    if table.dates is None:
        table, index = _numbered(table)
    else:
        index = (
            indexer(table.dates)
            if indexer
            else parse_dates(table.dates, options.dayfirst, options.kind)
        )
        if (first := read_date(table.dates[0])) and first.either_order:
            options.used.add("dayfirst")
    if options.kind not in (None, calendar.frequency(index)[0].replace("b", "D")):
        raise DataError(
            f"The rows are {calendar.describe(index.sort_values())}, so there are no "
            f"{options.frequency} ones to choose. Leave frequency out."
        )
    return table, index


def _numbered(table: Table) -> tuple[Table, pd.Index]:
    """With no dates, a column of text may be dates that are badly written, so it is an error."""
    index = pd.RangeIndex(len(table.columns[0].cells))
    for at, column in enumerate(table.columns):
        labelled = words.time_unit(column.name) or not (column.name or at)
        if labelled and all(text.isdecimal() and len(text) < 10 for text in column.cells):
            numbers = pd.Index(list(map(int, column.cells)))
            if numbers.min() <= 1 < len(numbers) and (np.abs(np.diff(numbers)) == 1).all():
                calendar.require_regular(numbers)
                table.columns.pop(at)
                return _numbered(table)[0] if table.columns else table, numbers
        if labelled or not (holds_numbers(column) or all(map(is_gap, column.cells))):
            row = next((i for i, text in enumerate(column.cells) if not read_date(text)), 0)
            raise unreadable(column.cells[row], column.cells[row - 1] if row else None)
    return table, index


def _without_empty(table: Table) -> Table:
    if empty := [column.name for column in table.columns if all(map(is_gap, column.cells))]:
        warn(f"Series {listing(map(repr, empty))} has no value at that frequency, and is left out.")
    return table._replace(columns=[c for c in table.columns if c.name not in set(empty)])


def _require_names(table: Table) -> None:
    if not table.columns:
        raise DataError("There are dates but no series.")
    for column in (column for column in table.columns if not column.name):
        raise DataError(f"Column {column.position} has values but no name.")
    require_distinct_names([column.name for column in table.columns])

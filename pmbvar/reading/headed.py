"""A plain table whose columns are known by their headings, such as one of vintages."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.date_forms import Written, read_date
from pmbvar.errors import DataError
from pmbvar.reading.cells import Cells, read_bytes, rectangle, unzipped
from pmbvar.reading.numbers import decimal_mark, has_mark, is_gap, parse_column
from pmbvar.reading.options import Options
from pmbvar.reading.other_formats import require_no_other_format
from pmbvar.reading.text import text_rows
from pmbvar.reading.workbook import is_workbook, read_sheet
from pmbvar.runtime.files import PathLike, existing_file

type Columns = dict[str, list[str]]  # by heading

_TOP = 40  # rows that may come before the headings


def plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


def cells_of(path: PathLike, options: Options) -> Cells:
    content = unzipped(read_bytes(existing_file(path)))
    if is_workbook(content):
        return rectangle(read_sheet(content, options.sheet).rows)
    if options.sheet is not None:
        raise DataError(f"This is not a workbook, so it has no sheet {options.sheet!r}.")
    require_no_other_format(content)
    options.used.add("encoding")
    return rectangle(text_rows(content, options.encoding))


def columns_under(cells: Cells, is_header: Callable[[list[str]], bool]) -> Columns | None:
    """A row with a single cell, such as a source under the table, is left out."""
    at = next((at for at, row in enumerate(cells[:_TOP]) if is_header(row)), None)
    if at is None:
        return None
    names = cells[at]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise DataError(f"There is more than one column headed {twice[0]!r}. Keep one.")
    rows = [row for row in cells[at + 1 :] if sum(map(bool, row)) > 1 and row != names]
    if not rows:
        raise DataError("There are no rows under the headings.")
    return {name: [row[j] for row in rows] for j, name in enumerate(names) if name or not j}


def find(headings: Iterable[str], pattern: str) -> str | None:
    return next((name for name in headings if re.fullmatch(pattern, plain(name))), None)


def numbers(columns: Columns, labels: list[str], options: Options) -> Mapping[str, np.ndarray]:
    """Under one decimal mark. `labels` name the rows in a message."""
    for code in options.codes:
        if any(code in cells for cells in columns.values()):
            options.used.add(f"missing {code}")
    texts = {
        name: ["" if text in options.codes or is_gap(text) else text for text in cells]
        for name, cells in columns.items()
    }
    if marked := [text for cells in texts.values() for text in cells if has_mark(text)]:
        options.used.add("decimal")
    mark = options.decimal or decimal_mark(marked)
    return {
        name: np.array(parse_column(cells, mark, name, labels)) for name, cells in texts.items()
    }


def written_dates(texts: list[str], heading: str, options: Options) -> dict[str, Written]:
    """Each distinct text's date. Those like 3/1/1990 get the one order that suits them all."""
    dates = {}
    for text in dict.fromkeys(texts):
        if (date := read_date(text)) is None or date.kind in "HW":
            raise DataError(
                f"In the column {heading!r}, {text[:40]!r} cannot be read as a date. Write it like "
                "2010-08-15, 2010-08 or 2010Q3."
            )
        dates[text] = date
    if doubtful := [date for date in dates.values() if date.either_order]:
        options.used.add("dayfirst")
        firsts, seconds = {one.part for one in doubtful}, {one.day for one in doubtful}
        dayfirst = options.dayfirst
        if dayfirst is None and (max(firsts) > 12) != (max(seconds) > 12):
            dayfirst = max(firsts) > 12
        if dayfirst is None and (firsts == {1}) != (seconds == {1}) and len(doubtful) > 12:
            dayfirst = firsts == {1}
        if dayfirst is None and any(date.part != date.day for date in doubtful):
            raise DataError(
                f"The dates in {heading!r}, such as {texts[-1]}, can be read day first or month "
                "first. Say which with dayfirst, or write them like 1990-01-31."
            )
        dates = {
            k: one.swapped() if dayfirst and one.either_order else one for k, one in dates.items()
        }
    if any(date.kind == "QM" for date in dates.values()):
        kind = "M" if any(one.kind == "M" or one.part > 4 for one in dates.values()) else "Q"
        dates = {
            k: one._replace(kind=kind) if one.kind == "QM" else one for k, one in dates.items()
        }
    return dates


def as_period(text: str, date: Written) -> pd.Period:
    try:
        return pd.Period(date.first_day(), date.kind)
    except (ValueError, OverflowError):
        raise DataError(f"{text!r} is not a date.") from None


def periods_of(texts: list[str], dates: Mapping[str, Written], name: str) -> pd.PeriodIndex:
    """For one series. Days and months stand for the periods that their spacing shows."""
    own = {text: as_period(text, dates[text]) for text in dict.fromkeys(texts)}
    if len(kinds := {one.freqstr for one in own.values()}) > 1:
        raise DataError(f"The dates of {name!r} are of several kinds. Write them all in one way.")
    index = pd.PeriodIndex(list(own.values()))
    if kinds == {"D"} and len(own) == 1:
        raise DataError(
            f"Series {name!r} has only the date {texts[0]}, which does not show its frequency. "
            "Check the spelling of its name, or write the date like 2010Q3 or 2010-08."
        )
    if kinds <= {"D", "M"} and len(own) > 1:
        index = calendar.from_timestamps(index.to_timestamp())
    if not isinstance(index, pd.PeriodIndex) or index.freqstr[0] not in "YQM":
        raise DataError(f"Series {name!r} must be annual, quarterly or monthly.")
    return index[pd.Index(list(own)).get_indexer(texts)]

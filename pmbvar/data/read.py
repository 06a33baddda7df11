"""Read a table of series from a CSV file or a workbook."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.cells import Cells, read_cells
from pmbvar.data.checks import parse_number, require_distinct_names
from pmbvar.data.dates import looks_like_date, parse_dates
from pmbvar.errors import DataError
from pmbvar.runtime.files import PathLike, existing_file

_DATE_HEADERS = re.compile(r"(sas|obs\w*[ _])?(date|time|period|year|quarter|month)s?", re.I)


def read_data(
    path: PathLike, *, sheet: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read a CSV file or an Excel workbook: names in the first row, dates in the first column.

    Parameters
    ----------
    path
        The file. Its content, not its extension, decides how it is read.
    sheet
        The sheet of a workbook; the first by default.
    encoding
        The encoding of a CSV file that is neither UTF-8 nor marked as UTF-16.

    Returns
    -------
    Floats, oldest row first, on a `PeriodIndex` (row numbers if the file has no dates).
    Missing values stay as NaN, so that you can choose the series and the period to fit.
    """
    content = existing_file(path).read_bytes()
    with naming(path):
        cells = read_cells(content, sheet, encoding)
        if codes_row(cells) is not None:
            raise DataError("This file has FRED transformation codes. Read it with read_fred.")
        return to_frame(cells)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name in front of any `DataError`."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from None


def codes_row(cells: Cells) -> int | None:
    """The position of a FRED file's row of transformation codes."""
    labels = [row[0].lower().rstrip(":") for row in cells[:3]]
    return labels.index("transform") if "transform" in labels[1:] else None


def to_frame(cells: Cells) -> pd.DataFrame:
    header, *rows = _dates_first([row for row in cells if any(row)])
    if looks_like_date(header[0]) or all(_is_number(name) and "." in name for name in header):
        raise DataError(f"The first row starts with {header[0]!r}. It must name the series.")
    index = _index(header[0], [row[0] for row in rows])
    skip = 0 if index is None else 1
    names = header[skip:]
    if index is None:
        index = pd.RangeIndex(len(rows))
        if blank := [at for at, row in enumerate(cells) if not any(row)]:
            raise DataError(
                f"There is a blank row after {blank[0] - 1} undated rows. Remove it or fill it."
            )
    if not names:
        raise DataError("There are dates but no series.")
    if "" in names:
        raise DataError(f"Column {header.index('', skip) + 1} has values but no name.")
    require_distinct_names(names)
    values = [
        [parse_number(text, name, period) for text, name in zip(row[skip:], names, strict=True)]
        for row, period in zip(rows, index, strict=True)
    ]
    return pd.DataFrame(np.array(values), index=index, columns=names).sort_index()


def _dates_first(cells: Cells) -> Cells:
    """Move a column that is headed as dates, and holds them, to the front."""
    header, first = cells[:2]
    undated = not looks_like_date(first[0]) and not _is_number(first[0])
    if undated and any(looks_like_date(row[0]) and not row[0].isdecimal() for row in cells[2:]):
        raise DataError(
            f"The row that starts with {next(filter(None, first))!r} has no date. Keep one row of "
            "names above the data, and remove titles and units."
        )
    named = [j for j, name in enumerate(header) if _DATE_HEADERS.fullmatch(name)]
    leads = looks_like_date(first[0]) and not first[0].isdecimal()
    at = 0 if leads else next((j for j in named if looks_like_date(first[j])), 0)
    return [[row[at], *row[:at], *row[at + 1 :]] for row in cells]


def _is_number(text: str) -> bool:
    try:
        return not math.isnan(float(text))
    except ValueError:
        return False


def _index(name: str, texts: list[str]) -> pd.Index | None:
    """The first column as an index, or None if it is a series."""
    labelled = not name or _DATE_HEADERS.fullmatch(name)
    if all(text.isdecimal() and len(text) < 10 for text in texts):
        numbers = pd.Index([int(text) for text in texts])
        counting = len(numbers) > 1 and (np.abs(np.diff(numbers)) == 1).all()
        if labelled and counting and numbers.min() <= 1:
            calendar.require_regular(numbers)
            return numbers
        years = counting and all(map(looks_like_date, texts))
        return parse_dates(texts) if labelled or years else None
    return parse_dates(texts) if labelled or not any(map(_is_number, texts)) else None

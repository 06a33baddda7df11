"""Read a table of series from a CSV file or a workbook."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.cells import Cells, read_bytes, read_cells
from pmbvar.data.checks import is_missing, require_distinct_names
from pmbvar.data.dates import looks_like_date, parse_dates
from pmbvar.data.layout import DATE_HEADERS, Table, find_table
from pmbvar.data.numbers import decimal_mark, is_number, parse_column
from pmbvar.errors import DataError
from pmbvar.runtime.files import PathLike, existing_file


def read_data(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a CSV file or a workbook: a column for each series, or rows of date, series and value.

    The options are needed only where the file is ambiguous, and the error then names them.

    Parameters
    ----------
    path
        The file. Its content, not its extension, decides how it is read.
    sheet
        The sheet of a workbook; the first by default.
    encoding
        That of a CSV file which is not UTF-8, UTF-16 or Western European.
    decimal
        The decimal mark, "." or ",".
    dayfirst
        Whether 3/1/1990 is in January.
    header
        The row of names, counted from 1.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest row first, on a `PeriodIndex` (row numbers if the file has no dates).
        Missing values stay as NaN.
    """
    content = read_bytes(existing_file(path))
    with naming(path):
        cells = read_cells(content, sheet, encoding)
        if codes_row(cells) is not None:
            raise DataError("This file has FRED transformation codes. Read it with read_fred.")
        return to_frame(cells, decimal, dayfirst, header)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name in front of any `DataError`."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from None


def codes_row(cells: Cells) -> int | None:
    """The position of a FRED file's row of transformation codes."""
    labels = [row[0].lower().rstrip(":") for row in cells[:12]]
    return labels.index("transform", 1) if "transform" in labels[1:] else None


def to_frame(
    cells: Cells,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    index_of: Callable[[str, list[str], bool | None], pd.Index | None] | None = None,
) -> pd.DataFrame:
    table = _widened(find_table(cells, header))
    index = (index_of or first_column)(table.header[0], [row[0] for row in table.rows], dayfirst)
    skip = 0 if index is None else 1
    names, columns = list(map(str, table.header[skip:])), list(zip(*table.rows, strict=True))[skip:]
    if index is None:
        index = pd.RangeIndex(len(table.rows))
        if table.has_blank_row:
            raise DataError("There is a blank row among rows with no dates. Remove it or fill it.")
    if not names:
        raise DataError("There are dates but no series.")
    if "" in names:
        raise DataError(f"Column {names.index('') + skip + 1} has values but no name.")
    require_distinct_names(names)
    mark, periods = (
        decimal_mark((text for column in columns for text in column), decimal),
        list(index),
    )
    values = [parse_column(c, mark, name, periods) for c, name in zip(columns, names, strict=True)]
    return pd.DataFrame(np.transpose(values), index=index, columns=names).sort_index()


def _widened(table: Table) -> Table:
    """A long table, of dates, names and values, with a column for each name."""
    if len(table.header) != 3:
        return table
    texts = [
        j for j in (1, 2) if all(not is_number(r[j]) and not is_missing(r[j]) for r in table.rows)
    ]
    if len(texts) != 1 or not any(is_number(row[3 - texts[0]]) for row in table.rows):
        return table
    if table.header[3 - texts[0]].lower() not in ("value", "obs_value") and len(
        {row[0] for row in table.rows}
    ) == len(table.rows):
        return table
    values: dict[str, dict[str, str]] = {}
    for row in table.rows:
        name, known = row[texts[0]], values.setdefault(row[0], {})
        if name in known:
            raise DataError(f"Series {name!r} has more than one row for {row[0]}. Keep one.")
        known[name] = row[3 - texts[0]]
    names = list(dict.fromkeys(row[texts[0]] for row in table.rows))
    rows = [[date, *(known.get(name, "") for name in names)] for date, known in values.items()]
    return Table(["date", *names], rows, False)


def first_column(name: str, texts: list[str], dayfirst: bool | None) -> pd.Index | None:
    """The first column as an index, or None if it is a series."""
    labelled = not name or DATE_HEADERS.fullmatch(name)
    if name.lower() == "quarter" or "." in texts[0]:  # as in 19901 or 1990.1
        parts = [re.sub(r"^([12]\d{3})\.?(\d\d?)$", r"\1:\2", text) for text in texts]
        with suppress(DataError):
            if len(texts) > 3 and ":" in parts[0]:
                return parse_dates(parts)
    if all(text.isdecimal() and len(text) < 10 for text in texts):
        numbers = pd.Index([int(text) for text in texts])
        counting = len(numbers) > 1 and (np.abs(np.diff(numbers)) == 1).all()
        if labelled and counting and numbers.min() <= 1:
            calendar.require_regular(numbers)
            return numbers
        dates = len(texts) > 1 and all(map(looks_like_date, texts))
        return (
            parse_dates(texts) if labelled or (dates and (counting or len(texts[0]) > 4)) else None
        )
    return (
        parse_dates(texts, dayfirst)
        if labelled or not any(is_number(t) or not t for t in texts)
        else None
    )

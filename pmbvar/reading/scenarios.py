"""Read a table of future values, whose periods may be skipped or be of several lengths."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.dates import parse_dates
from pmbvar.errors import DataError
from pmbvar.reading.options import Options
from pmbvar.reading.ranges import as_range, ends_of
from pmbvar.reading.read import read_file
from pmbvar.runtime.alerts import gathering, warn
from pmbvar.runtime.files import PathLike


def read_scenario(
    path: PathLike,
    reading: Options,
    periods: pd.Index,
    series: Collection[str],
    sheet: str | None = None,
) -> pd.DataFrame:
    """Its index is like `periods` if it can be, and else holds texts, or row numbers.

    A cell is a number or a `Range`. The file is read once for each end of its ranges.
    """

    def labels(texts: list[str]) -> pd.Index:
        """Periods may be skipped, so dates that make no calendar of ours are read one by one."""
        with suppress(DataError):
            index = parse_dates(texts, reading.dayfirst, calendar.frequency(periods)[0])
            if calendar.frequency(index) == calendar.frequency(periods):
                return index
        return pd.Index([str(parse_dates([text], reading.dayfirst)[0]) for text in texts])

    def end(at: int, text: str) -> str:
        ranges.update([text] * bool(ends := ends_of(text)))
        return ends[at] if ends else text

    def read(at: int) -> pd.DataFrame:
        options = replace(reading.for_scenario(), sheet=sheet, rewrite=partial(end, at))
        return read_file(path, options, labels).frame

    ranges: set[str] = set()
    with gathering() as messages:
        table = read(0)
        others = read(1) if ranges else table
    for message in dict.fromkeys(messages):
        if "holds text" in message and any(f"'{name}" in message for name in series):
            raise DataError(
                f"{path}: {message.partition(', so it')[0]}. Write a number in each of its cells, "
                'or a range such as "80 to 100" or ">4".'
            )
        warn(message)
    if table.index.has_duplicates:
        repeated = calendar.label(table.index[table.index.duplicated()][0])
        raise DataError(f"{path}: {repeated} appears more than once.")
    if not (table.index.equals(others.index) and table.columns.equals(others.columns)):
        raise DataError(f"{path}: A date or a heading is a range. Give each period its own row.")
    for name in table.columns[((table != others) & table.notna()).any()]:
        cells = zip(table[name], others[name], table.index, strict=True)
        where = f"{path}: The range of {name!r} in"
        column = [as_range(one, other, f"{where} {calendar.label(at)}") for one, other, at in cells]
        table[name] = pd.Series(column, table.index, object)
    return table

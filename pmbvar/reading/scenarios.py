"""Read a table of future values, whose periods may be skipped or be of several lengths."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.date_forms import read_date
from pmbvar.data.dates import parse_dates
from pmbvar.errors import DataError
from pmbvar.reading.cells import Native, Percent
from pmbvar.reading.options import Options
from pmbvar.reading.ranges import as_range, ends_of
from pmbvar.reading.read import read_file
from pmbvar.runtime.alerts import gathering, warn
from pmbvar.runtime.files import PathLike


def read_scenario(
    path: PathLike,
    reading: Options,
    periods: pd.Index,
    units: Mapping[str, str],
    sheet: str | None = None,
) -> pd.DataFrame:
    """Its index is like `periods` if it can be, and else holds texts, or row numbers.

    A cell is a number or a `Range`. The file is read once for each end of its ranges.
    `units` are the series'. A workbook's 4.5% is 4.5 for one that is quoted in percent.
    """

    def labels(texts: list[str]) -> pd.Index:
        """Periods may be skipped, so dates that make no calendar of ours are read one by one."""
        with suppress(DataError):
            index = parse_dates(texts, reading.dayfirst, calendar.frequency(periods)[0])
            if calendar.frequency(index) == calendar.frequency(periods):
                return index
        return pd.Index([str(parse_dates([text], reading.dayfirst)[0]) for text in texts])

    def rewritten(at: int, as_shown: bool, text: str) -> str:
        found.add("percent" if isinstance(text, Percent) else "")
        if isinstance(text, Percent) and as_shown:
            return Native(f"{100 * float(text):.15g}")
        _require_plain(text)
        if points := re.fullmatch(r"([-+−]?\d+) ?bps?", text, re.I):
            return f"{points[1]}e-2"
        found.add("range" if (ends := ends_of(text)) else "")
        return ends[at] if ends else text

    def read(at: int, as_shown: bool = False) -> pd.DataFrame:
        rewrite = partial(rewritten, at, as_shown)
        table = read_file(
            path, replace(reading.for_scenario(), sheet=sheet, rewrite=rewrite), labels
        ).frame
        if "percent" in found and not as_shown:
            quoted = [name for name in table if _is_in_percent(name, units)]
            table[quoted] = read(at, True)[quoted]
        return table

    found: set[str] = set()
    with gathering() as messages:
        table = read(0)
        others = read(1) if "range" in found else table
    for message in dict.fromkeys(messages):
        if "holds text" in message and any(f"'{name}" in message for name in units):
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


def _is_in_percent(heading: str, units: Mapping[str, str]) -> bool:
    """A level is as the data have it, and a chance is a share."""
    name = max((name for name in units if heading.startswith(name)), key=len, default="")
    return units.get(name, "")[:1] == "%" and not re.search("[<>]| level", heading[len(name) :])


def _require_plain(text: str) -> None:
    if re.fullmatch(r"[-−\d.,% ]+(?:±|\+/?-)[\d.,% ]+", text):
        raise DataError(
            f'{text!r} may be a range or a spread. Write a range as in "80 to 100", or give the '
            'columns "NAME mean" and "NAME sd".'
        )
    if re.fullmatch(r"\d{4}(?:/\d\d|Q4/Q4)", text) and not read_date(text):
        raise DataError(
            f'A row cannot be dated {text}. Use a column "NAME fiscal" with a quarter of that '
            'year, or a column "NAME Q4/Q4" with the year.'
        )

"""Read the vintages of some series: from a long table, from a matrix, or from dated files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data.date_forms import read_date
from pmbvar.data.labels import Label, labels_of
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.vintages import Vintages
from pmbvar.errors import DataError, SpecError, listing, naming
from pmbvar.reading import headed
from pmbvar.reading.headed import Columns, find
from pmbvar.reading.options import Missing, Options
from pmbvar.reading.read import read_file
from pmbvar.runtime.alerts import gathering, warn
from pmbvar.runtime.files import PathLike, as_path, reporting

type Records = list[tuple[str, pd.DataFrame]]  # a series may have several

_START = r"realtimestart(date)?|vintage(date)?|releasedate|published|pubdate|asof(date)?"
_END = r"realtimeend(date)?"
_PERIOD = r"(observation|periodstart)?date|period|time|timeperiod"
_SERIES = r"series(id|name)?|variable|id|code|name"
_VALUE = r"values?|obsvalue"
# A matrix's heading: ROUTPUT65Q4 or EMPLOY98M11 at the Philadelphia Fed, GDPC1_20200130 in ALFRED.
_SHORT = re.compile(r"(.*?)[_ ]?((?:19|20)?\d\d)([QM])(\d\d?)", re.IGNORECASE)
_DAY = re.compile(r"(.*?)[_ ]?((?:19|20)\d\d)-?(\d\d)-?(\d\d)")
_IN_A_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_. ]?(?:[Qq]([1-4])|[Mm]?(\d\d)(?:[-_. ]?(\d\d))?)(?!\d)"
)
_FIRST_SHORT_YEAR = 1960


def read_vintages(
    path: PathLike | Sequence[PathLike],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    missing: Missing | None = None,
) -> Vintages:
    """Read the data as they were known on many days, for `as_of` and for races in real time.

    Parameters
    ----------
    path
        A file in ALFRED's long layout, a matrix with a column for each vintage, or a folder. A
        folder's files are either of those kinds, or tables that have their date in their name. A
        list gives several.
    sheet, encoding, decimal, dayfirst, missing
        As in `read_data`.

    Examples
    --------
    >>> pmbvar.read_vintages("vintages.csv").as_of("2010-08-15")
    """
    options = Options(sheet, encoding, decimal, dayfirst, missing=missing)
    vintages = read_all(path, options)
    options.warn_of_idle()
    return vintages


def read_all(paths: PathLike | Sequence[PathLike], options: Options) -> Vintages:
    records: Records = []
    codes: dict[str, str] = {}
    labels: dict[str, Label] = {}
    given: list[Any] = list(paths) if isinstance(paths, list | tuple) else [paths]
    if not given:
        raise SpecError("The list of vintages' files is empty.")
    files = [file for one in given for file in _files(as_path(one))]
    with gathering() as messages:  # the same one may come from every file
        for file in sorted(files, key=lambda file: _day_in(file.stem) or pd.Timestamp.min):
            with naming(file):
                found, day = _from_cells(file, options), _day_in(file.stem)
                if found is None and (day is None or len(files) == 1):
                    raise DataError(
                        "This is no table of vintages. It needs a column realtime_start, or a "
                        "column for each vintage, such as ROUTPUT65Q4. Or name a folder of tables, "
                        "each with its date in its name, such as 2010-08-15.csv."
                    )
            if found is None:
                frame, own_codes = read_file(file, options)
                codes, labels = codes | (own_codes or {}), labels | labels_of(frame)
                with naming(file):
                    found = _from_table(frame, day)
            records += found
    for message in dict.fromkeys(messages):
        warn(message)
    if not any(rows["value"].notna().any() for _, rows in records):
        raise DataError(f"The vintages in {listing(map(str, given))} have no number in them.")
    by_series: dict[str, list[pd.DataFrame]] = {}
    for name, rows in records:
        by_series.setdefault(name, []).append(rows)
    return Vintages({k: _changes(k, each) for k, each in by_series.items()}, codes, labels)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    with reporting("read", path):
        files = sorted(f for f in path.iterdir() if f.is_file() and f.name[0] not in ".~")
    others = [f for f in files if f.suffix.lower() in (".md", ".pdf") or "readme" in f.name.lower()]
    if not (files := [file for file in files if file not in others]):
        raise DataError(f"The folder {path} has no files of data.")
    return files


def _day_in(name: str) -> pd.Timestamp | None:
    """A month or a quarter stands for its last day, by which its data were surely known."""
    if not (found := _IN_A_NAME.search(name)):
        return None
    year, quarter, month, day = found.groups()
    try:
        first = pd.Timestamp(int(year), int(month or 3 * int(quarter)), int(day or 1))
    except ValueError:
        return None
    return first if day else first + pd.offsets.MonthEnd()


def _vintage_in(heading: str) -> tuple[str, pd.Timestamp] | None:
    """The series and the day. The Philadelphia Fed's are those of the middle of their periods."""
    try:
        if found := _DAY.fullmatch(heading):
            return found[1], pd.Timestamp(*map(int, found.groups()[1:]))
        if found := _SHORT.fullmatch(heading):
            year, part = int(found[2]), int(found[4])
            year = year if year > 100 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
            return found[1], pd.Timestamp(year, 3 * part - 1 if found[3] in "Qq" else part, 15)
    except ValueError:
        pass
    return None


def _from_cells(file: Path, options: Options) -> Records | None:
    cells = headed.cells_of(file, options)
    if long := headed.columns_under(cells, lambda r: bool(find(r, _START) and find(r, _PERIOD))):
        return _from_long(long, file.stem, options)
    matrix = headed.columns_under(cells, _heads_a_matrix)
    if not matrix:
        return None
    heading = find(matrix, _PERIOD) if _vintage_in(next(iter(matrix))) else None
    texts = matrix.pop(heading := heading or next(iter(matrix)))
    if not (read_date(texts[0]) or _has_named_vintages(matrix)):
        return None  # a table with its periods across
    return _from_matrix(matrix, heading, texts, file.stem, options)


def _has_named_vintages(headings: Iterable[str]) -> bool:
    """Whether there are several of one series."""
    names = [found[0] for text in headings if (found := _vintage_in(text)) and found[0]]
    return len(set(names)) < len(names)


def _heads_a_matrix(row: list[str]) -> bool:
    found = [_vintage_in(text) for text in row[1:] if text]
    named = all(one and one[0] for one in found)
    plain = found and all(found) and (named or find(row[:1], _PERIOD))
    return bool(plain or (find(row, _PERIOD) and _has_named_vintages(row)))


def _from_long(columns: Columns, stem: str, options: Options) -> Records:
    start, end, period, series = (find(columns, one) for one in (_START, _END, _PERIOD, _SERIES))
    assert start and period
    value, dates = find(columns, _VALUE), headed.written_dates(columns[period], period, options)
    others = [name for name in columns if name and name not in (start, end, period, series)]
    if not others or (series and not value and len(others) > 1):
        raise DataError('The values must be in a column headed "value".')
    labels = [f"{a}, as of {b}" for a, b in zip(columns[period], columns[start], strict=True)]
    values = headed.numbers(
        {k: columns[k] for k in ([value] if value else others)}, labels, options
    )
    known, until = _days(columns[start], start, options), None
    if end:  # a value that still holds has no end, or one in the year 9999
        ends = ["" if "9999" in text or not text.strip(". ") else text for text in columns[end]]
        until = _days(ends, end, options) + pd.Timedelta(days=1)
    records, texts = [], np.array(columns[period], object)
    for heading, numbers in values.items():
        names = pd.Series(columns[series] if series else [stem if value else heading] * len(texts))
        if not names.all():
            raise DataError(f"The row for {labels[names.eq('').argmax()]} names no series.")
        for name, at in names.groupby(names, sort=False).indices.items():
            periods = headed.periods_of(texts[at].tolist(), dates, name)
            rows = pd.DataFrame({"period": periods, "known": known[at], "value": numbers[at]})
            if until is not None:
                ended = rows.assign(known=until[at], value=np.nan).dropna(subset="known")
                rows = pd.concat([rows, ended], ignore_index=True)
                replaced = rows.duplicated(["period", "known"]) & rows["value"].isna()
                rows = rows[~replaced]
            records.append((name, rows))
    return records


def _days(texts: list[str], heading: str, options: Options) -> pd.DatetimeIndex:
    dates = headed.written_dates([*filter(None, texts)], heading, options)
    days = {k: headed.as_period(k, one).end_time.normalize() for k, one in dates.items()}
    if "" in texts and not re.fullmatch(_END, headed.plain(heading)):
        raise DataError(f"A row has no date in the column {heading!r}.")
    return pd.DatetimeIndex([days.get(text, pd.NaT) for text in texts])


def _from_matrix(
    columns: Columns, heading: str, texts: list[str], stem: str, options: Options
) -> Records:
    """`texts` are the periods, from the column `heading`. An empty column is no vintage."""
    periods = headed.periods_of(texts, headed.written_dates(texts, heading, options), stem)
    if others := [name for name in columns if not _vintage_in(name)]:
        raise DataError(f"The heading {others[0]!r} names no vintage. Remove that column.")
    records = []
    for name, values in headed.numbers(columns, texts, options).items():
        series, day = _vintage_in(name) or ("", None)
        if not np.isnan(values).all():
            rows = pd.DataFrame({"period": periods, "known": day, "value": values})
            records.append((series or stem, rows))
    return records


def _from_table(frame: pd.DataFrame, day: pd.Timestamp | None) -> Records:
    if not isinstance(frame.index, pd.PeriodIndex) or frame.index.freqstr[0] not in "YQM":
        raise DataError("A vintage must be annual, quarterly or monthly.")
    quarterly, records = quarterly_columns(frame), []
    for name, values in frame.items():
        if name in quarterly:
            values = values.dropna().pipe(lambda one: one.set_axis(one.index.asfreq("Q")))
        rows = {"period": values.index, "known": day, "value": values.to_numpy()}
        records.append((str(name), pd.DataFrame(rows)))
    return records


def _changes(name: str, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Less the rows that repeat what was known."""
    if len({one["period"].array.freqstr for one in tables}) > 1:
        raise DataError(f"Series {name!r} has different frequencies in different vintages.")
    rows = pd.concat(tables, ignore_index=True).drop_duplicates()
    if (twice := rows.duplicated(["period", "known"])).any():
        period, known, _ = rows[twice].iloc[0]
        raise DataError(
            f"Series {name!r} has more than one value for {period} as of {known.date()}. Keep one."
        )
    rows = rows.sort_values("known", kind="stable")
    before = rows.groupby("period")["value"].shift()
    return rows[(rows["value"] != before) & (rows["value"].notna() | before.notna())]

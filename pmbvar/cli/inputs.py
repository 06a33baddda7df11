"""The options that choose a file, its series and its period."""

import argparse
from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from pmbvar import datasets
from pmbvar.data import calendar
from pmbvar.data.transforms import transform
from pmbvar.errors import DataError, SpecError, naming, require_known
from pmbvar.reading.fred import apply_codes, read_source
from pmbvar.reading.options import Options
from pmbvar.runtime.alerts import warn, warn_of_no_effect

_FOR_ANY_FILE = ("encoding", "decimal", "dayfirst", "missing")  # a scenario's too
_FOR_THE_DATA = ("sheet", "header", "frequency", "refresh")


class Loaded(NamedTuple):
    data: pd.DataFrame  # the chosen sample
    exog: pd.DataFrame | None  # over the whole file
    report: str  # what was read


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="CSV, Excel or FRED-QD/MD file, or its URL")
    group = parser.add_argument_group("data")
    group.add_argument("--demo", action="store_true", help="use the bundled US data")
    group.add_argument("--sheet", help="sheet of a workbook (default: the first visible)")
    group.add_argument("--encoding", help="of a CSV file, such as cp1251")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="if it is ambiguous")
    group.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="if it is ambiguous"
    )
    group.add_argument("--header", type=int, metavar="ROW", help="the row of names, if ambiguous")
    group.add_argument(
        "--frequency", choices=list(calendar.NAMES.values()), help="if the file stacks several"
    )
    group.add_argument("--missing", action="append", metavar="CODE", help="such as -999")
    group.add_argument("--refresh", action="store_true", help="download an address again")
    group.add_argument("--transform", action="append", metavar="A,B=HOW", help="such as GDP=growth")
    group.add_argument("--exclude", action="append", metavar="SPAN", help="such as 2020Q2:2020Q4")
    names = {"metavar": "A,B", "action": "extend", "nargs": "+", "default": []}
    group.add_argument("--series", help="series to model, in order (default: all)", **names)  # type: ignore[arg-type]
    group.add_argument("--exog", help="exogenous columns; later rows give their future", **names)  # type: ignore[arg-type]
    group.add_argument("--start", help="first period to use, such as 1985Q1")
    group.add_argument("--end", help="last period to use")
    group.add_argument(
        "--drop-incomplete", action="store_true", help="leave out series with gaps, naming them"
    )


def reading_options(options: argparse.Namespace) -> Options:
    given = {name: getattr(options, name) for name in (*_FOR_ANY_FILE, *_FOR_THE_DATA[:-1])}
    wanted = (name.strip() for word in options.series + options.exog for name in word.split(","))
    return Options(**given, wanted=frozenset(wanted))


def warn_of_unread(options: argparse.Namespace, reason: str) -> None:
    """Of the options for reading a file, where there is none."""
    for name in _FOR_THE_DATA + (() if getattr(options, "scenario", None) else _FOR_ANY_FILE):
        if getattr(options, name) is not None and (name != "refresh" or options.refresh):
            warn_of_no_effect(f"--{name}", reason)


def load(options: argparse.Namespace, reading: Options) -> Loaded:
    table = _read(options, reading)
    if not (options.demo or getattr(options, "scenario", None)):
        reading.warn_of_idle()
    exog = columns(options.exog, table)
    series = columns(options.series, table) or [name for name in table if name not in exog]
    first, last = (
        None if text is None else calendar.locate(table.index, text, side)
        for text, side in ((options.start, "start"), (options.end, "end"))
    )
    data = table.loc[first:last, series]
    if exog and last is None:
        data = data.loc[: data.last_valid_index()]  # the rows after it hold only future exog
    if options.drop_incomplete and first is None:
        # Differencing empties the first row or two of most series, which should not count as gaps.
        spoilt = int(data.iloc[:3].notna().sum(axis=1).to_numpy().argmax()) if len(data) else 0
        if spoilt:
            data = data.iloc[spoilt:]
            start = calendar.label(data.index[0])
            warn(f"Started at {start}: earlier rows are incomplete.")
    if not len(data):
        span = " to ".join(calendar.label(table.index[i]) for i in (0, -1))
        raise DataError(f"--start and --end leave no rows: the file covers {span}.")
    if options.drop_incomplete and (gaps := data.isna().any()).any():
        if gaps.all():
            raise DataError("Every series has a gap. Choose a shorter --start to --end.")
        left_out = ", ".join(data.columns[gaps])
        warn(f"Left out {gaps.sum()} series with missing values: {left_out}.")
        data = data.loc[:, ~gaps]
    source = "the bundled data" if options.demo else PurePath(options.file).name
    report = f"Read {table.shape[1]} series from {source}: {calendar.describe(table.index)}."
    return Loaded(data, table[exog] if exog else None, report)


def _transformations(options: argparse.Namespace, table: pd.DataFrame) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for word in options.transform or ():
        names, equals, how = word.rpartition("=")
        if not equals:
            raise SpecError(f"--transform needs SERIES=HOW, such as GDP=growth, not {word!r}.")
        for name in columns([names], table):
            if chosen.get(name, how) != how:
                warn_of_no_effect(f"--transform {name}={chosen[name]}", f"{name} is given again")
            if options.series and name not in columns(options.series + options.exog, table):
                warn_of_no_effect(f"--transform {name}={how}", f"{name} is not among --series")
            chosen[name] = how
    return chosen


def _read(options: argparse.Namespace, reading: Options) -> pd.DataFrame:
    """In a FRED file, --transform replaces a series' code."""
    if options.demo == (options.file is not None):
        raise SpecError("Name one data file, or use --demo.")
    if options.demo:
        warn_of_unread(options, "--demo reads no file")
        table = datasets.us_macro()
    else:
        found = read_source(options.file, reading, options.refresh, need_codes=False)
        table = found.frame
        if found.codes is not None:
            with naming(options.file):
                return apply_codes(found, _transformations(options, table))
    return transform(table, _transformations(options, table)) if options.transform else table


def columns(words: list[str], table: pd.DataFrame) -> list[str]:
    """Names separated by commas or spaces; a word that is itself a name is not split."""
    parts = [[word] if word in table else word.split(",") for word in words]
    names = [name.strip() for part in parts for name in part if name.strip()]
    require_known(names, table.columns, "series", DataError)
    return names

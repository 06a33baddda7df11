"""The options that choose a file, its series and its period."""

import argparse
import warnings

import pandas as pd

from pmbvar import datasets
from pmbvar.data import calendar
from pmbvar.data.cells import read_bytes, read_cells
from pmbvar.data.fred import is_url, read_fred
from pmbvar.data.read import codes_row, naming, to_frame
from pmbvar.data.transforms import transform
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.runtime.files import existing_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="CSV or Excel file, or a FRED-QD/MD file or URL")
    group = parser.add_argument_group("data")
    group.add_argument("--demo", action="store_true", help="use the bundled US data")
    group.add_argument("--sheet", help="sheet of a workbook (default: the first)")
    group.add_argument("--encoding", help="of a CSV file, such as cp1251")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="if it is ambiguous")
    group.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="if it is ambiguous"
    )
    group.add_argument("--header", type=int, metavar="ROW", help="the row of names, if ambiguous")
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


def load(options: argparse.Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The chosen sample, and the exogenous columns over the whole file."""
    table = _read(options)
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
            warnings.warn(f"Started at {start}: earlier rows are incomplete.", stacklevel=1)
    if not len(data):
        span = " to ".join(calendar.label(table.index[i]) for i in (0, -1))
        raise DataError(f"--start and --end leave no rows: the file covers {span}.")
    if options.drop_incomplete and (gaps := data.isna().any()).any():
        if gaps.all():
            raise DataError("Every series has a gap. Choose a shorter --start to --end.")
        left_out = ", ".join(data.columns[gaps])
        warnings.warn(
            f"Left out {gaps.sum()} series with missing values: {left_out}.", stacklevel=1
        )
        data = data.loc[:, ~gaps]
    return data, table[exog] if exog else None


def _transformations(options: argparse.Namespace, table: pd.DataFrame) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for word in options.transform or ():
        names, equals, how = word.rpartition("=")
        if not equals:
            raise SpecError(f"--transform needs SERIES=HOW, such as GDP=growth, not {word!r}.")
        chosen |= dict.fromkeys(columns([names], table), how)
    return chosen


def _read(options: argparse.Namespace) -> pd.DataFrame:
    """In a FRED file, --transform replaces a series' code."""

    def transformed(table: pd.DataFrame) -> pd.DataFrame:
        return transform(table, _transformations(options, table)) if options.transform else table

    if options.demo == (options.file is not None):
        raise SpecError("Name one data file, or use --demo.")
    if options.demo:
        return transformed(datasets.us_macro())
    if not is_url(options.file):
        content = read_bytes(existing_file(options.file))
        with naming(options.file):
            cells = read_cells(content, options.sheet, options.encoding)
            if codes_row(cells) is None:
                return transformed(
                    to_frame(cells, options.decimal, options.dayfirst, options.header)
                )
    if not options.transform:
        return read_fred(options.file)
    codes = _transformations(options, read_fred(options.file, transform=False))
    return read_fred(options.file, codes=codes)


def columns(words: list[str], table: pd.DataFrame) -> list[str]:
    """Names separated by commas or spaces; a word that is itself a name is not split."""
    parts = [[word] if word in table else word.split(",") for word in words]
    names = [name.strip() for part in parts for name in part if name.strip()]
    require_known(names, table.columns, "series", DataError)
    return names

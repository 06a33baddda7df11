"""Read a table of series from a CSV file, a workbook or a Stata file."""

import pandas as pd

from pmbvar.data.labels import Label, labels_of, with_labels
from pmbvar.errors import DataError, naming
from pmbvar.reading.cells import read_bytes, unzipped
from pmbvar.reading.options import Missing, Options
from pmbvar.reading.other_formats import require_no_other_format
from pmbvar.reading.sheets import read_workbook
from pmbvar.reading.stages import Indexer, Reading, read_rows
from pmbvar.reading.stata import is_stata, stata_rows
from pmbvar.reading.text import text_rows
from pmbvar.reading.workbook import is_workbook
from pmbvar.runtime.files import PathLike, existing_file


def read_data(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    frequency: str | None = None,
    missing: Missing | None = None,
    epoch: str | None = None,
) -> pd.DataFrame:
    """Read a CSV file, a workbook or a Stata file, in the layouts that agencies publish.

    The options are needed only where the file is ambiguous, and the error then names them.

    Parameters
    ----------
    path
        The file. Its content, not its extension, decides how it is read.
    sheet
        The sheet of a workbook; by default the first that is visible and is no index or notes.
    encoding
        That of a CSV file which is not UTF-8, UTF-16 or Western European.
    decimal
        The decimal mark, "." or ",".
    dayfirst
        Whether 3/1/1990 is in January.
    header
        The row of names, counted from 1.
    frequency
        "annual", "quarterly", "monthly", "weekly" or "daily": the one to take from a file that
        stacks several.
    missing
        A further code for a missing value, such as -999, or a list of them. An empty list, or
        "none" alone or in a list, says that no other number is a code.
    epoch
        "spreadsheet", "stata" or "r": the program whose counts of days or periods the dates are.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest row first, on a `PeriodIndex` (row numbers if the file has no dates).
        Missing values stay as NaN. A quarterly series in a monthly file stands in the last month of
        each quarter. Its `attrs` keep the titles and units that the file gives the series.
    """
    options = Options(sheet, encoding, decimal, dayfirst, header, frequency, missing, epoch)
    frame, codes = read_file(path, options)
    if codes is not None:
        raise DataError(f"{path}: This file has FRED transformation codes. Read it with read_fred.")
    options.warn_of_idle()
    return frame


def read_file(path: PathLike, options: Options, indexer: Indexer | None = None) -> Reading:
    content = read_bytes(existing_file(path))
    with naming(path):
        return read_content(content, options, indexer)


def read_content(content: bytes, options: Options, indexer: Indexer | None = None) -> Reading:
    """An `indexer` reads the dates in its own way, so they need not make one regular calendar."""
    content = unzipped(content)
    if is_workbook(content):
        return read_workbook(content, options, indexer)
    if options.sheet is not None:
        raise DataError(f"This is not a workbook, so it has no sheet {options.sheet!r}.")
    if is_stata(content):
        return _read_stata(content, options, indexer)
    require_no_other_format(content)
    options.used.add("encoding")
    return read_rows(text_rows(content, options.encoding), options, indexer)


def _read_stata(content: bytes, options: Options, indexer: Indexer | None) -> Reading:
    rows, titles = stata_rows(content)
    reading = read_rows(rows, options, indexer)
    labels = {name: Label(titles[name]) for name in reading.frame if titles.get(name)}
    with_labels(reading.frame, labels_of(reading.frame) | labels)
    return reading

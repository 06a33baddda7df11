"""Choose the sheet of a workbook that holds the data."""

from contextlib import suppress

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError, listing, naming
from pmbvar.reading.axis import spread
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import is_number
from pmbvar.reading.options import Options
from pmbvar.reading.stages import Indexer, Reading, read_rows
from pmbvar.reading.workbook import read_sheet
from pmbvar.runtime.alerts import gathering, warn

_MOST_SHEETS_SEARCHED = 12


def read_workbook(content: bytes, options: Options, indexer: Indexer | None) -> Reading:
    """If the first sheet only describes the others, the one that has data takes its place."""
    sheet = read_sheet(content, options.sheet)
    try:
        return read_rows(sheet.rows, options, indexer)
    except DataError as error:
        if options.sheet is not None or not sheet.others:
            raise
        problem = f"In its first sheet, {sheet.name!r}: {error}"
    names = sheet.others
    if not _has_data(sheet.rows):
        problem = f"Its first sheet, {sheet.name!r}, has no data."
        if len(names) <= _MOST_SHEETS_SEARCHED:
            names = [name for name in names if _sheet_has_data(content, name)] or names
        if len(names) == 1:
            warn(f"The first sheet, {sheet.name!r}, has no data, so {names[0]!r} was read.")
            with naming(f"Sheet {names[0]!r}"):
                return read_rows(read_sheet(content, names[0]).rows, options, indexer)
    raise DataError(f"{problem} To read another, pass sheet=: {listing(map(repr, names), 12)}.")


def _sheet_has_data(content: bytes, name: str) -> bool:
    with gathering(), suppress(DataError):
        return _has_data(read_sheet(content, name).rows)
    return True  # it is too large or damaged, and reading it will say so


def _has_data(rows: Cells) -> bool:
    """Many numbers, or several dates with a number beside each."""
    sample = spread(rows)
    cells = [text for row in sample for text in row if text]
    dated = {c for row in sample if any(map(is_number, row)) for c in row if read_date(c)}
    return 3 * sum(map(is_number, cells)) > max(len(cells), 6) or len(dated) > 8

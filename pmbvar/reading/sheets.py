"""Choose the sheet of a workbook that holds the data."""

from contextlib import suppress

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError, listing, naming
from pmbvar.reading import words
from pmbvar.reading.axis import spread
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import is_number
from pmbvar.reading.options import Options
from pmbvar.reading.stages import Indexer, Reading, read_rows
from pmbvar.reading.workbook import Sheet, read_sheet
from pmbvar.runtime.alerts import gathering, warn

_MOST_SHEETS_SEARCHED = 12
_TOP = 40  # rows that may come before the headings


def read_workbook(content: bytes, options: Options, indexer: Indexer | None) -> Reading:
    """If the first sheet only describes the others, the one that has data takes its place."""
    sheet = read_sheet(content, options.sheet)
    if options.sheet is not None or not sheet.others:
        return read_rows(sheet.rows, options, indexer)
    if not _is_catalogue(sheet.rows):
        try:
            return read_rows(sheet.rows, options, indexer)
        except DataError as error:
            problem = f"In its first sheet, {sheet.name!r}: {error}"
    names = sheet.others
    if not _has_data(sheet):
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
        return _has_data(read_sheet(content, name))
    return True  # it is too large or damaged, and reading it will say so


def _has_data(sheet: Sheet) -> bool:
    """Several dates with a number beside each, or many numbers unless it is named for notes."""
    sample = spread(sheet.rows)
    cells = [text for row in sample for text in row if text]
    dated = {c for row in sample if any(map(is_number, row)) for c in row if read_date(c)}
    full = 3 * sum(map(is_number, cells)) > max(len(cells), 6) and not words.names_notes(sheet.name)
    return (full or len(dated) > 8) and not _is_catalogue(sheet.rows)


def _is_catalogue(rows: Cells) -> bool:
    """It has a row for each series, with that one's first and last date, but no values."""
    kinds = words.names_series, words.names_start, words.names_end
    headed = any(
        all(any(map(kind, row)) for kind in kinds) and not any(map(words.names_value, row))
        for row in rows[:_TOP]
    )
    dates = [sum(bool(read_date(text)) for text in row) for row in spread(rows) * headed]
    return sum(count > 1 for count in dates) > dates.count(1)

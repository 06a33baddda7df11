"""Find the table among a sheet's cells: its names, its dates and its rows."""

import re
from typing import NamedTuple

from pmbvar.data.cells import Absent, Cells
from pmbvar.data.checks import is_missing
from pmbvar.data.dates import looks_like_date
from pmbvar.data.numbers import is_number
from pmbvar.errors import DataError, whole_number

DATE_HEADERS = re.compile(
    r"(sas|obs\w*[ _]|time[ _])?(date|datum|time|period|year|quarter|month)s?", re.I
)


class Table(NamedTuple):
    """The column of dates, if there is one, comes first."""

    header: list[str]
    rows: Cells
    has_blank_row: bool


def _is_date(text: str) -> bool:
    return looks_like_date(text) and not is_number(text)


def _date_column(cells: Cells) -> int:
    """The first that holds dates, or is headed as dates; else the first."""
    sample = [row for row in cells if any(row)][:60]
    for test in (_is_date, DATE_HEADERS.fullmatch):
        least = len(sample) / 3 if test is _is_date else 1
        for j, column in enumerate(zip(*sample, strict=True)):
            if sum(bool(test(text)) for text in column) >= least:
                return j
    return 0


def _is_record(row: list[str]) -> bool:
    """Whether a row holds observations, as a title, a header or a footnote does not."""
    values = [text for text in row[1:] if text]
    if looks_like_date(row[0]) or is_number(row[0]):
        return len(row) == 1 or any(is_number(text) or is_missing(text) for text in values)
    return False


def find_table(cells: Cells, header: int | None = None) -> Table:
    """`header` is the number, from 1, of the row of names."""
    j = _date_column(cells)
    cells = [[row[j], *row[:j], *row[j + 1 :]] for row in cells]
    top = 0 if header is None else whole_number("header", header)
    dated = sum(_is_date(row[0]) for row in cells) > 1

    def holds_data(row: list[str]) -> bool:
        return _is_date(row[0]) if dated else _is_record(row) or bool(row[0] and is_missing(row[0]))

    records = [at for at in range(top, len(cells)) if holds_data(cells[at])]
    if dated:  # a title may be a date, and the first dates may have no values yet
        full = next((at for at in records if any(cells[at][1:])), 0)
        names = max((at for at in range(full) if any(cells[at][1:])), default=-1)
        records = [at for at in records if at > names]
    elif not records:
        records = [at for at, row in enumerate(cells) if any(row) and at >= top][header is None :]
    if not records:
        raise DataError("There are no data: expected a row of series names and rows of numbers.")
    # A last row with numbers but no readable date is an error to report, not a footnote.
    numeric = [
        at
        for at, row in enumerate(cells)
        if any(map(is_number, row[1:])) or len(row) == 1 == len(row[0][:1])
    ]
    last = max([records[-1], *numeric])
    body = {at: cells[at] for at in range(records[0], last + 1) if any(cells[at])}
    used = [0, *(c for c in range(1, len(cells[0])) if any(row[c] for row in body.values()))]
    at = top - 1 if header else _header_row(cells[: records[0]], used[1:] or [0])
    named = [c for c, name in enumerate(cells[at]) if name]
    for line, row in body.items():
        short = isinstance(row[max(named, default=0)], Absent) and any(row[1:])
        if short or any(row[c] and isinstance(cells[at][c], Absent) for c in used):
            sizes = [sum(not isinstance(cell, Absent) for cell in r) for r in (row, cells[at])]
            raise DataError(
                f"Line {line + 1} (starting {row[0][:30]!r}) has {sizes[0]} cells, but the header "
                f"has {sizes[1]}. Every line must have a cell for each name."
            )
    kept = sorted({*used, *named})
    rows = [[row[c] for c in kept] for row in body.values()]
    return Table([cells[at][c] for c in kept], rows, len(body) <= last - records[0])


def _header_row(above: Cells, columns: list[int]) -> int:
    filled = [at for at, row in enumerate(above) if any(row)]
    if not filled:
        raise DataError("The first row holds numbers or a date. It must name the series.")
    counts = {at: sum(bool(above[at][c]) for c in columns) for at in filled}
    # A title that a comma split is shorter than the table, or stands apart from it.
    whole = [at for at in filled if counts[at] == len(columns)]
    joined = [at for at in whole if all(map(any, above[at : whole[-1]]))]
    headed = [at for at in joined if at == joined[-1] and DATE_HEADERS.fullmatch(above[at][0])]
    if len(joined) > 1 and not headed:
        samples = " or ".join(f"{at + 1} ({above[at][columns[0]][:20]!r})" for at in joined[-3:])
        raise DataError(
            f"The names may be in row {samples}. Choose one, such as header={joined[0] + 1}."
        )
    at = joined[-1] if joined else max(reversed(filled), key=counts.__getitem__)
    for stray in (row for row in above[at + 1 :] if any(map(is_number, row))):
        raise DataError(
            f"The row that starts with {next(filter(None, stray))!r} has numbers but no date."
        )
    return at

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


def _has_observations(row: list[str]) -> bool:
    """Whether a row may be data, however badly written, and so must not be skipped."""
    text = "".join(row)
    sentence = ":" in row[0] or row[0].count(" ") > 1
    mostly_digits = sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
    return mostly_digits or (any(map(is_number, row[1:])) and not sentence)


def _extent(cells: Cells, top: int) -> tuple[int, int]:
    """The first and last rows of data, at or after `top`."""
    filled = [at for at in range(top, len(cells)) if any(cells[at])]
    dated = [at for at in filled if _is_date(cells[at][0])]
    if not dated and any(DATE_HEADERS.fullmatch(row[0]) for row in cells[:60]):
        dated = [at for at in filled if cells[at][0].isdecimal()]  # years, or other numeric dates
    if dated:  # a title may be a date, and the first dates may have no values yet
        full = next((at for at in dated if any(cells[at][1:])), 0)
        names = max((at for at in range(full) if any(cells[at][1:])), default=-1)
        records = [at for at in dated if at > names]
    else:
        numeric = (at for at in filled if all(is_number(c) or is_missing(c) for c in cells[at]))
        records = [at for at in numeric if any(cells[at][1:]) or is_number(cells[at][0])]
        records = [at for at in records if at > filled[0] or top or "." in "".join(cells[at])]
        records = records or filled[not top :]
        wide = [at for at in records if any(cells[at][1:])]
        names = max(
            (at for at in filled if wide and at < wide[0] and at not in records), default=-1
        )
        records = [at for at in records if at > names]
    if not records:
        raise DataError("There are no data: expected a row of series names and rows of numbers.")
    first = records[0]
    for at in reversed([at for at in filled[not top :] if at < first]):
        label = cells[at][0]
        if not _has_observations(cells[at]) or (
            dated and (not label or DATE_HEADERS.fullmatch(label))
        ):
            break
        first = at
    lone = len(cells[0]) == 1
    return first, max(records + [at for at in filled if lone or _has_observations(cells[at])])


def find_table(cells: Cells, header: int | None = None) -> Table:
    """`header` is the number, from 1, of the row of names."""
    j = _date_column(cells)
    cells = [[row[j], *row[:j], *row[j + 1 :]] for row in cells]
    top = 0 if header is None else whole_number("header", header)
    first, last = _extent(cells, top)
    body = {at: cells[at] for at in range(first, last + 1) if any(cells[at])}
    used = [0, *(c for c in range(1, len(cells[0])) if any(row[c] for row in body.values()))]
    at = top - 1 if header else _header_row(cells[:first], used[1:] or [0])
    for stray in (row for row in cells[at + 1 : first] if any(map(is_number, row))):
        raise DataError(f"The row that starts with {next(filter(None, stray))!r} has no date.")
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
    return Table([cells[at][c] for c in kept], rows, len(body) <= last - first)


def _header_row(above: Cells, columns: list[int]) -> int:
    filled = [at for at, row in enumerate(above) if any(row)]
    if not filled:
        raise DataError("The first row holds numbers or a date. It must name the series.")
    counts = {at: sum(bool(above[at][c]) for c in columns) for at in filled}
    whole = [at for at in filled if counts[at] == len(columns)]
    if not whole:
        return max(reversed(filled), key=counts.__getitem__)

    def is_title(at: int) -> bool:
        """One that a comma split starts with words, and stands apart or above a header of dates."""
        apart = not all(map(any, above[at : whole[-1]]))
        worded = above[at][0] and not DATE_HEADERS.fullmatch(above[at][0])
        return bool(worded and (apart or DATE_HEADERS.fullmatch(above[whole[-1]][0])))

    if rivals := [at for at in whole[:-1] if not is_title(at)]:
        rows = [*rivals[-2:], whole[-1]]
        samples = " or ".join(f"{at + 1} ({above[at][columns[0]][:20]!r})" for at in rows)
        raise DataError(
            f"The names may be in row {samples}. Choose one, as in header={rows[0] + 1}."
        )
    return whole[-1]

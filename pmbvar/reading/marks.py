"""Cells whose meaning depends on their series or their publisher: dashes, brackets and errors."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from pmbvar.errors import DataError, listing
from pmbvar.reading.agencies import Agency
from pmbvar.reading.numbers import bare, in_brackets, is_error, is_number, multiple_of, without_flag
from pmbvar.reading.table import Column, Table
from pmbvar.runtime.alerts import warn

_DASHES = {"-", "–", "—"}
_INDEX = re.compile(r"= ?100\b")


def with_agencys_marks(table: Table, agency: Agency) -> Table:
    """An index is never zero, so in one a mark for nothing says that it does not exist."""

    def read(column: Column) -> Column:
        about = " ".join([column.name, column.label.title, *column.label.notes])
        marks = dict.fromkeys(agency.marks, "") if _INDEX.search(about) else agency.marks
        cells = [marks.get(text, text) for text in column.cells]
        if not agency.brackets_are_negative:
            cells = [in_brackets(text) or text for text in cells]
        return column._replace(cells=cells) if any(map(is_number, cells)) else column

    return table._replace(columns=list(map(read, table.columns))) if agency.marks else table


def plain_cells(column: Column, periods: Sequence[str]) -> list[str]:
    """With no flag, bracket or suffix. One that could mean something else is refused."""
    cells = list(map(bare, column.cells))
    if cells != column.cells:
        written = list(map(without_flag, column.cells))
        _check_brackets(column.name, written, periods)
        _check_multiples(column.name, written, periods)
    return cells


def warn_of_gaps_in_doubt(table: Table, periods: Sequence[str]) -> None:
    """Errors are read as missing, and so are dashes, which an accountant writes for zero."""
    columns = table.columns
    errors = [(c.name, t, at) for c in columns for at, t in enumerate(c.cells) if is_error(t)]
    for name, text, at in errors[:1]:
        warn(f"Series {name!r} holds {text} at {periods[at]}. Such cells are read as missing.")
    dashed = [one for one in columns if _DASHES.intersection(_inner(one.cells))]
    if dashed and any(in_brackets(t) or t[:1] == "+" for one in dashed for t in one.cells):
        warn(
            f"The dashes in {listing(one.title for one in dashed)} are read as missing. If they "
            'mean zero, write 0 in their place. If they are gaps, pass missing="-" to confirm that.'
        )


def _inner(cells: Sequence[str]) -> Sequence[str]:
    """From the first number to the last."""
    if _DASHES.isdisjoint(cells):
        return ()
    known = [at for at, text in enumerate(cells) if is_number(text)] or [0]
    return cells[known[0] : known[-1]]


def _sizes(cells: list[str]) -> dict[int, float]:
    """Of the numbers that are not zero, by row, whichever the decimal mark is."""
    sizes = {}
    for at, text in enumerate(map(bare, cells)):
        digits = re.sub(r"[.,](?=.*[.,])|[^\d.,e]", "", text.replace("e-", "e")).replace(",", ".")
        if is_number(text) and (size := float(digits)):
            sizes[at] = size
    return sizes


def _check_brackets(name: str, cells: list[str], periods: Sequence[str]) -> None:
    """They also mark values as provisional, which shows in a series that is far from zero."""
    if not (rows := [at for at, text in enumerate(cells) if in_brackets(text)]):
        return
    sizes, example = _sizes(cells), f"{cells[rows[0]]} at {periods[rows[0]]}"
    if sizes.keys() <= {*rows}:
        warn(f"Every value of {name!r} is in brackets, as is {example}, and was read as negative.")
        return
    signed = any(text[:1] in "-−–" and is_number(text) for text in cells)
    steady = len(sizes) >= 8 and all(2 / 3 < a / b < 1.5 for a, b in pairwise(sizes.values()))
    if signed or steady:
        reason = "other values have a minus sign" if signed else "its size fits the positive values"
        raise DataError(
            f"Series {name!r} has {example}. Brackets usually make a number negative, but "
            f"{reason}. Write it with a minus sign, or with no brackets."
        )


def _check_multiples(name: str, cells: list[str], periods: Sequence[str]) -> None:
    """A letter may also be a flag, such as B for a break."""
    if not (rows := [at for at, text in enumerate(cells) if multiple_of(text)]):
        return
    sizes = _sizes(cells)
    least = min((sizes.pop(at) for at in rows if at in sizes), default=0)
    if 100 * max(sizes.values(), default=math.inf) < least:
        raise DataError(
            f"Series {name!r} has {cells[rows[0]]} at {periods[rows[0]]}, which as a multiple "
            "would dwarf its plain numbers. Write that value in full, or remove the letter if it "
            "is a flag."
        )

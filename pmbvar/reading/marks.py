"""Cells whose meaning depends on their series or their publisher: dashes, brackets and errors."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from pmbvar.errors import DataError, listing
from pmbvar.reading.agencies import Agency
from pmbvar.reading.numbers import (
    CURRENCIES,
    bare,
    in_brackets,
    is_error,
    is_number,
    multiple_of,
    without_flag,
)
from pmbvar.reading.table import Column, Table
from pmbvar.runtime.alerts import warn

_DASHES = {"-", "–", "—"}
_INDEX = re.compile(r"= ?100\b")
_CHANGE = re.compile(r"(?i)%|prozent|per ?cent|änderung|\bchange")


def with_agencys_marks(table: Table, agency: Agency) -> Table:
    if not agency.marks:
        return table
    columns, changed = [], False
    for column in table.columns:
        marks = agency.marks if _may_be_zero(column) else dict.fromkeys(agency.marks, "")
        cells = [marks.get(text, text) for text in column.cells]
        if not agency.brackets_are_negative:
            cells = [in_brackets(text) or text for text in cells]
        if any(map(is_number, cells)):
            changed |= any(new and new != old for new, old in zip(cells, column.cells, strict=True))
            column = column._replace(cells=cells)
        columns.append(column)
    if changed and agency.caution:
        warn(agency.caution)
    return table._replace(columns=columns)


def _may_be_zero(column: Column) -> bool:
    """An index never is, nor a series that keeps far from it. There, "nothing" is no value."""
    title, notes, heading = column.label
    own = " ".join([column.name, title, *notes])
    if _CHANGE.search(own):
        return True
    sizes = list(_sizes(list(column.cells)).values())
    distant = len(sizes) > 5 and min(sizes) > 10 * max(abs(a - b) for a, b in pairwise(sizes))
    return not (_INDEX.search(f"{own} {heading}") or (distant and len(set(sizes)) > 3))


def plain_cells(column: Column, periods: Sequence[str]) -> list[str]:
    """With no flag, bracket or suffix. One that could mean something else is refused."""
    cells = list(map(bare, column.cells))
    if cells != column.cells:
        written = list(map(without_flag, column.cells))
        _check_brackets(column.name, written, periods)
        _check_multiples(column.name, written, periods)
        signs = sorted({sign for text in written for sign in CURRENCIES if sign in text})
        if len(signs) > 1:
            raise DataError(f"Series {column.name!r} is in both {' and '.join(signs)}. Use one.")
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
        digits = re.sub(r"[.,](?=.*[.,])|[^\d.,eE-]", "", text.replace("−", "-"))
        if is_number(text) and (size := abs(float(digits.replace(",", ".")))):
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
    step = max((max(pair) / min(pair) for pair in pairwise(sizes.values())), default=1)
    steady = len(sizes) > 2 and step < (1.5 if len(sizes) >= 8 else 1.05)
    if signed or steady:
        reason = "other values have a minus sign" if signed else "its size fits the positive values"
        raise DataError(
            f"Series {name!r} has {example}. Brackets usually make a number negative, but "
            f"{reason}. Write it with a minus sign, or with no brackets."
        )
    if len(sizes) >= 8 and rows[0] > max(sizes.keys() - {*rows}):
        warn(
            f"Only the last values of {name!r} are in brackets, from {example}. They were read as "
            "negative. If the brackets mean that they are provisional, remove them."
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

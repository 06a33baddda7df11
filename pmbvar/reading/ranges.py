"""Ranges as people write them: "80 to 100", "80–100", ">4" and "at most 0"."""

import math
import re
from typing import NamedTuple

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError
from pmbvar.reading.numbers import is_number

_OPEN = {
    1: re.compile(r"(?:>=?|≥|above|over|more than|at least)\s*(.+)", re.I),
    -1: re.compile(r"(?:<=?|≤|below|under|less than|at most)\s*(.+)", re.I),
}
_CLOSED = re.compile(
    r"(?:(?:from|between) )?(.*?[\d%]\s*?)(\s(?:to|and)\s|\.\.\.?|…|[-–—])(.+)", re.I
)
_ENDLESS = "e300"  # after a 1, it stands for the open end while a file is read


class Range(NamedTuple):
    low: float
    high: float


def ends_of(text: str) -> tuple[str, str] | None:
    """Two numbers, of which the first is finite; or None if the text is no range."""
    if len(text) > 60 or is_number(text):
        return None
    for side, form in _OPEN.items():
        if (found := form.fullmatch(text)) and is_number(end := found[1]):
            return type(text)(end), f"{side}{_ENDLESS}" + "%" * end.endswith("%")
    if not (found := _CLOSED.fullmatch(text)) or (found[2] == "-" and read_date(text)):
        return None
    low, high = found[1].strip(), found[3].strip()
    low += "%" * (high.endswith("%") > low.endswith("%"))
    return (type(text)(low), type(text)(high)) if is_number(low) and is_number(high) else None


def as_range(one: float, other: float, text: str) -> Range | float:
    """From the values of `ends_of`."""
    if abs(other) >= float(f"1{_ENDLESS}"):
        return Range(one, math.inf) if other > 0 else Range(-math.inf, one)
    if other < one:
        raise DataError(f"{text} runs from {one:g} down to {other:g}. Put its lower end first.")
    return Range(one, other) if one < other else one

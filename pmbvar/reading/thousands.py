"""Thousands separators that look like decimal marks, as in 994 followed by 1.011 or by 1.01."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pmbvar.reading.cells import Native
from pmbvar.reading.missing_codes import looks_like_code
from pmbvar.reading.numbers import is_gap

_NUMBER = re.compile(r"(?P<sign>[-+−]?)(?:0|(?P<whole>[1-9]\d{0,2})(?:([.,])(?P<rest>\d{1,3}))?)")


class Grouped(NamedTuple):
    """A series, read as if its mark separated thousands."""

    mark: str
    cells: list[str]  # with no mark
    crossing: tuple[int, int] | None  # the rows of a value below 1000 and of its neighbour above
    full: bool  # most of its marks have three digits after them
    altered: list[int]  # the rows that would not be read so as they are written


def as_grouped(cells: Sequence[str]) -> Grouped | None:
    """None if some cell rules that out. A program may have dropped the zeros at their ends."""
    found = {}
    for at, text in enumerate(cells):
        if match := _NUMBER.fullmatch(text):
            found[at] = match
        elif not is_gap(text) and not _is_code(text):
            return None
    marked = {at: match["rest"] for at, match in found.items() if match["rest"]}
    if len(marks := {found[at][3] for at in marked}) != 1:
        return None
    signs = {found[at]["sign"] for at in marked}
    sizes = {
        at: int(match["whole"] + marked[at].ljust(3, "0") if at in marked else match["whole"])
        for at, match in found.items()
        if match["whole"] and (match["sign"] in signs or not _is_code(cells[at]))
    }
    if not any(rest.endswith("0") for rest in marked.values()):
        _restore_round_thousands(sizes)
    full = 2 * sum(len(rest) == 3 for rest in marked.values()) >= len(marked)
    plain = [f"{found[at]['sign']}{sizes[at]}" if at in sizes else t for at, t in enumerate(cells)]
    altered = [
        at
        for at, size in sizes.items()
        if size >= 1000 and (len(marked.get(at, "")) < 3 or isinstance(cells[at], Native))
    ]
    return Grouped(marks.pop(), plain, _crossing(sizes, full), full, altered)


def _is_code(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+", text)) and looks_like_code(float(text))


def _restore_round_thousands(sizes: dict[int, int]) -> None:
    """2.000 loses its mark with its zeros, and only its neighbour 1.998 shows what 2 means."""
    for rows in (list(sizes), list(sizes)[::-1]):
        for before, at in pairwise(rows):
            if sizes[at] < 1000 and 0.5 < 1000 * sizes[at] / sizes[before] < 2:
                sizes[at] *= 1000


def _crossing(sizes: dict[int, int], full: bool) -> tuple[int, int] | None:
    """Where the series passes 1000, if its steps there are far smaller than with decimals."""
    pairs = [
        (a, b) if sizes[a] < 1000 else (b, a)
        for a, b in pairwise(sizes)
        if (sizes[a] < 1000) != (sizes[b] < 1000)
    ]
    steps = [math.log(sizes[above] / sizes[below]) for below, above in pairs]
    as_decimals = sum(abs(step - math.log(1000)) for step in steps)
    if sum(steps) * (1 if full else 4) >= as_decimals:
        return None
    return pairs[steps.index(min(steps))]

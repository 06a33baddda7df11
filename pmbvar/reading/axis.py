"""Find the dates among a sheet's columns: in one, or in a year's and a quarter's or month's."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from pmbvar.data.date_forms import read_date, read_part
from pmbvar.errors import DataError
from pmbvar.reading import words
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import is_number
from pmbvar.reading.numeric_dates import from_numbers
from pmbvar.reading.table import carried_on

_SAMPLE = 100
_PARTS = {"Q": 4, "M": 12, "W": 53}


class Axis(NamedTuple):
    columns: tuple[int, ...]
    dates: list[str]  # for each row, a text that `read_date` reads, or else ""
    headed: bool  # by a word for time
    written: bool  # and not as bare numbers

    @property
    def distinct(self) -> int:
        return len(set(self.dates) - {""})


def find_axis(cells: Cells, kind: str | None = None) -> Axis | None:
    """Columns with few dates, such as that of the last update, lose. `kind` is the user's word."""
    sample = [row for row in spread(cells) if any(is_number(c) or read_date(c) for c in row)]
    columns = list(zip(*cells, strict=True))

    def mostly(test: Callable[[str], bool], j: int) -> bool:
        return 3 * sum(test(row[j]) for row in sample) >= max(len(sample), 1)

    found = []
    for j, column in enumerate(columns):
        headed = _heading(column) is not None
        if mostly(_is_written, j) or (headed and any(map(_is_written, column))):
            found.append(Axis((j,), _written(column), headed, True))
        elif (headed or mostly(_may_be_date, j)) and (
            dates := from_numbers(column, _heading(column), j == 0)
        ):
            found.append(Axis((j,), dates, headed, False))
        if mostly(_may_be_part, j):
            found.extend(_with_year(columns, j, kind))
    counts = [axis.distinct for axis in found]
    ranked = [
        ((axis.headed, count, axis.written, -min(axis.columns)), axis)
        for axis, count in zip(found, counts, strict=True)
        if 2 * count > max(counts)
    ]
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def spread(cells: Cells) -> Cells:
    """A sample of the rows that are not blank."""
    rows = [row for row in cells if any(row)]
    return rows[:: 1 + len(rows) // _SAMPLE]


def _heading(column: Sequence[str], loosely: bool = False) -> str | None:
    """The unit of time that a cell above the first number or date names."""
    for text in filter(None, column):
        if is_number(text) or (unit := words.time_unit(text, loosely=loosely)):
            return None if is_number(text) else unit
        if read_date(text) and text != next(filter(None, column)):
            break
    return None


def _is_written(text: str) -> bool:
    return not is_number(text) and bool(read_date(text) or read_part(text))


def _may_be_date(text: str) -> bool:
    return text[:4].isdigit() and len(text) > 3


def _may_be_part(text: str) -> bool:
    return read_part(text) is not None or _small(text) is not None


def _small(text: str) -> int | None:
    digits = re.sub(r"(?:\.0?|st|nd|rd|th)$", "", text) if len(text) < 5 else ""
    return int(digits) if digits.isdecimal() and len(digits) < 3 and int(digits) else None


def _written(column: Sequence[str]) -> list[str]:
    """A bare "Q2" or "Feb" is in the year of the date above it."""
    dates, year = [], None
    for text in column:
        if date := read_date(text):
            year = date.year
        elif year is not None and (part := read_part(text)):
            text = f"{year}{part}"
        else:
            text = ""
        dates.append(text)
    return dates


def _year(text: str) -> int | None:
    date = read_date(text) if len(text) != 6 or not text.isdecimal() else None
    return date.year if date and date.kind == "Y" else None


def _with_year(columns: list[tuple[str, ...]], j: int, kind: str | None) -> Iterator[Axis]:
    """The parts of a year in column `j`, with the years in a neighbour or under their heading."""
    rows = [at for at, text in enumerate(columns[j]) if _may_be_part(text)]
    if _year_heading(columns[j]) or _only_looks_like_parts(columns[j], rows):
        return
    beside = [i for i in (j - 1, j + 1) if 0 <= i < len(columns)]
    spelt = [text for at in rows if not re.fullmatch(r"Q\d", text := columns[j][at])]  # no quartile
    if _heading(columns[j]) in _PARTS or _are_surely_parts(spelt):
        beside += [i for i, one in enumerate(columns) if _heading(one) == "date"]
    for i in dict.fromkeys([*(i for i, one in enumerate(columns) if _year_heading(one)), *beside]):
        if years := _filled_down(columns[i], rows):
            if parts := _parts(columns[j], rows, years, kind):
                yield _joined(columns, (i, j), years, parts)
            return


def _only_looks_like_parts(column: Sequence[str], rows: list[int]) -> bool:
    """Under a heading such as "series" or "geo", M1 is money and MAR is Morocco."""
    name, texts = "".join(column[: rows[0]][-1:]), [column[at] for at in rows]
    labelled = name and not _heading(column, loosely=True) and not any(map(_small, texts))
    return bool(labelled) and ("Q5" in column or not (_are_surely_parts(texts) or "H2" in texts))


def _are_surely_parts(texts: list[str]) -> bool:
    kinds = Counter(part[0] for part in set(map(read_part, texts)) if part)
    fill_a_year = kinds["M"] in (4, 12) or kinds["Q"] == 4 or kinds["W"] > 12
    return fill_a_year or _name_successive_months(texts)


def _name_successive_months(texts: list[str]) -> bool:
    named = (read_part(text) for text in set(texts) if text.isalpha())
    months = {int(part[1:]) for part in named if part and part[0] == "M"}
    last_of_runs = [month for month in months if month % 12 + 1 not in months]
    return len(months) > 1 and len(last_of_runs) == 1


def _year_heading(column: Sequence[str]) -> bool:
    return _heading(column, loosely=True) == "Y"


def _filled_down(column: Sequence[str], rows: list[int]) -> list[int | None] | None:
    """A year may be written only where it changes."""
    if any(column[at] and not _year(column[at]) for at in rows[len(rows) // 2 :][:12]):
        return None
    years = list(map(_year, carried_on(column)))
    return years if 2 * sum(years[at] is not None for at in rows) > len(rows) else None


def _parts(
    column: Sequence[str], rows: list[int], years: list[int | None], kind: str | None
) -> list[str | None] | None:
    """What follows the year in each row's date. Bare numbers need a heading that explains them."""
    numbers = [number for at in rows if years[at] and (number := _small(column[at]))]
    if 2 * len(numbers) < len(rows):
        return list(map(_part, column))
    unit, name = _heading(column, loosely=True), next(filter(None, column[: rows[0]][::-1]), "")
    fitting = next((key for key, most in _PARTS.items() if max(numbers) <= most), None)
    if unit not in _PARTS and unit != "date":
        steps = [b - a for a, b in pairwise(numbers)]
        cycles = {*steps} == {1, 1 - max(numbers)} or {*steps} == {-1, max(numbers) - 1}
        if unit or max(numbers) not in (4, 12) or not cycles or words.names_identifier(name):
            return None
        if len({years[at] for at in rows}) * 2 > len(rows):
            return None
        if name and kind != fitting:
            noun, word = ("quarters", "quarterly") if fitting == "Q" else ("months", "monthly")
            raise DataError(
                f'Column {name!r} may number the {noun}. If it does, pass frequency="{word}".'
            )
    unit = unit if unit in _PARTS else kind if kind in _PARTS else fitting
    return [f"{unit}{n}" if (n := _small(text)) else _part(text) for text in column]


def _part(text: str) -> str | None:
    return "" if words.names_whole_year(text) else read_part(text)


def _joined(
    columns: list[tuple[str, ...]],
    used: tuple[int, ...],
    years: list[int | None],
    parts: list[str | None],
) -> Axis:
    """A year with nothing beside it stands for the whole year. A column of days is added."""
    own_year, own_part = (columns[j] for j in used)
    parts = [
        "" if y and not p else part for y, p, part in zip(own_year, own_part, parts, strict=True)
    ]
    dates = [
        "" if None in pair else "{}{}".format(*pair) for pair in zip(years, parts, strict=True)
    ]
    for j, column in enumerate(columns):
        if _heading(column, loosely=True) == "D" and any(map(_small, column)):
            days = (
                _small(text) if "M" in date else None
                for date, text in zip(dates, column, strict=True)
            )
            dates = [
                f"{date.replace('M', '-')}-{day}" if day else ""
                for date, day in zip(dates, days, strict=True)
            ]
            used = (*used, j)
            break
    dates = [date if read_date(date) else "" for date in dates]
    headed = _year_heading(own_year) or _heading(own_year) or _heading(own_part, loosely=True)
    return Axis(used, dates, bool(headed), True)

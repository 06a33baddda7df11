"""Tell the series from the other columns: row numbers, the date again, flags and text."""

import datetime
import re
from calendar import monthrange
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from pmbvar.data.date_forms import Written, read_date, read_part
from pmbvar.errors import DataError, listing
from pmbvar.reading import captions, words
from pmbvar.reading.numbers import is_flag, is_gap, is_number, is_term
from pmbvar.reading.options import Options
from pmbvar.reading.table import Column, Table
from pmbvar.runtime.alerts import warn

_NUMBER_LIKE = re.compile(r"[^\w]{0,3}\d[\d.,' ]*\W{0,2}[^\W\d]{0,3}\W?")  # as $5, (5) or 5 bn
_DAYS = {"Y": 364, "H": 180, "Q": 89, "M": 27, "W": 6}  # from a period's first day, at least
_QUARTER, _MONTH = (lambda day: (day.month + 2) // 3, 4), (lambda day: day.month, 12)
_PARTS: dict[str, list[tuple[Callable[[datetime.date], int], int]]] = {  # and their cycles
    "date": [_QUARTER, _MONTH],
    "Q": [_QUARTER],
    "M": [_MONTH],
    "W": [(lambda day: day.isocalendar().week, 53)],
    "D": [
        (lambda day: day.day, 31),
        (lambda day: day.timetuple().tm_yday, 366),
        (datetime.date.isoweekday, 7),
    ],
}


def holds_numbers(column: Column) -> bool:
    """A stray word or an odd way of writing numbers does not make a series text."""
    texts = Counter(column.cells)
    if 2 * len(texts) < texts.total() and all(is_term(t) or is_flag(t) or not t for t in texts):
        return False
    remarks = words.names_remarks(column.name) or words.names_flags(column.name)
    count = total = 0
    for text, times in texts.items():
        if is_gap(text):
            continue
        total += times
        count += times * bool(
            is_number(text) or (_NUMBER_LIKE.fullmatch(text) and not read_date(text))
        )
        if count > 2 and not remarks:
            return True
    return count > 0 and 2 * count >= total


def holds_flags(column: Column) -> bool:
    return all(is_flag(text) or is_gap(text) for text in set(column.cells))


def holds_dates(column: Column) -> bool:
    texts = set(column.cells) - {""}
    return bool(texts) and all(map(read_date, texts)) and not all(map(is_number, texts))


def without_repeats(table: Table, options: Options) -> Table:
    """Leave out the row numbers, and the columns that only say the date again."""
    if table.dates is None:
        return table
    dates, kept, numeric = [read_date(text) for text in table.dates], [], []
    for at, column in enumerate(table.columns):
        if column.name in options.wanted:
            kept.append(column)
        elif column.position == at + 1 and _numbers_rows(column):
            continue
        elif _repeats(column, dates):
            if is_number(column.cells[0]) and words.time_unit(column.name) != "date":
                numeric.append(column.title)
        else:
            _require_one_calendar(table, at)
            kept.append(column)
    if numeric:
        warn(f"The dates already give {listing(numeric)}, which was therefore left out.")
    return table._replace(columns=kept)


def _numbers_rows(column: Column) -> bool:
    if not words.names_row_numbers(column.name):
        return False
    if not all(text.isdecimal() and len(text) < 10 for text in column.cells):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(column.cells)}
    unnamed = not column.name or column.name.startswith("Unnamed")
    return len(set(column.cells)) == len(column.cells) if unnamed else steps in ({1}, {-1})


def _repeats(column: Column, dates: list[Written | None]) -> bool:
    unit = words.time_unit(column.name, loosely=True)
    pairs = [(text, date) for text, date in zip(column.cells, dates, strict=True) if text and date]
    if not pairs:
        return False
    return all(_agrees(text, date, unit) for text, date in pairs) or _counts_parts(pairs, unit)


def _agrees(text: str, date: Written, unit: str | None) -> bool:
    """Whether a cell under a heading of this unit says the date again, or its year."""
    if not is_number(text):
        part = date.kind != "Y" and read_part(text)
        other = read_date(text) or (part and read_date(f"{date.year}{part}"))
        return isinstance(other, Written) and _overlap(other, date)
    if unit not in ("date", "Y") or not re.fullmatch(r"\d+(?:\.\d+)?", text):
        return text in (str(date.year), f"{date.year}{date.part:02}")
    if other := read_date(text):
        fiscal = other.kind == "Y" != date.kind and abs(other.year - date.year) == 1
        return fiscal or _overlap(other, date)
    return int(float(text)) == date.year


def _counts_parts(pairs: list[tuple[str, Written]], unit: str | None) -> bool:
    """Whether numbers are the dates' own quarters, months, weeks or days, or fiscal ones."""
    if not unit or not all(re.fullmatch(r"\d{1,3}(?:\.0)?", text) for text, _ in pairs):
        return False
    numbers = [int(float(text)) for text, _ in pairs]
    for days in zip(*(_ends(date) for _, date in pairs), strict=False):
        for part, cycle in _PARTS.get(unit, ()):
            shifts = {(n - part(day)) % cycle for n, day in zip(numbers, days, strict=True)}
            fiscal = len(shifts) == 1 and max(numbers) <= cycle <= min(12, len(set(days)) / 2)
            if fiscal or numbers == list(map(part, days)):
                return True
    return False


def _ends(date: Written) -> list[datetime.date]:
    spans = _spans(date)
    return [datetime.date.fromordinal(end) for span in spans[:1] + spans[-1:] for end in span]


def _overlap(one: Written, other: Written) -> bool:
    return any(a <= d and c <= b for a, b in _spans(one) for c, d in _spans(other))


def _spans(date: Written) -> list[tuple[int, int]]:
    """The first and last day of each thing that a date may mean."""
    readings = [date, date.swapped()] if date.either_order else [date]
    if date.kind == "QM":
        readings = [date._replace(kind=kind) for kind in "QM"]
    spans = []
    for reading in readings:
        try:
            first = reading.first_day()
            last = first + datetime.timedelta(_DAYS.get(reading.kind, 0))
        except (ValueError, OverflowError):
            continue
        if reading.kind in "YHQM":
            last = last.replace(day=monthrange(last.year, last.month)[1])
        spans.append((first.toordinal(), last.toordinal()))
    return spans


def _require_one_calendar(table: Table, at: int) -> None:
    """Tables that stand side by side each have their own dates."""
    column = table.columns[at]
    second = words.time_unit(column.name) and column.name.split(".")[0] == table.date_name
    varied = holds_dates(column) and 2 * len(set(column.cells)) > sum(map(bool, column.cells))
    if not (second or (varied and not words.names_metadata(column.name))):
        return
    for beside in filter(holds_numbers, table.columns[at + 1 : at + 2]):
        raise DataError(
            f"Column {column.title} holds other dates than the first column of dates, so "
            f"{beside.title} may belong to either. Put the series on one column of dates."
        )


def only_series(table: Table) -> Table:
    """Flags are left out in silence, and other text with a warning. An empty series stays."""
    kept, text = [], []
    for column in table.columns:
        headed, empty = words.names_flags(column.name), all(map(is_gap, column.cells))
        awaited = empty and column.name and not (headed or words.names_remarks(column.name))
        if awaited or holds_numbers(column):
            kept.append(column)
            if table.dates and words.time_unit(column.name) and not empty:
                warn(f"Column {column.title} is no part of the dates, so it is read as a series.")
        elif not (empty or headed or (not column.name and holds_flags(column))):
            text.append(column)
    if text and not any(any(column.cells) for column in kept):
        return table._replace(columns=text)  # the next stage says what is wrong with it
    if text:
        titles = listing(column.title for column in text)
        warn(f"Column {titles} holds text and not numbers, so it was left out.")
    if text and len(kept) == 1:  # what the text says can only be about this series
        one, rows = kept[0], range(len(kept[0].cells))
        label = captions.from_columns(one.label, one.name, captions.describing(text), rows)
        kept = [one._replace(label=label)]
    return table._replace(columns=kept)

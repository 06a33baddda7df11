"""Dates that are written as plain numbers, which only their heading or their order reveals."""

import datetime
import re
from collections.abc import Iterator, Sequence

from pmbvar.data.date_forms import Written, read_date
from pmbvar.reading.numbers import is_number
from pmbvar.reading.workbook import day_zero

type Reading = dict[str, str]  # from a cell to its date

_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")  # a spreadsheet's count of days
_DECIMAL = re.compile(r"([12]\d{3})(?:[.,](\d+))?")
_PER_YEAR = {"Y": 1, "Q": 4, "M": 12, "W": 52}
_ROUNDING = 0.07  # of a period, which covers 2010.08 for February


def from_numbers(column: Sequence[str], unit: str | None, leading: bool) -> list[str] | None:
    """Each cell's date, or None if the column is no column of dates. `unit` is its heading's."""
    numbers = list(dict.fromkeys(filter(is_number, column)))
    if not numbers:
        return None
    above = [text for text in column[: column.index(numbers[0])] if text]
    labelled = (
        bool(unit)
        or (leading and not above)
        or (leading and not column[column.index(numbers[0]) - 1])
    )
    readings = [one for one in _readings(numbers) if 5 * len(one) >= 4 * len(numbers)]
    regular = [one for one in readings if _holes(one) == 0]
    if regular and (labelled or len(numbers) > (1 if leading and numbers[0].isdecimal() else 3)):
        chosen = regular[0]
    elif labelled and (serials := _serials(numbers)):
        chosen = serials
    elif readings and (
        labelled or (leading and len(numbers) > 1 and re.fullmatch(r"\d{6,}", numbers[0]))
    ):
        chosen = min(readings, key=_holes)
    else:
        return None
    return [chosen.get(text, "") for text in column]


def _readings(numbers: list[str]) -> Iterator[Reading]:
    decimals = {text: match for text in numbers if (match := _DECIMAL.fullmatch(text))}
    fractions = {text: match[2] or "0" for text, match in decimals.items()}
    if not any(digits.strip("0") for digits in fractions.values()):
        yield {
            text: decimals[text][1] if text in decimals else text
            for text in numbers
            if text in decimals or read_date(text)
        }
        if len(numbers) > 4 or any(text.endswith("1") for text in numbers):
            yield {t: f"{t[:4]}Q{t[4]}" for t in numbers if re.fullmatch(r"[12]\d{3}[1-4]", t)}
        return
    # 1990.2 is the second quarter or month, and 1990.1 after 1990.09 is October.
    for kind, width in (("Q", 1), ("M", 1), ("M", 2)):
        dates = {t: f"{t[:4]}{kind}{digits.ljust(width, '0')}" for t, digits in fractions.items()}
        if all(map(read_date, dates.values())):
            yield dates
    # Or the fraction is the share of the year that is over at the period's start or middle.
    for kind, count in _PER_YEAR.items():
        for offset in (0, 0.5):
            parts = {
                text: float(f"0.{digits}") * count - offset for text, digits in fractions.items()
            }
            if all(
                abs(part - round(part)) < _ROUNDING and round(part) < count
                for part in parts.values()
            ):
                yield {
                    t: t[:4] + f"{kind}{round(part) + 1}" * (count > 1) for t, part in parts.items()
                }


def _holes(reading: Reading) -> float:
    """The periods that a reading skips; infinite where counting them tells nothing."""
    dates: set[Written] = {date for text in reading.values() if (date := read_date(text))}
    if len(dates) < len(reading) or len({date.kind for date in dates}) != 1:
        return float("inf")
    if (count := _PER_YEAR.get(next(iter(dates)).kind)) is None:
        return float("inf")
    positions = [date.year * count + date.part for date in dates]
    return max(positions) - min(positions) + 1 - len(positions)


def _serials(numbers: list[str]) -> Reading | None:
    """As a spreadsheet counts. If the column is chosen, `with_counts` settles the origin."""
    days = {text: int(match[1]) for text in numbers if (match := _SERIAL.fullmatch(text))}
    if 5 * len(days) < 4 * len(numbers):
        return None
    return {t: str((day_zero(type(t)) + datetime.timedelta(n)).date()) for t, n in days.items()}

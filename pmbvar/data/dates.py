"""Parse dates as they are written in files."""

import datetime
import re
from collections.abc import Sequence

import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import DataError

_PERIODS = (
    ("Q", re.compile(r"(?P<year>\d{4})[-:/ ]?Q(?P<part>[1-4])", re.I)),
    ("Q", re.compile(r"Q(?P<part>[1-4])[-:/ ]?(?P<year>\d{4})", re.I)),
    ("M", re.compile(r"(?P<year>\d{4})(?:-?M|-(?=\d\d))(?P<part>0?[1-9]|1[0-2])", re.I)),
    ("Y", re.compile(r"(?P<year>[12]\d{3})")),
)
_MIDNIGHT = r"(?:[ T]0?0:00(?::00(?:\.0+)?)?Z?)?"
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _MIDNIGHT)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _MIDNIGHT)
_FORMS = "Write every date like 1990Q1, 1990-01, 1990-01-31, 1/31/1990 or 1990."


def looks_like_date(text: str) -> bool:
    patterns = [pattern for _, pattern in _PERIODS] + [_ISO, _YEAR_LAST]
    return any(pattern.fullmatch(text) for pattern in patterns)


def parse_dates(texts: Sequence[str]) -> pd.Index:
    """Periods for dates that are all written one way, in the order given and checked for holes."""
    for frequency, pattern in _PERIODS:
        if pattern.fullmatch(texts[0]):
            parts = [match.groupdict() for match in _match_all(pattern, texts)]
            months = 3 if frequency == "Q" else 1
            index = pd.PeriodIndex.from_fields(
                year=[int(part["year"]) for part in parts],
                month=[months * int(part.get("part", 1)) for part in parts],
                freq="M",
            ).asfreq(frequency)
            calendar.require_regular(index)
            return index
    if _YEAR_LAST.fullmatch(texts[0]):
        return _day_or_month_first(_match_all(_YEAR_LAST, texts))
    return _regular(_timestamps(_match_all(_ISO, texts), (1, 2, 3)))


def _match_all(pattern: re.Pattern[str], texts: Sequence[str]) -> list[re.Match[str]]:
    matches = []
    for row, text in enumerate(texts):
        match = pattern.fullmatch(text)
        if match is None:
            where = f"after {texts[row - 1]}" if row else "in the first row"
            problem = f"Cannot read {text!r} as a date" if text else "The date is missing"
            raise DataError(f"{problem}, {where}. {_FORMS}")
        matches.append(match)
    return matches


def _timestamps(matches: list[re.Match[str]], order: tuple[int, int, int]) -> pd.DatetimeIndex:
    days = []
    for match in matches:
        try:
            days.append(datetime.date(*(int(part) for part in match.group(*order))))
        except ValueError:
            raise DataError(f"{match.string!r} is not a date. {_FORMS}") from None
    return pd.DatetimeIndex(days)


def _regular(stamps: pd.DatetimeIndex) -> pd.Index:
    index = calendar.from_timestamps(stamps)
    calendar.require_regular(index)
    return index


def _day_or_month_first(matches: list[re.Match[str]]) -> pd.Index:
    """Take the one reading that gives a regular calendar."""
    month_first, day_first = (3, 1, 2), (3, 2, 1)
    # The likelier reading, in which the month is what varies, supplies the error if both fail.
    first, second = ({int(match[group]) for match in matches} for group in (1, 2))
    days_lead = max(first) > 12 or (max(second) <= 12 and len(second) > len(first))
    readings, errors = [], []
    for order in (day_first, month_first) if days_lead else (month_first, day_first):
        try:
            readings.append(_regular(_timestamps(matches, order)))
        except DataError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if not readings[0].equals(readings[-1]):
        raise DataError(
            f"Dates such as {matches[-1].string} can be read day first or month first. "
            "Write them like 1990-01-31."
        )
    return readings[0]

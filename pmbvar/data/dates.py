"""Parse dates as they are written in files."""

import datetime
import re
from collections.abc import Sequence

import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import DataError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "q": r"0?(?P<quarter>[1-4])",
    "m": r"(?P<month>0?[1-9]|1[0-2])",
    "mm": r"(?P<month>0[1-9]|1[0-2])",
    "name": rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?",
    "d": r"(?P<day>\d\d?)",
    "time": r"(?:[ T](?:0?0:00|12:00(?=(?::00)? ?AM))(?::00(?:\.0+)?)?(?:Z| ?AM|\+00:00)?)?",
}
_FORMS = [
    re.compile(form.format(**_PARTS), re.I)
    for form in (
        r"{Y}[-:/_. ]?Q{q}",
        r"Q{q}[-:/_ ]?{y}",
        r"{q}Q[- ]?{y}",
        r"{Y}[-: ]?M{m}",
        r"{Y}[-/]{mm}",
        r"(?=[12]){Y}{mm}",
        r"{m}/{Y}",
        r"{Y}:(?P<part>\d\d?)",
        r"(?=[12]){Y}",
        r"{name}[-/' ]*{y}",
        r"{Y}[- ]{name}",
        r"{Y}[-/.](?P<month>\d\d?)[-/.]{d}{time}",
        r"(?=[12]){Y}{mm}(?P<day>[0-3]\d)",
        r"{d}[-. ]*{name}[-, ]*{y}{time}",
        r"{name} {d},? {Y}",
        r"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.]{y}{time}",
    )
]
_SERIAL = re.compile(r"\d{5}")  # Excel's count of days
_ADVICE = "Write every date like 1990Q1, 1990-01, 1990-01-31, 1/31/1990 or 1990."


def looks_like_date(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS)


def parse_dates(texts: Sequence[str], dayfirst: bool | None = None) -> pd.Index:
    """Periods for dates that are all written one way, in the order given and checked for holes."""
    if all(map(_SERIAL.fullmatch, texts)):
        return _regular(pd.to_datetime(list(map(int, texts)), unit="D", origin="1899-12-30"))
    form = next((form for form in _FORMS if form.fullmatch(texts[0])), _FORMS[0])
    fields = _match_all(form, texts)
    if "one" in form.groupindex:
        return _day_or_month_first(texts, fields, dayfirst)
    if "part" in form.groupindex:
        parts, years = ({int(one[key]) for one in fields} for key in ("part", "year"))
        if max(parts) <= 4 and len(years) == 1:
            raise DataError(
                f"{texts[-1]} may be a quarter or a month. Write it like 1990Q1 or 1990M01."
            )
        fields = [one | {"quarter" if max(parts) <= 4 else "month": one["part"]} for one in fields]
    stamps = _timestamps(texts, fields)
    if "day" in fields[0] or ("month" in fields[0] and len(texts) > 2):
        return _regular(stamps)
    index = stamps.to_period(
        "Q" if "quarter" in fields[0] else "M" if "month" in fields[0] else "Y"
    )
    calendar.require_regular(index)
    return index


def _match_all(form: re.Pattern[str], texts: Sequence[str]) -> list[dict[str, str]]:
    fields = []
    for row, text in enumerate(texts):
        match = form.fullmatch(text)
        if match is None:
            where = f"after {texts[row - 1]}" if row else "in the first row"
            problem = f"Cannot read {text!r} as a date" if text else "The date is missing"
            raise DataError(f"{problem}, {where}. {_ADVICE}")
        fields.append(match.groupdict())
    return fields


def _timestamps(texts: Sequence[str], fields: list[dict[str, str]]) -> pd.DatetimeIndex:
    """A year of two digits is in the century that ends ten years from now."""
    days, latest = [], datetime.date.today().year + 10
    for text, one in zip(texts, fields, strict=True):
        year, named = int(one["year"]), one.get("month", "").lower()
        month = (
            _MONTHS.index(named) + 1
            if named.isalpha()
            else int(named or 3 * int(one.get("quarter", 1)))
        )
        try:
            year = year if len(one["year"]) == 4 else latest - (latest - year) % 100
            days.append(datetime.date(year, month, int(one.get("day", 1))))
        except ValueError:
            raise DataError(f"{text!r} is not a date. {_ADVICE}") from None
    return pd.DatetimeIndex(days)


def _regular(stamps: pd.DatetimeIndex) -> pd.Index:
    index = calendar.from_timestamps(stamps)
    calendar.require_regular(index)
    return index


def _day_or_month_first(
    texts: Sequence[str], fields: list[dict[str, str]], dayfirst: bool | None
) -> pd.Index:
    """Take the one reading that gives a regular calendar."""
    # The likelier reading, in which the month is what varies, supplies the error if both fail.
    first, second = ({int(one[key]) for one in fields} for key in ("one", "two"))
    days_lead = max(first) > 12 or (max(second) <= 12 and len(second) > len(first))
    readings, errors = [], []
    for lead in (days_lead, not days_lead) if dayfirst is None else (dayfirst,):
        day, month = ("one", "two") if lead else ("two", "one")
        try:
            named = [one | {"day": one[day], "month": one[month]} for one in fields]
            readings.append(_regular(_timestamps(texts, named)))
        except DataError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if not readings[0].equals(readings[-1]):
        raise DataError(
            f"Dates such as {texts[-1]} can be read day first or month first. "
            "Say which with dayfirst, or write them like 1990-01-31."
        )
    return readings[0]

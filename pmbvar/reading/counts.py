"""Dates that count days, weeks, months or quarters from the origin of a spreadsheet, Stata or R."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from pmbvar.data import calendar
from pmbvar.errors import DataError
from pmbvar.reading import words
from pmbvar.reading.axis import Axis
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import is_number
from pmbvar.reading.options import Options
from pmbvar.reading.workbook import day_zero
from pmbvar.runtime.alerts import warn

type Counts = dict[str, int]  # from a cell to its number
type Days = dict[str, datetime.date]

_COUNT = re.compile(r"(-?\d{1,5})(?:[.,]0+)?|(\d{5})[.,]\d+")
_ORIGINS = {"stata": datetime.date(1960, 1, 1), "r": datetime.date(1970, 1, 1)}
_OWNERS = {"stata": "Stata's", "r": "R's"}
_PERIODS = {"Q": (4, "quarters"), "M": (12, "months"), "W": (52, "weeks")}
_STATA_NAMES = {"qdate": "Q", "mdate": "M"}
_DAYS_APART = {7, *range(28, 34), *range(89, 95), *range(364, 368)}
_YEARS_AHEAD, _YEARS_AHEAD_IN_SCENARIO = 3, 10


def with_counts(cells: Cells, axis: Axis | None, options: Options, future: bool) -> Axis | None:
    """The axis, with counts read from their own origin. `future` is for a table of plans."""
    if axis and axis.written:
        return axis
    latest = datetime.date.today().year + (_YEARS_AHEAD_IN_SCENARIO if future else _YEARS_AHEAD)
    places = axis.columns if axis else range(len(cells[0]))
    columns = {j: [row[j] for row in cells] for j in places}
    found = [(j, column, _time_word(column)) for j, column in columns.items()]
    for j, column, name in sorted(found, key=lambda one: not one[2]):
        if not (axis or name or (j == 0 and (options.epoch or not column[0]))):
            continue
        counts = _counts(column)
        if not counts or not (kinds := _kinds(counts, name, axis, options)):
            continue
        options.used.add("epoch")
        if kinds == ["D"]:
            dates = _from_days(counts, options.epoch, latest)
        else:
            dates = _from_periods(counts, kinds, options, latest)
        return Axis((j,), [dates.get(text, "") for text in column], bool(name), False)
    return axis


def _time_word(column: Sequence[str]) -> str:
    """The heading above the first number, if it names time."""
    for text in column:
        if is_number(text) or words.time_unit(text):
            return "" if is_number(text) else text
    return ""


def _counts(column: Sequence[str]) -> Counts:
    numbers = set(filter(is_number, column))
    counts = {t: int(match[1] or match[2]) for t in numbers if (match := _COUNT.fullmatch(t))}
    return counts if 5 * len(counts) >= 4 * len(numbers) else {}


def _kinds(counts: Counts, name: str, axis: Axis | None, options: Options) -> list[str]:
    """What the numbers may count, by their spacing and heading; nothing if they are no counts."""
    numbers, unit = sorted(set(counts.values())), words.time_unit(name)
    low, high = numbers[0], numbers[-1]
    step = median_low([b - a for a, b in pairwise(numbers)] or [1])
    if axis:
        dates = list(filter(None, axis.dates))
        if any("-" in date for date in dates):  # five digits, taken as a spreadsheet's for now
            return ["D"]
        if not all(len(date) == 4 for date in dates):
            return []
    if step in _DAYS_APART and (len(numbers) > 2 or options.epoch) and unit != "Y":
        return ["D"]
    years = 1700 <= high <= 2200 and not (options.epoch and high - low >= len(numbers))
    if unit == "Y" or (axis and (years or options.kind == "Y")):
        return []
    if not (options.epoch or (name and step in (1, 3))):
        return []
    if options.epoch in ("r", "spreadsheet") or high > 4000:
        return ["D"]
    own = _STATA_NAMES.get(name.lower())
    if not (options.epoch or own) and (low in (0, 1) or high < 60):  # they number the rows
        return []
    if step == 3:
        return ["M"]
    if said := next((k for k in (options.kind, own, unit) if k in (*_PERIODS, "D")), None):
        return [said]
    if high < 1000:
        return ["Q", "M"]
    return ["W", "D"] if options.epoch and high - low < len(numbers) else ["D"]


def _from_periods(
    counts: Counts, kinds: list[str], options: Options, latest: int
) -> dict[str, str]:
    """Only Stata counts periods."""
    last = max(counts, key=counts.__getitem__)

    def date(count: int, kind: str) -> str:
        if kind == "D":
            return str(_ORIGINS["stata"] + datetime.timedelta(count))
        years, part = divmod(count, _PERIODS[kind][0])
        return f"{1960 + years}{kind}{part + 1:0{1 + (kind != 'Q')}}"

    ends = {kind: date(counts[last], kind) for kind in kinds}
    sensible = [kind for kind in kinds if int(ends[kind][:4]) <= latest]
    if options.epoch and len(kinds) == 1:
        sensible = kinds
    if len(sensible) != 1:
        choices = " or ".join(
            f'frequency="{calendar.NAMES[kind]}" if it is {end}' for kind, end in ends.items()
        )
        raise DataError(
            f"The dates are numbers that end at {last}, and may be Stata's, which count periods "
            f'from 1960. Pass epoch="stata", with {choices}. If they only number the rows, '
            "remove the column."
        )
    kind = sensible[0]
    if not options.epoch:
        warn(
            f"The dates were read as Stata's count of {_PERIODS[kind][1]} from 1960, so {last} is "
            f'{ends[kind]}. Pass epoch="stata" to confirm that. If they only number the rows, '
            "remove the column."
        )
    return {text: date(count, kind) for text, count in counts.items()}


def _from_days(counts: Counts, epoch: str | None, latest: int) -> dict[str, str]:
    last = max(counts, key=counts.__getitem__)
    readings = {
        name: {text: origin + datetime.timedelta(count) for text, count in counts.items()}
        for name, origin in {"spreadsheet": day_zero(type(last)).date(), **_ORIGINS}.items()
    }
    if epoch is None:
        possible = [name for name in _ORIGINS if readings[name][last].year <= latest]
        possible = ["spreadsheet"] * (min(counts.values()) > 0 or not possible) + possible
        sensible = _tidiest({name: readings[name] for name in possible})
        if len(sensible) > 1:
            choices = ", or ".join(f'epoch="{k}" if it is {readings[k][last]}' for k in sensible)
            years = ' If they are years, pass frequency="annual".' * (1000 <= counts[last] < 3000)
            raise DataError(
                f"The dates are counts of days that end at {last}, and programs count from "
                f"different days. Pass {choices}. Or write the dates like 1990-01-31.{years}"
            )
        if (epoch := sensible[0]) != "spreadsheet":
            warn(
                f"The dates were read as {_OWNERS[epoch]} count of days from "
                f"{_ORIGINS[epoch].year}, so {last} is {readings[epoch][last]}, because no other "
                f'origin gives sensible dates. Pass epoch="{epoch}" to confirm that.'
            )
    return {text: str(day) for text, day in readings[epoch].items()}


def _tidiest(readings: dict[str, Days]) -> list[str]:
    """Those whose days have a pattern that a wrong origin would spoil, or else all of them."""
    for test in (_mark_months, _are_working_days):
        if names := [name for name, days in readings.items() if test(set(days.values()))]:
            return names
    return list(readings)


def _mark_months(days: set[datetime.date]) -> bool:
    """All are first days of months, or all last days, or all the 15th."""
    own, following = ({(day + datetime.timedelta(n)).day for day in days} for n in (0, 1))
    return len(days) > 1 and (own in ({1}, {15}) or following == {1})


def _are_working_days(days: set[datetime.date]) -> bool:
    """And too many to have missed the weekends by chance."""
    weekdays, span = {day.weekday() for day in days}, (max(days) - min(days)).days
    return weekdays == set(range(5)) and (len(days) >= 20 or 7 <= span < 2 * len(days))

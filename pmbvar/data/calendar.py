"""The time axis of a sample: regular periods, trading days or plain row numbers."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError
from pmbvar.runtime.alerts import warn

# Typical spacing in days, and the frequency that it indicates.
_SPACINGS = ((360, 370, "Y"), (84, 97, "Q"), (27, 33, "M"), (6, 8, "W"), (1, 1, "D"))
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_LONGEST_HOLIDAY, _LONGEST_CLOSURE = 3, 7  # weekdays in a row with no trading
NAMES = {"Y": "annual", "Q": "quarterly", "M": "monthly", "W": "weekly", "D": "daily"}
_UNDATED = "To treat the rows as consecutive and undated, use data.reset_index(drop=True)."


def label(period: object) -> str:
    """A period as it appears in messages and tables."""
    if isinstance(period, pd.Timestamp):
        return str(period.date())
    return f"row {period}" if isinstance(period, int | np.integer) else str(period)


def from_timestamps(stamps: pd.DatetimeIndex) -> pd.Index:
    """The periods in which the timestamps fall, at the frequency their spacing shows.

    Trading days stay timestamps, because holidays make them irregular.
    """
    stamps = stamps.tz_localize(None)
    distinct = stamps.dropna().unique().sort_values()
    if len(distinct) < 2:
        return stamps.to_period("D")
    days = np.quantile(np.diff(distinct) / np.timedelta64(1, "D"), 0.5, method="lower")
    frequency = next((name for low, high, name in _SPACINGS if low <= days <= high), None)
    if frequency is None:
        raise DataError(
            f"The dates from {label(distinct[0])} are typically {days:g} days apart, which is not "
            f"annual, quarterly, monthly, weekly or daily. {_UNDATED}"
        )
    if frequency == "W":
        frequency = f"W-{_WEEKDAYS[np.bincount(distinct.day_of_week).argmax()]}"
    if frequency == "D" and distinct.day_of_week.max() < 5 and len(distinct) > 5:
        return stamps.normalize()
    return stamps.to_period(frequency)


def span(index: pd.Index, first: object, count: int) -> pd.Index:
    """`count` consecutive periods from `first`, of the same kind as `index`."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(first, periods=count, freq=index.freq)
    if isinstance(index, pd.DatetimeIndex):
        return pd.bdate_range(first, periods=count)
    return pd.RangeIndex(count) + first


def per_year(index: pd.Index) -> int:
    counts = {"Y": 1, "Q": 4, "M": 12, "W": 52, "D": 365, "b": 260}
    if (kind := frequency(index)[0]) not in counts:
        raise DataError("Annual rates need dates, and these rows have none.")
    return counts[kind]


def rows_a_year(index: pd.Index) -> float:
    """`per_year`, but trading days are counted, since holidays take some."""
    if isinstance(index, pd.DatetimeIndex) and (days := (index[-1] - index[0]).days) >= 365:
        return float((len(index) - 1) * 365.25 / days)
    return per_year(index)


def year_earlier(index: pd.Index) -> np.ndarray:
    """The row a year before each, or else a negative one. Days go by the calendar."""
    if frequency(index)[0] not in "Db":
        return np.arange(len(index)) - per_year(index)
    days = pd.DatetimeIndex(to_coordinate(index))
    return np.asarray(days.searchsorted(days - pd.DateOffset(years=1), "right") - 1)


def following(index: pd.Index, count: int) -> pd.Index:
    """The `count` periods after the end of `index`."""
    return span(index, index[-1], count + 1)[1:]


def ahead(index: pd.Index, known: pd.Index, count: int) -> pd.Index:
    """`following`, where the first few are `known`. Among trading days those may skip a holiday."""
    if not (isinstance(index, pd.DatetimeIndex) and len(known)):
        return following(index, count)
    return known.append(following(known, count))[:count]


def whole_spans(timeline: pd.Index, unit: str) -> tuple[pd.Index, list[range]]:
    """The quarters or years, by `unit`, that a dated timeline covers in full, with their rows."""
    kind, rows = frequency(timeline), timeline.append(following(timeline, 1))
    if isinstance(rows, pd.PeriodIndex):
        groups = rows.asfreq(f"Y-{kind[-3:]}" if kind[0] == "Q" else unit)
        whole_at_first = (rows[0] - 1).asfreq(groups.freq) != groups[0]
    else:
        groups, whole_at_first = rows.to_period(unit), False
    starts = np.flatnonzero(np.r_[whole_at_first, groups[1:] != groups[:-1]])
    return groups[starts[:-1]], [range(*ends) for ends in pairwise(starts)]


def fiscal_years(timeline: pd.Index, month: int) -> dict[str, range]:
    """Those that start in this month and that a dated timeline covers in full, such as 2026/27."""
    rows = timeline.append(following(timeline, 1))
    months = (rows if isinstance(rows, pd.PeriodIndex) else rows.to_period("D")).asfreq(
        "M", "start"
    )
    years = np.asarray(months.year - (months.month < month))
    whole_at_first = months[0].month == month and frequency(timeline)[0] in "QM"
    starts = np.flatnonzero(np.r_[whole_at_first, np.diff(years)]).tolist()
    return {f"{years[a]}/{(years[a] + 1) % 100:02}": range(a, b) for a, b in pairwise(starts)}


def describe(index: pd.Index) -> str:
    """Such as "quarterly, 1990Q1 to 2004Q4"."""
    if (kind := frequency(index)) == "undated":
        return f"undated, {len(index)} rows"
    return f"{NAMES.get(kind[0], 'trading days')}, {label(index[0])} to {label(index[-1])}"


def require_regular(index: pd.Index) -> None:
    """Raise a `DataError` unless the index holds each period exactly once, holidays apart."""
    if index.hasnans:
        raise DataError(f"Row {np.flatnonzero(index.isna())[0] + 1} has no date.")
    if index.has_duplicates:
        repeated = label(index[index.duplicated()][0])
        raise DataError(f"The date {repeated} appears more than once. Keep one row for it.")
    if len(index) < 2:
        return
    index = index.sort_values()
    if isinstance(index, pd.DatetimeIndex):
        skipped = _weekdays_between(index)
        wrong = np.flatnonzero(skipped > _LONGEST_CLOSURE)
        if not wrong.size and skipped[at := skipped.argmax()] > _LONGEST_HOLIDAY:
            warn(
                f"The {skipped[at]} weekdays between {label(index[at])} and {label(index[at + 1])} "
                "have no values. They are taken to be holidays, so those two days are consecutive."
            )
    else:
        wrong = np.flatnonzero(index != span(index, index[0], len(index))) - 1
    if wrong.size:
        at = wrong[0]
        raise DataError(
            f"The period {label(following(index[: at + 1], 1)[0])} is missing, between "
            f"{label(index[at])} and {label(index[at + 1])}. Add its row, which may be left "
            f"blank, or use the rows on one side of it. {_UNDATED}"
        )


def _weekdays_between(index: pd.DatetimeIndex) -> np.ndarray:
    days = index.to_numpy().astype("datetime64[D]")
    return np.busday_count(days[:-1], days[1:]) - 1


def without_holidays(frame: pd.DataFrame) -> pd.DataFrame:
    """Daily data, oldest first, less the weekends and holidays on which no series has a value."""
    if frequency(frame.index) not in ("D", "business days"):
        return frame
    days, seen = pd.DatetimeIndex(to_coordinate(frame.index)), frame.notna().to_numpy().any(axis=1)
    weekend = days.day_of_week > 4
    if (seen & weekend).any() or seen.sum() <= 5:
        return frame
    closed = np.r_[False, _weekdays_between(days[seen]) <= _LONGEST_HOLIDAY, False][seen.cumsum()]
    kept = seen | ~(closed | weekend)
    return frame[kept].set_axis(days[kept])


def locate(index: pd.Index, period: object, side: str = "start") -> object:
    """Turn what the user typed into a label of `index`'s kind.

    A longer period, such as a year in quarterly data, gives its "start" or "end". Years and
    quarters are those of the index, whose year may be a fiscal one.
    """
    try:
        if isinstance(index, pd.PeriodIndex):
            return _as_period(period, index).asfreq(index.freq, how=side)
        if isinstance(index, pd.DatetimeIndex):
            return _as_period(period, index).to_timestamp(how=side).normalize()
        return int(str(period))
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise DataError(f"{period!r} is not a period like {_example(index)}.") from None


def _example(index: pd.Index) -> str:
    return label(index[-1]).removeprefix("row ")


def _year_end(frequency: str) -> str | None:
    """The last month of the year, for an annual or quarterly frequency."""
    return frequency[-3:] if frequency[:2] in ("Y-", "Q-") else None


def _as_period(given: object, index: pd.Index) -> pd.Period:
    year_end = _year_end(frequency(index))
    if isinstance(given, pd.Period):
        if year_end and _year_end(given.freqstr) not in (None, year_end):
            warn(
                f"The period {given} has the calendar {given.freqstr}, so it starts in the data's "
                f'{given.asfreq(index.freq, "start")}. To mean the data\'s own, write "{given}".'
            )
        return given
    date = read_date(str(given))
    if date and date.kind == "W":
        return pd.Period(date.first_day(), "W-SUN")
    named = pd.Period(date.first_day(), date.kind) if date and date.kind in "YQ" else None
    named = named or pd.Period(str(given))
    if named is pd.NaT:
        raise ValueError
    if year_end and _year_end(named.freqstr):
        own = pd.Period(year=named.year, quarter=named.quarter, freq=f"Q-{year_end}")
        return own.asfreq(f"{named.freqstr[0]}-{year_end}")
    return named


def to_coordinate(index: pd.Index) -> np.ndarray:
    """The index as timestamps or integers, which xarray, ArviZ and NetCDF all accept."""
    return np.asarray(index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index)


def frequency(index: pd.Index) -> str:
    """With `to_coordinate`, all that `from_coordinate` needs."""
    if isinstance(index, pd.PeriodIndex):
        return str(index.freqstr)
    return "business days" if isinstance(index, pd.DatetimeIndex) else "undated"


def from_coordinate(values: np.ndarray, frequency: str) -> pd.Index:
    if frequency in ("business days", "undated"):
        return pd.Index(values)
    return pd.DatetimeIndex(values).to_period(frequency)

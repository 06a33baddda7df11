"""The time axis of a sample: regular periods, business days or plain row numbers."""

import numpy as np
import pandas as pd

from pmbvar.errors import DataError

# Typical spacing in days, and the frequency that it indicates.
_SPACINGS = ((360, 370, "Y"), (84, 97, "Q"), (27, 33, "M"), (6, 8, "W"), (1, 1, "D"))
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_UNDATED = "To treat the rows as consecutive and undated, use data.reset_index(drop=True)."


def label(period: object) -> str:
    """A period as it appears in messages and tables."""
    if isinstance(period, pd.Timestamp):
        return str(period.date())
    return f"row {period}" if isinstance(period, int | np.integer) else str(period)


def from_timestamps(stamps: pd.DatetimeIndex) -> pd.Index:
    """The periods in which the timestamps fall, at the frequency their spacing shows.

    Business days stay timestamps: pandas has deprecated periods of that frequency.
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


def following(index: pd.Index, count: int) -> pd.Index:
    """The `count` periods after the end of `index`."""
    return span(index, index[-1], count + 1)[1:]


def require_regular(index: pd.Index) -> None:
    """Raise a `DataError` unless the index, once sorted, holds each period exactly once."""
    if index.hasnans:
        raise DataError(f"Row {np.flatnonzero(index.isna())[0] + 1} has no date.")
    if index.has_duplicates:
        repeated = label(index[index.duplicated()][0])
        raise DataError(f"Duplicate date: {repeated} appears more than once. Keep one row for it.")
    if len(index) < 2:
        return
    index = index.sort_values()
    expected = span(index, index[0], len(index))
    wrong = np.flatnonzero(index != expected)
    if wrong.size:
        at = wrong[0]
        raise DataError(
            f"Skipped period: {label(expected[at])} is missing, between {label(index[at - 1])} "
            f"and {label(index[at])}. Add it, or use the rows on one side of it. {_UNDATED}"
        )


def locate(index: pd.Index, period: object, side: str = "start") -> object:
    """Turn what the user typed into a label of `index`'s kind.

    A longer period, such as a year in quarterly data, gives its "start" or "end".
    """
    try:
        if isinstance(index, pd.PeriodIndex):
            named = period if isinstance(period, pd.Period) else pd.Period(str(period))
            return named.asfreq(index.freq, how=side)
        if isinstance(index, pd.DatetimeIndex):
            return pd.Period(str(period)).to_timestamp(how=side).normalize()
        return int(str(period))
    except (ValueError, TypeError, AttributeError):
        example = str(index[-1]).removesuffix(" 00:00:00")
        raise DataError(f"{period!r} is not a period like {example}.") from None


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

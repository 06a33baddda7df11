"""Validate a table of series. Every error names the series and the date."""

import math
import numbers
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.date_forms import read_date
from pmbvar.data.dates import parse_dates
from pmbvar.errors import DataError, listing

_MISSING = {
    *("", ".", "..", "...", "…", ":", "-", "--", "---", "–", "—", "[x]", "[z]", "[c]", "(na)"),
    *("na", "n/a", "#n/a", "#n/a n/a", "<na>", "n.a.", "nan", "null", "none", "nd", "n.d."),
    *("n.a", "n.d", "n/d", "n/e", "n.e.", "s/d", "s.d.", "s/i", "k.a.", "n.v.", "n.v.t.", "n.p."),
    *("#nv", "#n/d", "#n/b", "#n.a.", "#i/t", "#saknas!", "#н/д", "....", "(nd)", "(d)", "(x)"),
}


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def parse_number(cell: object, series: str, period: object) -> float:
    """A cell as a float: NaN if it is marked as missing, a `DataError` if it is not a number."""
    if isinstance(cell, numbers.Real | np.bool_ | Decimal):
        return float(cell)
    if cell is None or cell is pd.NA:
        return math.nan
    if isinstance(cell, str) and "_" not in cell:
        if is_missing(cell):
            return math.nan
        try:
            return float(cell.replace("−", "-"))
        except ValueError:
            pass
    raise DataError(
        f"Series {series!r} has the text {str(cell)[:40]!r} at {calendar.label(period)}. "
        "Write a plain number, like -1234.5, or remove the series."
    )


def require_distinct_names(names: Sequence[str]) -> None:
    repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise DataError(
            f"More than one series is named {listing(repeated)}. Rename or remove the copies."
        )


def as_frame(data: object, what: str = "data") -> pd.DataFrame:
    """A copy of `data` as floats, with text names, on a regular calendar, oldest row first."""
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"{what} must be a pandas DataFrame with a column for each series, not a "
            f"{type(data).__name__}. Use pmbvar.read_data(path) or pandas.DataFrame(values)."
        )
    if data.empty:
        raise DataError(f"{what} is empty: it has {len(data)} rows and {data.shape[1]} series.")
    names = [str(name) for name in data.columns]
    require_distinct_names(names)
    index = _time_axis(data.index)
    if all(dtype.kind in "fiub" for dtype in set(data.dtypes)):
        values = data.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.column_stack(
            [_floats(data.iloc[:, j], name, index) for j, name in enumerate(names)]
        )
    frame = pd.DataFrame(values, index=index, columns=names, copy=True)
    return calendar.without_holidays(frame.sort_index())


def _floats(column: pd.Series, name: str, index: pd.Index) -> list[float]:
    first = column.iloc[0]
    dated = column.dtype.kind == "M" or isinstance(first, pd.Period)
    if dated or (
        isinstance(first, str) and not first.replace(".", "", 1).isdecimal() and read_date(first)
    ):
        raise DataError(f"Column {name!r} holds dates. Use data.set_index({name!r}).")
    return [parse_number(cell, name, period) for cell, period in zip(column, index, strict=True)]


def _time_axis(index: pd.Index) -> pd.Index:
    if index.inferred_type in ("date", "datetime", "datetime64"):
        index = calendar.from_timestamps(pd.DatetimeIndex(index))
    elif index.inferred_type == "integer":
        index = pd.Index(index, dtype="int64") if not index.hasnans else index
    elif not isinstance(index, pd.PeriodIndex):
        texts = [str(entry).strip() for entry in index]
        dated = any(map(read_date, texts))
        index = parse_dates(texts) if dated else pd.RangeIndex(len(index))
    calendar.require_regular(index)
    return index


def require_no_infinity(frame: pd.DataFrame) -> None:
    values = frame.to_numpy()
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise DataError(
            f"Series {frame.columns[column]!r} is infinite at {calendar.label(frame.index[row])}. "
            "Correct the value: a division by zero or the log of zero is the usual cause."
        )


def require_finite(frame: pd.DataFrame) -> None:
    """Refuse infinities and gaps."""
    require_no_infinity(frame)
    gaps = frame.isna().to_numpy()
    if gaps.any():
        places = [
            f"{frame.columns[j]!r} at {calendar.label(frame.index[gaps[:, j].argmax()])}"
            + (f" ({gaps[:, j].sum()} in all)" if gaps[:, j].sum() > 1 else "")
            for j in np.argsort(-gaps.sum(axis=0), kind="stable")[: gaps.any(axis=0).sum()]
        ]
        raise DataError(
            f"Values are missing in {listing(places, 4)}. Fill the gaps or leave out those series"
            f"{_complete_span(frame.index, gaps.any(axis=1))}."
        )


def _complete_span(index: pd.Index, incomplete: np.ndarray) -> str:
    edges = np.flatnonzero(np.r_[True, incomplete, True])
    longest = np.diff(edges).argmax()
    first, last = edges[longest], edges[longest + 1] - 2
    if last <= first:
        return ""
    return f", or use {calendar.label(index[first])} to {calendar.label(index[last])}"


def constant_columns(frame: pd.DataFrame) -> np.ndarray:
    values = frame.to_numpy()
    return np.fmax.reduce(values) - np.fmin.reduce(values) <= 1e-14 * np.fmax.reduce(np.abs(values))


def require_variation(frame: pd.DataFrame, remedy: str) -> None:
    """Refuse a series that never moves."""
    if (constant := constant_columns(frame)).any():
        first, last = (calendar.label(frame.index[i]) for i in (0, -1))
        names = listing(repr(name) for name in frame.columns[constant])
        raise DataError(f"Series {names} is constant from {first} to {last}. {remedy}")

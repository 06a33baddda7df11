"""The rows of a table that can be fitted: ragged ends, gaps, and periods to leave out."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.transforms import SourceFinder, remembered
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.runtime.alerts import warn_of_no_effect, warn_unless_muted

MOST_RAGGED = 12  # a series that ends earlier than this was discontinued
ALL_ROWS = "all_rows=True (--all-rows)"
COMMON_ROWS = "all_rows=False (--no-all-rows)"
_LOST_TO_DIFFERENCES = 2  # rows, at most
# By frequency, the most rows that publication may take. Undated rows are taken for months.
_USUAL_DELAYS = {"Y": 2, "Q": 2, "M": 6, "u": 6}


def extents(frame: pd.DataFrame, quarterly: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Each series' first row, and the row after its last. A quarter's figure covers its months."""
    seen = frame.notna().to_numpy()
    if empty := list(frame.columns[~seen.any(axis=0)]):
        raise DataError(f"Series {listing(map(repr, empty))} has no values. Leave it out.")
    reach = [max(len(WEIGHTS[quarterly[k]]), 3) - 1 if k in quarterly else 0 for k in frame.columns]
    return np.maximum(seen.argmax(axis=0) - reach, 0), len(seen) - seen[::-1].argmax(axis=0)


def sample_rows(frame: pd.DataFrame, quarterly: Mapping[str, str], all_rows: bool) -> slice:
    """The rows to fit: those that every series has, or with `all_rows` those up to the ragged end.

    The few rows that differencing empties are left out, so that a complete table stays complete.
    """
    starts, stops = extents(frame, quarterly)
    if all_rows:
        figures = frame.columns.isin(list(quarterly))
        first = int(starts.min())
        if (shared := int(starts[~figures].max(initial=first))) <= first + _LOST_TO_DIFFERENCES:
            first = shared
        delay = _USUAL_DELAYS.get(calendar.frequency(frame.index)[0], MOST_RAGGED)
        current = stops >= stops.max() - delay - 2 * figures  # a figure ages for two more months
        last = int(stops[current].min())
        return slice(first if first < last else int(starts.min()), last)
    first, last = int(starts.max()), int(stops.min())
    if last < stops.max() - MOST_RAGGED or first >= last:
        raise DataError(
            f"Series {listing(frame.columns[stops == last])} ends at "
            f"{calendar.label(frame.index[last - 1])}, {stops.max() - last} periods before the "
            f"latest. Leave it out, end the sample there, or use every row with {ALL_ROWS}."
        )
    return slice(first, last)


def released_after(frame: pd.DataFrame, stop: int) -> pd.DataFrame:
    """The rows from `stop` to the last that has a value."""
    return frame.iloc[stop : np.flatnonzero(frame.notna().to_numpy().any(axis=1))[-1] + 1]


def warn_of_cuts(
    frame: pd.DataFrame,
    quarterly: Mapping[str, str],
    rows: slice,
    subject: str = "The sample",
    *,
    all_rows: bool,
    memory: str | None,
    racing: bool = False,
) -> None:
    """Say which values lie outside the `rows` that are fitted."""
    starts, stops = extents(frame, quarterly)
    begun = int(frame.notna().to_numpy().any(axis=1).argmax())
    late = frame.columns[starts == rows.start]
    avoidable = rows.start > sample_rows(frame, quarterly, True).start
    if (earlier := rows.start - begun) > 0 and (
        avoidable
        or not _emptied_by_transformation(frame[late.difference(quarterly)], begun, memory)
    ):
        late = late[:0] if all_rows and avoidable else late
        warn_unless_muted(
            f"{subject} starts at {calendar.label(frame.index[rows.start])}, because the period "
            f"before it has no value for {listing(late) or 'exog'}. "
            + (f"The {earlier} earlier rows are" if earlier > 1 else "The earlier row is")
            + " not used."
            + f" To use every row, set {ALL_ROWS}." * (avoidable and len(late) > 0)
        )
    if len(released := released_after(frame, rows.stop)):
        count = released.notna().to_numpy().sum()
        warn_unless_muted(
            f"{subject} ends at {calendar.label(frame.index[rows.stop - 1])}, because the period "
            f"after it has no value for {listing(frame.columns[stops == rows.stop]) or 'exog'}. "
            + (
                f"The {count} later values condition "
                if count > 1
                else "The later value conditions "
            )
            + ("today's forecast." if racing else "the forecasts.")
        )


def _emptied_by_transformation(late: pd.DataFrame, row: int, memory: str | None) -> bool:
    """Whether each series has a remembered level in `row`, and starts as soon as it could."""
    finder = SourceFinder(remembered(memory), late.index)

    def explained(name: str) -> bool:
        with suppress(DataError):
            if source := finder.find(name, late[name]):
                start = source.transformed(late.index).first_valid_index()
                level = source.levels(late.index).get(late.index[row], np.nan)
                return bool(start == late[name].first_valid_index() and not np.isnan(level))
        return False

    return all(map(explained, late.columns))


def warn_of_gaps(frame: pd.DataFrame, quarterly: Mapping[str, str], rows: slice) -> None:
    """Name what is missing in the `rows` that are fitted, once its series has started."""
    absent = frame.isna().to_numpy()
    absent = (absent & np.logical_or.accumulate(~absent))[rows]
    places, index = [], frame.index[rows]
    for j in np.flatnonzero(absent.any(axis=0)):
        name, periods = frame.columns[j], index[absent[:, j]]
        if name in quarterly:
            periods = periods[periods.month % 3 == 0].asfreq("Q")
        if len(periods):
            first, last = (calendar.label(periods[i]) for i in (0, -1))
            span = f"{len(periods)} periods from {first} to {last}" if len(periods) > 1 else first
            places.append(f"{name!r} in {span}")
    if places:
        warn_unless_muted(
            f"There is no value for {listing(places, 6)}. What is missing is treated as unknown, "
            "and estimated with the model."
        )


def warn_of_unused_spans(index: pd.Index, spans: Sequence[str]) -> None:
    for text in (text for text in spans if not within(index, [text]).any()):
        first, last = (calendar.label(index[i]) for i in (0, -1))
        warn_of_no_effect(f"exclude={text!r}", f"the data run from {first} to {last}")


def within(index: pd.Index, spans: Sequence[str]) -> np.ndarray:
    """Which rows are in any of the spans: a period, or two joined as in "2020Q2:2020Q4"."""
    inside = np.zeros(len(index), dtype=bool)
    for text in spans:
        ends = re.split(
            r"\s*(?::|\.\.| to )\s*", re.sub(r"^(\d{4})(Q\d)-(Q\d)$", r"\1\2:\1\3", text)
        )
        first, last = calendar.locate(index, ends[0]), calendar.locate(index, ends[-1], "end")
        if len(ends) > 2 or first > last:  # type: ignore[operator]
            raise SpecError(f'exclude needs periods, or spans like "2020Q2:2020Q4", not {text!r}.')
        inside |= (index >= first) & (index <= last)
    return inside

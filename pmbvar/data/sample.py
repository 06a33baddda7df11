"""The rows of a table that can be fitted: ragged ends, and periods to leave out."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import require_finite
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.runtime.alerts import warn, warn_of_no_effect

MOST_RAGGED = 12


def trim(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The complete rows, and the partly released ones after them. A gap inside is an error."""
    rows = complete_rows(frame)
    warn_of_cuts(frame, rows)
    return frame.iloc[rows], released_after(frame, rows.stop)


def complete_rows(frame: pd.DataFrame) -> slice:
    """From where the last series starts to where the first one ends."""
    seen = frame.notna().to_numpy()
    if empty := list(frame.columns[~seen.any(axis=0)]):
        raise DataError(f"Series {listing(map(repr, empty))} has no values. Leave it out.")
    starts, stops = seen.argmax(axis=0), len(seen) - seen[::-1].argmax(axis=0)
    first, last = int(starts.max()), int(stops.min())
    if stops.max() - last > MOST_RAGGED or first >= last:
        raise DataError(
            f"Series {listing(frame.columns[stops == last])} ends at "
            f"{calendar.label(frame.index[last - 1])}, {stops.max() - last} periods "
            "before the latest. Leave it out, or end the sample there."
        )
    require_finite(frame.iloc[first:last])
    require_finite(frame.iloc[last:].fillna(0))
    return slice(first, last)


def widen(frame: pd.DataFrame, rows: slice) -> slice:
    """Extend complete `rows` both ways, for as long as they stay complete."""
    gaps = np.flatnonzero(np.r_[True, ~np.isfinite(frame.to_numpy()).all(axis=1), True]) - 1
    return slice(int(gaps[gaps < rows.start].max()) + 1, int(gaps[gaps >= rows.stop].min()))


def released_after(frame: pd.DataFrame, stop: int) -> pd.DataFrame:
    """The rows from `stop` to the last that has a value."""
    return frame.iloc[stop : np.flatnonzero(frame.notna().any(axis=1))[-1] + 1]


def warn_of_cuts(
    frame: pd.DataFrame, rows: slice, subject: str = "The sample", *, racing: bool = False
) -> None:
    """Say which values lie outside the `rows` that are fitted."""

    def cause(row: int) -> str:
        return listing(frame.columns[~np.isfinite(frame.to_numpy()[row])]) or "exog"

    if earlier := rows.start - int(frame.notna().any(axis=1).to_numpy().argmax()):
        warn(
            f"{subject} starts at {calendar.label(frame.index[rows.start])}, because the period "
            f"before it has no value for {cause(rows.start - 1)}. "
            + (f"The {earlier} earlier rows are" if earlier > 1 else "The earlier row is")
            + " not used."
        )
    if len(released := released_after(frame, rows.stop)):
        count = released.count().sum()
        warn(
            f"{subject} ends at {calendar.label(frame.index[rows.stop - 1])}, because the period "
            f"after it has no value for {cause(rows.stop)}. "
            + (
                f"The {count} later values condition "
                if count > 1
                else "The later value conditions "
            )
            + ("today's forecast only, and none that is scored." if racing else "the forecasts.")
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

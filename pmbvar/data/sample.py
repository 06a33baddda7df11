"""The rows of a table that can be fitted: ragged ends, and periods to leave out."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import require_finite
from pmbvar.errors import DataError, SpecError, listing

MOST_RAGGED = 12


def trim(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The complete rows, and the partly released ones after them. A gap inside is an error."""
    seen, label = frame.notna().to_numpy(), calendar.label
    if empty := list(frame.columns[~seen.any(axis=0)]):
        raise DataError(f"Series {listing(map(repr, empty))} has no values. Leave it out.")
    starts, stops = seen.argmax(axis=0), len(seen) - seen[::-1].argmax(axis=0)
    first, last = starts.max(), stops.min()
    late, early = (listing(frame.columns[at]) for at in (starts == first, stops == last))
    if stops.max() - last > MOST_RAGGED or first >= last:
        raise DataError(
            f"Series {early} ends at {label(frame.index[last - 1])}, {stops.max() - last} periods "
            "before the latest. Leave it out, or end the sample there."
        )
    complete, released = frame.iloc[first:last], frame.iloc[last : stops.max()]
    require_finite(complete)
    require_finite(released.fillna(0))
    if first > starts.min():
        warnings.warn(
            f"The sample starts at {label(frame.index[first])}, where {late} does, so "
            f"{first - starts.min()} earlier rows are not used.",
            stacklevel=5,
        )
    if len(released):
        warnings.warn(
            f"The sample ends at {label(frame.index[last - 1])}, where {early} does. The "
            f"{released.count().sum()} later values condition the forecasts.",
            stacklevel=5,
        )
    return complete, released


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

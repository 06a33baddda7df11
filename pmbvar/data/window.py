"""A window of recent rows, which is widened until every series can be estimated on it."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import constant_columns
from pmbvar.data.sample import within
from pmbvar.data.scales import too_short

type Window = int | Literal["auto"] | None

YEARS, FEWEST_ROWS, ROWS_A_SERIES = 20, 80, 4


def first_in_window(
    frame: pd.DataFrame,
    exog: pd.DataFrame | None,
    window: Window,
    lags: int,
    exclude: Sequence[str],
    quarterly: Mapping[str, str],
) -> int:
    """The first of the rows to use, of which so many `lags` come before the window."""
    if window is None or (window == "auto" and calendar.frequency(frame.index) == "undated"):
        return 0
    if window == "auto":
        rows = round(YEARS * calendar.rows_a_year(frame.index))
        window = max(rows, FEWEST_ROWS, ROWS_A_SERIES * frame.shape[1])
    excluded, counted = within(frame.index, exclude), int(window)
    first = int(np.searchsorted((~excluded).cumsum(), (~excluded).sum() - counted - lags, "right"))
    while first > 0:
        part, kept = frame.iloc[first:], ~excluded[first:]
        tables = [part[kept], *([] if exog is None else [exog.iloc[first + lags :][kept[lags:]]])]
        if not too_short(part, ~kept, quarterly) and not any(
            constant_columns(table).any() for table in tables
        ):
            break
        first -= max(counted // 4, 1)
    return max(first, 0)

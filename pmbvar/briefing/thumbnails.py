"""A small picture of every series, drawn in the page itself."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.describing.quoting import Quote

_WIDTH, _HEIGHT, _MOST_POINTS = 84, 28, 9


class Thumbnail(NamedTuple):
    """The points of SVG shapes."""

    past: str
    median: str
    band: str


def drawn(quote: Quote, table: pd.DataFrame) -> tuple[np.ndarray, pd.Index, pd.DataFrame]:
    """The recent past, the periods of past and future, and the table's rows for the future."""
    own = quote.views[quote.frequency]
    future = [one for one in quote.coming(quote.frequency) if one.label in table.index]
    past = own[: len(own) - len(future)][-max(12, 4 * len(future) // 3) :]
    periods = quote.levels.index[past[0].rows.start :]
    return quote.known(past), periods, table.loc[[one.label for one in future]]


def thumbnail(quote: Quote, table: pd.DataFrame) -> Thumbnail:
    past, periods, rows = drawn(quote, table)
    low, median, high = (np.r_[past[-1], rows[name]] for name in ("5%", "50%", "95%"))
    every = np.r_[past, low, high]
    bottom, span = np.nanmin(every), np.nanmax(every) - np.nanmin(every) or 1.0

    def points(values: np.ndarray, first: int, most: int = _MOST_POINTS) -> list[str]:
        at = np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))
        x = (first + at) / (len(periods) - 1) * _WIDTH
        y = 1 + (_HEIGHT - 2) * (1 - (values[at] - bottom) / span)
        return [f"{a:.0f},{b:.1f}" for a, b in zip(x, y, strict=True) if np.isfinite(b)]

    start, line = len(past) - 1, " ".join(points(past, 0, 2 * _MOST_POINTS))
    band = points(low, start) + points(high, start)[::-1]
    return Thumbnail(line and f"M{line}", " ".join(points(median, start)), " ".join(band))

"""The forecast of each series, figure by figure, and how its numbers are written."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.paths import Levels
from pmbvar.describing.quoting import RECENT, Figure, Quote
from pmbvar.results.display import summarise

COLUMNS = ["mean", "sd", "5%", "16%", "50%", "84%", "95%"]


def figures_forecast(quote: Quote, first: int) -> list[Figure]:
    """By own period, by quarter and by year: those that end in the own period `first` or later.

    So are the recent ones that the model had to fill.
    """
    return [
        one
        for view in quote.views.values()
        for one in view
        if one.rows.stop > first or (one.rows.stop > first - RECENT and quote.is_filled(one))
    ]


def tabulate(quote: Quote, levels: Levels, first: int) -> pd.DataFrame:
    """A row for each of the `figures_forecast`. One that is released has no spread."""
    figures = figures_forecast(quote, first)
    table = pd.DataFrame(summarise(levels.of(figures)), [one.label for one in figures], COLUMNS)
    known = quote.known(figures)
    table.loc[~np.isnan(known)] = np.outer(known, np.array(COLUMNS) != "sd")[~np.isnan(known)]
    return table


class Digits(NamedTuple):
    """Writes a series' numbers to the precision that its nearest forecast deserves."""

    decimals: int

    @classmethod
    def suiting(cls, table: pd.DataFrame, growth: bool) -> "Digits":
        widths = (table["95%"] - table["5%"]).to_numpy()
        size = float(table["50%"].abs().max())
        width = next((one for one in widths if one > 1e-9 * size), size / 100) or 1.0
        needed = -math.floor(math.log10(width / 2))
        return cls(1 if growth else max(needed, int(size < 100)))

    def __call__(self, value: float, signed: bool = False, extra: int = 0) -> str:
        if np.isnan(value):
            return ""
        decimals = self.decimals + extra
        style = ".3g" if abs(value) >= 1e10 or decimals > 8 else f",.{decimals}f"
        return format(value, "+" * signed + "z" + style).replace("-", "−")

"""The forecast of each series, figure by figure, and how its numbers are written."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.describing.quoting import RECENT, Figure, Quote
from pmbvar.kernels.weighting import quantiles
from pmbvar.pages.rendering import Cell
from pmbvar.projecting.paths import Paths

COLUMNS = ["mean", "sd", "5%", "16%", "50%", "84%", "95%"]
_SHARES = 0.05, 0.16, 0.5, 0.84, 0.95


def figures_forecast(quote: Quote, first: int) -> list[Figure]:
    """By own period, by quarter and by year: those that end in the own period `first` or later.

    So are the recent ones that the model had to fill.
    """
    return [
        one
        for view in quote.every_view
        for one in view
        if one.rows.stop > first or (one.rows.stop > first - RECENT and quote.is_filled(one))
    ]


def tabulate(quote: Quote, paths: Paths, first: int) -> pd.DataFrame:
    """A row for each of the `figures_forecast`. One that is released has no spread."""
    figures, kept = figures_forecast(quote, first), paths.weights > 0
    values, weights = paths.levels(quote).of(figures)[kept], paths.weights[kept]
    sd = np.sqrt(weights @ (values - (mean := weights @ values)) ** 2)
    table = np.vstack([mean, sd, quantiles(values, weights, _SHARES)]).T
    known = quote.known(figures)
    table[~np.isnan(known)] = np.outer(known, np.array(COLUMNS) != "sd")[~np.isnan(known)]
    return pd.DataFrame(table, [one.label for one in figures], COLUMNS)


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

    def cell(self, value: float, detail: str = "", signed: bool = False, extra: int = 0) -> Cell:
        return Cell(self(value, signed, extra), detail, "signed" * signed, value)

"""Trend growth and trend inflation, in percent a year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.describing.quoting import Quote
from pmbvar.naming.clues import ANNUALISED, PERIOD, YEAR
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted

COLUMNS = ["series", "time", "5%", "50%", "95%"]
KINDS = ("output", "prices")
_YEARS_BACK = (10, 5, 0)


def trend_table(fitted: Fitted, quotes: Mapping[str, Quote]) -> pd.DataFrame:
    """Now and in the past, for the series whose growth has a trend in the model."""
    design, rows = fitted.design, []
    if "trend" not in fitted.posterior or calendar.frequency(design.data.index) == "undated":
        return pd.DataFrame(columns=COLUMNS)
    trends = stacked(fitted.posterior["trend"]) * design.figure_multiples
    a_year = round(calendar.rows_a_year(design.data.index))
    periods = [t for back in _YEARS_BACK if (t := len(design.data) - 1 - back * a_year) > 0]
    for name, quote in quotes.items():
        own = trends[..., design.series.index(name)]
        if quote.meaning.kind in KINDS and (yearly := _yearly(own, quote, a_year)) is not None:
            rows += [
                (
                    name,
                    calendar.label(design.data.index[t]),
                    *np.quantile(yearly[:, t], [0.05, 0.5, 0.95]),
                )
                for t in periods
            ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _yearly(trend: np.ndarray, quote: Quote, rows_a_year: int) -> np.ndarray | None:
    step, differences, multiple, _ = quote.recipe
    own_periods = calendar.rows_a_year(quote.levels.index)
    if step == "log" and differences == 1:
        return 100 * np.expm1(own_periods * trend / multiple)
    if step == "log" and not differences:
        slope = np.diff(trend, prepend=np.nan)
        return 100 * np.expm1(rows_a_year * slope / multiple) if quote.growth else None
    if differences or quote.meaning.form not in (PERIOD, ANNUALISED, YEAR):
        return None
    power = own_periods if quote.meaning.form == PERIOD else 1
    return 100 * ((1 + trend / multiple / 100) ** power - 1)

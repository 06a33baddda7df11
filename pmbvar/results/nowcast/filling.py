"""A fit's data with draws in their holes, and in the periods after them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.history import History
from pmbvar.errors import DataError, SpecError
from pmbvar.results.display import MOST_PANELS, bands_of, choose_panels, probabilities
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast.conditions import gather, with_so_far
from pmbvar.results.forecast.forecasting import periods_to_simulate, simulate_forecast
from pmbvar.results.forecast.paths import past_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def extended(
    fit: Fitted, rows: int, exog: object, rng: np.random.Generator, so_far: object = None
) -> History:
    """At least so many rows from the start of the sample, given everything that is released."""
    design = fit.design
    horizon = max(rows - len(design.data), len(design.released) + bool(so_far))
    future = fit.exog_over(exog, horizon)
    if not horizon:
        return design.history(fit.var().means.missing)
    given = gather(design, periods_to_simulate(fit, horizon - len(design.released)))
    forecast = simulate_forecast(fit, horizon, future, with_so_far(given, design, so_far), rng)
    later = design.released.reindex(forecast.periods)
    unknown = np.isnan(design.monthly(later))
    return past_of(forecast).extended(later, unknown, stacked(forecast.draws))


def filled(fit: Fitted, quantile: float, exog: object) -> pd.DataFrame:
    if np.ndim(quantile):
        raise SpecError(f"quantile must be one number, not {quantile!r}.")
    share = probabilities("quantile", quantile)[0]
    return extended(fit, 0, exog, np.random.default_rng(0)).quantile(share)


def plot(
    fit: Fitted,
    series: str | Sequence[str] | None,
    start: object,
    end: object,
    bands: Sequence[float],
    exog: object,
) -> "Figure":
    from pmbvar.plots.fan import band_charts

    history = extended(fit, 0, exog, np.random.default_rng(0))
    index = history.table.index
    first, last = (
        index[at] if period is None else calendar.locate(index, period, side)
        for period, at, side in ((start, 0, "start"), (end, -1, "end"))
    )
    if not (rows := (index >= first) & (index <= last)).any():
        raise DataError(f"start and end leave no rows: the data are {calendar.describe(index)}.")
    known = history.known()[rows]
    counts = known.isna().sum().sort_values(ascending=False, kind="stable")
    if series is None and not counts.any():
        raise SpecError("No value is missing in these periods, so there is nothing to plot.")
    names = choose_panels(series, list(counts.index[counts > 0] if series is None else known))[0]
    more = series is None and (holed := int((counts > 0).sum())) > MOST_PANELS
    note = f"The {MOST_PANELS} of {holed} series that miss most" if more else ""
    fans = bands_of([history.paths(name)[:, rows] for name in names], bands)
    return band_charts(fans, names, index[rows], note, data=known[names].to_numpy())

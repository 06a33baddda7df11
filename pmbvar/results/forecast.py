"""Draws from the predictive distribution, with their table and fan chart."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import Design, rows_for
from pmbvar.errors import DataError, SpecError, listing, require_known, whole_number
from pmbvar.results.disturbances import stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 24


class Forecast:
    """Simulated future paths, one for each posterior draw.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, time, series). `time` holds each period's first day.
    periods : pandas.Index
        The periods forecast.
    """

    def __init__(self, draws: xr.DataArray, periods: pd.Index, history: pd.DataFrame) -> None:
        self.draws = draws
        self.periods = periods
        self._history = history

    def __repr__(self) -> str:
        first, last = (calendar.label(self.periods[i]) for i in (0, -1))
        return f"<Forecast of {self.draws.sizes['series']} series, {first} to {last}>"

    def summary(self, quantiles: Sequence[float] = (0.05, 0.16, 0.5, 0.84, 0.95)) -> pd.DataFrame:
        """The mean, standard deviation and quantiles, with a row for each series and period."""
        levels = probabilities("quantiles", quantiles)
        paths = stacked(self.draws)
        columns = {"mean": paths.mean(axis=0), "sd": paths.std(axis=0)}
        for level, values in zip(levels, np.quantile(paths, levels, axis=0), strict=True):
            columns[f"{100 * level:g}%"] = values
        index = pd.MultiIndex.from_product(
            [self._history.columns, self.periods], names=["series", "time"]
        )
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def plot(
        self,
        series: str | Sequence[str] | None = None,
        *,
        history: int | None = None,
        bands: Sequence[float] = (0.5, 0.68, 0.9),
    ) -> "Figure":
        """Fan charts around the median.

        Parameters
        ----------
        series
            The series to draw; the first 24 by default.
        history
            Past periods to show; by default three times the horizon, and at least 20.
        bands
            The probability that each band holds.
        """
        from pmbvar.plots.fan import fan_charts

        names, note = choose_panels(series, list(self._history.columns))
        shown = max(20, 3 * len(self.periods)) if history is None else history
        past = self._history[names].iloc[-whole_number("history", shown) :]
        paths = stacked(self.draws.sel(series=names))
        limits = {
            float(mass): np.quantile(paths, [(1 - mass) / 2, (1 + mass) / 2], axis=0)
            for mass in probabilities("bands", bands)
        }
        median = pd.DataFrame(np.median(paths, axis=0), self.periods, names)
        return fan_charts(past, median, limits, note)


def choose_panels(series: str | Sequence[str] | None, known: list[str]) -> tuple[list[str], str]:
    """The series to plot, and a note for the figure if some are left out."""
    if series is None:
        note = f"First {MOST_PANELS} of {len(known)} series" if len(known) > MOST_PANELS else ""
        return known[:MOST_PANELS], note
    names = list(dict.fromkeys(map(str, np.atleast_1d(series))))
    if not names:
        raise SpecError("series is empty. Name at least one.")
    require_known(names, known, "series")
    return names, ""


def probabilities(name: str, values: Sequence[float]) -> np.ndarray:
    array = np.atleast_1d(values)
    if array.dtype.kind not in "fi" or array.ndim != 1 or not ((array >= 0) & (array <= 1)).all():
        raise SpecError(f"{name} must be probabilities between 0 and 1, not {values!r}.")
    return array


def future_exog(exog: Any, design: Design, periods: pd.Index) -> np.ndarray:
    """The exogenous regressors (horizon, m) over the forecast periods."""
    names = list(design.exog.columns)
    if not names:
        if exog is not None:
            raise SpecError("This model was fitted without exog, so its forecast takes none.")
        return np.empty((len(periods), 0))
    span = f"{calendar.label(periods[0])} to {calendar.label(periods[-1])}"
    if exog is None:
        raise DataError(f"The forecast needs {listing(names)} for {span}. Pass them as exog=.")
    if isinstance(exog, pd.Series):
        exog = exog.to_frame(names[0] if exog.name is None else exog.name)
    elif not isinstance(exog, pd.DataFrame):
        named = isinstance(exog, dict)
        dated = named and any(isinstance(values, pd.Series) for values in exog.values())
        try:
            columns = None if named else names
            if named and not dated:  # pandas would repeat a list of one
                exog = {key: np.array(values, dtype=object) for key, values in exog.items()}
                if any(values.ndim and len(values) != len(periods) for values in exog.values()):
                    raise ValueError
                exog = {key: values.tolist() for key, values in exog.items()}
            exog = pd.DataFrame(exog, None if dated else periods, columns)
        except (ValueError, TypeError):
            raise DataError(
                f"exog needs {len(periods)} values for each of {listing(names)}, for {span}."
            ) from None
    table = exog.rename(columns=str)
    absent = [name for name in names if name not in table]
    if absent:
        raise DataError(
            f"exog has no column {listing(absent)}, which the forecast needs for {span}."
        )
    return rows_for(table[names], periods).to_numpy()

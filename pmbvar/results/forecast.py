"""Draws from the predictive distribution, with their table and fan chart."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar, levels
from pmbvar.data.history import History
from pmbvar.errors import DataError, SpecError, whole_number
from pmbvar.results.aggregation import Aggregation
from pmbvar.results.display import QUANTILES, bands_of, by_panel, choose_panels, summarise
from pmbvar.results.disturbances import stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast:
    """Simulated future paths, one for each posterior draw.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, time, series). `time` holds each period's first day.
    periods : pandas.Index
        The periods forecast.
    baseline : Forecast or None
        For a scenario, the forecast without it, from the same random numbers.
    surprise : pandas.Series or None
        For a scenario: `shock_size`, the typical shock that it needs, in standard deviations;
        `p_value`, the chance of values at least as far from the baseline; and `log_density`.
        With `shocks`, also `kl_divergence` and `plausibility_q`, from 0.5 (no distortion) to 1.
    """

    def __init__(
        self,
        draws: xr.DataArray,
        periods: pd.Index,
        history: pd.DataFrame | History,
        memory: str | None = None,
    ) -> None:
        self.draws = draws
        self.periods = periods
        self.baseline: Forecast | None = None
        self.surprise: pd.Series | None = None
        self._history = history if isinstance(history, History) else History(history)
        self._memory = memory

    def _converted(
        self,
        convert: Callable[[History, np.ndarray], tuple[History, np.ndarray]],
        periods: pd.Index | None = None,
    ) -> "Forecast":
        periods = self.periods if periods is None else periods
        history, paths = convert(self._history, stacked(self.draws))
        coords = {**self.draws.coords, "time": calendar.to_coordinate(periods)}
        paths = paths.reshape(*self.draws.shape[:2], *paths.shape[1:])
        draws = xr.DataArray(paths, coords, self.draws.dims, self.draws.name)
        result = Forecast(draws, periods, history)
        result.baseline = self.baseline and self.baseline._converted(convert, periods)
        result.surprise = self.surprise
        return result

    def _require_memory(self) -> str:
        if self._memory is None:
            raise SpecError(
                "No transformation of these series is remembered. Fit the result of "
                "pmbvar.transform or read_fred, and convert its forecast once, before by_quarter "
                "or by_year."
            )
        return self._memory

    def levels(self) -> "Forecast":
        """The forecast with `pmbvar.transform` or FRED's codes undone, draw by draw."""
        memory = self._require_memory()
        return self._converted(lambda history, paths: levels.undo(memory, history, paths)[:2])

    def year_on_year(self) -> "Forecast":
        """The change in each level over a year: in percent if it was logged, else in its units."""
        year = calendar.per_year(self._history.table.index)
        if len(self._history.table) <= year:
            raise DataError("Year-on-year rates need more than a year of data.")
        return self._converted(partial(levels.annual_changes, self._require_memory(), year))

    def by_quarter(self) -> "Forecast":
        """Each quarter's average, or a quarterly series' own figure. Known periods count too."""
        return self._aggregated("Q")

    def by_year(self) -> "Forecast":
        """Each year's average. A quarterly series with the rule "sum" or "last" keeps that rule."""
        return self._aggregated("Y")

    def _aggregated(self, unit: str) -> "Forecast":
        aggregation = Aggregation(self._history.table.index, self.periods, unit)
        return self._converted(aggregation, aggregation.periods)

    def __repr__(self) -> str:
        first, last = (calendar.label(self.periods[i]) for i in (0, -1))
        return f"<Forecast of {self.draws.sizes['series']} series, {first} to {last}>"

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles, with a row for each series and period."""
        columns = summarise(stacked(self.draws), quantiles)
        index = pd.MultiIndex.from_product(
            [self._history.table.columns, self.periods], names=["series", "time"]
        )
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def plot(
        self,
        series: str | Sequence[str] | None = None,
        *,
        history: int | None = None,
        bands: Sequence[float] = (0.5, 0.68, 0.9),
    ) -> "Figure":
        """Fan charts around the median, with a scenario's baseline.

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

        names, note = choose_panels(series, list(self._history.table.columns))
        shown = max(20, 3 * len(self.periods)) if history is None else history
        rows = slice(-whole_number("history", shown), None)
        past, filled = self._history.known()[names][rows], self._history.quantile(0.5)[names][rows]
        fans = bands_of(by_panel(stacked(self.draws.sel(series=names))), bands)
        other = self.baseline
        base = np.median(stacked(other.draws.sel(series=names)), axis=0) if other else None
        return fan_charts(past, filled, self.periods, fans, note, base)


def past_of(forecast: Forecast) -> History:
    """The rows before a forecast, with each path's own values in their holes."""
    return forecast._history


def converted(
    forecast: Forecast, convert: Callable[[History, np.ndarray], tuple[History, np.ndarray]]
) -> Forecast:
    """With its past and its paths, and those of any baseline, in other units."""
    return forecast._converted(convert)

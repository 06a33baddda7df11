"""Draws from the predictive distribution, with their table and fan chart."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar, levels
from pmbvar.data.history import History
from pmbvar.errors import SpecError, whole_number
from pmbvar.results.display import QUANTILES, bands_of, choose_panels, summarise
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.forecast.aggregation import Aggregation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast:
    """Simulated future paths, one for each posterior draw.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, time, series). `time` holds each period's first day.
    periods : pandas.Index
        The periods after the latest row of the data. The nowcasts before them are in `summary`.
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
        memory: str | None = None,
    ) -> "Forecast":
        periods = self.periods if periods is None else periods
        history, paths = convert(self._history, stacked(self.draws))
        coords = {**self.draws.coords, "time": calendar.to_coordinate(periods)}
        paths = paths.reshape(*self.draws.shape[:2], *paths.shape[1:])
        draws = xr.DataArray(paths, coords, self.draws.dims, self.draws.name)
        result = Forecast(draws, periods, history, memory)
        result.baseline = self.baseline and self.baseline._converted(convert, periods, memory)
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
        return self._converted(partial(levels.annual_changes, self._require_memory()))

    def by_quarter(self) -> "Forecast":
        """Each quarter's average, or a quarterly series' own figure. Known periods count too."""
        return self._aggregated("Q")

    def by_year(self) -> "Forecast":
        """Each year's average. A quarterly series with the rule "sum" or "last" keeps that rule."""
        return self._aggregated("Y")

    def _aggregated(self, unit: str) -> "Forecast":
        aggregation = Aggregation(self._history.table.index, self.periods, unit, self._behind())
        return self._converted(aggregation, aggregation.periods)

    def _behind(self, names: Sequence[str] | None = None) -> int:
        """The most nowcasts that any of these series has."""
        return max(map(self._history.behind, names or self._history.table.columns))

    def _timeline(self, rows: int) -> pd.Index:
        """The last `rows` of the past, and the periods after them."""
        return self._history.table.index[-rows:].append(self.periods) if rows else self.periods

    def _paths(self, name: str, rows: int) -> np.ndarray:
        """A series' draws (samples, time) over that timeline."""
        future = stacked(self.draws)[..., self._history.table.columns.get_loc(name)]
        past = self._history.paths(name, len(self._history.table) - rows)
        return np.hstack([np.broadcast_to(past, (len(future), rows)), future])

    def __repr__(self) -> str:
        periods = self.periods if len(self.periods) else self._timeline(self._behind())
        first, last = (calendar.label(periods[i]) for i in (0, -1))
        return f"<Forecast of {self.draws.sizes['series']} series, {first} to {last}>"

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles, with a row for each series and period.

        A series' rows begin with the periods of a ragged end that it has yet to release.
        """
        names, most = self._history.table.columns, self._behind()
        behind = np.array([self._history.behind(name) for name in names])
        columns = summarise(stacked(self.draws), quantiles)
        columns = {k: np.pad(values, [(most, 0), (0, 0)]) for k, values in columns.items()}
        for j in np.flatnonzero(behind):
            nowcasts = self._paths(names[j], behind[j])[:, : behind[j]]
            for name, values in summarise(nowcasts, quantiles).items():
                columns[name][most - behind[j] : most, j] = values
        timeline = self._timeline(most)
        listed = (np.arange(len(timeline)) >= most - behind[:, None]).ravel()
        index = pd.MultiIndex.from_product([names, timeline], names=["series", "time"])
        table = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
        return table[listed].set_axis(index[listed].remove_unused_levels()) if most else table

    def plot(
        self,
        series: str | Sequence[str] | None = None,
        *,
        history: int | None = None,
        bands: Sequence[float] = (0.5, 0.68, 0.9),
    ) -> "Figure":
        """Fan charts around the median, over the nowcasts too, with a scenario's baseline.

        Parameters
        ----------
        series
            The series to draw; the first 24 by default.
        history
            Periods to show before the first nowcast or forecast; by default three times the
            horizon, and at least 20.
        bands
            The probability that each band holds.
        """
        from pmbvar.plots.fan import fan_charts

        names, note = choose_panels(series, list(self._history.table.columns))
        shown = max(20, 3 * len(self.periods)) if history is None else history
        most = self._behind(names)
        rows = slice(-whole_number("history", shown) - most, None)
        past, filled = self._history.known()[names][rows], self._history.quantile(0.5)[names][rows]
        fans = bands_of([self._paths(name, most) for name in names], bands)
        other, base = self.baseline, None
        if other:
            base = np.column_stack([np.median(other._paths(name, most), axis=0) for name in names])
        behind = [self._history.behind(name) for name in names]
        return fan_charts(past, filled, self.periods, behind, fans, note, base)


def as_forecast(
    paths: np.ndarray, periods: pd.Index, history: History, memory: str | None
) -> Forecast:
    """From paths (samples, time, series), which make one chain."""
    coords = {"chain": [0], "draw": np.arange(len(paths)), "time": calendar.to_coordinate(periods)}
    coords["series"] = history.table.columns.to_numpy(object)
    return Forecast(
        xr.DataArray(paths[None], coords, list(coords), "forecast"), periods, history, memory
    )


def past_of(forecast: Forecast) -> History:
    """The rows before a forecast, with each path's own values in their holes."""
    return forecast._history


def converted(
    forecast: Forecast, convert: Callable[[History, np.ndarray], tuple[History, np.ndarray]]
) -> Forecast:
    """With its past and its paths, and those of any baseline, in other units."""
    return forecast._converted(convert)


def rearranged(
    forecast: Forecast,
    move: Callable[[History, np.ndarray], tuple[History, np.ndarray]],
    periods: pd.Index,
) -> Forecast:
    """In the same units, with its past and its paths divided so that the paths cover `periods`."""
    return forecast._converted(move, periods, forecast._memory)

"""Results of a model whose series have slowly moving means."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pmbvar.results.display import bands_of, by_panel, choose, choose_panels
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TrendFit(Fit):
    """A `Fit` with a `parts.Trend`."""

    def trend(self, series: str | Sequence[str] | None = None) -> xr.DataArray:
        """Draws (chain, draw, period, series) of the trends, in the data's units.

        A quarterly series' trend is on the scale of its quarterly figures.
        """
        names = choose("series", series, self._design.series)
        return (self._posterior["trend"] * self._design.figure_multiples).sel(series=names)

    def long_run_means(self) -> xr.DataArray:
        """Draws (chain, draw, series) of the trends in the last period, where forecasts settle."""
        return self.trend().isel(period=-1, drop=True).rename("mean")

    def plot_trend(
        self, series: str | Sequence[str] | None = None, *, bands: Sequence[float] = (0.5, 0.9)
    ) -> "Figure":
        """Each series beside its trend; the first 24 series by default.

        A value that lies far outside the rest is left out, since it would flatten the picture.
        """
        from pmbvar.plots.fan import band_charts

        (names, note), data = choose_panels(series, self._design.series), self._design.data
        fans = bands_of(by_panel(stacked(self.trend(names))), bands)
        values = data[names].to_numpy()
        low, high = np.nanquantile(values, [0.05, 0.95], axis=0)
        is_wild = (values < 2 * low - high) | (values > 2 * high - low)
        shown = np.where(is_wild & (high > low), np.nan, values)
        return band_charts(fans, names, data.index, note, data=shown)

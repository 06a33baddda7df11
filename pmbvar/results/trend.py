"""Results of a model whose series have slowly moving means."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pmbvar.data.quarters import WEIGHTS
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
        rules, names = self._design.quarterly, choose("series", series, self._design.series)
        months = [WEIGHTS[rules[name]].sum() if name in rules else 1 for name in names]
        return self._posterior["trend"].sel(series=names) * np.array(months)

    def plot_trend(
        self, series: str | Sequence[str] | None = None, *, bands: Sequence[float] = (0.5, 0.9)
    ) -> "Figure":
        """Each series beside its trend; the first 24 series by default."""
        from pmbvar.plots.fan import band_charts

        (names, note), data = choose_panels(series, self._design.series), self._design.data
        fans = bands_of(by_panel(stacked(self.trend(names))), bands)
        return band_charts(fans, names, data.index, note, data=data[names].to_numpy())

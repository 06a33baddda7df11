"""Results of a model whose errors have stochastic volatility."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pmbvar.results.display import bands_of, by_panel, choose, choose_panels
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.fit import Fit
from pmbvar.runtime.memory import require_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class VolatilityFit(Fit):
    """A `Fit` with volatilities that change over time."""

    def volatility(self, series: str | Sequence[str] | None = None) -> xr.DataArray:
        """Draws (chain, draw, time, series) of the one-step errors' standard deviation."""
        known = self._design.series
        names = choose("series", series, known)
        time, at = self._design.coords()["time"], [known.index(name) for name in names]
        each = len(stacked(self._posterior["intercept"])) * len(time)
        require_memory("The volatility", len(names), 3 * each, 0, "Name at most {most} series.")
        disturbances = self._fitted.disturbances()
        variance = np.stack([disturbances.variance(row)[:, at] for row in range(len(time))], axis=1)
        coords = {"time": time, "series": np.array(names, dtype=object)}
        return self._fitted.labelled(np.sqrt(variance, out=variance), "volatility", **coords)

    def plot_volatility(
        self, series: str | Sequence[str] | None = None, *, bands: Sequence[float] = (0.5, 0.9)
    ) -> "Figure":
        """Each series' error standard deviation over time; the first 24 series by default."""
        names, note = choose_panels(series, self._design.series)
        return self._plot_paths(stacked(self.volatility(names)), names, bands, note)

    def _plot_paths(
        self, paths: np.ndarray, names: list[str], bands: Sequence[float], note: str
    ) -> "Figure":
        from pmbvar.plots.fan import band_charts

        return band_charts(bands_of(by_panel(paths), bands), names, self._design.periods, note)

"""The plot of an adaptive prior's λs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pmbvar.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AdaptiveFit(Fit):
    def plot_tightness(self, lags: int | Sequence[int] | None = None) -> "Figure":
        """A heat map of each coefficient's λ; its posterior median if it was sampled."""
        from pmbvar.plots.heat import heat_maps

        if "tightness" in self._posterior:
            tightness = self._posterior["tightness"].median(["chain", "draw"])
        else:
            tightness = self.idata["constant_data"].dataset["tightness"]
        shown, names = self._chosen_lags(lags), self._design.series
        grids = {"λ": tightness.sel(lag=shown).to_numpy()}
        return heat_maps(grids, names, names, [f"lag {lag}" for lag in shown])

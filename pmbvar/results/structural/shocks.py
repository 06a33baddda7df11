"""Identified shocks as dated series, with their table and plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.results.display import QUANTILES, Names, bands_of, by_panel, choose
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.structural.decomposition import describe, tabulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 8


class Shocks:
    """The result of `Fit.shocks`.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions (chain, draw, time, shock), in standard deviations.
    acceptance_rate, first_stage
        As in `Decomposition`.
    """

    def __init__(
        self,
        draws: xr.DataArray,
        periods: pd.Index,
        acceptance_rate: float,
        first_stage: pd.DataFrame | None,
    ) -> None:
        self.draws, self._periods = draws, periods
        self.acceptance_rate, self.first_stage = acceptance_rate, first_stage

    def __repr__(self) -> str:
        return describe(self.draws, self.acceptance_rate, self.first_stage)

    def median(self) -> pd.DataFrame:
        """A row for each period, and a column for each shock."""
        values = np.median(stacked(self.draws), axis=0)
        return pd.DataFrame(values, self._periods, self.draws["shock"].to_numpy().tolist())

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean and quantiles, with a row for each shock and period."""
        return tabulate(self.draws, self._periods, quantiles)

    def plot(self, shocks: Names = None, *, bands: Sequence[float] = (0.68, 0.9)) -> "Figure":
        """Medians with bands; by default of the first 8 shocks."""
        from pmbvar.plots.structural import shock_panels

        known = self.draws["shock"].to_numpy().tolist()
        names = choose("shock", shocks, known, _MOST_PANELS)
        values, note = stacked(self.draws.sel(shock=names)), "Shocks, in standard deviations"
        note += f": {len(names)} of {len(known)}" * (len(names) < len(known))
        return shock_panels(bands_of(by_panel(values), bands), names, self._periods, note)

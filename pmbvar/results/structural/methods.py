"""The methods of `Fit` that give shocks and their effects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.data import calendar
from pmbvar.identification.assumptions import Assumptions, LongRunSigns, Proxies, Shares
from pmbvar.identification.restrictions import Bounds, Narrative, Signs
from pmbvar.results.display import Names
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.structural.analysis import Analysis
from pmbvar.results.structural.decomposition import Decomposition
from pmbvar.results.structural.identifier import one_step_errors
from pmbvar.results.structural.shocks import Shocks
from pmbvar.results.structural.sizing import Unit
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, single_blas_thread


class StructuralMethods:
    _fitted: Fitted

    def _analysis(self, arguments: Mapping[str, Any]) -> Analysis:
        self._fitted.design.require_lags()
        choices = map(arguments.get, ("shocks", "series", "period", "draws", "random_seed"))
        return Analysis(self._fitted, Assumptions.among(arguments), *choices)

    def residuals(self) -> xr.DataArray:
        """Draws (chain, draw, time, series) of the one-step errors, in the data's units.

        They cover every period after the first lags, excluded ones too. Where a value is missing,
        each draw uses the one that it filled in.
        """
        design, var = self._fitted.design, self._fitted.var()
        periods, remedy = design.data.index[design.start :], "Fit {most:,} draws at most."
        shape = len(var.means.coefs), len(periods), design.n_series
        require_memory("The residuals", shape[0], shape[1] * shape[2], 2**23, remedy)
        values = np.empty(shape)
        with single_blas_thread():
            for piece in var.pieces(4 * design.y.size):
                process = var.disturbances.past(piece)
                values[piece] = one_step_errors(var.means.take(piece), process, design)
        time, series = calendar.to_coordinate(periods), design.coords()["series"]
        return self._fitted.labelled(values, "residuals", time=time, series=series)

    def irf(
        self,
        horizon: int = 20,
        *,
        unit: Unit = False,
        cumulative: bool | Names = False,
        shocks: Names = None,
        series: Names = None,
        order: Sequence[str] | None = None,
        generalised: bool = False,
        signs: Signs | None = None,
        sign_horizon: int = 0,
        long_run: LongRunSigns = False,
        bounds: Bounds | None = None,
        narrative: Narrative | None = None,
        instruments: Proxies | None = None,
        max_share: Shares | None = None,
        period: object = None,
        draws: int | None = None,
        random_seed: Seed = None,
    ) -> Decomposition:
        """Impulse responses, from horizon 0. By default shocks are recursive, in the series' order.

        Parameters
        ----------
        unit
            A number scales each shock so that its own series, or the first one with a sign, moves
            by that much on impact. True is one unit, in the shock's own direction; False is one sd.
            A mapping such as {"rate": 0.25} names the series to move.
        cumulative
            The series whose responses are summed, as for the level of a differenced series. True
            sums them all. See also `Decomposition.levels`.
        shocks, series
            Those to compute; all by default. A shock can also be an exogenous regressor.
        order
            The series that come first in the recursive order.
        generalised
            Generalised responses (Pesaran and Shin 1998), which need no order.
        signs
            By shock and series: 1, -1, 0 for no impact, or a list of them by horizon with None for
            a gap, as in {"policy": {"rate": 1, "output": 0, "prices": [None, -1, -1]}}.
        sign_horizon
            The last horizon at which a single 1 or -1, or a bound, holds; 0 is the impact.
        long_run
            True makes the shocks recursive in the long run, in `order`. A mapping adds signs and
            zeros on the sums of the responses to `signs`, as in {"demand": {"growth": 0}}.
        bounds
            Limits on one response over another that has a sign, as in
            {"demand": {("production", "price"): (0, 0.05)}}. Either limit may be None.
        narrative
            By shock and period: its sign, or a mapping with any of "sign", "largest" and
            "overwhelming", as in {"policy": {"1979Q4": {"sign": 1, "largest": "rate"}}}. The last
            two name series whose error it did more to cause than each other shock, or than all.
        instruments
            A dated Series for each shock, as in {"rate": surprises}. The shock is named for that
            series, and raises it.
        max_share
            The shock with the largest mean share of a series' forecast-error variance, from a first
            to a last horizon of `fevd`, as in {"output": (6, 32)}. It is named for that series.
            For the level of a differenced series, write {"growth": {"cumulative": (6, 32)}}.
        period
            The date whose covariance is used, where it changes; the last by default.
        draws
            Use only this many, evenly spaced.
        random_seed
            For restrictions and instruments.
        """
        return self._analysis(locals()).responses(horizon, unit, cumulative)

    def fevd(
        self,
        horizon: int = 20,
        *,
        cumulative: bool | Names = False,
        shocks: Names = None,
        series: Names = None,
        order: Sequence[str] | None = None,
        generalised: bool = False,
        signs: Signs | None = None,
        sign_horizon: int = 0,
        long_run: LongRunSigns = False,
        bounds: Bounds | None = None,
        narrative: Narrative | None = None,
        instruments: Proxies | None = None,
        max_share: Shares | None = None,
        period: object = None,
        draws: int | None = None,
        random_seed: Seed = None,
    ) -> Decomposition:
        """Each shock's share of the forecast error variance, with the options of `irf`.

        Shocks that are left out make up "other". Generalised shares are scaled to sum to one.
        """
        return self._analysis(locals()).variance_shares(horizon, cumulative)

    def historical_decomposition(
        self,
        *,
        shocks: Names = None,
        series: Names = None,
        order: Sequence[str] | None = None,
        generalised: bool = False,
        signs: Signs | None = None,
        sign_horizon: int = 0,
        long_run: LongRunSigns = False,
        bounds: Bounds | None = None,
        narrative: Narrative | None = None,
        instruments: Proxies | None = None,
        max_share: Shares | None = None,
        period: object = None,
        draws: int | None = 200,
        random_seed: Seed = None,
    ) -> Decomposition:
        """Each shock's and each exogenous regressor's contribution, with the options of `irf`.

        With "baseline", the path that has neither, and any "other" shocks, they sum to the data.
        Where the covariance changes, each period's identifies its shocks, unless `period` is given.
        """
        return self._analysis(locals()).history()

    def shocks(
        self,
        *,
        shocks: Names = None,
        order: Sequence[str] | None = None,
        generalised: bool = False,
        signs: Signs | None = None,
        sign_horizon: int = 0,
        long_run: LongRunSigns = False,
        bounds: Bounds | None = None,
        narrative: Narrative | None = None,
        instruments: Proxies | None = None,
        max_share: Shares | None = None,
        period: object = None,
        draws: int | None = 200,
        random_seed: Seed = None,
    ) -> Shocks:
        """The shocks of `historical_decomposition`, as dated series in standard deviations."""
        return self._analysis(locals()).shocks()

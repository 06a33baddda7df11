"""What lies behind a `Fit`: its draws and its sample, in the forms that the results need."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.future_exog import future_exog
from pmbvar.results.draws.disturbances import Disturbances, stacked
from pmbvar.results.draws.ragged import with_released
from pmbvar.results.draws.run import LastDraws, Run
from pmbvar.results.draws.stability import explosion_warning, largest_roots, rough_roots
from pmbvar.results.draws.var import VAR, Means, posterior_means
from pmbvar.runtime.alerts import warn

_MOST_EXACT = 160  # states; with more, exact roots would cost more than the forecast


class Model(Protocol):
    """What a fit asks of the model that produced it."""

    @property
    def spec(self) -> Any: ...

    @property
    def exclude(self) -> Sequence[str]: ...

    @property
    def name(self) -> str: ...

    def restore(self, design: Design, idata: xr.DataTree, run: Run | None) -> Any:
        """The fit that has this tree."""

    def extended(self, fit: Any, draws: int | None, **options: Any) -> Any:
        """As `Fit.extend`."""

    def settings(self) -> dict[str, Any]:
        """As JSON, for a saved file."""

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances: ...

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        """What the summary should say of how the model was fitted."""

    def monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        """Identified quantities (chain, draw) whose convergence is checked."""


class Fitted:
    def __init__(self, model: Model, design: Design, idata: xr.DataTree) -> None:
        self.model, self.design, self.idata = model, design, idata
        self.exact: Means | None = None  # whose one-step forecast is the predictive mean
        self.by_product: Any = None  # what the sampler left for its model's one-step density
        self.run: Run | None = None  # if pmbvar's own samplers made the draws
        self._informed: tuple[bytes, VAR] | None = None  # of a ragged end, with its exog

    @property
    def posterior(self) -> xr.Dataset:
        return self.idata["posterior"].dataset

    @property
    def coefs(self) -> np.ndarray:
        self.design.require_lags()
        return stacked(self.posterior["coefs"])

    @cached_property
    def roots(self) -> np.ndarray:
        return largest_roots(self.coefs)

    @cached_property
    def rough_roots(self) -> np.ndarray:
        return rough_roots(self.coefs, self.design.ar_scale)

    @property
    def _is_large(self) -> bool:
        return self.design.lags * self.design.n_series > _MOST_EXACT

    @property
    def checked_roots(self) -> np.ndarray:
        return self.rough_roots if self._is_large else self.roots

    def warn_of_explosions(self, horizon: int, roots: np.ndarray | None = None) -> None:
        if message := explosion_warning(self.checked_roots if roots is None else roots, horizon):
            warn("About " * self._is_large + message)

    def disturbances(self) -> Disturbances:
        return self.model.disturbances(self.idata, self.design)

    def var(self) -> VAR:
        return VAR(posterior_means(self.idata, self.design), self.disturbances(), self.exact)

    def forecasting(self, exog: np.ndarray) -> VAR:
        """`var`, ready to forecast. `exog` covers the periods of a ragged end, at the least.

        Its own seed makes what is learnt from a ragged end the same for every forecast.
        """
        var, design = self.var(), self.design
        key = exog[: len(design.released)].tobytes()
        if self._informed is not None and self._informed[0] == key:
            known = self._informed[1]
            means = var.means._replace(missing=known.means.missing, offsets=known.means.offsets)
            return known._replace(means=means)
        informed = with_released(var, design, exog, self.model.exclude, np.random.default_rng(0))
        self._informed = (key, informed) if len(design.released) or design.excluded.any() else None
        return informed

    def exog_over(self, exog: object, horizon: int) -> np.ndarray:
        """For the periods after the sample. That of a ragged end need not be given again."""
        design = self.design
        if not horizon and design.exog.size:
            return design.exog.to_numpy()[:0]
        known = design.released_exog.dropna()
        enough = exog is None and known.size and len(known) >= horizon
        return future_exog(known if enough else exog, design, design.ahead(horizon))

    def describe(self, draws: int | None = None) -> str:
        design, sizes = self.design, self.posterior.sizes
        first, last = (calendar.label(design.periods[i]) for i in (0, -1))
        left_out = f", {count} excluded" if (count := (~design.kept).sum()) else ""
        if unknown := len(design.current):
            left_out += f", {unknown:,} value{'s' * (unknown > 1)} unknown"
        return (
            f"{design.n_series} series, lags={design.lags}, {first} to {last} "
            f"({len(design.periods)} periods{left_out}), "
            f"{sizes['chain']} x {draws or sizes['draw']} draws"
        )

    def labelled(self, values: np.ndarray, name: str, **coords: np.ndarray) -> xr.DataArray:
        """Label values whose first axis runs over the draws. Fewer than all make one chain."""
        chain, draw = (self.posterior[dim].to_numpy() for dim in ("chain", "draw"))
        if len(values) < len(chain) * len(draw):
            chain, draw = np.arange(1), np.arange(len(values))
        coords = {"chain": chain, "draw": draw, **coords}
        values = values.reshape(len(chain), len(draw), *values.shape[1:])
        return xr.DataArray(values, coords, list(coords), name)

    def last_draws(self) -> LastDraws:
        last = self.posterior.isel(draw=-1, drop=True).copy(deep=True)
        return LastDraws(self.model.spec, self.design.data, last)

    def release(self) -> None:
        """Take the tree apart. It is a cycle, so its draws would outlive their last use."""
        self.idata.children, self._informed = {}, None

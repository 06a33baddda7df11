"""Results of a model whose errors have factor stochastic volatility."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from pmbvar.errors import SpecError
from pmbvar.results.diagnostics.factor_review import FactorReview
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.volatility import VolatilityFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def align_factors(posterior: xr.Dataset, scale: np.ndarray) -> xr.Dataset:
    """Give the factors of every draw a common order and sign, which the posterior leaves free.

    Each draw is matched to the mean of those matched, so the first factor explains the most and
    has a positive largest loading.
    """
    if "loadings" not in posterior:
        return posterior
    sd = np.exp(stacked(posterior["factor_log_variance"]).mean(axis=1, dtype=float) / 2)
    effect = stacked(posterior["loadings"]) * sd[:, None] / scale[:, None]
    target = effect[-1]
    for _ in range(3):
        target = target[:, np.argsort(-(target**2).sum(axis=0), kind="stable")]
        target = target * np.sign(target[np.abs(target).argmax(axis=0), range(target.shape[1])])
        likeness = target.T @ effect
        order = np.array([linear_sum_assignment(-np.abs(one))[1] for one in likeness])
        sign = np.where(np.take_along_axis(likeness, order[..., None], 2)[..., 0] < 0, -1, 1)
        target = (np.take_along_axis(effect, order[:, None], 2) * sign[:, None]).mean(axis=0)
    aligned = {}
    for name in (name for name, array in posterior.items() if array.dims[-1] == "factor"):
        values = stacked(posterior[name])
        values = np.take_along_axis(values, order if values.ndim == 2 else order[:, None], -1)
        if name in ("loadings", "factors"):
            values *= sign[:, None]
        aligned[name] = posterior[name].copy(deep=False, data=values.reshape(posterior[name].shape))
    return posterior.assign(aligned)


class FactorFit(VolatilityFit):
    """A `VolatilityFit` whose errors share factors."""

    _review_type = FactorReview

    def plot_factor_volatility(self, *, bands: Sequence[float] = (0.5, 0.9)) -> "Figure":
        """Each factor's standard deviation over time."""
        paths = np.exp(stacked(self._of_factors("factor_log_variance")) / 2)
        return self._plot_paths(paths, [f"factor {j}" for j in range(paths.shape[2])], bands, "")

    def plot_loadings(self) -> "Figure":
        """Medians and 90% intervals of the loadings, on standardised series."""
        from pmbvar.plots.intervals import interval_panels

        loadings = stacked(self._of_factors("loadings"))
        scale = self._design.sd[:, None]
        limits = np.quantile(loadings / scale, [0.05, 0.5, 0.95], axis=0)
        titles = [f"loadings on factor {j}" for j in range(loadings.shape[2])]
        return interval_panels(limits, self._design.series, titles)

    def _of_factors(self, name: str) -> xr.DataArray:
        if name not in self._posterior:
            raise SpecError("This model has no factors. Fit it with factors=1 or more.")
        return self._posterior[name]

"""A Minnesota prior, equation by equation, with a stochastic volatility for each series."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.results.draws.correlated_disturbances import CorrelatedDisturbances
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import OneStep, posterior_means
from pmbvar.results.draws.varying_disturbances import one_step
from pmbvar.results.fit import Fit, state_of
from pmbvar.results.volatility import SERIES_DIMS, VolatilityFit
from pmbvar.zoo.base.own_mean import OwnMean, check_own_mean, own_means
from pmbvar.zoo.base.prior import Hyperparameter, Prior, hyperparameter
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import number
from pmbvar.zoo.base.spec import Spec
from pmbvar.zoo.minnesota_sv import second_stage
from pmbvar.zoo.minnesota_sv.standard import Standard, process_prior, standardise

if TYPE_CHECKING:
    import pymc as pm

_OWN_LAG, _CROSS_LAG = Prior("Gamma", alpha=1, beta=5), Prior("Gamma", alpha=0.5, beta=10)
_LAGS, _OTHER_LAGS = {"Y": 2, "M": 12}, 4
_ROWS_PER_LAG = 5


class CorrelatedFit(VolatilityFit):
    def _notes(self) -> list[str]:
        weight = self._posterior["correlation"].attrs["prior_weight"]
        return [
            "The errors' correlation is drawn after the equations. It is shrunk toward zero with "
            f"the weight of {weight:.3g} periods."
        ] * (self._design.n_series > 1)


@dataclass(frozen=True)
class MinnesotaSV(Spec):
    """Minnesota prior with a stochastic volatility for each series, built for forecasting.

    The equations are estimated as if their errors were independent. The errors' constant
    correlation is drawn afterwards, and feeds back only through any missing values. The priors
    apply to series that are centred and divided by their AR(4) residual sd; results are in the
    data's units.

    Parameters
    ----------
    lags
        By default 12 for monthly data, 2 for annual data and otherwise 4, but no more than a fifth
        of the rows. A fit's `spec` holds the number that was used.
    own_lag
        A series' own lag l has the prior variance `own_lag` / l². A number or a `Prior`.
    cross_lag
        Another series' lag l has the prior variance `cross_lag` / l², divided by that series'
        variance, reduced if its tails are heavy, and adjusted for `likeness`. A number or a
        `Prior`; 0 leaves those lags out.
    likeness
        Gives more of that variance to series that move with the one explained, in proportion to
        1 + `likeness` times their squared correlation. 0 treats all the series alike.
    own_mean
        The prior mean of the first own lag: a number, a mapping by series, or "auto", which is 1
        for persistent series and 0 for the others.
    """

    lags: int | None = None  # type: ignore[assignment]
    _: KW_ONLY
    own_lag: Hyperparameter = _OWN_LAG
    cross_lag: Hyperparameter = _CROSS_LAG
    likeness: float = 30.0
    own_mean: OwnMean = "auto"

    _pilot_rounds: ClassVar[int] = 0
    _default_tune: ClassVar[int] = 250
    _markov_chain: ClassVar[bool] = True
    _error_variables: ClassVar[tuple[str, ...]] = tuple(SERIES_DIMS)
    _adjustments: ClassVar[tuple[str, ...]] = ("mean_shift",)
    _chooses_lags: ClassVar[bool] = True
    _fit_type: ClassVar[type[Fit]] = CorrelatedFit

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("own_lag", hyperparameter)
        self._check("cross_lag", hyperparameter, allow_zero=True)
        self._check("own_mean", check_own_mean)
        self._check("likeness", number)
        if not 0 <= self.likeness <= 1e6:
            raise SpecError(f"likeness must lie between 0 and 1e6, not {self.likeness:g}.")

    def _idle(self) -> dict[str, str]:
        return {"likeness": "cross_lag=0 leaves the cross lags out"} if self.cross_lag == 0 else {}

    def _design(self, data: object, exog: object) -> Design:
        if (lags := self.lags) is None:
            frame = as_frame(data)
            usual = _LAGS.get(calendar.frequency(frame.index)[0], _OTHER_LAGS)
            begun = frame.notna().cummax() & frame.notna()[::-1].cummax()
            rows = int((begun.any(axis=1) if self.all_rows else begun.all(axis=1)).sum())
            lags = max(1, min(usual, rows // _ROWS_PER_LAG))
        return Spec._design(replace(self, lags=lags), data, exog)

    def _standard(self, design: Design) -> tuple[Standard, dict[str, Hyperparameter]]:
        """The prior's arrays, and the settings of its two variances."""
        cross_lag = self.cross_lag if design.n_series > 1 else 0.0
        standard = standardise(design, self.own_mean, cross_lag != 0, self.likeness)
        return standard, {"own_lag": self.own_lag, "cross_lag": cross_lag}

    def build(self, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> "pm.Model":
        """The equations' joint density as a PyMC model. `wrap` adds the errors' correlation."""
        from pmbvar.zoo.minnesota_sv.model import build

        return signed(build(*self._standard(self._started(data, exog))), self)

    def _design_of(self, model: "pm.Model") -> Design:
        lags = self.lags or len(getattr(model, "coords", {}).get("lag", [1]))
        return Spec._design_of(replace(self, lags=lags), model)

    def _steps(self, design: Design, model: "pm.Model") -> list:
        """One for the coefficients with their prior variances, and one for the volatilities."""
        from pmbvar.zoo.minnesota_sv.model import steps

        return steps(*self._standard(design), model)

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        from pmbvar.zoo.minnesota_sv.coefficients import Coefficients
        from pmbvar.zoo.minnesota_sv.sampling import sample

        n, k, periods = design.n_series, design.n_regressors, len(design.periods)
        state = (
            n * (12 * k + 30 * periods) + (design.holes is not None) * (2 * k + 30 * n) * periods
        )
        shared = (3 * (design.lags + 20) * n + 4 * k) * periods
        sampling.require_memory(n * (k + n + 3 + periods // 2), sampling.chains * state + shared)
        for groups in sample(Coefficients(*self._standard(design)), sampling):
            fit = self._result(design, groups)
            _correlate(fit, sampling.rng, sampling.workers)
            yield fit

    def wrap(self, idata: xr.DataTree, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> Fit:
        """Make a `Fit` from the result of `pm.sample`, and draw the errors' correlation."""
        fit = super().wrap(idata, data, exog)
        _correlate(fit, np.random.default_rng(0), 1)
        return fit

    def _result(self, design: Design, groups: dict[str, xr.Dataset]) -> Fit:
        """The errors are independent until the second stage, and in draws from the prior."""
        posterior, n = groups["posterior"], design.n_series
        eye = np.broadcast_to(np.eye(n), (posterior.sizes["chain"], posterior.sizes["draw"], n, n))
        groups = groups | {"posterior": posterior.assign(correlation=(second_stage.DIMS, eye))}
        return Spec._result(replace(self, lags=design.lags), design, groups)

    def _by_series(self, design: Design) -> dict[str, np.ndarray]:
        return {"own_mean": own_means(self.own_mean, design)}

    def _disturbances(self, idata: xr.DataTree) -> Disturbances:
        return CorrelatedDisturbances(idata)

    def _process(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        return process_prior(design), design.ar_scale

    def _one_step(self, fitted: Fitted) -> OneStep:
        return one_step

    def _monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        """The two prior variances, and the next period's mean and variance of every series."""
        posterior = {str(k): v.to_numpy() for k, v in idata["posterior"].dataset.items()}
        quantities = {name: draws for name, draws in posterior.items() if draws.ndim == 2}
        exog = design.exog.to_numpy()[-1:]  # as if they stayed where they are
        mean = (
            posterior_means(idata)
            .run(design.values, exog, 0.0)
            .reshape(posterior["intercept"].shape)
        )
        last, level, persistence, shock = (posterior[name] for name in SERIES_DIMS)
        variance = np.exp(level + persistence * (last[:, :, -1] - level) + shock**2 / 2)
        for i, name in enumerate(design.series):
            quantities[f"next_mean[{name}]"] = mean[..., i]
            quantities[f"next_variance[{name}]"] = variance[..., i]
        return quantities


def _correlate(fit: Fit, rng: np.random.Generator, workers: int) -> None:
    draws = second_stage.correlation(fit.idata, state_of(fit).design, rng, workers)
    fit.idata["posterior"]["correlation"] = draws

"""A fitted model: the same verbs for every prior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import spans
from pmbvar.data.design import Design
from pmbvar.data.future_exog import future_exog
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.identification.assumptions import Assumptions, LongRunSigns, Proxies, Shares
from pmbvar.identification.restrictions import Bounds, Narrative, Signs
from pmbvar.results import storage
from pmbvar.results.diagnostics import checks
from pmbvar.results.diagnostics.review import Review
from pmbvar.results.diagnostics.summary import Summary
from pmbvar.results.display import Names
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted, Model
from pmbvar.results.draws.stability import largest_roots
from pmbvar.results.forecast.conditions import gather, with_so_far
from pmbvar.results.forecast.forecasting import forecast_from_latest, periods_to_simulate
from pmbvar.results.forecast.paths import Forecast
from pmbvar.results.forecast.so_far import SoFar
from pmbvar.results.nowcast import filling
from pmbvar.results.nowcast.news import News, explain
from pmbvar.results.structural.methods import StructuralMethods
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, generator, single_blas_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Specification(Protocol):
    @property
    def engine(self) -> Model: ...


class Fit(StructuralMethods):
    """Posterior draws with the data behind them. Get one from `fit`, `wrap` or `pmbvar.load`.

    Attributes
    ----------
    spec
        The specification that was fitted. With `empirical_bayes`, it holds the values chosen.
    idata : xarray.DataTree
        For ArviZ. `posterior` has the reduced form in the data's units: `coefs` (chain, draw,
        lag, equation, series), `intercept`, and `exog_coefs` if there are exogenous regressors.
    """

    _review_type: ClassVar[type[Review]] = Review

    def __init__(self, spec: Specification, design: Design, idata: xr.DataTree) -> None:
        self.spec: Any = spec
        self._design, self._fitted = design, Fitted(spec.engine, design, idata)
        self._review = self._review_type(self._fitted)

    def __repr__(self) -> str:
        return f"<Fit of {self._fitted.model.name}: {self._fitted.describe()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        fitted = self._fitted
        return fitted.model.restore, (
            self._design,
            self.idata,
            fitted.run,
        )  # a class may be made up

    @property
    def idata(self) -> xr.DataTree:
        return self._fitted.idata

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the series that were fitted, including the rows used only as lags."""
        return self._design.data.copy()

    @property
    def _posterior(self) -> xr.Dataset:
        return self._fitted.posterior

    def _notes(self) -> list[str]:
        """What else the summary should say."""
        return self._fitted.model.remarks(self.idata, self._design)

    def extend(
        self,
        draws: int | None = None,
        *,
        max_draws: int | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> "Fit":
        """A new fit that has the draws of one longer run. This one stays as it is.

        Parameters
        ----------
        draws
            How many more each chain is to keep. By default the chains go on until they converge,
            or have made `max_draws` more iterations.
        """
        options = {"max_draws": max_draws, "cores": cores, "progressbar": progressbar}
        return self._fitted.model.extended(self, draws, **options)

    def covariance(self, period: object = None) -> xr.DataArray:
        """Draws of the one-step errors' covariance in `period`, by default the last.

        The dimensions are (chain, draw, equation, series).
        """
        row, names = spans.fitted_row(self._design, period), self._design.coords()["series"]
        samples = len(stacked(self._posterior["intercept"]))
        require_memory("The covariance", samples, len(names) ** 2, 0, "Fit {most:,} draws at most.")
        values = self._fitted.disturbances().covariance(row)
        return self._fitted.labelled(values, "covariance", equation=names, series=names)

    def explosive_share(self, draws: int | None = None) -> float:
        """The share of draws whose companion matrix has a root outside the unit circle.

        `draws` evenly spaced draws are examined. The default is every draw of a very small
        model, and as few as 50 of a large one.
        """
        if draws is None:
            return float(np.mean(self._fitted.roots > 1))
        roots = largest_roots(self._fitted.coefs, whole_number("draws", draws))
        return float(np.mean(roots > 1))

    def long_run_means(self) -> xr.DataArray:
        """Draws (chain, draw, series) of where forecasts settle, with any `exog` at its mean.

        They are in the data's units. A draw that has a root near one gives an extreme value, unless
        the model has a `SteadyState`.
        """
        fitted, names = self._fitted, self._design.coords()["series"]
        months = self._design.figure_multiples
        if "steady_state" in self._posterior:
            level = stacked(self._posterior["steady_state"])
            return fitted.labelled(level * months, "mean", series=names)
        coefs, exog = fitted.coefs, self._design.fitted_exog.mean(axis=0, keepdims=True)
        drift = fitted.var().means._replace(offsets=None).drift(exog, 0)[:, 0]
        try:
            each = [
                np.linalg.solve(np.eye(len(names)) - b.sum(0), c)
                for b, c in zip(coefs, drift, strict=True)
            ]
        except np.linalg.LinAlgError:
            raise SpecError(
                "A series is a random walk in this model, so it has no long-run mean."
            ) from None
        return fitted.labelled(np.array(each) * months, "mean", series=names)

    def forecast(
        self,
        horizon: int,
        *,
        exog: object = None,
        conditions: object = None,
        condition_sd: object = 0.0,
        averages: object = None,
        so_far: SoFar | None = None,
        shocks: Names = None,
        order: Sequence[str] | None = None,
        signs: Signs | None = None,
        sign_horizon: int = 0,
        long_run: LongRunSigns = False,
        bounds: Bounds | None = None,
        narrative: Narrative | None = None,
        instruments: Proxies | None = None,
        max_share: Shares | None = None,
        random_seed: Seed = None,
    ) -> Forecast:
        """Simulate one path from each posterior draw, given everything that is released.

        The periods of a ragged end that a series has yet to release are simulated too. They are its
        nowcasts, with which `Forecast.summary` begins.

        Parameters
        ----------
        horizon
            The number of periods after the latest row that has any value.
        exog
            The future values of the exogenous regressors, if the model has any: a DataFrame that
            covers the periods, or a mapping from each name to its values in the periods for which
            the fit does not have it.
        conditions
            A scenario: a DataFrame, or a mapping from series to a list (None leaves a gap), to
            values by period, or to one number for every period. A list or a number starts at the
            series' first period that is not released. For a quarterly series, a value in any
            month is the quarter's figure.
        condition_sd
            Makes conditions soft, as if observed with this error: a number, or as `conditions`.
        averages
            Conditions on a quarter's or a year's average, as in {"rate": {"2027": 3.5}}.
        so_far
            For a series that is an average over each period, such as a market rate: its average so
            far in its next period, and the share of that period gone, as in {"rate": (4.3, 0.5)}.
        shocks
            The shocks that alone bring the scenario about. By default any shock may.
        order, signs, sign_horizon, long_run, bounds, narrative, instruments, max_share
            How those shocks are identified, as in `irf`.
        """
        assumptions = Assumptions.among(locals())
        if shocks is None and (idle := assumptions.given()):
            raise SpecError(
                f"{idle[0]} identifies shocks. Name in shocks those that bring the scenario about."
            )
        horizon, rng = whole_number("horizon", horizon), generator(random_seed)
        fitted, periods = self._fitted, periods_to_simulate(self._fitted, horizon)
        future = future_exog(exog, fitted.design, periods)
        given = gather(fitted.design, periods, conditions, condition_sd, averages)
        given = with_so_far(given, fitted.design, so_far)
        return forecast_from_latest(fitted, future, given, rng, shocks, assumptions)

    def filled(self, quantile: float = 0.5, *, exog: object = None) -> pd.DataFrame:
        """The rows that were fitted and any ragged end, with that quantile in every hole.

        A quarterly series is given as its monthly path. `exog` is needed only for a ragged end in
        which the fit did not have it.
        """
        return filling.filled(self._fitted, quantile, exog)

    def plot_filled(
        self,
        series: str | Sequence[str] | None = None,
        *,
        start: object = None,
        end: object = None,
        bands: Sequence[float] = (0.5, 0.9),
        exog: object = None,
    ) -> "Figure":
        """The data with bands in their holes; by default the 24 series that miss most."""
        return filling.plot(self._fitted, series, start, end, bands, exog)

    def nowcast(
        self,
        series: str,
        period: object,
        *,
        exog: object = None,
        so_far: SoFar | None = None,
        random_seed: Seed = None,
    ) -> xr.DataArray:
        """Draws (chain, draw) of a series in a past, current or later period, given all the data.

        For a quarter or a year it is a quarterly series' own figure, and any other series' average.
        A figure that is published is the same in every draw. `exog` and `so_far` are as in
        `forecast`.
        """
        target = spans.figure(self._design, series, period)
        history = filling.extended(
            self._fitted, target.last + 1, exog, generator(random_seed), so_far
        )
        draws = history.paths(series)[:, target.rows] @ target.weights
        return self._fitted.labelled(np.resize(draws, len(self._fitted.coefs)), series)

    def news(
        self,
        newer_data: pd.DataFrame,
        series: str,
        period: object,
        *,
        exog: object = None,
        progressbar: bool = True,
    ) -> News:
        """Split the change that `newer_data` make to a `nowcast` among new and revised values.

        The model is not fitted again.
        """
        shown = flag("progressbar", progressbar)
        with single_blas_thread():
            return explain(self._fitted, newer_data, series, period, exog, shown)

    def summary(self) -> Summary:
        """The model, its hyperparameters, each series' own dynamics, convergence and stability."""
        posterior = self._posterior
        review, traces = self._review, self._review.traces()
        diagnostics = review.diagnostics(traces)
        scalars = [name for name in posterior.data_vars if name in diagnostics.index]
        constants = self.idata["constant_data"].dataset
        series = pd.DataFrame(
            {
                name: array.to_numpy()
                for name, array in constants.items()
                if array.dims == ("series",)
            },
            index=self._design.series,
        )
        verdict = f"No sign of a convergence problem in the {len(diagnostics)} quantities checked."
        verdict = review.convergence_problem(traces, diagnostics) or verdict
        notes = [*self._notes(), *review.problems(traces), verdict]
        if self._design.lags:
            own = np.einsum("slii->sli", self._fitted.coefs).mean(axis=0)
            series["first_own_lag"], series["sum_own_lags"] = own[0], own.sum(axis=0)
            roots = self._fitted.roots
            notes.append(
                f"Of the {len(roots)} draws examined, {self.explosive_share():.1%} are explosive. "
                f"The median of their largest roots is {np.median(roots):.3f}."
            )
        series["error_sd"] = np.sqrt(self._fitted.disturbances().variance(-1)).mean(axis=0)
        header = [repr(self.spec), self._fitted.describe()]
        return Summary(header, diagnostics.loc[scalars], series, diagnostics, notes)

    def with_log_likelihood(self, start: object = None) -> xr.DataTree:
        """A copy of `idata` for `az.loo`, with each period's log likelihood from `start` on.

        It is in the data's units, and any factors are integrated out.
        """
        first, time = (
            0 if start is None else spans.fitted_row(self._design, start),
            self._design.coords()["time"],
        )
        with single_blas_thread():
            values = checks.log_likelihood(self._fitted.var(), self._design)[:, first:]
        tree = self.idata.copy()
        tree["log_likelihood"] = self._fitted.labelled(values, "y", time=time[first:]).to_dataset()
        return tree

    def posterior_predictive(self, *, paths: bool = False, random_seed: Seed = None) -> xr.DataTree:
        """A copy of `idata` for `az.plot_ppc_dist` and its kin, with replicated data.

        Each period is given the observed past; with `paths=True`, only the presample is given.
        """
        design, var, coords = self._design, self._fitted.var(), self._design.coords()
        remedy = "Fit {most:,} draws at most."
        require_memory("The replicated data", len(var.means.coefs), design.y.size, 2**23, remedy)
        with single_blas_thread():
            values = checks.replicate(var, design, flag("paths", paths), generator(random_seed))
        if lost := int((~np.isfinite(values)).any(axis=(1, 2)).sum()):
            warn(f"{lost} of the paths are so explosive that they overflow.")
        tree, replicated = (
            self.idata.copy(),
            self._fitted.labelled(values, "y", time=coords["time"], series=coords["series"]),
        )
        tree["posterior_predictive"] = replicated.to_dataset()
        return tree

    def plot_coefs(self, lags: int | Sequence[int] | None = None) -> "Figure":
        """Heat maps of the coefficients' medians and interquartile ranges, on standardised series.

        Rows are equations. `lags` chooses the lags to show; the first four by default.
        """
        from pmbvar.plots.heat import heat_maps

        design, sd = self._design, self._design.sd
        shown = self._chosen_lags(lags)
        coefs = self._fitted.coefs
        rows = [(lag - 1, i) for lag in shown for i in range(design.n_series)]
        quartiles = [np.quantile(coefs[:, lag, i], [0.25, 0.5, 0.75], axis=0) for lag, i in rows]
        grid = np.reshape(quartiles, (len(shown), len(sd), 3, len(sd)))
        low, median, high = np.moveaxis(grid, 2, 0) * sd / sd[:, None]
        grids = {"median": median, "interquartile range": high - low}
        return heat_maps(grids, design.series, design.series, [f"lag {lag}" for lag in shown])

    def _chosen_lags(self, lags: int | Sequence[int] | None) -> list[int]:
        most = self._design.lags
        wanted = range(1, min(most, 4) + 1) if lags is None else np.atleast_1d(lags)
        shown = [whole_number("lags", lag) for lag in wanted]
        if not shown or max(shown) > most:
            raise SpecError(f"lags must lie between 1 and {most}, not {lags!r}.")
        return shown

    def save(self, path: PathLike) -> None:
        """Write the fit as NetCDF, for `pmbvar.load`. An existing file is replaced atomically."""
        fitted = self._fitted
        storage.write(path, fitted.model.settings(), self._design, self.idata, fitted.run)


def state_of(fit: Fit) -> Fitted:
    """For the package's other layers, which need more than a user does."""
    return fit._fitted


def review_of(fit: Fit) -> Review:
    return fit._review

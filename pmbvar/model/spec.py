"""The base of every model's specification."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.scales import MINIMUM_ROWS
from pmbvar.data.window import Window
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.model.assembly import Assembly
from pmbvar.model.engine import Engine
from pmbvar.model.keeping import fit_and_save
from pmbvar.parts import Coefficients, Constant, Intercept, Mean
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.runtime.files import PathLike
from pmbvar.runtime.threads import Seed
from pmbvar.sampling.block import Block, Rng
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.bounds import Bounds, check_bounds
from pmbvar.settings.values import FrozenMap, Settings, choice, instance, names

if TYPE_CHECKING:
    import pymc as pm


def _rules(name: str, value: object) -> FrozenMap[str] | None:
    if not isinstance(value, Mapping | None):
        raise SpecError(
            f'{name} must map series to rules, as in {{"GDP": "growth"}}, not {value!r}.'
        )
    rules = {str(k): choice(f"{name}[{k!r}]", v, tuple(WEIGHTS)) for k, v in (value or {}).items()}
    return FrozenMap(rules) if rules else None


@dataclass(frozen=True)
class Whole(Coefficients):
    """Stands for the prior of a model that is written whole, with its own `_fits` and `build`."""

    def block(self, setup: Setup, rng: Rng) -> Block:
        raise SpecError(
            "A model that is not made of parts must write _fits, and any steps, itself."
        )

    def pymc(self, setup: Setup) -> None:
        raise SpecError(
            "A model that is not made of parts must write build, and any steps, itself."
        )


@dataclass(frozen=True)
class Spec(Settings):
    """A model and its prior. It holds no data, so one serves any number of fits.

    Every model has `lags`, `intercept` and these settings.

    Parameters
    ----------
    exclude
        Periods, or spans such as "2020Q2:2020Q4", to leave out of the likelihood.
    all_rows
        Keep the rows before a series starts and after it stops, with that series unknown there.
        With False, the sample has only the periods that every series has reached.
    quarterly
        For the quarterly series in a monthly table, how a quarter's figure is made from its unseen
        months: "growth", "mean", "sum" or "last", as in {"GDP": "growth"}.
    bounds
        By series, a lower and an upper bound, as in {"rate": (0, None)}. They are in the data's
        units, or in those of the level for a series that the table remembers as differences. No
        forecast passes them, and the periods spent at one get a shadow value. "auto" gives the
        bounds that `describe` shows. A fit's `spec` holds those that were used.
    window
        Fit only so many of the latest periods. "auto" is 20 years, but at least 80 periods, and
        at least as many as there are series. It is widened if a series would be too short.
    """

    lags: int = 4
    _: KW_ONLY
    intercept: bool = True
    exclude: tuple[str, ...] = ()
    all_rows: bool = True
    quarterly: Mapping[str, str] | None = None
    bounds: Bounds = None
    window: Window = None

    _formerly: ClassVar[dict[str, Any]] = {"all_rows": False}
    _chooses_lags: ClassVar[bool] = False  # from the data, if `lags` is None

    def __post_init__(self) -> None:
        self._check("intercept", flag)
        self._check("exclude", names)
        self._check("all_rows", flag)
        self._check("quarterly", _rules)
        self._check("bounds", check_bounds)
        if not (self.window is None or (isinstance(self.window, str) and self.window == "auto")):
            self._check("window", whole_number, MINIMUM_ROWS)
        coefficients, errors, mean, foreign, _ = assembly = self._assembly()
        if not (self._chooses_lags and self.lags is None):
            self._check("lags", whole_number, coefficients.least_lags)
        for part in assembly.parts:
            part.require_sample(self.lags, self.exclude)
        if not (mean.is_plain or (self.intercept and self.lags != 0)):
            raise SpecError(f"parts.{type(mean).__name__} needs lags, and intercept=True.")
        coefficients.require_suited(errors, mean, bool(foreign))
        if self.bounds and (isinstance(coefficients, Whole) or self.lags == 0):
            raise SpecError("bounds needs a model that is made of parts, and that has lags.")

    def _assembly(self) -> Assembly:
        return Assembly(Whole(), Constant(), Intercept())

    def _with_coefficients(self, part: Coefficients) -> Self:
        """With that part's settings, some of which the data may have chosen."""
        return self

    def _with_mean(self, part: Mean) -> Self:
        return self

    def _name(self) -> str:
        return type(self).__name__

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        """A fit for each of `sampling.pieces`."""
        return self.engine.sampled_fits(design, sampling)

    @property
    def engine(self) -> Engine:
        """How the package's other layers use this model. It is not for users' programs."""
        assembly = self._assembly()._replace(bounds=self.bounds)
        return Engine(
            self, assembly, self._name(), self._fits, self._with_coefficients, self._with_mean
        )

    def fit(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None = None,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        thin: int | None = None,
        max_draws: int | None = None,
        start: Fit | None = None,
        save: PathLike | None = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior by the model's fastest route.

        Parameters
        ----------
        data
            A column for each series. NaN inside the sample is unknown, and is drawn with the
            parameters. The values in a ragged end condition the forecasts.
        exog
            Regressors that enter every equation in the same period.
        draws
            Iterations of each chain after tuning, of which every `thin`-th is kept. By default
            they are 1000, and Markov chains then go on until they converge or reach `max_draws`,
            which is 5000. They thin themselves if they are long or large.
        tune, chains
            Iterations to discard, and the number of chains. The defaults depend on the model.
        start
            A fit of this model to earlier data. The chains start from its last draws, and so need
            less tuning.
        save
            A file for the fit. If the run is killed, or ends before it has converged, the same
            call goes on from where it stopped.
        cores
            Workers to use, by default up to four. The draws do not depend on it.
        """
        engine = self.engine
        counts = draws, tune, chains, thin
        sampling = engine.sampling(*counts, cores, random_seed, progressbar, max_draws)
        design = engine.prepare(engine.design(data, exog), sampling, tune)
        if start is not None:
            last = state_of(instance("start", start, Fit, "a fit")).last_draws()
            if isinstance(warm := engine.starting(design, sampling, last, tune is not None), str):
                warn_of_no_effect("start", warm)
            else:
                sampling = warm
        if save is None:
            return engine.fit(design, sampling)
        return fit_and_save(engine, design, sampling, save, random_seed is not None)

    def build(
        self, data: pd.DataFrame, exog: pd.DataFrame | None = None, **options: Any
    ) -> "pm.Model":
        """The joint density as a PyMC model, with the observations in `y`.

        Its free variables have the names and the units of a fit's.

        Parameters
        ----------
        **options
            `collapsed=True` leaves only a conjugate prior's unknown hyperparameters, and those of
            any `Pandemic`. The rule that `evidence` gives is then a differentiable Potential:
            `log_marginal_likelihood` or `sum_of_marginals`. For the adaptive prior, `tightness`
            gives the lags' λs that `Prior`; with `collapsed=True` only they remain, and the
            paper's rotated marginal likelihood is the Potential `rotated_log_likelihood`.
        """
        from pmbvar.model import in_pymc

        return in_pymc.build(self.engine, data, exog, **options)

    def steps(self, model: "pm.Model") -> list:
        """The step method for a model from `build`, extended or not. It runs the blocks of `fit`.

        `pm.sample(step=...)` gives any other variable to NUTS. A `SpecError` is raised if the
        model has been changed so that the step would be wrong.
        """
        from pmbvar.model import in_pymc

        return in_pymc.steps(self.engine, model)

    def wrap(self, idata: xr.DataTree, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> Fit:
        """Make a `Fit` from the result of `pm.sample` on a model from `build(data, exog)`."""
        from pmbvar.model import in_pymc

        return in_pymc.wrap(self.engine, idata, data, exog)

    def prior_predictive(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None = None,
        *,
        draws: int = 200,
        paths: bool = False,
        random_seed: Seed = None,
    ) -> xr.DataTree:
        """Draws of the parameters from the prior, and of data given them, for ArviZ's plots.

        Each period is given the observed past; with `paths=True`, only the presample is given.
        """
        from pmbvar.model import in_pymc

        return in_pymc.prior_predictive(self.engine, data, exog, draws, paths, random_seed)

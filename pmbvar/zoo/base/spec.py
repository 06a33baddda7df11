"""The base of every model's specification."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.preparation import make_design
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.sample import warn_of_unused_spans
from pmbvar.errors import SpecError, flag, listing, whole_number
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.results.draws.disturbances import Disturbances, GaussianDisturbances
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.posterior import assemble
from pmbvar.results.draws.var import OneStep
from pmbvar.results.fit import Fit, review_of, state_of
from pmbvar.results.volatility import VolatilityFit
from pmbvar.runtime.alerts import muting_no_effect, warn_of_no_effect
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import Seed, generator, single_blas_thread, worker_count
from pmbvar.zoo.base.estimate import Estimate
from pmbvar.zoo.base.imputation import started
from pmbvar.zoo.base.provenance import predated_settings, require_same_source
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import FrozenMap, Settings, arguments, choice, encode, names

if TYPE_CHECKING:
    import pymc as pm

DRAWS = 1000
INDEPENDENT = "the draws are independent, with no chain to tune"


def _rules(name: str, value: object) -> FrozenMap[str] | None:
    if not isinstance(value, Mapping | None):
        raise SpecError(
            f'{name} must map series to rules, as in {{"GDP": "growth"}}, not {value!r}.'
        )
    rules = {str(k): choice(f"{name}[{k!r}]", v, tuple(WEIGHTS)) for k, v in (value or {}).items()}
    return FrozenMap(rules) if rules else None


@dataclass(frozen=True)
class Spec(Settings, ABC):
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
    """

    lags: int = 4
    _: KW_ONLY
    intercept: bool = True
    exclude: tuple[str, ...] = ()
    all_rows: bool = True
    quarterly: Mapping[str, str] | None = None

    _formerly: ClassVar[dict[str, Any]] = {"all_rows": False}
    _least_lags: ClassVar[int] = 1
    _chooses_lags: ClassVar[bool] = False  # from the data, if `lags` is None
    _default_tune: ClassVar[int] = 100
    _default_chains: ClassVar[int] = 2
    _markov_chain: ClassVar[bool] = False  # and so slow that a race refits it less often
    _pilot_rounds: ClassVar[int] = 30  # see `started`
    _fit_type: ClassVar[type[Fit]] = Fit
    _error_variables: ClassVar[tuple[str, ...]] = ("covariance",)  # what `_disturbances` reads
    _adjustments: ClassVar[tuple[str, ...]] = ("mean_shift", "error_scale")  # inputs of `build`

    def __post_init__(self) -> None:
        if not (self._chooses_lags and self.lags is None):
            self._check("lags", whole_number, self._least_lags)
        self._check("intercept", flag)
        self._check("exclude", names)
        self._check("all_rows", flag)
        self._check("quarterly", _rules)

    @property
    def engine(self) -> "Engine":
        """How the package's other layers use this model. It is not for users' programs."""
        return Engine(self)

    def _idle(self) -> dict[str, str]:
        """The settings that the others leave without effect, and "tune" if it has none; and why."""
        return {}

    def _warn_of_idle(self, periods: pd.Index, exog: object, tune: int | None) -> None:
        idle, changed = self._idle(), {"tune"} if tune else set()
        changed |= {one.name for one in fields(self) if getattr(self, one.name) != one.default}
        if not self.intercept and exog is None:
            unused = ("intercept_variance", "shrink_intercept")
            idle |= dict.fromkeys(unused, "the model has neither an intercept nor exog")
        if self.lags == 1:
            idle["lag_decay"] = "the model has one lag"
        for name in sorted(changed & idle.keys()):
            warn_of_no_effect(name, idle[name])
        warn_of_unused_spans(periods, self.exclude)

    def _design(self, data: object, exog: object) -> Design:
        settings = self.intercept, self.exclude, self.all_rows, self.quarterly
        return make_design(data, exog, self.lags, *settings)

    def _started(self, data: object, exog: object) -> Design:
        """`_design`, with a first draw in any holes."""
        return started(self._design(data, exog), self._pilot_rounds)

    def _is_chain(self, design: Design) -> bool:
        return self._markov_chain or design.holes is not None

    def _design_of(self, model: "pm.Model") -> Design:
        """That of a model from `build`, which holds its data but not their dates."""
        from pmbvar.zoo.base.modelling import design_of

        return design_of(model, self.lags, self.intercept)

    @abstractmethod
    def build(self, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> "pm.Model":
        """The joint density as a PyMC model."""

    def _steps(self, design: Design, model: "pm.Model") -> list:
        """For the variables, other than the missing values, that should not be left to NUTS."""
        return []

    def steps(self, model: "pm.Model") -> list:
        """The step methods for a model from `build`, extended or not, with one for any holes.

        `pm.sample(step=...)` gives any other variable to NUTS. A `SpecError` is raised if the
        model has been changed so that a step would be wrong.
        """
        from pmbvar.zoo.base.missing_model import missing_steps

        design = self._design_of(model)
        return [*self._steps(design, model), *missing_steps(design, model)]

    @abstractmethod
    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        """A fit for each of `sampling.pieces`."""

    def fit(
        self,
        data: pd.DataFrame,
        exog: pd.DataFrame | None = None,
        *,
        draws: int = DRAWS,
        tune: int | None = None,
        chains: int | None = None,
        thin: int = 1,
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
            Iterations of each chain after tuning, of which every `thin`-th is kept.
        tune, chains
            Iterations to discard, and the number of chains. The defaults depend on the model.
        cores
            Workers to use, by default up to four. The draws do not depend on it.
        """
        sampling = self._sampling(draws, tune, chains, thin, cores, random_seed, progressbar)
        return self.engine.fit(self._prepare(self._design(data, exog), sampling, tune), sampling)

    def _sampling(
        self,
        draws: int = DRAWS,
        tune: int | None = None,
        chains: int | None = None,
        thin: int = 1,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Sampling:
        """Check the arguments of `fit`."""
        draws, thin = whole_number("draws", draws), whole_number("thin", thin)
        if thin > draws:
            raise SpecError(f"thin={thin} would keep none of draws={draws}.")
        return Sampling(
            draws,
            whole_number("tune", self._default_tune if tune is None else tune, 0),
            whole_number("chains", self._default_chains if chains is None else chains),
            thin,
            worker_count(cores),
            generator(random_seed),
            flag("progressbar", progressbar),
        )

    def _prepare(self, design: Design, sampling: Sampling, tune: int | None) -> Design:
        """`tune` is as the user gave it."""
        design = started(design, self._pilot_rounds)
        periods = design.data.index.append(design.released.index)
        exog = design.exog if design.exog.size else None
        self._warn_of_idle(periods, exog, tune if design.holes is None else None)
        if design.holes is not None:
            sampling.require_memory(len(design.holes), 0)
        return design

    def wrap(self, idata: xr.DataTree, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> Fit:
        """Make a `Fit` from the result of `pm.sample` on a model from `build(data, exog)`."""
        design = self._started(data, exog)
        if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
            raise SpecError("wrap needs the DataTree that pm.sample returns, with its posterior.")
        posterior = idata["posterior"].dataset
        required = [*self._required(design), *["missing"] * (design.holes is not None)]
        absent = [name for name in required if name not in posterior]
        if absent:
            raise SpecError(
                f"The posterior lacks {listing(absent)}. Sample the full model, not the collapsed "
                "one, and keep those among var_names."
            )
        require_same_source(idata, self, design, self._adjustments)
        groups = {name: node.to_dataset() for name, node in idata.children.items()}
        return replace(self, **predated_settings(idata, self))._result(design, groups)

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
        import pymc as pm

        flag("paths", paths)
        design, rng = self._started(data, exog), generator(random_seed)
        with muting_no_effect():  # the prior is the same whatever weighs the hyperparameters
            model = self.build(data, exog)
        model.potentials.clear()  # only the missing values have one, and they are not drawn
        count, each = whole_number("draws", draws), design.n_series * design.n_regressors
        require_memory("The prior's draws", count, 2 * each, 0, "Take {most:,} draws at most.")
        options = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "var_names": self._required(design)}
        try:
            tree = pm.sample_prior_predictive(count, model, random_seed=rng, **options)
        except NotImplementedError:
            raise SpecError(
                "This prior is improper, so it has no predictive distribution."
            ) from None
        prior = tree["prior"].to_dataset()
        if design.holes is not None:
            prior["missing"] = ("chain", "draw", "hole"), np.tile(design.current, (1, count, 1))
        tree = self._result(design, {"posterior": prior}).posterior_predictive(
            paths=paths, random_seed=rng
        )
        groups = {name.replace("posterior", "prior"): node for name, node in tree.children.items()}
        return xr.DataTree.from_dict({name: node.to_dataset() for name, node in groups.items()})

    def _result(self, design: Design, groups: dict[str, xr.Dataset]) -> Fit:
        return self._fit_type(self, design, assemble(groups, self._by_series(design), design))

    def _required(self, design: Design) -> list[str]:
        """The posterior variables that a `Fit` reads."""
        return [
            "intercept",
            *["coefs"] * bool(design.lags),
            *["exog_coefs"] * (design.exog.size > 0),
            *self._error_variables,
        ]

    def _by_series(self, design: Design) -> dict[str, np.ndarray]:
        """Settings that were resolved for each series, which `summary` shows."""
        return {}

    def _remarks(self, idata: xr.DataTree) -> list[str]:
        """What the summary should say of how the model was fitted."""
        return []

    def _disturbances(self, idata: xr.DataTree) -> Disturbances:
        return GaussianDisturbances(idata)

    def _process(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        """For disturbances that vary: their prior, and the series' scales to which it applies."""
        raise NotImplementedError

    def _one_step(self, fitted: Fitted) -> OneStep | None:
        """The next period's distribution in closed form, as far as it has one."""
        return None

    def _monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        """Identified quantities (chain, draw) whose convergence `summary` checks."""
        posterior = idata["posterior"].dataset
        quantities = {str(name): v.to_numpy() for name, v in posterior.items() if v.ndim == 2}
        coefs, covariance = posterior["coefs"].to_numpy(), posterior["covariance"].to_numpy()
        for i, name in enumerate(posterior["series"].to_numpy()):
            quantities[f"coefs[1, {name}, {name}]"] = coefs[:, :, 0, i, i]
            quantities[f"covariance[{name}, {name}]"] = covariance[:, :, i, i]
        return quantities


@dataclass(frozen=True)
class Engine:
    """A spec as other layers see it: a fit's `Model`, a race's `Contestant`, and a sampler."""

    spec: Spec
    is_bayesian: ClassVar[bool] = True

    @property
    def exclude(self) -> tuple[str, ...]:
        return self.spec.exclude

    def settings(self) -> dict[str, Any]:
        return encode(self.spec)

    def disturbances(self, idata: xr.DataTree) -> Disturbances:
        return self.spec._disturbances(idata)

    def volatility_prior(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        return self.spec._process(design)

    def remarks(self, idata: xr.DataTree) -> list[str]:
        return self.spec._remarks(idata)

    def monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        return self.spec._monitored(idata, design)

    def design(self, data: object, exog: object) -> Design:
        return self.spec._design(data, exog)

    def is_chain(self, design: Design) -> bool:
        return self.spec._is_chain(design)

    def heeds(self, option: str, holes: bool = False) -> bool:
        return holes or option not in self.spec._idle()

    def warn_of_idle(self, periods: pd.Index, exog: object, tune: int | None = None) -> None:
        self.spec._warn_of_idle(periods, exog, tune)

    def estimate(
        self, data: pd.DataFrame, exog: Any, rng: np.random.Generator, **sampling: Any
    ) -> Estimate:
        fit = self.spec.fit(data, exog, random_seed=rng, progressbar=False, **sampling)
        return self.as_estimate(fit)

    def as_estimate(self, fit: Fit) -> Estimate:
        """The draws of a fit that was just made, ready to be scored. That uses the fit up."""
        fitted, given = state_of(fit), arguments(self.spec)
        # With holes, only a model that never integrates its coefficients out has a closed form.
        closed = fitted.design.holes is None or isinstance(fit, VolatilityFit)
        var = fitted.var()._replace(one_step=self.spec._one_step(fitted) if closed else None)
        chosen = {
            name: float(value)
            for name, value in arguments(fit.spec).items()
            if type(value) in (int, float) and value != given[name]
        }
        chosen |= {str(k): float(v.mean()) for k, v in fitted.posterior.items() if v.ndim == 2}
        fitted.release()
        return Estimate(var, fitted.design, chosen)

    def sampling(self, **options: Any) -> Sampling:
        """From the options of `Spec.fit`."""
        return self.spec._sampling(**options)

    def prepare(self, design: Design, sampling: Sampling, tune: int | None = None) -> Design:
        """Ready for `fit` or `fits`. `tune` is as the user gave it."""
        return self.spec._prepare(design, sampling, tune)

    def fit(self, design: Design, sampling: Sampling) -> Fit:
        with single_blas_thread():
            (fit,) = self.fits(design, sampling)
            if self.is_chain(design):
                review_of(fit).warn_of_problems()
        return fit

    def fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        """One for each of `sampling.pieces`."""
        return self.spec._fits(design, sampling)

    def started(self, data: object, exog: object) -> Design:
        """`design`, with a first draw in any holes."""
        return self.spec._started(data, exog)

    def result(self, design: Design, groups: dict[str, xr.Dataset]) -> Fit:
        """The fit that has these sampled groups."""
        return self.spec._result(design, groups)

    def restore(self, design: Design, idata: xr.DataTree) -> Fit:
        """The fit that was saved."""
        return self.spec._fit_type(self.spec, design, idata)

"""A model as the package's other layers use it: a sampler, a fit's `Model`, and a `Contestant`."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.bounds import bounds_of, usual_bounds
from pmbvar.data.design import Design
from pmbvar.data.preparation import make_design, usual_lags
from pmbvar.data.sample import warn_of_unused_spans
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.model import lengthening
from pmbvar.model.assembly import Assembly
from pmbvar.model.estimate import Estimate
from pmbvar.model.warm_start import obstacle, starting_places
from pmbvar.parts.base import INDEPENDENT, Part, Sampled
from pmbvar.parts.observed.first_fill import started
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.draws.posterior import assemble, labelled
from pmbvar.results.draws.run import LastDraws, Run
from pmbvar.results.draws.var import next_period
from pmbvar.results.fit import Fit, review_of, state_of
from pmbvar.runtime.alerts import muting_no_effect, warn_of_no_effect
from pmbvar.runtime.threads import Seed, generator, single_blas_thread, worker_count
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.driver import Driver, Layout
from pmbvar.sampling.options import AFTERWARDS, DRAWS, MAX_DRAWS, Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.values import Settings, arguments, changed, encode

_WARM_SHARE = 4  # chains that start from another fit's are tuned for so many times less long


def _layout(variables: dict[str, Variable], design: Design) -> Layout:
    sizes = {dim: len(labels) for dim, labels in design.coords().items()}
    sizes |= {dim: size for one in variables.values() for dim, size in one.sizes.items()}
    return {k: (tuple(sizes[dim] for dim in one.dims), one.dtype) for k, one in variables.items()}


def _flat(settings: Settings) -> Iterator[tuple[Settings, str, Any]]:
    """Each setting with its owner, and with any part's settings in place of the part."""
    for name, value in arguments(settings).items():
        yield from _flat(value) if isinstance(value, Part) else [(settings, name, value)]


@dataclass(frozen=True)
class Engine:
    """`spec` is a `Spec`. The callables are its `_fits`, `_with_coefficients` and `_with_mean`."""

    spec: Any
    assembly: Assembly
    name: str
    fits: Callable[[Design, Sampling], Iterator[Fit]]
    respecified: Callable[..., Any]
    with_mean: Callable[..., Any]

    is_bayesian: ClassVar[bool] = True

    @property
    def exclude(self) -> tuple[str, ...]:
        return self.spec.exclude

    def settings(self) -> dict[str, Any]:
        return encode(self.spec)

    def design(self, data: object, exog: object) -> Design:
        spec = self.spec
        lags = usual_lags(data, spec.all_rows) if spec.lags is None else spec.lags
        settings = spec.intercept, spec.exclude, spec.all_rows, spec.quarterly, spec.window
        return self.assembly.adapted(make_design(data, exog, lags, *settings))

    def started(self, design: Design) -> Design:
        """With a first draw in any holes."""
        return started(design, min(part.pilot_rounds for part in self.assembly.parts))

    def for_pieces_of(self, data: pd.DataFrame) -> Any:
        """The spec that gives this model on samples that are cut from these data."""
        spec, mean = self.spec, self.assembly.mean
        if mean.is_plain and spec.bounds != "auto":
            return spec
        design = self.design(data, None)
        spec = spec if mean.is_plain else self.with_mean(mean.in_data_units(design))
        return replace(spec, bounds=usual_bounds(design)) if spec.bounds == "auto" else spec

    def is_chain(self, design: Design) -> bool:
        latent = design.holes is not None or design.has_shadow
        return latent or any(part.is_chain for part in self.assembly.parts)

    def _idle(self) -> dict[str, str]:
        idle = {name: why for part in self.assembly.parts for name, why in part.idle().items()}
        return {name: why for name, why in idle.items() if name != "tune" or self.assembly.alone}

    def heeds(self, option: str, holes: bool = False) -> bool:
        return holes or option not in self._idle()

    def warn_of_idle(self, periods: pd.Index, exog: object, tune: int | None = None) -> None:
        idle, given = self._idle(), {"tune"} if tune else set()
        given |= {name for owner, name, _ in _flat(self.spec) if name in changed(owner)}
        if exog is None and not (self.spec.intercept and self.assembly.mean.is_plain):
            unused = ("intercept_variance", "shrink_intercept")
            why = "the model has neither an intercept nor exog"
            if self.spec.intercept:
                why = f"parts.{type(self.assembly.mean).__name__} takes the intercept's place"
            idle |= dict.fromkeys(unused, why)
        if self.spec.lags == 1:
            idle["lag_decay"] = "the model has one lag"
        for name in sorted(given & idle.keys()):
            warn_of_no_effect(name, idle[name])
        warn_of_unused_spans(periods, self.exclude)

    def sampling(
        self,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        thin: int | None = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
        max_draws: int | None = None,
    ) -> Sampling:
        """Check the arguments of `Spec.fit`."""
        limit = whole_number("max_draws", MAX_DRAWS if max_draws is None else max_draws)
        if draws is not None and max_draws is not None:
            warn_of_no_effect("max_draws", "draws is given too")
        count = min(DRAWS, limit) if draws is None else whole_number("draws", draws)
        step, parts = 1 if thin is None else whole_number("thin", thin), self.assembly.parts
        if step > count:
            raise SpecError(f"thin={step} would keep none of draws={count}.")
        return Sampling(
            count,
            whole_number("tune", max(part.tune for part in parts) if tune is None else tune, 0),
            whole_number(
                "chains", max(part.chains for part in parts) if chains is None else chains
            ),
            step,
            worker_count(cores),
            tuple(generator(random_seed).integers(2**32, size=4).tolist()),
            flag("progressbar", progressbar),
            limit if draws is None else None,
            draws is None and thin is None,
        )

    def starting(
        self, design: Design, sampling: Sampling, start: LastDraws, tuned: bool
    ) -> Sampling | str:
        """From those draws, or why that cannot be. Unless it is `tuned` as asked, that is short."""
        if not self.is_chain(design):
            return INDEPENDENT
        return obstacle(start, self.assembly, design) or sampling._replace(
            start=start, tune=sampling.tune if tuned else sampling.tune // _WARM_SHARE
        )

    def prepare(self, design: Design, sampling: Sampling, tune: int | None = None) -> Design:
        """Ready for `fit` or `fits`. `tune` is as the user gave it."""
        design = self.started(design)
        periods = design.data.index.append(design.released.index)
        exog = design.exog if design.exog.size else None
        self.warn_of_idle(
            periods, exog, None if design.holes is not None or design.has_shadow else tune
        )
        return design

    def fit(self, design: Design, sampling: Sampling, earlier: Fit | None = None) -> Fit:
        """`sampling.draws` counts those of any `earlier` fit, which is one of this very run."""

        def make(sampling: Sampling) -> Fit:
            (fit,) = self.fits(design, sampling)
            return fit

        is_chain = self.is_chain(design)
        with single_blas_thread():
            if is_chain and sampling.limit is not None:
                return lengthening.until_converged(make, sampling, earlier)
            if earlier is None:
                fit = make(sampling._replace(thins_itself=False))
            else:
                sampling = lengthening.going_on(earlier, sampling, sampling.draws)
                fit = make(sampling) if sampling.shape[1] > sampling.pieces[0].start else earlier
            if is_chain:
                review_of(fit).warn_of_problems()
        return fit

    def extended(self, fit: Fit, draws: int | None, **options: Any) -> Fit:
        run, sampling = lengthening.run_of(fit), self.sampling(draws, **options)
        engine, design = run.spec.engine, state_of(fit).design
        if draws is None and not engine.is_chain(design):
            raise SpecError("These draws are independent, so say how many more you want.")
        total = lengthening.iterations(fit) + sampling.draws * run.thin
        return engine.fit(engine.started(design), sampling._replace(draws=total), fit)

    def sampled_fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        """From the parts: one for each of `sampling.pieces`."""
        assembly, spare = self.assembly, sampling.workers > sampling.chains
        with ThreadPoolExecutor(sampling.workers) as pool:
            options = {"tune": sampling.tune, "progressbar": sampling.progressbar}
            setup = assembly.setup(design, pool=pool if spare else None, **options)
            variables = assembly.variables(setup)
            layout = _layout(variables, design)
            each = sum(
                math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layout.values()
            )
            if sampling.thins_itself and not (sampling.earlier or sampling.block):
                thin = min(lengthening.first_thin(each, sampling.chains), sampling.draws)
                sampling = sampling._replace(thin=thin)
            overhead = sum(part.workspace(setup, sampling) for part in assembly.parts)
            sampling.require_memory(each // 8 + 16 * sampling.thin, overhead)
            drawn = {name: one for name, one in layout.items() if not variables[name].afterwards}

            def gibbs(block: Callable[[Rng], Block] | None = None) -> Iterator[Sampled]:
                def make(rng: Rng, restored: bool) -> Chain:
                    return assembly.chain(setup.restoring() if restored else setup, rng, block)

                earlier, between = sampling.earlier, partial(assembly.errors.between_rounds, setup)
                places = (
                    earlier.run.places
                    if earlier
                    else starting_places(partial(make, restored=True), setup, variables, sampling)
                )
                for piece in Driver(make, drawn, sampling, places, between).pieces():
                    yield Sampled(*piece[:3], places=piece.places)

            try:
                for sampled in assembly.coefficients.sample(setup, sampling, gibbs):
                    yield self._fit_of(sampled, setup, variables, sampling)
            except np.linalg.LinAlgError:
                raise SpecError(
                    "The posterior is numerically singular. Bring extreme settings nearer the "
                    "defaults."
                ) from None

    def _fit_of(
        self, sampled: Sampled, setup: Setup, variables: dict[str, Variable], sampling: Sampling
    ) -> Fit:
        dims, design = {name: one.dims for name, one in variables.items()}, setup.sample
        if earlier := sampling.earlier:
            earlier.release()
            sampled = sampled._replace(
                draws=lengthening.joined(earlier.draws, sampled.draws),
                statistics=lengthening.joined(earlier.statistics, dict(sampled.statistics)),
                attributes={**earlier.attributes, **sampled.attributes},
            )
            earlier.draws.clear()
        groups = {
            "posterior": labelled(sampled.draws, dims, design).assign_attrs(sampled.attributes)
        }
        if sampled.statistics:
            groups["sample_stats"] = labelled(sampled.statistics, {}, design)
        engine = self if sampled.chosen is None else self.respecified(sampled.chosen).engine
        fit = engine.result(setup, groups, sampling.stream(AFTERWARDS), sampling.workers)
        fitted, how = state_of(fit), (sampling.seed, sampling.tune, sampling.thin)
        fitted.exact, fitted.by_product = sampled.exact, sampled.by_product
        fitted.run = Run(self.spec, *how, sampling.thins_itself, sampling.headlines, sampled.places)
        return fit

    def result(
        self, setup: Setup, groups: dict[str, xr.Dataset], rng: Rng | None, workers: int = 1
    ) -> Fit:
        """The fit that has these sampled groups. Draws from the prior have no `rng`."""
        design, parts = setup.sample, self.assembly.parts
        constants = {
            k: v for one in parts for k, v in one.constants(setup, groups["posterior"]).items()
        }
        idata = assemble(groups, constants, design)
        self.assembly.errors.complete(idata, design, rng, workers)
        spec = replace(self.spec, lags=design.lags, bounds=bounds_of(design))
        return self.assembly.fit_type(spec, design, idata)

    def restore(self, design: Design, idata: xr.DataTree, run: Run | None) -> Fit:
        """The fit that was saved."""
        with muting_no_effect():
            fit = self.assembly.fit_type(self.spec, self.assembly.adapted(design), idata)
        state_of(fit).run = run
        return fit

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return self.assembly.errors.disturbances(idata, design)

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        return [text for part in self.assembly.parts for text in part.remarks(idata, design)]

    def monitored(self, idata: xr.DataTree, design: Design) -> Draw:
        """A scalar that no part declares is a user's own, and is checked too."""
        setup, quantities = self.assembly.setup(design), {}
        variables = self.assembly.variables(setup)
        for name, array in idata["posterior"].dataset.items():
            wanted = variables.get(str(name), Variable()).monitored
            if array.ndim == 2 and wanted is not False:
                quantities[str(name)] = array.to_numpy()
            elif wanted:
                labels = pd.MultiIndex.from_product(
                    [array[dim].to_numpy() for dim in array.dims[2:]]
                )
                entries = np.moveaxis(array.to_numpy().reshape(*array.shape[:2], -1), 2, 0)
                names = (f"{name}[{', '.join(map(str, label))}]" for label in labels)
                quantities |= dict(zip(names, entries, strict=True))
        for part in self.assembly.parts:
            quantities |= part.monitored(idata, setup)
        return quantities

    def estimate(
        self, data: pd.DataFrame, exog: Any, rng: Rng, start: LastDraws | None = None, **given: Any
    ) -> Estimate:
        sampling = self.sampling(random_seed=rng, progressbar=False, **given)
        design = self.prepare(self.design(data, exog), sampling)
        if start and not isinstance(warm := self.starting(design, sampling, start, False), str):
            sampling = warm
        return self.as_estimate(self.fit(design, sampling))

    def as_estimate(self, fit: Fit) -> Estimate:
        """The draws of a fit that was just made, ready to be scored. That uses the fit up."""
        fitted, assembly = state_of(fit), fit.spec.engine.assembly  # with what the data chose
        design, var = fitted.design, fitted.var()
        if not assembly.errors.is_constant:
            var = var._replace(one_step=next_period)
        elif assembly.alone and design.holes is None and not (design.foreign or design.has_shadow):
            var = var._replace(
                one_step=assembly.coefficients.one_step(assembly.setup(design), fitted)
            )
        pairs = zip(_flat(fit.spec), _flat(self.spec), strict=True)
        chosen = {
            name: float(value)
            for (_, name, value), (_, _, given) in pairs
            if type(value) in (int, float) and value != given
        }
        chosen |= {str(k): float(v.mean()) for k, v in fitted.posterior.items() if v.ndim == 2}
        last = fitted.last_draws() if self.is_chain(design) else None
        fitted.release()
        return Estimate(var, design, chosen, last)

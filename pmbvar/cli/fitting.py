"""The options that choose and fit a model, or open a saved fit."""

import argparse
import dataclasses
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.briefing.modelling import default_model, design_of, with_rules
from pmbvar.cli import inputs
from pmbvar.data.design import Design
from pmbvar.data.future_exog import future_exog
from pmbvar.data.transforms import LEVEL
from pmbvar.describing.fitted import panel_of
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import quote_of
from pmbvar.errors import SpecError
from pmbvar.model.by_name import make_spec
from pmbvar.model.catalogue import load
from pmbvar.model.evidence import WithEvidence, has_evidence
from pmbvar.model.in_blocks import forecast_in_blocks
from pmbvar.model.keeping import fit_and_save
from pmbvar.model.presets import AsymmetricConjugate
from pmbvar.model.spec import Spec
from pmbvar.projecting.conditioning import so_far_as_modelled
from pmbvar.recipes import words
from pmbvar.results.fit import Fit, state_of
from pmbvar.results.forecast.paths import Forecast
from pmbvar.results.forecast.so_far import SoFar
from pmbvar.runtime.alerts import warn, warn_of_no_effect
from pmbvar.sampling.options import Sampling

_SAMPLING = {
    "draws": "draws in each chain (default: until they converge)",
    "max_draws": "the most that a run adds without --draws (default: 5000)",
    "tune": "iterations to discard first",
    "chains": "number of chains",
    "thin": "keep every Nth draw",
    "cores": "workers; the draws do not depend on it",
}
_FOR_FITTING = (
    *_SAMPLING,
    "model",
    "lags",
    "set",
    "exclude",
    "series",
    "exog",
    "start",
    "end",
    "transform",
    "correct",
    "second",
    "join",
    "quarterly",
    "all_rows",
)


def add_options(parser: argparse.ArgumentParser) -> None:
    inputs.add_options(parser)
    group = parser.add_argument_group("model")
    group.add_argument("--model", help="see 'pmbvar models'")
    group.add_argument("--lags", help="a number, or 'auto' to choose by marginal likelihood")
    group.add_argument("--max-lags", type=int, metavar="N", help="for auto (default: 8)")
    group.add_argument(
        "--set", action="append", default=[], metavar="FIELD=VALUE", help="a setting of the model"
    )
    for name, about in _SAMPLING.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=int, metavar="N", help=about)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    group.add_argument(
        "--save", type=Path, metavar="FILE.nc", help="save the fit, or go on with it"
    )


def for_saved_fit(options: argparse.Namespace, path: str) -> argparse.Namespace:
    """The options that open a saved fit, with none of those that are about another file."""
    unset = (*_FOR_FITTING, *inputs.FOR_READING, "max_lags", "save", "demo", "drop_incomplete")
    blank = dict.fromkeys(unset) | {"series": [], "exog": [], "file": path}
    return argparse.Namespace(**vars(options) | blank)


def names_a_fit(options: argparse.Namespace) -> bool:
    return str(options.file or "").lower().endswith(".nc")


class Source:
    """Everything that can be checked before the fit is, so that a mistake costs no time."""

    def __init__(
        self,
        options: argparse.Namespace,
        set_aside: Collection[str] = (),
        usual: Callable[[Panel], Spec] | None = None,
        in_levels: bool = False,
        like: Panel | None = None,
    ) -> None:
        """`usual` gives a command's own default model. The last two are as in `make_panel`."""
        self._options, self._saved = options, None
        self.exog: pd.DataFrame | None = None
        self.table: pd.DataFrame | None = None  # the whole file
        self.leading: list[str] = []  # series whose forecasts must converge, beside the usual ones
        self.remarks: list[str] = []  # for the output, on how other files were read
        self.reading, self._report = inputs.reading_options(options), ""
        if getattr(options, "max_lags", None) is not None and options.lags != "auto":
            warn("--max-lags has no effect without --lags auto.")
        if names_a_fit(options):
            self._saved = _open(options)
            self.design: Design = state_of(self._saved).design
            self.panel, self.spec = panel_of(self.design), self._saved.spec
            return
        self.panel, self.exog, self._report, self.table = inputs.load(
            options, self.reading, set_aside, in_levels=in_levels, like=like
        )
        data = self.panel.data
        spec = make_spec(
            options.model, options.set, usual(self.panel) if usual else default_model()
        )
        spec = dataclasses.replace(spec, exclude=(*spec.exclude, *(options.exclude or ())))
        spec = with_rules(inputs.with_sample(spec, options, data.columns), self.panel)
        self.spec = _with_lags(spec, options, data, self.exog)
        self.design = design_of(self.spec, data, self.exog)

    def so_far(self) -> SoFar:
        """Those of --so-far, in the units of the series as they are modelled."""
        design, given = self.design, words.so_far(self._options.so_far, self.design.series)
        timeline = design.data.index.append(design.ahead(len(design.released) + 3))
        quotes = {name: quote_of(self.panel, name, timeline, None) for name in given}
        return so_far_as_modelled(given, quotes)

    def require_future(self, exog: object, horizon: int) -> None:
        """For so many rows after the sample."""
        future_exog(exog, self.design, self.design.ahead(horizon))

    def require_transformed(self) -> None:
        plain = set(self.panel.recipes.values()) == {LEVEL} and self._options.show == "levels"
        if plain or self.design.memory is None:
            raise SpecError("--show needs series that were transformed, and none of these was.")

    def describe(self, fit: Fit, summary: bool = False) -> str:
        """What was read, and what was fitted."""
        return self._with_report(fit.summary() if summary else self._name(state_of(fit).describe()))

    def _name(self, description: str) -> str:
        return f"{self.spec.engine.name}: {description}"

    def _with_report(self, fitted: object) -> str:
        return f"{self._report}\n{fitted}".lstrip()

    def _ready(self, rng: np.random.Generator) -> tuple[Design, Sampling]:
        options, engine = self._options, self.spec.engine
        given = {k: value for k in _SAMPLING if (value := getattr(options, k)) is not None}
        sampling = engine.sampling(**given, random_seed=rng)._replace(
            headlines=(*dict.fromkeys([*self.leading, *usual_headlines(self.panel.meanings)]),),
            remedy="Raise --max-draws, or add --save to go on later.",
        )
        return engine.prepare(self.design, sampling, options.tune), sampling

    def fit(self, rng: np.random.Generator) -> Fit:
        if not (path := self._options.save):
            return self._saved or self.spec.engine.fit(*self._ready(rng))
        if self._saved is None:
            return fit_and_save(self.spec.engine, *self._ready(rng), path)
        self._saved.save(path)
        return self._saved

    def forecast_in_blocks(
        self, rng: np.random.Generator, horizon: int, **future: Any
    ) -> tuple[Forecast, str]:
        """The forecast, and what `describe` would say."""
        forecast, description = forecast_in_blocks(self.spec, *self._ready(rng), horizon, **future)
        return forecast, self._with_report(self._name(description))

    @property
    def is_saved(self) -> bool:
        return self._saved is not None


def _open(options: argparse.Namespace) -> Fit:
    if given := [name for name in _FOR_FITTING if getattr(options, name, None) not in (None, [])]:
        what = "A second file" if given[0] == "second" else f"--{given[0].replace('_', '-')}"
        raise SpecError(f"{what} does not apply to a saved fit, which is fitted already.")
    inputs.warn_of_unread(options, "a saved fit holds its data")
    for name in ("demo", "drop_incomplete"):
        if getattr(options, name):
            warn_of_no_effect(f"--{name.replace('_', '-')}", "a saved fit holds its data")
    return load(options.file)


def _with_lags(
    spec: Spec, options: argparse.Namespace, data: pd.DataFrame, exog: pd.DataFrame | None
) -> Spec:
    if (lags := options.lags) is None:
        return spec
    if any(setting.partition("=")[0].strip() == "lags" for setting in options.set):
        warn("--set lags has no effect, because --lags is given too.")
    if lags != "auto":
        if not lags.isdecimal():
            raise SpecError(f"--lags must be a whole number of at least 1 or 'auto', not {lags!r}.")
        return dataclasses.replace(spec, lags=int(lags))
    judge = spec
    if not has_evidence(spec) and options.model is None:
        sample = {
            name: getattr(spec, name) for name in ("intercept", "exclude", "all_rows", "quarterly")
        }
        judge = AsymmetricConjugate(**sample)  # the nearest model that has a marginal likelihood
    if not (isinstance(judge, WithEvidence) and has_evidence(judge)):
        raise SpecError(f"--lags auto needs a marginal likelihood; {spec.engine.name} has none.")
    most = 8 if options.max_lags is None else options.max_lags
    return dataclasses.replace(spec, lags=judge.select_lags(data, exog, max_lags=most).lags)

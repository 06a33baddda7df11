"""From an outlook's options to its data, model and plan. Every check is made before any fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pmbvar.briefing import changes, events, scenario
from pmbvar.briefing.conditioning import as_conditions, so_far_as_modelled
from pmbvar.briefing.effort import CHAINS, Effort, plan_effort
from pmbvar.briefing.modelling import default_model, design_of, with_rules
from pmbvar.briefing.paths import own_rows, require_room
from pmbvar.briefing.record import read_record
from pmbvar.briefing.track_record import plan_backtest
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.sample import MOST_RAGGED
from pmbvar.describing.corrections import Corrections, read_corrections, warn_of_unchosen
from pmbvar.describing.description import read_transform
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.inputs import Input, narrowed
from pmbvar.describing.panel import Panel, make_panel
from pmbvar.describing.quoting import GROWTH, Quote, quote_of
from pmbvar.errors import DataError, SpecError, flag, require_known, whole_number
from pmbvar.evaluation.plan import Plan
from pmbvar.model.spec import Spec
from pmbvar.reading.cells import require_few_series
from pmbvar.results.forecast.conditions import Conditions, with_so_far
from pmbvar.results.forecast.so_far import SoFar
from pmbvar.runtime.alerts import muting_no_effect, warn_of_no_effect
from pmbvar.runtime.files import PathLike
from pmbvar.sampling.options import Sampling
from pmbvar.settings import values as settings

_LONGEST_HORIZON = 1000
_HORIZONS = {"Y": 3, "W": 27, "D": 185, "b": 133, "u": 8}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `outlook`. A scenario is a function, because its file needs the calendar."""

    of: str | Sequence[str] | None
    transform: Mapping[str, object] | None
    corrections: Corrections | None
    series: Sequence[str] | None
    start: object
    end: object
    model: Spec | None
    horizon: int | None
    growth: str | None
    events: str | Sequence[str]
    scenario: Callable[[pd.Index], object] | None
    extreme: bool
    so_far: SoFar | None
    since: PathLike | None
    backtest: int | None
    draws: int | None
    cores: int | None
    random_seed: int
    progressbar: bool


@dataclass(frozen=True, eq=False)
class Prepared:
    accounts: list[str]
    panel: Panel
    spec: Spec
    design: Design
    sampling: Sampling
    effort: Effort
    horizon: int  # rows after the design's sample
    quotes: dict[str, Quote]
    headlines: list[str]
    events: list[events.Event]
    assumptions: list[scenario.Assumption]
    conditions: Conditions
    so_far: SoFar  # as it was given
    earlier: changes.Earlier | None
    backtest: Plan | str  # or why there is none

    @property
    def leading(self) -> dict[str, Quote]:
        return {name: self.quotes[name] for name in self.headlines}

    def first_forecast(self, name: str) -> int:
        return _first_forecast(self.design, self.quotes[name])


def _first_forecast(design: Design, quote: Quote) -> int:
    """The own period at which a series' table starts. A discontinued one's past is not listed."""
    fitted = int((own_rows(design, quote) < len(design.data)).sum())
    return fitted if fitted - quote.released > MOST_RAGGED else min(fitted, quote.released)


def prepare(given: Input, request: Request) -> Prepared:
    panel, wanted = _panel(given, request)
    spec, design = _design(panel, request.model)
    latest = design.data.index.append(design.released.index)
    horizon = len(design.released) + _horizon(latest, request.horizon)
    timeline = design.data.index.append(design.ahead(horizon))
    growth = None if request.growth is None else settings.choice("growth", request.growth, GROWTH)
    quotes = {name: quote_of(panel, name, timeline, growth) for name in design.series}
    if growth and not any(
        one.growth == growth and one.frequency not in "uY" for one in quotes.values()
    ):
        warn_of_no_effect(
            "growth", "no series is quoted as growth over periods shorter than a year"
        )
    for name in (
        name
        for name, one in quotes.items()
        if not one.coming(one.frequency)[:1]
        or one.views[one.frequency][0].rows.start >= one.released
    ):
        raise DataError(
            f'Series {name!r} is too short for growth over a year. Use growth="period".'
        )
    current = [k for k, one in quotes.items() if _first_forecast(design, one) <= one.released]
    for name in (name for name in wanted if name not in current):
        raise DataError(
            f"Series {name!r} was discontinued, so it cannot be a headline. Name another."
        )
    behind = dict(zip(design.series, design.unreleased, strict=True))
    prompt = [name for name in current if behind[name] <= events.FAR[calendar.frequency(latest)[0]]]
    headlines = wanted or usual_headlines({k: panel.meanings[k] for k in prompt or current})

    effort = plan_effort(design)
    if request.backtest is not None:
        effort = effort._replace(origins=whole_number("backtest", request.backtest, 0))
    if request.draws is not None:
        effort = effort.with_draws(whole_number("draws", request.draws, 10))
    require_room(design, horizon, effort.paths, CHAINS * effort.draws)
    seed = whole_number("random_seed", request.random_seed, 0)
    options: dict[str, Any] = {"cores": request.cores, "progressbar": request.progressbar}
    sampling = spec.engine.sampling(
        draws=effort.draws, tune=effort.tune, chains=CHAINS, random_seed=seed, **options
    )
    table = request.scenario and request.scenario(design.ahead(horizon))
    assumptions = [] if table is None else scenario.read_assumptions(table, quotes)
    if flag("extreme", request.extreme) and table is None:
        warn_of_no_effect("extreme", "there is no scenario")
    plan: Plan | str = "No backtest was asked for."
    if effort.origins:
        plan = plan_backtest(spec, panel, {name: quotes[name] for name in headlines}, effort)
    conditions = as_conditions(assumptions, quotes, design, request.extreme)
    return Prepared(
        given.accounts,
        panel,
        spec,
        spec.engine.prepare(design, sampling),
        sampling,
        effort,
        horizon,
        quotes,
        headlines,
        events.read_events(settings.names("events", request.events), quotes),
        assumptions,
        with_so_far(conditions, design, so_far_as_modelled(request.so_far, quotes)),
        request.so_far or {},
        None if request.since is None else changes.align(read_record(request.since), panel),
        plan,
    )


def _panel(given: Input, request: Request) -> tuple[Panel, list[str]]:
    """With the headlines that were asked for."""
    known = list(given.levels.columns)
    transform = read_transform(request.transform, known)
    corrections = read_corrections(request.corrections, known)
    series, wanted = (
        [] if value is None else list(settings.names(option, value))
        for option, value in (("series", request.series), ("of", request.of))
    )
    for option, value, chosen in (("series", request.series, series), ("of", request.of, wanted)):
        if value is not None and not chosen:
            raise SpecError(f"{option} is empty. Name at least one series, or leave it out.")
    require_known([*series, *wanted], known, "series", DataError)
    require_known(wanted, series or known, "series among those chosen named", DataError)
    require_few_series(len(series or known))
    warn_of_unchosen(series or known, transform, corrections)
    table = narrowed(given, series or known, request.start, request.end)
    return make_panel(table, transform, corrections, [*wanted, *series], wanted).settled(), wanted


def _design(panel: Panel, model: object) -> tuple[Spec, Design]:
    spec = default_model() if model is None else model
    if not isinstance(spec, Spec) or spec.lags == 0:
        raise SpecError(f"model must be a VAR's spec, such as pmbvar.Minnesota(), not {model!r}.")
    spec = with_rules(spec, panel)
    with muting_no_effect():  # the page describes the sample
        return spec, design_of(spec, panel.data)


def _horizon(index: pd.Index, given: object) -> int:
    """By default, to the end of the second year after that of the latest row."""
    frequency = calendar.frequency(index)[0]
    if given is not None:
        horizon = whole_number("horizon", given, 1, _LONGEST_HORIZON)
        return horizon + (-(index[-1].month + horizon) % 3 if frequency == "M" else 0)
    if frequency in _HORIZONS:
        return _HORIZONS[frequency]
    year = calendar.per_year(index)
    return 3 * year - int(index[-1].quarter if frequency == "Q" else index[-1].month)

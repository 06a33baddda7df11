"""From an outlook's options to its data, model and plan. Every check is made before any fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pmbvar.briefing.earlier import Earlier, align
from pmbvar.briefing.effort import CHAINS, Effort, plan_effort, tuning_for
from pmbvar.briefing.modelling import design_of, with_rules
from pmbvar.briefing.record import read_record
from pmbvar.briefing.terms import read_terms
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.sample import MOST_RAGGED
from pmbvar.describing.corrections import read_corrections, warn_of_unchosen
from pmbvar.describing.description import read_transform
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.inputs import Input, narrowed
from pmbvar.describing.panel import Panel, make_panel
from pmbvar.describing.quoting import GROWTH, Quote, quote_of
from pmbvar.errors import DataError, SpecError, require_known, whole_number
from pmbvar.model.keeping import GOES_ON
from pmbvar.model.spec import Spec
from pmbvar.projecting import events
from pmbvar.projecting.conditioning import so_far_as_modelled
from pmbvar.projecting.paths import own_rows, require_room
from pmbvar.projecting.projection import Terms
from pmbvar.reading.cells import require_few_series
from pmbvar.reading.options import Options
from pmbvar.recipes.keys import Keys
from pmbvar.results.forecast.conditions import gather, with_so_far
from pmbvar.results.forecast.so_far import SoFar
from pmbvar.runtime.alerts import muting_no_effect, warn_of_no_effect
from pmbvar.sampling.options import Sampling
from pmbvar.settings import values as settings

_LONGEST_HORIZON = 1000
_MONTHS = [pd.Timestamp(2000, month, 1).month_name().lower() for month in range(1, 13)]
_HORIZONS = {"Y": 3, "W": 27, "D": 185, "b": 133, "u": 8}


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
    terms: Terms
    so_far: SoFar  # as it was given
    earlier: Earlier | None
    seed: int

    @property
    def leading(self) -> dict[str, Quote]:
        return {name: self.quotes[name] for name in self.headlines}

    @property
    def has_other_years(self) -> bool:
        return any(quote.other_years for quote in self.quotes.values())

    def first_forecast(self, name: str) -> int:
        return _first_forecast(self.design, self.quotes[name])


def _first_forecast(design: Design, quote: Quote) -> int:
    """The own period at which a series' table starts. A discontinued one's past is not listed."""
    fitted = int((own_rows(design, quote) < len(design.data)).sum())
    return fitted if fitted - quote.released > MOST_RAGGED else min(fitted, quote.released)


def prepare(given: Input, keys: Keys, reading: Options, progressbar: bool) -> Prepared:
    """`keys` are those of a recipe that has read its data."""
    panel, wanted = _panel(given, keys)
    spec, design = _design(panel, keys["model"])
    latest = design.data.index.append(design.released.index)
    horizon = len(design.released) + _horizon(latest, keys.get("horizon"))
    timeline = design.data.index.append(design.ahead(horizon))
    growth = (
        None
        if keys.get("growth") is None
        else settings.choice("growth", keys.get("growth"), GROWTH)
    )
    quotes = {name: quote_of(panel, name, timeline, growth) for name in design.series}
    if "fiscal_year" in keys:
        month = _fiscal_month(keys["fiscal_year"], quotes)
        quotes = {name: replace(quote, fiscal=month) for name, quote in quotes.items()}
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
    if keys.get("backtest") is not None:
        effort = effort._replace(origins=whole_number("backtest", keys.get("backtest"), 0))
    options: dict[str, Any] = {name: keys.get(name) for name in ("cores", "max_draws")}
    if keys.get("draws") is not None:
        effort = effort.with_draws(draws := whole_number("draws", keys.get("draws"), 10))
        options |= {"draws": draws, "tune": tuning_for(draws)}
    seed = whole_number("random_seed", keys.get("seed", 0), 0)
    sampling = spec.engine.sampling(
        chains=CHAINS, random_seed=seed, progressbar=progressbar, **options
    )._replace(
        headlines=tuple(headlines), remedy=GOES_ON if "output" in keys else "Raise max_draws."
    )
    known = with_so_far(
        gather(design, timeline[-horizon:]), design, so_far_as_modelled(keys.get("so_far"), quotes)
    )
    terms = read_terms(keys, reading, quotes, design, timeline[-horizon:], known)
    require_room(design, horizon, effort.paths, CHAINS * sampling.draws, terms.cases)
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
        events.read_events(settings.names("events", keys.get("events", ())), quotes),
        terms,
        keys.get("so_far") or {},
        None if keys.get("since") is None else align(read_record(keys["since"]), panel),
        seed,
    )


def _panel(given: Input, keys: Keys) -> tuple[Panel, list[str]]:
    """With the headlines that were asked for."""
    known = list(given.levels.columns)
    transform = read_transform(keys.get("transform"), known)
    corrections = read_corrections(keys.get("corrections"), known)
    series, wanted = (
        [] if value is None else list(settings.names(option, value))
        for option, value in (("series", keys.get("series")), ("of", keys.get("of")))
    )
    for option, value, chosen in (
        ("series", keys.get("series"), series),
        ("of", keys.get("of"), wanted),
    ):
        if value is not None and not chosen:
            raise SpecError(f"{option} is empty. Name at least one series, or leave it out.")
    require_known([*series, *wanted], known, "series", DataError)
    require_known(wanted, series or known, "series among those chosen named", DataError)
    require_few_series(len(series or known))
    warn_of_unchosen(series or known, transform, corrections)
    table = narrowed(given, series or known, keys.get("start"), keys.get("end"))
    return make_panel(table, transform, corrections, [*wanted, *series], wanted).settled(), wanted


def _design(panel: Panel, spec: Spec) -> tuple[Spec, Design]:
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


def _fiscal_month(given: object, quotes: Mapping[str, Quote]) -> int:
    text = str(given).strip().lower()
    found = [k for k, name in enumerate(_MONTHS, 1) if text in (str(k), f"{k:02}", name, name[:3])]
    if found in ([], [1]):
        raise SpecError(
            "fiscal_year must be the month in which that year starts, from February to December, "
            f"not {given!r}. Calendar years are always given."
        )
    if not all("Q" in quote.views for quote in quotes.values()):
        raise DataError("fiscal_year needs data by the quarter, or by a shorter period.")
    for quote in (one for one in quotes.values() if one.frequency == "Q"):
        if (quote.levels.index[0].start_time.month - found[0]) % 3:
            raise DataError(
                f"A fiscal year must start with a quarter, because {quote.name!r} is quarterly."
            )
    return found[0]

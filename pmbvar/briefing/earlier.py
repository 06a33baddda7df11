"""An earlier outlook in today's terms: its data, its medians and what it was conditioned on."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.record import Imposed, Medians, Record, Stated
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.rebasing import Rebasing, rebasing_of
from pmbvar.data.transforms import apply_recipe
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import GROWTH, Figure, Quote, quote_of
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.projecting.conditioning import require_possible
from pmbvar.projecting.events import read_events
from pmbvar.projecting.statements import Chance, Said, Statement

_WIDTHS = "sd", "error", "difference"


class Earlier(NamedTuple):
    record: Record
    levels: pd.DataFrame  # like today's, with the values that were known then
    notes: list[str]


def align(record: Record, panel: Panel) -> Earlier:
    """Where the earlier data cannot be compared, today's stand in, and so bring no news."""
    today, old = panel.levels, record.levels
    if calendar.frequency(old.index) != calendar.frequency(today.index):
        raise DataError(
            f"The earlier outlook's data are {calendar.describe(old.index)}, but these are "
            f"{calendar.describe(today.index)}. Compare outlooks of the same frequency."
        )
    if (end := old.dropna(how="all").index.max()) > panel.data.index[-1]:
        raise DataError(
            f"The earlier outlook's data run to {calendar.label(end)}, and these only to "
            f"{calendar.label(panel.data.index[-1])}. Name the older of the two as the earlier one."
        )
    record, rebased = _in_todays_units(record, panel)
    old, was_quarterly = record.levels, quarterly_columns(old)
    shared = [
        name
        for name in today
        if name in old
        and (name in was_quarterly) == (name in panel.quarterly)
        and _suits(old[name], panel)
    ]
    if not shared:
        raise DataError("The earlier outlook has none of these series, so nothing can be compared.")
    known = old[shared].reindex(today.index)
    levels = today.copy()
    levels[shared] = known.where(known.notna().cummax(), today[shared]).where(today[shared].notna())
    notes = [
        f"Series {listing(map(repr, those))} {how}. "
        "Any effect of that counts under estimating the model again."
        for those, how in (
            ([name for name in today if name not in shared], "is new or cannot be compared"),
            ([name for name in old if name not in today], "is no longer used"),
        )
        if those
    ]
    if rebased:
        notes.append(
            f"The units or the base of {listing(map(repr, rebased))} changed. The earlier values "
            "were converted, so that does not count as a revision."
        )
    unlike = {name: "on another definition" for name in record.units if name in today}
    units = record.units | {name: text for name, text in unlike.items() if name not in shared}
    return Earlier(record._replace(units=units), levels, notes)


def _in_todays_units(record: Record, panel: Panel) -> tuple[Record, list[str]]:
    """With the series that were converted."""
    levels, units, rebased = record.levels.copy(), dict(record.units), []
    for name in (name for name in panel.levels if name in levels):
        if convert := rebasing_of(levels[name], panel.levels[name], panel.meanings[name]):
            levels[name] = convert(levels[name])
            record = _with_levels_stated(record, name, convert)
            quote = quote_of(panel, name, panel.data.index, None)
            if quote.growth is None and panel.recipes[name].step != "ratio" and name in units:
                record = _with_medians(record, name, convert)
                plain = units[name] in ("level", "%") and not quote.meaning.seasons
                units[name] = quote.unit() if plain else units[name]
            rebased += [name] * (not quote.meaning.chained)
    return record._replace(levels=levels, units=units), rebased


def _with_medians(record: Record, name: str, convert: Rebasing) -> Record:
    def changed(medians: Medians) -> Medians:
        return medians | {name: {k: convert(one) for k, one in medians.get(name, {}).items()}}

    rounds = tuple(one._replace(medians=changed(one.medians)) for one in record.rounds)
    return record._replace(medians=changed(record.medians), rounds=rounds)


def _with_levels_stated(record: Record, name: str, convert: Rebasing) -> Record:
    def changed(one: Stated) -> Stated:
        if one.series != name or one.is_growth:
            return one
        widths = {k: x * convert.multiple for k, x in one.entries.items() if k in _WIDTHS}
        levels = {k: x if k == "skew" else convert(x) for k, x in one.entries.items()}
        return one._replace(entries=levels | widths)

    assumptions, judgement = (
        one._replace(statements=tuple(map(changed, one.statements)))
        for one in (record.assumptions, record.judgement)
    )
    return record._replace(assumptions=assumptions, judgement=judgement)


def _suits(levels: pd.Series, panel: Panel) -> bool:
    """A series that differs throughout, by as much as it varies, is no longer the same one."""
    try:
        then = apply_recipe(levels, panel.recipes[levels.name])
    except DataError:
        return False
    now = panel.data[levels.name]
    return bool(then.notna().any() and not (now - then).abs().median() > now.std() / 2)


def is_comparable(record: Record, quote: Quote, figure: Figure) -> bool:
    """Whether the earlier outlook had that series, and would have had this figure in its units."""
    units = {quote.unit()}
    if quote.growth and figure not in (*quote.views[quote.frequency], *quote.views.get("Q", ())):
        units = {replace(quote, growth=growth).unit() for growth in GROWTH}  # a year's is the same
    return record.units.get(quote.name) in units


def earlier_median(record: Record, quote: Quote, figure: Figure) -> float:
    """NaN if the earlier outlook lacked that figure, or had it in other units."""
    if not is_comparable(record, quote, figure):
        return np.nan
    return record.medians[quote.name].get(figure.label, np.nan)


def statements_of(
    imposed: Imposed, record: Record, quotes: Mapping[str, Quote]
) -> Iterator[Statement]:
    """Those that can be put in today's terms, whether or not their figures are released by now."""
    figures: dict[tuple[str, bool], dict[str, Figure]] = {}
    for name, label, is_growth, entries in (k for k in imposed.statements if k.series in quotes):
        if (name, is_growth) not in figures:
            quote = quotes[name] if is_growth else replace(quotes[name], growth=None)
            figures[name, is_growth] = {k.label: k for view in quote.every_view for k in view}
        figure = figures[name, is_growth].get(label)
        if (
            figure
            and bool(figure.base) == is_growth
            and is_comparable(record, quotes[name], figure)
        ):
            yield Statement(name, figure, entries)


def still_in_force(
    imposed: Imposed, record: Record, quotes: Mapping[str, Quote], design: Design, beside: Said
) -> Said:
    """What can be imposed today, with all that is said `beside` it."""
    statements = list(beside.statements)
    coming = [
        k
        for k in statements_of(imposed, record, quotes)
        if not quotes[k.series].is_released(k.figure)
    ]
    for name in dict.fromkeys(one.series for one in coming):
        own = [one for one in coming if one.series == name]
        for more in (own, *([one] for one in own)):  # one by one, if they cannot all be
            with suppress(DataError):
                same = [one for one in statements if one.series == name]
                require_possible(Said((*same, *more)), quotes, design, extreme=True)
                statements += more
                if more is own:
                    break
    chances = list(beside.chances)
    for words, probability in imposed.chances:
        with suppress(DataError, SpecError):
            chances.append(Chance(words, read_events([words], quotes)[0], probability))
    return Said(tuple(statements), tuple(chances))

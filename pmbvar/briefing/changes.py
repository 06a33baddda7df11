"""What has changed since an earlier outlook, and which releases and revisions changed it.

Today's model is asked what it would have said with the earlier data. The rest of a change is that
of the model itself, which was estimated again.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.paths import as_total
from pmbvar.briefing.record import Record
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.preparation import known_totals
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.rebasing import rebasing_of
from pmbvar.data.transforms import MEMORY, apply_recipe, with_recipes
from pmbvar.data.updates import differences
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import GROWTH, Figure, Quote, quote_of
from pmbvar.errors import DataError, listing
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.nowcast.news import impacts
from pmbvar.runtime.threads import evenly, single_blas_thread

COLUMNS = ["series", "time", "earlier", "now", "source", "kind", "impact"]
_MOST_DRAWS, _FEWEST_DRAWS, _WORK = 400, 20, 4e10


class Earlier(NamedTuple):
    record: Record
    levels: pd.DataFrame  # like today's, with the values that were known then
    notes: list[str]


class Changes(NamedTuple):
    table: pd.DataFrame  # with `COLUMNS`. Each figure's impacts sum to its change
    releases: int
    revisions: int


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
    levels, medians, units = record.levels.copy(), dict(record.medians), dict(record.units)
    rebased = []
    for name in (name for name in panel.levels if name in levels):
        if convert := rebasing_of(levels[name], panel.levels[name], panel.meanings[name]):
            levels[name] = convert(levels[name])
            quote = quote_of(panel, name, panel.data.index, None)
            if quote.growth is None and panel.recipes[name].step != "ratio" and name in medians:
                medians[name] = {label: convert(one) for label, one in medians[name].items()}
                plain = units[name] in ("level", "%") and not quote.meaning.seasons
                units[name] = quote.unit() if plain else units[name]
            rebased += [name] * (not quote.meaning.chained)
    return record._replace(levels=levels, medians=medians, units=units), rebased


def _suits(levels: pd.Series, panel: Panel) -> bool:
    """A series that differs throughout, by as much as it varies, is no longer the same one."""
    try:
        then = apply_recipe(levels, panel.recipes[levels.name])
    except DataError:
        return False
    now = panel.data[levels.name]
    return bool(then.notna().any() and not (now - then).abs().median() > now.std() / 2)


def _older_design(design: Design, earlier: Earlier, panel: Panel) -> Design:
    transformed = with_recipes(earlier.levels, panel.recipes, {})
    today = pd.concat([design.data, design.released])
    table, size = transformed.reindex(today.index).where(today.notna()), len(design.data)
    totals = known_totals(table, design.quarterly, transformed.attrs[MEMORY])
    older = replace(design, data=table[:size], released=table[size:], totals=totals, fill=None)
    vars(older).update(scales=design.scales, ar_scale=design.ar_scale)
    return older


def earlier_median(record: Record, quote: Quote, figure: Figure) -> float:
    """NaN if the earlier outlook lacked that figure, or had it in other units."""
    units = {quote.unit()}
    if quote.growth and figure in quote.views.get("Y", ()):  # which is the same however it is asked
        units = {replace(quote, growth=growth).unit() for growth in GROWTH}
    if record.units.get(quote.name) not in units:
        return np.nan
    return record.medians[quote.name].get(figure.label, np.nan)


def explained_figures(quote: Quote, record: Record) -> list[Figure]:
    """The nowcast and the next whole year, if the earlier outlook had them."""
    years = [one for one in quote.coming("Y") if one.rows.start >= quote.released]
    figures = dict.fromkeys([*quote.coming(quote.main_view)[:1], *years[:1]])
    return [one for one in figures if not np.isnan(earlier_median(record, quote, one))]


def _count_updates(today: pd.DataFrame, earlier: pd.DataFrame) -> tuple[int, int]:
    """The cells of the file that are new, and those that were revised."""
    now, then = today.to_numpy(), earlier.to_numpy()
    both = ~np.isnan(now) & ~np.isnan(then)
    revised = both & ~np.isclose(now, then, 1e-9, 0)
    return int((~np.isnan(now) & ~both).sum()), int(revised.sum())


def explain_changes(
    fitted: Fitted,
    panel: Panel,
    quotes: Mapping[str, Quote],
    earlier: Earlier,
    forecast: pd.DataFrame,
    shown: bool,
) -> Changes:
    """For the series in `quotes`."""
    design = fitted.design
    older, today = _older_design(design, earlier, panel), pd.concat([design.data, design.released])
    update = differences(older, today, design.memory)
    counts = _count_updates(panel.levels, earlier.levels)
    wanted = [(q, one) for q in quotes.values() for one in explained_figures(q, earlier.record)]
    if not wanted:
        return Changes(pd.DataFrame(columns=COLUMNS), *counts)
    timeline = design.data.index.append(design.ahead(len(design.released) + 12))
    forms = []
    for quote, figure in wanted:
        then = panel.own_levels(quote.name, timeline, earlier.levels).reindex(quote.levels.index)
        anchors = then.notna().to_numpy()
        forms.append([one.linear(figure, anchors) for one in (replace(quote, levels=then), quote)])
    targets = [as_total(design, q, now) for (q, _), (_, now) in zip(wanted, forms, strict=True)]
    work = design.n_series**2 * design.lags * (len(update.releases) + len(targets) + 100) * 30
    total = len(fitted.coefs)
    draws = evenly(total, min(total, int(np.clip(_WORK / work, _FEWEST_DRAWS, _MOST_DRAWS))))
    with single_blas_thread():
        found = impacts(fitted, older, update, targets, None, shown, draws)
    sources = [design.series[one.series] for one in (*update.releases, *update.revisions)]
    kinds = ["release"] * len(update.releases) + ["revision"] * len(update.revisions)
    rows = []
    for at, ((quote, figure), (then, now)) in enumerate(zip(wanted, forms, strict=True)):
        moves = np.r_[found.weights[at] * found.surprise, now.constant - then.constant]
        parts = pd.Series(moves).groupby([[*sources, quote.name], [*kinds, "revision"]]).sum()
        middle, nudge = then.constant + found.before[at] + parts.sum() / 2, 1e-6
        if quote.logged:  # from logarithms to the quoted units
            ends = (quote.from_linear(figure, middle + step) for step in (nudge, -nudge))
            parts *= (next(ends) - next(ends)) / (2 * nudge)
        parts = parts[parts != 0].sort_values(key=abs, ascending=False)
        before = earlier.record.medians[quote.name][figure.label]
        after = forecast["50%"][quote.name, figure.label]
        about = quote.name, figure.label, before, after
        rows += [(*about, *source, impact) for source, impact in parts.items()]
        rows.append((*about, "", "estimation", after - before - parts.sum()))
    return Changes(pd.DataFrame(rows, columns=COLUMNS), *counts)

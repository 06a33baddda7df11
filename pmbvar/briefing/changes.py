"""What has changed since an earlier outlook, and why.

Today's model is asked what it would have said with the earlier data, assumptions and judgement.
Those are then brought up to date in that order. The rest of a change is that of the model itself.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.earlier import Earlier, earlier_median, statements_of
from pmbvar.briefing.memo import Memo
from pmbvar.briefing.record import Record
from pmbvar.data.design import Design
from pmbvar.data.preparation import known_totals
from pmbvar.data.transforms import MEMORY, with_recipes
from pmbvar.data.updates import Update, differences
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import Figure, Linear, Quote
from pmbvar.projecting.paths import as_total, own_rows
from pmbvar.projecting.statements import Statement
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.nowcast.news import impacts
from pmbvar.runtime.threads import evenly, single_blas_thread

COLUMNS = ["series", "time", "earlier", "now", "source", "kind", "impact"]
COLUMNS += ["period", "actual", "expected"]
CAUSES = {
    "release": "New data",
    "revision": "Revised data",
    "estimation": "Estimating again",
    "assumptions": "Assumptions",
    "judgement": "Judgement",
}
_MOST_DRAWS, _FEWEST_DRAWS, _WORK = 400, 20, 4e10


class Changes(NamedTuple):
    table: pd.DataFrame  # with `COLUMNS`. Each figure's impacts sum to its change
    releases: int
    revisions: int


class _Source(NamedTuple):
    """A release, or all of a series' revisions. Its figures are in the quoted units."""

    series: str
    kind: str
    period: str = ""
    actual: float = np.nan
    expected: float = np.nan


def _older_design(design: Design, earlier: Earlier, panel: Panel) -> Design:
    transformed = with_recipes(earlier.levels, panel.recipes, {})
    today = pd.concat([design.data, design.released])
    table, size = transformed.reindex(today.index).where(today.notna()), len(design.data)
    totals = known_totals(table, design.quarterly, transformed.attrs[MEMORY])
    older = replace(design, data=table[:size], released=table[size:], totals=totals, fill=None)
    vars(older).update(scales=design.scales, ar_scale=design.ar_scale)
    return older


def explained_figures(quote: Quote, record: Record) -> list[Figure]:
    """The nowcast and the years, if the earlier outlook had them."""
    figures = dict.fromkeys([*quote.coming(quote.main_view)[:1], *quote.coming("Y")])
    return [one for one in figures if not np.isnan(earlier_median(record, quote, one))]


def _count_updates(today: pd.DataFrame, earlier: pd.DataFrame) -> tuple[int, int]:
    """The cells of the file that are new, and those that were revised."""
    now, then = today.to_numpy(), earlier.to_numpy()
    both = ~np.isnan(now) & ~np.isnan(then)
    revised = both & ~np.isclose(now, then, 1e-9, 0)
    return int((~np.isnan(now) & ~both).sum()), int(revised.sum())


class _Vintages:
    """Each series' levels as they were and as they are."""

    def __init__(
        self, design: Design, panel: Panel, quotes: Mapping[str, Quote], earlier: Earlier
    ) -> None:
        self._design, self._now, self._then = design, quotes, {}
        timeline = design.data.index.append(design.ahead(len(design.released) + 12))
        for name, quote in quotes.items():
            levels = panel.own_levels(name, timeline, earlier.levels).reindex(quote.levels.index)
            self._then[name] = replace(quote, levels=levels)

    def forms(self, name: str, figure: Figure) -> tuple[Linear, Linear]:
        """Then and now. Their constants differ by any revision of the level."""
        anchors = self._then[name].levels.notna().to_numpy()
        return self._then[name].linear(figure, anchors), self._now[name].linear(figure, anchors)

    def releases(self, update: Update, surprises: np.ndarray) -> list[_Source]:
        design, places = self._design, []
        by_period = {name: np.zeros(len(quote.levels)) for name, quote in self._now.items()}
        for one, surprise in zip(update.releases, surprises, strict=False):
            name = design.series[one.series]
            places.append((name, int(np.searchsorted(own_rows(design, self._now[name]), one.last))))
            by_period[name][places[-1][1]] += surprise
        return [self._release(name, row, by_period[name]) for name, row in places]

    def _release(self, name: str, row: int, surprises: np.ndarray) -> _Source:
        quote = self._now[name]
        figure = next((k for k in quote.views[quote.frequency][::-1] if k.rows.start == row), None)
        if figure is None:  # it is too early to have grown
            return _Source(name, "release", str(quote.levels.index[row]))
        actual, form = quote.known([figure])[0], self.forms(name, figure)[1]
        news = form.weights @ surprises[form.last + 1 - len(form.weights) : form.last + 1]
        expected = quote.from_linear(figure, quote.to_linear(figure, actual) - news)
        return _Source(name, "release", figure.label, actual, expected)

    def revision(self, name: str) -> _Source:
        """It is shown by the latest figure that changed, which was expected to stay."""
        then, now = self._then[name], self._now[name]
        old, new = then.levels.to_numpy(), now.levels.to_numpy()
        changed = np.flatnonzero(np.abs(new - old) > 1e-9 * np.abs(new))[-1:]
        for figure in (one for one in now.views[now.frequency] if one.rows.start in changed):
            return _Source(
                name, "revision", figure.label, *(k.known([figure])[0] for k in (now, then))
            )
        return _Source(name, "revision")


def _held(record: Record, quotes: Mapping[str, Quote]) -> list[Statement]:
    """What fixed the centre of a figure in the earlier outlook."""
    each = (statements_of(one, record, quotes) for one in (record.assumptions, record.judgement))
    return [one for own in each for one in own if not np.isnan(one.centre)]


def _of_data(
    fitted: Fitted,
    panel: Panel,
    quotes: Mapping[str, Quote],
    earlier: Earlier,
    wanted: list[tuple[Quote, Figure]],
    shown: bool,
) -> list[list[tuple[_Source, float]]]:
    """For each figure that is `wanted`, the impacts of the releases and the revisions."""
    design = fitted.design
    older, today = _older_design(design, earlier, panel), pd.concat([design.data, design.released])
    update = differences(older, today, design.memory)
    vintages, held = _Vintages(design, panel, quotes, earlier), _held(earlier.record, quotes)
    pairs = [*wanted, *((quotes[one.series], one.figure) for one in held)]
    forms, count = [vintages.forms(quote.name, figure) for quote, figure in pairs], len(wanted)
    totals = [as_total(design, q, now) for (q, _), (_, now) in zip(pairs, forms, strict=True)]
    assumed = [
        total._replace(value=quotes[one.series].to_linear(one.figure, one.centre) - now.constant)
        for one, total, (_, now) in zip(held, totals[count:], forms[count:], strict=True)
    ]
    still = [not quotes[one.series].is_released(one.figure) for one in held]
    work = design.n_series**2 * design.lags * (len(update.releases) + len(totals) + 100) * 30
    total = len(fitted.coefs)
    draws = evenly(total, min(total, int(np.clip(_WORK / work, _FEWEST_DRAWS, _MOST_DRAWS))))
    with single_blas_thread():
        found = impacts(fitted, older, update, totals[:count], None, shown, draws, assumed, still)
    revised = [design.series[one.series] for one in update.revisions] + [q.name for q, _ in pairs]
    by_name = {name: vintages.revision(name) for name in set(revised)}
    sources = [*vintages.releases(update, found.surprise), *map(by_name.__getitem__, revised)]
    shifts = np.array([now.constant - then.constant for then, now in forms])
    moves = np.hstack(
        [found.weights * found.surprise, np.hstack([np.eye(count), -found.on_assumed]) * shifts]
    )
    each = []
    for (quote, figure), (then, _), before, own in zip(
        wanted, forms, found.before, moves, strict=False
    ):
        middle, nudge = then.constant + before + own.sum() / 2, 1e-6
        if quote.logged:  # from logarithms to the quoted units
            ends = (quote.from_linear(figure, middle + step) for step in (nudge, -nudge))
            own = own * (next(ends) - next(ends)) / (2 * nudge)
        parts = dict.fromkeys(sources, 0.0)
        for source, move in zip(sources, own, strict=True):
            parts[source] += move
        each.append([(source, move) for source, move in parts.items() if abs(move) > 1e-10])
    return each


def explain_changes(
    fitted: Fitted,
    panel: Panel,
    quotes: Mapping[str, Quote],
    headlines: list[str],
    earlier: Earlier,
    medians: pd.DataFrame,
    memo: Memo,
    shown: bool,
) -> Changes:
    """`medians` has today's by series and label, as `now`, and a column for each other cause."""
    record, counts = earlier.record, _count_updates(panel.levels, earlier.levels)
    wanted = [(quotes[k], one) for k in headlines for one in explained_figures(quotes[k], record)]
    each: list[dict[_Source, float]] = [{} for _ in wanted]
    if wanted and any(counts):
        figures = [(quote.name, figure) for quote, figure in wanted]
        about = (
            panel.levels,
            earlier.levels,
            figures,
            _held(record, quotes),
            [k.growth for k in quotes.values()],
        )
        found = memo.recall(
            "news", about, partial(_of_data, fitted, panel, quotes, earlier, wanted, shown)
        )
        each = [{_Source(*source): move for source, move in parts} for parts in found]
    rows = []
    for (quote, figure), parts in zip(wanted, each, strict=True):
        before, others = (
            earlier_median(record, quote, figure),
            dict(medians.loc[quote.name, figure.label]),
        )
        row = quote.name, figure.label, before, (after := others.pop("now"))
        parts = dict(sorted(parts.items(), key=lambda pair: -abs(pair[1])))
        rest = after - before - sum(parts.values()) - sum(others.values())
        parts |= {_Source("", kind): move for kind, move in ({"estimation": rest} | others).items()}
        rows += [(*row, *source[:2], move, *source[2:]) for source, move in parts.items()]
    return Changes(pd.DataFrame(rows, columns=COLUMNS), *counts)

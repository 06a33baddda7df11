"""A nowcast, and the news behind it, in the units of the file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data import calendar, spans
from pmbvar.data.design import Design
from pmbvar.data.rebasing import rebasing_of
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import Figure, Quote, quote_of
from pmbvar.projecting.paths import Paths, as_total, own_rows
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast.conditions import gather, with_so_far
from pmbvar.results.forecast.forecasting import periods_to_simulate, simulate_forecast
from pmbvar.results.forecast.paths import past_of
from pmbvar.results.forecast.so_far import SoFar
from pmbvar.results.nowcast.news import News, explain
from pmbvar.runtime.threads import single_blas_thread


def _quote(design: Design, panel: Panel, name: str, periods: list[str]) -> tuple[Quote, int]:
    """With the rows after the sample that reach those periods and cover any ragged end."""
    last = max(spans.figure(design, name, period).last for period in periods)
    horizon = max(last + 1 - len(design.data), len(design.released), 1)
    return quote_of(panel, name, design.data.index.append(design.ahead(horizon)), None), horizon


def _rows(quote: Quote, period: str) -> range:
    index = quote.levels.index
    first, last = (calendar.locate(index, period, side) for side in ("start", "end"))
    rows = np.flatnonzero((index >= first) & (index <= last))
    return range(rows[0], rows[-1] + 1)


def _in_file(quote: Quote, levels: np.ndarray, rows: range) -> np.ndarray:
    """The mean over `rows`, from draws of the levels that end with them and start before them."""
    index = quote.levels.index[np.maximum(np.arange(rows.stop - levels.shape[1], rows.stop), 0)]
    return quote.meaning.as_in_file(levels, index)[:, -len(rows) :].mean(axis=1)


def nowcasts(
    fitted: Fitted,
    panel: Panel,
    name: str,
    periods: list[str],
    exog: object,
    rng: np.random.Generator,
    so_far: SoFar | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], str]:
    """By period: draws in the file's units, and of growth if that is quoted. Last, its unit."""
    design = fitted.design
    quote, horizon = _quote(design, panel, name, periods)
    horizon = max(horizon, len(design.released) + bool(so_far))
    given = gather(design, periods_to_simulate(fitted, horizon - len(design.released)))
    given = with_so_far(given, design, so_far)
    forecast = simulate_forecast(fitted, horizon, fitted.exog_over(exog, horizon), given, rng)
    rows = {period: _rows(quote, period) for period in periods}
    listed = {one.rows: (view, one) for view, figures in quote.views.items() for one in figures}
    quoted = {k: listed[own] for k, own in rows.items() if quote.growth and own in listed}
    earliest = min([own.start - 1 for own in rows.values()] + [f.first for _, f in quoted.values()])
    levels = Paths(design, past_of(forecast), stacked(forecast.draws)).levels(quote, earliest)
    return (
        {k: _in_file(quote, levels.draws[:, : v.stop - levels.first], v) for k, v in rows.items()},
        {period: levels.of([figure])[:, 0] for period, (_, figure) in quoted.items()},
        quote.unit(next((view for view, _ in quoted.values()), None)),
    )


def news_in_file_units(
    fitted: Fitted,
    older: Panel,
    newer: Panel,
    data: pd.DataFrame,
    name: str,
    period: str,
    exog: object,
) -> News:
    """`fitted` is to the `older` data, and `data` are the newer ones as they are fitted."""
    design = fitted.design
    then, _ = _quote(design, older, name, [period])
    now = replace(then, levels=_quote(design, newer, name, [period])[0].levels)
    now, rows = replace(now, meaning=newer.meanings[name]), _rows(then, period)
    if convert := rebasing_of(then.levels, now.levels, now.meaning):
        then = replace(then, levels=convert(then.levels))
    figure = Figure(period, rows)
    if now.meaning.chained:  # its mean growth in those rows
        ends = range(rows.stop - 1, rows.stop), range(rows.start - 1, rows.start)
        figure = Figure(period, *ends, 1 / len(rows))
    anchors = then.levels.notna().to_numpy() & now.levels.notna().to_numpy()
    old, new = then.linear(figure, anchors), now.linear(figure, anchors)
    target = as_total(design, then, old)
    if not target.weights:  # it was published already
        target = target._replace(last=int(own_rows(design, then)[rows[-1]]), weights=(0.0,))
    with single_blas_thread():
        news = explain(fitted, data, name, period, exog, True, target)
    table = news.table
    if abs(moved := new.constant - old.constant) > 1e-9 * abs(new.constant):
        level = {"series": name, "period": "its level", "kind": "revision", "weight": 1.0}
        level |= {"actual": new.constant, "expected": old.constant, "surprise": moved}
        table = pd.concat([table, pd.DataFrame([level | {"impact": moved}])], ignore_index=True)

    def in_file(value: float) -> float:
        steps = np.arange(len(rows) + 1.0) if now.meaning.chained else np.ones(len(rows))
        path = value * steps[None]
        return float(_in_file(now, np.exp(path) if now.logged else path, rows)[0])

    start, change = old.constant + news.before, table["impact"].sum()
    step = change or 1e-6
    slope = (in_file(start + step) - in_file(start)) / step
    table = table.assign(weight=slope * table["weight"], impact=slope * table["impact"])
    return News(name, period, in_file(start), in_file(start + change), table)

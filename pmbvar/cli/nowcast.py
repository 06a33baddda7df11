"""`pmbvar nowcast`: a series in the quarters that are not yet published, and why that changed."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmbvar.briefing.modelling import in_file_units
from pmbvar.briefing.nowcasting import news_in_file_units, nowcasts
from pmbvar.cli import fitting, inputs, outputs
from pmbvar.data import calendar, spans
from pmbvar.data.design import Design
from pmbvar.data.transforms import MEMORY
from pmbvar.data.updates import compare
from pmbvar.errors import DataError, SpecError, naming, require_known
from pmbvar.results.display import summarise
from pmbvar.results.fit import Fit, state_of
from pmbvar.results.nowcast.news import News
from pmbvar.runtime.threads import generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED = 20


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("nowcast", help="estimate the current quarter, and explain a change in that")
    parser.set_defaults(run=run)
    fitting.add_options(parser)
    group = parser.add_argument_group("nowcast")
    group.add_argument("--of", required=True, metavar="SERIES", help="such as GDP")
    group.add_argument("--period", help="such as 2016Q2 (default: the quarters around today)")
    group.add_argument(
        "--since",
        nargs="+",
        metavar="OLDER_FILE",
        help="older data, with their file for --join, or a saved fit: explain the change",
    )
    inputs.add_so_far(group)
    group.add_argument("--news", type=Path, metavar="FILE.csv", help="write that explanation")
    outputs.add_options(parser)


def _periods(design: Design, series: str) -> tuple[list[str], str]:
    """From the first that is not published to the one after the current one; and that one."""
    table = pd.concat([design.data, design.released])
    latest, today = table[series].last_valid_index(), table.index[-1]
    if calendar.frequency(table.index) == "M":
        first, current = (latest + 1).asfreq("Q"), today.asfreq("Q")
        current = max(first, current)
        shown = pd.period_range(max(first, current - 2), current + 1)
    else:
        timeline = table.index.append(calendar.following(table.index, 2))
        at = max(timeline.get_loc(latest) + 1, len(table) - 1)
        shown, current = timeline[max(timeline.get_loc(latest) + 1, at - 2) : at + 2], timeline[at]
    return [_text(period) for period in shown], _text(current)


def _text(period: object) -> str:
    return calendar.label(period).removeprefix("row ")


def _sources(options: argparse.Namespace) -> tuple[fitting.Source, fitting.Source | None]:
    """Today's data, and any older ones. The two are prepared alike, as a saved fit was."""
    if not options.since:
        if options.news:
            raise SpecError("--news needs --since, the older data whose change it explains.")
        return fitting.Source(options), None
    older, *joined = options.since
    if older.lower().endswith(".nc") and not joined:
        saved = fitting.Source(fitting.for_saved_fit(options, older))
        return fitting.Source(
            options, like=replace(saved.panel, levels=saved.panel.levels[[]])
        ), saved
    if len(joined) != bool(options.join):
        raise SpecError(
            "--since needs the older file, and with --join the older quarterly file after it. "
            "A saved fit stands for both."
        )
    given = {"file": older, "join": joined[0] if joined else None, "demo": None, "save": None}
    source, earlier = fitting.Source(options), argparse.Namespace(**vars(options) | given)
    return source, fitting.Source(earlier, like=source.panel)


def _explanation(news: News, since: str, mean: float) -> str:
    order = news.table["impact"].abs().sort_values(ascending=False, kind="stable").index
    shown, rest = news.table.loc[order[:_MOST_PRINTED]], news.table.loc[order[_MOST_PRINTED:]]
    lines = [
        f"Since {since}, the data moved the mean for {news.period} from {news.before:.6g} to "
        f"{news.after:.6g}.",
        shown.to_string(index=False, float_format="{:.3g}".format) if len(shown) else "",
        f"The other {len(rest)} rows add {rest['impact'].sum():+.2g}." * bool(len(rest)),
        f"Fitting the model again adds {mean - news.after:+.2g}, with the noise of sampling.",
    ]
    return "\n".join(filter(None, lines)) + "\n"


def _fan(
    fit: Fit, source: fitting.Source, series: str, horizon: int, rng: np.random.Generator
) -> "Figure":
    horizon = max(horizon - len(source.design.released), 1)
    forecast = in_file_units(
        fit.forecast(horizon, exog=source.exog, so_far=source.so_far(), random_seed=rng),
        source.panel,
    )
    by_quarter = calendar.frequency(forecast.periods) == "M" and not forecast.periods[-1].month % 3
    return (forecast.by_quarter() if by_quarter else forecast).plot(series, history=16)


def _table(series: str, draws: Mapping[str, Any]) -> pd.DataFrame:
    columns = summarise(np.stack([np.ravel(one) for one in draws.values()], axis=1))
    index = pd.MultiIndex.from_product([[series], list(draws)], names=["series", "time"])
    return pd.DataFrame(columns, index)


def run(options: argparse.Namespace) -> None:
    outputs.check_destinations(options)
    rng, (source, older), series = generator(options.seed), _sources(options), options.of
    design, panel = source.design, source.panel
    with naming("--of must be among the series that are fitted"):
        require_known([series], design.series, "series", DataError)
    usual, current = _periods(design, series)
    periods, current = ([options.period], options.period) if options.period else (usual, current)
    horizon = max(spans.figure(design, series, periods[-1]).last + 1 - len(design.data), 1)
    source.require_future(source.exog, max(horizon, len(design.released)))
    newer = pd.concat([design.data, design.released])
    newer.attrs = {MEMORY: design.memory}
    if older:
        with naming(f"--since {options.since[0]}"):  # fail before the fits
            compare(older.design, newer)
    if (so_far := source.so_far()) and older:
        raise SpecError(
            "--since explains a change by the releases, so it does not go with --so-far."
        )
    source.leading = [series]
    fit = source.fit(rng)
    in_file: Mapping[str, Any]
    if series in panel.converted:
        in_file, growth, unit = nowcasts(
            state_of(fit), panel, series, periods, source.exog, rng, so_far
        )
    else:
        in_file = {
            k: fit.nowcast(series, k, exog=source.exog, so_far=so_far, random_seed=rng)
            for k in periods
        }
        growth, unit = {}, ""
    table, explained = _table(series, in_file), ""
    if growth:
        explained = f"\nAs growth, in {unit}:\n{outputs.formatted(_table(series, growth))}\n"
    if older:
        before = older.fit(rng)
        if series in panel.converted:
            vintages = older.panel, panel, newer
            news = news_in_file_units(state_of(before), *vintages, series, current, source.exog)
        else:
            news = before.news(newer, series, current, exog=source.exog)
        explained += "\n" + _explanation(news, options.since[0], table["mean"][series, current])
        if options.news:
            outputs.write_table(news.table.set_index("series"), options.news)
    plot = news.plot if older else lambda: _fan(fit, source, series, horizon, rng)
    written = outputs.write(options, table, plot)
    print(f"{source.describe(fit)}\n\n{outputs.formatted(table)}\n{explained}{written}", end="")

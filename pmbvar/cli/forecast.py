"""`pmbvar forecast`: fit a model to a file, or open a saved fit, and write its forecast."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.briefing.modelling import in_file_units
from pmbvar.cli import fitting, identifying, inputs, outputs
from pmbvar.cli.forecast_workbook import forecast_workbook
from pmbvar.data import calendar
from pmbvar.data.spans import MOST_PERIODS
from pmbvar.data.transforms import LEVEL
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import GROWTH, quote_of
from pmbvar.errors import SpecError, listing, whole_number
from pmbvar.projecting.conditioning import require_possible
from pmbvar.projecting.imposing import as_scenario
from pmbvar.projecting.statement_tables import read_statements
from pmbvar.reading.scenarios import read_scenario
from pmbvar.results.forecast.aggregation import Aggregation
from pmbvar.results.forecast.conditions import gather
from pmbvar.results.forecast.paths import Forecast
from pmbvar.runtime.alerts import gathering, warn_of_no_effect
from pmbvar.runtime.memory import TooLargeError
from pmbvar.runtime.threads import generator


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("forecast", help="fit a model to a file, or open a saved fit, and forecast")
    parser.set_defaults(run=run)
    fitting.add_options(parser)
    group = parser.add_argument_group("forecast")
    group.add_argument("--horizon", type=int, default=8, help="periods after the latest row (8)")
    group.add_argument("--scenario", metavar="FILE", help="future values, in the outlook's units")
    group.add_argument("--growth", choices=GROWTH, help="how the scenario quotes growth")
    group.add_argument("--extreme", action="store_true", help="accept an absurd scenario")
    inputs.add_so_far(group)
    group.add_argument("--show", choices=["levels", "year-on-year"], help="undo transformations")
    group.add_argument("--by", choices=["quarter", "year"], help="show their averages or figures")
    group.add_argument("--summary", action="store_true", help="print the fit's summary too")
    group.add_argument(
        "--in-blocks",
        action="store_true",
        help="hold only a block of the draws at a time (default: if they would not all fit)",
    )
    group = identifying.add_options(parser)
    group.add_argument("--shocks", metavar="A,B", help="those that alone bring --scenario about")
    outputs.add_options(parser)


def _scenario(options: argparse.Namespace, source: fitting.Source) -> dict[str, Any]:
    """The file is read as the outlook reads it. A column may also be an exogenous regressor."""
    design, exog, reading = source.design, source.exog, source.reading
    if not options.scenario:
        for name in (name for name in ("growth", "extreme") if getattr(options, name)):
            warn_of_no_effect(f"--{name}", "there is no --scenario")
        return {"exog": exog}
    periods = design.ahead(len(design.released) + options.horizon)
    timeline = design.data.index.append(periods)
    quotes = {k: quote_of(source.panel, k, timeline, options.growth) for k in design.series}
    table = read_scenario(
        options.scenario, reading, periods, {k: one.unit() for k, one in quotes.items()}
    )
    reading.warn_of_idle()
    if future := [name for name in table if name in design.exog]:
        given = table[future].dropna(how="all")
        if isinstance(table.index, pd.RangeIndex):
            known = len(design.released_exog.dropna())
            given.index = design.ahead(known + len(table))[known:][given.index]
        given = given.set_axis([calendar.locate(periods, at) for at in given.index])
        exog = given if exog is None else given.combine_first(exog)
    if future and len(future) == table.shape[1]:
        return {"exog": exog}
    said = read_statements(table.drop(columns=future), quotes)
    assumptions = said.statements
    if options.growth and not any(one.figure.base for one in assumptions):
        warn_of_no_effect("--growth", "the scenario has no growth rate")
    for name in dict.fromkeys(one.series for one in assumptions):
        grows = any(one.figure.base for one in assumptions if one.series == name)
        unit = quotes[name].unit() if grows or not quotes[name].growth else "level"
        yearly = "; a year's figure is on the year before" * grows
        source.remarks.append(f"The scenario gives {name} in these units: {unit}{yearly}.")
    if said.chances and options.shocks:
        raise SpecError("A chance reweights every shock, so it cannot go with --shocks. Keep one.")
    require_possible(said, quotes, design, options.extreme)
    impose = partial(as_scenario, said, design, quotes)
    return {"exog": exog, "conditions": gather(design, periods)._replace(impose=impose)}


def _forecast(
    options: argparse.Namespace,
    source: fitting.Source,
    rng: np.random.Generator,
    future: dict[str, Any],
) -> tuple[Forecast, str]:
    """The forecast, and an account of the data and the fit."""
    whole = next((f"--{k}" for k in ("save", "summary", "shocks") if getattr(options, k)), None)
    if options.in_blocks and source.is_saved:
        warn_of_no_effect("--in-blocks", "a saved fit is opened whole")
    elif options.in_blocks:
        if whole:
            raise SpecError(f"{whole} needs all the draws at once, so leave it or --in-blocks out.")
        return source.forecast_in_blocks(rng, options.horizon, **future)
    try:
        fit = source.fit(rng)
    except TooLargeError as error:
        if whole:
            raise SpecError(f"{error} Without {whole}, the draws are used in blocks.") from None
        return source.forecast_in_blocks(rng, options.horizon, **future)
    forecast = fit.forecast(options.horizon, random_seed=rng, **future)
    return forecast, source.describe(fit, options.summary)


def _on_units(show: str | None, panel: Panel) -> list[str]:
    stated = [
        k for k, one in panel.meanings.items() if not one.chosen and panel.recipes[k] != LEVEL
    ]
    seasonal = [name for name, one in panel.meanings.items() if one.seasons]
    if show:
        said = f"The series are shown as {show}."
    elif stated:
        others = " The others are in the file's own units." * (len(stated) < len(panel.meanings))
        said = f"These are shown as transformed, which --show can undo: {listing(stated)}.{others}"
    else:
        said = "The series are shown in the file's own units."
    whole = [k for k in seasonal if show == "levels" or not (show or k in stated)]
    return [said] + [f"The seasons of {listing(whole)} are put back, as in the file."] * bool(whole)


def run(options: argparse.Namespace) -> None:
    horizon, rng = (
        whole_number("--horizon", options.horizon, 1, MOST_PERIODS),
        generator(options.seed),
    )
    outputs.check_destinations(options)
    source = identifying.open_source(options)
    structural = identifying.keywords(options, source)
    if structural and not (options.scenario and "shocks" in structural):
        raise SpecError("A structural scenario needs --scenario, and --shocks to bring it about.")
    future = _scenario(options, source) | structural | {"so_far": source.so_far()}
    rows = len(source.design.released) + horizon
    source.require_future(future["exog"], rows)
    if options.show:
        source.require_transformed()
    if options.by:
        with gathering():  # fail before the fit
            design, unit = source.design, options.by[0].upper()
            past = design.data.index.append(design.released.index)
            Aggregation(past, design.ahead(rows)[-horizon:], unit, int(design.unreleased.max()))
    forecast, description = _forecast(options, source, rng, future)
    if options.show:
        forecast = forecast.levels() if options.show == "levels" else forecast.year_on_year()
    else:
        forecast = in_file_units(forecast, source.panel)
    if options.by:
        forecast = forecast.by_quarter() if options.by == "quarter" else forecast.by_year()
    table = forecast.summary()
    if forecast.baseline is not None:
        table["baseline"] = forecast.baseline.summary()["50%"]
    notes = [*_on_units(options.show, source.panel), *source.remarks]
    workbook = partial(forecast_workbook, forecast, source.panel, options.show, notes)
    written = outputs.write(options, table, forecast.plot, workbook)
    print(description, *notes, sep="\n")
    if (surprise := forecast.surprise) is not None:
        print(
            f"The scenario needs shocks of {surprise['shock_size']:.1f} sd; one as far from the "
            f"baseline has probability {surprise['p_value']:.2g}."
        )
        if options.shocks:
            print(
                f"It distorts the shocks as much as a coin that falls heads with probability "
                f"{surprise['plausibility_q']:.2f} differs from a fair one."
            )
    print(f"\n{outputs.formatted(table)}\n{written}", end="")

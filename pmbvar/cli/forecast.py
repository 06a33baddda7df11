"""`pmbvar forecast`: fit a model to a file, or open a saved fit, and write its forecast."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from pmbvar.cli import fitting, outputs
from pmbvar.data import calendar
from pmbvar.data.cells import read_bytes, read_cells
from pmbvar.data.dates import parse_dates
from pmbvar.data.design import Design
from pmbvar.data.read import first_column, naming, to_frame
from pmbvar.errors import DataError, SpecError, whole_number
from pmbvar.results import scenarios
from pmbvar.runtime.files import existing_file
from pmbvar.runtime.threads import generator


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("forecast", help="fit a model to a file, or open a saved fit, and forecast")
    parser.set_defaults(run=run)
    fitting.add_options(parser)
    group = parser.add_argument_group("forecast")
    group.add_argument("--horizon", type=int, default=8, help="periods to forecast (default: 8)")
    group.add_argument("--scenario", metavar="FILE", help="future values to condition on")
    group.add_argument("--show", choices=["levels", "year-on-year"], help="undo transformations")
    group.add_argument("--summary", action="store_true", help="print the fit's summary too")
    outputs.add_options(parser)


def _scenario(
    options: argparse.Namespace, design: Design, exog: pd.DataFrame | None
) -> dict[str, Any]:
    """A column is a series, a series' name and " sd", or an exogenous regressor."""
    if not options.scenario:
        return {"exog": exog}
    periods = calendar.following(design.data.index, options.horizon)

    def index_of(name: str, texts: list[str], dayfirst: bool | None) -> pd.Index | None:
        """Periods may be skipped, so dates that make no calendar of ours are read one by one."""
        with suppress(DataError):
            index = first_column(name, texts, dayfirst)
            if index is None or calendar.frequency(index) == calendar.frequency(periods):
                return index
        return pd.Index([parse_dates([text], dayfirst)[0] for text in texts])

    with naming(options.scenario):
        cells = read_cells(read_bytes(existing_file(options.scenario)))
        table = to_frame(cells, options.decimal, options.dayfirst, index_of=index_of)
        if table.index.has_duplicates:
            raise DataError(f"{table.index[table.index.duplicated()][0]} appears more than once.")
    if isinstance(table.index, pd.RangeIndex):
        table.index = calendar.following(design.data.index, len(table))
    soft = [name for name in table if name.endswith(" sd") and name not in design.series]
    if future := [name for name in table if name in design.exog]:
        given = table[future].set_axis([calendar.locate(periods, at) for at in table.index])
        exog = given if exog is None else given.combine_first(exog)
    conditions, sd = (
        table.drop(columns=soft + future),
        table[soft].rename(columns=lambda name: name[:-3]),
    )
    scenarios.gather(conditions, sd, periods, design.released)
    return {"exog": exog, "conditions": conditions, "condition_sd": sd}


def run(options: argparse.Namespace) -> None:
    horizon, rng = whole_number("--horizon", options.horizon), generator(options.seed)
    outputs.check_destinations(options)
    source = fitting.Source(options)
    future = _scenario(options, source.design, source.exog)
    source.require_future(future["exog"], horizon)
    if options.show and source.design.memory is None:
        raise SpecError("--show needs series that were transformed by --transform or FRED's codes.")
    fit = source.fit(rng)
    forecast = fit.forecast(horizon, random_seed=rng, **future)
    if options.show:
        forecast = forecast.levels() if options.show == "levels" else forecast.year_on_year()
    table = forecast.summary()
    if forecast.baseline is not None:
        table["baseline"] = forecast.baseline.summary()["50%"]
    written = outputs.write(options, table, forecast.plot)
    print(fit.summary() if options.summary else f"{type(fit.spec).__name__}: {fit._describe()}")
    if source.design.memory:
        print(f"Shown as {options.show}." if options.show else "Shown as transformed; see --show.")
    if (surprise := forecast.surprise) is not None:
        if surprise["shock_size"] > 5 and source.design.memory:
            print("A scenario's values are those of the transformed series, not their levels.")
        print(
            f"The scenario needs shocks of {surprise['shock_size']:.1f} sd; one as far from the "
            f"baseline has probability {surprise['p_value']:.2g}."
        )
    print(f"\n{_format(table)}\n{written}", end="")


def _format(table: pd.DataFrame) -> str:
    """Each series to the decimals that show three digits of its smallest sd."""

    def rounded(rows: pd.DataFrame) -> pd.DataFrame:
        varying = rows["sd"][rows["sd"] > 1e-12 * rows["mean"].abs()]
        spread = varying.min() if len(varying) else rows["mean"].abs().max()
        exponent = int(f"{spread:e}".partition("e")[2])
        style = f".{max(0, 2 - exponent)}f" if -6 < exponent < 9 else ".4e"
        return rows.map(lambda value: format(value, style))

    parts = [rounded(rows) for _, rows in table.groupby("series", sort=False)]
    with pd.option_context("display.max_colwidth", None):
        return str(pd.concat(parts).to_string(col_space=8))

"""`pmbvar forecast`: fit a model to a file and write its forecast."""

import argparse
import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pmbvar.cli import inputs
from pmbvar.cli.models import DEFAULT_MODEL, make_spec
from pmbvar.cli.outputs import headless, require_destination, write_figure, write_table
from pmbvar.data import calendar
from pmbvar.errors import SpecError, whole_number
from pmbvar.results.forecast import future_exog
from pmbvar.runtime.threads import generator
from pmbvar.zoo.base.conjugate import ConjugateSpec
from pmbvar.zoo.base.spec import Spec

_SUFFIXES = {"output": (".csv",), "plot": (".png", ".pdf", ".svg"), "save": (".nc",)}
_SAMPLING = {
    "draws": "draws in each chain (default: 1000)",
    "tune": "iterations to discard first",
    "chains": "number of chains",
    "thin": "keep every Nth draw",
    "cores": "workers; the draws do not depend on it",
}


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("forecast", help="fit a model to a file and forecast")
    parser.set_defaults(run=run)
    inputs.add_options(parser)
    group = parser.add_argument_group("model")
    group.add_argument("--model", default=DEFAULT_MODEL, help="see 'pmbvar models'")
    group.add_argument("--lags", help="a number, or 'auto' to choose by marginal likelihood")
    group.add_argument("--max-lags", type=int, default=8, metavar="N", help="for auto (default: 8)")
    group.add_argument(
        "--set", action="append", default=[], metavar="FIELD=VALUE", help="a setting of the model"
    )
    for name, about in _SAMPLING.items():
        group.add_argument(f"--{name}", type=int, metavar="N", help=about)
    group.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    group = parser.add_argument_group("results")
    group.add_argument("--horizon", type=int, default=8, help="periods to forecast (default: 8)")
    group.add_argument("--output", type=Path, metavar="FILE.csv", help="write the table")
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="write fan charts")
    group.add_argument("--save", type=Path, metavar="FILE.nc", help="save the fit")
    group.add_argument("--summary", action="store_true", help="print the fit's summary too")


def run(options: argparse.Namespace) -> None:
    spec = make_spec(options.model, options.set)
    horizon, rng = whole_number("--horizon", options.horizon), generator(options.seed)
    _check_destinations(options)
    data, exog = inputs.load(options)
    if exog is not None:  # fail before the fit, not after it
        design = spec._design(data, exog)
        future_exog(exog, design, calendar.following(design.data.index, horizon))
    spec = _with_lags(spec, options, data, exog)
    sampling = {name: value for name in _SAMPLING if (value := getattr(options, name)) is not None}
    fit = spec.fit(data, exog, random_seed=rng, progressbar=sys.stderr.isatty(), **sampling)
    if options.save:
        fit.save(options.save)
    forecast = fit.forecast(horizon, exog=exog, random_seed=rng)
    table = forecast.summary()
    if options.output:
        write_table(table, options.output)
    if options.plot:
        headless()
        write_figure(forecast.plot(), options.plot)
    print(fit.summary() if options.summary else f"{type(spec).__name__}: {fit._describe()}")
    print(f"\n{_format(table)}")
    for path in filter(None, (options.output, options.plot, options.save)):
        print(f"Wrote {path}")


def _with_lags(
    spec: Spec, options: argparse.Namespace, data: pd.DataFrame, exog: pd.DataFrame | None
) -> Spec:
    if (lags := options.lags) is None:
        return spec
    if lags != "auto":
        if not lags.isdecimal():
            raise SpecError(f"--lags must be a whole number of at least 1 or 'auto', not {lags!r}.")
        return dataclasses.replace(spec, lags=int(lags))
    if not isinstance(spec, ConjugateSpec):
        raise SpecError(f"--lags auto needs a marginal likelihood; {type(spec).__name__} has none.")
    return spec.select_lags(data, exog, max_lags=options.max_lags)


def _check_destinations(options: argparse.Namespace) -> None:
    taken: dict[Path, str] = {}
    for name, suffixes in _SUFFIXES.items():
        if (path := getattr(options, name)) is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise SpecError(f"--{name} must name a {' or '.join(suffixes)} file, not {path}.")
        target = require_destination(f"--{name}", path, options.file)
        if target in taken:
            raise SpecError(f"--{name} {path} would overwrite {taken[target]}.")
        taken[target] = f"the result of --{name}"


def _format(table: pd.DataFrame) -> str:
    """Each series to the decimals that show three digits of its smallest sd."""

    def rounded(rows: pd.DataFrame) -> pd.DataFrame:
        spread = rows["sd"].min() or rows["mean"].abs().max()
        exponent = int(f"{spread:e}".partition("e")[2])
        style = f".{max(0, 2 - exponent)}f" if -6 < exponent < 9 else ".4e"
        return rows.map(lambda value: format(value, style))

    parts = [rounded(rows) for _, rows in table.groupby("series", sort=False)]
    with pd.option_context("display.max_colwidth", None):
        return str(pd.concat(parts).to_string(col_space=8))

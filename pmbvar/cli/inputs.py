"""The options that choose a file, its series and its period, and that correct its description."""

import argparse
import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.transforms import Recipe, apply_recipe, read_recipe
from pmbvar.datasets import DEMOS
from pmbvar.describing.corrections import read_corrections, warn_of_unchosen
from pmbvar.describing.description import account_of
from pmbvar.describing.inputs import Input, joined, narrowed, read_input
from pmbvar.describing.panel import Panel, make_panel
from pmbvar.errors import DataError, SpecError, naming
from pmbvar.model.spec import Spec
from pmbvar.reading.addresses import is_url
from pmbvar.reading.cells import require_few_series
from pmbvar.reading.options import EPOCHS, Options
from pmbvar.recipes import words
from pmbvar.runtime.alerts import warn, warn_of_no_effect

_FOR_ANY_FILE = ("encoding", "decimal", "dayfirst", "missing", "epoch")  # a scenario's too
_FOR_THE_DATA = ("sheet", "header", "frequency", "refresh")
FOR_READING = (*_FOR_ANY_FILE, *_FOR_THE_DATA)


class Loaded(NamedTuple):
    panel: Panel  # of the chosen sample
    exog: pd.DataFrame | None  # over the whole file
    report: str  # what was read
    table: pd.DataFrame  # the whole file


def add_options(
    parser: argparse.ArgumentParser,
    whole_file: bool = False,
    for_model: bool = True,
    recipes: bool = False,
) -> None:
    """A command for the `whole_file` has no option to set columns aside, and takes two files."""
    kinds = "CSV, Excel, Stata or FRED-QD/MD file, or its URL" + "; or a .toml recipe" * recipes
    parser.add_argument("file", nargs="?", help=kinds)
    group = parser.add_argument_group("data")
    group.add_argument(
        "--demo",
        nargs="?",
        const="macro",
        choices=list(DEMOS),
        help="use bundled US data: quarterly or monthly to 2026, or by default macro, to 2009",
    )
    group.add_argument("--sheet", help="sheet of a workbook (default: the first with data)")
    group.add_argument("--encoding", help="of a CSV file, such as cp1251")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="if it is ambiguous")
    group.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="if it is ambiguous"
    )
    group.add_argument("--header", type=int, metavar="ROW", help="the row of names, if ambiguous")
    group.add_argument(
        "--frequency", choices=list(calendar.NAMES.values()), help="if the file stacks several"
    )
    group.add_argument("--missing", action="append", metavar="CODE", help="such as -999, or none")
    group.add_argument("--epoch", choices=EPOCHS, help="whose counts of days the dates are")
    group.add_argument("--refresh", action="store_true", help="download an address again")
    group.add_argument(
        "--correct", action="append", metavar="A:ENTRY=VALUE", help="such as GDP:stored=log"
    )
    group.add_argument("--transform", action="append", metavar="A,B=HOW", help="such as GDP=growth")
    group.add_argument("--join", metavar="FILE", help="quarterly series to add to monthly ones")
    names: dict[str, Any] = {"metavar": "A,B", "action": "extend", "nargs": "+", "default": []}
    group.add_argument("--series", help="series to model, in order (default: all)", **names)
    group.add_argument("--start", help="first period to use, such as 1985Q1")
    group.add_argument("--end", help="last period to use")
    parser.set_defaults(exog=[], drop_incomplete=False, second=None, whole_file=whole_file)
    if for_model:
        group.add_argument(
            "--quarterly", action="append", metavar="A,B=RULE", help="growth, mean, sum or last"
        )
        group.add_argument(
            "--all-rows",
            action=argparse.BooleanOptionalAction,
            help="keep the rows before a series starts (the default)",
        )
        group.add_argument(
            "--exclude", action="append", metavar="SPAN", help="such as 2020Q2:2020Q4"
        )
    if whole_file:
        parser.add_argument("second", nargs="?", help="a quarterly file beside a monthly one")
        return
    group.add_argument("--exog", help="exogenous columns; later rows give their future", **names)
    group.add_argument(
        "--drop-incomplete", action="store_true", help="leave out series with gaps, naming them"
    )


def reading_options(options: argparse.Namespace) -> Options:
    given = {name: getattr(options, name) for name in (*_FOR_ANY_FILE, *_FOR_THE_DATA[:-1])}
    wanted = (name.strip() for word in options.series + options.exog for name in word.split(","))
    chooses = options.series or options.exog or options.command == "describe"
    return Options(**given, wanted=frozenset(wanted), all_modelled=not chooses)


def reads_more(options: argparse.Namespace) -> bool:
    """Whether a file beside the data may need the options for reading."""
    others = "scenario", "restrictions", "instrument_file"
    return any(getattr(options, name, None) for name in others)


def warn_of_unread(options: argparse.Namespace, reason: str) -> None:
    """Of the options for reading a file, where there is none."""
    for name in _FOR_THE_DATA + (() if reads_more(options) else _FOR_ANY_FILE):
        if getattr(options, name) is not None and (name != "refresh" or options.refresh):
            warn_of_no_effect(f"--{name}", reason)


def read(options: argparse.Namespace, reading: Options) -> Input:
    if bool(options.demo) == (options.file is not None):
        raise SpecError("Name one data file, or use --demo.")
    if options.demo:
        warn_of_unread(options, "--demo reads no file")
        found = [read_input(DEMOS[options.demo](), reading, title="the bundled data")]
    else:
        found = [read_input(options.file, reading, options.refresh)]
    for option, path in (("The second file", options.second), ("--join", options.join)):
        if path:
            with naming(option):
                more = read_input(path, reading.for_scenario(), options.refresh and is_url(path))
            found.append(more if options.whole_file else _to_join(options, more, found[0]))
    if not (options.demo or reads_more(options)):
        reading.warn_of_idle()
    return joined(found)


def _to_join(options: argparse.Namespace, quarterly: Input, monthly: Input) -> Input:
    """Just its series that an option names, if any is."""
    assigned = (*(options.quarterly or ()), *(options.transform or ()))
    given = [*options.series, *options.exog, *(word.rpartition("=")[0] for word in assigned)]
    named = {getattr(options, "of", None), *given}
    named |= {name.strip() for word in given for name in word.split(",")}
    kept = [name for name in quarterly.levels if name in named and name not in monthly.levels]
    return narrowed(quarterly, kept, None, None) if kept else quarterly


def load(
    options: argparse.Namespace,
    reading: Options,
    set_aside: Collection[str] = (),
    *,
    settle: bool = True,
    in_levels: bool = False,
    like: Panel | None = None,
) -> Loaded:
    """To `settle` is to stop at any open question, and else to report our choices.

    The last two arguments are as in `make_panel`.
    """
    given = read(options, reading)
    known = list(given.levels.columns)
    transform = words.assignments(options.transform, "transform", "HOW, such as GDP=growth", known)
    said = read_corrections(words.corrections(options.correct, known), known)
    exog, named = words.columns(options.exog, known), words.columns(options.series, known)
    aside = [*exog, *(name for name in set_aside if name in known)]
    if not (series := named or [name for name in known if name not in aside]):
        raise DataError("No series is left to model, because all of them are set aside.")
    if options.command != "describe":
        require_few_series(len(series))
    warn_of_unchosen(series, [name for name in transform if name not in aside], said)
    sample = narrowed(given, series, options.start, options.end)
    leading = [options.of] if options.command == "nowcast" and options.of in series else []
    panel = make_panel(sample, transform, said, [*named, *leading], leading, in_levels, like)
    panel = _without_gaps(panel, options.start is None) if options.drop_incomplete else panel
    table = _as_stated(given, aside, transform)
    report = "\n".join(given.accounts + account_of(panel, briefly=True) * settle)
    return Loaded(
        panel.settled() if settle else panel, table[exog] if exog else None, report, table
    )


def _as_stated(given: Input, names: list[str], transform: dict[str, str]) -> pd.DataFrame:
    """A column that is not modelled gets only a transformation that the user or its code names."""
    table, quarterly = given.levels.copy(), quarterly_columns(given.levels)
    for name in names:
        if how := transform.get(name, given.codes.get(name)):
            if not isinstance(how, Recipe):
                how = read_recipe(name, how, table.index, 3 if name in quarterly else 1)
            table[name] = apply_recipe(given.levels[name], how)
    return table.mask(given.blanked)[~given.blanked.to_numpy().all(axis=1)]


def _without_gaps(panel: Panel, may_start_later: bool) -> Panel:
    data, quarterly = panel.data, list(panel.quarterly)
    # Differencing empties the first row or two of most series, which should not count as gaps.
    counts = data.drop(columns=quarterly).iloc[:3].count(axis=1).to_numpy()
    if may_start_later and (spoilt := int(counts.argmax())):
        data = data.iloc[spoilt:]
        start = calendar.label(data.index[0])
        warn(f"The sample starts at {start}, because earlier rows are incomplete.")
    gaps = data.isna().any()
    if quarterly:
        figures = data.loc[data.index.month % 3 == 0, quarterly]
        gaps[quarterly] = figures.iloc[2:].isna().any()  # differences empty the first two
    if gaps.all():
        raise DataError("Every series has a gap. Choose fewer periods with --start and --end.")
    if gaps.any():
        left_out = ", ".join(data.columns[gaps])
        warn(f"Missing values leave out {gaps.sum()} of the series: {left_out}.")
    return panel.narrowed_to(data.loc[:, ~gaps])


def add_so_far(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--so-far",
        action="append",
        metavar="A=VALUE:SHARE",
        help="a series' average in the first part of its next period, such as OIL=85:0.5",
    )


def with_sample[M](model: M, options: argparse.Namespace, series: Collection[str]) -> M:
    """With --all-rows, and for a spec --quarterly."""
    settings: dict[str, object] = {} if options.all_rows is None else {"all_rows": options.all_rows}
    rules = words.assignments(options.quarterly, "quarterly", "RULE, such as GDP=growth", series)
    if rules and isinstance(model, Spec):
        settings["quarterly"] = {**(model.quarterly or {}), **rules}
    return dataclasses.replace(model, **settings)  # type: ignore[type-var]

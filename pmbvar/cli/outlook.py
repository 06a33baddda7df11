"""`pmbvar outlook`: from a file to the page that a committee reads."""

import argparse
import dataclasses
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pmbvar.briefing.modelling import default_model
from pmbvar.briefing.outlook import make_outlook
from pmbvar.briefing.preparation import Request
from pmbvar.cli import inputs
from pmbvar.cli.models import make_spec
from pmbvar.describing.description import account_of
from pmbvar.describing.quoting import GROWTH
from pmbvar.model.spec import Spec
from pmbvar.reading.addresses import without_secrets
from pmbvar.reading.scenarios import read_scenario
from pmbvar.runtime.alerts import noting, warn

_MOST_CHOICES_SHOWN = 30


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("outlook", help="forecast a whole file, and write a page for a committee")
    parser.set_defaults(run=run)
    inputs.add_options(parser, whole_file=True)
    group = parser.add_argument_group("outlook")
    group.add_argument(
        "--output", type=Path, default=Path("outlook"), metavar="FOLDER", help="(outlook)"
    )
    group.add_argument(
        "--of", action="append", metavar="A,B", help="the headline series (default: by their names)"
    )
    group.add_argument(
        "--horizon", type=int, metavar="N", help="periods (default: this year and two more)"
    )
    group.add_argument(
        "--growth", choices=GROWTH, help="how growth is quoted (default: by frequency)"
    )
    group.add_argument(
        "--event", action="append", default=[], metavar="TEXT", help="such as 'CPI > 4 in 2027'"
    )
    group.add_argument("--scenario", metavar="FILE", help="future values, in the outlook's units")
    group.add_argument("--extreme", action="store_true", help="accept an absurd scenario")
    inputs.add_so_far(group)
    group.add_argument("--since", metavar="FOLDER", help="an earlier outlook: say what changed")
    group.add_argument(
        "--backtest", type=int, metavar="N", help="origins of the backtest; 0 skips it"
    )
    group = parser.add_argument_group("model")
    group.add_argument("--model", help="see 'pmbvar models', which marks the default")
    group.add_argument("--lags", type=int, metavar="N", help="(default: the model's own)")
    group.add_argument(
        "--set", action="append", default=[], metavar="FIELD=VALUE", help="a setting of the model"
    )
    group.add_argument(
        "--draws", type=int, metavar="N", help="in each of two chains (default: by size)"
    )
    group.add_argument(
        "--cores", type=int, metavar="N", help="workers; the results do not depend on it"
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")


def _spec(options: argparse.Namespace, table: pd.DataFrame) -> Spec:
    spec, stated = (
        make_spec(options.model, options.set, default_model()),
        [one.partition("=")[0].strip() for one in options.set],
    )
    if options.lags is not None and "lags" in stated:
        warn("--set lags has no effect, because --lags is given too.")
    spec = dataclasses.replace(
        spec,
        lags=spec.lags if options.lags is None else options.lags,
        exclude=(*spec.exclude, *(options.exclude or ())),
    )
    return inputs.with_sample(spec, options, table.columns)


def run(options: argparse.Namespace) -> None:
    reading, notes = inputs.reading_options(options), list[str]()

    def scenario(periods: pd.Index) -> pd.DataFrame:
        table = read_scenario(options.scenario, reading.for_scenario(), periods)
        reading.warn_of_idle()
        return table

    with noting(notes):
        given = inputs.read(options, reading)
        known = list(given.levels.columns)
        request = Request(
            of=options.of and inputs.columns(options.of, known),
            transform=inputs.assignments(options, "transform", "HOW, such as GDP=growth", known),
            corrections=inputs.corrections(options, known),
            series=inputs.columns(options.series, known) if options.series else None,
            start=options.start,
            end=options.end,
            model=_spec(options, given.levels),
            horizon=options.horizon,
            growth=options.growth,
            events=options.event,
            scenario=scenario if options.scenario else None,
            extreme=options.extreme,
            so_far=inputs.so_far(options, known) or None,
            since=options.since,
            backtest=options.backtest,
            draws=options.draws,
            cores=options.cores,
            random_seed=options.seed,
            progressbar=True,
        )
    files = options.file, options.second, options.join, options.scenario
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    command = join(["pmbvar", *map(without_secrets, options.words)])
    try:
        result, panel = make_outlook(given, request, options.output, files, notes, command)
    except KeyboardInterrupt:
        if any((options.output / "backtest").glob("*")):
            warn("The backtest's finished parts are kept, and the same command resumes it.")
        raise
    print(*given.accounts, *account_of(panel)[:_MOST_CHOICES_SHOWN], sep="\n")
    chosen = result.series[~result.series.index.isin([*given.codes, *(request.transform or ())])]
    if len(chosen):
        print("\nThese transformations were chosen. Change any with --correct or --transform.")
        for name, row in chosen[:_MOST_CHOICES_SHOWN].iterrows():
            print(f"  {name}: {row['transformation']}, because {row['reason']}.")
        if len(chosen) > _MOST_CHOICES_SHOWN:
            print(f"  The page has the other {len(chosen) - _MOST_CHOICES_SHOWN}.")
    print(f"\n{result}\n\nWrote {options.output / 'outlook.html'}, with its tables beside it.")
    if result.earlier_folder:
        print(f"The earlier outlook is kept in {result.earlier_folder}.")

"""`pmbvar outlook`: from a file to the page that a committee reads."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from pmbvar.briefing.outlook import make_outlook
from pmbvar.cli import inputs
from pmbvar.describing.description import account_of
from pmbvar.describing.quoting import GROWTH
from pmbvar.errors import SpecError
from pmbvar.reading.addresses import without_secrets
from pmbvar.recipes.keys import KINDS, OTHER_NAMES, Keys
from pmbvar.recipes.recipe import Recipe
from pmbvar.runtime.alerts import warn

_MOST_CHOICES_SHOWN = 30


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("outlook", help="forecast a whole file or run a recipe, and brief a committee")
    parser.set_defaults(run=run)
    inputs.add_options(parser, whole_file=True, recipes=True)
    group = parser.add_argument_group("outlook")
    group.add_argument("--output", type=Path, metavar="FOLDER", help="(default: outlook)")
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
    group.add_argument("--fiscal-year", metavar="MONTH", help="add the years that start in it")
    inputs.add_so_far(group)
    group.add_argument("--since", metavar="FOLDER", help="an earlier outlook: say what changed")
    group.add_argument(
        "--backtest", type=int, metavar="N", help="origins of the backtest; 0 skips it"
    )
    group = parser.add_argument_group("round")
    group.add_argument("--assumptions", metavar="FILE", help="such as market paths")
    group.add_argument("--judgement", metavar="FILE", help="values, ranges, means or chances")
    group.add_argument(
        "--identity", action="append", metavar="TEXT", help="such as 'GDP = C + I + G + X - M'"
    )
    group.add_argument(
        "--scenario", action="append", metavar="FILE", help="future values; repeat it for more"
    )
    group.add_argument("--shocks", metavar="A,B", help="such as policy: they alone bring it about")
    group.add_argument("--extreme", action="store_true", help="accept values that look absurd")
    group = parser.add_argument_group("model")
    group.add_argument("--model", help="see 'pmbvar models', which marks the default")
    group.add_argument("--lags", type=int, metavar="N", help="(default: the model's own)")
    group.add_argument(
        "--set", action="append", default=[], metavar="FIELD=VALUE", help="a setting of the model"
    )
    group.add_argument(
        "--draws", type=int, metavar="N", help="in each of two chains (default: as needed)"
    )
    group.add_argument(
        "--max-draws", type=int, metavar="N", help="the most that a run adds (default: 5000)"
    )
    group.add_argument(
        "--cores", type=int, metavar="N", help="workers; the results do not depend on it"
    )
    group.add_argument("--seed", type=int, metavar="N", help="random seed (default: 0)")


def _keys(options: argparse.Namespace) -> Keys:
    """The options that were given, by a recipe's names for them."""
    given = {OTHER_NAMES.get(name, name): one for name, one in vars(options).items()}
    keys = {name: one for name, one in given.items() if name in KINDS and one not in (None, [])}
    keys = {k: one for k, one in keys.items() if one or k not in ("extreme", "refresh")}
    if options.file is not None:
        keys["data"] = [options.file, *filter(None, [options.second])]
    if options.shocks is not None:
        keys["shocks"] = [name.strip() for name in options.shocks.split(",")]
    if len(files := keys.pop("scenario", [])) == 1:
        keys["scenario"] = files[0]
    elif files:
        shocks = {"shocks": keys.pop("shocks")} if "shocks" in keys else {}
        keys["scenarios"] = {Path(file).stem: {"file": file} | shocks for file in files}
        if len(keys["scenarios"]) < len(files):
            raise SpecError("Each scenario is named for its file, so the files' names must differ.")
    return keys


def run(options: argparse.Namespace) -> None:
    recipe = Recipe(_keys(options))
    output = Path(recipe.keys.setdefault("output", "outlook"))
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    command = join(["pmbvar", *map(without_secrets, options.words)])
    try:
        result, given, panel = make_outlook(recipe, command, progressbar=True)
    except KeyboardInterrupt:
        if any((output / "backtest").glob("*")):
            warn(
                "The fit and the backtest's finished parts are kept, and the same command resumes."
            )
        raise
    print(*given.accounts, *account_of(panel)[:_MOST_CHOICES_SHOWN], sep="\n")
    chosen = result.series[
        ~result.series.index.isin([*given.codes, *recipe.keys.get("transform", ())])
    ]
    if len(chosen):
        print("\nThese transformations were chosen. Change any with --correct or --transform.")
        for name, row in chosen[:_MOST_CHOICES_SHOWN].iterrows():
            print(f"  {name}: {row['transformation']}, because {row['reason']}.")
        if len(chosen) > _MOST_CHOICES_SHOWN:
            print(f"  The page has the other {len(chosen) - _MOST_CHOICES_SHOWN}.")
    print(f"\n{result}\n\nWrote {output / 'outlook.html'}, with its workbook and tables beside it.")
    if result.earlier_folder:
        print(f"The earlier outlook is kept in {result.earlier_folder}.")

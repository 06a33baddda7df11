"""`pmbvar describe`: what each series of a file is, and how the other commands will treat it."""

import argparse
import textwrap
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pmbvar.cli import fitting, inputs, outputs
from pmbvar.describing.description import description_of
from pmbvar.describing.headlines import usual_headlines

_SHOWN = ["kind", "stored", "seasonal", "modelled", "quoted", "bounds"]


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("describe", help="say what each series is, and how it will be modelled")
    parser.set_defaults(run=run)
    inputs.add_options(parser, whole_file=True, for_model=False)
    parser.add_argument("--output", type=Path, metavar="FILE.csv", help="write the table; or .xlsx")


def run(options: argparse.Namespace) -> None:
    outputs.check_destinations(options)
    if fitting.names_a_fit(options):
        panel, report = fitting.Source(options).panel, f"Read the saved fit {options.file}."
    else:
        panel, _, report, _ = inputs.load(options, inputs.reading_options(options), settle=False)
    table = description_of(panel)
    if options.output:
        outputs.write_table(table, options.output)
    print(report, _aligned(table), sep="\n\n")
    print(f"\nThe headlines are {', '.join(usual_headlines(panel.meanings))}.\n\nThe evidence:")
    for name, row in table.iterrows():
        title = f" ({row['title']})" * (row["title"] != name)
        print(_wrapped(f"{name}{title}: {row['evidence']}"))
    if panel.questions:
        print("\nNo command will fit these data until you answer:")
        print(*(_wrapped(one.text) for one in panel.questions), sep="\n")
    print("\nChange any entry with --correct SERIES:ENTRY=VALUE, as in --correct GDP:stored=log.")
    print(f"Wrote {options.output}\n" * bool(options.output), end="")


def _aligned(table: pd.DataFrame) -> str:
    cells = table[_SHOWN].assign(seasonal=table["seasonal"].map({True: "yes", False: "no"}))
    return outputs.left_aligned([["series", *_SHOWN], *cells.itertuples(name=None)])


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False
    )

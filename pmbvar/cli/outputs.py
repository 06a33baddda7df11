"""Writing the command's tables and figures."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pmbvar.errors import DataError, SpecError
from pmbvar.pages.csv import csv_bytes
from pmbvar.pages.workbook import Book, Sheet
from pmbvar.runtime.files import real_path, require_destination
from pmbvar.runtime.writing import atomic_write, locked_files, unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_OF_A_SHEET = 2**20
_SUFFIXES = {
    "output": (".csv", ".xlsx"),
    "news": (".csv", ".xlsx"),
    "plot": (".png", ".pdf", ".svg"),
    "save": (".nc",),
}


type Maker = Callable[[pd.DataFrame], bytes]  # of a workbook, from a table without its index


def _one_sheet(table: pd.DataFrame) -> bytes:
    Sheet(book := Book(), "Sheet", (16,)).frame(table)
    return book.content()


def write_table(table: pd.DataFrame, path: Path, workbook: Maker = _one_sheet) -> None:
    to_bytes = workbook if path.suffix.lower() == ".xlsx" else csv_bytes
    if to_bytes is workbook and len(table) >= _ROWS_OF_A_SHEET:
        write_table(table, spare := unused(path.parent, path.stem, ".csv"))
        raise DataError(f"A sheet cannot hold {len(table):,} rows, so the table is in {spare}.")
    with atomic_write(path) as partial:
        partial.write_bytes(to_bytes(table.reset_index()))


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    group.add_argument("--output", type=Path, metavar="FILE.csv", help="write the table; or .xlsx")
    group.add_argument("--plot", type=Path, metavar="FILE.png", help="write charts; or .pdf, .svg")


def check_destinations(options: argparse.Namespace) -> None:
    taken = {
        real_path(path): "the data"
        for path in (options.join, options.second, *(getattr(options, "since", None) or ()))
        if path
    }
    for name in ("scenario", "restrictions", "instrument_file"):
        if read := getattr(options, name, None):
            taken[real_path(read)] = f"the {name.replace('_', ' ')}"
    for name, suffixes in _SUFFIXES.items():
        if (path := getattr(options, name, None)) is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise SpecError(f"--{name} must name a {' or '.join(suffixes)} file, not {path}.")
        if (target := require_destination(f"--{name}", path, options.file)) in taken:
            raise SpecError(f"--{name} {path} would overwrite {taken[target]}.")
        taken[target] = f"the file of --{name}"


def write(
    options: argparse.Namespace,
    table: pd.DataFrame,
    plot: Callable[[], "Figure"],
    workbook: Maker = _one_sheet,
) -> str:
    """Write the files that were asked for, and return the lines that say so."""
    if options.output:
        write_table(table, options.output, workbook)
    if options.plot:
        headless()
        write_figure(plot(), options.plot)
    paths = [path for name in _SUFFIXES if (path := getattr(options, name, None))]
    locked = locked_files.get() or ()
    return "".join(f"Wrote {path}\n" for path in paths if real_path(path) not in locked)


def headless() -> None:
    """Call before making a figure: the command opens no window."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")


def write_figure(figure: "Figure", path: Path) -> None:
    import matplotlib.pyplot as plt

    with atomic_write(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=110)
    plt.close(figure)


def formatted(table: pd.DataFrame) -> str:
    """Each series to the decimals that show three digits of its smallest sd."""

    def rounded(rows: pd.DataFrame) -> pd.DataFrame:
        varying = rows["sd"][rows["sd"] > 1e-12 * rows["mean"].abs()]
        spread = varying.min() if len(varying) else rows["mean"].abs().max() / 100
        exponent = int(f"{spread:e}".partition("e")[2])
        style = f".{max(0, 2 - exponent)}f" if -6 < exponent < 9 else ".4e"
        return rows.map(lambda value: format(value, style))

    parts = [rounded(rows) for _, rows in table.groupby("series", sort=False)]
    with pd.option_context("display.max_colwidth", None):
        return str(pd.concat(parts).to_string(col_space=8))


def left_aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(gap.join(map(str.ljust, row, widths)).rstrip() for row in rows)

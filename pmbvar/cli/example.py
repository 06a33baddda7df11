"""`pmbvar example`: write the files of the manual's two forecast rounds."""

import argparse
from collections.abc import Callable
from pathlib import Path

from pmbvar import datasets
from pmbvar.errors import SpecError
from pmbvar.runtime.files import as_path, reporting
from pmbvar.runtime.writing import write_together


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("example", help="write the recipes of two forecast rounds on the bundled data")
    parser.add_argument("folder", nargs="?", default="rounds", help="(default: rounds)")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    folder, source = as_path(options.folder), Path(datasets.__file__).with_name("round")
    files = {folder / one.name: one.read_bytes() for one in sorted(source.iterdir())}
    for path, content in files.items():
        with reporting("read", path):
            if path.exists() and path.read_bytes() != content:
                raise SpecError(f"{path} is there already, and differs. Name another folder.")
    write_together(files)
    print(f"Wrote {len(files)} files to {folder}. Run the two rounds in this order:")
    print(
        *(f"  pmbvar outlook {folder / name}.toml" for name in ("november", "february")), sep="\n"
    )

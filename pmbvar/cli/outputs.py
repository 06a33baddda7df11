"""Writing the command's tables and figures."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pmbvar.errors import SpecError
from pmbvar.runtime.files import atomic_write

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def require_destination(option: str, path: Path, source: str | None) -> Path:
    """Refuse, before any work, a file that cannot or must not be written."""
    target = path.expanduser().resolve()
    if source and target == Path(source).expanduser().resolve():
        raise SpecError(f"{option} {path} would overwrite the data.")
    if target.is_dir() or not next(p for p in target.parents if p.exists()).is_dir():
        raise SpecError(f"{option} cannot write {path}: name a file in a folder.")
    return target


def _as_text(cell: object) -> object:
    """A spreadsheet would run text that starts with one of these as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic_write(path) as partial:
        table.reset_index().map(_as_text).rename(columns=_as_text).to_csv(partial, index=False)


def headless() -> None:
    """Call before making a figure: the command opens no window."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")


def write_figure(figure: "Figure", path: Path) -> None:
    import matplotlib.pyplot as plt

    with atomic_write(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=110)
    plt.close(figure)

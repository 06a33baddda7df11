"""How the time to read a file grows with its rows: `python -m models.reading`."""

import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar
from pmbvar.data.date_forms import read_date

PERIODS, SERIES = 1_000, 20


def _long(table: pd.DataFrame, path: Path) -> None:
    table.stack().rename_axis(["date", "series"]).rename("value").to_csv(path)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "columns.csv": lambda table, path: table.to_csv(path),
    "long.csv": _long,
    "across.csv": lambda table, path: table.T.to_csv(path),
    "columns.xlsx": lambda table, path: table.to_excel(path),
}


def seconds(path: Path, periods: int) -> float:
    """The best of three readings, none of which remembers the dates of the last."""
    values = np.random.default_rng(0).normal(100, 10, (periods, SERIES)).round(2)
    days = pd.date_range("1950-01-01", periods=periods)
    WRITERS[path.name](pd.DataFrame(values, days, [f"s{j}" for j in range(SERIES)]), path)
    np.testing.assert_array_equal(pmbvar.read_data(path), values)
    return min(
        timeit.repeat(lambda: pmbvar.read_data(path), read_date.cache_clear, number=1, repeat=3)
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder) / name for name in WRITERS):
            short, long = (seconds(path, count) for count in (PERIODS, 10 * PERIODS))
            print(f"{path.name:14}{short:7.2f} s{long:7.2f} s{long / short:6.1f} times")


if __name__ == "__main__":
    main()

"""What the replication and benchmark scripts share."""

import argparse
import gc
import multiprocessing
import platform
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import psutil

import pmbvar
from pmbvar.model.spec import Spec
from pmbvar.reading.options import Options
from pmbvar.reading.read import read_file
from pmbvar.sampling.setup import Setup


def arguments(description: str | None, data_help: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", help=data_help)
    return parser


def panel(path: str) -> pd.DataFrame:
    """FRED-QD, transformed, 1959Q3 to 2015Q4, without the series that have gaps, standardised."""
    data = pmbvar.read_fred(path).loc["1959Q3":"2015Q4"].dropna(axis=1)
    return (data - data.mean()) / data.std()


def median_seconds(
    jobs: dict[str, Callable[[], object]],
    repeats: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Time the jobs in turn, so that a slow spell of the machine hits them all."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            gc.collect()  # a fit's draws linger otherwise
            began = clock()
            job()
            times[name].append(clock() - began)
    return {name: float(np.median(values)) for name, values in times.items()}


def machine() -> str:
    cores, memory = psutil.cpu_count(), psutil.virtual_memory().total / 2**30
    return f"{platform.machine()}, {cores} cores, {memory:.0f} GiB, NumPy {np.__version__}"


def ar4_variances(values: np.ndarray) -> np.ndarray:
    """Mean squared residual of each column's AR(4) with intercept, by plain least squares."""
    variances = []
    for y in values.T:
        x = lag_matrix(y[:, None], 4)
        variances.append(np.mean((y[4:] - x @ np.linalg.lstsq(x, y[4:])[0]) ** 2))
    return np.array(variances)


def lag_matrix(values: np.ndarray, lags: int) -> np.ndarray:
    """[1, y_{t-1}, ..., y_{t-lags}] for every row that has them."""
    lagged = [values[lags - lag : -lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(values) - lags), *lagged])


def footprint(spec: Spec, data: pd.DataFrame, **sampling: int) -> str:
    """Fit in a new process, and compare that process's peak memory with the draws returned."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_footprint, spec, data, sampling).result()


def _footprint(spec: Spec, data: pd.DataFrame, sampling: dict[str, int]) -> str:
    peak, finished = [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.01):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    fit = spec.fit(data, random_seed=0, progressbar=False, **sampling)
    seconds, kept = time.perf_counter() - began, fit.idata["posterior"].nbytes
    finished.set()
    return (
        f"{fit!r} in {seconds:.0f} s: {kept / 1e9:.2f} GB of draws, "
        f"peak {peak[0] / 1e9:.2f} GB ({peak[0] / kept:.2f}x)"
    )


# Chan's (2019) Table 3, by FRED-QD name. Those in CHAN_LEVELS are not transformed.
CHAN_SERIES = [
    *("GDPC1", "PCECC96", "DPIC96", "INDPRO", "CUMFNS", "PAYEMS", "CE16OV", "UNRATE", "HOANBS"),
    *("HOUST", "PCECTPI", "GDPCTPI", "CPIAUCSL", "PPIACO", "CES3000000008x", "OPHNFB", "TB3MS"),
    *("GS10", "BAA10YM", "M1REAL", "S&P 500"),
]
CHAN_LEVELS = ["CUMFNS", "UNRATE", "TB3MS", "GS10", "BAA10YM"]
CHAN_HELP = "a FRED-QD file, or a table of series that are already transformed"


def chan_data(path: str, end: str = "2018Q4") -> pd.DataFrame:
    """Those of Chan's 21 series that a FRED-QD file has, from 1960Q3 on; any other file as is."""
    table, codes = read_file(path, Options())
    if codes is None:
        return table
    levels = table.rename(columns={"M1REALx": "M1REAL"})
    if absent := [name for name in CHAN_SERIES if name not in levels]:
        print(f"The file lacks {', '.join(absent)}, so results will differ from the paper's.")
    columns = {
        name: levels[name] if name in CHAN_LEVELS else 400 * np.log(levels[name]).diff()
        for name in CHAN_SERIES
        if name in levels
    }
    return pd.DataFrame(columns).loc["1960Q3":end]


def wide_panel(path: str) -> pd.DataFrame:
    """FRED-QD, transformed, 1960Q1 to 2019Q4, without the series that have gaps."""
    return pmbvar.read_fred(path).loc["1960Q1":"2019Q4"].dropna(axis=1)


def monthly_panel(path: str) -> pd.DataFrame:
    """FRED-MD, transformed, from 1960 on, without the series that have gaps."""
    return pmbvar.read_fred(path).loc["1960-01":].dropna(axis=1)


def prior_and_setup(spec: pmbvar.Spec, data: pd.DataFrame) -> tuple[Any, Setup]:
    """The part for a model's coefficients, and what it is told of the data."""
    assembly = spec.engine.assembly
    return assembly.coefficients, assembly.setup(spec.engine.design(data, None), progressbar=False)

"""Time the asymmetric conjugate model against the paper's algorithm, and measure its footprint."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.asymmetric_conjugate import printed
from pmbvar.kernels.normals import compiled_normals
from pmbvar.runtime.threads import blocks, map_threads

KAPPA = (0.4, 0.009, 1.0, 100.0)
SPEC = pmbvar.AsymmetricConjugate(lags=4, own_lag=KAPPA[0], cross_lag=KAPPA[1], own_mean=0)


def structural_draws(data: pd.DataFrame, draws: int, threads: int) -> list:
    """Draws of (θ, σ²) by the kernel that `fit` calls before it forms the reduced form."""
    prior, setup = common.prior_and_setup(SPEC, data)
    posterior = prior._conditional(setup)
    pieces = blocks(draws, posterior.block)
    jobs = zip(pieces, np.random.default_rng(0).spawn(len(pieces)), strict=True)

    def draw(job: tuple[slice, np.random.Generator]) -> object:
        return posterior.draw_structural({}, job[0].stop - job[0].start, job[1], compiled_normals)

    return map_threads(draw, jobs, threads)


def computing_time() -> float:
    """Leaves out the system's time, most of which goes on finding fresh memory for the draws."""
    return os.times().user


def time_draws(
    data: pd.DataFrame,
    draws: int,
    threads: int,
    repeats: int,
    work: str = "structural",
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """`work` alternates with the printed sampler alone, so each gets the memory the other freed."""
    structural_draws(data, 2, 1)  # loads Numba
    jobs = {
        "printed": lambda: printed.sample(
            printed.equations(data.to_numpy(), 4, KAPPA), draws, np.random.default_rng(0)
        ),
        "structural": lambda: structural_draws(data, draws, threads),
        "fit": lambda: SPEC.fit(data, draws=draws, chains=1, cores=threads, progressbar=False),
    }
    with threadpool_limits(threads):
        return common.median_seconds(
            {name: jobs[name] for name in ("printed", work)}, repeats, clock
        )


def time_marginal_likelihood(data: pd.DataFrame) -> dict[str, float]:
    values = data.to_numpy()
    s2 = common.ar4_variances(values)
    free = pmbvar.AsymmetricConjugate(lags=4, own_mean=0)
    prior, setup = common.prior_and_setup(free, data)
    posterior = prior._conditional(setup)
    point = {"own_lag": np.array(KAPPA[:1]), "cross_lag": np.array(KAPPA[1:2])}
    jobs = {
        "printed": lambda: printed.log_marginal_likelihood(
            printed.equations(values, 4, KAPPA, s2=s2)
        ),
        "from a DataFrame": lambda: SPEC.log_marginal_likelihood(data),
        "each further κ": lambda: posterior.log_evidence(point)[0],
    }
    results = [job() for job in jobs.values()]
    np.testing.assert_allclose(results, results[0], rtol=1e-10)
    with threadpool_limits(1):
        return common.median_seconds(jobs, repeats=15)


def report(title: str, seconds: dict[str, float]) -> None:
    print(title)
    for name, value in seconds.items():
        print(f"  {name:18} {value:9.4f} s {seconds['printed'] / value:7.1f}x")


def time_command(data: pd.DataFrame) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        data.to_csv(file)
        command = [sys.executable, "-m", "pmbvar", "forecast", file]
        variants = {"table": [], "table and chart": ["--plot", Path(folder, "chart.png")]}
        jobs = {
            name: lambda more=more: subprocess.run(command + more, check=True, capture_output=True)
            for name, more in variants.items()
        }
        return common.median_seconds(jobs, repeats=5)


def time_forecasts(data: pd.DataFrame) -> None:
    """The first also checks the draws' stability."""
    fit = pmbvar.AsymmetricConjugate().fit(data, draws=100, progressbar=False, random_seed=0)
    jobs = {name: lambda: fit.forecast(8) for name in ("first", "second")}
    first, second = common.median_seconds(jobs, repeats=1).values()
    print(f"{fit!r}: the first forecast takes {first / second:.2f} times as long as the second")


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    panel = common.panel(options.data)
    print(common.machine())
    data = panel.iloc[:, :100]
    report("Marginal likelihood, 100 series, 4 lags, 1 thread", time_marginal_likelihood(data))
    for threads, work in product((1, 2), ("structural", "fit")):
        seconds = time_draws(data, options.draws, threads, options.repeats, work)
        report(f"{options.draws:,} draws, 100 series, 4 lags, {threads} thread(s)", seconds)
    seconds = time_draws(data, options.draws, 1, options.repeats, "fit", computing_time)
    report("A fit on 1 thread, without the system's time", seconds)
    for name, value in time_command(panel.iloc[:, :20]).items():
        print(f"pmbvar forecast, 20 series, new process, {name}: {value:.1f} s")
    time_forecasts(common.wide_panel(options.data))
    print(common.footprint(pmbvar.AsymmetricConjugate(lags=4), panel, draws=1000, chains=1))


if __name__ == "__main__":
    main()

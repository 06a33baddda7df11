"""Time each ready-made model here and in another checkout, in turn, at 20 and 203 series."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from models import common
from pmbvar.model.presets import PRESETS

SIZES = {20: (1000, 250, 7), 203: (100, 50, 7)}  # draws, tuning steps and repeats
# It uses public names alone, which every release has.
WORKER = """
import sys, warnings, pmbvar
warnings.simplefilter("ignore")
data = pmbvar.read_fred(sys.argv[1]).loc["1960Q1":"2019Q4"].dropna(axis=1)
for line in sys.stdin:
    name, *numbers = line.split()
    series, draws, tune, cores = map(int, numbers)
    columns = data.iloc[:, :: data.shape[1] // series].iloc[:, :series]
    getattr(pmbvar, name)().fit(
        columns, draws=draws, tune=tune, chains=2, cores=cores, random_seed=0, progressbar=False
    )
    print(flush=True)
"""


def start_worker(checkout: Path, data: str) -> subprocess.Popen:
    command = [sys.executable, "-c", WORKER, str(Path(data).resolve())]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        command, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}, **pipes
    )


def fit(worker: subprocess.Popen, *request: object) -> None:
    print(*request, file=worker.stdin, flush=True)
    if not worker.stdout.readline():
        sys.exit("A fit failed.")


def main() -> None:
    parser = common.arguments(__doc__, "FRED-QD of October 2023")
    parser.add_argument("checkout", type=Path, help="the other checkout's folder")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--models", nargs="+", default=[kind.__name__ for kind in PRESETS])
    parser.add_argument("--series", nargs="+", type=int, choices=SIZES, default=list(SIZES))
    options = parser.parse_args()
    folders = {"here": Path(__file__).parents[1], "there": options.checkout}
    workers = {side: start_worker(path.resolve(), options.data) for side, path in folders.items()}
    print(f"{common.machine()}; two chains, with cores={options.cores}")
    for series in options.series:
        draws, tune, repeats = SIZES[series]
        for name in options.models:
            for worker in workers.values():  # to compile
                fit(worker, name, series, 4, 2, options.cores)
            request = name, series, draws, tune, options.cores
            jobs = {side: partial(fit, worker, *request) for side, worker in workers.items()}
            here, there = common.median_seconds(jobs, repeats).values()
            print(
                f"{name}, {series} series: {here:.2f} s here, {there:.2f} s there, "
                f"ratio {here / there:.2f}",
                flush=True,
            )
    for worker in workers.values():
        worker.communicate()


if __name__ == "__main__":
    main()

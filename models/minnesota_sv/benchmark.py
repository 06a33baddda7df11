"""The time of a sweep against the dense step, the mixing of two fits, and peak memory."""

import time
import warnings
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.sparse_factor_sv.benchmark import dense_step

SWEEPS = 100
QUIET = {"progressbar": False, "random_seed": 0}


def time_sweeps(wide: pd.DataFrame, monthly: pd.DataFrame) -> None:
    """Sweeps are timed over whole fits, which keep one draw or, as by default, four in five."""

    def fit(data: pd.DataFrame, draws: int = SWEEPS * 4 // 5) -> None:
        pmbvar.MinnesotaSV().fit(data, draws=draws, tune=SWEEPS - draws, chains=1, cores=1, **QUIET)

    jobs = {
        "Wide, sweeps alone": partial(fit, wide, 1),
        "Wide": partial(fit, wide),
        "Monthly": partial(fit, monthly),
    }
    with threadpool_limits(1):
        seconds = common.median_seconds(jobs | {"dense": dense_step(wide, 4)}, repeats=3)
    for name in jobs:
        sweep = seconds[name] / SWEEPS
        print(f"{name}: {1e3 * sweep:.0f} ms a sweep, {sweep / seconds['dense']:.2f} dense steps")
    print(f"A monthly sweep costs {seconds['Monthly'] / seconds['Wide']:.1f} of the wide panel's")


def default_fits(data: pd.DataFrame) -> None:
    for seed in range(3):
        began = time.perf_counter()
        fit = pmbvar.MinnesotaSV().fit(data, random_seed=seed, progressbar=False)
        seconds, table = time.perf_counter() - began, fit.summary().diagnostics
        print(
            f"{fit!r}, seed {seed}: {seconds:.1f} s; of {len(table)} quantities the "
            f"largest R-hat is {table['r_hat'].max():.3f}, the least ESS {table['ess'].min():.0f}"
        )


def short_chains(wide: pd.DataFrame) -> None:
    began = time.perf_counter()
    table = pmbvar.MinnesotaSV().fit(wide, draws=350, **QUIET).summary().diagnostics
    print(f"Wide, 350 draws a chain: {time.perf_counter() - began:.0f} s")
    print(table.loc[["own_lag", "cross_lag"], ["ess", "r_hat"]].to_string())
    above = (table["r_hat"] > 1.03).sum()
    print(f"R-hat is above 1.03 for {above} of {len(table)}; at most {table['r_hat'].max():.3f}")


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("monthly", help="a FRED-MD file")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    wide = common.wide_panel(options.data)
    print(common.machine())
    pmbvar.MinnesotaSV().fit(wide.iloc[:, :3], draws=2, tune=2, **QUIET)  # compiles
    default_fits(common.chan_data(options.data))
    short_chains(wide)
    time_sweeps(wide, common.monthly_panel(options.monthly))
    print(common.footprint(pmbvar.MinnesotaSV(), wide, draws=300, tune=20))


if __name__ == "__main__":
    main()

"""What holes cost: time against the sample's length, and FRED-MD whole against a complete panel."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from pmbvar.parts.observed.first_fill import redraw
from pmbvar.results.draws.posterior import split_regressors

ONE_CHAIN = {"chains": 1, "cores": 1, "progressbar": False, "random_seed": 0}


def mixed_panel(rows: int) -> pd.DataFrame:
    """20 monthly series that miss 8% of their values, and a quarterly one."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((rows, 21)) + rng.standard_normal((rows, 1))
    values[1:-1][rng.random((rows - 2, 21)) < 0.08] = np.nan
    values[:, 0] = np.where(np.arange(rows) % 3 == 2, rng.standard_normal(rows), np.nan)
    return pd.DataFrame(values, pd.period_range("1700-01", periods=rows, freq="M"))


def by_length() -> None:
    spec, rng = pmbvar.MinnesotaSV(4, quarterly={"0": "growth"}), np.random.default_rng(0)
    jobs = {}
    for rows in (600, 1200, 2400, 4800):
        design = spec.engine.design(data := mixed_panel(rows), None)
        draw = split_regressors(rng.normal(0, 0.02, (21, design.n_regressors)), design)
        jobs[f"kernel, {rows}"] = partial(
            redraw, design, draw | {"covariance": np.eye(21) + 1}, rng
        )
        jobs[f"fit, {rows}"] = partial(spec.fit, data, draws=40, tune=20, **ONE_CHAIN)
    seconds = common.median_seconds(jobs, repeats=3)
    for name in sorted(jobs, key=lambda name: name[0]):
        ratio = seconds[name] / seconds[f"{name.split()[0]} 600"]
        print(f"{name} rows: {1e3 * seconds[name]:.1f} ms, {ratio:.1f} times 600 rows'")


def whole_against_complete(data: pd.DataFrame) -> None:
    """The complete panel has the same rows and series, with one posterior draw in the holes."""
    spec = pmbvar.MinnesotaSV()
    complete = spec.fit(data, draws=1, tune=20, **ONE_CHAIN).filled()[:-1]
    tables = {"whole": data, "complete": complete}
    jobs = {k: partial(spec.fit, v, draws=48, tune=12, **ONE_CHAIN) for k, v in tables.items()}
    seconds = common.median_seconds(jobs, repeats=3)
    print(f"{data.shape}: {seconds}; ratio {seconds['whole'] / seconds['complete']:.2f}")


def main() -> None:
    options = common.arguments(__doc__, "a FRED-MD file").parse_args()
    warnings.simplefilter("ignore")
    print(common.machine())
    pmbvar.MinnesotaSV(1).fit(mixed_panel(60), draws=2, tune=2, **ONE_CHAIN)  # compiles
    with threadpool_limits(1):
        by_length()
        whole_against_complete(pmbvar.read_fred(options.data))


if __name__ == "__main__":
    main()

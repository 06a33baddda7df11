"""Mixing and speed: against the paper's sampler, from dispersed starts, and as the rows grow."""

import time
import warnings

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.reduced_rank import printed
from models.reduced_rank.replicate import mean_theta, simulate
from pmbvar.kernels.low_rank.chain import Chain

PAPER = pmbvar.ReducedRank(1, intercept=False, covariance_prior="jeffreys", own_lags=False)
QUIET = {"progressbar": False, "random_seed": 0}


def start(spec: pmbvar.ReducedRank, data: pd.DataFrame) -> Chain:
    prior, setup = common.prior_and_setup(spec, data)
    chain = Chain(prior._moments(setup), prior._prior(setup.design))
    chain.start(np.random.default_rng(0), None)
    return chain


def rates(draws: np.ndarray, seconds: float) -> np.ndarray:
    """Effective draws a second, at the median and the 10th percentile of Θ's elements."""
    return (
        np.percentile(array_stats.ess(draws.reshape(len(draws), -1).T[:, None]), [50, 10]) / seconds
    )


def against_the_paper(sets: int) -> None:
    ratios = []
    for seed in range(-1, sets):  # the first compiles
        data = pd.DataFrame(simulate(np.random.default_rng(seed + 1), 200)[0])
        chain, rng = start(PAPER, data), np.random.default_rng(0)
        x, y = chain.moments.x, chain.moments.y
        u, values, v = np.linalg.svd(chain.theta())
        state = u.T.copy(), values * (np.arange(20) < chain.rank), v
        sweeps = 100 if seed < 0 else 60_000
        began = time.perf_counter()
        theirs, accepted = printed.sample(
            rng, x.T @ x, x.T @ y, y.T @ y, 200, *state, 10, sweeps // 10, sweeps, 20
        )
        middle = time.perf_counter()
        fit = PAPER.fit(data, draws=2000, tune=200, chains=1, cores=1, **QUIET)
        seconds = time.perf_counter() - middle
        if seed >= 0:
            slow = rates(chain.moments.basis.T @ theirs, middle - began)
            fast = rates(fit.idata["posterior/coefs"].to_numpy()[0], seconds)
            ratios.append(fast / slow)
            print(f"  ours {fast.round()}, theirs {slow.round(2)}, accepting {accepted.round(2)}")
    print("Ratio at the median and the 10th percentile:", np.median(ratios, axis=0).round())


def describe(spec: pmbvar.ReducedRank, data: pd.DataFrame) -> tuple[pmbvar.Fit, str]:
    began = time.perf_counter()
    fit = spec.fit(data, **QUIET)
    seconds, table = time.perf_counter() - began, fit.summary().diagnostics
    means = fit.idata["posterior/rank"].mean("draw").to_numpy().round(1)
    return fit, (
        f"{seconds:.0f} s; mean ranks {means}, R-hat {table['r_hat'].get('rank', 1):.3f}, mode "
        f"{fit.rank_probabilities().idxmax()}, supported {fit.supported_rank()}; "
        f"{(table['r_hat'] < 1.05).sum()} of {len(table)} R-hats under 1.05"
    )


def hundred_predictors(sets: int) -> None:
    for seed in range(sets):
        rng, values = np.random.default_rng(seed), np.array([0.9, 0.75, 0.6])
        y, x, theta, _ = simulate(rng, 400, 25, 4, values, np.eye(25))
        fit, text = describe(pmbvar.ReducedRank(4), pd.DataFrame(y))
        ols = np.linalg.lstsq(np.column_stack([np.ones(400), x]), y[4:])[0][1:]
        error = np.linalg.norm(mean_theta(fit) - theta) / np.linalg.norm(ols - theta)
        print(f"  {text}; error {error:.2f} of OLS's")


def more_rows() -> None:
    y, rng = simulate(np.random.default_rng(0), 2000)[0], np.random.default_rng(0)
    chains = {rows: start(PAPER, pd.DataFrame(y[: rows + 1])) for rows in (200, 2000)}
    jobs = {r: lambda c=c: [c.sweep(rng) for _ in range(300)] for r, c in chains.items()}
    for rows, seconds in common.median_seconds(jobs, repeats=7).items():
        print(f"{rows} rows: {seconds / 0.3:.2f} ms a sweep")


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("--chan", help=common.CHAN_HELP + "; by default the first file")
    parser.add_argument("--only", choices=["speed", "mixing"])
    parser.add_argument("--sets", type=int, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(common.machine())
    if options.only != "mixing":
        with threadpool_limits(1):
            print("Effective draws of Θ a second on the paper's design, 1 thread")
            against_the_paper(options.sets)
            more_rows()
    if options.only != "speed":
        data = common.chan_data(options.chan or options.data)
        print("Chan's series, 1 lag:", describe(pmbvar.ReducedRank(1, max_rank=19), data)[1])
        print("25 series, 4 lags")
        hundred_predictors(options.sets)
        fit, text = describe(pmbvar.ReducedRank(1), common.panel(options.data))
        print("The panel, 1 lag:", text, fit.forecast(8))


if __name__ == "__main__":
    main()

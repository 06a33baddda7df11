"""The time of a sweep against the paper's dense step, and mixing against plain Gibbs."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.linalg import blas, lapack
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.sparse_factor_sv.plain import PlainChain
from pmbvar.kernels.factor_sv.chain import Chain
from pmbvar.parts.coefficients.sparse.block import make_problem
from pmbvar.results.diagnostics.convergence import within_modes
from pmbvar.results.fit import review_of
from pmbvar.runtime.threads import Groups, map_threads

SWEEPS = 120
QUIET = {"progressbar": False, "random_seed": 0}


def dense_step(data: pd.DataFrame, lags: int) -> Callable[[], None]:
    """The paper's coefficient update: for each equation, form and factor a T x T matrix."""
    x = np.asfortranarray(common.lag_matrix(data.to_numpy(), lags))

    def dense() -> None:
        for _ in data.columns:
            gram = blas.dsyrk(1.0, x, lower=True)
            gram.flat[:: len(gram) + 1] += 1
            lapack.dpotrf(gram, lower=True, overwrite_a=True, clean=False)

    return dense


def time_sweep(data: pd.DataFrame, lags: int, cores: int = 1) -> tuple[float, float]:
    """Seconds for a sweep, taken over a whole fit, and for a dense step."""
    spec, dense = pmbvar.SparseFactorSV(lags, factors=2), dense_step(data, lags)
    half = SWEEPS // 2
    jobs = {
        "fit": lambda: spec.fit(data, draws=half, tune=half, chains=1, cores=cores, **QUIET),
        "dense": lambda: [dense() for _ in range(5)],
    }
    with threadpool_limits(1):
        seconds = common.median_seconds(jobs, repeats=3)
    return seconds["fit"] / SWEEPS, seconds["dense"] / 5


def run(kind: type[Chain], data: pd.DataFrame, factors: int, sweeps: int) -> np.ndarray:
    """Lag coefficients (coefficient, chain, sweep) of four dispersed chains."""
    spec = pmbvar.SparseFactorSV(2, factors=factors)
    prior, setup = common.prior_and_setup(spec, data)
    errors = spec.engine.assembly.errors.process_prior(setup.design)[0]
    problem = make_problem(prior._standard(setup), errors)

    def walk(rng: np.random.Generator) -> np.ndarray:
        chain, groups, kept = kind(problem), Groups(rng, data.shape[1]), []
        chain.start(rng)
        for _ in range(500 + sweeps):
            chain.sweep(rng, groups)
            kept.append(chain.mean.coefs[:, 1:].flatten())
        return np.array(kept[500:])

    return np.moveaxis(map_threads(walk, np.random.default_rng(0).spawn(4), 2), 2, 0)


def mixing(data: pd.DataFrame, factors: int, sweeps: int, seeds: int) -> None:
    ours, plain = (run(kind, data, factors, sweeps) for kind in (Chain, PlainChain))
    large = np.abs(ours.mean(axis=(1, 2))) > 0.05
    print(f"20 series, 2 lags, {factors} factor(s), {large.sum()} coefficients above 0.05")
    within = [array_stats.ess(draws[large, :, None]).mean(axis=1) for draws in (ours, plain)]
    for level in (50, 10):
        a, b = (np.percentile(sizes, level) for sizes in within)
        print(f"  effective in {sweeps} sweeps, percentile {level}: {a:.0f}/{b:.1f} = {a / b:.0f}x")
    for seed in range(seeds):
        fit = pmbvar.SparseFactorSV(2, factors=factors).fit(data, random_seed=seed)
        modes = review_of(fit).modes(traces := review_of(fit).traces())
        r_hats = fit.summary().diagnostics["r_hat"], within_modes(traces.monitored, modes)
        overall, within = (r_hat.filter(like="coefs") < 1.05 for r_hat in r_hats)
        print(
            f"  fit, seed {seed}: R-hat under 1.05 for {overall.sum()} of {len(overall)}, and for "
            f"{within.sum()} within the modes {modes}; stacking weights",
            np.round(fit.idata["posterior"].attrs.get("stacking_weights", [1]), 2),
        )


def main() -> None:
    parser = common.arguments(__doc__, "a FRED-QD file")
    parser.add_argument("--only", choices=["speed", "mixing"])
    parser.add_argument("--sweeps", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    panel = common.panel(options.data)
    print(common.machine())
    pmbvar.SparseFactorSV(factors=2).fit(panel.iloc[:, :3], draws=2, tune=2, **QUIET)  # compiles
    if options.only != "mixing":
        for n, lags, cores in ((202, 1, 1), (202, 5, 1), (20, 1, 1), (200, 1, 1), (202, 1, 2)):
            sweep, dense = time_sweep(panel.iloc[:, :n], lags, cores)
            print(
                f"{n} series, {lags} lag(s), {cores} thread(s): {1e3 * sweep:.1f} ms a sweep, "
                f"{sweep / dense:.2f} dense steps, "
                f"{1e6 * sweep / n / (n * lags + 1):.2f} µs a coefficient"
            )
        print(common.footprint(pmbvar.SparseFactorSV(5), panel, draws=300, tune=20, chains=2))
    if options.only != "speed":
        for factors in (1, 2):
            mixing(panel.iloc[:, :20], factors, options.sweeps, options.seeds)


if __name__ == "__main__":
    main()

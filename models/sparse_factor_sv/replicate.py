"""Table 1 and Figures 1 and 2 of Kastner and Huber (2019), ours beside the paper's."""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar
from models import common
from models.sparse_factor_sv import forecasting

# Chance that an off-diagonal entry is not zero; mean (and sd) of diagonal and off-diagonal ones.
DESIGNS = {"sparse": (0.01, 0.3, 0.3), "intermediate": (0.1, 0.15, 0.1), "dense": (0.8, 0.15, 0.01)}
SETTINGS = list(itertools.product(DESIGNS, (100, 250), (10, 50)))
# The paper's median RMSEs, in thousandths, in the order of SETTINGS.
PRIORS = {
    "DL(1/k)": (pmbvar.DirichletLaplace("1/k"), (42, 28, 30, 18, 50, 44, 36, 33, 42, 26, 29, 20)),
    "DL(1/K)": (pmbvar.DirichletLaplace("1/K"), (50, 28, 37, 19, 59, 46, 43, 36, 47, 26, 39, 20)),
    "DL(1/2)": (pmbvar.DirichletLaplace(0.5), (56, 56, 38, 34, 60, 59, 39, 37, 56, 58, 38, 36)),
    "NG(0.1)": (pmbvar.NormalGamma(0.1), (43, 28, 30, 18, 50, 39, 34, 28, 44, 26, 31, 20)),
    "NG(1)": (pmbvar.NormalGamma(1), (51, 36, 37, 25, 54, 42, 39, 32, 48, 27, 38, 22)),
    "OLS": (None, (106, 163, 65, 78, 107, 157, 66, 77, 110, 165, 67, 81)),
}


def simulate(design: str, periods: int, n: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Data, and their coefficients with the intercept first. Explosive draws are drawn again."""
    rng, (density, diagonal, other) = np.random.default_rng([seed, periods, n]), DESIGNS[design]
    coefs = np.eye(n)
    while np.abs(np.linalg.eigvals(coefs)).max() >= 1:
        coefs = rng.normal(other, other, (n, n)) * (rng.random((n, n)) < density)
        coefs[range(n), range(n)] = rng.normal(diagonal, diagonal, n) * (rng.random(n) < 0.8)
    intercept = rng.normal(0.01, 0.01, n) * (rng.random(n) < 0.1)
    loadings = rng.normal(0.001, 0.001, n)
    level = np.r_[0, np.full(n, -12)]
    rho, shock = np.r_[0.99, np.linspace(0.85, 0.98, n)], np.r_[0.1, np.linspace(0.3, 0.1, n)]
    h, values = level + rng.normal(0, shock / np.sqrt(1 - rho**2)), [np.zeros(n)]
    for _ in range(periods + 100):
        h = level + rho * (h - level) + rng.normal(0, shock)
        e = rng.normal(0, np.exp(h / 2))
        values.append(intercept + coefs @ values[-1] + loadings * e[0] + e[1:])
    return pd.DataFrame(values[100:]), np.column_stack([intercept, coefs])


def rmse(prior: str, setting: tuple, seed: int, draws: int, tune: int) -> float:
    data, truth = simulate(*setting, seed)
    if prior == "OLS":
        values = data.to_numpy()
        estimate = np.linalg.lstsq(common.lag_matrix(values, 1), values[1:])[0].T
    else:
        warnings.simplefilter("ignore")
        fit = pmbvar.SparseFactorSV(shrinkage=PRIORS[prior][0]).fit(
            data, draws=draws, tune=tune, chains=1, cores=1, random_seed=seed, progressbar=False
        )
        mean = fit.idata["posterior"].dataset[["intercept", "coefs"]].mean(["chain", "draw"])
        estimate = np.column_stack([mean["intercept"], mean["coefs"][0]])
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def table_1(options: argparse.Namespace) -> None:
    print(f"Median RMSE over {options.sets} data sets, {options.draws} draws after {options.tune}")
    with ProcessPoolExecutor(options.cores) as pool:
        for prior in options.priors:
            jobs = itertools.product(
                [prior], SETTINGS, range(options.sets), [options.draws], [options.tune]
            )
            errors = np.reshape(list(pool.map(rmse, *zip(*jobs, strict=True))), (len(SETTINGS), -1))
            columns = {
                "ours": np.median(errors, axis=1),
                "standard error": 1.25 * errors.std(axis=1, ddof=1) / np.sqrt(options.sets),
                "paper": np.array(PRIORS[prior][1]) / 1000,
            }
            index = pd.MultiIndex.from_tuples(SETTINGS, names=[prior, "T", "series"])
            print(pd.DataFrame(columns, index).round(3), flush=True)


def figures(options: argparse.Namespace) -> None:
    sampling = {"draws": options.draws, "tune": options.tune, "chains": options.cores}
    fit = pmbvar.SparseFactorSV().fit(common.panel(options.data), random_seed=0, **sampling)
    options.folder.mkdir(parents=True, exist_ok=True)
    plots = {"1_loadings": fit.plot_loadings, "1_volatility": fit.plot_factor_volatility}
    for name, plot in (plots | {"2": fit.plot_coefs}).items():
        plot().savefig(options.folder / f"kastner_huber_figure_{name}.png", dpi=100)
    medians = fit.idata["posterior"].dataset[["coefs", "loadings", "factor_log_variance"]]
    medians = medians.median(["chain", "draw"]).squeeze()
    print(f"Figures are in {options.folder}.")
    print("Largest loadings:", *abs(medians["loadings"]).to_series().nlargest(8).index)
    by_year = medians["factor_log_variance"].groupby("time.year").max().to_series()
    print("Years of highest factor volatility:", *by_year.nlargest(8).index)
    large = abs(medians["coefs"].to_numpy()) > 0.01
    print(f"Medians above 0.01: {large.mean():.1%} of all, {np.diag(large).mean():.0%} of own lags")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="a FRED-QD file, for the figures; else Table 1")
    parser.add_argument("--priors", nargs="+", choices=PRIORS, default=list(PRIORS))
    parser.add_argument("--folder", type=Path, default=Path("output"))
    for name, default in {"sets": 10, "draws": 2000, "tune": 1000, "cores": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--forecasting", metavar="FILE", help="run that exercise on this file")
    options = parser.parse_args()
    if options.forecasting:
        forecasting.run(options.forecasting)
    else:
        (figures if options.data else table_1)(options)


if __name__ == "__main__":
    main()

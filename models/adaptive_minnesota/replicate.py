"""Korobilis and Pettenuzzo's (2016) Monte Carlo; or, on a file, the error of the approximation."""

import argparse
import warnings

import numpy as np
import pandas as pd

import pmbvar
from models import common
from models.adaptive_minnesota import forecasting
from pmbvar.kernels.dynamics import spectral_radius

QUIET = {"progressbar": False, "random_seed": 0}
PAPER = {3: (np.nan,) * 3, 7: (0.112, 0.076, 0.055), 20: (0.191, 0.064, 0.057)}


def simulate(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    coefs = np.array([np.eye(n)] * 2)
    while spectral_radius(coefs) >= 1:
        coefs = rng.normal(0, 0.1**0.5, (2, n, n)) * (rng.random((2, n, n)) < 1 / (n - 1))
        coefs[:, range(n), range(n)] = rng.uniform(0.4, 0.6, n) / np.array([[1], [4]])
    lower = np.eye(n) + np.tril(rng.random((n, n)) * (rng.random((n, n)) < 0.5), -1)
    values = rng.standard_normal((252, n)) @ lower.T
    for t in range(2, len(values)):
        values[t] += coefs[0] @ values[t - 1] + coefs[1] @ values[t - 2]
    return pd.DataFrame(values[100:]), coefs


def deviations(data: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    values, n = data.to_numpy(), data.shape[1]
    ols = np.linalg.lstsq(common.lag_matrix(values, 2), values[2:])[0][1:]
    estimates = {"OLS": ols.reshape(2, n, n).mT}
    specs = {
        "Minnesota": pmbvar.Minnesota(2, own_mean=0.9, evidence="joint"),
        "marginals": pmbvar.AdaptiveMinnesota(2, own_mean=0.9, independent=True),
        "joint": pmbvar.AdaptiveMinnesota(2, own_mean=0.9),
    }
    for name, spec in specs.items():
        posterior = spec.fit(data, chains=1, cores=1, **QUIET).idata["posterior"]
        estimates[name] = posterior["coefs"].to_numpy().mean(axis=(0, 1))
    return {name: np.abs(estimate - truth).mean() for name, estimate in estimates.items()}


def monte_carlo(count: int) -> None:
    print(f"Mean absolute deviation over {count} replications")
    for n, paper in PAPER.items():
        rng = np.random.default_rng(n)
        table = pd.DataFrame([deviations(*simulate(n, rng)) for _ in range(count)])
        table = table.agg(["mean", "sem"]).rename_axis(columns=f"{n} series")
        table.loc["paper"] = *paper, np.nan
        print(table.round(4), flush=True)


def approximation_error(data: pd.DataFrame) -> None:
    import pymc as pm

    model = pmbvar.AdaptiveMinnesota(2).build(data)
    exact = pm.sample(2000, chains=2, cores=1, model=model, **QUIET)["posterior"]
    print(f"Against NUTS on {', '.join(data.columns)}, 2 lags: gaps in posterior sd, ratios of sds")
    for independent in (False, True):
        fit = pmbvar.AdaptiveMinnesota(2, independent=independent).fit(data, draws=5000, **QUIET)
        for name in ("coefs", "covariance"):
            ours, theirs = (p[name].to_numpy() for p in (fit.idata["posterior"], exact))
            gap = abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / theirs.std(axis=(0, 1))
            ratio = ours.std(axis=(0, 1)) / theirs.std(axis=(0, 1))
            print(
                f"  independent={independent}, {name}: median gap {np.median(gap):.2f}, largest "
                f"{gap.max():.2f}; ratios {ratio.min():.2f} to {ratio.max():.2f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help=common.CHAN_HELP)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument(
        "--forecasting", nargs=2, metavar=("FRED-QD", "FRED-MD"), help="run that exercise"
    )
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.forecasting:
        return forecasting.run(*options.forecasting, options.cores)
    if options.data is None:
        return monte_carlo(options.replications)
    data = common.chan_data(options.data)
    forecasting.compare_draws(data)
    return approximation_error(data[["GDPC1", "CPIAUCSL", "TB3MS"]])


if __name__ == "__main__":
    main()

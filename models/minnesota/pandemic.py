"""Lenza and Primiceri's (2022) posterior mode: from the PyMC model, and by dense algebra."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import optimize, stats

import pmbvar
from models import common
from models.minnesota import printed
from pmbvar import parts

LAGS, START = 13, "2020-03"
SPEC = pmbvar.BVAR(
    LAGS, coefficients=parts.Minnesota(own_mean=1, scale_lags=1), errors=parts.Pandemic(START)
)
NAMES = ("tightness", "pandemic_scale", "pandemic_decay")


def read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True).to_period("M")


def mode(data: pd.DataFrame) -> np.ndarray:
    """The tightness, the three scales and the decay."""
    options = {"progressbar": False, "jitter": False, "return_inferencedata": False}
    found = pm.find_MAP(model=SPEC.build(data, collapsed=True), **options)
    return np.hstack([found[name] for name in NAMES])


def log_posterior(data: pd.DataFrame, point: np.ndarray) -> float:
    (tightness, *free, decay), values = point, data.to_numpy()
    calm = values[data.index < START]
    variances = [np.var(y[1:] - np.polyval(np.polyfit(y[:-1], y[1:], 1), y[:-1])) for y in calm.T]
    later = 1 + (free[2] - 1) * decay ** np.arange(1, len(values) - len(calm) - 2)
    scale = np.r_[np.ones(len(calm) - LAGS), free, later][:, None]
    prior = printed.prior(values, LAGS, tightness, 1, variances=np.array(variances))
    rows = common.lag_matrix(values, LAGS) / scale, values[LAGS:] / scale
    alpha, beta = parts.Minnesota().tightness.parameters.values()
    return (
        prior.log_marginal_likelihood(*rows)
        - values.shape[1] * np.log(scale).sum()
        + stats.gamma(alpha, scale=1 / beta).logpdf(tightness)
        + stats.pareto(1).logpdf(free).sum()
        + stats.beta(3.04, 1.51).logpdf(decay)
    )


def main() -> None:
    data = read(common.arguments(__doc__, "the paper's seven monthly series").parse_args().data)
    dense = optimize.minimize(
        lambda logs: -log_posterior(data, np.exp(logs)),
        np.log([0.2, 10, 50, 10, 0.7]),
        method="Nelder-Mead",
        options={"xatol": 1e-4, "fatol": 1e-5, "maxfev": 3000},
    )
    posterior = SPEC.fit(data, draws=4000, random_seed=0).idata["posterior"]
    medians = np.hstack([posterior[name].median(["chain", "draw"]) for name in NAMES])
    table = {"mode": mode(data), "dense mode": np.exp(dense.x), "posterior median": medians}
    print(pd.DataFrame(table, ["tightness", "s0", "s1", "s2", "decay"]).round(3))


if __name__ == "__main__":
    main()

"""Tables 1 and 2 of Huber and Koop (2023) at 30 and 60 series, ours beside the paper's."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax

import pmbvar
from models import common
from models.subspace import forecasting
from pmbvar.parts.coefficients.subspace.fields import TIGHTNESS_GRID

VARIANTS = {
    "Minn0": {"weight": "uniform"},
    "Minn1": {},
    "Flat0": {"weight": "uniform", "base": "flat"},
    "Flat1": {"base": "flat"},
}
# (series, true factors; 0 for the VAR): q and then ω, for each variant.
PAPER = {
    (30, 1): ((1, 1, 1, 1), (0.99, 0.79, 0.99, 0.79)),
    (30, 3): ((3, 3, 3, 3), (0.99, 0.77, 0.99, 0.77)),
    (30, 6): ((6, 5.96, 6, 6), (0.99, 0.75, 0.99, 0.76)),
    (30, 8): ((8, 8, 7.96, 8), (0.99, 0.75, 0.99, 0.75)),
    (60, 1): ((1, 1, 1, 1), (0.99, 0.86, 0.99, 0.86)),
    (60, 3): ((3, 2.96, 3, 3), (0.99, 0.86, 0.99, 0.86)),
    (60, 6): ((5.92, 5.8, 5.88, 5.88), (0.99, 0.83, 0.99, 0.83)),
    (60, 8): ((7.72, 7.48, 7.92, 7.32), (0.99, 0.81, 0.99, 0.81)),
    (30, 0): ((1, 1, 1, 1), (0.10, 0.14, 0.10, 0.14)),
    (60, 0): ((1, 1, 1, 1), (0.16, 0.21, 0.16, 0.21)),
}


def simulate(n: int, factors: int, rng: np.random.Generator, periods: int = 500) -> pd.DataFrame:
    """The VAR's cross lags have sd 0.01, since the printed 0.1 is explosive."""
    chol = np.tril(rng.normal(0, 0.01, (n, n)), -1) + np.eye(n) * (0.1 if factors else 0.01)
    values = rng.standard_normal((periods, n)) @ chol.T
    if not factors:
        coefs = np.where(np.eye(n), 0.8, rng.normal(0, 0.01, (n, n)))
        for t in range(1, periods):
            values[t] += coefs @ values[t - 1]
        return pd.DataFrame(values)
    loadings, state = rng.standard_normal((n, factors)), rng.normal(0, 0.1, (periods, factors))
    loadings[:factors] = np.eye(factors)
    for t in range(1, periods):
        state[t] += 0.95 * state[t - 1]
    return pd.DataFrame(values + state @ loadings.T)


def estimates(data: pd.DataFrame, settings: dict) -> tuple[float, float]:
    """The posterior median of q and mean of ω, straight from the grid."""
    spec = pmbvar.Subspace(lags=1, own_mean=0, tightness_grid=TIGHTNESS_GRID, **settings)
    prior, setup = common.prior_and_setup(spec, data)
    with prior._solving(setup, False) as (posterior, progress):
        inference = prior._inference(posterior, "joint", progress)
        mass = softmax(inference.log_evidence + inference._log_prior())[..., 0]
    factors = 1 + np.searchsorted(mass.sum(axis=(0, 1)).cumsum(), 0.5)
    return factors, mass.sum(axis=(0, 2)) @ spec.weight_grid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--forecasting", metavar="FILE", help="run that exercise on this file")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    count = options.replications
    warnings.simplefilter("ignore")
    if options.forecasting:
        forecasting.run(options.forecasting, options.cores)
        return
    print(f"Means over {count} replications, with the paper's in brackets")
    print("| series | design |", " | ".join(f"{v} q | {v} ω" for v in VARIANTS), "|")
    for (n, factors), paper in PAPER.items():
        rng = np.random.default_rng([n, factors])
        sets = [simulate(n, factors, rng) for _ in range(count)]
        ours = np.mean([[estimates(data, v) for v in VARIANTS.values()] for data in sets], axis=0)
        pairs = zip(ours.ravel(), np.transpose(paper).ravel(), strict=True)
        cells = " | ".join(f"{a:.2f} ({b:g})" for a, b in pairs)
        print(f"| {n} | {f'q = {factors}' if factors else 'VAR'} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

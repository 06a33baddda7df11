"""How well each model fills holes in a simulated VAR, beside a smoother that knows it."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.varmax import VARMAX

from pmbvar.model.catalogue import models
from pmbvar.model.spec import Spec

SERIES, ROWS, REMOVED = 8, 400, 0.08


def simulate(seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """A stable VAR(1) whose errors share a factor: the data, its holes, and the smoother's fill."""
    rng = np.random.default_rng(seed)
    coefs = np.diag(rng.uniform(0.3, 0.8, SERIES)) + rng.normal(0, 0.07, (SERIES, SERIES))
    loadings = rng.normal(0, 0.8, (SERIES, 1))
    chol = np.linalg.cholesky(loadings @ loadings.T + np.diag(rng.uniform(0.5, 1, SERIES)))
    values = np.zeros((ROWS + 50, SERIES))
    for t in range(1, len(values)):
        values[t] = coefs @ values[t - 1] + chol @ rng.standard_normal(SERIES)
    data, holes = pd.DataFrame(values[50:]), rng.random((ROWS, SERIES)) < REMOVED
    holes[[0, -1]] = False
    parameters = np.r_[coefs.ravel(), chol[np.tril_indices(SERIES)]]
    smoother = VARMAX(data.mask(holes), order=(1, 0), trend="n").smooth(parameters, cov_type="none")
    return data, holes, smoother.smoothed_state.T


def recovery(spec: Spec, seeds: range, **sampling: int) -> dict[str, float]:
    """The RMSE of the medians over the smoother's, and the share of values inside the 90% bands."""
    errors, inside = [], []
    for seed in seeds:
        data, holes, best = simulate(seed)
        with warnings.catch_warnings(action="ignore"):
            fit = spec.fit(data.mask(holes), random_seed=seed, progressbar=False, **sampling)
        low, median, high = (fit.filled(q).to_numpy()[holes] for q in (0.05, 0.5, 0.95))
        truth = data.to_numpy()[holes]
        errors.append([median - truth, best[holes] - truth])
        inside.append((low < truth) & (truth < high))
    ours, theirs = np.sqrt((np.hstack(errors) ** 2).mean(axis=1))
    inside = np.concatenate(inside)
    return {"RMSE ratio": ours / theirs, "coverage": inside.mean(), "holes": len(inside)}


def main() -> None:
    table = {name: recovery(kind(), range(4), draws=500) for name, kind in models().items()}
    print(pd.DataFrame(table).T.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()

"""Each series' own autoregression, taken out before the rest is given a low rank.

A matrix of rank 10 cannot hold the persistence of 200 series, and so forecasts most of them worse
than an autoregression does. The rows x and y here are standardised.
"""

import numpy as np

from pmbvar.data.design import Design

# "auto" keeps the paper's model for a few series, or where own lags add less log score than this
# for each series and period.
_FEW_SERIES, _LEAST_GAIN = 10, 0.005
_RIDGE = 0.1  # of the rows, on standardised lags


def _net(design: Design, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lags and the responses, less what the deterministic terms explain."""
    fixed, rest = np.hsplit(np.hstack([x, y]), [design.n_deterministic])
    lags, y = np.hsplit(rest - fixed @ np.linalg.lstsq(fixed, rest)[0], [-design.n_series])
    return lags, y


def needs_own_lags(design: Design, x: np.ndarray, y: np.ndarray, rank: int) -> bool:
    rows, n = y.shape
    chance = 4 / (rows * np.sqrt(2 * n))  # four sd of the gain, if own lags add nothing
    return n > max(_FEW_SERIES, rank) and own_lag_gain(design, x, y, rank) > max(
        _LEAST_GAIN, chance
    )


def fit_own_lags(design: Design, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Posterior means (lags, n) of each series' autoregression, under a standard normal prior."""
    lags, y = _net(design, x, y)
    own = lags.reshape(len(y), -1, y.shape[1]).T
    variance = (design.ar_scale / design.sd)[:, None, None] ** 2
    gram = own @ own.mT + variance * np.eye(own.shape[1])
    return np.linalg.solve(gram, own @ y.T[..., None])[..., 0].T


def as_rows(own: np.ndarray | None, design: Design) -> np.ndarray:
    """Those coefficients among all the equations', (n, k). Zeros if there are none."""
    rows = np.zeros((design.n_series, design.n_regressors))
    if own is not None:
        rows[:, design.n_deterministic :] = np.hstack([np.diag(lag) for lag in own])
    return rows


def own_lag_gain(design: Design, x: np.ndarray, y: np.ndarray, rank: int) -> float:
    """What its own last value adds to each series' log score, after a fit of that rank."""
    lags, y = _net(design, x, y)
    u, s, _ = np.linalg.svd(lags, full_matrices=False)
    fitted = u * (s**2 / (s**2 + _RIDGE * len(y))) @ (u.T @ y)
    directions = np.linalg.svd(fitted, full_matrices=False)[2][:rank]
    left, last = y - y @ directions.T @ directions, lags[:, : y.shape[1]]
    last = last - last @ directions.T @ directions
    squares = (left**2).sum(axis=0) * (last**2).sum(axis=0)
    explained = (left * last).sum(axis=0) ** 2 / np.maximum(squares, 1e-20)
    return float(np.mean(-np.log1p(-np.minimum(explained, 0.999)) / 2) - 0.5 / len(y))

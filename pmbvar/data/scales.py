"""Each series' mean, spread, persistence and size of shock, from its observed values alone."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.quarters import WEIGHTS

AR_ORDER = 4
FEW_SERIES = 25  # a wider panel holds near-identities, which several defaults guard against
MINIMUM_ROWS = 2 * AR_ORDER + 2  # the AR fit then has one degree of freedom
FEWEST_PAIRS = 6  # of consecutive values, in a series with holes
_MONTHLY_SLOPES = 1 - np.geomspace(1, 1e-3, 200)


class Scales(NamedTuple):
    """By series. For a quarterly series they are those of its unseen monthly path."""

    mean: np.ndarray
    sd: np.ndarray
    shock: np.ndarray  # the root mean squared residual of an AR(4) with an intercept
    persistence: np.ndarray  # the slope of an AR(1) with an intercept


def clean_rows(unusable: np.ndarray, order: int) -> np.ndarray:
    """Which rows of an autoregression involve no unusable period."""
    return np.convolve(unusable, np.ones(order + 1), "valid") == 0


def own_periods(column: np.ndarray, quarterly: bool) -> slice:
    """The rows that make up a series' own calendar."""
    return slice(int(np.isnan(column).argmin()) % 3, None, 3) if quarterly else slice(None)


def _has_enough(column: np.ndarray, quarterly: bool) -> bool:
    seen = ~np.isnan(column[own_periods(column, quarterly)])
    return bool(seen.sum() >= MINIMUM_ROWS and (seen[1:] & seen[:-1]).sum() >= FEWEST_PAIRS)


def too_short(frame: pd.DataFrame, excluded: np.ndarray, quarterly: Mapping[str, str]) -> list[str]:
    """The series with holes that have too few values to estimate."""
    values = np.where(excluded[:, None], np.nan, frame.to_numpy())
    holed = np.flatnonzero(frame.isna().to_numpy().any(axis=0))
    names = frame.columns
    return [names[j] for j in holed if not _has_enough(values[:, j], names[j] in quarterly)]


def measure(
    data: pd.DataFrame, excluded: np.ndarray, quarterly: Mapping[str, str], order: int = AR_ORDER
) -> Scales:
    values = np.ascontiguousarray(data.to_numpy())
    whole, table = ~np.isnan(values).any(axis=0), np.empty((len(Scales._fields), data.shape[1]))
    table[:, whole] = _of_rows(values.compress(whole, axis=1), excluded, order)
    for j in np.flatnonzero(~whole):
        rows = own_periods(values[:, j], data.columns[j] in quarterly)
        unusable, column = (np.isnan(values[:, j]) | excluded)[rows], values[rows, j : j + 1]
        ample = clean_rows(unusable, AR_ORDER).sum() >= 3 * AR_ORDER
        scales = _of_rows(np.nan_to_num(column), unusable, order if ample else 1)
        if kind := quarterly.get(data.columns[j]):
            scales = _monthly(scales, WEIGHTS[kind])
        table[:, [j]] = scales
    return Scales(*table)


def follows_own_past(data: pd.DataFrame, scales: Scales) -> np.ndarray:
    """Which series have no shocks, as a trend or a seasonal dummy has none."""
    return scales.shock <= 1e-13 * np.nanmax(np.abs(data.to_numpy()), axis=0)


def _of_rows(values: np.ndarray, unusable: np.ndarray, order: int) -> Scales:
    residual, usable = ar_residuals(values, order, clean_rows(unusable, order)), values[~unusable]
    before, after = (part[clean_rows(unusable, 1)] for part in (values[:-1], values[1:]))
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    return Scales(
        usable.mean(axis=0),
        usable.std(axis=0, ddof=1),
        np.sqrt(np.mean(residual**2, axis=0)),
        (before * after).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-300),
    )


def _monthly(figures: Scales, weights: np.ndarray) -> Scales:
    """Those of the monthly AR(1) whose quarterly figures are as persistent as these."""
    apart = np.subtract.outer(*2 * [np.arange(len(weights))])
    variance, covariance = (
        _MONTHLY_SLOPES[:, None, None] ** np.abs(apart + lag) @ weights @ weights for lag in (0, 3)
    )
    at = np.abs(covariance / variance - figures.persistence).argmin()
    slope, innovation = _MONTHLY_SLOPES[at], variance[at] - covariance[at] ** 2 / variance[at]
    return Scales(
        figures.mean / weights.sum(),
        figures.sd / np.sqrt(variance[at]),
        figures.shock * np.sqrt((1 - slope**2) / innovation),
        np.array([slope]),
    )


def correlations(table: pd.DataFrame, quarterly: Mapping[str, str]) -> np.ndarray:
    """Of each pair of series where both are known; 0 if that is seldom.

    A monthly series is summed up as the quarterly one beside it is.
    """
    if not table.isna().to_numpy().any():
        return np.atleast_2d(np.corrcoef(table.to_numpy().T))
    matrix = table.corr(min_periods=MINIMUM_ROWS)
    monthly = table.drop(columns=list(quarterly))
    for kind in set(quarterly.values()):
        names = [name for name in quarterly if quarterly[name] == kind]
        summed = sum(w * monthly.shift(lag) for lag, w in enumerate(WEIGHTS[kind][::-1]))
        across = table[names].join(summed).corr(min_periods=MINIMUM_ROWS)
        matrix.loc[across.index, names] = across[names]
        matrix.loc[names, across.index] = across[names].T
    return matrix.fillna(0).to_numpy()


def ar_residuals(values: np.ndarray, order: int, used: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on every series at once; unlike normal equations, it survives data in levels."""
    rows = len(values)
    columns = [values[order - lag : rows - lag][used] for lag in (*range(1, order + 1), 0)]
    columns = [column - column.mean(axis=0) for column in columns]
    negligible = 1e-14 * np.sqrt(rows) * np.abs(values).max(axis=0)
    for i in range(order):
        length = np.linalg.norm(columns[i], axis=0)
        unit = columns[i] / np.where(length > negligible, length, np.inf)
        for later in columns[i + 1 :]:
            later -= unit * (unit * later).sum(axis=0)
    return columns[-1]

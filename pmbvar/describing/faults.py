"""Cells that look mistyped, and breaks in a level. A crisis is neither."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.describing.shape import robust_sd

_PANDEMIC = pd.Timestamp("2020-01-01"), pd.Timestamp("2021-09-30")
_SDS, _TIMES_LARGEST = 10.0, 2.0  # beyond the usual change, and beyond the largest ordinary one
LEAST_BREAK, _LEAST_SLIP = 0.07, 0.08  # in the logarithm
_EXTREME_SDS, _CRISIS_SHARE = 4.0, 0.06
_YEARS_AROUND = 10
_FEWEST = 10


class Jump(NamedTuple):
    period: object
    size: float  # beyond the usual change
    shape: str  # "spike" if it is undone at once, "step" if it stays, and "last" if none can tell
    decimal: bool  # it is the size of a misplaced decimal point


def in_pandemic(index: pd.Index) -> np.ndarray:
    if calendar.frequency(index) == "undated":
        return np.zeros(len(index), bool)
    days = calendar.to_coordinate(index)
    return np.asarray((days >= _PANDEMIC[0]) & (days <= _PANDEMIC[1]))


def changes(series: pd.Series, relative: bool) -> pd.Series:
    """From each value to the next that is known, less the usual change so far."""
    known = series.dropna()
    spans = np.diff(np.flatnonzero(series.notna()))
    steps = (np.log(known) if relative else known).diff().iloc[1:]
    usual = (steps / spans).rolling(9, min_periods=3).median().shift()
    return (steps - usual.fillna((steps / spans)[:9].median()) * spans) / np.sqrt(spans)


def extremes(steps: pd.Series) -> pd.Series:
    """1 where a series moves very much, and else 0."""
    return 1.0 * (steps.abs() > _EXTREME_SDS * max(robust_sd(steps.to_numpy()), steps.std() / 2))


def crises(moved: pd.DataFrame) -> pd.DataFrame:
    """For each series, the rows in or beside which many of the others move very much."""
    near = moved.rolling(3, center=True, min_periods=1).max()
    count, known = (one.rsub(one.sum(axis=1), axis=0) for one in (near.fillna(0), 1 * near.notna()))
    return (count >= 2) & (count >= _CRISIS_SHARE * known)


def find_jumps(series: pd.Series, relative: bool, crisis: pd.Series) -> list[Jump]:
    """Of a series at its own frequency. In a crisis only a misplaced decimal point counts."""
    known, steps = series.dropna(), changes(series, relative)
    if len(steps) < _FEWEST:
        return []
    size, values = steps.to_numpy(), known.to_numpy()
    shaken = in_pandemic(steps.index) | crisis.reindex(steps.index, fill_value=False).to_numpy()
    undated = calendar.frequency(series.index) == "undated"
    reach = max(20, _YEARS_AROUND * (4 if undated else calendar.per_year(series.index)))
    jumps, skipped, yearly = [], -1, calendar.frequency(series.index)[0] == "Y"
    for at in np.flatnonzero(np.abs(size) > _SDS / 2 * robust_sd(size)).tolist():
        if at == skipped:
            continue
        last = at == len(size) - 1
        undone = not last and abs(size[at] + size[at + 1]) < abs(size[at]) / 4
        first = at == 0 and not undone  # the first cell is wrong, or all the others are
        cell, beside = (0, 1) if first else (at + 1, at)
        tolerance = (0.02 if shaken[at] else 0.05) if relative else 0.12
        decimal = _is_a_power_of_ten(values[cell], values[beside], tolerance)
        near = (np.abs(np.arange(len(size)) - at) <= reach) & ~in_pandemic(steps.index)
        near[at : at + 1 + undone] = False
        if not _stands_out(size[at], size[near], decimal and (undone or last)):
            continue
        exactly = size[at] > 0 if last else abs(size[at] + size[at + 1]) < abs(size[at]) / 10
        if yearly and not decimal:  # in which whole crises and hyperinflations fit
            continue
        if shaken[at] and not (decimal and exactly):
            continue
        if relative and abs(size[at]) < (_LEAST_SLIP if undone else LEAST_BREAK):
            continue
        shape = "spike" if undone or first else "last" if last else "step"
        jumps.append(Jump(known.index[cell], float(size[at]), shape, decimal))
        skipped = at + undone
    return jumps


def _stands_out(size: float, others: np.ndarray, decimal: bool) -> bool:
    """Other slips must not hide a misplaced decimal point, so there the largest few are let off."""
    if len(others) < _FEWEST - 2:
        return False
    largest = np.quantile(np.abs(others), 0.9 if decimal else 1.0)
    return bool(abs(size) > max(_SDS * robust_sd(others), _TIMES_LARGEST * largest))


def _is_a_power_of_ten(value: float, neighbour: float, tolerance: float) -> bool:
    if value * neighbour <= 0:
        return False
    digits = abs(np.log10(value / neighbour))
    return bool(digits > 0.5 and abs(digits - round(digits)) < tolerance)

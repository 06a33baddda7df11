"""Find and measure seasons. A year's seasonal factors come from the years before it alone."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pmbvar.data import calendar
from pmbvar.describing.shape import robust_sd

FEWEST_YEARS = 3
FIRST_YEARS = 4  # these have no past, so they share the factors that they give together
_TESTED_YEARS = 15
_DISCOUNTS = (1.0, 0.8, 0.55)  # of each older year: for fixed, drifting and fast-moving seasons
# By whether the labels call it adjusted: the largest p-value, and the least share of the variance.
_NEEDED = {None: (1e-4, 0.3), False: (1e-2, 0.1), True: (1e-6, 0.7)}


def can_be_adjusted(series: pd.Series) -> bool:
    if calendar.frequency(series.index)[0] not in "QM":
        return False
    return bool(series.count() >= FEWEST_YEARS * calendar.per_year(series.index))


def seasonal_share(series: pd.Series, said_adjusted: bool | None) -> float | None:
    """The share of the variance of its changes that seasons make; None if that is no evidence.

    The test is Kruskal and Wallis's, on the changes of the last years less their moving median.
    """
    year = calendar.per_year(series.index)
    steps = series.diff().dropna()[-_TESTED_YEARS * year :]
    steps = steps - steps.rolling(2 * year + 1, center=True, min_periods=1).median()
    if len(steps) < 2 * year or not steps.std():
        return None
    seasons, ranks = steps.index.asi8 % year, steps.rank()
    explained = ranks.groupby(seasons).transform("mean").var() / ranks.var()
    p_value = chdtrc(year - 1, (len(steps) - 1) * explained)
    pattern = steps.groupby(seasons).transform("median")
    rest = (steps - pattern).clip(*(steps - pattern).quantile([0.04, 0.96]))
    share = float(pattern.var() / (pattern.var() + rest.var()))
    largest_p, least = _NEEDED[said_adjusted]
    overwhelming = share > 0.9 and p_value < 0.03  # which a few years cannot make significant
    return share if overwhelming or (p_value < largest_p and share > least) else None


def seasonal_factors(series: pd.Series) -> tuple[int, np.ndarray]:
    """The first year, counted from 1970, and additive factors (years, seasons) from it on.

    They run to the year after the data's last. Each is a weighted mean of the earlier gaps between
    the series and its centred moving average, by the discount that had predicted those gaps best.
    """
    year = calendar.per_year(series.index)
    series = series.loc[series.first_valid_index() : series.last_valid_index()]
    first, skipped = divmod(int(series.index.asi8[0]), year)
    weights = np.r_[0.5, np.ones(year - 1), 0.5] / year
    trend = np.convolve(series.interpolate().to_numpy(), weights, "valid")
    gaps = series.to_numpy()[year // 2 : -(year // 2)] - trend
    at = skipped + year // 2 + np.arange(len(gaps))
    table, misses, tried = [], np.zeros(len(_DISCOUNTS)), None
    counted = 0
    for row in range((skipped + len(series) - 1) // year + 2):
        known = max(row * year, skipped + FIRST_YEARS * year) - year // 2
        seen = (at < known) & ~np.isnan(gaps)
        if tried is not None:
            new = seen & (at >= counted)
            misses += np.abs(gaps[new] - tried[:, at[new] % year]).sum(axis=1)
        tried, counted = _estimates(gaps[seen], at[seen], year), known
        table.append(tried[misses.argmin()])
    return first, np.array(table)


def _estimates(gaps: np.ndarray, at: np.ndarray, year: int) -> np.ndarray:
    """(discounts, seasons). A crisis counts no more than a large ordinary gap."""
    if not len(gaps):
        return np.zeros((len(_DISCOUNTS), year))
    seasons, ages = at % year, (at[-1] - at) // year
    recent = pd.Series(gaps[ages < 7]).groupby(seasons[ages < 7]).median()
    centre = recent.reindex(range(year), fill_value=0.0).to_numpy()[seasons]
    limit = 2.5 * robust_sd((gaps - centre)[ages < 10])
    gaps = centre + np.clip(gaps - centre, -limit, limit)
    means = np.array(
        [
            np.bincount(seasons, gaps * one**ages, year)
            / np.maximum(np.bincount(seasons, one**ages, year), 1e-300)
            for one in _DISCOUNTS
        ]
    )
    return means - means.mean(axis=1, keepdims=True)

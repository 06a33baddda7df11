"""The priors of the process."""

from typing import NamedTuple

import numpy as np

from pmbvar.kernels.sparse.prior import RegressionPrior

DOUBLING = float(np.log(4))  # of an sd, in a log variance
SIZES = 6  # of an outlier: from no doubling to five


class VolatilityPrior(NamedTuple):
    """level ~ N(mean, variance), (persistence + 1)/2 ~ Beta(alpha, beta), shock ~ |N(0, ξ)|.

    A `level_variance` of 0 fixes the level.
    """

    level_mean: float
    level_variance: float
    alpha: float
    beta: float
    xi: float


class ProcessPrior(NamedTuple):
    loadings: RegressionPrior
    series: VolatilityPrior
    factors: VolatilityPrior
    floor: float | np.ndarray  # added to each squared error of a series; (n, 1) if they differ
    outlier_chance: float = 0.0  # for each series and each factor, in each period
    common_chance: float = 0.0  # of a jump in all their sizes at once
    witnesses: int = 2**31  # a period's errors say as much of such a jump as so many would, at most


def jump_chances(chance: float) -> np.ndarray:
    """Of each size. A single doubling is left to the volatility."""
    return np.array([1 - chance, 0.0, *[chance / (SIZES - 2)] * (SIZES - 2)])


def common_levels(jumps: np.ndarray) -> np.ndarray:
    """The common doublings (..., T) that these jumps give."""
    time = np.arange(jumps.shape[-1])
    return np.maximum.accumulate(jumps + time, axis=-1) - time

"""The sweep operator (Goodnight 1979), to change prior variances with coefficients integrated out.

The table starts as [[X'WX, X'Wy], [y'WX, 0]], with a spare row below. An entry is swept, with its
prior precision added, while its log variance exceeds `negligible`; leaving out the others changes
a log likelihood in about its seventh decimal.
"""

import math

import numpy as np

from pmbvar.kernels.compiled import jit
from pmbvar.kernels.sparse.local import log_gain

NEGLIGIBLE = 1e-7  # prior variance over sampling variance


@jit
def _pivot(table: np.ndarray, size: int, a: int, weight: float, edge: float, corner: float) -> None:
    """Take `weight` times row a's outer product from the other rows, and rescale row a."""
    spare = table[size]  # a copy that overlaps no other row lets the loop vectorise
    for j in range(size):
        spare[j] = table[a, j]
    for i in range(size):
        factor = spare[i] * weight
        for j in range(size):
            table[i, j] -= factor * spare[j]
    for j in range(size):
        table[a, j] = table[j, a] = spare[j] * edge
    table[a, a] = corner


@jit
def likelihood(
    table: np.ndarray, size: int, a: int, log_v: float, negligible: float
) -> tuple[float, float]:
    """The (c, d) of entry `a`, with every other entry integrated out."""
    if log_v <= negligible:
        return table[a, size - 1], max(table[a, a], 0.0)
    precision = -1 / table[a, a]
    return table[a, size - 1] * precision, max(precision - math.exp(-log_v), 0.0)


@jit
def set_variance(
    table: np.ndarray, size: int, a: int, old: float, new: float, negligible: float
) -> float:
    """Change an entry's log variance, and return the change in the log marginal likelihood."""
    if new == old or max(old, new) <= negligible:
        return 0.0
    c, d = likelihood(table, size, a, old, negligible)
    before = -1 / table[a, a] if old > negligible else 0.0  # posterior precisions
    after = d + math.exp(-new) if new > negligible else 0.0
    if old <= negligible:
        _pivot(table, size, a, 1 / after, 1 / after, -1 / after)
    elif new <= negligible:
        _pivot(table, size, a, -before, before, d)
    else:
        _pivot(table, size, a, before * (before / after - 1), before / after, -1 / after)
    return log_gain(c, d, new) - log_gain(c, d, old)


@jit
def trial(
    table: np.ndarray,
    scratch: np.ndarray,
    count: int,
    entries: np.ndarray,
    log_v: np.ndarray,
    proposed: np.ndarray,
    negligible: float,
) -> float:
    """The change in the log marginal likelihood if `count` entries took new log variances."""
    last = len(log_v)
    for a in range(count):
        for b in range(count):
            scratch[a, b] = table[entries[a], entries[b]]
        scratch[a, count] = scratch[count, a] = table[entries[a], last]
    scratch[count, count] = 0.0
    change = 0.0
    for a in range(count):
        change += set_variance(scratch, count + 1, a, log_v[entries[a]], proposed[a], negligible)
    return change

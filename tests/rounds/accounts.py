"""Made-up national accounts and price indices, and what the tests of a round share."""

import numpy as np
import pandas as pd
import pytest

from tests.briefing.economy import economy

IDENTITY, SIGNS = "GDP = C + I + X - M", {"C": 1, "I": 1, "X": 1, "M": -1}
QUIETLY = pytest.mark.filterwarnings(
    "ignore:The chains", "ignore:The data end", "ignore:.*explosive"
)


def accounts(kind="exact", frequency="Q", rows=100):
    """GDP is its parts' sum, or that plus "inventories", or is "chained" from their prices."""
    rng, others = np.random.default_rng(1), economy(rows, frequency).drop(columns="GDP")
    steps = rng.normal(0.009, [0.005, 0.025, 0.02, 0.02], (rows, 4)) + rng.normal(
        0, 0.003, (rows, 1)
    )
    parts = pd.DataFrame(
        np.exp(steps.cumsum(axis=0) - steps.sum(axis=0)), others.index, list(SIGNS)
    )
    parts *= [14_000, 5000, 6000, 5000]
    total = parts @ pd.Series(SIGNS)
    if kind == "inventories":
        total *= 1 + rng.normal(0.005, 0.003, rows)
    if kind == "chained":
        valued = parts * pd.Series(SIGNS) * [1, 0.8, 1.1, 0.7]
        total = 20_000 * (valued.sum(axis=1) / valued.sum(axis=1).iloc[-1])
    return pd.concat([total.rename("GDP"), parts, others], axis=1)


def growth(result, name, case=None):
    """Each path's annualised growth, by quarter."""
    levels = result.paths(name, case)
    return 100 * ((levels / levels.shift(axis=1)) ** 4 - 1)


def distance(ours, reference):
    """The largest gap in a column's mean or sd, in standard errors of the smaller sample."""
    ours, reference = np.asarray(ours), np.asarray(reference)
    error = reference.std(axis=0) * np.sqrt(1 / len(ours) + 1 / len(reference))
    gaps = ours.mean(axis=0) - reference.mean(axis=0), ours.std(axis=0) - reference.std(axis=0)
    return (np.abs(gaps) / error).max()

"""One model's record over the origins, and pools of such records."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pmbvar.evaluation import scoring
from pmbvar.evaluation.origin import COMPONENTS, Record


class Plan(NamedTuple):
    data: pd.DataFrame
    exog: pd.DataFrame | None
    stops: np.ndarray  # for each origin, the number of rows known
    last: int  # the rows that may be forecast
    horizons: tuple[int, ...]
    targets: list[str]
    window: int | None
    released: pd.DataFrame
    memory: str | None = None

    @property
    def origins(self) -> pd.Index:
        return self.data.index[self.stops - 1]

    @property
    def rows(self) -> np.ndarray:
        """The row forecast from each origin at each horizon; `last` or more if there is none."""
        return self.stops[:, None] + np.array(self.horizons) - 1

    @property
    def actual(self) -> np.ndarray:
        return self.data[self.targets].to_numpy()[np.minimum(self.rows, self.last - 1)]


class Track:
    """Arrays (origin, horizon, ...), NaN where there is no forecast."""

    def __init__(self, plan: Plan) -> None:
        shape, m = plan.rows.shape, len(plan.targets)
        self.values = {name: np.full((*shape, m), np.nan) for name in scoring.Scored._fields}
        self.values["joint"] = np.full(shape, np.nan)
        # Means, less the outcome, and sds of the mixture; in units of its spread.
        self.values["components"] = np.full((*shape, 2, COMPONENTS, m), np.nan, "f4")
        self.failures: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = {}
        self.chosen: dict[int, dict[str, float]] = {}

    def enter(self, first: int, count: int, outcome: list[Record] | str) -> None:
        if isinstance(outcome, str):
            self.failures |= dict.fromkeys(range(first, first + count), outcome)
            return
        for at, record in enumerate(outcome, first):
            for name, array in self.values.items():
                array[at, : len(record[name])] = record[name]
            self.chosen[at] = dict(zip(record["names"].tolist(), record["chosen"], strict=True))
            if len(record["warnings"]):
                self.warnings[at] = record["warnings"].tolist()

    @property
    def crps(self) -> np.ndarray:
        return self.values["distance"] - self.values["spread"] / 2

    def mixture(self) -> np.ndarray:
        """(2, components, origin, horizon, target)."""
        return np.moveaxis(self.values["components"], (2, 3), (0, 1)) * self.values["spread"]


def pool_weights(plan: Plan, members: Sequence[Track], stacked: bool) -> np.ndarray:
    """(origins + 1, horizons, members). The last row is for a forecast from the end of the data.

    Stacking uses the joint log scores of the periods that were known at each origin.
    """
    scores = np.stack([member.values["joint"] for member in members], axis=-1)
    weights = np.full((len(scores) + 1, *scores.shape[1:]), 1 / len(members))
    for (at, stop), h in itertools.product(
        enumerate([*plan.stops, plan.last]), range(scores.shape[1])
    ):
        known = scores[plan.rows[:, h] < stop, h]
        if stacked:
            weights[at, h] = scoring.stacking_weights(known[~np.isnan(known).any(axis=1)])
    return weights


def pooled(plan: Plan, members: Sequence[Track], weights: np.ndarray) -> Track:
    """The linear pool: a mixture of the members' predictive distributions."""
    pool, share = Track(plan), np.moveaxis(weights[:-1], 2, 0)[..., None]

    def stack(name: str) -> np.ndarray:
        return np.array([member.values[name] for member in members])

    for name in ("mean", "pit", "distance"):
        pool.values[name] = (share * stack(name)).sum(axis=0)
    pool.values["log_score"] = logsumexp(np.log(share) + stack("log_score"), axis=0)
    pool.values["joint"] = logsumexp(np.log(share[..., 0]) + stack("joint"), axis=0)
    spread = (share**2 * stack("spread")).sum(axis=0)
    for (a, one), (b, other) in itertools.combinations(enumerate(members), 2):
        spread += 2 * share[a] * share[b] * scoring.mean_gap(one.mixture(), other.mixture())
    pool.values["spread"] = spread
    return pool

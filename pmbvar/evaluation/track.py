"""One model's record over the origins, and pools of such records."""

import copy
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from pmbvar.evaluation import scoring
from pmbvar.evaluation.densities import DOMINANT
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.records import COMPONENTS, Record
from pmbvar.evaluation.stacking import crps_weights
from pmbvar.kernels.stacking import stacking_weights


class Track:
    """Arrays (origin, horizon, ...), NaN where there is no forecast."""

    def __init__(self, plan: Plan) -> None:
        m, horizons = len(plan.targets), sum(len(view.horizons) for view in plan.views)

        def empty(*shape: int, kind: str = "f8") -> np.ndarray:
            return np.full((len(plan.stops), horizons, *shape), np.nan, kind)

        self.values = {name: empty(m) for name in scoring.Scored._fields} | {
            # Of each target, and last of them all together.
            "log_score": empty(m + 1),
            "top_share": empty(m + 1),
            "joint_distance": empty(),
            "joint_spread": empty(),
            "pair_gaps": empty(m * (m - 1) // 2, kind="f4"),
            # Means, less the outcome, and sds of the mixture; in units of its spread.
            "components": empty(2, COMPONENTS, m, kind="f4"),
            "samples": empty(COMPONENTS, m, kind="f4"),
        }
        self.failures: dict[int, str] = {}
        self.warnings: dict[int, list[str]] = {}
        self.chosen: dict[int, dict[str, float]] = {}
        self.idle_exog: dict[int, list[str]] = {}

    def enter(self, first: int, count: int, outcome: list[Record] | str) -> None:
        if isinstance(outcome, str):
            self.failures |= dict.fromkeys(range(first, first + count), outcome)
            return
        for at, record in enumerate(outcome, first):
            for name in self.values.keys() & record.keys():
                self.values[name][at, record["horizons"]] = record[name]
            self.chosen[at] = dict(zip(record["names"].tolist(), record["chosen"], strict=True))
            self.idle_exog[at] = record["idle_exog"].tolist()
            if len(record["warnings"]):
                self.warnings[at] = record["warnings"].tolist()

    def at(self, horizons: slice) -> "Track":
        track = copy.copy(self)
        track.values = {name: values[:, horizons] for name, values in self.values.items()}
        return track

    def scores(self) -> dict[str, np.ndarray]:
        """What the tables show: by target, or joint if the array has no axis for the targets."""
        values, dominated = self.values, self.values["top_share"] > DOMINANT
        pairs, gaps = (
            (~np.isnan(values["pair_gaps"])).sum(axis=2),
            np.nan_to_num(values["pair_gaps"]),
        )
        with np.errstate(invalid="ignore"):  # one target makes no pair
            variogram = np.einsum("ohp,ohp->oh", gaps, gaps, dtype=float) / pairs
        return {
            "mean": values["mean"],
            "log_score": values["log_score"][..., :-1],
            "pit": values["pit"],
            "crps": values["distance"] - values["spread"] / 2,
            "joint_log_score": values["log_score"][..., -1],
            "energy_score": values["joint_distance"] - values["joint_spread"] / 2,
            "variogram_score": variogram,
            "dominated": dominated[..., :-1],
            "joint_dominated": dominated[..., -1],
        }


def gaps_between(members: Sequence[Track]) -> np.ndarray:
    """E|X − X'| for forecasts by each two members: (origin, horizon, target, member, member)."""
    spreads = np.stack([member.values["spread"] for member in members], axis=-1)
    gaps = spreads[..., None] * np.eye(len(members))
    for at in np.ndindex(gaps.shape[:2]):  # one forecast at a time stays in the processor's cache
        for a, b in itertools.combinations(range(len(members)), 2):
            unit = spreads[at][:, [a, b]].max(axis=1)
            one, other = (
                members[k].values["components"][at] * (spreads[at][:, k] / unit).astype("f4")
                for k in (a, b)
            )
            gaps[at][:, a, b] = gaps[at][:, b, a] = unit * scoring.quick_gap(one, other)
    return gaps


def pool_weights(
    plan: Plan, members: Sequence[Track], gaps: np.ndarray, score: str | None
) -> np.ndarray:
    """(origins + 1, horizons, members). The last row is for a forecast from the end of the data.

    They are equal without a `score`. Stacking uses the outcomes that were known at each origin.
    """
    weights = np.full((len(plan.stops) + 1, len(plan.horizons), len(members)), 1 / len(members))
    # By origin and target, the number of rows that have been released.
    released = np.vstack([plan.stops[:, None] - plan.target_delays, [plan.last] * gaps.shape[2]])
    for h, horizon in enumerate(plan.horizons):
        rows = plan.rows[:, h, None]
        if score == "crps":
            distance = np.stack([one.values["distance"][:, h] for one in members], axis=-1)
            products = (distance[..., None] + distance[..., None, :] - gaps[:, h]) / 2
            scored, overlap = np.isfinite(products).all(axis=(2, 3)), plan.overlap(horizon)
            weights[:, h] = [crps_weights(products, scored & (rows < n), overlap) for n in released]
        elif score == "log_score":
            logs = np.stack([one.values["log_score"][:, h, -1] for one in members], axis=-1)
            whole = ~np.isnan(logs).any(axis=1)
            weights[:, h] = [stacking_weights(logs[whole & (rows < n).all(1)]) for n in released]
    return weights


def pooled(plan: Plan, members: Sequence[Track], gaps: np.ndarray, weights: np.ndarray) -> Track:
    """The linear pool: a mixture of the members' predictive distributions."""
    pool, share = (
        Track(plan).at(slice(len(plan.horizons))),
        np.moveaxis(weights[:-1], 2, 0)[..., None],
    )

    def stack(name: str) -> np.ndarray:
        return np.array([member.values[name] for member in members])

    for name in ("mean", "pit", "distance", "pair_gaps"):
        pool.values[name][:] = sum(
            w * one.values[name] for w, one in zip(share, members, strict=True)
        )
    pool.values["joint_distance"] = (share[..., 0] * stack("joint_distance")).sum(axis=0)
    terms = np.log(share) + stack("log_score")
    pool.values["log_score"] = total = logsumexp(terms, axis=0)
    with np.errstate(invalid="ignore"):
        pool.values["top_share"] = (np.exp(terms - total) * stack("top_share")).max(axis=0)
    spread = np.einsum("oha,ohtab,ohb->oht", weights[:-1], gaps, weights[:-1])
    joint_spread = (share[..., 0] ** 2 * stack("joint_spread")).sum(axis=0)
    for (a, one), (b, other) in itertools.combinations(enumerate(members), 2):
        both = 2 * share[a] * share[b]
        for at in np.ndindex(plan.rows.shape):
            gap = cdist(one.values["samples"][at], other.values["samples"][at]).mean()
            joint_spread[at] += both[at][0] * gap
    pool.values |= {"spread": spread, "joint_spread": joint_spread}
    return pool

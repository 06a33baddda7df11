"""Why a nowcast changed: each release's surprise times its weight (Bańbura and Modugno 2014)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar, spans
from pmbvar.data.design import Design
from pmbvar.data.holes import Total, as_matrix
from pmbvar.data.sample import within
from pmbvar.data.updates import Update, compare, warn_of_revised_exog
from pmbvar.errors import whole_number
from pmbvar.results.draws.censoring import Censoring
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.vintage import Joint, Vintage
from pmbvar.runtime.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class News:
    """The change in a nowcast from one vintage of the data to a newer one.

    Attributes
    ----------
    before, after : float
        The nowcast's mean given each vintage.
    table : pandas.DataFrame
        A row for each value that is new (`kind` is "release") or changed ("revision"). Its
        `surprise` is `actual` less `expected`, which for a revision is the old value, and its
        `impact` is that times `weight`. The impacts sum to `after` less `before`.
    """

    series: str
    period: str
    before: float
    after: float
    table: pd.DataFrame

    def __repr__(self) -> str:
        counts = [(self.table["kind"] == kind).sum() for kind in ("release", "revision")]
        return (
            f"<News for {self.series} in {self.period}: from {self.before:.4g} to "
            f"{self.after:.4g}, by {counts[0]} releases and {counts[1]} revisions>"
        )

    def plot(self, most: int = 15) -> "Figure":
        """Steps from the old nowcast to the new, for the `most` series that moved it furthest."""
        from pmbvar.plots.steps import waterfall

        table, shown = self.table, whole_number("most", most)
        labels = table["series"] + np.where(table["kind"] == "revision", " (revised)", "")
        moves = table["impact"].groupby(labels).sum().sort_values(key=abs, ascending=False)
        steps = dict(moves.iloc[:shown].items())
        if len(moves) > shown:
            steps[f"{len(moves) - shown} more"] = moves.iloc[shown:].sum()
        return waterfall(self.before, steps, f"{self.series} in {self.period}")


class Impacts(NamedTuple):
    """Of the releases and then the revisions, on each of m targets."""

    before: np.ndarray  # (m,): the means given the older data
    expected: np.ndarray  # (values,): for a revision, the old value
    surprise: np.ndarray  # (values,)
    weights: np.ndarray  # (m, values)
    on_assumed: np.ndarray  # (m, assumed): the weights of the values that were assumed


def explain(
    fit: Fitted,
    newer: object,
    series: str,
    period: object,
    exog: Any,
    progressbar: bool,
    target: Total | None = None,
) -> News:
    """Of the series' figure for that period, or else of another `target`."""
    design, target = fit.design, target or spans.figure(fit.design, series, period)
    update = compare(design, newer)
    for given in (newer, exog):
        warn_of_revised_exog(design, given)
    found = impacts(fit, design, update, [target], exog, progressbar)
    rows = [*update.releases, *update.revisions]
    table = pd.DataFrame(
        {
            "series": pd.Series([design.series[one.series] for one in rows], dtype=str),
            "period": pd.Series([_label(design, update.timeline, one) for one in rows], dtype=str),
            "kind": ["release"] * len(update.releases) + ["revision"] * len(update.revisions),
            "actual": np.array([one.value for one in rows]),
            "expected": found.expected,
            "surprise": found.surprise,
            "weight": found.weights[0],
            "impact": found.surprise * found.weights[0],
        }
    )
    before = float(found.before[0])
    return News(series, str(period), before, before + float(table["impact"].sum()), table)


def impacts(
    fit: Fitted,
    older: Design,
    update: Update,
    targets: list[Total],
    exog: Any,
    progressbar: bool,
    draws: np.ndarray | None = None,
    assumed: Sequence[Total] = (),
    still: Sequence[bool] = (),
) -> Impacts:
    """The revisions come first, and the releases are measured against the revised data.

    The draws' Gaussians are pooled into one mean and covariance, and the weights are those of a
    regression on the releases under it. With one draw that is the Kalman smoother's update.
    The forecasts are given the values `assumed`. Those `still` in force are not yet released.
    """
    own, targets = len(targets), [*targets, *assumed]
    m, changed = len(targets), [*update.releases, *update.revisions]
    last = max(one.last for one in (*targets, *changed))
    future = fit.exog_over(exog, max(last + 1 - len(older.data), len(older.released)))
    var, rng = fit.forecasting(future), np.random.default_rng(0)
    censoring = Censoring(var.limits, [*targets, *update.releases])
    earliest = min(one.rows[0] for one in (*censoring.sums, *changed))
    vintage = Vintage(older, update.values, update.totals, future, earliest)
    options = m * bool(update.revisions), draws, False
    joints = (
        _seen(one, censoring) for one in vintage.distributions(var, censoring.sums, rng, *options)
    )
    with Progress("News", len(fit.coefs if draws is None else draws), progressbar) as progress:
        mean, covariance, slopes = _pooled(joints, progress)
    fixed, new = np.arange(own, m), m + np.arange(len(update.releases))
    used = ~within(update.timeline, fit.model.exclude)[[one.last for one in update.releases]]
    known, weights = np.r_[new[used], fixed[np.array(still, bool)]], np.zeros((own, len(new)))
    weights[:, used] = _regression(covariance, known)[:own, : used.sum()]
    on_fixed = _regression(covariance, fixed)
    mean = mean + on_fixed @ ([one.value for one in assumed] - mean[fixed])
    on_revisions = np.reshape([_revision_weights(update, slope) for slope in slopes], (m, -1))
    on_revisions = on_revisions[:own] - on_fixed[:own] @ on_revisions[own:]
    expected = np.r_[mean[m:], update.previous]
    surprise = np.array([one.value for one in changed]) - expected
    before = mean[:own] - on_revisions @ surprise[len(new) :]
    return Impacts(before, expected, surprise, np.hstack([weights, on_revisions]), on_fixed[:own])


def _regression(covariance: np.ndarray, on: np.ndarray) -> np.ndarray:
    """The coefficients of every value on some of them."""
    sd = np.sqrt(np.maximum(np.diag(covariance)[on], 1e-300))
    correlation = covariance[np.ix_(on, on)] / sd / sd[:, None]
    return np.linalg.lstsq(correlation, covariance[on] / sd[:, None], 1e-12)[0].T / sd


def _seen(joint: Joint, censoring: Censoring) -> Joint:
    """Within any bounds. A target follows a revision as closely as it follows its shadow."""
    mean, root, _ = (one[0] for one in censoring.moments(joint.mean[None], joint.root[None]))
    shadow = joint.root[: len(joint.slopes)]
    variance, shared = (
        (one * shadow).sum(axis=1) for one in (shadow, root[: len(shadow), : shadow.shape[1]])
    )
    share = np.divide(shared, variance, out=np.ones(len(shadow)), where=variance > 0)
    return Joint(mean, root, joint.slopes * share[:, None, None])


def _pooled(joints: Iterable[Joint], progress: Progress) -> tuple[np.ndarray, ...]:
    """The mean, the covariance and the mean slopes."""
    means, within, slopes = [], np.zeros(()), np.zeros(())
    for one in joints:
        means.append(one.mean)
        within, slopes = within + one.root @ one.root.T, slopes + one.slopes
        progress.update()
    gaps = means - np.mean(means, axis=0)
    return np.mean(means, axis=0), (within + gaps.T @ gaps) / len(means), slopes / len(means)


def _revision_weights(update: Update, slope: np.ndarray) -> list[float]:
    """On the holes, the slope is the totals' weights times their Lagrange multipliers."""
    multipliers = {}
    if update.totals and update.revisions:
        sums = as_matrix(update.totals, slope.shape)
        solved = np.linalg.solve((sums @ sums.T).toarray(), sums @ slope.ravel())
        multipliers = {one[:3]: value for one, value in zip(update.totals, solved, strict=True)}
    return [multipliers.get(one[:3], slope[one.last, one.series]) for one in update.revisions]


def _label(design: Design, timeline: pd.Index, one: Total) -> str:
    if design.series[one.series] in design.quarterly:
        return str(timeline[one.last].asfreq("Q"))
    return " to ".join(dict.fromkeys(calendar.label(timeline[t]) for t in one.rows[[0, -1]]))

"""Carry a fit's offsets on through the rows that came after its sample.

A wild value there is trimmed, a value at a bound gets its shadow, and an excluded value is replaced
by a draw of what it would otherwise have been.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.holes import find_holes
from pmbvar.data.limits import Limit
from pmbvar.kernels.dynamics import propagate
from pmbvar.kernels.roots import lower_root
from pmbvar.results.draws.offsets import Cells, Offsets, gap_cells
from pmbvar.results.draws.var import VAR, Means

_ROUNDS = 10  # of the moves of a shadow rate
_QUARTERS_AHEAD = 16  # for which a shadow's gap is worked out; it then fades over as many
_CLOSING_YEARS = 8  # by when next to nothing is left of a gap
_REOPENED = 24  # of the sample's last rows, whose gaps are drawn again given the later ones


class Later(NamedTuple):
    """All the rows so far, of which the first are the sample's."""

    design: Design
    values: np.ndarray  # with NaN where they are unknown
    exog: np.ndarray  # in the rows after the sample
    excluded: np.ndarray  # by row

    @property
    def rows(self) -> np.ndarray:
        return self.values[len(self.design.data) :]

    def exog_since(self, first: int) -> np.ndarray:
        return np.vstack([self.design.exog.to_numpy()[first:], self.exog[: len(self.rows)]])


def with_offsets(var: VAR, offsets: Offsets | None) -> VAR:
    return var._replace(means=var.means._replace(offsets=offsets), exact=None)


def trimmed(var: VAR, later: Later, guesses: np.ndarray | None = None) -> VAR:
    """`guesses` stand in for the later rows' unknown values, which are otherwise not wild."""
    offsets, values, size = var.means.offsets, later.values.copy(), len(later.design.data)
    if not (offsets and offsets.trimming and offsets.excess is not None):
        return var
    if guesses is not None:
        values[size:] = np.where(np.isnan(later.rows), guesses, later.rows)
    first = min(size, _first_replaced(later))
    values[first:][later.excluded[first:]] = np.nan
    excess = np.vstack([offsets.excess[:first], offsets.trimming.excess(values)[first:]])
    return with_offsets(var, offsets._replace(excess=excess))


def _first_replaced(later: Later) -> int:
    """The first of the excluded rows that are among the last lags, or among theirs."""
    first, lags, start = len(later.values), later.design.lags, later.design.start
    while (recent := np.flatnonzero(later.excluded[max(first - lags, start) : first])).size:
        first = max(first - lags, start) + int(recent[0])
    return first


def _completed(means: Means, later: Later, first: int) -> np.ndarray:
    """The rows (s, any, n) from `first`, with each later unknown at its mean given its past."""
    size, lags = len(later.design.data), later.design.lags
    past = means.last_rows(later.values[:size], size - first)
    shape = len(means.coefs), len(later.values) - first, later.values.shape[1]
    rows = np.empty(shape)
    rows[:, : size - first], rows[:, size - first :] = past, later.rows
    for t in (size + np.flatnonzero(np.isnan(later.rows).any(axis=1))).tolist():
        unknown, window = np.isnan(later.values[t]), rows[:, t - first - lags : t - first + 1]
        window[:, -1, unknown] = 0
        errors = means.residuals(window, later.exog[t - size : t - size + 1], t + 1)
        window[:, -1, unknown] = -errors[:, 0, unknown]
    return rows


def with_shadows(var: VAR, later: Later, limits: Sequence[Limit], rng: np.random.Generator) -> VAR:
    """Each from its own equation, with the variance of the sample's last period."""
    from pmbvar.kernels.truncated import redraw_gaps

    design, (stop, n) = later.design, later.values.shape
    size, lags = len(design.data), design.lags
    first = max(size - _REOPENED, design.start)
    for limit in limits:
        free = np.zeros(stop - first + lags, bool)
        rows = limit.resting[limit.resting >= first]
        rows = rows[~later.excluded[rows]]
        if limit.last < size or not len(rows):
            continue
        free[rows - first + lags], j = True, limit.series
        offsets = var.means.offsets or Offsets()
        before = offsets.gaps(limit, rows, len(var.means.coefs))
        seen = ~later.excluded[first:] & (np.arange(first, stop) <= limit.last)
        variance = var.disturbances.variance(-1)[:, j]
        after = np.zeros((len(before), len(free)))
        after[:, free] = before
        for piece in var.pieces(4 * len(free) * n):
            means = var.means.take(piece)
            values = _completed(means, later, first - lags)
            errors = means.residuals(values, later.exog_since(first), stop)[..., j].copy()
            effects = np.insert(-means.coefs[:, :, j, j], 0, 1, axis=1)[..., None]
            for at, draw in enumerate(range(piece.start, piece.stop)):
                system = effects[at], errors[at : at + 1], seen[None] / variance[draw]
                redraw_gaps(rng, system, limit, after[draw], free, _ROUNDS)
        var = with_offsets(var, offsets.adding(gap_cells(limit, rows, after[:, free] - before)))
    return var


def without_excluded(var: VAR, later: Later, rng: np.random.Generator) -> VAR:
    """They are drawn as holes, with the covariance of the last period fitted before them."""
    from pmbvar.kernels.missing import MissingValues, correlated

    design, (stop, n) = later.design, later.values.shape
    first, lags = _first_replaced(later), design.lags
    if first == stop:
        return var
    start = min(first, size := len(design.data))
    table = np.zeros((stop - start + lags, n))
    table[size - start + lags :] = later.rows
    table[lags:][later.excluded[start:]] = np.nan
    holes = find_holes(table, (), np.zeros(len(table), bool), (design.sd, design.sd, 0 * design.sd))
    fitted, changes = max(int(design.kept[: start - design.start].sum()) - 1, 0), []
    for piece in var.pieces(4 * table.size):
        means = var.means.take(piece)
        values = _completed(means, later, start - lags)
        errors = means.residuals(values, later.exog_since(start), stop)
        chols = lower_root(var.disturbances.past(piece).root(fitted))
        for coefs, own, chol in zip(means.coefs, errors, chols, strict=True):
            whitener = correlated(chol, np.ones((len(own), 1)))
            given = MissingValues(holes, np.zeros(len(holes)), coefs, own, whitener, lags)
            changes.append(given.draw(rng))
    rows = holes.rows + start - lags
    at = later.excluded[rows]
    cells = Cells(rows[at], holes.series[at], -np.array(changes)[:, at])
    return with_offsets(var, (var.means.offsets or Offsets()).adding([cells]))


def with_closing_gaps(var: VAR, later: Later) -> VAR:
    """Nothing in a model of changes brings a shadow back, so its gap is made to halve each year.

    That is added to the changes, as a trend is, and so it does not run on through their lags.
    """
    offsets = var.means.offsets
    for one in var.limits:
        if offsets and one.multiple and one.is_resting:
            gap = offsets.gaps(one, one.resting[-1:], len(var.means.coefs))
            left = 0.5 ** (np.arange(round(_CLOSING_YEARS * one.rows_a_year) + 1) / one.rows_a_year)
            rows = max(one.last + 1, len(later.design.data)) + np.arange(len(left) - 1)
            changes = -one.side * one.multiple * gap * np.diff(left)
            offsets = offsets.adding([Cells(rows, np.full(len(rows), one.series), changes, "own")])
    return var if offsets is var.means.offsets else with_offsets(var, offsets)


def seen_by_others(var: VAR, later: Later) -> VAR:
    """Where the other equations have a rate and not its shadow, as they do in the sample.

    In a forecast they get the shadow plus its gap on the path with no shocks. So they stay linear.
    """
    design, offsets, stop = later.design, var.means.offsets, len(later.values)
    resting = [one for one in var.limits if one.is_resting]
    if not (resting and offsets and offsets.apart):
        return var
    first = min(len(design.data), *(one.last + 1 for one in resting)) - design.lags
    count, gaps = round(_QUARTERS_AHEAD / design.quarters_a_row) + 1, []
    exog = np.vstack([later.exog_since(len(design.data) - 1)[-1:]] * count)
    for piece in var.pieces(2 * count * design.n_series):
        means = var.means.take(piece)
        known = _completed(means, later, first)
        ahead = propagate(means.coefs, known[:, -design.lags :], means.drift(exog, stop))
        whole = np.hstack([known, ahead])
        shadows = [whole[:, one.last + 1 - first :, one.series] for one in resting]
        gaps.append(
            [s - one.censored(s, one.rest[0]) for one, s in zip(resting, shadows, strict=True)]
        )
    for one, each in zip(resting, zip(*gaps, strict=True), strict=True):
        values = np.vstack(each)
        fading = values[:, -1:] * np.linspace(1, 0, count) * (not one.multiple)
        rows = one.last + 1 + np.arange(values.shape[1] + count)
        cells = Cells(rows, np.full(len(rows), one.series), np.hstack([values, fading]), "others")
        offsets = offsets.adding([cells])
    return with_offsets(var, offsets)


def carried_on(var: VAR, later: Later, rng: np.random.Generator) -> VAR:
    """`var` has the offsets of the fit. The result also has the limits as they now stand."""
    design = later.design
    limits = tuple(
        one if design.series[one.series] in design.quarterly
        else one.following(later.values[:, one.series], design.totals)
        for one in design.limits
    )  # fmt: skip
    var = trimmed(var, later)._replace(limits=limits)
    if limits and len(later.rows):
        var = with_shadows(var, later, limits, rng)
    if design.lags and later.excluded.any():
        var = without_excluded(var, later, rng)
    return seen_by_others(with_closing_gaps(var, later), later)

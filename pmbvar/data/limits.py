"""A bound on a series' level, and the periods that the series spends at it.

The VAR is for a shadow level, which may pass the bound (Carriero, Clark, Marcellino and Mertens
2025). A rate at its floor is seldom exactly there: it rests in a narrow band. So the level that is
seen is the shadow level or else the resting level, whichever is further inside the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pmbvar.data.holes import Total

_BAND = 1 / 16  # of the upper quartile of the distance from the bound
_QUANTILES = 200
_GAP_SCALE = 5.0  # of the root mean square of that distance, for a quarter


@dataclass(frozen=True, eq=False)
class Limit:
    """A room is a level's distance from the bound, on the side where it may be."""

    series: int
    side: int  # 1 for a floor, and -1 for a ceiling
    bound: float
    multiple: float  # 0 if the level is modelled, and else that of its changes which is
    levels: np.ndarray  # in each row that has been released; NaN where it is unknown
    last: int  # the row after which nothing is known of it
    rows_a_year: float = 4.0

    def room(self, levels: np.ndarray | float) -> np.ndarray:
        return self.side * (np.asarray(levels) - self.bound)

    def level(self, room: np.ndarray | float) -> np.ndarray:
        return self.bound + self.side * np.asarray(room)

    @cached_property
    def band(self) -> float:
        """The most room that counts as being at the bound. It is 0 if the series sits on it."""
        rooms = self.room(self.levels[~np.isnan(self.levels)])
        band = _BAND * float(np.quantile(rooms, 0.75)) if len(rooms) else 0.0
        return 0.0 if 2 * (rooms == 0).sum() >= (rooms <= band).sum() > 0 else band

    @cached_property
    def resting(self) -> np.ndarray:
        """The rows in which it is at the bound."""
        return np.flatnonzero(self.room(self.levels) <= self.band)

    @cached_property
    def rest(self) -> tuple[float, float]:
        """The room in which it rests now or would, and the sd of that room's steps."""
        rooms, rows = self.room(self.levels), self.resting
        if not len(rows):
            return self.band / 2, self.band / 8
        steps = np.diff(rooms[rows])[np.diff(rows) == 1]
        now = rooms[self.last] if rows[-1] == self.last else np.median(rooms[rows])
        return float(now), float(np.sqrt(np.mean(np.r_[steps, self.band / 8] ** 2)))

    @property
    def is_resting(self) -> bool:
        """In its last period."""
        return self.last in self.resting[-1:]

    @cached_property
    def gap_scale(self) -> float:
        """Of the half-normal prior on each period's gap. Shorter periods each count for less."""
        return (
            _GAP_SCALE
            * float(np.nanmean(self.room(self.levels) ** 2) * self.rows_a_year / 4) ** 0.5
        )

    def resting_rooms(self, normals: np.ndarray) -> np.ndarray:
        """Paths from these standard normals (..., periods): a walk that stays in the band."""
        return self.in_band(self.rest[0] + self.rest[1] * normals.cumsum(axis=-1))

    def in_band(self, rooms: np.ndarray) -> np.ndarray:
        """Reflected at its edges."""
        return self.band - np.abs(rooms % (2 * self.band) - self.band) if self.band else 0 * rooms

    def resting_moments(self, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean (periods,) of `resting_rooms`, and nearly a square root of their covariance."""
        quantiles = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)[:, None]
        spans = np.sqrt(np.arange(1, periods + 1))
        rooms = self.resting_rooms((quantiles * spans)[..., None])[..., 0]
        return rooms.mean(axis=0), np.tri(periods) * (rooms.std(axis=0) / spans)[:, None]

    def to_levels(self, values: np.ndarray) -> np.ndarray:
        """From the series as it is modelled (..., periods), in the rows after `last`."""
        if not self.multiple:
            return values
        return self.levels[self.last] + values.cumsum(axis=-1) / self.multiple

    def to_modelled(self, change: np.ndarray) -> np.ndarray:
        """What a change in the levels (..., periods), from none before, does to the series."""
        return self.multiple * np.diff(change, prepend=0) if self.multiple else change

    def on_levels(self, weights: np.ndarray) -> np.ndarray:
        """Weights (..., periods) on the series, as weights on its levels."""
        return -self.multiple * np.diff(weights, append=0) if self.multiple else weights

    def censored(
        self, values: np.ndarray, resting: np.ndarray | float, held: np.ndarray | bool = False
    ) -> np.ndarray:
        """The series that is seen in the rows after `last`, from its shadow and resting rooms.

        Where it is `held`, it rests whatever its shadow is.
        """
        room = self.room(self.to_levels(values))
        rests = (room < resting) | held
        if not self.multiple:  # with no rounding error
            return np.where(rests, self.level(resting), values)
        return values + self.to_modelled(self.side * np.where(rests, resting - room, 0))

    def following(self, column: np.ndarray, totals: Sequence[Total]) -> "Limit":
        """With the rows that this column has. The bound gives way to a level that passed it."""
        levels = np.pad(self.levels, (0, max(len(column) - len(self.levels), 0)), "constant",
                        constant_values=np.nan)[: len(column)]  # fmt: skip
        own = [one for one in totals if one.series == self.series]
        steps = {one.last: (len(one.weights), one.value / one.weights[0]) for one in own}
        steps |= {t: (1, column[t]) for t in np.flatnonzero(~np.isnan(column)).tolist()}
        for t, (span, value) in sorted(steps.items()):
            if not self.multiple:
                levels[t] = column[t]
            elif np.isnan(levels[t]) and t >= span:
                levels[t] = levels[t - span] + value / self.multiple
        last = max(t for t in steps if not (self.multiple and np.isnan(levels[t])))
        levels[last + 1 :] = np.nan
        if (passed := float(np.nanmin(self.room(levels), initial=0))) < -1e-9 * np.nanmax(
            abs(levels)
        ):
            passed -= self.band / 2
        return replace(self, levels=levels, last=last, bound=float(self.level(passed)))


def average_level(limit: Limit, total: Total, first: int) -> tuple[np.ndarray, float]:
    """The rows from `first` over which a total averages the level, and that average; or NaN."""
    rows, weights = total.rows - first, np.zeros(total.last + 1 - first)
    weights[rows[rows >= 0]] = np.array(total.weights)[rows >= 0]
    earlier = limit.last + 1 + rows[rows < 0]
    known = limit.to_modelled(limit.levels)[earlier] @ np.array(total.weights)[rows < 0]
    weights = limit.on_levels(weights)
    if weights.min() < -1e-9 or not weights.sum() > 0:
        return np.empty(0, int), np.nan
    start = limit.levels[limit.last] if limit.multiple else 0.0
    return np.flatnonzero(weights > 1e-9), start + (total.value - known) / weights.sum()


def implied_levels(limit: Limit, totals: Sequence[Total], first: int) -> np.ndarray:
    """For each total, the level in its last row if the totals fix that, or else NaN.

    `first` is the row after the last that is known. A total that starts before it fixes nothing.
    """
    whole = [k for k, one in enumerate(totals) if one.rows[0] >= first]
    levels, periods = np.full(len(totals), np.nan), max([0, *(t.last + 1 - first for t in totals)])
    if not whole:
        return levels
    weights = np.zeros((len(whole), periods))
    for row, k in zip(weights, whole, strict=True):
        row[totals[k].rows - first] = totals[k].weights
    inverse = np.linalg.pinv(on_levels := limit.on_levels(weights))
    start = limit.levels[limit.last] if limit.multiple else 0.0
    fixed = start + inverse @ [totals[k].value for k in whole]
    fixed[np.abs(np.diag(inverse @ on_levels) - 1) > 1e-9] = np.nan
    levels[whole] = fixed[[totals[k].last - first for k in whole]]
    # Where two end in one row, the shorter says what the level is.
    for k in whole:
        rivals = (one for one in totals if one.last == totals[k].last)
        if len(totals[k].weights) > min(len(one.weights) for one in rivals):
            levels[k] = np.nan
    return levels

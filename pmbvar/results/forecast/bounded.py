"""Paths that keep within their bounds, and what a scenario says of a series at its bound.

A value at the bound says only that the shadow is at least as far out. So the shadow is drawn from
its truncated distribution, and the series rests where the scenario puts it.
"""

from collections.abc import Sequence

import numpy as np

from pmbvar.data.holes import Total
from pmbvar.data.limits import Limit, implied_levels
from pmbvar.results.draws.var import Means
from pmbvar.results.forecast.conditions import Conditions

_ROUNDS = 25  # of the moves of a scenario's shadows, which start at the bound


class Bounded:
    """For so many `periods` after `history`. `totals` are those `given`, for the shadows."""

    def __init__(
        self, limits: Sequence[Limit], history: np.ndarray, periods: int, given: Conditions | None
    ) -> None:
        self._limits, self._history, self._periods = limits, history, periods
        # By limit: the resting room that the scenario sets in each row after its last; or NaN.
        self._rooms = [np.full(len(history) + periods - one.last - 1, np.nan) for one in limits]
        self.totals = list(given.totals) if given else []
        self.sides = np.zeros(len(self.totals))  # of the totals that only limit a shadow
        self.summed: list[int] = []  # the other totals, where a bound may change their sums
        for limit, rooms in zip(limits, self._rooms, strict=True):
            if given:
                self._read(limit, rooms, int((given.sd[: given.released] == 0).sum()))

    def _read(self, limit: Limit, rooms: np.ndarray, released: int) -> None:
        first = limit.last + 1 - len(self._history)  # in the rows of the totals
        own = [k for k, one in enumerate(self.totals) if one.series == limit.series]
        own = [k for k in own if k >= released and self.totals[k].last >= first]
        for k, level in zip(
            own, implied_levels(limit, [self.totals[k] for k in own], first), strict=True
        ):
            one, at = self.totals[k], self.totals[k].last - first
            if np.isnan(level) or not np.isnan(rooms[at]):
                self.summed += [k] * (not self.sides[k] and k not in self.summed)
            elif (room := float(limit.room(level))) <= limit.band:
                rooms[at], self.sides[k] = max(room, 0), limit.side
                self.summed = [other for other in self.summed if other != k]
                if not limit.multiple:
                    self.totals[k] = Total(one.series, one.last, (1.0,), level)
                else:
                    change = limit.multiple * (level - limit.levels[limit.last])
                    self.totals[k] = Total(one.series, one.last, (1.0,) * (at + 1), change)
            elif limit.multiple or len(one.weights) > 1:
                self.summed += [k] * (not self.sides[k] and k not in self.summed)
        for k in (k for k in self.summed if k in own):  # so that any sum can be met
            rows = self.totals[k].rows - first
            rooms[rows[rows >= 0]] = np.nan_to_num(rooms[rows[rows >= 0]])

    def resting(self, samples: int, rng: np.random.Generator) -> list[np.ndarray]:
        """By limit, the resting rooms (samples, rows after its last)."""
        drawn = []
        for limit, rooms in zip(self._limits, self._rooms, strict=True):
            drawn.append(limit.resting_rooms(rng.standard_normal((samples, len(rooms)))))
            drawn[-1][:, : max(len(self._history) - limit.last - 1, 0)] = limit.rest[0]
        return drawn

    def seen(
        self, means: Means, shadows: np.ndarray, resting: list[np.ndarray], scenario: bool = False
    ) -> np.ndarray:
        """The paths (s, periods, n) within the bounds."""
        paths = shadows.copy() if self._limits else shadows
        for limit, rooms, set_rooms in zip(self._limits, resting, self._rooms, strict=True):
            behind, j = len(self._history) - limit.last - 1, limit.series
            past = means.last_rows(self._history, max(behind, 0))[..., j]
            own = paths[:, max(-behind, 0) :, j]
            whole = np.hstack([np.broadcast_to(past, (len(paths), past.shape[-1])), own])
            rooms = np.where(np.isnan(set_rooms), rooms, set_rooms) if scenario else rooms
            own[:] = limit.censored(whole, rooms)[:, past.shape[-1] :]
        return paths

    def shadow_shifts(
        self, inverse: np.ndarray, surprise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """From each total's value to its shadow's, for totals that `inverse` (s, m, m) whitens."""
        from pmbvar.kernels.truncated import update_gaps

        at, shifts = np.flatnonzero(self.sides), np.zeros(surprise.shape)
        columns = inverse[:, :, at] * self.sides[at]
        pulls, precisions = (
            (columns.mT @ inverse @ surprise[..., None])[..., 0],
            columns.mT @ columns,
        )
        back = np.subtract.outer(np.arange(len(at)), np.arange(len(at)))
        for shift, pull, precision in zip(shifts, pulls, precisions, strict=True):
            band, gaps = np.take_along_axis(precision, back, 1), np.zeros(len(at))
            update_gaps(rng, band, pull, gaps, np.ones(len(at), bool), _ROUNDS)
            shift[at] = -self.sides[at] * gaps
        return shifts

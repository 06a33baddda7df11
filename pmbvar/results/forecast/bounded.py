"""Paths that keep within their bounds, and what a scenario says of a series at its bound.

A value at the bound says only that the shadow is at least as far out. So the shadow is drawn from
its truncated distribution, and the series rests where the scenario puts it. A scenario that leaves
the bound soon says that today's shadow is near it, so today's gap is made smaller.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.data.holes import Total
from pmbvar.data.limits import Limit, average_level, implied_levels
from pmbvar.results.draws.var import Means
from pmbvar.results.forecast.conditions import Conditions

_ROUNDS = 25  # of the moves of a scenario's shadows, which start at the bound


class _Said(NamedTuple):
    """By row after a limit's last: what the conditions say of its series."""

    rooms: np.ndarray  # in which it rests, or NaN
    sd: np.ndarray  # of those
    held: np.ndarray  # whether it rests for certain
    free: np.ndarray  # whether it is off the bound, or is so on average


class Bounded:
    """For so many `periods` after `history`. `totals` are those `given`, for the shadows."""

    def __init__(
        self, limits: Sequence[Limit], history: np.ndarray, periods: int, given: Conditions | None
    ) -> None:
        self._limits, self._history = limits, history
        self._said = [
            _Said(np.full(rows, np.nan), np.zeros(rows), *np.zeros((2, rows), bool))
            for rows in (len(history) + periods - one.last - 1 for one in limits)
        ]
        self.totals = list(given.totals) if given else []
        self.sides = np.zeros(len(self.totals))  # of the totals that only limit a shadow
        self.summed: set[int] = set()  # the other totals, where a bound may change their sums
        for limit, said in zip(limits, self._said, strict=True):
            if given:
                self._read(limit, said, given)

    def _read(self, limit: Limit, said: _Said, given: Conditions) -> None:
        first = limit.last + 1 - len(self._history)  # in the rows of the totals
        exact = int((given.sd[: given.released] == 0).sum())
        own = [k for k, one in enumerate(given.totals) if one.series == limit.series]
        own = [k for k in own if k >= exact and given.totals[k].last >= first]
        levels = implied_levels(limit, [given.totals[k] for k in own], first)
        for k, level in sorted(zip(own, levels, strict=True), key=lambda pair: np.isnan(pair[1])):
            one, is_fixed = given.totals[k], not np.isnan(level)
            rows = np.array([one.last - first])
            rows, level = (rows, level) if is_fixed else average_level(limit, one, first)
            room, is_open = float(limit.room(level)), not (said.held | said.free)[rows].any()
            if room <= limit.band and is_open:
                said.rooms[rows], said.held[rows] = max(room, 0), True
                said.sd[rows] = given.sd[k] / (limit.multiple or 1)
                self.sides[k] = limit.side
                self.summed.discard(k)
                if is_fixed:
                    self.totals[k] = self._on_level(limit, one.last, int(rows[0]), level)
                continue
            said.free[rows] |= room > limit.band and not said.held[rows].all()
            if not self.sides[k] and (limit.multiple or not is_fixed or len(one.weights) > 1):
                self.summed.add(k)
                if not (room > limit.band and is_open):  # so that any sum can be met
                    rows = one.rows[one.rows >= first] - first
                    said.rooms[rows] = np.nan_to_num(said.rooms[rows])
        said.free[said.held] = False

    @staticmethod
    def _on_level(limit: Limit, last: int, steps_before: int, level: float) -> Total:
        if not limit.multiple:
            return Total(limit.series, last, (1.0,), level)
        change = limit.multiple * (level - limit.levels[limit.last])
        return Total(limit.series, last, (1.0,) * (steps_before + 1), change)

    def leaving(self, means: Means) -> Means:
        """No gap is left if a series leaves its bound at once, and half if it does so in a year."""
        for limit, said in zip(self._limits, self._said, strict=True):
            if means.offsets and limit.is_resting and said.free.any():
                wait = int(said.free.argmax())
                share, row = 1 - 0.5 ** (wait / limit.rows_a_year), limit.last + 1 + wait
                offsets = means.offsets.with_smaller_gaps(limit.series, share, row)
                means = means._replace(offsets=offsets)
        return means

    def normals(self, samples: int, rng: np.random.Generator) -> list[np.ndarray]:
        """By limit, those (samples, rows after its last) behind its resting rooms."""
        return [rng.standard_normal((samples, len(said.rooms))) for said in self._said]

    def seen(self, means: Means, shadows: np.ndarray, normals: list[np.ndarray]) -> np.ndarray:
        """The paths (s, periods, n) within the bounds."""
        paths = shadows.copy() if self._limits else shadows
        for limit, said, own_normals in zip(self._limits, self._said, normals, strict=True):
            behind, j = len(self._history) - limit.last - 1, limit.series
            rooms = limit.resting_rooms(own_normals)
            rooms[:, : max(behind, 0)] = limit.rest[0]
            for t in np.flatnonzero(~np.isnan(said.rooms)).tolist():
                room = said.rooms[t] + said.sd[t] * own_normals[:, t]
                if said.held[t]:  # the walk goes on from there
                    rooms[:, t:] = limit.in_band(rooms[:, t:] + (room - rooms[:, t])[:, None])
                rooms[:, t] = limit.in_band(room) if said.sd[t] else room
            past = means.last_rows(self._history, max(behind, 0))[..., j]
            own = paths[:, max(-behind, 0) :, j]
            whole = np.hstack([np.broadcast_to(past, (len(paths), past.shape[-1])), own])
            own[:] = limit.censored(whole, rooms, said.held)[:, past.shape[-1] :]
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

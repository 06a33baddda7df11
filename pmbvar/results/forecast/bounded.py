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
from pmbvar.results.forecast.targets import Target

_ROUNDS = 25  # of the moves of a scenario's shadows, which start at the bound


class _Said(NamedTuple):
    """By row after a limit's last: what the conditions say of its series."""

    rooms: np.ndarray  # in which it rests, or NaN
    sd: np.ndarray  # of those
    held: np.ndarray  # whether it rests for certain
    free: np.ndarray  # whether it is off the bound, or is so on average
    forced: np.ndarray  # whether it rests whatever its shadow is
    spans: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # rows, and their least and most rooms


class Bounded:
    """For so many `periods` after `history`. Of the `targets`, the first `count` are to be met.

    Its arrays have an entry for each of those.
    """

    def __init__(
        self,
        limits: Sequence[Limit],
        history: np.ndarray,
        periods: int,
        targets: Sequence[Target] = (),
        count: int = 0,
    ) -> None:
        self._limits, self._first = limits, len(history)
        self.behind = max([0, *(len(history) - one.last - 1 for one in limits)])
        self._said = []
        for rows in (len(history) + periods - one.last - 1 for one in limits):
            held, free, forced = np.zeros((3, rows), bool)
            self._said.append(_Said(np.full(rows, np.nan), np.zeros(rows), held, free, forced, []))
        self.targets = list(targets)  # these and their ranges are for the shadows
        self.limits = np.reshape([one.limits or (np.nan, np.nan) for one in targets], (-1, 2))
        self.sides = np.zeros(len(targets))  # of those that only limit a shadow
        self.summed = np.zeros(len(targets), bool)  # the others, where a bound may change them
        self._edges = np.tile([-np.inf, np.inf], (len(targets), 1))  # of values off the bounds
        for limit, said in zip(limits, self._said, strict=True):
            self._read(limit, said, targets, count)
        self.targets, self.limits = self.targets[:count], self.limits[:count]
        self.sides = self.sides[:count]
        self.summed, self._edges = self.summed[:count], self._edges[:count]

    def _read(self, limit: Limit, said: _Said, targets: Sequence[Target], count: int) -> None:
        first, totals = limit.last + 1, {}
        for k, target in enumerate(targets):
            own = [
                term for term in target.terms if term.series == limit.series and term.last >= first
            ]
            if not own or target.is_released:
                continue
            if len(target.terms) > 1:
                self.summed[k] = True
            elif target.is_number:
                totals[k] = own[0]._replace(value=float(target.value))
            else:
                self._read_loose(limit, said, k, target)
        levels = implied_levels(limit, list(totals.values()), first)
        for k, level in sorted(
            zip(totals, levels, strict=True), key=lambda both: np.isnan(both[1])
        ):
            one, is_fixed = totals[k], not np.isnan(level)
            rows = np.array([one.last - first])
            rows, level = (rows, level) if is_fixed else average_level(limit, one, first)
            room, is_open = float(limit.room(level)), not (said.held | said.free)[rows].any()
            if room <= limit.band and is_open:
                said.rooms[rows], said.held[rows] = max(room, 0), True
                said.forced[rows] = k < count or not is_fixed
                said.sd[rows] = targets[k].sd / (limit.multiple or 1)
                self.sides[k], self.summed[k] = limit.side, False
                one = self._on_level(limit, one.last, int(rows[0]), level) if is_fixed else one
                self.targets[k] = Target((one,), one.value)
                continue
            said.free[rows] |= room > limit.band and not said.held[rows].all()
            if not self.sides[k] and (limit.multiple or not is_fixed or len(one.weights) > 1):
                self.summed[k] = True
                if not (room > limit.band and is_open):  # so that any sum can be met
                    rows = one.rows[one.rows >= first] - first
                    said.rooms[rows] = np.nan_to_num(said.rooms[rows])
        said.free[said.held] = False

    def _read_loose(self, limit: Limit, said: _Said, k: int, target: Target) -> None:
        """A range, or a value for each path. The series rests within it, if it rests.

        A range that holds the resting level is open for the shadow.
        """
        end, self.summed[k] = int(limit.side < 0), True
        (rows, level), (_, higher) = (
            average_level(limit, target.terms[0]._replace(value=value), limit.last + 1)
            for value in (0, 1)
        )
        if np.isnan(level):
            return
        self._edges[k, end] = (limit.level(limit.band) - level) / (higher - level)
        rooms = limit.room(level + (higher - level) * np.asarray(target.limits or target.value))
        if not target.limits:
            rooms = np.maximum(rooms, 0)[:, None]
            rests = rooms <= limit.band
            said.spans.append((rows, rests * rooms, np.where(rests, rooms, np.inf)))
            said.free[rows] |= np.median(rooms) > limit.band
            return
        is_open = rooms.min() <= limit.rest[0]
        said.spans.append((rows, np.maximum(rooms.min(), 0) * is_open, np.maximum(rooms.max(), 0)))
        said.free[rows] |= rooms.min() > limit.band
        if is_open:
            self.limits[k, end] = -limit.side * np.inf

    def resting_sides(self, values: np.ndarray) -> np.ndarray:
        """For these values (s, targets): 1 where one is at a floor, -1 at a ceiling, and else 0."""
        return (values < self._edges[:, 0]) * 1 - (values > self._edges[:, 1])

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

    def rooms(self, normals: list[np.ndarray], at: slice = slice(None)) -> list[np.ndarray]:
        """By limit, the rooms in which the paths `at` would rest, from their `normals`."""
        found = []
        for limit, said, own in zip(self._limits, self._said, normals, strict=True):
            rooms = limit.resting_rooms(own)
            rooms[:, : max(self._first - limit.last - 1, 0)] = limit.rest[0]
            for t in np.flatnonzero(~np.isnan(said.rooms)).tolist():
                room = said.rooms[t] + said.sd[t] * own[:, t]
                if said.held[t]:  # the walk goes on from there
                    rooms[:, t:] = limit.in_band(rooms[:, t:] + (room - rooms[:, t])[:, None])
                rooms[:, t] = limit.in_band(room) if said.sd[t] else room
            for rows, *ends in reversed(said.spans):  # the latest have the last word
                least, most = (one[at] if one.ndim else one for one in ends)
                rooms[:, rows] = np.clip(rooms[:, rows], least, most)
            found.append(rooms)
        return found

    def seen(self, before: np.ndarray, shadows: np.ndarray, rooms: list[np.ndarray]) -> np.ndarray:
        """The paths (s, periods, n) within the bounds, after the rows that are `behind`."""
        paths = shadows.copy() if self._limits else shadows
        for limit, said, resting in zip(self._limits, self._said, rooms, strict=True):
            behind, j = self._first - limit.last - 1, limit.series
            past = before[..., before.shape[-2] - max(behind, 0) :, j]
            own = paths[:, max(-behind, 0) :, j]
            whole = np.hstack([np.broadcast_to(past, (len(paths), past.shape[-1])), own])
            own[:] = limit.censored(whole, resting, said.forced)[:, past.shape[-1] :]
        return paths

    @staticmethod
    def shadow_shifts(
        sides: np.ndarray, inverse: np.ndarray, surprise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """From each total's value to its shadow's, for totals that `inverse` (s, m, m) whitens."""
        from pmbvar.kernels.truncated import update_gaps

        at, shifts = np.flatnonzero(sides), np.zeros(surprise.shape)
        columns = inverse[:, :, at] * sides[at]
        pulls, precisions = (
            (columns.mT @ inverse @ surprise[..., None])[..., 0],
            columns.mT @ columns,
        )
        back = np.subtract.outer(np.arange(len(at)), np.arange(len(at)))
        for shift, pull, precision in zip(shifts, pulls, precisions, strict=True):
            band, gaps = np.take_along_axis(precision, back, 1), np.zeros(len(at))
            update_gaps(rng, band, pull, gaps, np.ones(len(at), bool), _ROUNDS)
            shift[at] = -sides[at] * gaps
        return shifts

"""Weighted sums of bounded series, from the Gaussian distribution of their shadows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pmbvar.data.holes import Total
from pmbvar.data.limits import Limit

_FAR = 7.0  # sds, beyond which a bound has no effect
_LEAST_SD = 1e-3  # of a level's shadow sd, for one that sits exactly on its bound


class _Reach(NamedTuple):
    limit: Limit
    totals: list[int]  # those that it bears on
    columns: slice  # of its values after `limit.last`, among all the sums
    weights: np.ndarray  # (those totals, those periods): on its levels
    resting: tuple[np.ndarray, np.ndarray]  # as `Limit.resting_moments` gives


class Censoring:
    """Give it the distribution of `sums`: the `totals`, and then the values that they rest on."""

    def __init__(self, limits: Sequence[Limit], totals: Sequence[Total]) -> None:
        self.sums, self._count, self._reaches = list(totals), len(totals), []
        for limit in limits:
            own = [k for k, one in enumerate(totals) if one.series == limit.series]
            if (periods := max([0, *(totals[k].last - limit.last for k in own)])) <= 0:
                continue
            weights = np.zeros((len(own), periods))
            for row, k in zip(weights, own, strict=True):
                later = (rows := totals[k].rows - limit.last - 1) >= 0
                row[rows[later]] = np.array(totals[k].weights)[later]
            columns = slice(len(self.sums), len(self.sums) + periods)
            self.sums += [
                Total(limit.series, limit.last + 1 + t, (1.0,), 0) for t in range(periods)
            ]
            self._reaches.append(
                _Reach(
                    limit, own, columns, limit.on_levels(weights), limit.resting_moments(periods)
                )
            )

    def draws(self, shadows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The totals (..., totals) as they are seen, from draws of the sums."""
        seen = shadows[..., : self._count].copy()
        for limit, at, columns, weights, _ in self._reaches:
            room = limit.room(limit.to_levels(shadows[..., columns]))
            resting = limit.resting_rooms(rng.standard_normal(room.shape))
            seen[..., at] += limit.side * np.maximum(resting - room, 0) @ weights.T
        return seen

    def moments(self, mean: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, ...]:
        """The totals' means (s, totals) and roots, and the chance that a bound moves each.

        A level is the larger of two normals, whose moments are known (Clark 1961). It is written as
        its regression on those two, plus independent noise.
        """
        seen, moved = mean[:, : self._count].copy(), []
        chance, width = np.zeros(seen.shape), root.shape[2]
        for limit, at, columns, weights, (rest, walk) in self._reaches:
            room, own = limit.room(limit.to_levels(mean[:, columns])), root[:, columns]
            own = own.cumsum(axis=1) / limit.multiple if limit.multiple else own
            sd = np.sqrt(np.einsum("stk,stk->st", own, own) + (walk**2).sum(axis=1))
            if (z := (room - rest) / sd).min() > _FAR:
                continue
            above, below, height = ndtr(z), ndtr(-z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            # What the regression leaves of the variance, in a form that cancels nothing large.
            left = above * below * (1 + z**2) + z * height * (below - above) - height**2
            noise = sd * np.sqrt(np.maximum(left, _LEAST_SD**2 * below))
            seen[:, at] += limit.side * (sd * (height - z * below)) @ weights.T
            chance[:, at] = np.maximum(chance[:, at], (below[:, None] * (weights != 0)).max(axis=2))
            resting = weights * below[:, None]
            more = np.dstack([limit.side * resting @ walk, weights * noise[:, None]])
            moved.append((at, resting @ own, more))
        whole = np.zeros((*seen.shape, width + sum(more.shape[2] for *_, more in moved)))
        whole[..., :width] = root[:, : self._count]
        for at, lost, more in moved:
            whole[:, at, : lost.shape[2]] -= lost
            whole[:, at, width : (width := width + more.shape[2])] = more
        return seen, whole, chance

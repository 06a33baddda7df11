"""The part of a wild value that is kept out of the lags.

A value is wild if it is over four usual errors from what the series' own AR(1) expected. Its jump
is the part beyond that. In a series that is nearly a random walk, or whose moves are partly undone
at once, the jump then fades as that AR(1) does. In any other it is gone in the next period. The
excess is what is left of all the jumps. A lasting one shrinks too as the series comes back, so that
what is kept in the lags does not go back past where it would have been.
"""

from typing import NamedTuple

import numpy as np

_LIMIT = 4.0  # usual errors
_LASTING = 0.9  # the slope from which a series' jumps last
_TAIL = 0.02  # the share of the values that are capped, in measuring what is usual
_RECENT = 7  # if most of so many errors were wild, they are the series' new normal
_QUARTILE = 0.6745


class Trimming(NamedTuple):
    """By series: an AR(1), which wild values do not sway."""

    constant: np.ndarray
    slope: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Trimming":
        """`values` (rows, n) may have NaN."""
        return cls(*np.transpose([_robust_ar(column) for column in values.T]))

    @property
    def fading(self) -> np.ndarray:
        """The share of an excess that is left in the next period."""
        return np.where((self.slope >= _LASTING) | (self.slope < 0), self.slope, 0.0)

    def jumps(self, excess: np.ndarray) -> np.ndarray:
        """The part of an excess (rows, n) that is new in each row."""
        return excess - self.fading * np.vstack([0 * excess[:1], excess[:-1]])

    def is_wild(self, excess: np.ndarray) -> np.ndarray:
        """Where an excess (rows, n) has a jump that does not just undo a lasting one."""
        jumps = self.jumps(excess)
        return np.where(self.fading > 0, jumps * excess > 0, jumps != 0)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """In each row, from that row and the earlier ones. A NaN has no jump."""
        excess, fading = np.zeros(values.shape), self.fading
        sizes = np.zeros((len(values) + _RECENT, values.shape[1]))
        last, base = values[0], values[0]  # as the last jump left it, carried on by the AR(1)
        for t in range(1, len(values)):
            excess[t], expected = fading * excess[t - 1], self.constant + self.slope * last
            error = np.nan_to_num(values[t] - excess[t] - expected)
            sizes[t + _RECENT] = np.abs(error)
            base = self.constant + self.slope * base
            if (sizes[t + _RECENT] > _LIMIT * self.sd).any():
                lately = np.median(sizes[t : t + _RECENT], axis=0) / _QUARTILE
                limit = _LIMIT * np.maximum(self.sd, lately)
                excess[t] += (jump := error - np.clip(error, -limit, limit))
                is_further = (jump != 0) & (jump * excess[t - 1] >= 0)
                base = np.where(is_further, values[t] - excess[t], base)
            if excess[t].any():
                side = np.sign(excess[t])
                left = side * np.clip(side * (values[t] - base), 0, side * excess[t])
                excess[t] = np.where((fading > 0) & ~np.isnan(left), left, excess[t])
            last = np.where(np.isnan(values[t]), expected, values[t] - excess[t])
        return excess


def _robust_ar(column: np.ndarray) -> tuple[float, float, float]:
    pairs = np.column_stack([column[:-1], column[1:]])
    if len(pairs := pairs[~np.isnan(pairs).any(axis=1)]) < 3:
        return 0.0, 0.0, np.inf
    capped = np.clip(pairs, *np.quantile(pairs, [_TAIL / 2, 1 - _TAIL / 2]))
    slope = 0.0
    for _ in range(2):  # the second time, without the pairs that the first found wild
        before, after = (capped - capped.mean(axis=0)).T
        slope = float(np.clip(before @ after / max(before @ before, 1e-300), -1, 1))
        errors = pairs[:, 1] - slope * pairs[:, 0]
        squares = (errors - (constant := float(np.median(errors)))) ** 2
        # One wild value makes two wild errors, so a short sample has two capped as well.
        most = min(np.quantile(squares, 1 - _TAIL, method="lower"), np.sort(squares)[-3])
        variance = np.minimum(squares, most).mean()
        if (calm := squares <= _LIMIT**2 * variance).sum() < 3:
            break
        capped = pairs[calm & np.r_[True, calm[:-1]]]
    # A series that seldom moves, such as an administered price, has no usual error.
    return constant, slope, float(np.sqrt(variance)) or np.inf

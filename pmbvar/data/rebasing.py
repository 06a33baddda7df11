"""Tell a change of a series' units or base from a revision of its values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.meaning import Meaning

_FEWEST, _CHANGED_SHARE = 6, 0.9
_LEFT_OVER = 0.2  # of the typical change, which a new base may leave to true revisions


class Rebasing(NamedTuple):
    """A new value is `multiple` times the old, plus `shift`."""

    multiple: float
    shift: float = 0.0

    def __call__[T: (float, pd.Series)](self, old: T) -> T:
        return self.multiple * old + self.shift


def find_rebasing(old: pd.Series, new: pd.Series) -> Rebasing | None:
    """The simplest conversion that explains a change throughout. Medians let revisions pass."""
    both = pd.concat([old, new], axis=1, join="inner").dropna().to_numpy()
    before, after = both.T
    change = np.abs(after - before)
    if len(both) < _FEWEST or (change > 1e-9 * np.abs(after)).mean() < _CHANGED_SHARE:
        return None
    half, order = len(both) // 2, before.argsort()
    rise, run = (one[order][-half:] - one[order][:half] for one in (after, before))
    slope = float(np.median(rise[run > 0] / run[run > 0])) if run.any() else 1.0
    ratio = float(np.median(after[before != 0] / before[before != 0])) if before.any() else 1.0
    ways = [Rebasing(ratio), Rebasing(slope, float(np.median(after - slope * before)))]
    errors = [np.median(np.abs(after - one.multiple * before - one.shift)) for one in ways]
    best = int(errors[1] < errors[0] / 2 - 1e-12 * np.abs(after).max())
    # The error must be small beside the series' own moves too, or any two trends would pass.
    allowed = min(_LEFT_OVER * np.median(change), np.abs(np.diff(after)).mean())
    return ways[best] if ways[best].multiple > 0 and errors[best] < allowed else None


def rebasing_of(old: pd.Series, new: pd.Series, meaning: Meaning) -> Rebasing | None:
    """Of two vintages of a level. A rate has no base, so only a power of ten changes its units."""
    found = find_rebasing(old, new)
    if found is None or not meaning.is_rate:
        return found
    digits = np.log10(found.multiple)
    if round(digits) and abs(digits - round(digits)) < 0.05:
        return Rebasing(10.0 ** round(digits))
    return Rebasing(1.0, -100.0) if abs(found.shift + 100) < 5 else None

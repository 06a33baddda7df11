"""The odds that a series holds logarithms, and not a level.

Read as a level, logarithms grow and vary several times too little. So each reading is weighed by
how usual its growth, its volatility and its size are for a series of that kind.
"""

import numpy as np

from pmbvar.describing.shape import Shape, robust_sd
from pmbvar.naming.clues import Clues

# In percent: the centre and the spread of a year's growth; the typical sd of a quarter's growth,
# and the spread of its logarithm. Last, the share of such series that are indices.
_USUAL = {
    "output": (2.5, 2.2, 0.7, 0.6, 0.12),
    "prices": (3.0, 3.2, 0.5, 0.7, 0.9),
    "population": (0.8, 0.8, 0.1, 1.0, 0.05),
    **dict.fromkeys(("commodity price", "asset price"), (4.0, 5.0, 9.0, 0.6, 0.2)),
    "exchange rate": (0.0, 3.0, 3.0, 0.7, 0.4),
}
_OTHER = 3.0, 3.5, 1.2, 1.0, 0.25
_RANGE = 2.0, 30.0  # of the logarithms of ordinary levels
_LEVELS_SPAN = 12.0  # such levels are spread over this many units of their logarithm
_BRISK = 1.5  # percent a year. A level that grows faster gives no cause for doubt
_UNLABELLED = 0.03  # the prior odds of logarithms that nothing names as such


def multiple_of(shape: Shape) -> float:
    """If it holds logarithms: 100 where they are too large, or move too much, for plain ones."""
    return 100.0 if shape.largest > 40 or np.median(np.abs(np.diff(shape.values))) > 0.5 else 1.0


def _usualness(logs: np.ndarray, per_year: float, kind: str) -> float:
    """The log density of its growth and its volatility, up to a constant."""
    centre, spread, usual_sd, width, _ = _USUAL.get(kind, _OTHER)
    steps = 100 * np.diff(logs)
    growth = np.clip(steps, *np.quantile(steps, [0.02, 0.98])).mean() * per_year
    # Seasons would pass for volatility, so changes over a year count if they are calmer.
    year = round(per_year) if len(logs) > 4 * per_year else 1
    yearly = robust_sd(100 * (logs[year:] - logs[:-year])) * np.sqrt(per_year / year) / 2
    sd = max(min(robust_sd(steps) * np.sqrt(per_year) / 2, yearly), 1e-6)
    distances = np.array([(growth - centre) / spread, np.log(sd / usual_sd) / width])
    return float(-3 * np.log1p(distances**2 / 5).sum())  # Student's t, since odd series are common


def odds_of_logarithms(clues: Clues, shape: Shape, beside_logarithms: bool) -> float:
    multiple = multiple_of(shape)
    logs = shape.values / multiple
    if not (
        shape.positive and shape.persistent and logs[-1] > _RANGE[0] and logs.max() < _RANGE[1]
    ):
        return 0.0
    if multiple > 1 and logs.min() < 1:
        return 0.0
    if clues.kind not in _USUAL and shape.straightness < 0.7:
        return 0.0
    size, indices = float(logs.mean()), _USUAL.get(clues.kind, _OTHER)[-1]
    fit = _usualness(logs, shape.per_year, clues.kind)
    fit -= _usualness(np.log(logs), shape.per_year, clues.kind)

    def density(values: np.ndarray, flat: float) -> float:
        """An index passes near 100 at some time."""
        based = values.min() - 0.1 < np.log(100) < values.max() + 0.1
        return (1 - indices) * flat + indices * based / max(np.ptp(values), 0.8)

    sizes = size * density(logs, 1 / 20) / density(np.log(shape.values), 1 / _LEVELS_SPAN)
    prior = 1.0 if clues.logarithm or beside_logarithms else _UNLABELLED
    rounded = np.allclose(logs, logs.round(3), 0, 1e-9)  # as nobody rounds logarithms
    prior *= (0.1 if rounded else 1) * (0.02 if clues.units or clues.based else 1)
    brisk = 100 * shape.steps.mean() * shape.per_year > _BRISK
    if clues.kind == "prices" and multiple == 1 and logs[-1] < 8:  # no price index ends there
        prior *= 10
    elif brisk or shape.years < 2:
        prior *= 0.2
    return float(prior * sizes * size * np.exp(min(fit, 50)))

"""What the values of a series look like, whatever it is called."""

from functools import cached_property

import numpy as np
import pandas as pd

from pmbvar.data import calendar

LARGEST_RATE = 40.0  # a rate in percent seldom exceeds it
_STEADY = 5.0  # standard errors between the growth and zero
_CYCLE = 4  # years
_PERSISTENT, _SMOOTH = 0.8, 0.025  # an autocorrelation, and a mean relative change


def robust_sd(values: np.ndarray) -> float:
    """From the middle four fifths, so that neither a crisis nor rounding rules it."""
    low, high = np.quantile(values, [0.1, 0.9])
    return float(high - low) / 2.563


def autocorrelation(values: np.ndarray, lag: int = 1) -> float:
    centred = values - values.mean()
    early, late = centred[:-lag], centred[lag:]
    return float(early @ late / max(np.sqrt((early @ early) * (late @ late)), 1e-300))


class Shape:
    """Of a series at its own frequency. Rows with no dates count as quarters."""

    def __init__(self, series: pd.Series) -> None:
        self.values = series.dropna().to_numpy()
        undated = calendar.frequency(series.index) == "undated"
        self.per_year = 4.0 if undated else calendar.rows_a_year(series.index)
        self.positive = bool(self.values.min() > 0)
        self.typical = float(np.median(np.abs(self.values)))
        self.largest = float(np.abs(self.values).max())
        self.large = self.typical > LARGEST_RATE
        self.years = len(self.values) / self.per_year

    @cached_property
    def steps(self) -> np.ndarray:
        """In the logarithm, with the extremes clipped."""
        steps = np.diff(np.log(self.values))
        return np.clip(steps, *np.quantile(steps, [0.02, 0.98]))

    @cached_property
    def sureness(self) -> float:
        """That it rises, in standard errors. Changes over a year see past any seasons."""
        year, logs = round(self.per_year), np.log(self.values)
        spans = [(self.steps, 1), *[(logs[year:] - logs[:-year], year)] * (self.years >= 5)]
        return max(
            float(one.mean() / max(one.std(), 1e-12) * np.sqrt(len(one) / rows))
            for one, rows in spans
        )

    @cached_property
    def climbs(self) -> bool:
        """Through the whole sample, as no growth rate does for long."""
        ranks = pd.Series(self.values).rank()
        return bool(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > 0.95)

    def is_rounded_to(self, decimals: int) -> bool:
        return bool(np.allclose(self.values, self.values.round(decimals), 0, 1e-11))

    @cached_property
    def straightness(self) -> float:
        """The correlation of its logarithm with time."""
        return float(np.corrcoef(np.log(self.values), np.arange(len(self.values)))[0, 1])

    @cached_property
    def persistent(self) -> bool:
        return autocorrelation(self.values) > _PERSISTENT

    @property
    def steady(self) -> bool:
        return self.positive and self.sureness > _STEADY and self.straightness > 0.9

    @property
    def smooth(self) -> bool:
        return self.positive and bool(np.abs(self.steps).mean() < _SMOOTH)

    @property
    def wanders(self) -> bool:
        """Over a business cycle it stays where it went, and it moves more than logarithms would."""
        if not self.positive or self.years < 3 * _CYCLE:
            return False
        stays = autocorrelation(np.log(self.values), round(_CYCLE * self.per_year)) > 0.45
        return stays and bool(self.steps.std() * np.sqrt(self.per_year) > 0.006)

    @property
    def like_a_level(self) -> bool:
        """Too large or too smooth for a growth rate."""
        return self.large or self.smooth or self.steady or self.climbs

    @property
    def surely_a_level(self) -> bool:
        """Even high inflation does not climb for so long."""
        return self.positive and self.largest > 100 and self.climbs and self.years >= 5

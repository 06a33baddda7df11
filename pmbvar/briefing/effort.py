"""How long the chains and the backtest are, from the sizes alone and never from a clock."""

from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design

# A budget is for one chain, in seconds as MinnesotaSV took them on the machine of the benchmarks.
_SMALL_BUDGET, _LARGEST_BUDGET, _SWEEPS_IN_BUDGET = 14.0, 185.0, 700
_BACKTEST_BUDGET = 110.0
_SMALL, _QUARTERLY_WEIGHT = 25, 4  # series; a quarterly one among monthly ones counts for more
_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100
_MOST_NUMBERS = 2.4e8  # in the draws of all the chains
_MOST_ORIGINS, _FEWEST_ORIGINS = 40, 14
CHAINS = 2


class Effort(NamedTuple):
    draws: int  # in each chain
    tune: int
    paths: int  # of the forecast
    origins: int  # of the backtest
    refits: int
    backtest_draws: int
    backtest_tune: int

    def with_draws(self, draws: int) -> "Effort":
        """A run with very few draws is a trial, so its other parts shrink too."""
        tune = max(draws // 4, min(draws, 40))
        return self._replace(
            draws=draws,
            tune=tune,
            paths=min(self.paths, 20 * draws),
            backtest_draws=min(self.backtest_draws, draws),
            backtest_tune=min(self.backtest_tune, tune),
        )


def sweep_seconds(design: Design) -> float:
    """With the keeping of a draw."""
    cells = design.n_series * len(design.periods)
    return (
        4e-3
        + cells * (5e-7 + 1.5e-7 * design.lags + 4.5e-9 * design.n_regressors)
        + _holes_seconds(design)
    )


def _holes_seconds(design: Design) -> float:
    if design.holes is None:
        return 0.0
    n, width = design.n_series, design.holes.bandwidths(design.lags)[0]
    return 2e-3 + len(design.holes) * (design.lags + 1) * (n + width) * (4.5e-9 + 3.5e-11 * n)


def plan_effort(design: Design, alone: bool = False) -> Effort:
    """A fit that runs `alone`, with no backtest to wait for, has the largest budget."""
    n, rows, sweep = design.n_series, len(design.periods), sweep_seconds(design)
    budget = float(np.clip(_SWEEPS_IN_BUDGET * sweep, 2.5 * _SMALL_BUDGET, _LARGEST_BUDGET))
    if n + _QUARTERLY_WEIGHT * len(design.quarterly) <= _SMALL:
        budget = _SMALL_BUDGET
    budget = _LARGEST_BUDGET if alone else budget
    each = CHAINS * n * (design.n_regressors + n + rows // 2)
    draws = int(min(0.8 * budget / sweep, _MOST_NUMBERS / each, _MOST_DRAWS))
    draws = max(_FEWEST_DRAWS, draws // 25 * 25)
    kept, tune = int(np.clip(draws // 5, 50, 120)), int(np.clip(draws // 6, 40, 100))
    # An origin brings the volatilities up to date, and then takes each draw's distribution.
    open_ended = np.isnan(design.values[-design.lags :]).any()
    origin = (150 + kept) * (5e-4 + 1.7e-7 * n * rows)
    origin += kept * (1.5e-3 + 4e-10 * n**3 + open_ended * _holes_seconds(design))
    refits = 4 if 4 * (kept + tune) * sweep < budget else 2
    origins = int(np.clip(min(budget, _BACKTEST_BUDGET) / origin, _FEWEST_ORIGINS, _MOST_ORIGINS))
    return Effort(
        draws, max(50, draws // 4), 4000 if n <= 50 else 2000, origins, refits, kept, tune
    )

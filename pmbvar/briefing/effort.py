"""How many paths an outlook simulates, and how large its backtest is."""

from typing import NamedTuple

from pmbvar.data.design import Design

_MANY_SERIES = 50
CHAINS = 2


class Effort(NamedTuple):
    paths: int  # of the forecast
    origins: int = 40  # of the backtest
    refits: int = 4
    backtest_draws: int = 100
    backtest_tune: int = 80

    def with_draws(self, draws: int) -> "Effort":
        """A run with very few draws is a trial, so its other parts shrink too."""
        return self._replace(
            paths=min(self.paths, 20 * draws),
            backtest_draws=min(self.backtest_draws, draws),
            backtest_tune=min(self.backtest_tune, tuning_for(draws)),
        )


def tuning_for(draws: int) -> int:
    return max(draws // 4, min(draws, 40))


def plan_effort(design: Design) -> Effort:
    if design.n_series <= _MANY_SERIES:
        return Effort(4000)
    return Effort(2000, refits=2, backtest_draws=60, backtest_tune=50)

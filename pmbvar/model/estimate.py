"""A model's estimate, as a backtest uses it."""

from typing import NamedTuple

from pmbvar.data.design import Design
from pmbvar.results.draws.var import VAR


class Estimate(NamedTuple):
    var: VAR
    design: Design
    chosen: dict[str, float]  # the hyperparameters that were chosen, or their posterior means

"""A model's estimate, as a backtest uses it."""

from typing import NamedTuple

from pmbvar.data.design import Design
from pmbvar.results.draws.run import LastDraws
from pmbvar.results.draws.var import VAR


class Estimate(NamedTuple):
    var: VAR
    design: Design
    chosen: dict[str, float]  # the hyperparameters that were chosen, or their posterior means
    last: LastDraws | None = None  # for the next origin's chains to start from

"""A forecast that knows the released data, and is ready for any number of scenarios."""

import numpy as np

from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.scheme import Scheme
from pmbvar.results.display import Names
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast.futures import ONE_EACH, Futures, Layout
from pmbvar.results.forecast.reopening import Start
from pmbvar.results.forecast.structural_scenarios import Drivers
from pmbvar.results.forecast.targets import as_targets


class Stage:
    """`data` and `wanted` are the start's conditions, and the paths `released` meet the first."""

    def __init__(
        self,
        fitted: Fitted,
        start: Start,
        rng: np.random.Generator,
        layout: Layout = ONE_EACH,
    ) -> None:
        self._fitted, self._exog, self.design = fitted, start.exog, start.design
        self.futures = Futures(start.var, self.design.values, start.exog, rng, layout)
        self.data, self.wanted = as_targets(start.given, len(self.design.data))
        self.released = self.futures.given(None, [], self.data)

    def drivers(
        self, shocks: Names, assumptions: Assumptions | Scheme | None, rng: np.random.Generator
    ) -> Drivers:
        sample = self._fitted.design
        var = self._fitted.forecasting(self._exog[len(sample.data) - len(self.design.data) :])
        return Drivers(sample, var, shocks, assumptions or Assumptions(), rng, self.futures.size)

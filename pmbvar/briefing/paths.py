"""Simulated futures, as the levels of each series at its own frequency."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.data.holes import Total, as_matrix
from pmbvar.data.levels import integrate
from pmbvar.data.quarters import by_month, weights_at
from pmbvar.data.transforms import Source
from pmbvar.describing.quoting import RECENT, Figure, Linear, Quote, values_of
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.forecast.forecasting import simulate_forecast
from pmbvar.results.forecast.paths import Forecast, past_of
from pmbvar.runtime.memory import require_memory

_WIDEST = 1e100  # of a level, so that an explosive path stays a number


class Levels(NamedTuple):
    """Draws (samples, own periods) of one series, from the period `first` on."""

    draws: np.ndarray
    first: int

    def of(self, figures: list[Figure]) -> np.ndarray:
        return values_of(figures, self.draws, self.first)


def own_rows(design: Design, quote: Quote) -> np.ndarray:
    """The row of the design in which each of a series' own periods ends."""
    count = len(quote.levels)
    if quote.name not in design.quarterly:
        return np.arange(count)
    return -design.data.index[0].month % 3 + 3 * np.arange(count)


def as_total(design: Design, quote: Quote, form: Linear) -> Total:
    """The weighted sum on the design's rows, without the constant."""
    last, kind = int(own_rows(design, quote)[form.last]), design.quarterly.get(quote.name)
    weights = by_month(form.weights, kind, last) if kind else tuple(form.weights.tolist())
    return Total(design.series.index(quote.name), last, weights, np.nan)


def require_room(design: Design, horizon: int, paths: int, draws: int) -> None:
    """There are `paths`, or one from each of the `draws` if those are more."""
    remedy = "Use fewer draws." if draws > paths else "Use a horizon of at most {most:,}."
    each = 4 * max(paths, draws) * (design.n_series + 4)
    require_memory("The outlook", horizon, each, 0, remedy)


class Paths:
    """Several rounds of a forecast, each with one path from every draw."""

    def __init__(self, design: Design, rounds: list[Forecast]) -> None:
        self._design, self._rounds = design, rounds

    def levels(self, quote: Quote, earliest: int | None = None) -> Levels:
        """From early enough for every figure that its table may have, and for any `earliest`."""
        design, rows = self._design, own_rows(self._design, quote)
        begun = min(quote.released, int((rows < len(design.data)).sum()))
        needed = [
            one.first
            for view in quote.views.values()
            for one in view
            if one.rows.stop > begun - RECENT
        ]
        start = min([*needed, begun if earliest is None else earliest, begun])
        pairs = np.flatnonzero(~np.isnan(np.diff(quote.levels.to_numpy()[: start + 1])))
        first = max(0, min([start, *pairs[-1:]]) - 6)  # with two known levels to build on
        values = self._transformed(quote.name, rows[first:])
        levels = quote.levels.to_numpy()[first:]
        source = Source(quote.recipe, "0", levels.tolist())
        draws, index = values / quote.recipe.multiple, pd.RangeIndex(len(levels))
        with np.errstate(over="ignore", invalid="ignore"):
            draws = integrate(source, source.transformed(index), draws, draws[:, :0])[0]
        return Levels(np.clip(draws, 1 / _WIDEST if quote.logged else -_WIDEST, _WIDEST), first)

    def _transformed(self, name: str, rows: np.ndarray) -> np.ndarray:
        """Draws of the series as it was fitted, or of a quarterly one's figures, in these rows."""
        kind, j = self._design.quarterly.get(name, "last"), self._design.series.index(name)
        figures = [Total(0, row, weights_at(kind, row), np.nan) for row in rows.tolist()]
        size, parts = len(self._design.data), []
        weights = as_matrix(figures, (size + len(self._rounds[0].periods), 1))
        for forecast in self._rounds:
            past = past_of(forecast).paths(name) @ weights[:, :size].T
            parts.append(past + stacked(forecast.draws)[..., j] @ weights[:, size:].T)
        return np.concatenate(parts)


class Simulation(NamedTuple):
    baseline: Paths
    scenario: Paths | None
    surprise: pd.Series | None  # of the scenario, as in `Forecast`
    paths: int


def simulate(
    fitted: Fitted, horizon: int, given: Conditions, paths: int, rng: np.random.Generator
) -> Simulation:
    """A scenario and its baseline come from the same random numbers."""
    design, no_exog = fitted.design, np.empty((horizon, 0))
    count = -(-paths // len(fitted.coefs))
    rounds = [simulate_forecast(fitted, horizon, no_exog, given, rng) for _ in range(count)]
    baseline = Paths(design, [one.baseline or one for one in rounds])
    total = count * len(fitted.coefs)
    if rounds[0].baseline is None:
        return Simulation(baseline, None, None, total)
    surprise = pd.DataFrame([one.surprise for one in rounds]).mean()
    return Simulation(baseline, Paths(design, rounds), surprise, total)

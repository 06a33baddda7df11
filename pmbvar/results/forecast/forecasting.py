"""Simulate a path from each draw of a fit, given what is released and any scenario."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.history import History
from pmbvar.data.spans import MOST_PERIODS
from pmbvar.errors import SpecError, whole_number
from pmbvar.identification.assumptions import Assumptions
from pmbvar.results.display import Names
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.forecast import scenarios
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.forecast.paths import Forecast, rearranged
from pmbvar.results.forecast.reopening import starting
from pmbvar.results.forecast.stage import Stage
from pmbvar.results.forecast.structural_scenarios import Drivers
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread


def periods_to_simulate(fitted: Fitted, horizon: int) -> pd.Index:
    """Those of a ragged end, and `horizon` more."""
    design, each = fitted.design, 6 * len(fitted.coefs) * fitted.design.n_series
    ragged, remedy = len(design.released), "Use a horizon of at most {most:,}, or fewer draws."
    require_memory("This forecast", horizon, each, each * ragged, remedy)
    return design.ahead(ragged + whole_number("horizon", horizon, 0, MOST_PERIODS))


def simulate_forecast(
    fitted: Fitted,
    horizon: int,
    future: np.ndarray,
    given: Conditions,
    rng: np.random.Generator,
    shocks: Names = None,
    assumptions: Assumptions | None = None,
) -> Forecast:
    """For `horizon` periods from the end of `design.data`, so a ragged end is among them.

    `future` is exog over those and any ragged end. Only `shocks` bring a scenario about. It moves
    the sample's unreleased values only if it names one.
    """
    rows = fitted.design.movable * any(one.last < 0 for one in given.totals)
    return _simulate(fitted, horizon, future, given, rng, shocks, assumptions, rows)


def forecast_from_latest(
    fitted: Fitted,
    future: np.ndarray,
    given: Conditions,
    rng: np.random.Generator,
    shocks: Names,
    assumptions: Assumptions,
) -> Forecast:
    """For the periods of `future` after the latest row. A scenario moves all that is unreleased."""
    rows = fitted.design.movable * (given.has_scenario or any(k.last < 0 for k in given.totals))
    whole = _simulate(fitted, len(future), future, given, rng, shocks, assumptions, rows)
    return after_ragged_end(whole, fitted.design)


def after_ragged_end(forecast: Forecast, design: Design) -> Forecast:
    """Move the ragged end from the start of a forecast into its past, and mark the nowcasts."""
    behind = {k: int(v) for k, v in zip(design.series, design.unreleased, strict=True) if v}
    return _past_rows(forecast, design, len(design.released), behind)


def _past_rows(forecast: Forecast, design: Design, rows: int, behind: dict[str, int]) -> Forecast:
    """With the first `rows` of the ragged end in its past."""

    def move(history: History, paths: np.ndarray) -> tuple[History, np.ndarray]:
        later = design.released.iloc[:rows]
        history = history.extended(later, np.isnan(design.monthly(later)), paths)
        return replace(history, unreleased=behind), paths[:, rows:]

    if not rows and not behind:
        return forecast
    return rearranged(forecast, move, forecast.periods[rows:])


def _simulate(
    fitted: Fitted,
    horizon: int,
    future: np.ndarray,
    given: Conditions,
    rng: np.random.Generator,
    shocks: Names,
    assumptions: Assumptions | None,
    rows: int,
) -> Forecast:
    """The sample's last `rows` are simulated too, given the values that they have."""
    sample = fitted.design
    periods = sample.ahead(horizon)
    periods = sample.data.index[-rows:].append(periods) if rows else periods
    time, names = calendar.to_coordinate(periods), sample.coords()["series"]

    def result(paths: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> Forecast:
        require_finite(paths := paths[chosen], horizon)
        draws = fitted.labelled(paths[:, : len(periods)], "forecast", time=time, series=names)
        history = design.history(var.means.missing[chosen])
        return _past_rows(Forecast(draws, periods, history, design.memory), design, rows, {})

    if shocks is not None and not given.has_scenario:
        raise SpecError("shocks names what brings a scenario about, so it needs conditions.")
    with single_blas_thread():
        start = starting(fitted, future, given, rows)
        design, var, future, given = start
        if not given.has_scenario:
            forecast = result(scenarios.released_paths(var, design.values, future, given, rng))
        else:
            stage = Stage(fitted, start, rng)
            drivers = None if shocks is None else stage.drivers(shocks, assumptions, rng)
            found = (given.impose or _plain_scenario)(stage, drivers)
            surprise = scenarios.surprise_of(found.strain, found.kept)
            more = drivers.conclude(len(future), found.strain.targets) if drivers else {}
            forecast = result(found.paths, found.chosen)
            forecast.baseline = result(stage.released.paths, found.kept)
            forecast.surprise = pd.Series(dict(surprise) | more, name=surprise.name)
    warn_of_doubts(fitted, horizon)
    return forecast


def _plain_scenario(stage: Stage, drivers: Drivers | None) -> scenarios.Scenario:
    drawn = stage.futures.given(stage.released, stage.data, stage.wanted, drivers)
    return scenarios.Scenario(drawn.paths, np.flatnonzero(drawn.kept), drawn.kept, drawn.strain)


def require_finite(paths: np.ndarray, horizon: int) -> None:
    if not np.abs(paths).max() < 1e150:
        raise SpecError(
            f"Explosive draws overflow within {horizon} periods. Use a shorter horizon."
        )


def warn_of_doubts(fitted: Fitted, horizon: int) -> None:
    fitted.disturbances().warn_of_adjustments()
    fitted.warn_of_explosions(horizon)

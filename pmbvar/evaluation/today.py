"""A forecast from the end of the data, by a raced model or a pool of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import make_design
from pmbvar.data.sample import released_after
from pmbvar.errors import DataError, listing
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.results import scenarios
from pmbvar.results.forecast import Forecast, future_exog
from pmbvar.results.ragged import with_released
from pmbvar.results.var import VAR
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread

_PATHS = 2000


def _paths(
    var: VAR,
    history: np.ndarray,
    exog: np.ndarray,
    given: scenarios.Conditions,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    rounds = [
        scenarios.simulate(var, history, exog, given, rng)[0]
        if given.released
        else var.means.run(history, exog, var.disturbances.simulate(len(exog), rng))
        for _ in range(-(-count // len(var.means.coefs)))
    ]
    return rng.permutation(np.concatenate(rounds))[:count]


def require_room(horizon: int, series: int) -> None:
    remedy = "Use a horizon of at most {most:,}."
    require_memory("Today's forecast", horizon, 6 * _PATHS * series, 0, remedy)


def forecast_today(
    plan: Plan,
    members: Mapping[str, Entry],
    weights: np.ndarray,
    horizon: int,
    exog: object,
    rng: np.random.Generator,
) -> Forecast:
    """From the last period that all the members have in full. Later values are conditions."""
    stop = min(plan.samples[name].stop for name in members)
    if plan.exog is not None and plan.last < stop:
        raise DataError("With exog, a forecast from today needs a backtest that runs to the end.")

    def sample(first: int) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        return plan.data.iloc[first:stop], None if plan.exog is None else plan.exog.iloc[first:stop]

    shared = [name for name in plan.data if all(name in one.series for one in members.values())]
    data, known = sample(min(plan.first_row(name, stop) for name in members))
    design = make_design(data[shared], None, 1, True)
    design = design if known is None else replace(design, exog=known, released_exog=known[:0])
    released = {name: released_after(plan.data[one.series], stop) for name, one in members.items()}
    require_room(horizon, max(len(entry.series) for entry in members.values()))
    later = max(released.values(), key=len).index
    periods = calendar.ahead(data.index, later, max(horizon, len(later)))
    future, parts = future_exog(exog, design, periods), []
    for (name, entry), count in zip(members.items(), rng.multinomial(_PATHS, weights), strict=True):
        if count:
            data, known = sample(plan.first_row(name, stop))
            with single_blas_thread():
                var, _, used = entry.estimate(data, known, rng, cores=None)
                given = scenarios.gather(None, 0.0, periods, released[name])
                history = data[entry.series].to_numpy()
                var = with_released(
                    var, history, future[:, used], released[name], entry.model.exclude, rng
                )
                paths = _paths(var, history, future[:, used], given, count, rng)
            if idle := [] if known is None else list(known.columns.delete(used)):
                warn(
                    f"{name} cannot estimate the effect of {listing(map(repr, idle))}, so its "
                    "forecast leaves that out."
                )
            parts.append(paths[:, :horizon, [entry.series.index(one) for one in shared]])
    periods = periods[:horizon]
    coords = {"chain": [0], "draw": np.arange(_PATHS), "time": calendar.to_coordinate(periods)}
    coords["series"] = design.coords()["series"]
    draws = xr.DataArray(
        rng.permutation(np.concatenate(parts))[None], coords, list(coords), "forecast"
    )
    return Forecast(draws, periods, design.data, plan.memory)

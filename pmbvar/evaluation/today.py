"""A forecast from the end of the data, by a raced model or a pool of them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import make_design
from pmbvar.errors import DataError
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.track import Plan
from pmbvar.results import scenarios
from pmbvar.results.forecast import Forecast, future_exog
from pmbvar.results.var import VAR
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


def forecast_today(
    plan: Plan,
    mixture: Sequence[tuple[Entry, float]],
    horizon: int,
    exog: object,
    rng: np.random.Generator,
) -> Forecast:
    data = plan.data if plan.window is None else plan.data.iloc[-plan.window :]
    if plan.exog is not None and len(plan.exog) < len(plan.data):
        raise DataError("With exog, a forecast from today needs a backtest that runs to the end.")
    known = None if plan.exog is None else plan.exog.loc[data.index]
    shared = [name for name in data if all(name in entry.series for entry, _ in mixture)]
    design = make_design(data[shared], known, 1, True)
    periods = calendar.following(data.index, max(horizon, len(plan.released)))
    future, parts = future_exog(exog, design, periods), []
    counts = rng.multinomial(_PATHS, [weight for _, weight in mixture])
    for (entry, _), count in zip(mixture, counts, strict=True):
        if count:
            with single_blas_thread():
                var = entry.estimate(data, known, rng, cores=None)[0]
                given = scenarios.gather(None, 0.0, periods, plan.released[entry.series])
                paths = _paths(var, data[entry.series].to_numpy(), future, given, count, rng)
            parts.append(paths[:, :horizon, [entry.series.index(name) for name in shared]])
    periods = periods[:horizon]
    coords = {"chain": [0], "draw": np.arange(_PATHS), "time": calendar.to_coordinate(periods)}
    coords["series"] = design.coords()["series"]
    draws = xr.DataArray(
        rng.permutation(np.concatenate(parts))[None], coords, list(coords), "forecast"
    )
    return Forecast(draws, periods, design.data, plan.memory)

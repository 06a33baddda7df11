"""A forecast from the end of the data, by a raced model or a pool of them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import make_design
from pmbvar.errors import DataError
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.track import Plan
from pmbvar.results.forecast import Forecast, future_exog
from pmbvar.runtime.threads import single_blas_thread

_PATHS = 2000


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
    design, periods = (
        make_design(data[shared], known, 1, True),
        calendar.following(data.index, horizon),
    )
    future, parts = future_exog(exog, design, periods), []
    for (entry, _), count in zip(
        mixture, rng.multinomial(_PATHS, [w for _, w in mixture]), strict=True
    ):
        if count:
            with single_blas_thread():
                var, history = (
                    entry.estimate(data, known, rng, cores=None)[0],
                    data[entry.series].to_numpy(),
                )
                rounds = -(-count // len(var.means.coefs))
                errors = (var.disturbances.simulate(horizon, rng) for _ in range(rounds))
                paths = np.concatenate([var.means.run(history, future, one) for one in errors])
            columns = [entry.series.index(name) for name in shared]
            parts.append(paths[rng.choice(len(paths), count, replace=False)][..., columns])
    coords = {"chain": [0], "draw": np.arange(_PATHS), "time": calendar.to_coordinate(periods)}
    coords["series"] = design.coords()["series"]
    draws = xr.DataArray(
        rng.permutation(np.concatenate(parts))[None], coords, list(coords), "forecast"
    )
    return Forecast(draws, periods, design.data)

"""`backtest`: check its options, and run the race that the data call for."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pmbvar.data.checks import as_frame
from pmbvar.data.preparation import with_quarters
from pmbvar.data.transforms import MEMORY
from pmbvar.data.vintages import Vintages
from pmbvar.describing.corrections import Corrections, read_corrections
from pmbvar.describing.description import read_transform
from pmbvar.errors import DataError, SpecError, flag, listing, require_known, whole_number
from pmbvar.evaluation.benchmarks import Benchmark
from pmbvar.evaluation.execution import Store, require_client
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.planning import make_plan
from pmbvar.evaluation.race import cautions_of
from pmbvar.evaluation.run import run_plan
from pmbvar.model.spec import Spec
from pmbvar.racing.real_time import Panels, plan_race
from pmbvar.racing.rivals import Rivals
from pmbvar.racing.running import run_race
from pmbvar.racing.truth import Truth
from pmbvar.runtime.alerts import gathering, warn, warn_of_no_effect
from pmbvar.runtime.files import PathLike, as_path, reporting
from pmbvar.runtime.threads import worker_count
from pmbvar.settings.values import names

type ByModel[T] = T | Mapping[str, T]

_DRAWS = 500


def backtest(
    models: Mapping[str, Spec | Benchmark],
    data: pd.DataFrame | Vintages,
    exog: pd.DataFrame | None = None,
    *,
    start: object,
    end: object = None,
    horizons: Sequence[int] | None = None,
    window: int | None = None,
    targets: Sequence[str] | None = None,
    series: Mapping[str, Sequence[str]] | None = None,
    delays: Mapping[str, int] | None = None,
    rivals: Rivals | None = None,
    truth: Truth | None = None,
    by: str | None = None,
    growth: str | None = None,
    transform: Mapping[str, str | int] | None = None,
    corrections: Corrections | None = None,
    refit_every: ByModel[int] = 1,
    draws: ByModel[int] = _DRAWS,
    tune: ByModel[int] | None = None,
    chains: ByModel[int] | None = None,
    thin: ByModel[int] | None = None,
    cores: int | None = None,
    client: Any = None,
    folder: PathLike | None = None,
    random_seed: int = 0,
    progressbar: bool = True,
) -> Any:
    """Forecast from each origin with only the data known then, and score the forecasts.

    Parameters
    ----------
    models
        Specs, or `pmbvar.benchmarks`, by name.
    data
        A table, which gives a `Backtest`. Or the result of `read_vintages`, which gives a
        `RealTimeBacktest`: each vintage is then prepared as `prepare` does, `start` and `end` are
        the first and last day on which forecasts are made, and horizon 0 is that day's own period.
    exog
        Exogenous regressors. Forecasts are given their actual future values.
    start, end
        The first and last period forecast; `end` defaults to the end of the data.
    horizons
        Periods after the origin; by default 1. A target with a delay can also have 0 and less.
        If all the targets are quarterly, the default is each month of the quarter: 2, 1 and 0.
        If they reach a year or two, `Backtest.years` scores those years' averages.
    window
        Fit to this many rows, rolling. By default the window expands.
    targets
        The series to score; by default those that every model has.
    series
        For models that should not use all of `data`, their series. Each model is fitted to all the
        rows that its own series have.
    delays
        By series, the periods from the end of one to its release. At an origin, that many of the
        series' last rows are not yet known.
    rivals
        With vintages: published forecasts by name, as files or from `read_forecasts`. The models
        then forecast on the same days, and by default the same series and horizons.
    truth
        With vintages, the release that is the outcome: "latest", which is the default, "first", a
        delay after the period such as "2 quarters", or a day. It can be a mapping by series.
    by, growth
        With vintages: whether a "quarter" is scored, which is the default, a "month" or a "year";
        and how growth is quoted, as in `outlook`. The default is "annualised".
    transform, corrections
        With vintages, as in `prepare`.
    refit_every
        Estimate at every so many origins. Between them the draws are kept and the data move on.
    draws, tune, chains, thin
        As in `fit`. Like `refit_every`, each can be a mapping by model.
    cores, client
        Local processes, up to four by default; or a Dask `Client`. Results depend on neither.
    folder
        Keep each finished origin here, so that a rerun resumes.
    """
    options = {"draws": draws, "tune": tune, "chains": chains, "thin": thin}
    seed, workers = whole_number("random_seed", random_seed, 0), worker_count(cores)
    shown = flag("progressbar", progressbar)
    if client is not None:
        require_client(client)
        if cores is not None:
            warn_of_no_effect("cores", "the client's workers do the work")
    if isinstance(data, Vintages):
        _refuse("a table, and not for vintages", exog=exog, window=window, delays=delays)
        if refit_every != 1:
            raise SpecError("refit_every must be 1 for vintages, since each one revises the data.")
        entries = _entries(models, data.series, series, 1, options)
        used = [k for k in data.series if any(k in one.series for one in entries.values())]
        said = read_transform(transform, used), read_corrections(corrections, used)
        asked = start, end, horizons, targets, rivals, truth, by, growth
        days = plan_race(Panels(data, used, *said), entries, *asked)
        return run_race(days, seed, workers, Store(_prepare(folder)), shown, client)
    for_vintages = {"rivals": rivals, "truth": truth, "by": by, "growth": growth}
    _refuse(
        "the result of read_vintages", **for_vintages, transform=transform, corrections=corrections
    )
    frame = as_frame(data)
    entries = _entries(models, list(frame.columns), series, refit_every, options)
    memory = data.attrs.get(MEMORY)
    with gathering() as messages:
        plan = make_plan(
            frame, exog, entries, start, end, horizons, window, targets, delays, memory
        )
        for entry in entries.values():
            if isinstance(entry.model, Spec):
                with_quarters(plan.data[entry.series], entry.model.quarterly or {}, memory)
    for message in dict.fromkeys(messages):
        warn(message)
    _warn_of_idle(plan, options, exog)
    race = run_plan(plan, seed, workers, Store(_prepare(folder)), shown, client)
    for note in cautions_of(race):
        warn(note)
    return race


def _refuse(purpose: str, **options: object) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise SpecError(f"{name} is for {purpose}. Leave it out.")


def _warn_of_idle(plan: Plan, options: Mapping[str, Any], exog: object) -> None:
    """An option for all the models need suit only one of them."""
    entries, periods = plan.entries, plan.data.index
    holes = {
        k: plan.data[one.series].iloc[plan.samples[k]].isna().to_numpy().any()
        for k, one in entries.items()
    }
    with gathering() as messages:
        for entry in entries.values():
            entry.contestant.warn_of_idle(periods, exog)
    for message in dict.fromkeys(messages):
        warn(message)
    for option, value in options.items():
        deaf = [
            name
            for name, entry in entries.items()
            if not entry.contestant.heeds(option, holes[name])
        ]
        if isinstance(value, Mapping):
            deaf = [name for name in deaf if name in value]
        elif not value or (option, value) == ("draws", _DRAWS) or len(deaf) < len(entries):
            continue
        if deaf:
            warn_of_no_effect(option, f"the estimation of {listing(deaf)} does not use it")


def _prepare(folder: PathLike | None) -> Path | None:
    if folder is None:
        return None
    path = as_path(folder)
    with reporting("keep results in", folder):
        path.mkdir(parents=True, exist_ok=True)
    return path


def _entries(
    models: object, columns: list[str], series: object, refit_every: object, options: dict[str, Any]
) -> dict[str, Entry]:
    if not isinstance(models, Mapping) or not models or not all(isinstance(k, str) for k in models):
        raise SpecError(
            'models must be a mapping by name, such as {"minnesota": pmbvar.Minnesota()}.'
        )
    if not isinstance(series, Mapping | None):
        raise SpecError("series must map models' names to their series. Did you mean targets?")
    options = options | {"refit_every": refit_every, "series": series}
    for option, value in options.items():
        require_known(
            value if isinstance(value, Mapping) else (), models, f"model for {option} named"
        )
    entries = {}
    for name, model in models.items():
        if not isinstance(model, Spec | Benchmark) or getattr(model, "lags", 1) == 0:
            raise SpecError(f"{name!r} must be a VAR's spec or a benchmark, not {model!r}.")
        own = {k: v.get(name) if isinstance(v, Mapping) else v for k, v in options.items()}
        chosen = list(names("series", columns if (given := own.pop("series")) is None else given))
        require_known(chosen, columns, "series", DataError)
        counts = {k: whole_number(k, v, int(k != "tune")) for k, v in own.items() if v is not None}
        refit, sampling = counts.pop("refit_every", 1), {"draws": _DRAWS} | counts
        entries[name] = Entry(model, chosen, sampling if model.engine.is_bayesian else {}, refit)
    return entries

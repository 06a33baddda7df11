"""A forecast from the end of the data, by a raced model or a pool of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.data import levels, quarters
from pmbvar.data.design import Design
from pmbvar.data.future_exog import future_exog
from pmbvar.data.history import History, Rule
from pmbvar.data.preparation import known_totals
from pmbvar.data.sample import released_after, sample_rows
from pmbvar.data.transforms import MEMORY
from pmbvar.errors import DataError, listing
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.results.draws.disturbances import ConstantDisturbances
from pmbvar.results.draws.ragged import recent_holes, with_volatilities
from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast import scenarios
from pmbvar.results.forecast.conditions import gather
from pmbvar.results.forecast.forecasting import after_ragged_end
from pmbvar.results.forecast.paths import Forecast, as_forecast
from pmbvar.runtime.alerts import gathering, warn
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import block_size, single_blas_thread

_PATHS = 2000


def simulated(
    var: VAR, design: Design, exog: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[History, np.ndarray]:
    """So many draws of the missing values and the future, from as many rounds as that takes."""
    given, vintage = gather(design, design.ahead(len(exog))), recent_holes(design, exog)
    if len(var.means.coefs) == 1 and isinstance(var.disturbances, ConstantDisturbances):
        copies = min(count, block_size(var.means.coefs.size))  # of a point estimate, for speed
        means = var.means.take(np.zeros(copies, int))
        var = var._replace(means=means, disturbances=var.disturbances.repeated(copies))
    missing, rounds = [], []
    for _ in range(-(-count // len(var.means.coefs))):
        var = vintage.draw(var, rng)[0] if vintage else var
        missing.append(var.means.missing)
        rounds.append(scenarios.released_paths(var, design.values, exog, given, rng))
    chosen = rng.permutation(len(rounds) * len(var.means.coefs))[:count]
    return design.history(np.concatenate(missing)[chosen]), np.concatenate(rounds)[chosen]


def _own_data(plan: Plan, name: str, stop: int) -> pd.DataFrame:
    data = plan.data[plan.entries[name].series].iloc[plan.first_row(name, stop) :]
    data.attrs = {MEMORY: plan.memory}
    return data


def _member(
    plan: Plan, name: str, stop: int, future: pd.DataFrame, count: int, rng: np.random.Generator
) -> tuple[History, np.ndarray]:
    """Its past and its paths, which end where `future`, the exog from the row `stop` on, does."""
    entry, data = plan.entries[name], _own_data(plan, name, stop)
    exog = None if plan.exog is None else pd.concat([plan.exog.iloc[:stop], future])
    with single_blas_thread():
        (var, design, *_), used = entry.estimate(data, exog, rng, cores=None)
        ahead = future.to_numpy()[plan.data.index.get_loc(design.data.index[-1]) + 1 - stop :, used]
        var = with_volatilities(var, design, ahead, entry.model.exclude, rng)
        drawn = simulated(var, design, ahead, count, rng)
    if idle := list(future.columns.delete(used)):
        warn(
            f"{name} cannot estimate the effect of {listing(map(repr, idle))}, so its forecast "
            "leaves that out."
        )
    return drawn


def _last_rows(
    history: History, paths: np.ndarray, name: str, count: int, rule: str | None
) -> np.ndarray:
    """A series' draws. A monthly path is changed, if need be, to give its figures by `rule`."""
    past, own = history.paths(name), history.quarterly.get(name)
    past = np.broadcast_to(past, (len(paths), past.shape[1]))
    first = 0 if own else max(0, past.shape[1] + paths.shape[1] - count)
    whole = np.hstack([past[:, first:], paths[..., history.table.columns.get_loc(name)]])
    if own and rule and own.kind != rule:
        whole = quarters.under_another_rule(whole, own.kind, rule)
    return whole[:, -count:]


def _rules(plan: Plan, members: Mapping[str, Entry], names: list[str]) -> dict[str, str]:
    """For each quarterly series: the first that a member names, or else the likely one."""
    rules = levels.likely_rules(plan.memory, plan.data, [k for k in names if k in plan.quarterly])
    for entry in reversed(list(members.values())):
        rules |= getattr(entry.model, "quarterly", None) or {}
    return {name: rule for name, rule in rules.items() if name in names}


def _shared_design(plan: Plan, members: Mapping[str, Entry], stop: int) -> Design:
    """The series and the rows that all the members have, with the rows from `stop` on released."""
    shared = [name for name in plan.data if all(name in one.series for one in members.values())]
    first, latest = 0, stop
    for name, entry in members.items():
        own = plan.data[entry.series].iloc[(row := plan.first_row(name, stop)) :]
        first = max(first, row + sample_rows(own, plan.quarterly, entry.model.all_rows).start)
        if getattr(entry.model, "window", None):
            with gathering():
                begins = entry.contestant.design(_own_data(plan, name, stop), None).data.index[0]
            first = max(first, plan.data.index.get_loc(begins))
        ends = [one.last + 1 for one in known_totals(own, plan.quarterly, plan.memory)]
        latest = max(latest, row + max([len(released_after(own, 0)), *ends]))
    table, rules = plan.data[shared].iloc[first:latest], _rules(plan, members, shared)
    exog = table[[]] if plan.exog is None else plan.exog.iloc[first:latest]
    size, totals = stop - first, known_totals(table, rules, plan.memory)
    fitted = table.iloc[:size], exog.iloc[:size], 1, True, 1, np.zeros(size, bool)
    return Design(*fitted, table.iloc[size:], exog.iloc[size:], plan.memory, rules, totals)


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
    """For the periods after the latest row in which any member's series has a value."""
    stop = min(plan.samples[name].stop for name in members)
    if plan.exog is not None and plan.last < stop:
        raise DataError("With exog, a forecast from today needs a backtest that runs to the end.")
    require_room(horizon, max(len(entry.series) for entry in members.values()))
    design = _shared_design(plan, members, stop)
    past, shared, rules = design.data, design.series, design.quarterly
    horizon += len(design.released)
    length = horizon + (-(past.index[-1].month + horizon) % 3 if rules else 0)  # to a quarter's end
    periods = design.ahead(length)
    future = future_exog(exog, design, periods[:horizon])
    future = np.vstack([future, future[-1:].repeat(length - horizon, axis=0)])
    table = pd.DataFrame(future, periods, design.exog.columns)
    # For each series, the rows that are drawn, counted back from the end of the paths.
    wanted = {
        name: np.r_[np.flatnonzero(unknown) - len(past), :horizon] - length
        for name, unknown in zip(shared, np.isnan(design.values).T, strict=True)
    }
    parts = []
    for name, count in zip(members, rng.multinomial(_PATHS, weights), strict=True):
        if count:
            drawn = _member(plan, name, stop, table, count, rng)
            parts.append(
                [_last_rows(*drawn, k, -at[0], rules.get(k))[:, at] for k, at in wanted.items()]
            )
    order, paths = rng.permutation(_PATHS), []
    history = History(past, {}, {name: Rule(rule) for name, rule in rules.items()})
    for (name, at), each in zip(wanted.items(), zip(*parts, strict=True), strict=True):
        holes, path = np.hsplit(np.concatenate(each)[order], [-horizon])
        paths.append(path)
        if holes.size:
            history.drawn[name] = at[:-horizon] + length + len(past), holes
    return after_ragged_end(
        as_forecast(np.stack(paths, axis=-1), periods[:horizon], history, plan.memory), design
    )

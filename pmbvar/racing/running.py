"""Make the forecasts of a race in real time, and put them beside the outcomes."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.errors import DataError, listing
from pmbvar.evaluation.execution import Store, execute
from pmbvar.racing.day import QUANTILES, Day, Figures
from pmbvar.racing.real_time import BY, RealTimePlan
from pmbvar.racing.result import RealTimeBacktest
from pmbvar.racing.truth import in_words, outcomes
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.progress import Progress


def run_race(
    plan: RealTimePlan, seed: int, workers: int, store: Store, shown: bool, client: Any = None
) -> RealTimeBacktest:
    found: dict[tuple[str, pd.Timestamp], np.ndarray | str] = {}
    with Progress("Days", len(plan.days) * len(plan.entries), shown) as progress:

        def unfinished() -> Iterator[tuple[tuple[str, pd.Timestamp], Day]]:
            for day in plan.days:
                try:
                    panel = plan.panels.on(day)
                except DataError as error:
                    found.update({(name, day): str(error) for name in plan.entries})
                    continue
                for name, entry in plan.entries.items():
                    entry = entry._replace(series=[k for k in entry.series if k in panel.meanings])
                    job = Day(entry, panel, day, plan.figures(day), seed)
                    if (records := store.read(job)) is None:
                        yield (name, day), job
                    else:
                        found[name, day] = records[0]["quantiles"]
                        progress.update()

        for key, job, outcome in execute(unfinished(), workers, client):
            if not isinstance(outcome, str):
                store.write(job, outcome)
            found[key] = outcome if isinstance(outcome, str) else outcome[0]["quantiles"]
            progress.update()
    race = _gathered(plan, found)
    for note in race.notes:
        warn(note)
    return race


def _gathered(
    plan: RealTimePlan, found: Mapping[tuple[str, pd.Timestamp], Any]
) -> RealTimeBacktest:
    failed = sorted((*key, cause) for key, cause in found.items() if isinstance(cause, str))
    failures, notes = pd.DataFrame(failed, columns=["model", "day", "cause"]), []
    models, days = list(plan.entries), plan.days
    for name, rows in failures.groupby("model"):
        day, cause = rows.iloc[0, 1:]
        if len(rows) == len(plan.days):
            models.remove(name)
            notes.append(f"{name} failed on every day, so it is left out. On {day.date()}: {cause}")
        else:
            days = days.difference(rows["day"])
            notes.append(
                f"{name} failed on {len(rows)} days, which are not scored. On {day.date()}: {cause}"
            )
    periods = sorted({period for day in plan.days for period in plan.figures(day).periods})
    whole, panel_on = (
        Figures(plan.targets, periods, plan.growth, []),
        partial(plan.panels.of_targets, plan.targets),
    )
    actual = pd.DataFrame(
        outcomes(plan.panels.vintages, panel_on, whole, plan.truth), columns=periods
    )
    cells = pd.MultiIndex.from_product([plan.targets, plan.horizons])
    parts = []
    for day in days:
        figures, horizons = plan.figures(day), [*plan.horizons, *plan.years]
        outcome = figures.with_years(actual[figures.periods].to_numpy())
        about = {
            "day": day,
            "series": np.repeat(plan.targets, len(horizons)),
            "horizon": horizons * len(plan.targets),
            "period": [day.to_period(plan.frequency) + h for h in horizons] * len(plan.targets),
            "yearly": np.tile(np.arange(len(horizons)) >= len(plan.horizons), len(plan.targets)),
            "actual": outcome.ravel(),
        }
        parts += [
            pd.DataFrame({"model": k} | about | _summary(found[k, day], outcome)) for k in models
        ]
        for name, table in plan.rivals.items():
            own = (
                table[table["made"] == day].set_index(["series", "horizon"])["value"].reindex(cells)
            )
            values = figures.with_years(own.to_numpy().reshape(len(plan.targets), -1))
            parts.append(pd.DataFrame({"model": name} | about | {"forecast": values.ravel()}))
    if not models or not parts:
        raise DataError(" ".join(["No forecast is left to score.", *notes]))
    table = pd.concat(parts, ignore_index=True).dropna(subset="forecast")
    yearly, latest = table.pop("yearly"), plan.panels.latest
    quotes = {k: whole.quoted(latest, k, latest.data.index)[0] for k in plan.targets}
    units = {name: quote.unit(plan.frequency[0]) for name, quote in quotes.items()}
    tables = (table[rows].reset_index(drop=True) for rows in (~yearly, yearly))
    notes += _on_units(table, units)
    return RealTimeBacktest(next(tables), next(tables), failures, units, notes, _terms(plan))


def _summary(quantiles: np.ndarray, actual: np.ndarray) -> dict[str, np.ndarray]:
    """The CRPS is twice the mean of the quantiles' pinball losses."""
    gaps, count = actual[..., None] - quantiles, len(QUANTILES)
    crps = 2 * np.mean(gaps * (QUANTILES - (gaps < 0)), axis=-1)
    places = {"forecast": count // 2, "lower": count // 20, "upper": -1 - count // 20}
    return {k: quantiles[..., at].ravel() for k, at in places.items()} | {"crps": crps.ravel()}


def _on_units(table: pd.DataFrame, units: Mapping[str, str]) -> list[str]:
    """A rival that is far from the outcomes and from the models is most likely in other units."""
    notes, published = [], table["crps"].isna()
    table = table.dropna(subset="actual")
    models = table[~published[table.index]].groupby("series")["forecast"]
    expected = models.agg(lambda values: values.abs().median())
    for (model, name), rows in table[published[table.index]].groupby(["model", "series"]):
        ours, theirs = rows["actual"].abs().median(), rows["forecast"].abs().median()
        sizes = np.array([ours, expected.get(name, ours)])
        is_far = (np.abs(np.log((theirs + 1e-9) / (sizes + 1e-9))) > np.log(3)).all()
        if len(rows) > 3 and is_far and abs(theirs - ours) > rows["actual"].std() / 2:
            notes.append(
                f"The forecasts of {name} by {model} are typically {theirs:.3g}, and the outcomes "
                f"{ours:.3g}. They must be in the race's units, which are: {units[name]}."
            )
    return notes


def _terms(plan: RealTimePlan) -> list[str]:
    unit = next(name for name, code in BY.items() if code == plan.frequency[0])
    terms = [f"Horizons count {unit}s, from 0 for the one in which the forecast was made."]
    if plan.rivals:
        terms.append(
            f"The rivals' horizons are read as {unit}s too, and their growth as {plan.growth}."
        )
    for rule in dict.fromkeys(plan.truth.values()):
        names = listing(name for name, own in plan.truth.items() if own == rule)
        terms.append(f"The outcomes of {names} are those of {in_words(rule)}.")
    return terms

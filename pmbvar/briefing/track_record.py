"""The outlook's backtest: the same model on the same file, beside two simple rivals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing.effort import Effort
from pmbvar.data import calendar
from pmbvar.data.scales import MINIMUM_ROWS
from pmbvar.data.transforms import MEMORY
from pmbvar.data.trimming import Trimming
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import Quote
from pmbvar.errors import DataError
from pmbvar.evaluation.benchmarks import AR, ARSV
from pmbvar.evaluation.execution import Store
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.planning import LONGEST_DELAY, make_plan
from pmbvar.evaluation.race import Backtest
from pmbvar.evaluation.run import run_plan
from pmbvar.evaluation.significance import diebold_mariano
from pmbvar.model.spec import Spec
from pmbvar.projecting.events import FAR
from pmbvar.runtime.alerts import gathering

MODEL = "the outlook's model"
SCORES = ["forecasts", "mae", "crps_over_ar", "crps_over_arsv", "p_value", "coverage"]
COLUMNS = ["series", "ahead", *SCORES, *(f"crisis_{name}" for name in SCORES)]
_WILD_SHARE = 0.25  # of the series, in a period of crisis
_VERY_WILD = 4  # usual errors, beyond those that make a value wild
_FEWEST_ORIGINS, _FEWEST_FORECASTS, _FEWEST_SPACED = 4, 3, 12
_SPACINGS = {"M": 3, "W": 4, "D": 7, "b": 5}  # rows between origins; monthly ones are like today


class TrackRecord(NamedTuple):
    table: pd.DataFrame  # with `COLUMNS`
    method: str  # or why there was no backtest
    was_run: bool = False
    failures: Sequence[str] = ()
    crises: Sequence[str] = ()  # the spans that are scored apart

    @classmethod
    def absent(cls, reason: str) -> "TrackRecord":
        return cls(pd.DataFrame(columns=COLUMNS), reason)


def publication_delays(levels: pd.DataFrame, quarterly: Mapping[str, str]) -> dict[str, int]:
    """Those that give each origin the ragged end of today. A discontinued series has none.

    They are read from the levels, because a gap also hides the differences that follow it.
    """
    ages = levels.notna().to_numpy()[::-1].argmax(axis=0).tolist()
    delays = {
        name: max(min(age, 1), age - 2) if name in quarterly else age
        for name, age in zip(levels.columns, ages, strict=True)
    }
    return {name: delay for name, delay in delays.items() if 0 < delay <= LONGEST_DELAY}


def _steps(quote: Quote) -> list[int]:
    """The next release, about a year ahead, and the last period of the page's forecast."""
    last = len(quote.levels) - quote.released
    return sorted({1, min(FAR[quote.frequency], last), last})


def crisis_rows(data: pd.DataFrame, quarterly: Mapping[str, str], outputs: list[str]) -> np.ndarray:
    """Those in which many series are wild or one of `outputs` is very wild, and the year after."""
    data = data.drop(columns=list(quarterly)) if len(quarterly) < data.shape[1] else data
    trimming = Trimming.of(values := data.to_numpy())
    excess = trimming.excess(values)
    jumps = trimming.is_wild(excess) * np.abs(trimming.jumps(excess)) / trimming.sd
    wild, known = np.count_nonzero(jumps, axis=1), np.isfinite(values).sum(axis=1)
    struck = (wild >= _WILD_SHARE * known) & (wild >= np.clip(known, 1, 2))
    struck |= (jumps[:, data.columns.isin(outputs)] > _VERY_WILD).any(axis=1)
    kind = calendar.frequency(data.index)[0]
    return np.convolve(struck, np.ones(FAR[kind] + 1))[: len(data)] > 0


def plan_backtest(
    spec: Spec, panel: Panel, quotes: Mapping[str, Quote], effort: Effort
) -> Plan | str:
    """For the series in `quotes`, in their quoted units; or why there can be none."""
    data, quarterly, targets = panel.data, dict(spec.quarterly or {}), list(quotes)
    spare = min(len(data) // 3, len(data) - max(2 * MINIMUM_ROWS, panel.unadjusted_rows))
    spacing = _SPACINGS.get(calendar.frequency(data.index)[0], 1)
    spacing = spacing if spare >= spacing * _FEWEST_SPACED else 1
    origins = min(effort.origins, spare // spacing)
    if origins < min(_FEWEST_ORIGINS, effort.origins):
        return f"There is no backtest, because {len(data)} rows are too few to hold some back."
    delays = publication_delays(panel.levels.reindex(data.index), quarterly)
    horizons, filters = set[int](), {}
    for name, quote in quotes.items():
        every = 3 if name in quarterly else 1
        steps = [
            k
            for k in _steps(quote)
            if k == 1 or origins * spacing >= every * k + 2 * max(every, spacing)
        ]
        horizons |= {
            every * k - month - delays.get(name, 0) for k in steps for month in range(every)
        }
        filters[name] = quote.filter(max(_steps(quote)))
    refit = spacing * -(-(origins + 1) // effort.refits)
    chain = {"draws": effort.backtest_draws, "tune": effort.backtest_tune, "chains": 1}
    entries = {
        MODEL: Entry(spec, list(data.columns), chain, refit, max(effort.refits // 2, 1)),
        "ARSV": Entry(ARSV(exclude=spec.exclude), targets, chain, refit),
        "AR": Entry(AR(exclude=spec.exclude, all_rows=True), targets, {}, 1),
    }
    start, memory = (
        calendar.label(data.index[-origins * spacing]).removeprefix("row "),
        data.attrs[MEMORY],
    )
    try:
        with gathering():  # of the sample, which the page describes
            plan = make_plan(
                data, None, entries, start, None, sorted(horizons), None, targets, delays, memory
            )
    except DataError as error:
        return f"There is no backtest, because the data do not allow one. {error}"
    return replace(plan, filters=filters, spacing=spacing, years=())


def count_origins(plan: Plan) -> int:
    return int(plan.scored.any(axis=1).sum())


def _method(plan: Plan) -> str:
    first, last = map(calendar.label, plan.origins[plan.scored.any(axis=1)][[0, -1]])
    every = plan.entries[MODEL].refit_every // plan.spacing
    return (
        f"The same model forecast the headlines out of sample from {count_origins(plan)} origins, "
        f"between {first} and {last}, beside two simple rivals. At each it saw only the earlier "
        "rows of this file"
        + ", with today's delays in publication" * bool(plan.delays)
        + ". The AR was estimated again at each origin, and the other two "
        + (f"after every {every} origins" if every > 1 else "too")
        + ". The data are today's, so the forecasts had the benefit of later revisions."
    )


def run_backtest(
    plan: Plan,
    quotes: Mapping[str, Quote],
    seed: int,
    workers: int,
    folder: Path | None,
    shown: bool,
) -> TrackRecord:
    race = run_plan(plan, seed, workers, store := Store(folder), shown)
    store.prune()
    notes = [
        f"In the backtest, {name} failed at some origins, which are not scored. "
        f"{rows['cause'].iloc[0]}"
        for name, rows in race.failures.groupby("model")
    ]
    outputs = [name for name, quote in quotes.items() if quote.meaning.kind == "output"]
    crisis, index = crisis_rows(plan.data, plan.quarterly, outputs), plan.data.index
    crisis[: plan.stops[0] - 1] = False
    edges = np.flatnonzero(np.diff(np.r_[False, crisis, False])).reshape(-1, 2) - [0, 1]
    spans = tuple(" to ".join(dict.fromkeys(map(calendar.label, index[pair]))) for pair in edges)
    return TrackRecord(
        _scores(race, plan, quotes, index[crisis]), _method(plan), True, notes, spans
    )


def _scores(
    race: Backtest, plan: Plan, quotes: Mapping[str, Quote], crisis: pd.Index
) -> pd.DataFrame:
    """By series and step, where all the models forecast. Those of a crisis are apart."""
    if MODEL not in race.models or "AR" not in race.models:
        return pd.DataFrame(columns=COLUMNS)
    forecasts, rows = race.forecasts(), []
    forecasts["crisis"] = forecasts["origin"].isin(crisis) | forecasts["period"].isin(crisis)
    for name, quote in quotes.items():
        own, every = forecasts[forecasts["series"] == name], 3 if name in plan.quarterly else 1
        ahead = -(-(own["horizon"] + plan.delays.get(name, 0)) // every)
        for step in _steps(quote):
            overlap = -(-step * every // plan.spacing)
            calm, wild = (
                _summary(own[(ahead == step) & (own["crisis"] == k)], overlap)
                for k in (False, True)
            )
            if calm[0] + wild[0] >= _FEWEST_FORECASTS:
                rows.append((name, step, *calm, *wild))
    return pd.DataFrame(rows, columns=COLUMNS)


def _summary(forecasts: pd.DataFrame, overlap: int) -> tuple[float, ...]:
    """The `SCORES`."""
    wide = forecasts.set_index(["origin", "horizon", "model"])
    if (wide := wide[["crps", "pit", "actual", "mean"]].unstack().dropna()).empty:
        return 0, *[np.nan] * (len(SCORES) - 1)
    crps, error = wide["crps"], wide["actual", MODEL] - wide["mean", MODEL]
    ratios = crps[MODEL].mean() / crps.mean().reindex(["AR", "ARSV"])
    p_value = diebold_mariano((crps[MODEL] - crps["AR"]).to_numpy(), overlap)
    covered = (np.abs(wide["pit", MODEL] - 0.5) <= 0.45).mean()
    return len(wide), error.abs().mean(), *ratios, float(p_value), covered

"""Do an outlook's work: the fit, the simulation, the news and the backtest."""

import datetime
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from pmbvar.briefing import tables
from pmbvar.briefing.changes import explain_changes
from pmbvar.briefing.convergence import judge_chains
from pmbvar.briefing.events import usual_events
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.paths import Paths, Simulation, simulate
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.sentences import counted, on_lateness
from pmbvar.briefing.track_record import TrackRecord, count_origins, run_backtest
from pmbvar.briefing.trends import trend_table
from pmbvar.errors import ConvergenceWarning
from pmbvar.results.fit import state_of
from pmbvar.runtime.alerts import gathering, noting, warn
from pmbvar.runtime.threads import stopping_at_interrupt


def _announce(prepared: Prepared, text: str) -> None:
    if prepared.sampling.progressbar:
        print(text, file=sys.stderr, flush=True)


@stopping_at_interrupt()
def run(prepared: Prepared, seed: int, kept: Path | None) -> Findings:
    """The fit comes first, so that a refusal is prompt. Its draws are gone before the backtest."""
    findings, sampling = _forecast(prepared), prepared.sampling
    if isinstance(plan := prepared.backtest, str):
        return replace(findings, track_record=TrackRecord.absent(plan))
    _announce(prepared, f"Backtesting the model and two rivals at {count_origins(plan)} origins.")
    record = run_backtest(
        plan, prepared.leading, seed, sampling.workers, kept, sampling.progressbar
    )
    return replace(findings, track_record=record)


def _forecast(prepared: Prepared) -> Findings:
    sampling, design, announce = prepared.sampling, prepared.design, partial(_announce, prepared)
    announce(f"Fitting {prepared.spec.engine.name} to {design.n_series} series.")
    with gathering() as messages:
        fit = prepared.spec.engine.fit(design, sampling)
    fitted, cautions = state_of(fit), list[str]()
    verdict, is_grave, problems = judge_chains(fit, list(prepared.leading))
    announce("Simulating the forecast.")
    with noting(cautions):
        if lateness := on_lateness(prepared.panel.data.index, datetime.date.today()):
            warn(lateness)
        for message in messages:
            if message.category is not ConvergenceWarning:
                warn(message)
        for problem in problems:
            warn(problem)
        if is_grave:
            warn(verdict, ConvergenceWarning)
        found = simulate(
            fitted, prepared.horizon, prepared.conditions, prepared.effort.paths, sampling.rng
        )
    forecast, changes = _table(prepared, found.baseline), None
    if prepared.earlier is not None:
        announce("Tracing the changes to their releases.")
        changes = explain_changes(
            fitted,
            prepared.panel,
            prepared.leading,
            prepared.earlier,
            forecast,
            sampling.progressbar,
        )
    notes = [
        f"The model is {fit.spec.engine.name} with {counted(design.lags, 'lag')}. It has "
        f"{sampling.chains} chains of {sampling.draws:,} draws"
        + f", after {sampling.tune} for tuning" * prepared.spec.engine.is_chain(design)
        + ".",
        verdict,
    ]
    trends = trend_table(fitted, prepared.leading)
    fitted.release()
    scenario = found.scenario and _table(prepared, found.scenario)
    outcome = forecast, scenario, found.surprise, _chances(prepared, found), found.paths
    return Findings(prepared, *outcome, changes, TrackRecord.absent(""), notes, cautions, trends)


def _table(prepared: Prepared, paths: Paths) -> pd.DataFrame:
    parts = {
        name: tables.tabulate(quote, paths.levels(quote), prepared.first_forecast(name))
        for name, quote in prepared.quotes.items()
    }
    return pd.concat(parts, names=["series", "time"])


def _chances(prepared: Prepared, found: Simulation) -> pd.DataFrame:
    quotes, events = prepared.quotes, list(prepared.events)
    for quote in prepared.leading.values():
        events += usual_events(quote, found.baseline)
    cases = {"baseline": found.baseline} | ({"scenario": found.scenario} if found.scenario else {})
    shares = {
        case: {
            one.text: one.happens(paths.levels(quotes[one.series], one.earliest)).mean()
            for one in events
        }
        for case, paths in cases.items()
    }
    return pd.DataFrame(shares).rename_axis("event")

"""Do an outlook's work: the fit, the simulation, the news and the backtest."""

import datetime
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pmbvar.briefing import tables
from pmbvar.briefing.changes import Changes, explain_changes
from pmbvar.briefing.convergence import examine_chains
from pmbvar.briefing.earlier import still_in_force
from pmbvar.briefing.findings import Findings, Outcome
from pmbvar.briefing.kept_fit import Estimated, KeptFit
from pmbvar.briefing.memo import Memo
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.rounds import earlier_rounds, round_table
from pmbvar.briefing.sentences import counted, on_lateness
from pmbvar.briefing.terms import HEADLINE, MODEL
from pmbvar.briefing.track_record import TrackRecord, count_origins, plan_backtest, run_backtest
from pmbvar.briefing.trends import trend_table
from pmbvar.errors import ConvergenceWarning, DataError
from pmbvar.model.lengthening import iterations, run_of
from pmbvar.projecting.contributions import contribution_table
from pmbvar.projecting.events import usual_events
from pmbvar.projecting.imposing import Case
from pmbvar.projecting.paths import Paths
from pmbvar.projecting.projection import Projector
from pmbvar.projecting.statements import Said
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.fit import Fit, state_of
from pmbvar.results.forecast.forecasting import warn_of_doubts
from pmbvar.results.forecast.scenarios import surprise_of
from pmbvar.runtime.alerts import gathering, noting, warn
from pmbvar.runtime.threads import single_blas_thread, stopping_at_interrupt


def _announce(prepared: Prepared, text: str) -> None:
    if prepared.sampling.progressbar:
        print(text, file=sys.stderr, flush=True)


@stopping_at_interrupt()
def run(prepared: Prepared, kept: KeptFit) -> Findings:
    """The fit comes first, so that a refusal is prompt. Its draws are gone before the backtest."""
    findings = _forecast(prepared, _estimate(prepared, kept), kept)
    return replace(findings, track_record=_track_record(prepared, kept.memo()))


def _track_record(prepared: Prepared, memo: Memo) -> TrackRecord:
    sampling, effort, leading = prepared.sampling, prepared.effort, prepared.leading
    if not effort.origins:
        return TrackRecord.absent("No backtest was asked for.")

    def work() -> list[object]:
        if isinstance(plan := plan_backtest(prepared.spec, prepared.panel, leading, effort), str):
            found = TrackRecord.absent(plan)
        else:
            origins = count_origins(plan)
            _announce(prepared, f"Backtesting the model and two rivals at {origins} origins.")
            how = prepared.seed, sampling.workers, memo.folder, sampling.progressbar
            found = run_backtest(plan, leading, *how)
        return [found.table.to_dict("list"), *found[1:]]

    asked = [(name, quote.growth) for name, quote in leading.items()], effort, prepared.horizon
    table, *rest = memo.recall("scores", (prepared.panel.data, prepared.panel.levels, asked), work)
    if (record := TrackRecord(pd.DataFrame(table), *rest)).failures:
        memo.forget("scores")
    return record


def _estimate(prepared: Prepared, kept: KeptFit) -> Estimated:
    engine, design, found = prepared.spec.engine, prepared.design, kept.find()
    if found and found.chains.is_settled:
        _announce(prepared, f"Using the fit in {kept.source}, which has the same data and model.")
        return found
    if found:
        _announce(prepared, f"Going on with the fit in {kept.source}, which has not converged.")
        sampling = kept.with_journal(prepared.sampling, kept.memo(found.fit).key)
    else:
        sampling = kept.sampling()
        warm = ", from the last round's chains" * bool(sampling.start)
        _announce(prepared, f"Fitting {engine.name} to {design.n_series} series{warm}.")
    with gathering() as messages:
        fit = engine.fit(design, sampling, found and found.fit)
    others: list[str] = [one for one in messages if one.category is not ConvergenceWarning]
    stopped = next((one for one in messages if one.endswith(sampling.remedy)), None)
    kept.stage(found := Estimated(fit, examine_chains(fit, others, stopped)))
    return found


def _forecast(prepared: Prepared, estimated: Estimated, kept: KeptFit) -> Findings:
    sampling, terms, (fit, chains) = prepared.sampling, prepared.terms, estimated
    fitted, cautions, memo = state_of(fit), list[str](), kept.memo(fit)
    _announce(prepared, "Simulating the forecast.")
    with noting(cautions), single_blas_thread():
        if lateness := on_lateness(prepared.panel.data.index, datetime.date.today()):
            warn(lateness)
        for problem in chains.cautions:
            warn(problem)
        if chains.is_grave:
            warn(chains.verdict, ConvergenceWarning)
        steps, size = _steps_from_earlier(prepared), (prepared.horizon, prepared.effort.paths)
        projector = Projector(
            fitted, prepared.quotes, terms, steps, *size, prepared.seed, sampling.workers
        )
        own, assumed, projection, *others = _outcomes(prepared, projector)
        warn_of_doubts(fitted, prepared.horizon)
        changes = _changes(prepared, fitted, projector, steps, projection, memo)
    notes = [_about(fit, prepared), chains.verdict]
    trends = trend_table(fitted, prepared.leading)
    fitted.release()
    scenarios = dict(zip(terms.scenarios, others, strict=True))
    cases = {HEADLINE: projection} | ({MODEL: own} if terms.conditioned else {}) | scenarios
    rounds = earlier_rounds(prepared.earlier, prepared.quotes)
    return Findings(
        prepared,
        own,
        assumed,
        projection,
        scenarios,
        _chances(prepared, {name: one.paths for name, one in cases.items()}),
        contribution_table(terms.identities, prepared.quotes, projection.paths),
        changes,
        rounds,
        round_table(rounds, prepared.panel.levels, prepared.leading, projection.table),
        TrackRecord.absent(""),
        notes,
        cautions,
        trends,
    )


def _about(fit: Fit, prepared: Prepared) -> str:
    run, sizes = run_of(fit), fit.idata["posterior"].sizes
    return (
        f"The model is {fit.spec.engine.name} with {counted(prepared.design.lags, 'lag')}. It has "
        f"{sizes['chain']} chains of {sizes['draw']:,} draws"
        + f", kept from {iterations(fit):,} iterations" * (run.thin > 1)
        + f", after {run.tune} for tuning" * prepared.spec.engine.is_chain(prepared.design)
        + "."
    )


def _outcomes(prepared: Prepared, projector: Projector) -> list[Outcome]:
    """The model's own, that with the assumptions, the projection, and then the scenarios."""
    terms = prepared.terms
    assumed, whole = projector.given(terms.assumptions), projector.given(terms.conditioned)
    whole = whole._replace(strain=whole.strain.plus(assumed.strain, -1))
    cases: list[Case] = [projector.own, assumed, whole, *map(projector.scenario, terms.scenarios)]
    distinct = list(dict.fromkeys(one.paths for one in cases))
    found = [_table(prepared, prepared.quotes, paths) for paths in distinct]
    return [
        Outcome(
            found[distinct.index(one.paths)],
            one.paths,
            surprise_of(one.strain, one.drawn.kept),
            one.is_flattened,
        )
        for one in cases
    ]


def _table(prepared: Prepared, names: Iterable[str], paths: Paths) -> pd.DataFrame:
    parts = {
        name: tables.tabulate(prepared.quotes[name], paths, prepared.first_forecast(name))
        for name in names
    }
    return pd.concat(parts, names=["series", "time"])


def _steps_from_earlier(prepared: Prepared) -> list[Said]:
    """The earlier conditions that are still in force; then those with today's assumptions."""
    if prepared.earlier is None:
        return []
    record = prepared.earlier.record
    joined = partial(still_in_force, record=record, quotes=prepared.quotes, design=prepared.design)
    starts = joined(record.assumptions, beside=Said()), prepared.terms.assumptions
    return [joined(record.judgement, beside=one) for one in starts]


def _changes(
    prepared: Prepared,
    fitted: Fitted,
    projector: Projector,
    steps: list[Said],
    today: Outcome,
    memo: Memo,
) -> Changes | None:
    if (earlier := prepared.earlier) is None:
        return None
    _announce(prepared, "Tracing the changes to their causes.")
    medians, record = today.table.loc[prepared.headlines, "50%"].to_frame("now"), earlier.record
    try:
        cases = list(map(projector.given, steps))
    except DataError as error:
        cases = [projector.own, projector.given(prepared.terms.assumptions)]
        earlier.notes.append(
            "The earlier assumptions and judgement cannot be imposed today, so their effect counts "
            f"under estimating again. {error}"
        )
    old, middle = (_table(prepared, prepared.headlines, one.paths)["50%"] for one in cases)
    if prepared.terms.assumptions or any(record.assumptions):
        medians["assumptions"] = middle - old
    if prepared.terms.judgement or any(record.judgement):
        medians["judgement"] = medians["now"] - middle
    about = prepared.panel, prepared.quotes, prepared.headlines, earlier
    return explain_changes(fitted, *about, medians, memo, prepared.sampling.progressbar)


def _chances(prepared: Prepared, cases: dict[str, Paths]) -> pd.DataFrame:
    events = [*prepared.events, *(one.event for one in prepared.terms.conditioned.chances)]
    for quote in prepared.leading.values():
        events += usual_events(quote, cases[HEADLINE])
    shares = {
        case: {
            one.text: np.average(one.among(paths, prepared.quotes), weights=paths.weights)
            for one in events
        }
        for case, paths in cases.items()
    }
    return pd.DataFrame(shares).rename_axis("event")

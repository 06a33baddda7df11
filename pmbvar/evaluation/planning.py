"""From the arguments of `backtest` to a `Plan`, with every check on the way."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.data.exog import first_covered, rows_for
from pmbvar.data.quarters import at_quarter_ends, quarterly_columns
from pmbvar.data.sample import MOST_RAGGED, sample_rows, warn_of_cuts, warn_of_gaps
from pmbvar.data.scales import MINIMUM_ROWS
from pmbvar.errors import DataError, SpecError, listing, require_known, whole_number
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.plan import Plan
from pmbvar.settings.values import names

LONGEST_DELAY = MOST_RAGGED - 2  # a quarterly figure is up to two months older still


def make_plan(
    frame: pd.DataFrame,
    exog: object,
    entries: Mapping[str, Entry],
    start: object,
    end: object,
    horizons: Sequence[int] | None,
    window: int | None,
    targets: Sequence[str] | None,
    delays: Mapping[str, int] | None,
    memory: str | None,
) -> Plan:
    used = [name for name in frame if any(name in entry.series for entry in entries.values())]
    scored, late = _targets(frame, used, entries, targets), _delays(delays, frame)
    declared = [k for one in entries.values() for k in getattr(one.model, "quarterly", None) or ()]
    found = {
        *quarterly_columns(frame[used]),
        *(declared if calendar.frequency(frame.index) == "M" else ()),
    }
    quarterly = {name: "mean" for name in used if name in found}
    frame = at_quarter_ends(frame[used], quarterly)
    steps = _horizons(horizons, max(late.get(name, 0) for name in scored), set(scored) <= found)
    index = frame.index
    limit = len(index) if end is None else int((index <= calendar.locate(index, end, "end")).sum())
    samples = {
        k: sample_rows(frame[one.series], quarterly, one.model.all_rows)
        for k, one in entries.items()
    }
    stop, known = sample_rows(frame[scored], quarterly, True).stop, None
    if exog is not None:
        samples, stop, known = _with_exog(frame, exog, samples, min(stop, limit), stop)
    _warn_of_samples(frame, entries, samples, quarterly, memory)

    entries = {name: one.for_pieces_of(frame, memory) for name, one in entries.items()}
    first, last = int((index < calendar.locate(index, start)).sum()), min(limit, stop)
    needed = MINIMUM_ROWS if window is None else whole_number("window", window, MINIMUM_ROWS)
    latest = max(rows.start for rows in samples.values())
    before = min(first, *(rows.stop for rows in samples.values())) - latest
    if not steps or before < needed or first + max(steps[-1], 1) > last:
        raise DataError(
            f"start={start!r} leaves {max(before, 0)} rows to fit and "
            f"{max(last - first, 0)} to forecast, of the data from "
            f"{calendar.label(index[latest])} to {calendar.label(index[stop - 1])}. "
            f"That must be at least {needed}, and at least the longest horizon."
        )
    stops = np.arange(first, min(last - steps[0], len(index) if exog is None else last) + 1)
    plan = Plan(
        frame, known, entries, samples, stops, last, steps, scored, window, late, quarterly, memory
    )
    if idle := np.compress(~plan.scored.any(axis=0), steps).tolist():
        raise DataError(
            f"At horizon {listing(idle)} there is no outcome of {listing(scored)} to score from "
            f"{start} on. Start earlier, or choose other targets or horizons."
        )
    return replace(plan, years=_years(plan))


def _years(plan: Plan) -> tuple[int, ...]:
    """Those of the first two that the horizons reach, and that have an outcome."""
    if calendar.frequency(plan.data.index)[0] not in "QMW":
        return ()
    length = calendar.per_year(plan.data.index)
    reached = tuple(year for year in (1, 2) if length * year <= plan.horizons[-1])
    if not reached:
        return ()
    return tuple(
        np.compress(replace(plan, years=reached).of_years.scored.any(axis=0), reached).tolist()
    )


def _with_exog(
    frame: pd.DataFrame, exog: object, samples: Mapping[str, slice], last: int, stop: int
) -> tuple[dict[str, slice], int, pd.DataFrame]:
    """It must cover the rows in which every series has started and none has ended, at the least."""
    begun = int(frame.notna().cummax().all(axis=1).to_numpy().argmax())
    first = min(rows.start for rows in samples.values())
    shared = min(rows.stop for rows in samples.values())
    try:
        rows_for(exog, frame.index[min(begun, last - 1) : last])
    except DataError:
        last, stop = min(last, shared), shared
    first += first_covered(exog, frame.index[first:last], max(min(begun, last - 1) - first, 0))
    known = rows_for(exog, frame.index[first:last]).reindex(frame.index)
    if last == stop < len(frame):  # today's forecast need not be given it again
        with suppress(DataError):
            known.iloc[last:] = as_frame(exog, "exog").reindex(frame.index[last:]).to_numpy()
    return (
        {k: slice(max(first, rows.start), min(stop, rows.stop)) for k, rows in samples.items()},
        stop,
        known,
    )


def _horizons(given: Sequence[int] | None, delay: int, quarterly: bool) -> tuple[int, ...]:
    """For targets whose longest delay is `delay`, and which are all `quarterly` or not."""
    if given is None:
        return (1,) if not quarterly else (0, 1, 2) if delay else (1, 2)
    return tuple(
        sorted({whole_number("horizons", h, 1 - delay) for h in np.atleast_1d(given).tolist()})
    )


def _delays(given: object, frame: pd.DataFrame) -> dict[str, int]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise SpecError(f'delays must map series to periods, as in {{"GDP": 1}}, not {given!r}.')
    delays = {} if given is None else {str(name): value for name, value in given.items()}
    require_known(delays, frame.columns, "series for delays named")
    return {k: whole_number(f"delays[{k!r}]", v, 0, LONGEST_DELAY) for k, v in delays.items()}


def _targets(
    frame: pd.DataFrame, used: list[str], entries: Mapping[str, Entry], given: object
) -> list[str]:
    common = [name for name in used if all(name in entry.series for entry in entries.values())]
    scored = common if given is None else list(names("targets", given))
    require_known(scored, frame.columns, "series", DataError)
    if not scored or (absent := [name for name in scored if name not in common]):
        raise SpecError(
            f"Every model must have the targets. Some lack {listing(absent if scored else used)}."
        )
    return scored


def _warn_of_samples(
    frame: pd.DataFrame,
    entries: Mapping[str, Entry],
    samples: Mapping[str, slice],
    quarterly: Mapping[str, str],
    memory: str | None,
) -> None:
    """Once for each sample."""
    users: dict[tuple[frozenset[str], int, int], list[str]] = {}
    for name, entry in entries.items():
        rows = samples[name]
        users.setdefault((frozenset(entry.series), rows.start, rows.stop), []).append(name)
    for models in users.values():
        subject = "The sample" if len(users) == 1 else f"The sample of {listing(models)}"
        entry = entries[models[0]]
        sample = frame[entry.series], quarterly, samples[models[0]]
        warn_of_cuts(*sample, subject, all_rows=entry.model.all_rows, memory=memory, racing=True)
        warn_of_gaps(*sample)

"""From the user's tables to a `Design`, with every check on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data import calendar, levels, quarters
from pmbvar.data.checks import (
    as_frame,
    constant_columns,
    require_distinct_names,
    require_no_infinity,
    require_variation,
)
from pmbvar.data.design import Design
from pmbvar.data.exog import first_covered, rows_for
from pmbvar.data.holes import Total
from pmbvar.data.sample import (
    extents,
    released_after,
    sample_rows,
    warn_of_cuts,
    warn_of_gaps,
    within,
)
from pmbvar.data.scales import AR_ORDER, FEWEST_PAIRS, MINIMUM_ROWS, clean_rows, too_short
from pmbvar.data.transforms import MEMORY
from pmbvar.data.window import Window, first_in_window
from pmbvar.errors import DataError, SpecError, listing, require_known
from pmbvar.runtime.alerts import warn_unless_muted

_LARGEST, _SMALLEST = 1e100, 1e-100  # variances and their products stay within a float


def usual_lags(data: object, all_rows: bool) -> int:
    """12 for monthly data, 2 for annual data and otherwise 4, but a fifth of the rows at most."""
    frame = as_frame(data)
    begun = frame.notna().cummax() & frame.notna()[::-1].cummax()
    rows = int((begun.any(axis=1) if all_rows else begun.all(axis=1)).sum())
    return max(1, min({"Y": 2, "M": 12}.get(calendar.frequency(frame.index)[0], 4), rows // 5))


def make_design(
    data: object,
    exog: object,
    lags: int,
    intercept: bool,
    exclude: Sequence[str] = (),
    all_rows: bool = True,
    quarterly: Mapping[str, str] | None = None,
    window: Window = None,
) -> Design:
    """Validate the user's tables."""
    memory = getattr(data, "attrs", {}).get(MEMORY)
    whole, rules = with_quarters(as_frame(data), quarterly or {}, memory)
    rows = sample_rows(whole, rules, all_rows)
    if all_rows and exog is not None:
        latest = max(min(int(extents(whole, rules)[0].max()), rows.stop - 1) - rows.start, 0)
        rows = slice(rows.start + first_covered(exog, whole.index[rows], latest), rows.stop)
    require_no_infinity(whole.iloc[rows.start :])
    if window is not None:
        known = None if exog is None else rows_for(exog, whole.index[rows])
        if skipped := first_in_window(whole.iloc[rows], known, window, lags, exclude, rules):
            whole, rows = (
                whole.iloc[rows.start + skipped :],
                slice(0, rows.stop - rows.start - skipped),
            )
    used = whole.iloc[rows.start :]
    warn_of_cuts(whole, rules, rows, all_rows=all_rows, memory=memory)
    totals = known_totals(used, rules, memory)
    end = max([len(released_after(used, 0)), *(one.last + 1 for one in totals)])
    frame, released = whole.iloc[rows], whole.iloc[rows.stop : rows.start + end]
    excluded = within(frame.index, exclude)
    _require_enough(frame, excluded, lags, rules)
    regressors, later = frame.iloc[:, :0], released.iloc[:, :0]
    if exog is not None:
        regressors = rows_for(exog, frame.index)
        later = regressors.iloc[:0]
        if len(released):
            later = as_frame(exog, "exog").reindex(released.index)
        require_distinct_names([*frame.columns, *regressors.columns])
        require_variation(regressors.iloc[lags:], "Leave it out: intercept=True adds a constant.")
        _require_representable(regressors)
    design = Design(frame, regressors, lags, intercept, lags, excluded, released, later, memory)
    if design.kept.sum() < 2 or clean_rows(excluded, AR_ORDER).sum() < AR_ORDER + 2:
        raise DataError(f"exclude leaves too few of the {len(frame)} rows. Exclude fewer periods.")
    if idle := list(regressors.columns[constant_columns(regressors.iloc[lags:][design.kept])]):
        raise DataError(
            f"The regressor {listing(map(repr, idle))} varies only in the excluded periods, so its "
            "effect cannot be estimated. Leave it out, or do not exclude those periods."
        )
    warn_of_gaps(whole, rules, rows)
    return replace(design, quarterly=rules, totals=totals)


def with_quarters(
    frame: pd.DataFrame, given: Mapping[str, str], memory: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table with its quarterly figures in their last months, and each such series' rule."""
    require_known(given, frame.columns, "series for quarterly named")
    if given and calendar.frequency(frame.index) != "M":
        raise SpecError(
            f"quarterly is for a monthly table, and this one is {calendar.describe(frame.index)}. "
            "Leave quarterly out, or use pmbvar.join to add these series to monthly ones."
        )
    found = [name for name in quarters.quarterly_columns(frame) if name not in given]
    frame = quarters.at_quarter_ends(frame, [*given, *found])
    rules = levels.likely_rules(memory, frame, list(found))
    for name in levels.without_transformations(memory, frame, found):
        warn_of_guessed_rule(name, rules[name])
    return frame, rules | dict(given)


def warn_of_guessed_rule(name: str, rule: str) -> None:
    taken = "a growth rate" if rule == "growth" else "the mean of its months"
    warn_unless_muted(
        f"Series {name!r} has one value a quarter, which is taken to be {taken}. To give its "
        f'rule, set quarterly={{"{name}": "growth"}} (--quarterly {name}=growth). The other '
        'rules are "mean", "sum" and "last".'
    )


def known_totals(
    frame: pd.DataFrame, quarterly: Mapping[str, str], memory: str | None
) -> tuple[Total, ...]:
    across_gaps = levels.totals_across_gaps(memory, frame, quarterly)
    return (*quarters.published(frame, quarterly), *across_gaps)


def _require_enough(
    frame: pd.DataFrame, excluded: np.ndarray, lags: int, quarterly: Mapping[str, str]
) -> None:
    needed = max(lags + 2, MINIMUM_ROWS)
    first, last = (calendar.label(frame.index[i]) for i in (0, -1))
    if len(frame) < needed:
        remedy = "Add rows" + (" or use fewer lags." if needed > MINIMUM_ROWS else ".")
        raise DataError(
            f"There are too few rows: {listing(frame.columns, 3)} have {len(frame)} ({first} to "
            f"{last}), and a model with lags={lags} needs {needed}. {remedy}"
        )
    if short := too_short(frame, excluded, quarterly):
        counts = [f"{name!r} ({frame[name][~excluded].count()})" for name in short]
        remedy = "Leave it out, or use a longer sample or window."
        if (frame[short][~excluded].count() >= MINIMUM_ROWS).all():
            remedy = "Leave it out. The only frequencies that mix are monthly and quarterly."
        raise DataError(
            f"Series {listing(counts)} has too few values from {first} to {last} to be estimated. "
            f"A series needs {MINIMUM_ROWS}, with {FEWEST_PAIRS} pairs among them in consecutive "
            f"periods. {remedy}"
        )
    require_variation(
        frame[~excluded] if excluded.sum() < len(frame) - 1 else frame, "Leave it out."
    )
    _require_representable(frame)


def _require_representable(frame: pd.DataFrame) -> None:
    size = np.nanmax(np.abs(frame.to_numpy()), axis=0)
    for j in np.flatnonzero((size > _LARGEST) | (size < _SMALLEST))[:1]:
        period = calendar.label(frame.iloc[:, j].abs().idxmax())
        raise DataError(
            f"Series {frame.columns[j]!r} reaches {size[j]:.3g} in size, at {period}: its variance "
            "cannot be held in a float. Change its units."
        )

"""The outcomes of a race in real time, from the release that counts as the truth."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from pmbvar.data.vintages import Vintages, as_day
from pmbvar.describing.panel import Panel
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.racing.day import Figures

type Truth = str | Mapping[str, str]

_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def read_truth(
    given: object, targets: Sequence[str], series: Sequence[str]
) -> dict[str, str | int | pd.Timestamp]:
    """By target: "first", "latest", the months after a period ends, or a day."""
    each = given if isinstance(given, Mapping) else dict.fromkeys(targets, given)
    require_known(each, series, "series for truth named")
    return {name: _rule(each.get(name, "latest")) for name in targets}


def _rule(given: object) -> str | int | pd.Timestamp:
    text = str(given).strip().lower()
    if text in ("first", "latest"):
        return text
    if found := re.fullmatch(r"(\d{1,2}) *(month|quarter|year)s?( later)?", text):
        return int(found[1]) * _MONTHS[found[2]]
    try:
        return as_day(given)
    except DataError:
        raise SpecError(
            'truth must be "first", "latest", a delay such as "2 quarters", or a day such as '
            f'"2025-02-15", not {given!r}.'
        ) from None


def in_words(rule: str | int | pd.Timestamp) -> str:
    if isinstance(rule, int):
        return f"the vintage {rule} month{'s' * (rule != 1)} after each period"
    return f"the {rule} release" if isinstance(rule, str) else f"the vintage of {rule.date()}"


def outcomes(
    vintages: Vintages,
    panel_on: Callable[[pd.Timestamp], Panel | None],
    figures: Figures,
    truth: Mapping[str, str | int | pd.Timestamp],
) -> np.ndarray:
    """(targets, periods), with NaN where that release has yet to come."""
    days, known = vintages.dates, dict[tuple[str, int], dict[int, float]]()

    def released(name: str, vintage: int) -> dict[int, float]:
        if (name, vintage) not in known:
            known[name, vintage], panel = {}, panel_on(days[vintage]) if vintage >= 0 else None
            if panel and name in panel.meanings:
                quote, own = figures.quoted(panel, name, panel.data.index)
                known[name, vintage] = dict(zip(own, quote.known(list(own.values())), strict=True))
        return known[name, vintage]

    def outcome(name: str, at: int) -> float:
        rule, end = truth[name], figures.periods[at].asfreq("M", "end")
        if rule == "first":
            later = range(days.searchsorted(end.start_time), len(days))
            each = (released(name, vintage).get(at, np.nan) for vintage in later)
            is_out = not np.isnan(released(name, len(days) - 1).get(at, np.nan))
            return next(one for one in each if not np.isnan(one)) if is_out else np.nan
        day = days[-1] if rule == "latest" else rule
        if isinstance(rule, int):
            day = (end + rule).end_time
            if day.to_period("Q") > days[-1].to_period("Q"):
                return np.nan
        return released(name, days.searchsorted(day, "right") - 1).get(at, np.nan)

    return np.array(
        [[outcome(k, at) for at in range(len(figures.periods))] for k in figures.targets]
    )

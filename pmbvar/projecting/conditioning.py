"""From statements in the quoted units to targets for the series as they are fitted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.holes import Total
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError
from pmbvar.projecting.paths import as_total
from pmbvar.projecting.statements import SCENARIO, Said, Statement
from pmbvar.results.forecast.conditions import beside_released, require_within_bounds
from pmbvar.results.forecast.so_far import SoFar, check_so_far
from pmbvar.results.forecast.targets import Curve, Target, observed

_ABSURD, _UNLIKELY = 20.0, 2.0  # times as far as the series usually moves
_IF_MEANT = "If the value is meant, add --extreme (extreme=True)."


def target_of(
    statement: Statement, quote: Quote, design: Design, values: np.ndarray | None = None
) -> Target:
    """`values` are the figure's in each path, for a statement that gives it no single one."""
    figure, form = statement.figure, quote.linear(statement.figure)
    total, curve = as_total(design, quote, form), None
    scale = total.weights[-1]

    def on_sum(value: float | np.ndarray) -> np.ndarray:
        value = np.asarray(value)
        with np.errstate(invalid="ignore", divide="ignore"):
            line = (
                np.log1p(value / 100) if figure.base else np.log(value) if quote.logged else value
            )
        if np.isnan(line[np.isfinite(value)]).any() or np.isinf(line[np.isfinite(value)]).any():
            raise DataError(
                f"{quote.name!r} cannot be {value.min():g} in {figure.label}, because its level "
                f"must stay positive. Values are in the outlook's units, here: {quote.unit()}."
            )
        return np.where(np.isinf(value), value, (line - form.constant) / scale)

    centre = statement.centre
    total = total._replace(
        weights=tuple(k / scale for k in total.weights), value=float(on_sum(centre))
    )
    if quote.logged and len(figure.rows) > 1:  # the sum would make its means geometric
        levels = [
            quote.linear(Figure("", range(k, k + 1))) for k in (*figure.rows, *(figure.base or ()))
        ]
        parts = tuple(as_total(design, quote, one)._replace(value=one.constant) for one in levels)
        curve = Curve(parts, partial(_of_means, figure, form.constant, scale))
    if limits := statement.limits:
        least = -100 if figure.base else 0 if quote.logged else -np.inf
        low, high = on_sum(-np.inf if limits.low <= least else limits.low), on_sum(limits.high)
        return Target((total,), np.nan, (float(low), float(high)), (), curve)
    if values is not None:
        return Target((total,), on_sum(values), None, (), curve)
    error = (
        float(on_sum(centre + statement.entries["error"]) - total.value)
        if "error" in statement.entries
        else 0
    )
    return observed(total, error, curve)


def _of_means(figure: Figure, constant: float, scale: float, logs: np.ndarray) -> np.ndarray:
    """From the log levels of its periods, and then of any base."""
    levels, count = np.exp(logs - logs[:, :1]), len(figure.rows)
    base = np.log(levels[:, count:].mean(axis=1)) if figure.base else -logs[:, 0]
    return (figure.power * (np.log(levels[:, :count].mean(axis=1)) - base) - constant) / scale


def require_possible(
    said: Said, quotes: Mapping[str, Quote], design: Design, extreme: bool, subject: str = SCENARIO
) -> None:
    """Before the fit. `extreme` lets values pass that are absurd beside the series' past."""
    targets = [target_of(one, quotes[one.series], design) for one in said.statements]
    for one, target in zip(said.statements, targets, strict=True):
        if target.terms[0].last < len(design.data) - design.movable:
            raise DataError(
                f"{subject} has a value for {one.series!r} in {one.figure.label}, which is among "
                "the rows that are fitted. Put it in the data, or start at "
                f"{calendar.label(design.with_longer_end(design.movable).ahead(1)[0])}."
            )
        if not extreme:
            _require_likely(one, quotes[one.series], subject)
        for side, end in zip((-1, 1), target.limits or (), strict=False):
            require_within_bounds(
                design, [target.terms[0]._replace(value=end)] * (abs(end) < np.inf), side
            )
    totals: list[Total] = [one.terms[0] for one in targets]
    require_within_bounds(design, [one for one in totals if not np.isnan(one.value)])
    beside_released(design, totals, np.array([one.sd for one in targets]))


def so_far_as_modelled(given: object, quotes: Mapping[str, Quote]) -> SoFar:
    """From averages that are written as the file has its values."""
    found = {}
    for name, (value, share) in check_so_far(given, list(quotes)).items():
        quote = replace(quotes[name], growth=None)
        if quote.meaning.chained:
            raise DataError(f"so_far cannot take {name!r}, because the data have it as growth.")
        figure, meaning = quote.coming(quote.frequency)[0], quote.meaning
        level = meaning.adjusted(
            meaning.unpacked(np.array(value)), quote.levels.index[figure.rows]
        ).item()
        form, target = quote.linear(figure), quote.to_linear(figure, level)
        if not np.isfinite(target) or _distance(quote, figure, level)[0] > _ABSURD:
            raise DataError(
                f"so_far has {value:g} for {name!r}, which is absurd beside its past. Write it as "
                "the data have that series."
            )
        found[name] = (target - form.constant) / form.weights[-1], share
    return found


def _distance(quote: Quote, figure: Figure, value: float) -> tuple[float, float, float]:
    """In sds, from what the series' past suggests; with that value and that sd."""
    levels = quote.levels.dropna().to_numpy()
    logs = np.log(levels) if quote.logged else levels
    if figure.base:
        apart = min(figure.rows.start - figure.base.start, len(logs) // 2)
        past = figure.power * (logs[apart:] - logs[:-apart])
        usual = figure.power * np.diff(logs).std() * np.sqrt(apart)
        expected, spread = np.median(past[-12:]), max(past.std(), usual)
    else:
        ahead, steps = max(figure.rows.stop - quote.released, 1), np.diff(logs)
        expected = logs[-1] + ahead * steps.mean()
        spread = max(steps.std() * np.sqrt(ahead), 0 if quote.logged else logs.std() / 2)
    return abs(quote.to_linear(figure, value) - expected) / spread, expected, spread


def _require_likely(statement: Statement, quote: Quote, subject: str) -> None:
    """A value that is absurd beside the series' own past is most likely in other units."""
    figure, value = statement.figure, statement.centre
    _, expected, spread = _distance(quote, figure, 1.0)
    recent = quote.from_linear(figure, expected)
    if limits := statement.limits:
        value = float(np.clip(recent, *limits))
    elif "difference" in statement.entries:
        value = recent + statement.entries["difference"]
    if np.isnan(value):
        return
    distance = float(np.nan_to_num(_distance(quote, figure, value)[0], nan=np.inf))
    meaning = quote.meaning
    if not (figure.base or quote.logged or "difference" in statement.entries):
        # It may be as in the file, or a decimal. But a scenario may take a rate to its floor.
        decimal = meaning.kind == "unemployment" or (meaning.is_rate and subject != SCENARIO)
        for other in (float(meaning.unpacked(np.array(value))), *[100 * value] * decimal):
            if distance > _UNLIKELY and abs(other - expected) / spread < distance / 3:
                raise DataError(
                    f"{subject} has {value:g} for {quote.name!r} in {figure.label}, which is "
                    f"{distance:,.0f} standard deviations from its recent {recent:.4g}, and may "
                    f"stand for {other:g}. Its values are in the quoted units, here: "
                    f"{quote.unit()}. {_IF_MEANT}"
                )
    if distance <= _ABSURD:
        return
    units = quote.unit() if figure.base or not quote.growth else "level"
    levels_too = f' For a level, name the column "{quote.name} level".' * bool(figure.base)
    raise DataError(
        f"{subject} has {value:g} for {quote.name!r} in {figure.label}, which is "
        f"{distance:,.0f} standard deviations from its recent {recent:.4g}. Its values are in the "
        f"quoted units, here: {units}.{levels_too} {_IF_MEANT}"
    )

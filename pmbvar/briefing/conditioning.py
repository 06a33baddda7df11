"""From a scenario's assumptions, in the quoted units, to conditions on the series as fitted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from pmbvar.briefing.paths import as_total
from pmbvar.briefing.scenario import Assumption
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.holes import Total, as_matrix
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError
from pmbvar.results.forecast.conditions import Conditions, beside_released
from pmbvar.results.forecast.so_far import SoFar, check_so_far

_ABSURD, _UNLIKELY = 20.0, 2.0  # times as far as the series usually moves


class _Mean(NamedTuple):
    """A figure of a logged series over several periods. A total makes its means geometric."""

    at: int  # among the scenario's conditions
    series: int
    scale: float  # from the figure's logarithm to the total's units
    parts: list[tuple[np.ndarray, list[Total]]]  # the log levels of its periods, and of any base


def as_conditions(
    assumptions: list[Assumption], quotes: Mapping[str, Quote], design: Design, extreme: bool
) -> Conditions:
    """`extreme` lets values pass that are absurd beside the series' past."""
    totals, noise, means = list[Total](), [], []
    for at, (name, figure, value, sd) in enumerate(assumptions):
        quote = quotes[name]
        form, target = quote.linear(figure), quote.to_linear(figure, value)
        total = as_total(design, quote, form)
        if not np.isfinite(target):
            raise DataError(
                f"{name!r} cannot be {value:g} in {figure.label}, because its level must stay "
                f"positive. A scenario's values are in the outlook's units, here: {quote.unit()}."
            )
        if total.last < len(design.data) - design.movable:
            raise DataError(
                f"The scenario has a value for {name!r} in {figure.label}, which is among the rows "
                "that are fitted. Put it in the data, or start the scenario at "
                f"{calendar.label(design.with_longer_end(design.movable).ahead(1)[0])}."
            )
        if not extreme:
            _require_possible(quote, figure, value)
        scale = total.weights[-1]
        weights = tuple(weight / scale for weight in total.weights)
        totals.append(total._replace(weights=weights, value=(target - form.constant) / scale))
        noise.append((quote.to_linear(figure, value + sd) - target) / scale)
        if quote.logged and len(figure.rows) > 1:
            parts = [
                _log_levels(design, quote, rows) for rows in (figure.rows, figure.base) if rows
            ]
            means.append(_Mean(at, total.series, figure.power / scale, parts))
    conditions = beside_released(design, totals, np.array(noise))
    return conditions._replace(bias=partial(_bias, design, means, len(totals)) if means else None)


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


def _log_levels(design: Design, quote: Quote, rows: range) -> tuple[np.ndarray, list[Total]]:
    forms = [quote.linear(Figure("", range(row, row + 1))) for row in rows]
    totals = [as_total(design, quote, form)._replace(series=0) for form in forms]
    return np.array([form.constant for form in forms]), totals


def _bias(
    design: Design, means: list[_Mean], count: int, missing: np.ndarray, paths: np.ndarray
) -> np.ndarray:
    bias, owners = np.zeros((len(paths), count)), np.nonzero(np.isnan(design.values))[1]
    for at, j, scale, parts in means:
        past = np.tile(design.values[:, j], (len(paths), 1))
        past[:, np.isnan(design.values[:, j])] = missing[:, owners == j]
        whole = np.hstack([past, paths[..., j]])
        for sign, (constants, totals) in zip((1, -1), parts, strict=False):
            logs = constants + whole @ as_matrix(totals, (whole.shape[1], 1)).T
            arithmetic = logsumexp(logs, axis=1, b=1 / len(totals))
            bias[:, at] += sign * scale * (logs.mean(axis=1) - arithmetic)
    return bias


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


def _require_possible(quote: Quote, figure: Figure, value: float) -> None:
    """A value that is absurd beside the series' own past is most likely in other units."""
    distance, expected, spread = _distance(quote, figure, value)
    limit, meaning = _ABSURD, quote.meaning
    if not figure.base and not quote.logged:  # it may be written as in the file, or as a decimal
        other = 100 * value if meaning.kind == "unemployment" else meaning.unpacked(np.array(value))
        limit = _UNLIKELY if abs(other - expected) / spread < distance / 3 else limit
    if distance <= limit:
        return
    units = quote.unit() if figure.base or not quote.growth else "level"
    recent = quote.from_linear(figure, expected)
    levels_too = f' For a level, name the column "{quote.name} level".' * bool(figure.base)
    raise DataError(
        f"The scenario has {value:g} for {quote.name!r} in {figure.label}, which is "
        f"{distance:,.0f} standard deviations from its recent {recent:.4g}. A scenario's values "
        f"are in the quoted units, here: {units}.{levels_too} If the value is "
        "meant, add --extreme (extreme=True)."
    )

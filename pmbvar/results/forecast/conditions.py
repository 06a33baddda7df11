"""The values that a forecast must meet: those already released, and a scenario's."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar, spans
from pmbvar.data.design import Design
from pmbvar.data.holes import Total, as_matrix
from pmbvar.data.limits import average_level, implied_levels
from pmbvar.data.quarters import weights_at
from pmbvar.errors import DataError, SpecError, listing, require_known
from pmbvar.results.forecast.so_far import check_so_far, measurements
from pmbvar.runtime.alerts import warn_of_no_effect


class Conditions(NamedTuple):
    """The first `released` are data, and the rest the scenario. Row 0 follows `design.data`.

    A scenario's total may end before it, in the rows that are `design.movable`. A datum with an
    `sd` is of a period that is known in part, and that sd is in those of the series' errors.
    """

    totals: list[Total]
    sd: np.ndarray
    released: int
    # For a scenario that totals cannot express: from a `Stage` and any `Drivers` to a `Scenario`.
    impose: Callable[..., Any] | None = None

    @property
    def has_scenario(self) -> bool:
        return len(self.totals) > self.released or self.impose is not None


def gather(
    design: Design, periods: pd.Index, conditions: Any = None, sd: Any = 0.0, averages: Any = None
) -> Conditions:
    """`periods` follow `design.data`. `conditions` that are gathered already stay as they are."""
    if isinstance(conditions, Conditions):
        return conditions
    view = design.with_longer_end(design.overdue)  # its ragged end has every unreleased period
    series, size = view.series, len(view.data)
    periods = design.data.index[size:].append(periods)
    firsts = dict(zip(series, (len(view.released) - design.unreleased).tolist(), strict=True))
    grid = _grid("conditions", {} if conditions is None else conditions, periods, firsts)
    everywhere = not isinstance(sd, Mapping | pd.DataFrame)
    by_series = dict.fromkeys(series, sd) if everywhere else sd
    spread = _grid("condition_sd", by_series, periods, firsts, throughout=True)
    if (spread < 0).any():
        raise SpecError("condition_sd cannot be negative.")
    wanted = [*_of_quarters(view, periods, grid, conditions), *_cells(grid, size)]
    wanted += _averages(view, periods, {} if averages is None else averages)
    _warn_of_unused(spread, wanted, view, everywhere)
    wanted = _not_yet_released(view, periods, wanted, _released(view))
    noise = np.nan_to_num([spread[one.last - size, one.series] for one in wanted])
    return beside_released(design, wanted, noise)


def _released(design: Design) -> list[Total]:
    known = _cells(design.monthly(design.released), size := len(design.data))
    return known + [one for one in design.totals if one.last >= size]


def beside_released(design: Design, wanted: list[Total], noise: np.ndarray) -> Conditions:
    """The rows of `wanted` count from the start of the sample, and `noise` has their sds."""
    known, size = _released(design), len(design.data)
    view = design.with_longer_end(design.movable * any(one.last < size for one in wanted))
    for one in (one for one in wanted if one.last < len(view.data)):
        raise DataError(
            f"The scenario has a value of {design.series[one.series]!r} for "
            f"{calendar.label(design.data.index[one.last])}, but it can move only the periods "
            f"after {calendar.label(view.data.index[-1])}. Give its values by period, after that."
        )
    require_within_bounds(design, wanted)
    exact = (one for one, sd in zip(wanted, noise, strict=True) if not sd)
    _require_independent(view, [*_released(view), *exact])
    totals = [one._replace(last=one.last - size) for one in (*known, *wanted)]
    return Conditions(totals, np.r_[np.zeros(len(known)), noise], len(known))


def with_so_far(given: Conditions, design: Design, so_far: object) -> Conditions:
    found, first = measurements(design, check_so_far(so_far, design.series)), given.released
    totals = [one._replace(last=one.last - len(design.data)) for one, _ in found]
    for one in (one for one in totals if one.last < -design.movable):
        raise DataError(f"so_far cannot take {design.series[one.series]!r}, which is far behind.")
    return given._replace(
        totals=[*given.totals[:first], *totals, *given.totals[first:]],
        sd=np.insert(given.sd, first, [noise for _, noise in found]),
        released=first + len(found),
    )


def from_earlier(given: Conditions, view: Design, rows: int) -> Conditions:
    """The same scenario for `view`, whose ragged end starts so many rows earlier."""
    known = [one._replace(last=one.last - len(view.data)) for one in _released(view)]
    exact = int((given.sd[: given.released] == 0).sum())
    wanted = [one._replace(last=one.last + rows) for one in given.totals[exact:]]
    return given._replace(
        totals=known + wanted,
        sd=np.r_[np.zeros(len(known)), given.sd[exact:]],
        released=len(known) + given.released - exact,
    )


def _cells(grid: np.ndarray, first: int) -> list[Total]:
    return [
        Total(j, first + t, (1.0,), grid[t, j]) for t, j in np.argwhere(~np.isnan(grid)).tolist()
    ]


def _of_quarters(design: Design, periods: pd.Index, grid: np.ndarray, given: Any) -> list[Total]:
    """Take the quarterly series out of `grid`. A value in any month is its quarter's figure."""
    totals = []
    for name, kind in design.quarterly.items():
        j = design.series.index(name)
        values = pd.Series(grid[:, j].copy(), periods.asfreq("Q")).dropna()
        grid[:, j] = np.nan
        for quarter, stated in values.groupby(level=0):
            last = (quarter.asfreq("M", "end") - design.data.index[0]).n
            if stated.nunique() > 1:
                raise DataError(
                    f"{name!r} is quarterly, and the scenario has more than one value for it in "
                    f"{quarter}. Give one."
                )
            if last < len(design.data) + len(periods):
                totals.append(Total(j, last, weights_at(kind, last), stated.iloc[0]))
            elif not np.isscalar(given[name]):
                raise _not_covered(f"conditions[{name!r}]", quarter, periods)
    return totals


def _averages(design: Design, periods: pd.Index, given: Any) -> list[Total]:
    if not isinstance(given, Mapping | pd.DataFrame) or not all(
        isinstance(values, Mapping | pd.Series) for _, values in given.items()
    ):
        raise SpecError(
            "averages must map series to values by quarter or year, as in "
            f'{{"{design.series[0]}": {{"{getattr(periods[-1], "year", 2030)}": 4.0}}}}.'
        )
    totals = []
    for key, values in given.items():
        name, labels = f"averages[{key!r}]", list(values.keys())
        for label, value in zip(labels, numbers(name, list(dict(values).values())), strict=True):
            if not np.isnan(value):
                total = spans.figure(design, str(key), label)
                if not 0 <= total.last - len(design.data) < len(periods):
                    raise _not_covered(name, label, periods)
                if len(total.weights) == 1 and str(key) not in design.quarterly:
                    raise DataError(
                        f"{name} has a value for {label}, which is one period of the data. Name a "
                        "longer one, such as 2027Q1 or 2027, or make it a plain condition."
                    )
                totals.append(total._replace(value=value))
    return totals


def _not_covered(name: str, period: object, periods: pd.Index) -> DataError:
    return DataError(
        f"{name} has a value for {period}, which does not end in the periods forecast, "
        f"{_span(periods)}. Change the horizon, or leave that value out."
    )


def _span(periods: pd.Index) -> str:
    return " to ".join(calendar.label(periods[i]) for i in (0, -1))


def _not_yet_released(
    design: Design, periods: pd.Index, wanted: list[Total], known: list[Total]
) -> list[Total]:
    released = {one[:3]: one.value for one in known}
    for one in wanted:
        if not np.isclose(one.value, value := released.get(one[:3], one.value)):
            period = calendar.label(periods[one.last - len(design.data)])
            raise DataError(
                f"{design.series[one.series]!r} is already released for {period}, as "
                f"{value:g}, and the scenario has {one.value:g}. Leave a gap there."
            )
    return [one for one in wanted if one[:3] not in released]


def require_within_bounds(design: Design, wanted: list[Total], side: int = 0) -> None:
    """A `side` of 1 checks only the floors, and one of -1 only the ceilings."""
    for limit in (one for one in design.limits if side in (0, one.side)):
        own = [one for one in wanted if one.series == limit.series and one.last > limit.last]
        levels = implied_levels(limit, own, limit.last + 1)
        for one, level in zip(own, levels, strict=True):
            level = average_level(limit, one, limit.last + 1)[1] if np.isnan(level) else level
            if limit.room(level) < -1e-9 * design.sd[limit.series]:
                period = design.data.index.append(
                    design.ahead(max(one.last + 1 - len(design.data), 1))
                )[one.last]
                raise DataError(
                    f"The conditions take {design.series[one.series]!r} to {level:.4g} by "
                    f"{calendar.label(period)}, which is beyond its bound of {limit.bound:g}. "
                    "Change them, or give that series other bounds."
                )


def _require_independent(design: Design, totals: list[Total]) -> None:
    for j in {one.series for one in totals if len(one.weights) > 1}:
        own = [one._replace(series=0) for one in totals if one.series == j]
        weights = as_matrix(own, (max(one.last for one in own) + 1, 1))
        if np.linalg.matrix_rank(weights[:, len(design.data) :].toarray()) < len(own):
            raise DataError(
                f"One of the conditions on {design.series[j]!r} is already fixed by the others and "
                "by the data, as an average is by all its periods. Leave it out."
            )


def numbers(name: str, given: Any) -> np.ndarray:
    try:
        truth = any(isinstance(one, bool | np.bool_) for one in np.array(given, object).flat)
        array = np.array(given, dtype=float)
        if truth or array.ndim > 1 or np.isinf(array).any():
            raise ValueError
    except (TypeError, ValueError):
        raise DataError(f"{name} must be finite numbers, with None for a gap.") from None
    return array


def _grid(
    name: str, given: Any, periods: pd.Index, firsts: Mapping[str, int], throughout: bool = False
) -> np.ndarray:
    """(periods, series), NaN where nothing is said. `firsts` has each series' first row to come.

    A list starts there, and so does a single number unless it holds `throughout`.
    """
    series = list(firsts)
    grid = np.full((len(periods), len(series)), np.nan)
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SpecError(f'{name} must map series to values, as in {{"{series[0]}": [4.0, 4.5]}}.')
    require_known(map(str, given), series, f"series for {name} named")
    for key, values in given.items():
        dated = isinstance(values, Mapping | pd.Series)
        labels = list(values.keys()) if dated else []
        stated = numbers(f"{name}[{key!r}]", list(dict(values).values()) if dated else values)
        j, steps = series.index(str(key)), np.arange(len(periods)) - firsts[str(key)]
        if not stated.ndim:
            grid[(steps >= 0) | throughout, j] = stated
        for at in np.flatnonzero(~np.isnan(stated)) if stated.ndim else ():
            ends = (
                [calendar.locate(periods, labels[at], side) for side in ("start", "end")]
                if dated
                else []
            )
            rows = (periods >= ends[0]) & (periods <= ends[1]) if dated else steps == at
            if (coming := rows & (steps >= 0)).any():  # a year may be released in part
                rows = coming
            if not rows.any():
                where = f"for {labels[at]}" if dated else f"for period {at + 1}"
                raise DataError(
                    f"{name}[{key!r}] has a value {where}, but the forecast covers "
                    f"{_span(periods[min(firsts[str(key)], len(periods) - 1) :])}."
                )
            if not np.isnan(grid[rows, j]).all():
                period = calendar.label(periods[rows][0])
                raise DataError(f"{name}[{key!r}] has more than one value for {period}. Give one.")
            grid[rows, j] = stated[at]
    return grid


def _warn_of_unused(
    spread: np.ndarray, wanted: list[Total], design: Design, everywhere: bool
) -> None:
    series, unused = design.series, (spread > 0).any(axis=0)
    for one in wanted:
        unused[one.series] &= not spread[one.last - len(design.data), one.series] > 0
    if unused.all() or (unused.any() and not everywhere):
        whose = (
            "" if everywhere else f" for {listing(repr(series[j]) for j in np.flatnonzero(unused))}"
        )
        warn_of_no_effect(f"condition_sd{whose}", "there is no condition for it to soften")

"""The plan of a race in which each forecast has only the data of its own day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.vintages import Vintages, as_day, codes_of
from pmbvar.describing.corrections import Correction
from pmbvar.describing.inputs import from_frame
from pmbvar.describing.panel import Panel, make_panel
from pmbvar.describing.quoting import GROWTH
from pmbvar.errors import DataError, SpecError, listing, require_known, whole_number
from pmbvar.evaluation.origin import Entry
from pmbvar.racing.day import Figures
from pmbvar.racing.rivals import read_rivals
from pmbvar.racing.truth import read_truth
from pmbvar.runtime.alerts import gathering
from pmbvar.settings.values import choice, names

BY = {"month": "M", "quarter": "Q", "year": "Y"}
_A_YEAR, _USUAL_HORIZONS = (
    {"M": 12, "Q": 4, "Y": 1},
    {"M": (0, 1, 3, 12), "Q": range(5), "Y": (0, 1)},
)


@dataclass
class Panels:
    """Each vintage, described as the latest one is."""

    vintages: Vintages
    series: list[str]
    transform: Mapping[str, object]
    corrections: Mapping[str, Correction]
    _targets: dict[pd.Timestamp, Panel | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.latest = self._made(self.vintages.dates[-1], self.series, None).settled()

    def _made(self, day: pd.Timestamp, series: Sequence[str], like: Panel | None) -> Panel:
        table = self.vintages.as_of(day)
        given = from_frame(table[[name for name in series if name in table]])
        codes: dict[str, Any] = {
            k: v for k, v in codes_of(self.vintages).items() if k in given.levels
        }
        return make_panel(given._replace(codes=codes), self.transform, self.corrections, like=like)

    def on(self, day: pd.Timestamp) -> Panel:
        with gathering():  # the latest vintage's warnings are enough
            return self._made(day, list(self.latest.meanings), self.latest)

    def of_targets(self, targets: list[str], day: pd.Timestamp) -> Panel | None:
        if day not in self._targets:
            try:
                with gathering():
                    self._targets[day] = self._made(day, targets, self.latest)
            except DataError:
                self._targets[day] = None
        return self._targets[day]


@dataclass(frozen=True)
class RealTimePlan:
    panels: Panels
    entries: Mapping[str, Entry]
    rivals: Mapping[str, pd.DataFrame]
    days: pd.DatetimeIndex
    frequency: str
    horizons: list[int]
    targets: list[str]
    growth: str
    truth: Mapping[str, Any]

    @property
    def years(self) -> dict[int, range]:
        """By its last horizon, the places of each year's periods among the horizons."""
        count = _A_YEAR[self.frequency[0]]
        whole = [
            k for k in (count, 2 * count) if {*range(k + 1 - count, k + 1)} <= {*self.horizons}
        ]
        stops = {k: self.horizons.index(k) + 1 for k in whole if count > 1}
        return {k: range(stop - count, stop) for k, stop in stops.items()}

    def figures(self, day: pd.Timestamp) -> Figures:
        periods = [day.to_period(self.frequency) + horizon for horizon in self.horizons]
        return Figures(self.targets, periods, self.growth, list(self.years.values()))


def plan_race(
    panels: Panels,
    entries: Mapping[str, Entry],
    start: object,
    end: object,
    horizons: Sequence[int] | None,
    targets: Sequence[str] | None,
    rivals: object,
    truth: object,
    by: str | None,
    growth: str | None,
) -> RealTimePlan:
    latest, dates = panels.latest, panels.vintages.dates
    own = calendar.frequency(latest.data.index)
    frequency = BY[choice("by", by, tuple(BY))] if by else "Y" if own[0] == "Y" else "Q"
    frequency = own if frequency == own[0] else frequency
    shared = [k for k in latest.meanings if all(k in one.series for one in entries.values())]
    tables = read_rivals(
        {} if rivals is None else rivals, entries, panels.vintages.series, frequency
    )
    published = pd.concat(tables.values()) if tables else None
    usual = shared if published is None else [k for k in shared if k in set(published["series"])]
    scored = usual if targets is None else list(names("targets", targets))
    require_known(scored, shared, "target that every model has named", DataError)
    if not scored:
        raise SpecError("There is no series that every model and a rival forecast.")
    lengths = {k: "MQY".index("Q" if k in latest.quarterly else own[0]) for k in scored}
    if slower := [name for name in scored if lengths[name] > "MQY".index(frequency[0])]:
        raise SpecError(f"by={by!r} is shorter than the periods of {listing(slower)}.")
    if horizons is None:
        horizons = _USUAL_HORIZONS[frequency[0]]
        horizons = horizons if published is None else published["horizon"].unique().tolist()
    steps = sorted({whole_number("horizons", h, -1, 120) for h in np.atleast_1d(horizons).tolist()})
    if published is None:  # the last of each month
        days = dates[~dates.to_period("M").duplicated(keep="last")]
    else:
        days = pd.DatetimeIndex(published["made"].unique()).sort_values()
    last = dates[-1] + pd.offsets.MonthEnd(0)
    last = last if end is None else min(last, as_day(end))
    days = days[(days >= max(dates[0], as_day(start, "start"))) & (days <= last)]
    if not len(days) or not steps:
        raise DataError(
            f"There is no forecast to make from {start} to {last.date()}. The vintages run from "
            f"{dates[0].date()} to {dates[-1].date()}."
        )
    growth = choice("growth", "annualised" if growth is None else growth, GROWTH)
    rules = read_truth("latest" if truth is None else truth, scored, panels.series)
    return RealTimePlan(panels, entries, tables, days, frequency, steps, scored, growth, rules)

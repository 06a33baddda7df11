"""Which rows each model of a race is fitted to, and which values it forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pmbvar.data import calendar, levels
from pmbvar.data.sample import sample_rows, within
from pmbvar.data.scales import too_short
from pmbvar.evaluation.origin import Entry, Job, as_released


@dataclass(frozen=True, eq=False)
class Plan:
    """A model's sample depends on its own series alone."""

    data: pd.DataFrame
    exog: pd.DataFrame | None  # NaN before the samples, and where it is not known after them
    entries: Mapping[str, Entry]
    samples: Mapping[str, slice]  # by model: the rows that it would fit today
    stops: np.ndarray  # for each origin, the number of rows that have passed
    last: int  # the rows that may be forecast
    horizons: tuple[int, ...]
    targets: list[str]
    window: int | None
    delays: Mapping[str, int]
    quarterly: Mapping[str, str]
    memory: str | None
    # By target: score this sum of its unreleased values, latest first, and not the latest alone.
    filters: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    spacing: int = 1  # forecast only from the origins that are a multiple of this before today
    years: tuple[int, ...] = ()  # whose averages are scored too. The first follows the origin
    length: int = 1  # of the periods that end at each horizon, and whose average is scored

    @property
    def origins(self) -> pd.Index:
        return self.data.index[self.stops - 1]

    @property
    def rows(self) -> np.ndarray:
        """The row forecast from each origin at each horizon; `last` or more if there is none."""
        return self.stops[:, None] + np.array(self.horizons) - 1

    @cached_property
    def of_years(self) -> "Plan":
        """The same race for the `years`."""
        length = calendar.per_year(self.data.index)
        horizons = tuple(length * year for year in self.years)
        return replace(self, horizons=horizons, length=length, years=())

    @property
    def views(self) -> list["Plan"]:
        return [self, self.of_years] if self.years else [self]

    @property
    def target_delays(self) -> np.ndarray:
        return np.array([self.delays.get(name, 0) for name in self.targets])

    @cached_property
    def actual(self) -> np.ndarray:
        """(origin, horizon, target). NaN where it is missing, or is not to be scored."""
        rows = self.rows[..., None]
        scored = (rows >= self.stops[:, None, None] - self.target_delays) & (rows >= self.stops[0])
        scored &= ((len(self.data) - self.stops) % self.spacing == 0)[:, None, None]
        for short in self.left_out.values():
            scored &= ~np.array([np.isin(self.targets, one) for one in short])[:, None]
        values = self.data[self.targets].to_numpy()[np.clip(self.rows, 0, self.last - 1)]
        if self.length > 1:
            own = np.where(
                np.isin(self.targets, list(self.quarterly)), self.length // 3, self.length
            )
            years = self.data[self.targets].rolling(self.length, min_periods=1)
            means = years.mean().where(years.count() == own)
            values = means.to_numpy()[np.clip(self.rows, 0, self.last - 1)]
        for name, weights in self.filters.items():
            j, column = self.targets.index(name), self.data[name].to_numpy()
            ages = np.arange(len(weights)) * (3 if name in self.quarterly else 1)
            unreleased = rows - ages >= self.stops[:, None, None] - self.delays.get(name, 0)
            terms = column[np.clip(rows - ages, 0, self.last - 1)] * weights
            values[..., j] = np.where(unreleased, terms, 0).sum(axis=2)
        return np.where(scored & (rows < self.last), values, np.nan)

    @property
    def scored(self) -> np.ndarray:
        """By origin and horizon, whether any target is."""
        return ~np.isnan(self.actual).all(axis=2)

    def overlap(self, horizon: int) -> int:
        """The most of its own periods that a target's forecast spans."""
        every = np.where(np.isin(self.targets, list(self.quarterly)), 3, 1)
        return int(max(1, np.ceil((horizon + self.target_delays) / every).max()))

    def first_row(self, model: str, stop: int) -> int:
        """Of the model's sample, when it ends before the row `stop`."""
        first = self.samples[model].start
        return first if self.window is None else max(first, stop - self.window)

    @cached_property
    def left_out(self) -> dict[str, list[list[str]]]:
        """By model that uses all the rows, and by origin: the series that are too short there."""
        holed = [
            name
            for name, one in self.entries.items()
            if self.data[one.series].isna().to_numpy().any()
        ]
        return {
            name: [self._too_short(name, stop) for stop in self.stops]
            for name in holed
            if self.entries[name].model.all_rows
        }

    def _too_short(self, model: str, stop: int) -> list[str]:
        entry = self.entries[model]
        known = as_released(
            self.data[entry.series].iloc[self.first_row(model, stop) : stop], self.delays
        )
        if (begun := known.dropna(axis=1, how="all")).empty:
            return entry.series
        known = known.iloc[sample_rows(begun, self.quarterly, True)]
        return too_short(known, within(known.index, entry.model.exclude), self.quarterly)

    def _scales(self, stop: int) -> np.ndarray:
        """The sd of each target's changes so far."""
        known = as_released(self.data[self.targets].iloc[:stop], self.delays).to_numpy().T
        changes = (np.diff(one[~np.isnan(one)]) for one in known)
        return np.array([(len(one) and one.std()) or 1.0 for one in changes])

    def _runs(self, model: str) -> dict[int, int]:
        """The origins at which it is fitted, and for how many. A new series calls for a new fit."""
        short, runs, first = self.left_out.get(model), {}, 0
        for at in range(len(self.stops)):
            if at - first == self.entries[model].refit_every or (
                short and short[at] != short[first]
            ):
                first = at
            runs[first] = at + 1 - first
        return {at: count for at, count in runs.items() if self.scored[at : at + count].any()}

    def size(self) -> int:
        return sum(sum(self._runs(name).values()) for name in self.entries)

    def jobs(self, seed: int) -> Iterator[tuple[str, int, Job]]:
        scales = np.array([self._scales(stop) for stop in self.stops])
        horizons = tuple(h for view in self.views for h in view.horizons)
        lengths = tuple(view.length for view in self.views for _ in view.horizons)
        actual = np.hstack([view.actual for view in self.views])
        runs = {name: self._runs(name) for name in self.entries}
        for at, stop in enumerate(self.stops.tolist()):
            for name in (name for name in runs if at in runs[name]):
                entry, first = self.entries[name], self.first_row(name, stop)
                short = self.left_out[name][at] if name in self.left_out else []
                entry = entry._replace(series=[one for one in entry.series if one not in short])
                origins = slice(at, at + runs[name][at])
                end = self.stops[origins][-1]
                rows = slice(first, max(end, min(end + self.horizons[-1], self.last)))
                data = self.data[entry.series].iloc[rows]
                delays = {k: v for k, v in self.delays.items() if k in entry.series and v}
                holed = data.columns[data.isna().to_numpy().any(axis=0)]
                bounded = [k for k in getattr(entry.model, "bounds", None) or () if k in data]
                ends = {one: end - delays.get(one, 0) for one in (*holed, *bounded)}
                memory = levels.as_of(self.memory, self.data, ends) if ends else None
                exog = None if self.exog is None else self.exog.iloc[rows]
                scoring = horizons, self.targets, actual[origins], scales[origins], seed
                known = delays, memory, self.filters, lengths
                yield name, at, Job(entry, data, exog, stop - first, *scoring, *known)

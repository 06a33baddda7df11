"""The regression that a VAR poses: responses, deterministic regressors and lags."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.history import History, Rule
from pmbvar.data.holes import Holes, Total, find_holes
from pmbvar.data.limits import Limit
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.sample import MOST_RAGGED, extents, within
from pmbvar.data.scales import (
    AR_ORDER,
    Scales,
    follows_own_past,
    measure,
)
from pmbvar.data.transforms import remembered
from pmbvar.data.trimming import Trimming
from pmbvar.errors import DataError, SpecError, listing

_SAME_FOR_ANY_FILL = ("values", "deterministic", "scales", "ar_scale", "holes")


class Cells(NamedTuple):
    """Where holes stand in `x` or `y`."""

    period: np.ndarray
    column: np.ndarray
    hole: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """Validated data. Rows before `start` serve only as lags.

    Regressors are ordered: intercept, exogenous, every series at lag 1, at lag 2, and so on.
    `data` and `values` have NaN in the holes, while `complete`, `x` and `y` have `fill` there.
    """

    data: pd.DataFrame
    exog: pd.DataFrame
    lags: int
    intercept: bool
    start: int
    excluded: np.ndarray  # by row: left out of the likelihood, though it still serves as a lag
    released: pd.DataFrame  # the rows after `data`, in which only some series are known
    released_exog: pd.DataFrame  # exog in those rows; NaN where it was not given
    memory: str | None = None  # of how the series were transformed
    quarterly: Mapping[str, str] = field(default_factory=dict)  # each such series' rule
    totals: tuple[Total, ...] = ()  # over the rows of `data` and then of `released`
    fill: np.ndarray | None = None  # a value for each hole; by default `holes.guess`
    foreign: tuple[str, ...] = ()  # the series whose equations take no other series' lags
    wild_rows: tuple[int, ...] = ()  # they are fitted, but do not set the scales
    covariance_weight: float = 1.0  # the periods that a conjugate prior's covariance counts for
    ar_order: int = AR_ORDER  # of the autoregressions behind `ar_scale`
    limits: tuple[Limit, ...] = ()
    trims: bool = False  # whether outliers are kept out of the lags
    own_offsets: bool = False  # whether a trend or a shadow is in its series' own equation alone
    centre: np.ndarray | float = 0.0  # what `centred` took out of the series
    most_own_lag: float = 1.0  # the prior mean of a persistent series' first own lag

    @property
    def series(self) -> list[str]:
        return list(self.data.columns)

    @property
    def periods(self) -> pd.Index:
        return self.data.index[self.start :][self.kept]

    @property
    def kept(self) -> np.ndarray:
        """Which rows from `start` on are in the likelihood."""
        return ~self.excluded[self.start :]

    @property
    def seen(self) -> np.ndarray:
        """`kept`, from its first period to its last: the time over which volatility evolves."""
        return np.trim_zeros(self.kept)

    @property
    def unfitted(self) -> int:
        """How many of the last rows are excluded."""
        return int(self.kept[::-1].argmax())

    @property
    def ordinary(self) -> pd.DataFrame:
        """The data that set scales."""
        return self.data[~self.unusual]

    @property
    def unusual(self) -> np.ndarray:
        """By row: excluded, or among the `wild_rows`."""
        return self.excluded | np.isin(np.arange(len(self.data)), self.wild_rows)

    @cached_property
    def scales(self) -> Scales:
        return measure(self.data, self.unusual, self.quarterly, self.ar_order)

    @property
    def sd(self) -> np.ndarray:
        return self.scales.sd

    @property
    def exog_sd(self) -> np.ndarray:
        return self.exog.to_numpy()[~self.excluded].std(axis=0, ddof=1)

    @property
    def fitted_exog(self) -> np.ndarray:
        """The exogenous regressors in the rows of the likelihood."""
        return self.exog.to_numpy()[self.start :][self.kept]

    def require_lags(self) -> None:
        if not self.lags:
            raise SpecError(
                "This is a regression, with lags=0, so it has no dynamics. Use predict."
            )

    def ahead(self, count: int) -> pd.Index:
        """The periods after the sample, which start with those of a ragged end."""
        return calendar.ahead(self.data.index, self.released.index, count)

    @property
    def quarters_a_row(self) -> float:
        """Undated rows are taken for quarters."""
        index = self.data.index
        return 1.0 if calendar.frequency(index) == "undated" else 4 / calendar.rows_a_year(index)

    @property
    def figure_multiples(self) -> np.ndarray:
        """By series: its own figure where its rows are all 1. It is 1 unless it is quarterly."""
        rules = self.quarterly
        return np.array([WEIGHTS[rules[k]].sum() if k in rules else 1.0 for k in self.series])

    @property
    def n_series(self) -> int:
        return int(self.data.shape[1])

    @property
    def n_deterministic(self) -> int:
        return self.intercept + int(self.exog.shape[1])

    @property
    def n_regressors(self) -> int:
        return self.n_deterministic + self.lags * self.n_series

    @cached_property
    def values(self) -> np.ndarray:
        """Every month of a quarterly series is a hole."""
        return self.monthly(self.data)

    def monthly(self, table: pd.DataFrame) -> np.ndarray:
        """The values of some rows, less the quarterly figures."""
        figures = table.columns.isin(list(self.quarterly))
        return np.ascontiguousarray(np.where(figures, np.nan, table.to_numpy()))

    @cached_property
    def holes(self) -> Holes | None:
        return self.holes_in(self.values) if np.isnan(self.values).any() else None

    def holes_in(self, values: np.ndarray, totals: tuple[Total, ...] | None = None) -> Holes:
        """Those of `values`, which may go on after the sample."""
        outside, size = np.zeros(len(values), bool), len(self.data)
        outside[:size], outside[: self.start] = self.excluded, True
        known = [
            one for one in (self.totals if totals is None else totals) if one.last < len(values)
        ]
        return find_holes(values, known, outside, (self.sd, self.ar_scale, self.scales.persistence))

    def with_shorter_end(self, rows: int, exclude: Sequence[str]) -> "Design":
        """With all but the last `rows` of the ragged end in the sample, where they have holes."""
        if (count := len(self.released) - rows) <= 0:
            return self
        return replace(
            self,
            data=pd.concat([self.data, self.released[:count]]),
            exog=pd.concat([self.exog, self.released_exog[:count]]),
            excluded=np.r_[self.excluded, within(self.released.index[:count], exclude)],
            released=self.released[count:],
            released_exog=self.released_exog[count:],
        )

    def with_longer_end(self, rows: int) -> "Design":
        """With the sample's last `rows` in the ragged end."""
        if not rows:
            return self
        return replace(
            self,
            data=self.data.iloc[:-rows],
            exog=self.exog.iloc[:-rows],
            excluded=self.excluded[:-rows],
            released=pd.concat([self.data.iloc[-rows:], self.released]),
            released_exog=pd.concat([self.exog.iloc[-rows:], self.released_exog]),
            fill=None,
        )

    @cached_property
    def unreleased(self) -> np.ndarray:
        """By series, the rows since its last release, up to the latest. 0 if it is discontinued."""
        table = pd.concat([self.data, self.released])
        stops = extents(table, self.quarterly)[1]
        for one in self.totals:  # a level after a gap is a release too
            stops[one.series] = max(stops[one.series], one.last + 1)
        for name, source in remembered(self.memory if stops.min() < len(table) else None).items():
            if source.recipe.step == "ratio" and name in table:  # whose gaps leave no totals
                level = source.levels(table.index).reindex(table.index)
                rows = np.flatnonzero(level.notna() & source.transformed(table.index).isna())
                j = table.columns.get_loc(name)
                stops[j] = (rows + 1).max(initial=stops[j])
        counts = np.maximum(len(table) - stops, 0)
        return np.where(counts > MOST_RAGGED, 0, counts)

    @property
    def overdue(self) -> int:
        """How many of the sample's last rows some series has yet to release."""
        return max(int(self.unreleased.max()) - len(self.released), 0)

    @property
    def movable(self) -> int:
        """How many of those a scenario can move: all that follow the last row with no equation."""
        return min(self.overdue, int(np.r_[self.kept[::-1], False].argmin()))

    def completed(self, fill: np.ndarray) -> "Design":
        """With these values in the holes. The scales stay those of the observed values."""
        design = replace(self, fill=fill)
        vars(design).update({name: getattr(self, name) for name in _SAME_FOR_ANY_FILL})
        return design

    def centred(self) -> "Design":
        """With no intercept, and with the series and `exog` less their means."""
        mean = self.scales.mean
        totals = [
            one._replace(value=one.value - mean[one.series] * sum(one.weights))
            for one in self.totals
        ]
        return replace(
            self,
            data=self.data - mean * self.figure_multiples,
            exog=self.exog - self.fitted_exog.mean(axis=0),
            intercept=False,
            centre=mean,
            totals=tuple(totals),
            fill=None if self.holes is None else self.current - mean[self.holes.series],
        )

    @cached_property
    def trimming(self) -> Trimming:
        return Trimming.of(self.values)

    @cached_property
    def excess(self) -> np.ndarray:
        """(rows, n): the part of each value that `trimming` keeps out of the lags."""
        return self.trimming.excess(self.values) if self.trims else np.zeros(self.values.shape)

    @property
    def jumps(self) -> np.ndarray:
        """The part of the `excess` that is new in each row."""
        return self.trimming.jumps(self.excess) if self.trims else self.excess

    @cached_property
    def trimmed(self) -> "Design":
        """Less the `excess`. A quarterly series' figures lose theirs too, for the scales."""
        if not self.trims:
            return self
        data, excess = self.data - self.excess, self.excess
        for name in self.quarterly:
            figures = data[name].dropna().to_frame().to_numpy()
            data.loc[data[name].notna(), name] -= Trimming.of(figures).excess(figures)[:, 0]
        totals = [
            one._replace(value=one.value - excess[one.rows, one.series] @ one.weights)
            for one in self.totals
            if one.last < len(data)
        ]
        fill = None if self.holes is None else self.current - excess[np.isnan(self.values)]
        return replace(self, data=data, totals=tuple(totals), fill=fill, trims=False)

    @cached_property
    def resting(self) -> tuple[np.ndarray, np.ndarray]:
        """For each fitted value that is at a bound: which of the `limits` that is, and its row."""
        fitted = self.start + np.flatnonzero(self.kept)
        rows = [np.intersect1d(one.resting, fitted) for one in self.limits]
        which = np.repeat(np.arange(len(rows)), [len(one) for one in rows])
        return which, np.concatenate([np.empty(0, int), *rows])

    @property
    def has_shadow(self) -> bool:
        return bool(len(self.resting[0]))

    def lagged(self, values: np.ndarray) -> np.ndarray:
        """The lags of any table (rows, n), laid out as they are in `x`."""
        lags = [values[self.start - lag : -lag] for lag in range(1, self.lags + 1)]
        return np.hstack([values[self.start :, :0], *lags])[self.kept]

    @property
    def current(self) -> np.ndarray:
        """The values that the holes have in `complete`."""
        if self.holes is None:
            return np.empty(0)
        return self.holes.guess if self.fill is None else self.fill

    @cached_property
    def complete(self) -> np.ndarray:
        return self._with(self.current)

    @property
    def guessed(self) -> np.ndarray:
        """Completed from the observed values alone, whatever `fill` is."""
        return self.values if self.holes is None else self._with(self.holes.guess)

    def _with(self, fill: np.ndarray) -> np.ndarray:
        if self.holes is None:
            return self.values
        values = self.values.copy()
        values[self.holes.rows, self.holes.series] = fill
        return values

    def cells(self) -> tuple[Cells, Cells]:
        """Of the holes in `x`, and in `y`."""
        assert self.holes is not None
        period = np.full(len(self.data) + self.lags, -1)
        period[self.start + np.flatnonzero(self.kept)] = np.arange(self.kept.sum())
        at = period[self.holes.rows + np.arange(self.lags + 1)[:, None]]
        lag, hole = np.nonzero(at >= 0)
        column = self.holes.series[hole] + (lag > 0) * (
            self.n_deterministic + (lag - 1) * self.n_series
        )
        x, y = (
            Cells(at[lag, hole][part], column[part], hole[part]) for part in (lag > 0, lag == 0)
        )
        return x, y

    def structure(self) -> str:
        """What the tables do not show of the holes, as JSON."""
        return json.dumps({"quarterly": dict(self.quarterly), "totals": self.totals})

    def with_structure(self, text: str | None) -> "Design":
        parts = json.loads(text or "{}")
        totals = tuple(Total(j, t, tuple(w), value) for j, t, w, value in parts.get("totals", ()))
        return replace(self, quarterly=parts.get("quarterly", {}), totals=totals)

    def history(self, missing: np.ndarray) -> History:
        """With draws (samples, holes) of the missing values, as they are seen within any bounds."""
        rows, series = np.nonzero(np.isnan(self.values))
        missing = missing.copy() if self.limits else missing
        for one in self.limits:
            free = not one.multiple and self.series[one.series] not in self.quarterly
            at = (series == one.series) & ((rows > one.last) | free)
            missing[:, at] = one.censored(missing[:, at], one.rest[0])
        drawn = {self.series[j]: (rows[series == j], missing[:, series == j]) for j in set(series)}
        return History(self.data, drawn, {k: Rule(kind) for k, kind in self.quarterly.items()})

    @property
    def y(self) -> np.ndarray:
        return self.complete[self.start :][self.kept]

    @property
    def observed(self) -> np.ndarray:
        """`y` with NaN in the holes."""
        return self.values[self.start :][self.kept]

    @cached_property
    def deterministic(self) -> np.ndarray:
        """Intercept and exogenous regressors, in every row of `data`."""
        return np.hstack([np.ones((len(self.data), int(self.intercept))), self.exog.to_numpy()])

    @cached_property
    def x(self) -> np.ndarray:
        return np.hstack([self.deterministic[self.start :][self.kept], self.lagged(self.complete)])

    def later_regressors(self, values: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """`x` in the rows after the sample. `values` extends it, and `exog` has one row more."""
        first = len(self.data)
        lagged = [values[first - lag : len(exog) - lag] for lag in range(1, self.lags + 1)]
        return np.hstack([np.ones((len(exog) - first, int(self.intercept))), exog[first:], *lagged])

    @cached_property
    def ar_scale(self) -> np.ndarray:
        """Root mean squared residual of each series' AR(4) with intercept, on all the rows."""
        if (exact := follows_own_past(self.data, self.scales)).any():
            first, last = (calendar.label(self.data.index[i]) for i in (AR_ORDER, -1))
            raise DataError(
                f"Series {listing(map(repr, self.data.columns[exact]))} follows its own past "
                f"exactly from {first} to {last}, as a trend or a seasonal dummy does. "
                "Pass it as exog, or leave it out."
            )
        return self.scales.shock

    @cached_property
    def _hole_names(self) -> np.ndarray:
        periods, names = list(map(calendar.label, self.data.index)), self.series
        cells = zip(*np.nonzero(np.isnan(self.values)), strict=True)
        return np.array([f"{names[j]}[{periods[t]}]" for t, j in cells], dtype=object)

    def coords(self) -> dict[str, np.ndarray]:
        """Labels for the dimensions that every model shares."""
        names = np.array(self.series, dtype=object)
        coords = {
            "time": calendar.to_coordinate(self.periods),
            "period": calendar.to_coordinate(self.data.index),
            "lag": np.arange(1, self.lags + 1),
            "equation": names,
            "series": names,
        }
        if not self.lags:
            del coords["lag"]
        if self.exog.shape[1]:
            coords["exog"] = np.array(self.exog.columns, dtype=object)
        if self.holes is not None:
            coords["hole"] = self._hole_names
        if self.has_shadow:
            cells = ((self.limits[at].series, t) for at, t in zip(*self.resting, strict=True))
            labels = [f"{self.series[j]}[{calendar.label(self.data.index[t])}]" for j, t in cells]
            coords["at_bound"] = np.array(labels, dtype=object)
        return coords

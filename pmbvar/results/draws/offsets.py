"""What the series have beyond the values that follow the VAR: trends, gaps and outliers."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.limits import Limit
from pmbvar.data.trimming import Trimming
from pmbvar.results.draws.disturbances import Piece, stacked

_HALF_LIFE = 20  # quarters


class Trends(NamedTuple):
    paths: np.ndarray  # (s, rows, n)
    shocks: np.ndarray  # (s, n)
    sloped: np.ndarray  # (n,): whether the shocks are to the slope
    later: np.ndarray  # (s, any, n): what shocks after the last row add

    def take(self, piece: Piece) -> "Trends":
        return Trends(self.paths[piece], self.shocks[piece], self.sloped, self.later[piece])

    def rows(self, first: int, stop: int) -> np.ndarray:
        paths, known = self.paths, self.paths.shape[1]
        slope = (paths[:, -1:] - paths[:, -2:-1]) * self.sloped
        ahead = paths[:, -1:] + slope * np.arange(1, stop - known + 1)[:, None]
        ahead[:, : self.later.shape[1]] += self.later[:, : ahead.shape[1]]
        return np.hstack([paths[:, first:stop], ahead[:, max(first - known, 0) :]])

    def wandering(self, stop: int, rng: np.random.Generator) -> "Trends":
        samples, known, n = self.paths.shape
        steps = rng.standard_normal((samples, max(stop - known, 0), n)) * self.shocks[:, None]
        walk = steps.cumsum(axis=1)
        return self._replace(later=np.where(self.sloped, walk.cumsum(axis=1), walk))


class Apart(NamedTuple):
    """What the other equations measure a series from, in place of its trend."""

    averages: np.ndarray | None  # (rows, n), with a trend
    memory: float  # after the sample they close on the trends, which so are where forecasts settle

    def rows(self, first: int, stop: int, trend: np.ndarray, trends: Trends | None) -> np.ndarray:
        """`trend` is that of these rows."""
        if self.averages is None or trends is None:
            return np.zeros(trend.shape)
        known, table = self.averages[first:stop], trend.copy()
        ages = np.arange(first + len(known), stop)[:, None] + 1 - len(self.averages)
        table[:, : len(known)] = known
        table[:, len(known) :] += (self.averages[-1] - trends.paths[:, -1:]) * self.memory**ages
        return table


class Cells(NamedTuple):
    """Each draw's offsets in some cells. Those in the same cell add up."""

    rows: np.ndarray
    series: np.ndarray
    values: np.ndarray  # (s, cells)
    reach: Literal["own", "others", "all"] = "all"  # the equations, where those are `Apart`
    limit: tuple[int, int] | None = None  # the series and the side of one whose gaps these are


class Offsets(NamedTuple):
    """Rows count from the sample's first, and go on after its last."""

    trends: Trends | None = None
    cells: tuple[Cells, ...] = ()
    excess: np.ndarray | None = None  # (rows, n): that of outliers, the same in every draw
    trimming: Trimming | None = None  # which gave it
    apart: Apart | None = None

    def take(self, piece: Piece) -> "Offsets":
        cells = tuple(one._replace(values=one.values[piece]) for one in self.cells)
        return self._replace(trends=self.trends and self.trends.take(piece), cells=cells)

    def averaged(self) -> "Offsets":
        """As one draw."""
        cells = tuple(one._replace(values=one.values.mean(0)[None]) for one in self.cells)
        if trends := self.trends:
            trends = trends.take(slice(1))._replace(paths=trends.paths.mean(axis=0)[None])
        return self._replace(trends=trends, cells=cells)

    def adding(self, cells: list[Cells]) -> "Offsets":
        return self._replace(cells=(*self.cells, *cells))

    def with_smaller_gaps(self, series: int, share: float, stop: int) -> "Offsets":
        """With this share of a series' gaps. The other equations are given none from row `stop`."""

        def smaller(one: Cells) -> Cells:
            kept = share * ((one.rows < stop) | (one.reach == "own"))
            return one._replace(values=one.values * np.where(one.series == series, kept, 1))

        cells = (one if one.reach == "all" else smaller(one) for one in self.cells)
        return self._replace(cells=tuple(cells))

    def has_jumps_from(self, row: int) -> bool:
        if self.excess is None or self.trimming is None:
            return False
        return bool(self.trimming.is_wild(self.excess)[row:].any())

    def gaps(self, limit: Limit, rows: np.ndarray, samples: int) -> np.ndarray:
        """(s, rows): those that the cells hold for this limit, in rising rows."""
        gaps = np.zeros((samples, len(rows)))
        for one in (one for one in self.cells if one.limit == (limit.series, limit.side)):
            _, here, there = np.intersect1d(rows, one.rows, return_indices=True)
            gaps[:, here] += one.values[:, there] / (limit.side * (limit.multiple or 1))
        return np.maximum(gaps, 0)

    def rows(self, first: int, stop: int, shape: tuple[int, int]) -> tuple[np.ndarray, ...]:
        """For (s, n) draws and series: as own lags, as the others' lags, and as they are expected.

        An outlier's jump is not expected, since it is part of its own period's error.
        """
        own, jumps = np.zeros((shape[0], stop - first, shape[1])), np.zeros(())
        own += self.trends.rows(first, stop) if self.trends else 0
        others = own if self.apart is None else self.apart.rows(first, stop, own, self.trends)
        tables = [own] if others is own else [own, others]
        for one in self.cells:
            inside = (one.rows >= first) & (one.rows < stop)
            for table in {"own": tables[:1], "others": tables[1:], "all": tables}[one.reach]:
                table[:, one.rows[inside] - first, one.series[inside]] += one.values[:, inside]
        if self.excess is not None and self.trimming is not None:
            ages = np.arange(1, stop - len(self.excess) + 1)[:, None]
            excess = np.vstack([self.excess, self.excess[-1] * self.trimming.fading**ages])
            jumps = self.trimming.jumps(excess)[first:stop]
            for table in tables:
                table += excess[first:stop]
        return own, others, own - jumps


def gap_cells(limit: Limit, rows: np.ndarray, gaps: np.ndarray) -> list[Cells]:
    """The offsets that these gaps (s, rows) between a level and its shadow give the series."""
    series, change = np.full(len(rows), limit.series), limit.side * (limit.multiple or 1) * gaps
    own = Cells(rows, series, change, "own", (limit.series, limit.side))
    return [own, Cells(rows + 1, series, -change, "own")] if limit.multiple else [own]


def posterior_offsets(idata: xr.DataTree, design: Design) -> Offsets | None:
    posterior, offsets = idata["posterior"].dataset, Offsets()
    if "trend" in posterior:
        paths, sloped = (
            stacked(posterior["trend"]),
            np.equal(idata["constant_data"].dataset["trend_order"].to_numpy(), 2),
        )
        trends = Trends(paths, stacked(posterior["trend_shock"]), sloped, paths[:, :0])
        offsets = offsets._replace(trends=trends)
    if "shadow_gap" in posterior:
        (which, rows), gaps = design.resting, stacked(posterior["shadow_gap"])
        for at in np.unique(which).tolist():
            own = which == at
            offsets = offsets.adding(gap_cells(design.limits[at], rows[own], gaps[:, own]))
    if design.own_offsets:
        averages = idata["constant_data"].dataset.get("average_line")
        offsets = offsets._replace(
            apart=Apart(
                None if averages is None else averages.to_numpy(),
                0.5 ** (design.quarters_a_row / _HALF_LIFE),
            )
        )
    if design.trims:
        offsets = offsets._replace(excess=design.excess, trimming=design.trimming)
    return offsets if offsets.trends or offsets.cells or offsets.apart or design.trims else None

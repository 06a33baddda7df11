"""Which series have bounds, and where those lie."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.limits import Limit
from pmbvar.data.meaning import restored
from pmbvar.data.transforms import LEVEL, Source, SourceFinder, remembered
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.naming.clues import is_spread, read_clues

type Pair = tuple[float | None, float | None]
type Bound = Pair | Literal["policy rate", "interest rate"]  # a kind's floor is read from the data

# How far a floor lies below the lowest rate so far, once rates have been negative. In points.
MARGINS = {"policy rate": 0.1, "interest rate": 0.5}
_LOWEST_NOMINAL = -1.25  # a series that has been lower is a real rate, a shadow rate or a spread
_SHARE: Pair = (0.0, 100.0)


def usual_bound(name: str, title: str, kind: str, levels: pd.Series) -> Bound | None:
    """For a series in percent, by its kind. Its values must bear that out."""
    lowest, highest = levels.min(), levels.max()
    if is_spread(name, title):
        return None
    if kind == "unemployment":
        return _SHARE if lowest > 0 and highest < 100 else None
    # Changes and gaps are negative about half of the time, and they are seldom persistent too.
    is_level = lowest >= 0 or (lowest >= _LOWEST_NOMINAL and levels.autocorr() > 0.9)
    return kind if kind in MARGINS and is_level else None  # type: ignore[return-value]


def with_floors(bounds: Mapping[str, Bound], levels: Mapping[str, pd.Series]) -> dict[str, Pair]:
    """A floor is zero until a rate has been below that. Then it is a little under the lowest."""
    kinds = {name: one for name, one in bounds.items() if isinstance(one, str)}
    policy = min([0.0, *(levels[k].min() for k in kinds if kinds[k] == "policy rate")])
    pairs = {}
    for name, bound in bounds.items():
        if isinstance(bound, str):
            lowest = min(policy, levels[name].min())
            bound = (math.floor(20 * (lowest - MARGINS[bound])) / 20 if lowest < 0 else 0.0), None
        pairs[name] = bound
    return pairs


class _Levels:
    """Of a design's series, in its rows and those of its ragged end."""

    def __init__(self, design: Design) -> None:
        self._table = pd.concat([design.data, design.released])
        self._finder = SourceFinder(remembered(design.memory), self._table.index)

    def source(self, name: str) -> Source | None:
        return self._finder.find(name, self._table[name]) if name in self._finder.known else None

    def multiple(self, name: str) -> float:
        recipe = source.recipe if (source := self.source(name)) else LEVEL
        return recipe.multiple * (recipe[:2] == ("level", 1) and recipe.every == 1)

    def __getitem__(self, name: str) -> pd.Series:
        if not (self.multiple(name) and (source := self.source(name))):
            return self._table[name]
        return source.levels(self._table.index).reindex(self._table.index).rename(name)


def usual_bounds(design: Design) -> dict[str, Bound]:
    """Those in the table's description. A series that has none is judged by its name."""
    known, levels, found = remembered(design.memory), _Levels(design), {}
    for name in design.series:
        meaning = name in known and known[name].meaning and restored(known[name].meaning or {})
        clues = read_clues(name)
        if not (meaning.bounds if meaning else clues.kind in (*MARGINS, "unemployment")):
            continue
        source = levels.source(name)
        if design.quarterly.get(name, "mean") not in ("mean", "last"):
            continue
        if name in known and not (
            source and (source.recipe[:3] == LEVEL[:3] or levels.multiple(name))
        ):
            continue  # a logarithm needs no bound, and an edited series is of unknown units
        if meaning:
            found[name] = meaning.bounds
        elif not clues.change:
            found[name] = usual_bound(name, name, clues.kind, levels[name].dropna())
    return {name: bound for name, bound in found.items() if bound}


def resolved(bounds: Mapping[str, Bound] | Literal["auto"], design: Design) -> dict[str, Pair]:
    bounds = usual_bounds(design) if isinstance(bounds, str) else bounds
    require_known(bounds, design.series, "series for bounds named")
    levels = _Levels(design)
    return with_floors(bounds, {name: levels[name] for name in bounds})


def limits_of(bounds: Mapping[str, Pair], design: Design) -> tuple[Limit, ...]:
    known, limits = _Levels(design), []
    for name, pair in bounds.items():
        j, levels, multiple = design.series.index(name), known[name], known.multiple(name)
        rule = design.quarterly.get(name)
        if rule not in (None, "mean", "last"):
            raise SpecError(
                f"{name!r} is quarterly with the rule {rule!r}, so its months cannot have its "
                'bounds. Model its level, with the rule "mean" or "last", or give it no bounds.'
            )
        for side, bound in zip((1, -1), pair, strict=True):
            if bound is not None:
                _require_inside(levels, side, bound)
                last = int(np.flatnonzero(levels.notna())[-1])
                seen = np.full(len(levels), np.nan) if rule else levels.to_numpy()
                limits.append(
                    Limit(j, side, bound, multiple, seen, last, 4 / design.quarters_a_row)
                )
    return tuple(limits)


def _require_inside(levels: pd.Series, side: int, bound: float) -> None:
    if (beyond := side * (bound - levels)).max() > 0:
        period = beyond.idxmax()
        raise DataError(
            f"Series {levels.name!r} is {levels[period]:g} at {calendar.label(period)}, which is "
            f"{'below its lower' if side > 0 else 'above its upper'} bound of {bound:g}. Move the "
            "bound, or check its units."
        )


def bounds_of(design: Design) -> dict[str, Pair]:
    """Those that gave its limits."""
    ends = {(one.series, one.side): one.bound for one in design.limits}
    return {design.series[j]: (ends.get((j, 1)), ends.get((j, -1))) for j, _ in ends}

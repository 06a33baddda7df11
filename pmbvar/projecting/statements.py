"""What assumptions, judgement or a scenario say about the quoted figures."""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.describing.quoting import Figure
from pmbvar.projecting.events import Event
from pmbvar.reading.ranges import Range

SCENARIO = "The scenario"
SPREADS = "sd", "skew"


class Statement(NamedTuple):
    """Its `entries` are a value, mean, median or difference, or a range's low and high.

    `SPREADS` may stand beside them or alone. A value may have an `error`, as if it were observed.
    """

    series: str
    figure: Figure
    entries: dict[str, float]

    @property
    def key(self) -> tuple[str, Figure]:
        return self.series, self.figure

    @property
    def limits(self) -> Range | None:
        ends = self.entries.get("low", -math.inf), self.entries.get("high", math.inf)
        return Range(*ends) if np.isfinite(ends).any() else None

    @property
    def centre(self) -> float:
        """Its value, mean or median; or NaN."""
        given = (self.entries[k] for k in ("value", "mean", "median") if k in self.entries)
        return next(given, math.nan)

    @property
    def is_shape(self) -> bool:
        """Whether it is about a distribution, and not about each path."""
        return bool(self.entries.keys() & {"mean", "median", *SPREADS})


class Chance(NamedTuple):
    words: str  # as `read_events` takes them
    event: Event
    probability: float


class Said(NamedTuple):
    statements: tuple[Statement, ...] = ()
    chances: tuple[Chance, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.statements or self.chances)

    def beside(self, other: "Said") -> "Said":
        return Said(self.statements + other.statements, self.chances + other.chances)

    @property
    def series(self) -> list[str]:
        names = [one.series for one in self.statements] + [k.event.series for k in self.chances]
        return list(dict.fromkeys(names))

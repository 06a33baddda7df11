"""What a series' numbers mean, and the way between them and the level that is modelled."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.naming.clues import ANNUALISED, PERIOD, YEAR

LOGS = {"log": 1.0, "100 x log": 100.0}
GROWTHS = ("growth", PERIOD, ANNUALISED, YEAR)  # the first is over a span that is not known
# For a rate or a growth rate: the multiple and the shift that give percent.
NOTATIONS = {
    "percent": (1.0, 0.0),
    "decimal": (100.0, 0.0),
    "index": (1.0, -100.0),
    "basis points": (0.01, 0.0),
}


class Meaning(NamedTuple):
    """The *level* has no logarithm, break or season in it, and is in percent if it is a rate."""

    title: str
    kind: str
    rank: int  # among the series of its kind. The lowest is the headline
    form: str  # "level", "rate", or one of `LOGS` or `GROWTHS`
    notation: str = "percent"
    as_growth: bool = False  # how it is quoted
    chosen: bool = False  # its transformation is ours, so results go back to the file's units
    chained: bool = False  # its level is an index made from its growth rates
    relative: bool = False  # its breaks and seasons are in logarithms
    breaks: tuple[tuple[str, float], ...] = ()  # each first period after one, and its size
    first_year: int = 0  # of `seasons`, counted from 1970
    seasons: tuple[tuple[float, ...], ...] = ()  # by year. The last holds in all later years
    reason: str = ""  # for its transformation
    evidence: tuple[str, ...] = ()
    bounds: Any = None  # of its level: a pair, or the kind of rate whose floor it has

    @property
    def stored(self) -> str:
        if self.form == "rate":
            return self.notation
        return self.form + f", {self.notation}" * (self.notation != "percent")

    @property
    def is_rate(self) -> bool:
        """Whether its level is in percent."""
        return self.form == "rate" or (self.form in GROWTHS and not self.chained)

    @property
    def converts(self) -> bool:
        """Whether its level differs from the file's values."""
        plain = self.form not in LOGS and self.notation == "percent"
        return not plain or bool(self.chained or self.breaks or self.seasons)

    def removed(self, index: pd.Index) -> np.ndarray:
        """What the file's series has in these periods, beyond its level."""
        total = np.zeros(len(index))
        for period, size in self.breaks:
            total -= size * (index < calendar.locate(index, period))
        if self.seasons:
            table = np.array(self.seasons)
            own = index.asi8 // (calendar.per_year(index) // table.shape[1])
            years, seasons = np.divmod(own, table.shape[1])
            total += table[np.clip(years - self.first_year, 0, len(table) - 1), seasons]
        return total

    def adjusted(self, values: np.ndarray, index: pd.Index, sign: int = -1) -> np.ndarray:
        """Less the breaks and the seasons, or with them again if `sign` is 1."""
        removed = sign * self.removed(index)
        return values * np.exp(removed) if self.relative else values + removed

    def unpacked(self, values: np.ndarray) -> np.ndarray:
        """The file's values out of logarithms, or in percent."""
        if self.form in LOGS:
            return np.exp(values / LOGS[self.form])
        multiple, shift = NOTATIONS[self.notation]
        return multiple * values + shift

    def as_in_file(self, levels: np.ndarray, index: pd.Index, every: int = 1) -> np.ndarray:
        """From draws (samples, periods) of the level. An own period has `every` rows."""
        values = self.adjusted(levels, index, 1)
        if self.form in LOGS:
            return LOGS[self.form] * np.log(values)
        if self.chained:
            steps = np.diff(np.log(values), prepend=np.nan)
            values = 100 * np.expm1(self.power(index, every) * steps)
        multiple, shift = NOTATIONS[self.notation]
        return (values - shift) / multiple

    def power(self, index: pd.Index, every: int = 1) -> float:
        """The own periods over which a chained series' growth is compounded."""
        return calendar.per_year(index) / every if self.form == ANNUALISED else 1.0


def restored(fields: dict) -> Meaning:
    """From its JSON form."""
    nested: dict = {name: tuple(map(tuple, fields[name])) for name in ("breaks", "seasons")}
    nested["evidence"] = tuple(fields["evidence"])
    if isinstance(fields.get("bounds"), list):
        nested["bounds"] = tuple(fields["bounds"])
    return Meaning(**fields | nested)

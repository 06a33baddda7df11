"""Numbers such as -999 that stand for a missing value: those the user names, and those found."""

import enum
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import DataError, listing
from pmbvar.reading.options import Options
from pmbvar.reading.table import Table
from pmbvar.runtime.alerts import warn

_CODE_LIKE = re.compile(
    r"-?(?:9{2,}(?:\.9+)?|9{3,}[78]|8{4,}|7{4,}|1234567\d*|1e\+\d\d)|-(?:9\.99+|99[78]|888|777)"
)
_NEIGHBOURS = 6  # on each side
_FEW = 5  # values, which say little of how far a series moves


class _Verdict(enum.Enum):
    PASSING = enum.auto()  # the series passes through it
    POSSIBLE = enum.auto()
    DOUBTFUL = enum.auto()
    CODE = enum.auto()


class _Suspect(NamedTuple):
    value: float
    name: str
    row: int
    verdict: _Verdict


def without_named_codes(table: Table, options: Options) -> Table:
    """Empty the cells that hold one of the user's codes for a missing value."""
    if not options.codes:
        return table
    codes = {_as_code(code): code for code in options.codes}

    def cleared(text: str) -> str:
        if (code := codes.get(_as_code(text))) is None:
            return text
        options.used.add(f"missing {code}")
        return ""

    columns = [column._replace(cells=list(map(cleared, column.cells))) for column in table.columns]
    return table._replace(columns=columns)


def _as_code(text: str) -> float | str:
    """-999, -999.0 and -999,0 are one code."""
    if re.fullmatch(r"[-+−]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?", text):
        return float(text.replace(",", ".").replace("−", "-"))
    return text


def looks_like_code(value: float) -> bool:
    return bool(_CODE_LIKE.fullmatch(f"{value:.15g}"))


def without_found_codes(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Its rows are in order of time. A value that may be either a code or data is refused."""
    if options.no_other_codes:
        return frame
    suspects = [one for name in frame for one in _suspects(name, frame[name].to_numpy())]
    codes = list(dict.fromkeys(one.value for one in suspects if one.verdict is _Verdict.CODE))
    # That the file uses a code elsewhere counts against every cell which holds it.
    for one in suspects:
        if one.verdict is (_Verdict.POSSIBLE if one.value in codes else _Verdict.DOUBTFUL):
            raise _refusal(one, calendar.label(frame.index[one.row]), codes, options)
    values = frame.to_numpy(copy=True)
    for code in codes:
        cells = [one for one in suspects if one.value == code and one.verdict != _Verdict.PASSING]
        rows, names = [one.row for one in cells], [one.name for one in cells]
        values[rows, frame.columns.get_indexer(names)] = np.nan
        places = (f"{one.name!r} at {calendar.label(frame.index[one.row])}" for one in cells)
        warn(
            f"The value {code:.15g} has the digits of a code and is impossible beside the other "
            f"values, so it was read as missing in {listing(places, 3)}. Pass missing={code:.15g} "
            'to confirm that, or missing="none" to keep it as a number.'
        )
    return pd.DataFrame(values, frame.index, frame.columns) if codes else frame


def _refusal(suspect: _Suspect, period: str, found: list[float], options: Options) -> DataError:
    code = f"{suspect.value:.15g}"
    start = f"Series {suspect.name!r} has {code} at {period}, which may be a code for missing data"
    others = [c if isinstance(_as_code(c), float) else f'"{c}"' for c in options.codes]
    others += [f"{value:.15g}" for value in found if value != suspect.value]
    as_code, as_data = (
        f"missing=[{', '.join([*others, last])}]" if others else f"missing={last}"
        for last in (code, '"none"')
    )
    if suspect.value in found:
        return DataError(
            f"{start}, as it is elsewhere in the file. If it is one, pass {as_code}. If it is a "
            f"true value, empty the cells in which it is a code, and pass {as_data}."
        )
    return DataError(
        f"{start}, since it is unlike the series' other values. If it is one, pass {as_code}. If "
        f"it is a true value, pass {as_data}."
    )


def _suspects(name: str, values: np.ndarray) -> Iterator[_Suspect]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    coded = np.isin(values, [value for value in distinct.tolist() if looks_like_code(value)])
    rows = np.flatnonzero(np.isfinite(values) & ~coded)
    if coded.any():
        rest = _Rest(values[rows])
        times = dict(zip(distinct.tolist(), counts.tolist(), strict=True))
        for row in np.flatnonzero(coded).tolist():
            value = float(values[row])
            verdict = rest.judge(value, int(np.searchsorted(rows, row)), times[value])
            yield _Suspect(value, name, row, verdict)
    if (extreme := _repeated_extreme(values[rows])) is not None:
        yield _Suspect(extreme, name, int((values == extreme).argmax()), _Verdict.DOUBTFUL)


def _repeated_extreme(values: np.ndarray) -> float | None:
    """Whatever its digits, a value that recurs and dwarfs all the others."""
    distinct, counts = np.unique(values, return_counts=True)
    for at in (0, -1) if len(distinct) > _FEW else ():
        rest = np.delete(distinct, at)
        if counts[at] > 1 and abs(distinct[at]) > 100 * math.hypot(rest[0], rest[-1]):
            return float(distinct[at])
    return None


class _Rest:
    """A series' values that have no code's digits, and how far it moves between them."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.commonest = np.unique(values, return_counts=True)[1].max(initial=0)
        self.steps = _usual_and_largest(values)
        self.positive = len(values) >= _FEW and values.min() > 0
        self.log_steps = _usual_and_largest(np.log(values)) if self.positive else None
        self.signed = len(values) == 0 or values.min() < 0
        self.varies = len(values) > 2 and self.steps[1] > 0

    def judge(self, value: float, at: int, times: int) -> _Verdict:
        """Of a value that stands before position `at`, and `times` in the whole series."""
        count = len(self.values)
        if not count:
            doubtful = value <= -999 or (times > 3 and not 0 < value < 999)
            return _Verdict.DOUBTFUL if doubtful else _Verdict.POSSIBLE
        usual, largest = self._distances(value, at)
        # A series that never halves or doubles, such as GDP, cannot turn negative.
        steady = count >= 8 and self.log_steps is not None and self.log_steps[1] < math.log(2)
        if value < 0 and steady:
            return _Verdict.CODE
        if self.varies and value != 99 and largest > (5 if value < 0 else 10):
            return _Verdict.CODE
        recurs = times > 3 * self.commonest and (value < 0 or usual > 0.5)
        if usual > (3 if 0 < value < 100 else 1.5) or recurs:
            return _Verdict.DOUBTFUL
        if value < 0 and not self.signed and count >= 20:
            return _Verdict.DOUBTFUL
        beside = self.values[max(at - 1, 0) : at + 1]
        if (np.abs(beside - value) < 0.1 * abs(value)).all():
            return _Verdict.PASSING
        rare = abs(value) >= 9999 and usual > 0  # so many digits seldom come by chance
        return _Verdict.DOUBTFUL if rare else _Verdict.POSSIBLE

    def _distances(self, value: float, at: int) -> np.ndarray:
        """From the range of its neighbours, in the series' usual moves and in its largest."""
        near = self.values[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]
        low, high = float(near.min()), float(near.max())
        nearest = min(max(value, low), high)
        least = 0.05 if len(self.values) >= _FEW else 0.5  # any series may move by this share
        floor = max(high - low, least * abs(nearest), 1e-9 * abs(value))
        distances = abs(value - nearest) / np.maximum(self.steps, floor)
        if self.log_steps is not None and value > 0:  # a growing series' early moves are small
            moves = np.maximum(self.log_steps, max(math.log(high) - math.log(low), least))
            distances = np.maximum(distances, abs(math.log(value) - math.log(nearest)) / moves)
        return distances


def _usual_and_largest(values: np.ndarray) -> np.ndarray:
    return np.quantile(np.abs(np.diff(values)), [0.95, 1]) if len(values) > 1 else np.zeros(2)

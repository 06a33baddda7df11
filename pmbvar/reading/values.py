"""From the series' cells to their numbers, with a warning where those look misread."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import listing
from pmbvar.reading.numbers import decimal_mark, has_mark, is_number, parse_column, without_flag
from pmbvar.reading.options import Options
from pmbvar.reading.table import Table
from pmbvar.runtime.alerts import warn

_CODE_LIKE = re.compile(r"-99(?:\.9+)?|-?(?:9{3,}(?:\.9+)?|9{3,}[78]|8{4,}|7{4,}|1234567\d*)")


def without_codes(table: Table, options: Options) -> Table:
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


def to_numbers(table: Table, index: pd.Index, options: Options) -> pd.DataFrame:
    texts = {column.name: list(map(without_flag, column.cells)) for column in table.columns}
    if any(has_mark(text) for cells in texts.values() for text in cells):
        options.used.add("decimal")
    mark = options.decimal or decimal_mark(text for cells in texts.values() for text in cells)
    periods = list(index)
    values = [parse_column(cells, mark, name, periods) for name, cells in texts.items()]
    frame = pd.DataFrame(np.transpose(values), index=index, columns=list(map(str, texts)))
    if options.decimal is None:
        _warn_of_thousands(texts, mark)
    _warn_of_codes(frame)
    return frame


def _warn_of_thousands(texts: dict[str, list[str]], mark: str) -> None:
    for name, cells in texts.items():
        if pair := _either_side_of_a_thousand(cells, mark):
            other = "," if mark == "." else "."
            warn(
                f"In {name!r}, {pair[0]} stands beside {pair[1]}, which was read as a decimal "
                f'number. If its "{mark}" separates thousands, pass decimal="{other}".'
            )
            return


def _either_side_of_a_thousand(cells: Sequence[str], mark: str) -> tuple[str, str] | None:
    """Whole numbers below 1000, among numbers that all have three digits after the mark."""
    marked = [text for text in cells if has_mark(text)]
    grouped = re.compile(rf"-?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
    if not marked or not all(map(grouped.fullmatch, marked)):
        return None
    least = min(abs(float(text.replace(mark, "."))) for text in marked)
    for pair in pairwise(filter(is_number, cells)):
        whole, other = sorted(pair, key=has_mark)
        if has_mark(other) and re.fullmatch(r"-?\d{1,3}", whole) and abs(int(whole)) > 30 * least:
            return whole, other
    return None


def _warn_of_codes(frame: pd.DataFrame) -> None:
    found: dict[float, list[str]] = {}
    for name, series in frame.items():
        if (code := _likely_code(series.to_numpy())) is not None:
            found.setdefault(code, []).append(
                f"{name!r} at {calendar.label((series == code).idxmax())}"
            )
    for code, places in found.items():
        warn(
            f"The value {code:.15g} looks like a code for missing data, in {listing(places, 3)}. "
            f"If it is one, pass missing={code:.15g}."
        )


def _likely_code(values: np.ndarray) -> float | None:
    """An extreme that is far from the rest, and either has a code's digits or is repeated."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    for at in (0, -1) if len(distinct) > 2 else ():
        value, rest = float(distinct[at]), np.delete(distinct, at).tolist()
        gap, spread = abs(value - rest[at]), rest[-1] - rest[0]
        repeated = (
            counts[at] > 1
            and len(rest) > 4
            and abs(value) > 100 * math.hypot(*rest[:: len(rest) - 1])
        )
        if repeated or (_CODE_LIKE.fullmatch(f"{value:.15g}") and gap > 2 * spread):
            return value
    return None

"""From the series' cells to their numbers, under one decimal mark."""

import re

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.errors import DataError, listing
from pmbvar.reading.marks import plain_cells, warn_of_gaps_in_doubt
from pmbvar.reading.missing_codes import without_found_codes
from pmbvar.reading.numbers import decimal_mark, has_mark, is_gap, parse_column, times_power
from pmbvar.reading.options import Options
from pmbvar.reading.table import Table
from pmbvar.reading.thousands import Grouped, as_grouped
from pmbvar.runtime.alerts import warn

type Texts = dict[str, list[str]]


def to_numbers(table: Table, index: pd.Index, options: Options) -> pd.DataFrame:
    """Oldest first. Marks and codes are judged as written, before a series' common multiple."""
    labels = list(map(calendar.label, index))
    warn_of_gaps_in_doubt(table, labels)
    texts = {column.name: plain_cells(column, labels) for column in table.columns}
    powers = {name: power for name, cells in texts.items() if (power := _common_power(cells))}
    for name, power in powers.items():
        texts[name] = [type(text)(text.removesuffix(f"e{power}")) for text in texts[name]]
    frame = without_found_codes(_parsed(texts, index, options).sort_index(), options)
    for name, power in powers.items():
        frame[name] = [
            float(times_power(repr(x), power)) if np.isfinite(x) else x for x in frame[name]
        ]
    return frame


def _common_power(cells: list[str]) -> int:
    numbers = (text for text in cells if not is_gap(text))
    digits = next(numbers, "").partition("e")[2]
    shared = re.fullmatch(r"-?[1-9]\d?", digits) and all(t.endswith(f"e{digits}") for t in numbers)
    return int(digits) if shared else 0


def _parsed(texts: Texts, index: pd.Index, options: Options) -> pd.DataFrame:
    grouped = {name: one for name, cells in texts.items() if (one := as_grouped(cells))}
    crossing = {name: one for name, one in grouped.items() if one.crossing}
    if crossing or any(has_mark(text) for cells in texts.values() for text in cells):
        options.used.add("decimal")
    periods = list(index)
    mark = options.decimal or _shown_mark(texts, crossing, periods)
    marks = dict.fromkeys(texts, mark)
    if separator := next((one.mark for one in crossing.values() if one.mark != mark), None):
        marks |= dict.fromkeys(_with_own_mark(texts, grouped, separator), separator)
        chosen = {
            name: one
            for name, one in grouped.items()
            if one.mark == separator and (one.crossing or one.full)
        }
        _warn_of_restored(texts, chosen, asked=options.decimal is not None)
        texts |= {name: one.cells for name, one in chosen.items()}
    values = [parse_column(cells, marks[name], name, periods) for name, cells in texts.items()]
    return pd.DataFrame(np.transpose(values), index=index, columns=list(map(str, texts)))


def _shown_mark(texts: Texts, crossing: dict[str, Grouped], periods: list) -> str:
    """A series that seems to pass 1000 has no say, and the others must show that it does."""
    marked = [t for name in texts if name not in crossing for t in texts[name] if has_mark(t)]
    mark = decimal_mark(marked)
    for name, one in crossing.items():
        if one.crossing and (one.mark == mark or not marked):
            below, above = one.crossing
            other = "," if one.mark == "." else "."
            raise DataError(
                f"In {name!r}, {texts[name][below]} stands beside {texts[name][above]} (at "
                f"{calendar.label(periods[above])}), so the {one.mark!r} may separate thousands. "
                f'If that value is {one.cells[above]}, pass decimal="{other}". If it is a decimal '
                f'number, pass decimal="{one.mark}".'
            )
    return mark


def _with_own_mark(texts: Texts, grouped: dict[str, Grouped], separator: str) -> list[str]:
    """The series in which the others' thousands separator can only be a decimal mark."""
    names = []
    for name, cells in texts.items():
        if name in grouped and (grouped[name].crossing or grouped[name].full):
            continue
        marked = list(filter(has_mark, cells))
        alone = marked and all(
            t.count(".") + t.count(",") == t.count(separator) == 1 for t in marked
        )
        if alone and any(len(t.partition(separator)[2]) != 3 or t[0] == "0" for t in marked):
            names.append(name)
    if names:
        warn(
            f"In {listing(map(repr, names))}, the {separator!r} does not stand before groups of "
            "three digits, so there it was read as a decimal mark."
        )
    return names


def _warn_of_restored(texts: Texts, chosen: dict[str, Grouped], asked: bool) -> None:
    """The user who named the mark expects 1.01 beside 994 to be 1010, but no more than that."""
    examples = []
    for name, one in chosen.items():
        expected = asked and one.crossing
        rows = (at for at in one.altered if not (expected and one.mark in texts[name][at]))
        if (at := next(rows, None)) is not None:
            examples.append(f"{texts[name][at]} in {name!r} as {one.cells[at]}")
    if examples:
        warn(
            "A program seems to have taken this file's thousands for decimals, and dropped their "
            f"last zeros. They were restored, by reading {listing(examples, 3)}."
        )

"""Find the rows of data, and tell them from the titles, notes and footnotes around them."""

import re
from collections.abc import Callable

from pmbvar.data.dates import unreadable
from pmbvar.data.labels import Label
from pmbvar.errors import DataError
from pmbvar.reading import captions, words
from pmbvar.reading.axis import Axis
from pmbvar.reading.cells import NO_DATA, Absent, Cells
from pmbvar.reading.header import are_units, find_header
from pmbvar.reading.numbers import is_number, is_value
from pmbvar.reading.table import Column, Table
from pmbvar.runtime.alerts import warn

_STAMP = re.compile(r"[^\W\d]{3}\D*:")  # the start of a line such as "Created: 2020-01-21"


def find_table(cells: Cells, axis: Axis | None, header: int | None, sparse: bool = False) -> Table:
    """`header` is the number, from 1, of the row of names. Any column of a `sparse` one counts."""
    dated = axis.columns if axis else ()
    others = [j for j in range(len(cells[0])) if j not in dated]
    body = _dated_rows(cells, axis, others, header or 0) if axis else _undated_rows(cells, header)
    series = [j for j in others if any(is_number(cells[at][j]) for at in body)]
    label = dated[0] if dated else 0
    top, names = find_header(cells[: body[0]], label, series or others, header)
    names = _aligned(names, cells, body, label)
    if axis:
        valued = [j for j in others if sparse and any(is_number(k[j]) for k in cells[top + 1 :])]
        _check_other_rows(cells, axis, body, valued or series, top)
    _check_lengths(names, cells, body, series)
    codes = next((row for row in cells[top + 1 : body[0]] if _is_codes(row[label])), None)
    labels = captions.from_rows(cells[: body[0]], top, names, series, dated) if series else {}
    plain = Label(heading=next((one.heading for one in labels.values()), ""))
    columns = [
        Column(
            names[j],
            [cells[at][j] for at in body],
            j + 1,
            codes[j] if codes else None,
            labels.get(j, plain),
        )
        for j in others
    ]
    columns = [column for column in columns if column.name or any(column.cells)]
    return Table(axis and [axis.dates[at] for at in body], columns, names[label] if axis else "")


def _is_codes(label: str) -> bool:
    return label.lower().rstrip(":") == "transform"


def _dated_rows(cells: Cells, axis: Axis, others: list[int], top: int) -> list[int]:
    """A title may be a date, and the first dates may have no values yet."""
    dated = [at for at in range(top, len(cells)) if axis.dates[at]]

    def has(test: Callable[[str], bool], at: int) -> bool:
        return any(cells[at][j] and test(cells[at][j]) for j in others)

    full = next((at for test in (is_value, bool) for at in dated if has(test, at)), None)
    if full is None:
        raise DataError("There are dates but no series." if dated and not others else NO_DATA)
    names = max((at for at in range(full) if not axis.dates[at] and has(bool, at)), default=-1)
    return [at for at in dated if at > names]


def _undated_rows(cells: Cells, header: int | None) -> list[int]:
    """From the first row of numbers to the last. The top row names the series unless it has 1.5."""
    filled = [at for at in range(header or 0, len(cells)) if any(cells[at])]
    if not header and not any("." in text and is_number(text) for text in cells[filled[0]]):
        filled = filled[1:]
    lone = len(cells[0]) == 1
    records = [at for at in filled if _has_observations(cells[at][0], cells[at][1:] or [""])]
    wide = [at for at in records if any(cells[at][1:])]
    names = max((at for at in filled if wide and at < wide[0] and at not in records), default=-1)
    if not (records := [at for at in records if at > names]):
        raise DataError(NO_DATA)
    first, last = records[0], filled[-1] if lone else records[-1]
    while first - 1 in filled and all(map(is_value, cells[first - 1])):
        first -= 1
    while last + 1 in filled[-100:] and all(map(is_value, cells[last + 1])):
        last += 1
    if not all(any(cells[at]) for at in range(first, last)):
        raise DataError("There is a blank row among rows with no dates. Remove it or fill it.")
    return list(range(first, last + 1))


def _has_observations(label: str, values: list[str]) -> bool:
    """Whether a row may be data, however badly written, and so must not be skipped."""
    numbers = [text for text in values if is_number(text)]
    if words.starts_footnote(label) and len(numbers) < max(2, len(values)):
        return False
    if _STAMP.match(label) and not any(values):
        return False
    text = label + "".join(values)
    if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)):
        return True
    # A comma in "Figures as revised, 2024" or "Table 3, 2020, millions" makes a cell of a number.
    sentence = ":" in label or label.count(" ") > 1
    years = all(re.fullmatch(r"(?:19|20)\d\d\.?", number) for number in numbers)
    return bool(numbers) and not (sentence and (years or not all(map(is_value, values))))


def _check_other_rows(
    cells: Cells, axis: Axis, body: list[int], series: list[int], top: int
) -> None:
    """No row with no date may be skipped in silence if it looks like data."""
    previous = None
    for at in range(top + 1, len(cells)):
        row = cells[at]
        if axis.dates[at] or not any(row):
            previous = axis.dates[at] or previous
            continue
        label = " ".join(filter(None, (row[j] for j in sorted(axis.columns))))
        values, worded = [row[j] for j in series], label and not any(map(str.isdigit, label))
        if at < body[0] and worded and (words.names_metadata(label) or words.names_series(label)):
            continue
        if at < body[0] and not any(map(is_number, values)) and (worded or any(values)):
            continue
        if at < body[0] and not label and are_units(values):
            continue
        if _has_observations(label, values):
            if not (worded and (at < body[0] or words.names_summary(label))):
                raise unreadable(label, previous)
            warn(f"Row {at + 1} ({label[:30]!r}) has numbers but no date, so it was left out.")
        elif body[0] < at < body[-1] and any(values):
            comment = next(filter(None, row)).startswith(("#", "*", "("))
            if not comment and values != [cells[top][j] for j in series]:
                raise DataError(
                    f"Row {at + 1} has text among the rows of data, after {previous}. If another "
                    "table starts there, give it a file or a sheet of its own."
                )


def _aligned(names: list[str], cells: Cells, body: list[int], label: int) -> list[str]:
    """R's `write.table` gives the column of row names no cell in the header."""
    if not isinstance(names[-1], Absent) or any(isinstance(cells[at][-1], Absent) for at in body):
        return names
    counted = label > 0 and all(cells[at][0].isdecimal() for at in body)
    pointed = any("." in text for at in body[:20] for text in cells[at][1:])
    shifted = names[0] and not words.time_unit(names[0]) and not label and pointed
    return ["", *names[:-1]] if counted or (shifted and not is_number(cells[body[0]][0])) else names


def _check_lengths(names: list[str], cells: Cells, body: list[int], series: list[int]) -> None:
    beyond = [j for j in series if isinstance(names[j], Absent)]
    for at in (at for at in body if any(cells[at][j] for j in beyond)):
        sizes = [sum(not isinstance(cell, Absent) for cell in row) for row in (cells[at], names)]
        raise DataError(
            f"Line {at + 1} (starting {cells[at][0][:30]!r}) has {sizes[0]} cells, but the header "
            f"has {sizes[1]}. Name every column, and quote any number that has a comma."
        )
    last = max(series, default=0)
    short = [at for at in body if isinstance(cells[at][last], Absent) and any(cells[at][1:])]
    if short:
        subject = (
            f"Line {short[0] + 1} is"
            if len(short) == 1
            else f"{len(short)} lines, from line {short[0] + 1} on, are"
        )
        warn(
            f"{subject} shorter than the header. The last series, such as {names[last]!r}, are "
            "read as missing there."
        )

"""Turn dates that run across the columns into rows, one for each value."""

from pmbvar.errors import DataError
from pmbvar.reading import captions, words
from pmbvar.reading.axis import Axis, find_axis
from pmbvar.reading.cells import NO_DATA, Absent, Cells, require_few
from pmbvar.reading.counts import with_counts
from pmbvar.reading.numbers import is_gap, is_number
from pmbvar.reading.options import Options
from pmbvar.runtime.alerts import warn

_TOP = 40  # rows that may come before the dates


def dates_across(
    cells: Cells, down: Axis | None, options: Options, future: bool
) -> tuple[Cells, str] | None:
    """A long table and the titles above it, if a row holds more dates than any column does."""
    if down and _is_convincing(down):
        return None
    top = cells[: options.header or _TOP]
    turned = [list(column) for column in zip(*top, strict=True)]
    across = find_axis(turned, options.kind)
    if across is None:
        return None
    sure = across.written or (future and 0 in across.columns and not down)  # of a short table
    if across.distinct <= max(down.distinct if down else 0, 2 - sure):
        return None
    if options.header and options.header - 1 not in across.columns:
        return None
    across = with_counts(turned, across, options, future) or across
    dated = [j for j, date in enumerate(across.dates) if date]
    header = cells[min(across.columns)]
    rows = [
        row
        for row in _under_their_dates(cells[max(across.columns) + 1 :], header, dated)
        if _is_blank_series(row, dated) or any(_has_value(row[j]) for j in dated)
    ]
    if not rows:
        raise DataError(NO_DATA)
    _check_undated(header, rows, across, dated)
    require_few(len(rows) * len(dated))
    names, labels = _labels(header[: dated[0]], [row[: dated[0]] for row in rows])
    melted = [
        [*own, across.dates[j], row[j]]
        for j in dated
        for own, row in zip(labels, rows, strict=True)
    ]
    return [[*names, "date", "value"], *melted], captions.heading(cells[: min(across.columns)])


def _under_their_dates(rows: Cells, header: list[str], dated: list[int]) -> Cells:
    """A date may head a pair of cells, of which the first is a flag and the second the value."""
    paired = dated[-1] + 1 < len(header) and not any(header[j + 1] for j in dated)
    if not paired or any(is_number(row[j]) for row in rows for j in dated):
        return rows
    moved = {j: j + 1 for j in dated} | {j + 1: j for j in dated}
    return [[row[moved.get(j, j)] for j in range(len(row))] for row in rows]


def _is_convincing(down: Axis) -> bool:
    """Under a date at the top, values such as 2003 only look like years."""
    sure = {date for date in down.dates if date and not (down.written and is_number(date))}
    return 2 * down.distinct > sum(map(bool, down.dates)) and (len(sure) > 2 or down.headed)


def _has_value(text: str) -> bool:
    return bool(text) and (is_gap(text) or any(map(str.isdigit, text[:3])))


def _is_blank_series(row: list[str], dated: list[int]) -> bool:
    """Unlike a heading or a footnote, it has every one of several labels."""
    labels = row[: dated[0]]
    return len(labels) > 1 and all(labels) and not isinstance(row[dated[-1]], Absent)


def _check_undated(header: list[str], rows: Cells, across: Axis, dated: list[int]) -> None:
    """Columns with no date may hold flags or notes, but no numbers that belong to the series."""
    for j, name in enumerate(header):
        filled = [row[j] for row in rows if row[j]]
        if across.dates[j] or not any(map(is_number, filled)):
            continue
        worded = name and not any(map(str.isdigit, name))
        if j > dated[-1] and worded:
            warn(f"Column {name!r} is not headed by a date, so it was left out.")
        elif j > dated[0] or not (worded or all(text.isdecimal() for text in filled)):
            raise DataError(
                f"The dates run across the columns, but column {j + 1} has numbers under "
                f"{name[:40]!r}, which is not a date. Correct its heading, or remove it."
            )


def _labels(names: list[str], rows: Cells) -> tuple[list[str], Cells]:
    """One cell may hold several labels, as under the heading "unit,geo\\time"."""
    if len(names) == 1 and {row[0].count(",") for row in rows} == {names[0].count(",")}:
        names, rows = names[0].split("\\")[0].split(","), [row[0].split(",") for row in rows]
    if not names and len(rows) > 1:
        raise DataError("The dates run across the columns, but no column names the series.")
    return [name if name and not words.time_unit(name) else "series" for name in names], rows

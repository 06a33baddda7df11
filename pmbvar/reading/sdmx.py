"""SDMX-CSV, the agencies' standard: dimensions tell series apart, and attributes describe them."""

import re
from collections import defaultdict

from pmbvar.errors import DataError
from pmbvar.reading import words
from pmbvar.reading.cells import Cells
from pmbvar.reading.columns import holds_numbers
from pmbvar.reading.numbers import bare, is_gap, is_number, times_power
from pmbvar.reading.table import Table, carried_on
from pmbvar.runtime.alerts import warn

_TOP = 40  # rows that may come before the names
_SHORTEST = 3  # a column that leaves the series fewer rows than this, on average, describes values
_TIME, _VALUE, _ACTION, _MULTIPLIER = "TIME_PERIOD", "OBS_VALUE", "ACTION", "UNIT_MULT"
_DIMENSION = re.compile(r"FREQ|REF_AREA|GEO|COUNTRY|INDICATOR|MEASURE")  # wherever it stands
_NO_DIMENSION = re.compile(  # likewise
    r"OBS_\w+|\w+_OBS|CONF_STATUS|PRE_BREAK\w*|\w*UNIT_MULT|DECIMALS|TIME_FORMAT|EMBARGO\w*"
    r"|VALID_(FROM|TO)|LAST_UPDATE|UPDATED|PREPARED|ACTION|TITLE\w*|COMMENT\w*"
)


def _code(text: str) -> str:
    """Without its name, as in "6: Millions"."""
    return text.partition(":")[0].strip().upper().replace(" ", "_")


def _is_multiplier(name: str) -> bool:
    return _code(name).endswith(_MULTIPLIER)  # an agency may put its initials in front


def _components(header: list[str]) -> list[str]:
    """By column. A column of names may follow each column of codes, and belongs to it."""
    codes = [_MULTIPLIER if _is_multiplier(name) else _code(name) for name in header]
    if "STRUCTURE_NAME" in codes:
        first = max(j for j, code in enumerate(codes) if re.match("STRUCTURE_|ACTION|.*_KEY", code))
        for j in range(first + 2, len(codes), 2):
            codes[j] = codes[j - 1] if not header[j].isupper() else codes[j]
    return codes


def observations(cells: Cells) -> Cells:
    """With just the attributes that hold for a whole series. Any other table stays as it is."""
    top = next(
        (i for i, row in enumerate(cells[:_TOP]) if {_TIME, _VALUE} <= {*map(_code, row)}), -1
    )
    if top < 0:
        return cells
    header, rows = cells[top], [list(row) for row in cells[top + 1 :]]
    codes = _components(header)
    time, value = codes.index(_TIME), codes.index(_VALUE)
    dimensions = _dimensions(codes, [row for row in rows if row[time]], time, value)
    attributes = [j for j in range(len(codes)) if j not in (*dimensions, time, value)]
    _apply_special_rows(rows, codes, dimensions, attributes)
    series = defaultdict(list)
    for row in (row for row in rows if row[time]):
        series[tuple(row[j] for j in dimensions)].append(row)
    unwanted, groups = set(), list(series.values())
    for j in attributes:
        if _is_users_series(header[j], header[value], [row[j] for row in rows]):
            continue
        if codes[j] == _MULTIPLIER:
            wanted = _is_multiplier(header[j])
        else:
            wanted = _describes_series(groups, j, header[j], codes[j] == _code(header[j]))
            wanted &= not re.match("OBS_|.*_OBS$|ACTION", codes[j])
        if wanted:
            _fill(groups, j)
        else:
            unwanted.add(j)
    kept = [j for j in range(len(codes)) if j not in unwanted]
    kept.sort(key=lambda j: j >= value and j not in dimensions)  # into the standard's order
    return [
        *cells[:top],
        *([row[j] for j in kept] + [""] * len(unwanted) for row in (header, *rows)),
    ]


def _dimensions(codes: list[str], rows: Cells, time: int, value: int) -> list[int]:
    """They come before the value. Another order is allowed, so the rows have the last word."""

    def count(columns: list[int]) -> int:
        return len({tuple(row[j] for j in columns) for row in rows})

    free = [j for j, c in enumerate(codes) if c != _TIME and not _NO_DIMENSION.fullmatch(c)]
    chosen = [j for j in free if j < value or _DIMENSION.fullmatch(codes[j])]
    told = count([time, *chosen])
    for j in (j for j in free if j > value and all(row[j] for row in rows)):
        if told < len(rows) and (more := count([time, *chosen, j])) > told:
            chosen, told = [*chosen, j], more
    series = count(chosen)
    for j in list(chosen):
        if _SHORTEST * series > len(rows) or not all(row[j] for row in rows):
            rest = [other for other in chosen if other != j]
            if count([time, *rest]) == told and (fewer := count(rest)) < series:
                chosen, series = rest, fewer
    return chosen


def _apply_special_rows(
    rows: Cells, codes: list[str], dimensions: list[int], attributes: list[int]
) -> None:
    """A row may delete earlier values, or give many their attributes. It is then left blank."""
    time, value = codes.index(_TIME), codes.index(_VALUE)
    given = [j for j in attributes if codes[j] not in (_ACTION, "OBS_KEY")]
    for at, row in enumerate(rows):
        deletes = _ACTION in codes and _code(row[codes.index(_ACTION)]) in ("D", "DELETE")
        partial = row[time] in ("", "~") and not row[value] and any(row[j] for j in given)
        if not (deletes or partial):
            continue
        key = [j for j in (*dimensions, time) if row[j] not in ("", "~", "*")]
        for other in rows[:at] if deletes else rows:
            if other is row or not other[time] or any(other[j] != row[j] for j in key):
                continue
            if not deletes:
                other[:] = [row[j] if j in given and not t else t for j, t in enumerate(other)]
            elif row[value] or not any(row[j] for j in given):
                other[:] = [""] * len(row)
        row[:] = [""] * len(row)


def _is_users_series(name: str, value_name: str, cells: list[str]) -> bool:
    """A column of numbers that was added by hand is not named in the standard's capitals."""
    own_style = value_name.isupper() and not name.partition(":")[0].isupper()
    return own_style and not _NO_DIMENSION.fullmatch(_code(name)) and any(map(is_number, cells))


def _describes_series(series: list[Cells], j: int, name: str, holds_codes: bool) -> bool:
    """Whether an attribute is in words, and is the same throughout each series."""
    found = [{row[j] for row in rows} - {""} for rows in series]
    changing = next((sorted(texts) for texts in found if len(texts) > 1), None)
    if changing and holds_codes and not _NO_DIMENSION.fullmatch(_code(name)):
        warn(
            f"Column {name!r} is an attribute, and was left out. Within one series it changes, as "
            f"between {changing[0][:30]!r} and {changing[1][:30]!r}."
        )
    return not (changing or any(is_number(text) for texts in found for text in texts))


def _fill(series: list[Cells], j: int) -> None:
    """An attribute that a row leaves out is as it was before, or as it is first given."""
    for rows in series:
        first = next((row[j] for row in rows if row[j]), "")
        for row, text in zip(rows, carried_on(row[j] for row in rows), strict=True):
            row[j] = text or first


def with_multipliers(table: Table) -> Table:
    """UNIT_MULT is the power of ten by which a value is to be multiplied."""
    powers = next((one for one in table.columns if _is_multiplier(one.name)), None)
    values = next(
        (one for one in table.columns if words.names_value(one.name) and holds_numbers(one)), None
    )
    if powers is None or values is None:
        return table
    cells = []
    for text, power in zip(values.cells, map(_code, powers.cells), strict=True):
        if is_gap(power) or not is_number(text):
            cells.append(text)
        elif re.fullmatch(r"[-+]?\d\d?(\.0)?", power):
            cells.append(times_power(bare(text), int(float(power))))
        else:
            raise DataError(f"{_MULTIPLIER} must be a power of ten, such as 6, and not {power!r}.")
    scaled = values._replace(cells=cells)
    columns = [scaled if one is values else one for one in table.columns if one is not powers]
    return table._replace(columns=columns)

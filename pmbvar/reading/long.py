"""Give each series a column, where a table has rows of date, labels and value."""

from collections import Counter
from collections.abc import Sequence

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError, listing
from pmbvar.reading import captions, words
from pmbvar.reading.cells import require_few
from pmbvar.reading.columns import holds_dates, holds_flags, holds_numbers
from pmbvar.reading.numbers import is_gap
from pmbvar.reading.table import Column, Table, carried_on
from pmbvar.runtime.alerts import warn

type Key = tuple[str, ...]  # a series' labels


def widened(table: Table, drop_empty: bool) -> Table:
    """Any other table is returned as it is. `drop_empty` leaves out the series with no value."""
    if table.dates is None:
        return table
    dates, periods = table.dates, [read_date(text) for text in table.dates]
    value = next((c for c in table.columns if words.names_value(c.name) and holds_numbers(c)), None)
    repeats = len(periods) - len(set(periods))
    if value is None and (not repeats or (6 * repeats < len(periods) and len(table.columns) > 2)):
        return _without_identifiers(table, [], [()] * len(periods))
    table = _filled_down(table, periods)
    labels = _labels(table, value, periods)
    keys = _keys(labels, len(periods))
    table = table if value else _without_identifiers(table, labels, keys)
    values = _value_columns(table, value, labels, keys)
    if not values or (not repeats and len(values) > 1):
        return table
    if not labels:
        text = [column for column in table.columns if not holds_numbers(column)]
        return table._replace(columns=values + text)
    if drop_empty:
        known = {
            key for one in values for key, c in zip(keys, one.cells, strict=True) if not is_gap(c)
        }
        keys = [key if key in known else () for key in keys]
    names = _names(labels, [key for key in dict.fromkeys(keys) if key], values)
    places = dict(zip(periods, dates, strict=True))
    require_few(len(places) * len(names) * len(values))
    rows: dict[Key, dict[object, int]] = {key: {} for key in names}
    for at, (key, period) in enumerate(zip(keys, periods, strict=True)):
        if key and rows[key].setdefault(period, at) != at:
            raise DataError(
                f"Series {names[key]!r} has more than one row for {dates[at]}. Keep one, or "
                "add a column of labels that tells them apart."
            )
    texts = captions.describing(c for c in table.columns if not any(c is one for one in values))
    columns = [
        Column(
            f"{name} {one.name}" if len(values) > 1 else name,
            [one.cells[rows[key][period]] if period in rows[key] else "" for period in places],
            one.position,
            label=captions.from_columns(one.label, name, texts, rows[key].values()),
        )
        for key, name in names.items()
        for one in values
    ]
    return Table(list(places.values()), columns)


def _keys(labels: Sequence[Column], count: int) -> list[Key]:
    return list(zip(*(column.cells for column in labels), strict=True)) or [()] * count


def _told_apart(periods: list, labels: Sequence[Column]) -> int:
    """How many rows differ in their date or in these labels."""
    return len(set(zip(periods, _keys(labels, len(periods)), strict=True)))


def _filled_down(table: Table, periods: list) -> Table:
    """A label in front of the dates may be written only where it changes, as in merged cells."""
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if column.position != at + 1 or not column.cells[0] or all(column.cells):
            continue
        rest = [one for one in columns if one is not column and not holds_numbers(one)]
        needed = _told_apart(periods, rest) < len(periods)
        if needed and not holds_numbers(column) and not words.names_remarks(column.name):
            columns[at] = column._replace(cells=carried_on(column.cells))
    return table._replace(columns=columns)


def _without_identifiers(table: Table, labels: list[Column], keys: list[Key]) -> Table:
    """A whole number that never changes within a series, such as a country's, is no series."""
    count = len(set(keys))
    codes = [
        column
        for column in table.columns
        if (count > 1 or words.names_identifier(column.name))
        and column not in labels
        and all(map(str.isdecimal, column.cells))
        and not _varies(column, keys)
        and holds_numbers(column)
    ]
    others = (column for column in table.columns if column not in codes)
    if not codes or count == len(keys) or not any(map(holds_numbers, others)):
        return table
    titles = listing(column.title for column in codes)
    warn(f"Column {titles} holds a number that is fixed for each series, so it was left out.")
    return table._replace(columns=[column for column in table.columns if column not in codes])


def _varies(column: Column, keys: list[Key]) -> bool:
    return len(set(zip(keys, column.cells, strict=True))) > len(set(keys))


def _labels(table: Table, value: Column | None, periods: list) -> list[Column]:
    """The columns that say which series a row belongs to.

    Text counts, unless it may only describe the one observation. That, and numbers, count only
    where some rows cannot be told apart without them.
    """
    sure, spare = [], []
    for column in table.columns:
        before = value is None or column.position < value.position or value.name.lower() == "value"
        if column is value or not any(column.cells):
            continue
        if holds_numbers(column):
            whole = not any("." in text or "," in text for text in column.cells)
            coded = words.names_identifier(column.name) or words.names_series(column.name)
            spare += [column] * (
                coded or (value is not None and whole and column.position < value.position)
            )
        elif words.names_flags(column.name) or words.names_remarks(column.name):
            spare += [column] * (column.name.lower() in ("symbol", "source") and all(column.cells))
        elif words.names_series(column.name) or (
            before and all(column.cells) and not holds_flags(column) and not holds_dates(column)
        ):
            sure.append(column)
        else:
            spare.append(column)

    told = _told_apart(periods, sure)
    for column in sorted(spare, key=holds_numbers):
        if told < len(periods) and (more := _told_apart(periods, [*sure, column])) > told:
            sure, told = [*sure, column], more
    return sorted(sure, key=lambda column: column.position)


def _value_columns(
    table: Table, value: Column | None, labels: list[Column], keys: list[Key]
) -> list[Column]:
    """Beside a column named for the value, numbers that a series never changes describe it."""
    numeric = [c for c in table.columns if holds_numbers(c) and not any(c is one for one in labels)]
    if value is None or (not labels and value.name.lower() != "obs_value"):
        return numeric
    return [
        c for c in numeric if c is value or (_varies(c, keys) and not words.names_flags(c.name))
    ]


def _names(labels: list[Column], keys: list[Key], values: list[Column]) -> dict[Key, str]:
    """By the fewest labels that tell the series apart, preferring words to units and numbers."""
    worded = [j for j, column in enumerate(labels) if not holds_numbers(column)]
    if len(keys) == 1:
        titled = [j for j in worded if words.names_series(labels[j].name)]
        chosen = titled[:1] or (worded if len(worded) == 1 else [])
        return {keys[0]: keys[0][chosen[0]] if chosen else values[0].name}

    def count(chosen: Sequence[int]) -> int:
        return len({tuple(key[j] for j in chosen) for key in keys})

    chosen = []
    units = {j for j in worded if all(words.is_unit(key[j]) for key in keys)}
    while count(chosen) < count(worded):
        chosen.append(max(worded, key=lambda j: (count([*chosen, j]), j not in units)))
    names = {key: " ".join(key[j] for j in sorted(chosen)).strip() for key in keys}
    shared = Counter(names.values())
    rest = [j for j in range(len(labels)) if j not in worded]
    return {
        key: name if shared[name] == 1 else " ".join([name, *(key[j] for j in rest)]).strip()
        for key, name in names.items()
    }

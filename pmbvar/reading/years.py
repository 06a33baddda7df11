"""Tables that give the year apart from its months or quarters."""

from itertools import pairwise

from pmbvar.data.date_forms import read_date, read_part
from pmbvar.data.labels import Label
from pmbvar.errors import DataError, listing
from pmbvar.reading import words
from pmbvar.reading.numbers import is_number
from pmbvar.reading.options import Options
from pmbvar.reading.table import Column, Table
from pmbvar.runtime.alerts import warn

_CYCLES = {"M": 12, "Q": 4}
_WHOLE_YEARS = [
    *({f"{kind}{n + 1}" for n in range(count)} for kind, count in _CYCLES.items()),
    *({f"M{n}" for n in range(first, 13, 3)} for first in (1, 2, 3)),
]


def year_by_part(table: Table, options: Options) -> Table:
    """A row for each year and a column for each month or quarter becomes one column of values."""
    years = [
        date.year for text in table.dates or () if (date := read_date(text)) and date.kind == "Y"
    ]
    if len(years) != len(table.dates or [""]) or any(c.name == "Q5" for c in table.columns):
        return table
    _require_readable_parts(table, years)
    headings = _numbered_parts(table, options) or [read_part(c.name) for c in table.columns]
    whole = next((parts for parts in _WHOLE_YEARS if parts <= set(headings)), None)
    if not whole or any(part and part[0] == "M" for part in set(headings) - whole):
        return table
    pairs = list(zip(headings, table.columns, strict=True))
    parts = [(part, column) for part, column in pairs if part in whole]
    if len(parts) > len(whole):
        raise DataError("A month or a quarter heads more than one column. Keep one for each.")
    others = [column for part, column in pairs if part not in whole]
    labels = [column for column in others if not any(map(is_number, column.cells))]
    if extra := [column.title for column in others if column not in labels]:
        warn(f"The columns are parts of the year, so {listing(extra)} was left out.")
    require_calendar_years([f"{year}{part}" for year in sorted(set(years)) for part, _ in parts])
    parts.sort(key=lambda pair: int(str(pair[0])[1:]))
    places = sorted((year, at, row) for row, year in enumerate(years) for at in range(len(parts)))
    values = [parts[at][1].cells[row] for _, at, row in places]
    filled = [at for at, text in enumerate(values) if text] or [0]
    used = slice(filled[0], filled[-1] + 1)
    repeated = table._replace(columns=labels).take([row for *_, row in places[used]])
    dates = [f"{year}{parts[at][0]}" for year, at, _ in places[used]]
    label = Label(heading=parts[0][1].label.heading)
    return Table(dates, [*repeated.columns, Column("value", values[used], label=label)])


def _numbered_parts(table: Table, options: Options) -> list[str | None] | None:
    """Headings 1 to 12, or 1 to 4, are parts of the year only if the user says so."""
    numbers = [column.name for column in table.columns if column.name.isdecimal()]
    for kind, noun, word in (("M", "months", "monthly"), ("Q", "quarters", "quarterly")):
        if numbers != [str(n + 1) for n in range(_CYCLES[kind])]:
            continue
        if options.kind == kind:
            return [kind + c.name if c.name in numbers else None for c in table.columns]
        if options.kind is None:
            warn(
                f"Columns 1 to {numbers[-1]} were read as annual series. If they are the {noun} "
                f'of one series, pass frequency="{word}".'
            )
    return None


def _require_readable_parts(table: Table, years: list[int]) -> None:
    """Or else each month would become an annual series."""
    for column in table.columns if len(set(years)) < len(years) else ():
        unit = words.time_unit(column.name)
        text = next(
            (t for t in column.cells if t and not is_number(t) and read_part(t) is None), None
        )
        if unit in ("Q", "M", "W") and text and len(set(column.cells)) > 1:
            raise DataError(
                f"{text[:40]!r} in column {column.title} cannot be read as a part of the year. "
                f"Write it like {unit}1."
            )


def require_calendar_years(texts: list[str]) -> None:
    """Refuse years whose months run from April to March, which sorting would put out of order."""
    dates = [date for text in texts if (date := read_date(text))]
    if not dates or (cycle := _CYCLES.get(dates[0].kind)) is None:
        return
    steps = [(b.part - a.part, a.year) for a, b in pairwise(dates) if a.year == b.year]
    turns = min(sum(step > 0 for step, _ in steps), sum(step < 0 for step, _ in steps))
    if turns > 1 and len({step % cycle for step, _ in steps}) == 1:
        raise DataError(
            f"The {'months' if cycle == 12 else 'quarters'} of {steps[0][1]} run past the end of "
            "the calendar year, as a fiscal year's do, and it may be named for either of its "
            "ends. Give each value its calendar year."
        )

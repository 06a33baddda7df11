"""Keep one frequency of a file that stacks several, such as years above quarters."""

from pmbvar.data import calendar
from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError
from pmbvar.reading.options import Options
from pmbvar.reading.table import Table

_PLURALS = {
    "Y": "years",
    "H": "half-years",
    "Q": "quarters",
    "M": "months",
    "W": "weeks",
    "D": "days",
}


def one_frequency(table: Table, options: Options) -> tuple[Table, bool]:
    """The table, and whether rows were left out of it at the user's wish."""
    rows: dict[str, list[int]] = {}
    for at, text in enumerate(table.dates or ()):
        date = read_date(text)
        assert date is not None
        rows.setdefault(date.kind, []).append(at)
    if len(rows) < 2 or "QM" in rows or table.dates is None:
        return table, False
    if "Y" in rows and not any(column.cells[at] for column in table.columns for at in rows["Y"]):
        rows.pop("Y")  # a year on a line of its own heads its quarters or months
    if len(rows) == 1:
        return table.take(*rows.values()), False
    if options.kind in rows:
        return table.take(rows[options.kind]), True
    kinds = [kind for kind in _PLURALS if kind in rows]
    examples = " and ".join(table.dates[rows[kind][0]] for kind in kinds)
    choices = " or ".join(f'frequency="{calendar.NAMES[k]}"' for k in kinds if k in calendar.NAMES)
    raise DataError(
        f"In this file {' and '.join(_PLURALS[kind] for kind in kinds)} are stacked, as in "
        f"{examples}. Choose {choices}, or write every date one way."
    )

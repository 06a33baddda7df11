"""What the stages pass to each other: columns of text, with a date for each row."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pmbvar.data.labels import Label


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    position: int = 0  # counted from 1, for messages
    code: str | None = None  # from FRED's row of transformations
    label: Label = Label()

    @property
    def title(self) -> str:
        return repr(self.name) if self.name else str(self.position)


class Table(NamedTuple):
    dates: list[str] | None
    columns: list[Column]
    date_name: str = ""  # the heading of the dates

    def take(self, rows: Sequence[int]) -> "Table":
        dates = None if self.dates is None else [self.dates[at] for at in rows]
        columns = [one._replace(cells=[one.cells[at] for at in rows]) for one in self.columns]
        return self._replace(dates=dates, columns=columns)


def carried_on(cells: Iterable[str]) -> list[str]:
    """With each blank cell taking the text before it, as a merged cell means."""
    last = ""
    return [last := text or last for text in cells]

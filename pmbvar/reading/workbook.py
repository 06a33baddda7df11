"""The rows of one sheet of a workbook."""

import datetime
from concurrent.futures import BrokenExecutor
from typing import Any, NamedTuple

from pmbvar.errors import DataError, require_known
from pmbvar.reading import workbook_process
from pmbvar.reading.cells import MOST_CELLS, Cells, Native, Native1904, Percent
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.processes import processes

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SECONDS, _SECONDS_PER_MB = 20, 5


class Sheet(NamedTuple):
    name: str
    rows: Cells
    others: list[str]  # the workbook's other visible sheets


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def day_zero(cell: type[str]) -> datetime.datetime:
    """The day from which the workbook of such a cell counts."""
    return datetime.datetime(1904, 1, 1) if cell is Native1904 else datetime.datetime(1899, 12, 30)


def read_sheet(content: bytes, name: str | None) -> Sheet:
    """By default, the first that is visible."""
    reply = _ask(content, name)
    if "refusal" in reply:
        raise DataError(reply["refusal"])
    if "damage" in reply:
        raise DataError(f"This is not a readable workbook: {reply['damage'][:200]}. Save it again.")
    require_known([name] if name is not None else [], reply["names"], "sheet", DataError)
    name, rows, number = reply["name"], reply["rows"], Native1904 if reply["from_1904"] else Native
    if reply["broken"]:
        place, what = reply["broken"]
        warn(f"Cell {place} of sheet {name!r} holds {what}. Such cells are read as missing.")
    _restore_years(rows, day_zero(number))
    texts = [[_text(cell, number) for cell in row] for row in rows]
    for i, j in reply["percents"]:
        if i < len(texts) and j < len(texts[i]) and isinstance(texts[i][j], Native):
            texts[i][j] = Percent(texts[i][j])
    return Sheet(str(name), texts, [other for other in reply["visible"] if other != name])


def _ask(content: bytes, name: str | None) -> dict[str, Any]:
    seconds = _SECONDS + _SECONDS_PER_MB * len(content) // 10**6
    try:
        with processes(1, workbook_process) as pool:
            return pool.submit(workbook_process.answer, content, name, MOST_CELLS).result(seconds)
    except TimeoutError:
        return {"damage": f"it did not open within {seconds} seconds"}
    except BrokenExecutor:
        return {"damage": "it is damaged, or needs more memory than the limit"}
    except OSError as error:
        return {"refusal": f"Python did not start to read the workbook: {error}. Save it as CSV."}


def _restore_years(rows: list[list[Any]], zero: datetime.datetime) -> None:
    """A year in a cell that is formatted as a date shows as a day about five years after `zero`."""
    lines: dict[tuple[str, int], list[tuple[int, int, float]]] = {}
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if isinstance(cell, datetime.date):
                moment = datetime.datetime.fromisoformat(cell.isoformat())
                entry = i, j, round((moment - zero) / datetime.timedelta(days=1), 6)
                lines.setdefault(("row", i), []).append(entry)
                lines.setdefault(("column", j), []).append(entry)
    for entries in lines.values():
        counts = sorted({count for *_, count in entries})
        close = len(counts) > 1 and counts[-1] - counts[0] < 2 * (len(counts) - 1)
        if close and counts[0] >= 1000 and counts[-1] < 2200:
            for i, j, count in entries:
                rows[i][j] = count


def _text(cell: object, number: type[Native]) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        return number(repr(cell).removesuffix(".0"))
    return str(cell).strip()

"""Turn a CSV file or a workbook into a rectangle of trimmed text cells."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path

from pmbvar.errors import DataError, require_known

type Cells = list[list[str]]

MOST_BYTES, MOST_CELLS = 50_000_000, 5_000_000
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOO_LARGE = "Keep only the series and periods that you need."


class Exact(str):
    """A cell in which a point can only be a decimal point, for want of other evidence."""


class Native(Exact):
    """A cell that a workbook held as a number."""


class Absent(str):
    """An empty cell that is past the end of its line."""


def read_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise DataError(
            f"{file} is larger than the limit of {MOST_BYTES // 10**6} MB. {_TOO_LARGE}"
        )
    return content


def read_cells(content: bytes, sheet: str | None = None, encoding: str | None = None) -> Cells:
    """Every row, in order, less the columns that are empty."""
    if content.startswith(_WORKBOOK_SIGNATURES):
        rows = _workbook_rows(content, sheet)
    elif sheet is not None:
        raise DataError(f"This is not a workbook, so it has no sheet {sheet!r}.")
    else:
        rows = _csv_rows(_decode(content, encoding))
    if sum(map(any, rows)) < 2:
        raise DataError("There are no data: expected a row of series names and rows of numbers.")
    width = max(map(len, rows))
    _require_few(len(rows) * width)
    padded = (row + [Absent()] * (width - len(row)) for row in rows)
    columns = [column for column in zip(*padded, strict=True) if any(column)]
    return [list(row) for row in zip(*columns, strict=True)]


def _require_few(cells: int) -> None:
    if cells > MOST_CELLS:
        raise DataError(f"There are {cells:,} cells, and the limit is {MOST_CELLS:,}. {_TOO_LARGE}")


def _decode(content: bytes, encoding: str | None) -> str:
    name, zeros = encoding or "utf-8", [content[at:400:2].count(0) for at in (0, 1)]
    if encoding is None and content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        name = "utf-16"
    elif encoding is None and max(zeros) > min(len(content), 400) / 4:
        name = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    problem = DataError(
        f"The file is not {name} text. Save it as UTF-8 CSV, or name its encoding, such as cp1251."
    )
    try:
        text = content.decode(name)
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}.") from None
    except UnicodeError:
        if encoding is not None or name != "utf-8":
            raise problem from None
        text = _decode(content, "cp1252")
        word = re.search(r"[^\s,;]*[^\x00-\x7f][^\s,;]*", text)
        warnings.warn(
            f"The file is not UTF-8, so it was read as Western European (cp1252). If "
            f"{word and word[0][:30]!r} looks wrong, name its encoding.",
            stacklevel=4,
        )
    if "\0" in text:
        raise problem
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _csv_rows(text: str) -> Cells:
    def split(part: str, delimiter: str) -> Cells:
        lines = csv.reader(
            io.StringIO(part, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        return [[cell.strip() for cell in line] for line in lines]

    def numeric_lines(delimiter: str) -> int:
        """Those that this delimiter splits, into cells of which one is a number or a gap."""
        rows = (row for row in split(text[:200_000], delimiter) if len(row) > 1)
        return sum(any(re.fullmatch(r"[-+−–\d.,'’%\seE]*", cell) for cell in row) for row in rows)

    _require_few(max(map(text.count, "\t;,")))
    try:
        # Decimal commas split a line too, so a comma must do far better than the others.
        delimiter = max(
            "\t;,", key=lambda mark: (numeric_lines(mark) * (2 - (mark == ",")), mark != "\t")
        )
        rows = split(text, delimiter)
    except csv.Error as error:
        raise DataError(f"This is not a readable CSV file: {error}.") from None
    if delimiter == "," or all(len(row) < 2 for row in rows):
        return [[Exact(cell) for cell in row] for row in rows]
    return rows


def _require_small_workbook(content: bytes) -> None:
    """A small archive can hold a huge sheet, or one stray cell in its far corner."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 8 * MOST_BYTES:
            raise DataError(
                f"The workbook unpacks to over {8 * MOST_BYTES // 10**6} MB. {_TOO_LARGE}"
            )
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as sheet:
                if size := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)', sheet.read(4000)):
                    columns = sum((c - 64) * 26**at for at, c in enumerate(reversed(size[1])))
                    _require_few(columns * int(size[2]) // 10)  # formatting alone can stretch it


def _warn_of_broken_cells(content: bytes) -> None:
    """The library reads an error, or a formula that was never calculated, as an empty cell."""
    error = rb"(?:<f[^<]*(?:</f>)?)?<v>(#(?!N/A)[^<]+)"
    uncalculated = rb"<f[^<]*</f>(?:<v ?/>|<v></v>)?</c>"
    broken = rb'<c r="(\w+)"[^>]*>(?:%b|%b)' % (error, uncalculated)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            for cell in re.finditer(broken, archive.read(name)):
                if b't="str"' not in cell[0]:
                    what = cell[2].decode() if cell[2] else "a formula with no value"
                    warnings.warn(
                        f"Cell {cell[1].decode()} of {Path(name).stem} holds {what}. "
                        "Such cells are read as missing.",
                        stacklevel=5,
                    )
                    return


def _workbook_rows(content: bytes, sheet: str | None) -> Cells:
    import python_calamine

    try:
        if content.startswith(b"PK"):
            _require_small_workbook(content)
            _warn_of_broken_cells(content)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = book.sheet_names[0] if sheet is None else sheet
        require_known([name], book.sheet_names, "sheet", DataError)
        chosen = book.get_sheet_by_name(name)
        _require_few(chosen.height * chosen.width)
        rows = chosen.to_python(skip_empty_area=False)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"This is not a readable workbook: {error}.") from None
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float):
        return Native(repr(cell).removesuffix(".0"))
    return str(cell).strip()

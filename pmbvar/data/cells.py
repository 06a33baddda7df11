"""Turn a CSV file or a workbook into a rectangle of trimmed text cells."""

import codecs
import csv
import datetime
import io
from typing import Any

from pmbvar.errors import DataError, require_known

type Cells = list[list[str]]

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_cells(content: bytes, sheet: str | None = None, encoding: str | None = None) -> Cells:
    """The header and the rows under it, less empty columns and empty rows at either end."""
    if content.startswith(_WORKBOOK_SIGNATURES):
        rows = _workbook_rows(content, sheet)
    elif sheet is not None:
        raise DataError(f"This is not a workbook, so it has no sheet {sheet!r}.")
    else:
        rows = _csv_rows(_decode(content, encoding))
    filled = [at for at, row in enumerate(rows) if any(row)]
    if len(filled) < 2:
        raise DataError("There are no data: expected a row of series names and rows of numbers.")
    rows = rows[filled[0] : filled[-1] + 1]
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    return [list(row) for row in zip(*columns, strict=True)]


def _decode(content: bytes, encoding: str | None) -> str:
    if encoding is None:
        marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        encoding = "utf-16" if marked else "utf-8"
    advice = "Save it as UTF-8 CSV, or name its encoding, such as cp1252."
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}.") from None
    except UnicodeError:
        raise DataError(f"The file is not {encoding} text. {advice}") from None
    if "\0" in text:
        raise DataError(f"The file is not {encoding} text. {advice}")
    return text.removeprefix("\ufeff")


def _csv_rows(text: str) -> Cells:
    def reader(delimiter: str) -> Any:
        return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)

    def header_width(delimiter: str) -> int:
        return next((len(row) for row in reader(delimiter) if "".join(row).strip()), 0)

    rows: Cells = []
    try:
        lines = reader(max("\t;,", key=header_width))
        for line in lines:
            row = [cell.strip() for cell in line]
            if not any(row):
                if rows and (row or len(rows[0]) == 1):
                    rows.append([""] * len(rows[0]))
                continue
            width = len(rows[0]) if rows else len(row)
            named = max(i for i, cell in enumerate(rows[0] if rows else row) if cell) + 1
            if len(row) < named or any(row[width:]):
                raise DataError(
                    f"Line {lines.line_num} (starting {row[0][:30]!r}) has {len(row)} cells, but "
                    f"the header has {width}. The first line must name every column."
                )
            rows.append((row + [""] * width)[:width])
    except csv.Error as error:
        raise DataError(f"This is not a readable CSV file: {error}.") from None
    return rows


def _workbook_rows(content: bytes, sheet: str | None) -> Cells:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = book.sheet_names[0] if sheet is None else sheet
        require_known([name], book.sheet_names, "sheet", DataError)
        rows = book.get_sheet_by_name(name).to_python()
    except python_calamine.CalamineError as error:
        raise DataError(f"This is not a readable workbook: {error}.") from None
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell).strip()

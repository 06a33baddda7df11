"""Load one sheet of a workbook, in a process of its own.

A damaged file can make the native reader panic, hang or abort, which must not take the user's
process with it. Nothing of pmbvar is imported, so that it starts at once.
"""

import contextlib
import io
import os
import re
import zipfile
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import python_calamine

_MOST_MEMORY = 3 * 2**30
_PLACE = re.compile(r"([A-Z]*)(\d*)")


class Refusal(Exception):
    """Its text is a message for the user."""


class Survey:
    """Goes through the XML of an .xlsx sheet, before the reader allocates its whole rectangle."""

    def __init__(self, most_cells: int, percent_styles: set[str]) -> None:
        self.percents: list[tuple[int, int]] = []  # the cells that are shown in percent, from 0
        self._percent_styles = percent_styles
        self.broken: tuple[str, str] | None = None  # a cell that the reader takes to be empty
        self._most, self._row, self._column, self._height, self._width = most_cells, 0, 0, 0, 0
        self._cell: dict[str, str] = {}
        self._inside, self._formula, self._value = "", False, ""

    def run(self, sheet: Any) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.ParseFile(sheet)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._inside = tag = tag.rpartition(":")[2]
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "c":
            place = _PLACE.match(attributes.get("r", "").upper())
            letters, digits = place.groups() if place else ("", "")
            column = sum((ord(c) - 64) * 26**at for at, c in enumerate(reversed(letters)))
            self._row, self._column = int(digits or self._row), column or self._column + 1
            self._cell, self._formula, self._value = attributes, False, ""
        elif tag == "f":
            self._formula = True

    def _text(self, text: str) -> None:
        if self._inside in ("v", "t"):
            self._value += text

    def _end(self, tag: str) -> None:
        self._inside = ""
        if tag.rpartition(":")[2] != "c":
            return
        kind, place = self._cell.get("t"), self._cell.get("r", f"in row {self._row}")
        if self._value or kind in ("str", "inlineStr"):
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            if self._height * self._width > self._most:
                raise Refusal(
                    f"Cell {place} stretches the sheet to {self._height * self._width:,} cells, "
                    f"and the limit is {self._most:,}. Clear it, or keep only the data you need."
                )
        if self._value and self._cell.get("s") in self._percent_styles:
            self.percents.append((self._row - 1, self._column - 1))
        if kind == "e" and self._value != "#N/A":
            self.broken = self.broken or (place, self._value)
        elif self._formula and not self._value and kind != "str":
            self.broken = self.broken or (place, "a formula with no value")


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str | None:
    """Where an .xlsx file keeps a sheet."""
    parts = {part.lower(): part for part in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        return None
    book, links = (
        ElementTree.fromstring(archive.read(parts[part]))
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    sheet = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(one.get("Target", "") for one in links if one.get("Id") == link).lower()
    return parts.get("xl/" + target.removeprefix("/").removeprefix("xl/"))


def _percent_styles(archive: zipfile.ZipFile | None) -> set[str]:
    if archive is None or "xl/styles.xml" not in archive.namelist():
        return set()
    styles, formats = ElementTree.fromstring(archive.read("xl/styles.xml")), {"9", "10"}  # built in
    for one in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", one.get("formatCode", "")):
            formats.add(one.get("numFmtId", ""))
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(at) for at, one in cells if one.get("numFmtId") in formats}


def _counts_from_1904(content: bytes, archive: zipfile.ZipFile | None) -> bool:
    if archive is None:  # .xls: the DATEMODE record, among those that follow the first BOF
        at = content.find(b"\x09\x08\x10\x00\x00\x06\x05\x00")
        while 0 <= at < len(content) and content[at : at + 2] not in (b"\x22\x00", b"\x0a\x00"):
            at += 4 + int.from_bytes(content[at + 2 : at + 4], "little")
        return content[at : at + 6] == b"\x22\x00\x02\x00\x01\x00"
    signs = {
        "xl/workbook.xml": rb"""date1904\s*=\s*["'](?:1|true)""",
        "content.xml": rb'null-date [^>]*date-value="1904',
    }
    if "xl/workbook.bin" in archive.namelist():  # .xlsb: the lowest bit of the BrtWbProp record
        record = re.search(rb"\x99\x01.(.)", archive.read("xl/workbook.bin"), re.S)
        return bool(record and record[1][0] & 1)
    return any(re.search(signs[n], archive.read(n)) for n in archive.namelist() if n in signs)


def load(content: bytes, wanted: str | None, most_cells: int) -> dict[str, Any]:
    """The sheets' names, and the rows of `wanted` or of the first visible sheet."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and not any(
        n.lower().startswith(("xl/", "content.xml")) for n in archive.namelist()
    ):
        raise Refusal(
            "This is a zip archive, not a workbook. Unpack it, and name one of its files."
        )
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
    visible = [s.name for s in sheets if s.visible == python_calamine.SheetVisibleEnum.Visible]
    reply: dict[str, Any] = {"names": [one.name for one in sheets], "visible": visible}
    name = (visible or reply["names"])[0] if wanted is None else wanted
    if name not in reply["names"]:
        return reply
    survey = Survey(most_cells, _percent_styles(archive))
    if archive and (part := _sheet_part(archive, name)):
        survey.run(archive.open(part))
    sheet = book.get_sheet_by_name(name)
    bottom, right = sheet.end or (0, 0)
    if (bottom + 1) * (right + 1) > most_cells:
        raise Refusal(
            f"Sheet {name!r} reaches row {bottom + 1:,} and column {right + 1:,}, and the limit is "
            f"{most_cells:,} cells. Keep only the data you need."
        )
    rows = [row * (row.count("") < len(row)) for row in sheet.to_python(skip_empty_area=False)]
    reply |= {"name": name, "rows": rows, "from_1904": _counts_from_1904(content, archive)}
    return reply | {"broken": survey.broken, "percents": survey.percents}


def answer(content: bytes, wanted: str | None, most_cells: int) -> dict[str, Any]:
    """What `load` gives, or else a "refusal" or the "damage"."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # where a panic is printed
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows, or a lower limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        return load(content, wanted, most_cells)
    except Refusal as refusal:
        return {"refusal": str(refusal)}
    except OverflowError:
        return {"refusal": "A cell that is formatted as a date or a time is too large to be one."}
    except BaseException as error:  # a panic is not an Exception
        return {"damage": str(error) or type(error).__name__}

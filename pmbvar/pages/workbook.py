"""A workbook of titled tables. It is made in memory, and text is never taken for a formula."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pmbvar.pages.rendering import Cell, Table

INK, GREY, BLUE = "#1d2430", "#586170", "#1f5f9e"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "font_size": 11, "font_color": BLUE},
    "head": {"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"},
    "right": {"align": "right"},
    "quiet": {"font_color": GREY},
    "released": {"font_color": GREY},
    "year": {"bg_color": "#f4f5f7"},
    "forecast": {"bg_color": "#e4edf6", "font_color": BLUE},
    "total": {"bold": True, "top": 4},
    "group": {"bold": True},
    "note": {"text_wrap": True, "valign": "top", "font_color": GREY},
    "code": {"font_name": "Courier New"},
}
_NOTE_COLUMNS, _NOTE_LETTERS = 8, 130  # that a note spans, and that fit in one of its lines


class Place(NamedTuple):
    """Of a table: the row of its headings, and the column of its first figures."""

    sheet: str
    row: int
    column: int

    def cells(self, rows: range, columns: range) -> list[object]:
        """For a chart. Row 0 and column 0 are those of the first figure."""
        first = self.row + 1 + rows[0], self.column + columns[0]
        return [self.sheet, *first, self.row + 1 + rows[-1], self.column + columns[-1]]


def number_format(decimals: int, signed: bool = False) -> str:
    plain = "#,##0" + f".{'0' * decimals}" * (decimals > 0) if decimals <= 8 else "0.00E+00"
    return f"+{plain};-{plain};{plain}" if signed else plain


class Book:
    def __init__(self) -> None:
        import xlsxwriter

        self._content, self._formats = io.BytesIO(), dict[tuple[str, str], Any]()
        self.book = xlsxwriter.Workbook(self._content, {"in_memory": True})

    def format(self, styles: str, number: str = "") -> Any:
        if (styles, number) not in self._formats:
            found = {k: v for style in styles.split() for k, v in _STYLES.get(style, {}).items()}
            found |= {"num_format": number} if number else {}
            self._formats[styles, number] = self.book.add_format(found)
        return self._formats[styles, number]

    def chart(self, kind: str, subtype: str = "") -> Any:
        return self.book.add_chart({"type": kind} | ({"subtype": subtype} if subtype else {}))

    def content(self) -> bytes:
        self.book.close()
        return self._content.getvalue()


class Sheet:
    """It is filled from the top down. `widths` are those of its first columns, and then of all."""

    def __init__(self, book: Book, name: str, widths: Sequence[float] = (34, 34, 12)) -> None:
        self.book, self.name, self.row = book, name, 0
        self.sheet = sheet = book.book.add_worksheet(name)
        sheet.set_column(len(widths) - 1, 1100, widths[-1])
        for at, width in enumerate(widths[:-1]):
            sheet.set_column(at, at, width)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)

    def put(self, column: int, value: object, styles: str = "", number: str = "") -> None:
        """In the current row."""
        if not isinstance(value, int | float):
            text = "".join(filter(str.isprintable, str(value).removesuffix(" 00:00:00")))
            if text or styles:
                self.sheet.write_string(self.row, column, text, self.book.format(styles))
        elif math.isfinite(value):
            self.sheet.write(self.row, column, value, self.book.format(styles, number))

    def line(self, text: str, styles: str = "") -> None:
        self.put(0, text, styles)
        self.row += 1

    def notes(self, texts: Iterable[str]) -> None:
        """Whole sentences, and then a blank row."""
        for text in filter(None, texts):
            self.sheet.merge_range(
                self.row, 0, self.row, _NOTE_COLUMNS - 1, "", self.book.format("note")
            )
            self.sheet.set_row(self.row, 15 * -(-len(text) // _NOTE_LETTERS))
            self.line(text, "note")
        self.row += 1

    def freeze(self, columns: int) -> None:
        """Keep the rows so far in view."""
        self.sheet.freeze_panes(self.row, columns)

    def table(self, table: Table, frozen: bool = False) -> Place:
        """A row's small print gets a column. A figure's is left out, and it keeps its decimals."""
        place, (first, *others) = Place(self.name, self.row, 2), table.columns
        for at, cell in enumerate([first, Cell(first.detail), *others]):
            self.put(at, cell.text, f"head {cell.style}" + " right" * (at > 1))
        self.row += 1
        if frozen:
            self.freeze(1)
        for first, *others in table.rows:
            self.put(0, first.text, first.style)
            self.put(1, first.detail, "quiet")
            for at, cell in enumerate(others, 2):
                self._figure(at, cell)
            self.row += 1
        self.row += 1
        return place

    def _figure(self, column: int, cell: Cell) -> None:
        if math.isnan(cell.value):
            return self.put(column, cell.text, f"{cell.style} right")
        decimals = 9 if "e" in cell.text else len(cell.text.partition(".")[2])
        number = (
            "0%" if cell.text.endswith("%") else number_format(decimals, "signed" in cell.style)
        )
        self.put(column, cell.value, cell.style, number)

    def frame(self, table: pd.DataFrame, numbers: Sequence[str] = (), frozen: bool = True) -> None:
        """A plain table under its headings, with any number format for each row."""
        for at, (name, kind) in enumerate(table.dtypes.items()):
            self.put(at, str(name), "head" + " right" * (kind.kind in "fi"))
        self.row += 1
        if frozen:
            self.freeze(1)
            self.sheet.repeat_rows(self.row - 1)
            self.sheet.autofilter(self.row - 1, 0, self.row - 1 + len(table), table.shape[1] - 1)
        for at, row in enumerate(table.itertuples(index=False)):
            for column, value in enumerate(row):
                self.put(
                    column, value, "", numbers[at] if numbers and isinstance(value, float) else ""
                )
            self.row += 1
        self.row += 1


def finish_chart(chart: Any, title: list[object], y_axis: dict[str, Any], **legend: Any) -> Any:
    """The title is that cell's text, since a name of the user's could pass for a formula."""
    font, faint = {"size": 9, "color": GREY}, {"color": "#dde1e7"}
    chart.set_title({"name": title, "name_font": {"size": 10, "color": INK}})
    chart.set_x_axis(
        {"label_position": "low", "num_font": font, "line": faint, "major_tick_mark": "none"}
    )
    lines = {"line": {"none": True}, "major_gridlines": {"visible": True, "line": faint}}
    chart.set_y_axis({"num_font": font} | lines | y_axis)
    chart.set_legend({"position": "bottom", "font": font} | legend)
    chart.set_size({"width": 520, "height": 300})
    chart.set_chartarea({"border": faint})
    return chart

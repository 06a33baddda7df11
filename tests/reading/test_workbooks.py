"""Workbooks: their calendars, their sheets, and those that are damaged."""

import datetime
import io
import re
import zipfile

import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pmbvar import DataError, read_fred
from tests.reading.conftest import workbook

MONTHS = pd.period_range("2010-01", periods=6, freq="M")
ROWS = [["date", "a"], *([str(month), at + 0.5] for at, month in enumerate(MONTHS))]
OTHER = [["date", "b"], *ROWS[1:]]
SHEET = "xl/worksheets/sheet1.xml"


def rewritten(content, part, pattern, new):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as f,
    ):
        assert re.search(pattern, old.read(part))
        for name in old.namelist():
            f.writestr(
                name, re.sub(pattern, new, old.read(name)) if name == part else old.read(name)
            )
    return out.getvalue()


@pytest.mark.parametrize("formatted", [False, True])
def test_a_workbook_that_counts_from_1904(read, formatted):
    days = MONTHS.to_timestamp()
    cells = days.to_pydatetime() if formatted else (days - pd.Timestamp("1904-01-01")).days
    rows = [["date", "a"], *([cell, 1.5] for cell in cells)]
    content = workbook({"data": rows}, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert read(content).index.equals(MONTHS)


@pytest.mark.parametrize("across", [False, True])
def test_years_in_cells_that_are_formatted_as_dates(read, across):
    def as_dates(book):
        for cell in book["data"][1 if across else "A"][1:]:
            cell.number_format = "yyyy-mm-dd"

    rows = [["year", "a"], *([year, 1.5] for year in range(1990, 2000))]
    content = workbook({"data": list(zip(*rows, strict=True)) if across else rows}, as_dates)
    assert read(content).index.equals(pd.period_range("1990", "1999", freq="Y"))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    def hide(book):
        book["old"].sheet_state, book.active = state, 1

    content = workbook({"old": OTHER, "new": ROWS}, hide)
    assert (list(read(content)), list(read(content, sheet="old"))) == (["a"], ["b"])


@pytest.mark.parametrize("notes", [[], [["About this file"], ["Updated", "2024-03-28"]]])
def test_a_first_sheet_with_no_data(read, notes):
    with pytest.warns(UserWarning, match="'README', has no data, so 'one' was read"):
        assert list(read(workbook({"README": notes, "one": ROWS}))) == ["a"]
    with pytest.raises(DataError, match="sheet=: 'one', 'two'"):
        read(workbook({"README": notes, "one": ROWS, "two": OTHER}))


def test_a_fault_in_the_first_sheet_does_not_switch_to_another(read):
    with pytest.raises(DataError, match=r"first sheet.*2010-03 is missing"):
        read(workbook({"one": ROWS[:3] + ROWS[4:], "two": OTHER}))


def test_reading_options_apply_to_freds_layout(read):
    quarters = [["date", "b"], ["transform", 2], *([f"2010Q{q}", f"{q},500"] for q in (1, 2, 3))]
    content = workbook({"monthly": [ROWS[0], ["transform", 1], *ROWS[1:]], "quarterly": quarters})
    table = read(content, read_fred, sheet="quarterly", decimal=",")
    assert table["b"].dropna().to_dict() == {pd.Period("2010Q2"): 1, pd.Period("2010Q3"): 1}


def test_a_far_cell_matters_only_in_the_sheet_that_is_read(read):
    content = workbook({"far": ROWS, "near": OTHER}, lambda book: book["far"].cell(10**6, 16000, 1))
    lying = rewritten(content, SHEET, rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B7"')
    for one in (content, lying):
        with pytest.raises(DataError, match=r"Cell WQJ1000000 .* limit"):
            read(one)
    assert list(read(content, sheet="near")) == ["b"]


def test_an_overstated_extent_is_harmless(read):
    claim = b'<dimension ref="A1:XFD1048576"'
    assert (
        len(read(rewritten(workbook({"a": ROWS}), SHEET, rb'<dimension ref="[^"]*"', claim))) == 6
    )


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        (rb'r="B3"', b'r="ZZZZZZZZZZ99999999999"'),
        (rb'<c r="A3".*?</c>', b'<c r="A3" t="s"><v>999</v></c>'),
        (rb"</sheetData>.*", b""),
        (rb"<v>36526</v>", b"<v>1e300</v>"),
        (rb"<v>36526</v>", b"<v>-1e12</v>"),
    ],
)
def test_a_damaged_sheet_gives_one_error(read, pattern, new, capfd):
    content = workbook({"a": [*ROWS, [datetime.date(2000, 1, 1), 1.5]]})
    with pytest.raises(DataError, match=r"data\.csv"):
        read(rewritten(content, SHEET, pattern, new))
    assert capfd.readouterr().err == ""


def test_a_corrupt_zip_stream(read):
    content = bytearray(workbook({"a": ROWS}))
    start = content.index(SHEET.encode()) + len(SHEET)
    content[start + 5 : start + 60] = bytes(range(200, 255))
    with pytest.raises(DataError, match="not a readable workbook"):
        read(bytes(content))

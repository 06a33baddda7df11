"""What is known of particular publishers. The stages that use it know none by name."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from pmbvar.reading.cells import Cells

_ROWS_AT_EACH_END, _FIRST_CELLS = 30, 3


class Agency(NamedTuple):
    sign: str = "(?!)"  # how a cell starts that only its own files have
    marks: Mapping[str, str] = MappingProxyType({})  # for a value: the number, or "" if missing
    brackets_are_negative: bool = True
    first_column: tuple[tuple[str, str], ...] = ()  # its patterns there, and our usual words
    spare_heading: str = "(?!)"  # of a column that only says the date again
    caution: str = ""  # if others' files may have the sign too, for when it changes a value


_DESTATIS = Agency(
    sign=r"GENESIS-Tab|Tab(elle|le): \d{5}-\d|Statistik_Code$|statistics_code$",
    marks={"-": "0", "–": "0", "x": "", "X": "", "/": ""},
    brackets_are_negative=False,  # they mark a value as less reliable
)
AGENCIES = {
    "Destatis": _DESTATIS,
    "Destatis, by its copyright alone": _DESTATIS._replace(
        sign=r"(©|\(C\)(opyright)?) ?(Statistisches Bundesamt|Federal Statistical Office)"
        r"( \(Destatis\))?(, Wiesbaden)?,? \d{4}",
        caution="The file has Destatis's copyright line, so a dash was read as zero and brackets "
        "as no minus sign. If the table is not that office's own, remove the line.",
    ),
    "Haver": Agency(
        sign=r"\.(DESC|DTLM|T1|TN|excel\w*)$|\d{4,8} [*!][AQMWD]$",
        first_column=(
            (r"\d{4,8} [*!\d]\w*", "date"),
            (r"(\d{4})([1-4])", r"\1Q\2"),
            (r"(?i)\.DESC", "title"),
            (r"(?i)\.(FRQ|DATA_TYPE)", "type"),
            (r"\.[A-Za-z]\w*", "source"),  # and whatever else says nothing of the values
        ),
        spare_heading=r"(?i)\.excel\w*",
    ),
}


def agency_of(rows: Cells) -> Agency:
    ends = [*rows[:_ROWS_AT_EACH_END], *rows[-_ROWS_AT_EACH_END:]]
    texts = [text for row in ends for text in row[:_FIRST_CELLS]]
    known = (one for one in AGENCIES.values() if any(re.match(one.sign, text) for text in texts))
    return next(known, Agency())


def in_usual_words(rows: Cells, agency: Agency) -> Cells:
    def reworded(text: str) -> str:
        matches = ((re.fullmatch(old, text), new) for old, new in agency.first_column)
        return next((match.expand(new) for match, new in matches if match), text)

    if not agency.first_column:
        return rows
    top = (cell for row in rows[:_ROWS_AT_EACH_END] for cell in enumerate(row))
    spare = {j for j, text in top if re.fullmatch(agency.spare_heading, text)}
    return [
        ["" if j in spare else text if j else reworded(text) for j, text in enumerate(row)]
        for row in rows
    ]

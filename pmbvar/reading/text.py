"""The rows of a text file: its encoding and its separator."""

import csv
import io
import math
import re
from collections.abc import Collection

import charset_normalizer

from pmbvar.data.date_forms import read_date, read_part
from pmbvar.errors import DataError
from pmbvar.reading.cells import Cells, Exact, require_few
from pmbvar.reading.numbers import is_number, is_value
from pmbvar.reading.ranges import ends_of
from pmbvar.runtime.alerts import warn

_SEPARATORS = "\t;,|"
_SAMPLE = 200_000  # characters
_MARKUP = re.compile(r"\s*<(?:!doctype|!--|\?xml|html|head|body|title|meta|h1|div|p|table)\b", re.I)


def text_rows(content: bytes, encoding: str | None) -> Cells:
    text = decoded(content, encoding)
    if is_markup(text):
        raise DataError(
            "This is a web page or XML, not a table. Download it again as CSV, or open it in a "
            "spreadsheet and save it as a workbook."
        )
    require_few(max(map(text.count, _SEPARATORS)) + max(map(text.count, "\r\n")))
    try:
        separator = _separator(text[:_SAMPLE])
        require_few(text.count(separator))
        rows = _split(text, separator)
    except csv.Error as error:
        raise DataError(f"This is not a readable CSV file: {error}.") from None
    if '"' in text:
        _require_closed_quotes(rows, separator)
    if rows and not text.endswith(("\n", "\r")) and _falls_short(rows):
        warn("The last line is short and has no line break, so the file may have been cut off.")
    if separator in ", " or all(len(row) < 2 for row in rows):
        return [[Exact(cell) for cell in row] for row in rows]
    return rows


def word_rows(content: bytes, encoding: str | None, words: Collection[str]) -> Cells:
    """Of a table that may have no number. Its separator sets the most of `words` apart."""
    text, known = decoded(content, encoding), {word.lower() for word in words}
    require_few(sum(map(text.count, _SEPARATORS + "\r\n")))
    try:
        readings = [_split(text, separator) for separator in _SEPARATORS]
    except csv.Error as error:
        raise DataError(f"This is not a readable CSV file: {error}.") from None
    return max(readings, key=lambda rows: sum(c.lower() in known for row in rows for c in row))


def is_markup(text: str) -> bool:
    return bool(_MARKUP.match(text[:1000].removeprefix("\ufeff")))


def decoded(content: bytes, encoding: str | None) -> str:
    name = encoding or _likely_encoding(content)
    problem = DataError(
        f"The file is not {encoding or 'plain'} text. Save it as UTF-8 CSV, or name its encoding, "
        "such as cp1251."
    )
    try:
        text = content.decode(name)
    except UnicodeError:
        raise problem from None
    except (LookupError, ValueError):
        raise DataError(f"There is no encoding {encoding!r}.") from None
    if "\0" in text:
        raise problem
    if name == "cp1252" != encoding:
        word = re.search(r"[^\s,;]{0,15}[^\x00-\x7f][^\s,;]{0,14}", text)
        warn(
            f"The file is not UTF-8, so it was read as Western European (cp1252). If "
            f"{word and word[0]!r} looks wrong, name its encoding."
        )
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _likely_encoding(content: bytes) -> str:
    """Among all encodings, the few accents in a table of numbers too often suggest a wrong one."""
    usual = ["utf_16", "utf_16_le", "utf_16_be"] if b"\0" in content else ["utf_8", "cp1252"]
    found = charset_normalizer.from_bytes(
        content, threshold=math.inf, cp_isolation=usual, preemptive_behaviour=False
    )
    return max((one.encoding for one in found), key="utf_8".__eq__, default="utf_8")


def _split(text: str, separator: str) -> Cells:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.splitlines())
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = [[cell.strip() for cell in line] for line in lines]
    return list(map(_with_whole_date, rows)) if separator == " " else rows


def _with_whole_date(row: list[str]) -> list[str]:
    """Spaces part the cells, but not the words of "Jan 2022" or "2022 Q1"."""
    date = " ".join(row[:2])
    worded = len(row) > 2 and any(map(read_part, row[:2]))
    return [date, *row[2:]] if worded and read_date(date) else row


def _separator(text: str) -> str:
    """The one that splits the most lines into cells of which one is a number or a gap."""

    def score(separator: str) -> tuple[int, bool]:
        rows = (row for row in _split(text, separator) if len(row) > 1)
        count = sum(any(is_value(cell) or ends_of(cell) for cell in row) for row in rows)
        # Decimal commas split a line too, so a comma must do far better than the others.
        return count * (1 if separator == "," else 2), separator in ";,"

    best = max(_SEPARATORS, key=score)
    best = best if score(best)[0] else max(_SEPARATORS, key=text.count)
    spaced = sum(
        len(row) > 1
        and all(is_value(cell) or read_date(cell) for cell in row[1:])
        and is_value(row[-1])
        and not is_number(" ".join(row))
        for row in _split(text, " ")
    )
    return " " if spaced > max(1, 2 * score(best)[0]) else best


def _require_closed_quotes(rows: Cells, separator: str) -> None:
    """An open quote swallows the lines after it."""
    for start, cell in ((row[0], c) for row in rows for c in row if "\n" in c or "\r" in c):
        for parts in (line.split(separator) for line in cell.splitlines()[1:]):
            if len(parts) > 1 and parts[0][:1].isdigit() and is_number(parts[1].strip()):
                raise DataError(
                    f"The line that starts with {start.partition(separator)[0][:30]!r} opens a "
                    "quotation mark and does not close it. Close it, or remove it."
                )


def _falls_short(rows: Cells) -> bool:
    last = rows[-1]
    return len(rows) > 2 and 1 < len(last) < len(rows[-2]) and is_value(last[-1])

"""Keep what a file says of its series: in rows around the names, or in columns of text."""

import re
from collections.abc import Iterable, Sequence

from pmbvar.data.date_forms import read_date
from pmbvar.data.labels import Label
from pmbvar.reading import words
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import is_value
from pmbvar.reading.table import Column, carried_on

_LONGEST_HEADING = 300
_CONTACT = re.compile(r"\w@[\w-]+\.\w|https?://|www\.|©|^\+\d[\d ()-]{7,}$")
_MARKUP = re.compile(r"sep=.?|```\w*|[\W_]*")  # for a program, or a rule between lines
_STAMP = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b[\d\W]*\w{0,4}")
_CODE = re.compile(r"(?=.*[\d._])[A-Z\d._@/-]{4,}")
_MEASURE = re.compile(r"[%$£€¥].*|\[.*\]|\(.*\)|.{0,20}= ?100\W*")


def from_rows(
    above: Cells, top: int, names: list[str], series: list[int], dated: Sequence[int]
) -> dict[int, Label]:
    """By column. `above` are the rows before the data, and the names are in row `top`."""
    titles: dict[int, list[str]] = {j: [] for j in series}
    notes: dict[int, list[str]] = {j: [] for j in series}
    named, lines = {names[j]: j for j in series}, []
    stacked = not all(_is_part(above[top][j], names[j]) for j in series)  # a name tops its lines
    for at, row in enumerate(above):
        key = " ".join(filter(None, (row[j] for j in sorted({0, *dated} - {*series}))))
        key, own = "" if words.time_unit(key) else key, [row[j] for j in series]
        if (at == top and not stacked) or words.names_housekeeping(key):
            continue
        if at < top and key in named and key:  # a legend, with a line for each series
            titles[named[key]].append(", ".join(filter(_says_something, row[series[0] :])))
        elif at < top and _is_title_line(key, own, all(map(any, above[at:top])), bool(dated)):
            lines.append(row)
        elif words.names_title(key) or not words.names_code(key):
            titled = words.names_title(key) or not key
            texts = own if stacked else _merged(key, own, at < top)
            for j, text in zip(series, texts, strict=True):
                if not _says_something(text) or _is_part(text, names[j]):
                    continue
                if key:
                    is_title = titled and not titles[j]
                else:  # a text that every series has tells none from another
                    is_title = _is_descriptive(text) and (len(own) == 1 or len(set(own)) > 1)
                (titles if is_title and not stacked else notes)[j].append(text)
    text = heading(lines)
    return {j: Label(", ".join(filter(None, titles[j])), _once(notes[j]), text) for j in series}


def heading(lines: Cells) -> str:
    """The title lines as one text. A separator may have split each into several cells."""
    texts = [", ".join(filter(None, row)).replace(":, ", ": ").lstrip("# ") for row in lines]
    kept = (t for t in texts if _says_something(t) and not words.starts_housekeeping(t))
    kept = (text for text in kept if not _MARKUP.fullmatch(text))
    return " ".join("; ".join(kept).split())[:_LONGEST_HEADING].rstrip()


def from_columns(label: Label, name: str, columns: Iterable[Column], rows: Iterable[int]) -> Label:
    """With the texts that stay the same in these rows, which are those of the series `name`."""
    titles, notes, rows = [], [], list(rows)
    for column in columns:
        texts = {column.cells[at] for at in rows} - {""}
        if len(texts) != 1 or not _says_something(text := texts.pop()):
            continue
        lone = not column.cells[rows[0]] or words.names_remarks(column.name)
        if lone and not all(column.cells[at] for at in rows):  # it is about some values only
            continue
        if text == name and not words.names_metadata(column.name):
            continue
        if words.names_title(column.name) or (
            words.names_subject(column.name) and not text.isupper() and _is_descriptive(text)
        ):
            titles.append(text)
        else:
            notes.append(text)
    title, *others = titles or [label.title]
    return label._replace(title=title, notes=_once([*label.notes, *others, *notes]))


def describing(columns: Iterable[Column]) -> list[Column]:
    """Those that may say something of a series, and not of one value or of the file."""
    return [
        column
        for column in columns
        if not (words.names_flags(column.name) or words.names_housekeeping(column.name))
    ]


def _is_title_line(key: str, own: list[str], adjoins: bool, dated: bool) -> bool:
    """Whether a row above the names speaks of the whole table."""
    if not any(own) or (not any(own[1:]) and (len(own) > 1 or not dated)):
        return True
    if words.names_metadata(key) or words.names_series(key) or words.names_title(key):
        return False
    if key:
        return not (adjoins and all(own) and len(own) > 1)
    return not (adjoins or (all(own) and len(own) > 1))


def _merged(key: str, own: list[str], over: bool) -> list[str]:
    """A blank may be the rest of a merged cell, but under the names a unit is one series' own."""
    if key:
        merged = words.names_title(key) and 2 * sum(map(bool, own)) <= len(own)
    else:
        merged = over or all(map(_is_descriptive, filter(None, own)))
    return carried_on(own) if merged and (over or sum(map(bool, own)) > 1) else own


def _says_something(text: str) -> bool:
    dated = read_date(text) or _STAMP.fullmatch(text)
    return bool(text) and not (is_value(text) or dated or _CONTACT.search(text))


def _is_descriptive(text: str) -> bool:
    """Unlike a unit, an adjustment or a code."""
    measure = words.is_unit(text) and not re.match(r"(?i)index of ", text)
    measure = measure or words.is_treatment(text)
    return not (measure or _MEASURE.fullmatch(text) or _CODE.fullmatch(text))


def _is_part(text: str, name: str) -> bool:
    """Of a name that was joined from several rows."""
    return text == name or name.startswith(f"{text} ") or name.endswith(f" {text}")


def _once(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))

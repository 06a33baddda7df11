"""Choose the row of names, from among the titles, codes and units above the data."""

import re
from collections import Counter
from itertools import takewhile

from pmbvar.data.date_forms import read_date
from pmbvar.errors import DataError
from pmbvar.reading import words
from pmbvar.reading.cells import Cells
from pmbvar.reading.numbers import in_brackets, is_number
from pmbvar.reading.table import carried_on


def find_header(
    above: Cells, label: int, series: list[int], given: int | None
) -> tuple[int, list[str]]:
    """Its position and its names. Column `label` says what each row is, if anything does."""
    if given:
        return given - 1, above[given - 1]
    filled = [at for at, row in enumerate(above) if any(row) and not _is_record(row, label, series)]
    if not filled:
        raise DataError("The first row holds numbers or a date. It must name the series.")
    counts = {at: sum(bool(above[at][j]) for j in series) for at in filled}
    whole = [at for at in filled if counts[at] == len(series)]
    if not whole:
        at = max(reversed(filled), key=counts.__getitem__)
        return at, above[at]
    ranks = {at: _rank(above[at], label, series) for at in whole}
    best = [at for at in whole if ranks[at] == max(ranks.values())]
    # A title that a separator has split has words in front, and stands apart.
    best = [at for at in best if not above[at][label] or all(map(any, above[at : best[-1]]))]
    if len(best) > 1 and not ranks[best[0]][1]:
        return best[0], _joined([above[at] for at in best])
    if len(best) > 1 and not words.names_series(above[best[0]][label]):
        samples = " or ".join(f"{at + 1} ({above[at][series[0]][:20]!r})" for at in best[-3:])
        raise DataError(
            f"The names may be in row {samples}. Choose one, as in header={best[-3:][0] + 1}."
        )
    names = _headed(above[best[0]], above[best[0] + 1 :], series)
    names = _grouped(names, above[best[0] - 1], series) if best[0] else names
    return best[0], _stacked(names, above[: best[0]], series)


def _grouped(names: list[str], over: list[str], series: list[int]) -> list[str]:
    """Names that repeat take a group's name from the row above, where it may stand only once."""
    own = [names[j] for j in series]
    if len(set(own)) < len(own) and not any(map(words.time_unit, own)):
        groups = carried_on(over[j] for j in series)
        joined = [f"{group} {name}" for group, name in zip(groups, own, strict=True)]
        if groups[0] and len(set(joined)) == len(joined):
            renamed = dict(zip(series, joined, strict=True))
            return [renamed.get(j, name) for j, name in enumerate(names)]
    return names


def _stacked(names: list[str], over: Cells, series: list[int]) -> list[str]:
    """Names that still repeat may be the last lines of headings of unequal height.

    Each series then takes the first line of its own, or else all its lines.
    """
    counts = Counter(names[j] for j in series)
    repeated = [j for j in series if counts[names[j]] > 1]
    if not repeated or any(words.time_unit(names[j]) for j in series):
        return names
    block = list(takewhile(lambda row: any(row[j] for j in series), reversed(over)))
    for separate in (True, False):
        found = list(names)
        for row in block:
            for j in (j for j in series if row[j]):
                found[j] = row[j] if separate else f"{row[j]} {found[j]}"
            distinct = len({found[j] for j in series}) == len(series)
            if distinct and all(found[j] != names[j] for j in repeated):
                return found
    return names


def _is_record(row: list[str], label: int, series: list[int]) -> bool:
    """A row of data whose date cannot be read."""
    return any(map(str.isdigit, row[label])) and any(is_number(row[j]) for j in series)


def _rank(row: list[str], label: int, series: list[int]) -> tuple[bool, bool, int, int]:
    """Names are not units, they differ from each other, and they stand beside a word for time."""
    names, heading = [row[j] for j in series], row[label]
    timed, says_so = words.time_unit(heading), words.names_series(heading)
    described = words.names_metadata(heading) and not (timed or says_so) and label not in series
    figures = not timed and all(is_number(t) or read_date(t) or in_brackets(t) for t in names)
    units = are_units(names) and not (timed and names[0].lower() == "index")
    standing = 3 if timed else 2 if says_so else int(not heading)
    return (
        not (described or figures or units),
        len(set(names)) == len(names),
        standing,
        sum(map(bool, row)) * (standing == 1),
    )


def are_units(texts: list[str]) -> bool:
    """Beside a unit such as "bn", 1000 is one too."""
    worded = [text for text in texts if not re.fullmatch(r"1(?:[ .,]?000)+", text)]
    return any(worded) and all(map(words.is_unit, worded))


def _joined(rows: Cells) -> list[str]:
    """Names that only several rows tell apart, as pandas writes those of two levels."""
    return [" ".join(filter(None, column)) or column[0] for column in zip(*rows, strict=True)]


def _headed(names: list[str], later: Cells, series: list[int]) -> list[str]:
    """A column of dates or flags may have its heading in a lower row."""
    return [
        name or (name if j in series else next((row[j] for row in later if row[j]), name))
        for j, name in enumerate(names)
    ]

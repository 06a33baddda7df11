"""Numbers as people write them: either decimal mark, thousands separators and percent signs."""

import math
import re
from collections.abc import Iterable, Sequence

from pmbvar.data import calendar
from pmbvar.data.cells import Exact, Native
from pmbvar.data.checks import is_missing, parse_number
from pmbvar.errors import DataError, SpecError

_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[-+−–]?(?:\d+|[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+−]?\d+)?\s*%?"
    )
    for mark, other in _OTHER.items()
}


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def decimal_mark(cells: Iterable[str], given: str | None) -> str:
    """The mark under which more of the cells are numbers."""
    if given is not None:
        if given not in _OTHER:
            raise SpecError(f'decimal must be "." or ",", not {given!r}.')
        return given
    votes, doubtful = 0, None
    for text in cells:
        if ("." in text or "," in text) and not isinstance(text, Native):
            point, comma = (bool(pattern.fullmatch(text)) for pattern in _PATTERNS.values())
            usual = isinstance(text, Exact) and "." in text
            votes += point - (comma and not usual)
            doubtful = text if point and comma and not usual else doubtful
    if doubtful and not votes:
        raise DataError(
            f"The mark in {doubtful!r} may be a decimal mark or a thousands separator. "
            'Name the decimal mark: decimal="." or decimal=",".'
        )
    return "," if votes < 0 else "."


def parse_column(texts: Sequence[str], mark: str, name: str, periods: Sequence) -> list[float]:
    """4.5% is 4.5."""
    values = []
    for text, period in zip(texts, periods, strict=True):
        if isinstance(text, Native) or is_missing(text):
            values.append(parse_number(text, name, period))
        elif _PATTERNS[mark].fullmatch(text):
            digits = re.sub(rf"[{_OTHER[mark]}\s'’%]", "", text).replace(mark, ".")
            values.append(float(re.sub("[−–]", "-", digits)))
        elif is_number(text):
            raise DataError(
                f"Series {name!r} has {text!r} at {calendar.label(period)}, but the file's decimal "
                f"mark is {mark!r}. Write every number one way."
            )
        else:
            values.append(parse_number(text, name, period))
    marked = {
        text.endswith("%"): at
        for at, text in enumerate(texts)
        if values[at] and not math.isnan(values[at])
    }
    if len(marked) > 1:
        raise DataError(
            f"Series {name!r} has both {texts[marked[True]]!r} and {texts[marked[False]]!r} (at "
            f"{calendar.label(periods[marked[False]])}). Give every value a percent sign, or none."
        )
    return values

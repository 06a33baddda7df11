"""Numbers as people write them: either decimal mark, thousands, percents, flags and multiples."""

import math
import re
from collections.abc import Iterable, Sequence

from pmbvar.data import calendar
from pmbvar.data.checks import is_missing, parse_number
from pmbvar.errors import DataError
from pmbvar.reading.cells import Exact, Native

_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"(?:[-+−–] ?)?(?:\d+|[1-9]\d{{0,2}}(?:[{other}\s'’]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+−]?\d+)?\s*%?"
    )
    for mark, other in _OTHER.items()
}
_SIMPLE = re.compile(r"-?\d+(?:\.\d+)?")
# Eurostat's letters come in alphabetical order, which tells them from units such as "eur".
_LETTERS = r"(?=[a-z])(?!bn$)b?c?d?e?f?i?n?p?r?s?u?z?(?:[|@][A-Z])?"
_FLAG = r"[(\[](?:[A-Za-z]{1,2}|\d|(?i:prov|prel|est|rev|note)[\w. ]{0,9})[)\]]|[*†‡¹²³⁴]+"
_FLAGGED = re.compile(
    rf"(?:[pre] )?(?P<value>.*?)(?:\s*(?:{_FLAG})|\s+(?:{_LETTERS}|[AEFPR]|\d\))|(?<=\d)[prPR]"
    r"|(?<=\d)[ef]|(?<=:) ?[A-Za-z@|]{1,5}|\s*[|@][A-Z])?"
)
_ONLY_FLAG = re.compile(rf"{_FLAG}|{_LETTERS}|[A-Z]|\d\)")
_BRACKETED = re.compile(r"\(\s*(?P<number>[\d.,].*?)\s*\)(?P<unit> ?%|[A-Za-z]{1,3})?")
_POWERS = {"k": 3, "m": 6, "mn": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9, "t": 12, "tn": 12}
# After a space, "b" and "m" are Eurostat's flags, and "B" is SDMX's.
_MULTIPLE = re.compile(r"(?P<number>.*\d)(?P<suffix>[mBT]|\s?(?:[KkM]|[bmtBMT]n|Mio|Mrd))\.?")
_TERM = re.compile(r"(?:\d\d?|120|180|240|360)\s?[DWMYdwmy]")  # such as a bill's 3M
# A spreadsheet's error, in any language.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/. -]{1,15}[!?]|Err:\d{3}")
CURRENCIES = "$€£¥"
_CURRENCY = re.compile(
    rf"^([-−(]?)[{CURRENCIES}]\s*(?!000$)(?=[-−(\d])|(?<=[\d)])\s?[{CURRENCIES}]$"
)
_LONGEST = 400


def without_flag(text: str) -> str:
    """A number or a mark for missing, less a flag as in "0.7 p" or "0.7*"; other text as it is."""
    if len(text) > 40 or _SIMPLE.fullmatch(text) or not (match := _FLAGGED.fullmatch(text)):
        return text
    value = match["value"]
    known = _is_bare_number(value) or is_missing(value) or in_brackets(value) or multiple_of(value)
    return type(text)(value) if value and known else text


def _is_bare_number(text: str) -> bool:
    return len(text) < _LONGEST and any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def _without_currency(text: str) -> str:
    return type(text)(_CURRENCY.sub(r"\1", text, count=1))


def in_brackets(text: str) -> str | None:
    """The number in a cell such as "(0.55)"."""
    if not (match := _BRACKETED.fullmatch(_without_currency(text))):
        return None
    inner = match["number"] + (match["unit"] or "")
    return type(text)(inner) if _is_bare_number(inner) or multiple_of(inner) else None


def multiple_of(text: str) -> tuple[str, int] | None:
    """The number and the power of ten in a cell such as "19.93M"."""
    if not (
        (match := _MULTIPLE.fullmatch(_without_currency(text))) and _is_bare_number(match["number"])
    ):
        return None
    return type(text)(match["number"]), _POWERS[match["suffix"].strip().lower()]


def times_power(number: str, power: int) -> str:
    """Written with an exponent, which is exact."""
    digits, _, own = number.lower().replace("−", "-").partition("e")
    if not power or number.endswith("%"):
        return number
    return type(number)(f"{digits}e{int(own or 0) + power}")


def bare(text: str) -> str:
    """A number with a sign for its brackets, an exponent for its multiple, and nothing else."""
    if _SIMPLE.fullmatch(text):
        return text
    if is_error(text):
        return ""
    text = without_flag(text)
    if inner := in_brackets(text):
        text = type(text)(f"-{inner}")
    if parts := multiple_of(text):
        return times_power(*parts)
    return plain if _is_bare_number(plain := _without_currency(text)) else text


def is_number(text: str) -> bool:
    """Alone, "3M" is more likely a name, and "(1)" a footnote. Among numbers they are read."""
    if _SIMPLE.fullmatch(text):
        return True
    return _is_bare_number(bare(text)) and not (is_term(text) or is_flag(text))


def is_term(text: str) -> bool:
    return bool(_TERM.fullmatch(text))


def is_error(text: str) -> bool:
    return text[:1] in "#E" and bool(_ERROR.fullmatch(text))


def is_gap(text: str) -> bool:
    return not _SIMPLE.fullmatch(text) and (is_missing(without_flag(text)) or is_error(text))


def is_value(text: str) -> bool:
    return is_number(text) or is_gap(text)


def is_flag(text: str) -> bool:
    return bool(_ONLY_FLAG.fullmatch(text))


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark under which more of the cells, which all have one, are numbers."""
    votes, doubtful = 0, None
    for text in cells:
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


def has_mark(text: str) -> bool:
    return ("." in text or "," in text) and not isinstance(text, Native) and not is_missing(text)


def parse_column(texts: Sequence[str], mark: str, name: str, periods: Sequence) -> list[float]:
    """4.5% is 4.5."""
    values = []
    for text, period in zip(texts, periods, strict=True):
        if isinstance(text, Native) or (mark == "." and _SIMPLE.fullmatch(text)):
            values.append(float(text))
        elif _PATTERNS[mark].fullmatch(text):
            digits = re.sub(rf"[{_OTHER[mark]}\s'’%]", "", text).replace(mark, ".")
            values.append(float(re.sub("[−–]", "-", digits)))
        elif is_number(text):
            raise DataError(
                f"Series {name!r} has {text!r} at {calendar.label(period)}, but the file's decimal "
                f"mark is {mark!r}. Write every number one way, or pass "
                f'decimal="{_OTHER[mark]}" if that is the mark.'
            )
        else:
            try:
                values.append(parse_number(text, name, period))
            except DataError as error:
                raise DataError(f"{error} If it marks a gap, name it with missing=.") from None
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

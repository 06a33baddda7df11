"""The ways in which one date is written."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "Q": r"(?:quarter|qtr|quart(?:al)?|trimestre|trim|kwartaal|kvartal|vj|kw(?=0[1-4]\b)|[qtk])\.?",
    "q": r"(?P<Q>0?[1-4]|iv|i{1,3})",
    "nth": r"(?:st|nd|rd|th|er|e|o|\.)? ?",
    "m": r"(?P<M>0?[1-9]|1[0-2])",
    "mm": r"(?P<M>0[1-9]|1[0-2])",
    "name": r"(?P<M>[a-z]{3,10})\.?",
    "w": r"(?:week|wk|w) ?(?P<W>0?[1-9]|[1-4]\d|5[0-3])",
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "and": r"[-:/_., ]{0,3}",
    "weekday": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?",
    "time": r"(?:[ t,]+(?P<time>\d\d?:\d\d)(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
}


def _compiled(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(form.format(**_PIECES), re.ASCII) for form in forms]


_DATES = _compiled(
    r"{Y}[-/.](?P<M>\d\d?)[-/.]{d}{time}",
    r"{Y}{and}{Q} ?{q}",
    r"{Y}{and}{q}{nth}{Q}",
    r"{Y}[-:/ ](?=i){q}",
    r"{Q} ?{q}[-:/_' ]?{y}",
    r"{q}{nth}{Q}[-/' ]?{y}",
    r"(?=i){q}[-/ ]{Y}",
    r"{Y}{and}mm?{m}",
    r"m{m}[-/ ]{Y}",
    r"{Y}[-/]{mm}",
    r"(?=[12]){Y}{mm}",
    r"{m}[-/]{Y}",
    r"{mm}\.{Y}",
    r"{Y}[-:/](?P<QM>0?[1-9]|1[0-2])",
    r"(?:[fc]y|yr)? ?(?=[12]){Y}(?:\.0|y|jj00|-?a1?|m13)?",
    r"{Y}{and}[hs]0?(?P<H>[12])",
    r"{Y}{and}{w}",
    r"{w}[-/, ]+{Y}",
    r"{name}[-/' ]*{y}",
    r"{Y}{and}{name}",
    r"(?=[12]){Y}{mm}(?P<day>[0-3]\d)",
    r"{weekday}{d}[-/. ]*{name}[-/, ]*{y}{time}",
    r"{weekday}{name} {d},? {Y}{time}",
    r"{Y}[-/ ]{name}[-/ ]{d}",
    r"(?P<M>\d\d?)[-/.] ?(?P<day>\d\d?)(?P<either>[-/.]) ?{y}{time}",
    r"\d{{4}}-\d\d-\d\d/{Y}-{mm}-{d}",  # a week, as pandas writes it
)
_PARTS = _compiled(
    r"{Q} ?{q}",
    r"{q}{nth}{Q}",
    r"(?=i){q}",
    r"(?:m|month ?|monat ?){m}",
    r"{w}",
    r"[hs]0?(?P<H>[12])",
    r"{name}",
)
_WHOLE_YEAR = re.compile(r"m13|q05|a01|annual")
_REMARK = re.compile(r"(?: ?(?:[(\[][^()\[\]]*[)\]]|[*†‡]+)| \d[)/]|(?:(?<=\d) ?| )[prefb]{1,2})+$")
_LONGEST = 60


class Written(NamedTuple):
    """A date's fields. `kind` is "Y", "H", "Q", "M", "W" or "D", or "QM" for one like 1990:1."""

    kind: str
    year: int
    part: int = 1  # the half, quarter, month or week
    day: int = 1
    either_order: bool = False  # as in 3/1/1990, for which `part` is the 3
    time: str = ""

    def swapped(self) -> "Written":
        return self._replace(part=self.day, day=self.part)

    def first_day(self) -> datetime.date:
        """Weeks are those of ISO 8601. Raises a `ValueError` if there is no such day."""
        if self.kind == "W":
            start = datetime.date.fromisocalendar(self.year, 1, 1)
            return start + datetime.timedelta(weeks=self.part - 1)
        months = {"H": 6, "Q": 3}.get(self.kind, 1)
        return datetime.date(self.year, months * (self.part - 1) + 1, self.day)


def plain(text: str) -> str:
    """In lower case, with no accents, footnote numbers or doubled spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", re.sub("[¹²³⁴]⁾?", "", text).replace("–", "-"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


def _with_quarter(text: str) -> str:
    """Three months that make a quarter, as in "jan-mar 2019", become "q1"."""

    def quarter(match: re.Match[str]) -> str:
        first, last = (_MONTHS.get(name, 0) for name in match.groups())
        return f"q{last // 3}" if first % 3 == 1 and last == first + 2 else match[0]

    return re.sub(r"([a-z]{3,10})\.?(?: ?[-/] ?| to )([a-z]{3,10})\.?", quarter, text)


def _match(text: str, forms: list[re.Pattern[str]]) -> Written | None:
    for fields in (match.groupdict() for form in forms if (match := form.fullmatch(text))):
        kind = next((key for key in ("H", "Q", "M", "W", "QM") if key in fields), "Y")
        named, year = fields.get(kind, "1"), fields.get("year", "0001")
        part = int(named) if named.isdigit() else (_ROMAN if kind == "Q" else _MONTHS).get(named)
        if part is not None:
            latest = datetime.date.today().year + 10
            return Written(
                "D" if "day" in fields else kind,
                int(year) if len(year) == 4 else latest - (latest - int(year)) % 100,
                part,
                int(fields.get("day", 1)),
                "either" in fields,
                fields.get("time") or "",
            )
    return None


@lru_cache(2**16)
def read_date(text: str) -> Written | None:
    """A mark such as "(p)" may follow it. Two digits are a year at most ten years from now."""
    if len(text) > _LONGEST or not re.search(r"\d\d", text):
        return None
    text = _with_quarter(plain(text))
    return _match(text, _DATES) or _match(_REMARK.sub("", text), _DATES)


@lru_cache(2**10)
def read_part(text: str) -> str | None:
    """For a part of the year, such as "Mar" or "Qtr 2", what to write after the year: M3 or Q2."""
    if len(text) > _LONGEST or not any(map(str.isalpha, text)):
        return None
    text = _with_quarter(plain(text))
    if _WHOLE_YEAR.fullmatch(text):
        return ""
    part = _match(text, _PARTS) or _match(_REMARK.sub("", text), _PARTS)
    return part and f"{part.kind}{part.part}"

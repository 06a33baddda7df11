"""From the texts that go with a series to what they say of it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pmbvar.naming import vocabulary as known
from pmbvar.naming.codes import SPREADS, TITLED, kind_of_code

KINDS = (*known.KINDS, "unknown")
HEADLINE_KINDS = ("output", "unemployment", "prices", "policy rate")
RATES = ("unemployment", "policy rate", "interest rate", "rate")
MARKET_PRICES = ("exchange rate", "commodity price", "asset price")
PERIOD, ANNUALISED, YEAR = "growth on the period", "annualised growth", "growth on the year"
_LONGEST = 400  # characters of a text that are read


class Clues(NamedTuple):
    title: str
    kind: str
    rank: int  # among the series of its kind. The lowest is the headline
    source: str  # of the kind, such as "its name"
    change: bool
    span: str | None  # of that change. Without `change`, it holds only if the values are growth
    frequency: bool  # a word such as "monthly", which may be of the data or of the change
    against_100: bool  # as in "previous year = 100"
    based: bool  # as in "2015 = 100"
    percent: bool
    basis_points: bool
    units: bool  # of a level, such as billions
    logarithm: float  # 1 if the texts say so, a half if they hint at it, and else 0
    adjusted: bool | None


def _words(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text[:_LONGEST].replace("Δ", " d "))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])(?!o[YQM])", " ", bare)
    words = " ".join(re.findall(r"[^\W_]+|[%=;]", spaced.lower().replace(",", ";")))
    return re.sub(known.JOINED_LOGARITHM, "log ", words)


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words))


def _kind(words: str, context: str) -> tuple[str, int] | None:
    for kind, signs in known.KINDS.items():
        found = [_has(one, words) for one in signs.best_first]
        if any(found) and not _has(signs.never, words):
            return kind, found.index(True) + 10 * _has(known.LESSER, context)
    return None


def _identify(name: str, texts: Sequence[tuple[str, str]], context: str) -> tuple[str, int, str]:
    if name in TITLED:
        source = "its name" if name.islower() else "its code"
        return TITLED[name][0], list(TITLED).index(name) - len(TITLED), source
    if kind := kind_of_code(name):
        return kind, 2, "its code"
    for source, words in texts:
        if found := _kind(words, context):
            return *found, source
    for code in (part for part in re.findall(r"[A-Z\d]{3,}", name) if part in TITLED):
        return TITLED[code][0], 3, "its code"
    for source, words in texts[:2]:
        if _has(known.PRICE, words):
            return "other prices", 0, source
        if _has(known.RATE, words) and not _has(known.CHANGE, words):
            return "rate", 0, source
    return "unknown", 0, ""


def _span(words: str, change: bool) -> str | None:
    (year, yearly), (period, periodic) = known.ON_THE_YEAR, known.ON_THE_PERIOD
    before, after = f"{known.CHANGE}|tasa|taxa", f"{known.CHANGE}|rate"
    beside = rf"({before}) (% )?({known.FREQUENCY})|({known.FREQUENCY}) (% |percent )?({after})"
    change = change or _has(beside, words)
    if _has(year, words):
        return YEAR
    if _has(period, words) or (change and _has(periodic, words)):
        return ANNUALISED if _has(f"{known.ANNUALISED}|annual rate", words) else PERIOD
    if change and (_has(known.ANNUALISED, words) or _has(yearly, words)):
        return ANNUALISED if _has(known.ANNUALISED, words) else YEAR
    return PERIOD if _has(beside, words) else None


def is_spread(name: str, title: str) -> bool:
    return bool(re.fullmatch(SPREADS, name)) or _has(known.SPREAD, _words(f"{name} ; {title}"))


@lru_cache(2**12)
def read_clues(name: str, title: str = "", notes: tuple[str, ...] = (), heading: str = "") -> Clues:
    """The `heading` is of the whole table, so it counts only where the rest is silent."""
    texts = [("its title", _words(title)), ("its name", _words(name))]
    texts += [("its units", _words(note)) for note in notes]
    own = " ; ".join(words for _, words in texts)
    kind, rank, source = _identify(name, texts, own)
    against = r"(year|month|quarter|period|anterior|precedente?|vor\w+) (= )?100"
    change = _has(known.CHANGE, own) or _has(against, own)
    span = _span(own, change or (_has(known.PERCENT, own) and kind not in RATES))
    words, change = own, change or span is not None
    if span is None and kind in ("output", "prices") and _has(known.YEARLY_RATE, own):
        span = YEAR
    elif span is None and not (_has(known.UNITS, own) or kind in RATES):
        words = f"{own} ; {_words(heading)}"
        span = _span(words, _has(known.CHANGE, words) or _has(against, words))
    unadjusted, adjusted = (_has(one, own) for one in (known.UNADJUSTED, known.ADJUSTED))
    return Clues(
        title or (TITLED[name][1] if name in TITLED else name),
        kind,
        rank,
        source,
        change,
        span,
        _has(known.FREQUENCY, own),
        _has(against, words),
        _has(r"(19|20)\d\d\w* (\w+ ){0,2}100|\w*\d\w* = 100|base 100", own),
        _has(known.PERCENT, own),
        _has(known.BASIS_POINTS, own),
        _has(known.UNITS, own),
        1 if _has(known.LOGARITHM, own) else 0.5 * _has(known.MAYBE_LOGARITHM, own),
        not unadjusted if unadjusted or adjusted else None,
    )

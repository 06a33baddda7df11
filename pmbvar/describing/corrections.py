"""What a user says of a series, in place of our own judgement; and our questions to the user."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pmbvar.data.bounds import Bound
from pmbvar.data.meaning import GROWTHS, LOGS, NOTATIONS
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.naming.clues import KINDS
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.settings.bounds import check_bound

type Corrections = Mapping[str, Mapping[str, object]]

ENTRIES = (
    "title",
    "kind",
    "stored",
    "seasonal",
    "modelled",
    "quoted",
    "bounds",
    "break",
    "accept",
    "missing",
)
OF_PERIODS = ENTRIES[-3:]
_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


class Correction(NamedTuple):
    title: str | None = None
    kind: str | None = None
    stored: tuple[str, str] | None = None  # the form and the notation
    seasonal: bool | None = None
    modelled: object = None  # a transformation of its level
    quoted: str | None = None
    bounds: Bound | None = None
    breaks: tuple[str, ...] | None = None  # besides those that we find; empty if it has none
    accepted: tuple[str, ...] = ()  # periods whose values are right, or "all"
    missing: tuple[str, ...] = ()


class Question(NamedTuple):
    series: str
    doubt: str  # a sentence that begins with the series
    answers: dict[str, str]  # from "entry=value" to when it is the one
    of_any_series: bool = False  # or else it is asked only of a headline

    @property
    def text(self) -> str:
        ways = (f'--correct "{self.series}:{k}" {when}' for k, when in self.answers.items())
        return f"{self.doubt} Add {', or '.join(ways)}."


def asking(questions: Sequence[Question]) -> str:
    """One message for all of them."""
    entry, _, value = next(iter(questions[0].answers)).partition("=")
    return (
        f"{' '.join(one.text for one in questions)} In Python, such an answer is written "
        f'corrections={{"{questions[0].series}": {{"{entry}": "{value}"}}}}.'
    )


def read_corrections(given: object, series: Sequence[str]) -> dict[str, Correction]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise SpecError(
            'corrections must map series to entries, as in {"GDP": {"stored": "log"}}, not '
            f"{given!r}."
        )
    require_known(given, series, "series to correct named", DataError)
    return {name: _correction(name, entries) for name, entries in given.items()}


def warn_of_unchosen(
    used: Collection[str], transform: Collection[str], corrections: Collection[str]
) -> None:
    for what, names in (("transformation", transform), ("correction", corrections)):
        for name in (name for name in names if name not in used):
            warn_of_no_effect(f"The {what} of {name}", "it is not among the series chosen")


def _correction(name: str, entries: Mapping[str, Any]) -> Correction:
    require_known(entries, ENTRIES, "entry of a description named")
    fields: dict[str, Any] = {}
    for entry, value in entries.items():
        if entry in OF_PERIODS:
            many = isinstance(value, Iterable) and not isinstance(value, str)
            periods = [str(one).strip() for one in (value if many else str(value).split(","))]
            field = {"break": "breaks", "accept": "accepted"}.get(entry, entry)
            fields[field] = () if periods == ["none"] else tuple(periods)
        elif entry == "bounds":
            fields[entry] = _read_bounds(name, value)
        elif entry in ("title", "modelled"):
            fields[entry] = str(value)
        else:
            choices = _choices(entry)
            if (key := _plain(str(value))) not in (known := {_plain(k): k for k in choices}):
                shown = [k for k in choices if "," not in k and k not in ("true", "false")]
                notations = ' A growth rate may end in ", decimal" or ", index".'
                raise SpecError(
                    f"The entry {entry} of {name!r} cannot be {value!r}. Use one of: "
                    f"{', '.join(shown)}.{notations * (entry == 'stored')}"
                )
            fields[entry] = choices[known[key]]
    return Correction(**fields)


def _read_bounds(name: str, value: object) -> Bound:
    """From a pair, or from the words that a description uses."""
    if isinstance(value, str):
        text = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        forms = r"none()()", r"at least (\S+)()", r"at most ()(\S+)", r"(\S+) to (\S+)"
        try:
            ends = next(found.groups() for form in forms if (found := re.fullmatch(form, text)))
            value = tuple(float(end) if end else None for end in ends)
        except (StopIteration, ValueError):
            raise SpecError(
                f"The entry bounds of {name!r} cannot be {value!r}. Write it as in "
                '"at least -0.5", "at most 4", "0 to 100" or "none".'
            ) from None
    return check_bound(f"The entry bounds of {name!r}", (None, None) if value is None else value)


def bounds_text(lower: float | None, upper: float | None) -> str:
    if lower is None:
        return "none" if upper is None else f"at most {upper:g}"
    return f"at least {lower:g}" if upper is None else f"{lower:g} to {upper:g}"


def _plain(text: str) -> str:
    return re.sub(r"\bthe\b|[\W_x]", "", text.lower().replace("iz", "is")).replace("logs", "log")


def _choices(entry: str) -> Mapping[str, object]:
    if entry == "seasonal":
        return _ANSWERS
    if entry != "stored":
        return {one: one for one in (KINDS if entry == "kind" else ("growth", "level"))}
    forms = {form: (form, "percent") for form in ("level", *LOGS, *GROWTHS)}
    rates = {notation: ("rate", notation) for notation in ("percent", "decimal", "basis points")}
    return forms | rates | {f"{form}, {one}": (form, one) for form in GROWTHS for one in NOTATIONS}

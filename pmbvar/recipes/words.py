"""The command line's words that name series, such as GDP,CPI=growth. A recipe may hold them too."""

import re
from collections.abc import Collection, Iterable
from fractions import Fraction

from pmbvar.describing.corrections import ENTRIES, OF_PERIODS
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.runtime.alerts import warn_of_no_effect

type Words = Iterable[str] | None

_CORRECTION = re.compile(rf"(.+?):\s*({'|'.join(ENTRIES)})\s*=(.*)")


def columns(words: Iterable[str], known: Collection[str]) -> list[str]:
    """Names separated by commas or spaces; a word that is itself a name is not split."""
    parts = [[word] if word in known else word.split(",") for word in words]
    names = [name.strip() for part in parts for name in part if name.strip()]
    require_known(names, list(known), "series", DataError)
    return names


def assignments(words: Words, option: str, example: str, known: Collection[str]) -> dict[str, str]:
    """By series, from the words A,B=VALUE of a repeatable option."""
    chosen: dict[str, str] = {}
    option = option.replace("_", "-")
    for word in words or ():
        names, equals, value = word.rpartition("=")
        if not equals:
            raise SpecError(f"--{option} needs SERIES={example}, not {word!r}.")
        if "=" in names and "," in names and names not in known:
            raise SpecError(
                f"--{option} takes one value at a time. Repeat it for each in {word!r}."
            )
        for name in columns([names], known):
            if chosen.get(name, value) != value:
                warn_of_no_effect(f"--{option} {name}={chosen[name]}", f"{name} is given again")
            chosen[name] = value
    return chosen


def so_far(words: Words, known: Collection[str]) -> dict[str, tuple[float, float]]:
    found, example = {}, "VALUE:SHARE, such as OIL=85:0.5"
    for name, text in assignments(words, "so_far", example, known).items():
        try:
            value, share = text.split(":")
            found[name] = (
                float(value),
                float(Fraction(share.removesuffix("%"))) / 100 ** ("%" in share),
            )
        except (ValueError, ZeroDivisionError):
            raise SpecError(f"--so-far needs SERIES={example}, not '{name}={text}'.") from None
    return found


def corrections(words: Words, known: Collection[str]) -> dict[str, dict[str, str]]:
    """From the words A,B:ENTRY=VALUE. Periods that are given for one entry add up."""
    found: dict[str, dict[str, str]] = {}
    for word in words or ():
        if not (parts := _CORRECTION.fullmatch(word)):
            raise SpecError(
                f"--correct needs SERIES:ENTRY=VALUE, such as GDP:stored=log, not {word!r}. The "
                f"entries are {', '.join(ENTRIES)}."
            )
        entry, value = parts[2], parts[3].strip()
        for name in columns([parts[1]], known):
            entries = found.setdefault(name, {})
            if entries.get(entry, value) != value and entry not in OF_PERIODS:
                warn_of_no_effect(f"--correct {name}:{entry}={entries[entry]}", "it is given again")
            adds = entry in entries and entry in OF_PERIODS
            entries[entry] = f"{entries[entry]},{value}" if adds else value
    return found

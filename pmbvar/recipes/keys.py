"""The keys of a recipe, and the kinds of value that each takes."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from pmbvar.errors import SpecError, require_known

type Keys = dict[str, Any]

SUFFIX = ".toml"
FOR_READING = "sheet", "encoding", "decimal", "dayfirst", "header", "frequency", "missing", "epoch"
# Each is a table, or the command line's words. An override changes only the entries that it has.
BY_ENTRY = "corrections", "transform", "quarterly", "so_far", "set"
CONDITIONS = "assumptions", "judgement", "scenario"
IDENTIFYING = "order", "signs", "sign_horizon", "restrictions"
OF_A_SCENARIO = "file", "sheet", "values", "shocks", "hold", *IDENTIFYING

_TEXT, _NUMBER, _FLAG = ((str,), "text"), ((int,), "a whole number"), ((bool,), "true or false")
_TEXTS, _PERIOD = ((str, list), "text, or a list of texts"), ((str, int), "a period")
_TABLE, _SOURCE = ((dict,), "a table"), ((str, dict), "a file's name, or a table")
# In the order in which a recipe is written.
KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "data": _TEXTS,
    **dict.fromkeys(("demo", "join", "output", "since"), _TEXT),
    **dict.fromkeys(FOR_READING, _TEXT),
    "dayfirst": _FLAG,
    "header": _NUMBER,
    "missing": ((str, int, float, list), "a code, or a list of codes"),
    "refresh": _FLAG,
    **dict.fromkeys(("series", "of"), _TEXTS),
    **dict.fromkeys(("start", "end"), _PERIOD),
    "exclude": ((str, int, list), "a period, or a list of them"),
    "all_rows": _FLAG,
    "model": ((str,), 'a name such as "minnesota+student-t", with any settings under [set]'),
    **dict.fromkeys(("lags", "horizon"), _NUMBER),
    "growth": _TEXT,
    "fiscal_year": ((str, int), "a month"),
    **dict.fromkeys(("identities", "events"), _TEXTS),
    **dict.fromkeys(CONDITIONS, _SOURCE),
    "shocks": _TEXTS,
    "extreme": _FLAG,
    **dict.fromkeys(("backtest", "draws", "max_draws", "cores", "seed"), _NUMBER),
    **dict.fromkeys(BY_ENTRY, ((str, list, dict), "a table")),
    **dict.fromkeys(("bounds", "scenarios"), _TABLE),
}
# The names that the command line or Python has for the same thing.
OTHER_NAMES = {
    "correct": "corrections",
    "event": "events",
    "identity": "identities",
    "random_seed": "seed",
}


def checked(found: Mapping[str, Any]) -> Keys:
    """Those of a file, each under its one name."""
    keys: Keys = {}
    for written, value in found.items():
        require_known([name := written.replace("-", "_")], [*KINDS, *OTHER_NAMES], "key")
        kinds, wanted = KINDS[name := OTHER_NAMES.get(name, name)]
        if type(value) not in kinds:
            raise SpecError(f"The key {written} must be {wanted}, not {value!r}.")
        if keys.setdefault(name, value) is not value:
            raise SpecError(f"The key {name} is given twice, once as {written}. Keep one.")
        if name == "scenario" and isinstance(value, dict):
            for own in (k for k, one in value.items() if isinstance(one, dict) and "file" in one):
                raise SpecError(f"A named scenario stands under [scenarios.{own}], with an s.")
        if isinstance(value, dict) and name != "set":
            _require_no_stray(written, value)
    return keys


def _require_no_stray(table: str, entries: Mapping[str, Any]) -> None:
    """TOML puts a line that follows a table's heading into that table."""
    for name, value in entries.items():
        if not isinstance(value, dict) and name in (
            "output",
            "since",
            "identities",
            "assumptions",
            "judgement",
            "horizon",
            "draws",
            "max_draws",
        ):
            raise SpecError(
                f"The key {name} stands under [{table}], and so belongs to that table. Move it "
                "above the first heading in brackets."
            )
        if isinstance(value, dict):
            _require_no_stray(f"{table}.{name}", value)


def with_paths(keys: Keys, change: Callable[[Any], Any]) -> Keys:
    """With every file's name changed."""

    def changed(value: Any, within: tuple[str, ...] = ()) -> Any:
        if isinstance(value, list):
            return list(map(changed, value))
        if isinstance(value, Mapping):
            return {k: changed(one) if k in within else one for k, one in value.items()}
        return change(value) if isinstance(value, str | PathLike) and value != "" else value

    named = ("data", "join", "output", "since", *CONDITIONS)
    keys = keys | {name: changed(keys[name], ("file",)) for name in named if name in keys}
    if isinstance(scenarios := keys.get("scenarios"), Mapping):
        keys["scenarios"] = {k: changed(v, ("file", "restrictions")) for k, v in scenarios.items()}
    return keys

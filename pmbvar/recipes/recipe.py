"""A recipe with its overrides: its data, its model, and the text that repeats it."""

import dataclasses
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pmbvar.datasets import DEMOS
from pmbvar.describing.inputs import Input, joined, read_input
from pmbvar.errors import SpecError, flag, naming, require_known
from pmbvar.model.by_name import ROLES, make_spec, read_settings, spec_words
from pmbvar.model.spec import Spec
from pmbvar.reading.addresses import is_url
from pmbvar.reading.options import Options
from pmbvar.recipes import frames, words
from pmbvar.recipes.files import read_recipe, recipe_text
from pmbvar.recipes.keys import BY_ENTRY, CONDITIONS, FOR_READING, SUFFIX, Keys, with_paths
from pmbvar.runtime.alerts import warn, warn_of_no_effect
from pmbvar.settings.values import names

_OF_THE_MODEL = "model", "lags", "set", "exclude", "all_rows", "quarterly"


class Recipe:
    """`given` has None for what is not. If its data are a recipe's file, it overrides that."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        given, self.folder = {k: one for k, one in given.items() if one is not None}, None
        if "data" in given:
            data = given["data"]
            given["data"] = list(data) if isinstance(data, list | tuple) else [data]
        self._layers = [given]
        files = [k for k in given.get("data", ()) if isinstance(k, str | PathLike)]
        if paths := [k for k in files if str(k).lower().endswith(SUFFIX)]:
            if len(given.pop("data")) > 1:
                raise SpecError(
                    f"{paths[0]} is a recipe, which names its data. Give no other file."
                )
            written, self.folder = read_recipe(paths[0]), Path(paths[0]).parent
            replaced = ["data"] * ("demo" in given)
            replaced += ["lags", "set"] * isinstance(given.get("model"), Spec)
            self._layers.insert(0, {k: one for k, one in written.items() if k not in replaced})
        self.keys: Keys = {k: one for layer in self._layers for k, one in layer.items()}
        if isinstance(self.keys.get("data"), str):
            self.keys["data"] = [self.keys["data"]]
        for name in (
            name for name in ("since", *CONDITIONS) if _is_blank(name, self.keys.get(name))
        ):
            del self.keys[name]
        chosen = names("series", self.keys.get("series", ()))
        wanted = frozenset(name.strip() for word in chosen for name in word.split(","))
        reading: Keys = {name: self.keys.get(name) for name in FOR_READING}
        self.reading = Options(**reading, wanted=wanted, all_modelled="series" not in self.keys)

    def read(self, usual: Spec) -> Input:
        """The data. The keys that name series are then in one form, and `model` is a spec."""
        keys, refresh = self.keys, flag("refresh", self.keys.get("refresh", False))
        if ("demo" in keys) == bool(keys.get("data")):
            raise SpecError("Name one data file, or use --demo.")
        for at, source in enumerate(keys.get("data", ())):
            if isinstance(source, str | PathLike) and str(source).endswith(frames.SUFFIX):
                keys["data"][at] = frames.read_frame(source)
        sources = [*keys.get("data", ()), *([keys["join"]] if "join" in keys else ())]
        found = []
        if "demo" in keys:
            require_known([keys["demo"]], DEMOS, "demo")
            for name in (k for k in ("sheet", "header", "frequency", "refresh") if keys.get(k)):
                warn_of_no_effect(f"--{name}", "--demo reads no file")
            found.append(read_input(DEMOS[keys["demo"]](), self.reading, title="the bundled data"))
        for source in sources:
            if not found:
                found.append(read_input(source, self.reading, refresh))
                continue
            with naming("--join" if source is keys.get("join") else "The second file"):
                again = refresh and isinstance(source, str) and is_url(source)
                found.append(read_input(source, self.reading.for_scenario(), again))
        data = joined(found)
        self._settle(list(data.levels.columns), usual)
        return data

    def _settle(self, known: list[str], usual: Spec) -> None:
        keys = self.keys
        for key in (key for key in ("series", "of") if key in keys):
            keys[key] = words.columns(names(key, keys[key]), known)
        for name in (name for name in BY_ENTRY if name in keys):
            tables = [_entries(name, k[name], known) for k in self._layers if name in k]
            keys[name] = tables[0] if len(tables) == 1 else _merged(*tables)
        if bounds := keys.pop("bounds", None):
            entries = {name: {"bounds": one} for name, one in bounds.items()}
            keys["corrections"] = _merged(entries, keys.get("corrections", {}))
        spec, settings = keys.get("model"), keys.get("set", {})
        if isinstance(spec, str | None):
            spec = make_spec(spec, [f"{k}={_as_word(v)}" for k, v in settings.items()], usual)
        if not isinstance(spec, Spec) or spec.lags == 0:
            raise SpecError(
                f"model must be a VAR's spec, such as pmbvar.Minnesota(), not {spec!r}."
            )
        if "lags" in keys and "lags" in settings:
            warn("--set lags has no effect, because --lags is given too.")
        changes: Keys = {name: keys[name] for name in ("lags", "all_rows") if name in keys}
        if "exclude" in keys:
            more = keys["exclude"]
            changes["exclude"] = *spec.exclude, *(more if isinstance(more, list) else [more])
        if keys.get("quarterly"):
            changes["quarterly"] = {**(spec.quarterly or {}), **keys["quarterly"]}
        self.keys = {name: one for name, one in keys.items() if name not in _OF_THE_MODEL}
        self.keys["model"] = dataclasses.replace(spec, **changes)

    @property
    def files(self) -> list[str]:
        """Those that it reads."""
        found: list[str] = []
        inputs = {name: one for name, one in self.keys.items() if name not in ("output", "since")}
        with_paths(inputs, lambda path: found.append(str(path)))
        return found

    def _frames(self) -> dict[int, str]:
        """The names for the data that came as tables, by their places."""
        return {
            at: f"data{f'-{at + 1}' * bool(at)}{frames.SUFFIX}"
            for at, one in enumerate(self.keys.get("data", ()))
            if isinstance(one, pd.DataFrame | pd.Series)
        }

    def data_files(self) -> dict[str, bytes]:
        """For the folder that has its `text`."""
        data, naming_series = self.keys.get("data", ()), ("series", "transform", "corrections")
        wanted = {name for key in naming_series for name in self.keys.get(key, ())}
        chosen = wanted if "series" in self.keys else None
        return {name: frames.frame_bytes(data[at], chosen) for at, name in self._frames().items()}

    def text(self, folder: Path) -> str:
        name, settings = spec_words(self.keys["model"])
        keys = {"seed": 0} | self.keys | {"model": name, "set": settings, "output": folder}
        keys |= {"lags": settings.pop("lags")} if settings.get("lags") else {}
        if "data" in keys:
            stored = {at: folder / name for at, name in self._frames().items()}
            data = [stored.get(at, one) for at, one in enumerate(self.keys["data"])]
            keys["data"] = data if len(data) > 1 else data[0]
        return recipe_text(
            {k: one for k, one in keys.items() if k not in ("cores", "refresh")}, folder
        )


def _is_blank(name: str, value: object) -> bool:
    """An override that takes a recipe's key away."""
    empty = isinstance(value, Mapping) and not value and name != "scenario"
    return empty or (isinstance(value, str) and not value)


def _entries(name: str, given: Any, known: Collection[str]) -> Any:
    """From the command line's words, if it is those."""
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or not all(isinstance(word, str) for word in given):
        if name != "set":
            return given
        if not isinstance(given, Mapping):
            raise SpecError(f"set must be a table of the model's settings, not {given!r}.")
        nested = {k: one for k, one in given.items() if k in ROLES and isinstance(one, dict)}
        flat = {f"{role}.{k}": one for role, own in nested.items() for k, one in own.items()}
        return {k.replace("-", "_"): one for k, one in given.items() if k not in nested} | flat
    if name == "set":
        return read_settings(given)
    if name in ("corrections", "so_far"):
        return (words.corrections if name == "corrections" else words.so_far)(given, known)
    example = "HOW, such as GDP=growth" if name == "transform" else "RULE, such as GDP=growth"
    return words.assignments(given, name, example, known)


def _merged(first: Any, second: Any) -> Any:
    if not (isinstance(first, Mapping) and isinstance(second, Mapping)):
        return second
    return {**first, **{k: _merged(first.get(k), one) for k, one in second.items()}}


def _as_word(value: object) -> str:
    return value if isinstance(value, str) else repr(value)

"""Immutable settings, their validation, and their JSON form."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar

import pandas as pd

from pmbvar.errors import SpecError

TYPES: dict[str, type["Settings"]] = {}


class Settings:
    """An immutable object that its class name and keyword arguments rebuild."""

    # For each setting that a saved file may predate, the value that gives the model as it was.
    # A subclass names only its own.
    _formerly: ClassVar[dict[str, Any]] = {}
    _namespace: ClassVar[str] = ""  # before its name in a file

    def __init_subclass__(cls) -> None:
        TYPES[type_name(cls)] = cls

    def _arguments(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def _check(self, name: str, check: Callable[..., object], *rest: Any, **options: Any) -> None:
        """Replace a field of a frozen dataclass by its validated form."""
        object.__setattr__(self, name, check(name, getattr(self, name), *rest, **options))


def type_name(kind: type[Settings]) -> str:
    return kind._namespace + kind.__name__


def changed(settings: Settings) -> list[str]:
    """The names of the fields that are not at their defaults."""
    fields = dataclasses.fields(settings)  # type: ignore[arg-type]
    return [field.name for field in fields if getattr(settings, field.name) != field.default]


def arguments(settings: Settings) -> dict[str, Any]:
    """The keywords that rebuild them."""
    return settings._arguments()


def former_values(kind: type[Settings]) -> dict[str, Any]:
    """Those of the class and of its bases."""
    each = (vars(base).get("_formerly", {}) for base in reversed(kind.__mro__))
    return {name: value for own in each for name, value in own.items()}


def encode(value: Any) -> Any:
    """The JSON form of settings."""
    if isinstance(value, Settings):
        given = {name: encode(item) for name, item in arguments(value).items()}
        return {"type": type_name(type(value)), "arguments": given}
    if isinstance(value, Mapping):
        return {"mapping": {key: encode(item) for key, item in value.items()}}
    return tuple(map(encode, value)) if isinstance(value, tuple) else value


def decode(value: Any) -> Any:
    """Rebuild settings from their JSON form."""
    if isinstance(value, list | tuple):
        return type(value)(map(decode, value))
    if not isinstance(value, dict):
        return value
    if "mapping" in value:
        return {key: decode(item) for key, item in value["mapping"].items()}
    advice = "Upgrade pmbvar, or import the module that defines it."
    if value["type"] not in TYPES:
        raise SpecError(f"{value['type']} is not known to this version. {advice}")
    kind = TYPES[value["type"]]
    try:
        return kind(**former_values(kind) | {k: decode(v) for k, v in value["arguments"].items()})
    except TypeError as error:
        raise SpecError(f"{value['type']} has a newer setting ({error}). {advice}") from None


class FrozenMap[V](Mapping[str, V]):
    """A hashable mapping, so that a specification holding one stays a value."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def number(name: str, value: object, expected: str = "a finite number") -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise SpecError(f"{name} must be {expected}, not {value!r}.")
    return float(value)


def positive(name: str, value: object, expected: str = "a positive number") -> float:
    checked = number(name, value, expected)
    if checked <= 0:
        raise SpecError(f"{name} must be {expected}, not {value!r}.")
    return checked


def by_series(name: str, value: object, expected: str) -> float | FrozenMap[float]:
    """A number for every series, or a mapping from series to numbers."""
    if isinstance(value, Mapping | pd.Series):
        return FrozenMap({str(key): number(f"{name}[{key!r}]", v) for key, v in value.items()})
    return number(name, value, expected)


def instance[T](name: str, value: object, kind: type[T], expected: str) -> T:
    if not isinstance(value, kind):
        raise SpecError(f"{name} must be {expected}, not {value!r}.")
    return value


def moderate(name: str, value: object, expected: str = "a positive number") -> float:
    checked = positive(name, value, expected)
    if not 1e-12 <= checked <= 1e6:
        raise SpecError(f"{name} must lie between 1e-12 and 1e6, not {value!r}.")
    return checked


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise SpecError(f"{name} must be {' or '.join(map(repr, options))}, not {value!r}.")
    return value


def names(name: str, value: object) -> tuple[str, ...]:
    """One name, or several."""
    if not isinstance(value, Iterable):
        raise SpecError(f"{name} must be a name or a list of names, not {value!r}.")
    return (value,) if isinstance(value, str) else tuple(dict.fromkeys(map(str, value)))

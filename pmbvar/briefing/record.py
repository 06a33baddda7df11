"""`outlook.json`: what a later outlook needs to say what has changed since this one."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pmbvar._version import __version__
from pmbvar.errors import DataError
from pmbvar.projecting.statements import Said
from pmbvar.recipes.frames import as_entries, from_entries
from pmbvar.runtime.files import PathLike, as_path, reporting

FILE, FORMAT_VERSION = "outlook.json", 1


type Medians = dict[str, dict[str, float]]  # by series and label


class Round(NamedTuple):
    end: str  # of its data
    medians: Medians  # of the figures that were not released then


class Stated(NamedTuple):
    """A statement that was imposed, apart from any calendar."""

    series: str
    label: str
    is_growth: bool
    entries: dict[str, float]


class Imposed(NamedTuple):
    statements: tuple[Stated, ...] = ()
    chances: tuple[tuple[str, float], ...] = ()  # each event's words, and its probability


class Record(NamedTuple):
    levels: pd.DataFrame  # as they were read
    units: dict[str, str]
    medians: Medians
    files: list[str]  # that the outlook wrote
    assumptions: Imposed = Imposed()
    judgement: Imposed = Imposed()
    rounds: tuple[Round, ...] = ()  # those before it, oldest first


def as_imposed(said: Said) -> Imposed:
    stated = (
        Stated(one.series, one.figure.label, bool(one.figure.base), one.entries)
        for one in said.statements
    )
    return Imposed(tuple(stated), tuple((one.words, one.probability) for one in said.chances))


def record_text(record: Record) -> str:
    content = {"pmbvar_outlook_format": FORMAT_VERSION, "pmbvar_version": __version__}
    content |= record._asdict() | as_entries(record.levels)
    return json.dumps(content, allow_nan=False)


def _numbers(given: Mapping[str, Any]) -> dict[str, float]:
    return {key: float(value) for key, value in given.items()}


def _medians(given: Mapping[str, Any]) -> Medians:
    return {name: _numbers(rows) for name, rows in given.items()}


def _imposed(statements: Iterable[Any] = (), chances: Iterable[Any] = ()) -> Imposed:
    return Imposed(
        tuple(Stated(str(a), str(b), bool(c), _numbers(d)) for a, b, c, d in statements),
        tuple((str(words), float(share)) for words, share in chances),
    )


def folder_of(path: PathLike) -> Path:
    given = as_path(path)
    return given.parent if given.is_file() else given


def read_record(folder: PathLike) -> Record:
    """From an outlook's folder, or from any file in it."""
    path = folder_of(folder) / FILE
    if not path.is_file():
        raise DataError(f"{folder} is not the folder of an outlook, because it has no {FILE}.")
    try:
        with reporting("read", path):
            content = json.loads(path.read_text(encoding="utf-8"))
        _require_readable(path, content)
        levels, medians = from_entries(content), _medians(content["medians"])
        units = {name: str(content["units"][name]) for name in medians}
        if levels.empty:
            raise ValueError
        return Record(
            levels,
            units,
            medians,
            list(map(str, content["files"])),
            _imposed(*content.get("assumptions", ())),
            _imposed(*content.get("judgement", ())),
            tuple(Round(str(end), _medians(own)) for end, own in content.get("rounds", ())),
        )
    except DataError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, RecursionError):
        raise DataError(
            f"{path} is damaged or was not written by pmbvar. Make that outlook again."
        ) from None


def _require_readable(path: Path, content: dict) -> None:
    if (version := int(content["pmbvar_outlook_format"])) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer pmbvar; this one ({__version__}) "
            f"reads up to version {FORMAT_VERSION}. Upgrade pmbvar."
        )

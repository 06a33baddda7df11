"""`outlook.json`: what a later outlook needs to say what has changed since this one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar._version import __version__
from pmbvar.data import calendar
from pmbvar.errors import DataError
from pmbvar.runtime.files import PathLike, as_path, reporting

FILE, FORMAT_VERSION = "outlook.json", 1


class Record(NamedTuple):
    levels: pd.DataFrame  # as they were read
    units: dict[str, str]
    medians: dict[str, dict[str, float]]  # by series and label
    files: list[str]  # that the outlook wrote


def record_text(
    levels: pd.DataFrame, units: Mapping[str, str], table: pd.DataFrame, files: list[str]
) -> str:
    medians = table["50%"].groupby("series", sort=False)
    content = {
        "pmbvar_outlook_format": FORMAT_VERSION,
        "pmbvar_version": __version__,
        "files": files,
        "frequency": calendar.frequency(levels.index),
        "time": calendar.to_coordinate(levels.index).astype(str).tolist(),
        "levels": {k: [None if np.isnan(x) else x for x in v.tolist()] for k, v in levels.items()},
        "units": dict(units),
        "medians": {name: dict(rows.droplevel("series").items()) for name, rows in medians},
    }
    return json.dumps(content, allow_nan=False)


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
        frequency = content["frequency"]
        time = np.array(content["time"], int if frequency == "undated" else "datetime64[us]")
        levels = pd.DataFrame(
            content["levels"], calendar.from_coordinate(time, frequency), dtype=float
        )
        calendar.require_regular(levels.index)
        medians = {
            name: {label: float(value) for label, value in rows.items()}
            for name, rows in content["medians"].items()
        }
        units = {name: str(content["units"][name]) for name in medians}
        if levels.empty:
            raise ValueError
        return Record(levels, units, medians, list(map(str, content["files"])))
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

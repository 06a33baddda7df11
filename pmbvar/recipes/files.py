"""Read and write a recipe as TOML. Its paths are relative to its own folder."""

import datetime
import math
import os
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from pmbvar._version import __version__
from pmbvar.errors import DataError, SpecError, naming
from pmbvar.reading.addresses import is_url, without_secrets
from pmbvar.reading.cells import read_bytes
from pmbvar.reading.ranges import Range
from pmbvar.reading.text import decoded
from pmbvar.recipes.keys import KINDS, Keys, checked, with_paths
from pmbvar.runtime.files import PathLike, as_path, existing_file, real_path

_SLASHES = "In a path, write / in place of \\."
_HEADING = """\
# A forecast round, as pmbvar {version} ran it. To repeat it, give this file to `pmbvar outlook`.
# Paths are relative to this file. For the next round, change `output` and name this one in `since`.
"""
_HINTS = {
    "since": 'since = "../last-round"',
    "assumptions": 'assumptions = "../markets.csv"',
    "judgement": 'judgement = "../staff.csv"',
    "identities": 'identities = ["GDP = C + I + G + X - M"]',
    "events": 'events = ["CPI > 4 for 2"]',
    "fiscal_year": 'fiscal_year = "April"',
}
_TABLE_HINTS = {
    "corrections": '[corrections.GDP]\n# stored = "log"',
    "scenarios": '[scenarios.tighter]\n# file = "../rates.csv"\n# shocks = "policy"',
}


def read_recipe(path: PathLike) -> Keys:
    content, folder = read_bytes(existing_file(path)), as_path(path).parent

    def located(name: str) -> str:
        if not name.isprintable():
            raise SpecError(f"{name!r} is not the name of a file. {_SLASHES}")
        return name if is_url(name) else str(folder / as_path(name.replace("\\", "/")))

    with naming(path):
        text = decoded(content, None)
    try:
        return with_paths(checked(_as_python(tomllib.loads(text))), located)
    except tomllib.TOMLDecodeError as error:
        advice = 'Text and periods need straight quotes, as in start = "1990Q1".'
        advice += f" {_SLASHES}" * ("\\" in text)
        raise DataError(f"{path} is not valid TOML: {error}. {advice}") from None
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from None


def _as_python(value: Any) -> Any:
    """TOML has no None, so nan stands for it."""
    if isinstance(value, dict):
        return {key: _as_python(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_as_python, value))
    if isinstance(value, datetime.date):
        return str(value)
    return None if isinstance(value, float) and math.isnan(value) else value


def _as_toml(value: Any) -> Any:
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        value = value.dropna().to_dict()
    if isinstance(value, Mapping | pd.DataFrame):
        return {str(_as_toml(key)): _as_toml(one) for key, one in value.items()}
    if isinstance(value, Range):
        low, high = map(float, value)
        return (
            f">{low}"
            if high == math.inf
            else f"<{high}"
            if low == -math.inf
            else f"{low} to {high}"
        )
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind != "M":
        value = value.tolist()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Iterable):
        return list(map(_as_toml, value))
    return math.nan if value is None else str(value).removesuffix(" 00:00:00")


def recipe_text(keys: Keys, folder: PathLike) -> str:
    """For a file in that folder. An address loses its password and its query."""

    def relative(path: PathLike) -> str:
        if is_url(str(path)):
            return without_secrets(str(path))
        with suppress(ValueError):  # on another drive
            path = os.path.relpath(real_path(path), real_path(folder))
        return Path(path).as_posix()

    keys = _as_toml(with_paths({name: keys[name] for name in KINDS if name in keys}, relative))
    tables = {name: one for name, one in keys.items() if isinstance(one, dict)}
    parts = [
        _HEADING.format(version=__version__),
        tomli_w.dumps({name: one for name, one in keys.items() if name not in tables}),
        "".join(f"# {hint}\n" for name, hint in _HINTS.items() if name not in keys),
        tomli_w.dumps({name: one for name, one in tables.items() if one}),
        *(f"# {hint}\n" for name, hint in _TABLE_HINTS.items() if not keys.get(name)),
    ]
    return "\n".join(filter(None, parts))

"""A file for each finished leg of a run, so that one that is killed can go on."""

import json
import zipfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmbvar.errors import DataError
from pmbvar.results.draws.run import Places
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.writing import atomic_write
from pmbvar.sampling.block import Draw
from pmbvar.sampling.options import Sampling

_SUFFIX = ".leg"


class Leg(NamedTuple):
    draws: Draw
    statistics: Draw
    attributes: dict[str, Any]
    places: Places  # at its end


class Journal:
    """It keeps nothing unless the run has a `journal`, whose name must tell it from other runs."""

    def __init__(self, sampling: Sampling) -> None:
        self._stem = sampling.journal

    def _path(self, kept: range, end: int) -> Path:
        return Path(f"{self._stem}-{end}-{len(kept)}-{kept.step}{_SUFFIX}")

    def read(self, kept: range, end: int) -> Leg | None:
        if self._stem is None:
            return None
        tables: dict[str, Draw] = defaultdict(dict)
        try:
            with self._path(kept, end).open("rb") as file:
                for key, array in np.load(file).items():
                    table, _, name = key.partition(":")
                    tables[table][name] = array
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        draws, statistics, about = (tables.pop(k, {}) for k in ("draws", "statistics", "about"))
        return Leg(
            draws, statistics, json.loads(about[""].item()), Places(end, (*tables.values(),))
        )

    def write(self, kept: range, leg: Leg) -> None:
        if self._stem is None:
            return
        about = {"": np.array(json.dumps(leg.attributes))}
        tables = {"draws": leg.draws, "statistics": leg.statistics, "about": about}
        tables |= {str(at): place for at, place in enumerate(leg.places.chains)}
        arrays = {f"{table}:{k}": v for table, own in tables.items() for k, v in own.items()}
        try:
            with (
                atomic_write(self._path(kept, leg.places.at)) as partial,
                partial.open("wb") as file,
            ):
                np.savez(file, allow_pickle=False, **arrays)
        except DataError as error:
            self._stem = None
            warn(f"This fit could not go on if it were stopped. {error}")


def clear(folder: Path) -> None:
    """Remove every run's legs, and the folder if that leaves it empty."""
    with suppress(OSError):
        for path in folder.glob(f"*{_SUFFIX}"):
            path.unlink()
        folder.rmdir()

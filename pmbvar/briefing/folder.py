"""An outlook's folder, and the earlier rounds that it keeps."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pmbvar.briefing import changes, record
from pmbvar.briefing.preparation import Prepared
from pmbvar.data import calendar
from pmbvar.errors import DataError, SpecError
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike, as_path, real_path, reporting, require_destination
from pmbvar.runtime.folders import KEPT, OutputFolder

PAGE, FORECAST = "outlook.html", "forecast.csv"
SCENARIO, CHANGES = "scenario_forecast.csv", "changes.csv"
_NAMES = PAGE, FORECAST, SCENARIO, CHANGES, record.FILE


class OutlookFolder:
    """`read` has the files that must not be overwritten."""

    def __init__(self, output: PathLike, since: PathLike | None, read: Sequence[object]) -> None:
        self.path = path = as_path(output)
        if path.suffix.lower() in (".html", ".csv", ".xlsx") and not path.is_dir():
            raise SpecError(
                f"The output is a folder for several files, so name one, and not {output}."
            )
        for name in _NAMES:
            for source in (None, *(str(one) for one in read if isinstance(one, str | Path))):
                require_destination("The output", path / name, source)
        self._old: record.Record | None = None
        with suppress(DataError):
            self._old = record.read_record(path)
        listed = [*self._old.files, record.FILE] if self._old else []
        self._files = OutputFolder(path, "outlook", _NAMES, listed)
        self._since = None if since is None else real_path(record.folder_of(since))
        self._updates = self._since == real_path(path)
        self._looks_back = bool(self._since and self._since.parent == real_path(path / KEPT))
        self._follows = self._round = ""

    def claim(self, prepared: Prepared, data: pd.DataFrame) -> Prepared:
        """A run on the same `data` as the folder's repeats its round, and so its comparison."""
        wanted = {SCENARIO: bool(prepared.assumptions), CHANGES: prepared.earlier is not None}
        needed = [name for name in _NAMES if wanted.get(name, True)]
        self._files.require_free(needed, keeping=self._updates or self._looks_back)
        self._round = _fingerprint(data)
        repeats = self._old is not None and self._round == self._files.notes.get("round")
        self._follows = self._files.notes.get("follows", "") * repeats
        if self._updates and self._follows:
            prepared = replace(prepared, earlier=changes.align(self._kept(), prepared.panel))
        elif self._updates and repeats:
            warn(f"The outlook in {self.path} has these very data, so they bring no news.")
        with reporting("write", self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        return prepared

    def _kept(self) -> record.Record:
        if not (kept := self.path / KEPT / self._follows).exists():
            raise DataError(
                f"The outlook in {self.path} has these very data, and the round before it is no "
                f"longer in {kept}. Name that round's folder in since, or leave since out."
            )
        return record.read_record(kept)

    def write(self, contents: Mapping[str, bytes]) -> Path | None:
        """Return where the folder's earlier outlook was kept, if it was."""
        keep_as, repeated = "", self._follows and self._files.holds(contents)
        if self._old and (self._updates or self._looks_back) and not repeated:
            latest = self._old.levels.dropna(how="all").index[-1]
            keep_as = self._files.place_for_keeping(calendar.label(latest).rpartition("/")[2])
        follows = self._follows or keep_as
        return self._files.write(contents, keep_as, round=self._round, follows=follows)


def _fingerprint(data: pd.DataFrame) -> str:
    """Of the values, however their file was saved."""
    table = data.dropna(how="all").sort_index(axis=1).rename_axis(index=None, columns=None)
    text = table.to_csv(float_format="%.12g", lineterminator="\n")
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()

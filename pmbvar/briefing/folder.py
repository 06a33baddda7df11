"""An outlook's folder, and the earlier rounds that it keeps."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pmbvar.briefing import changes, record
from pmbvar.briefing.preparation import Prepared
from pmbvar.data import calendar
from pmbvar.errors import DataError, SpecError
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
        self._follows: str | None = None

    def claim(self, prepared: Prepared) -> Prepared:
        """A run on the folder's own data repeats its round, and so its comparison."""
        wanted = {SCENARIO: bool(prepared.assumptions), CHANGES: prepared.earlier is not None}
        self._files.require_free([k for k in _NAMES if wanted.get(k, True)], self._updates)
        if self._since and self._since.parent == real_path(self.path / KEPT):
            self._follows = self._since.name
        elif self._old and _same_data(self._old.levels, prepared.panel.levels):
            self._follows = self._files.follows
        if self._updates and self._follows:
            if not (kept := self.path / KEPT / self._follows).exists():
                raise DataError(
                    f"The outlook in {self.path} has these very data, and the round before it is "
                    f"no longer in {kept}. Name that round's folder in since, or leave since out."
                )
            prepared = replace(
                prepared, earlier=changes.align(record.read_record(kept), prepared.panel)
            )
        with reporting("write", self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        return prepared

    def write(self, contents: Mapping[str, bytes]) -> Path | None:
        """Return where the folder's earlier outlook was kept, if it was."""
        keep_as = None
        if self._old and self._updates and not (self._follows and self._files.holds(contents)):
            latest = self._old.levels.dropna(how="all").index[-1]
            keep_as = self._files.place_for_keeping(calendar.label(latest).rpartition("/")[2])
        return self._files.write(contents, keep_as, self._follows or keep_as)


def _same_data(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    return bool(old.sort_index(axis=1).equals(new.sort_index(axis=1)))

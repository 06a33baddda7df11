"""An outlook's folder, and the earlier rounds that it keeps."""

import hashlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pmbvar.briefing import record
from pmbvar.briefing.earlier import align
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.terms import UNNAMED
from pmbvar.data import calendar
from pmbvar.errors import DataError, SpecError
from pmbvar.recipes import frames
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike, as_path, real_path, reporting, require_destination
from pmbvar.runtime.folders import KEPT, OutputFolder

PAGE, WORKBOOK, RECIPE, CHARTS = "outlook.html", "outlook.xlsx", "round.toml", "charts"
FORECAST, YEARS, CHANGES = "forecast.csv", "forecast_by_year.csv", "changes.csv"
SCENARIO, SCENARIOS = "scenario_forecast.csv", "named_scenarios.csv"
CONTRIBUTIONS, AS_RUN = "contributions.csv", "round-as-run.toml"
_ALWAYS = PAGE, WORKBOOK, FORECAST, record.FILE
_NAMES = *_ALWAYS, YEARS, CHANGES, SCENARIO, SCENARIOS, CONTRIBUTIONS, AS_RUN


class OutlookFolder:
    """`read` has the files that must not be overwritten."""

    def __init__(self, output: PathLike, since: PathLike | None, read: Sequence[str]) -> None:
        self.path = path = as_path(output)
        if path.suffix.lower() in (".html", ".csv", ".xlsx") and not path.is_dir():
            raise SpecError(
                f"The output is a folder for several files, so name one, and not {output}."
            )
        self._read = read
        self._require_not_read(_ALWAYS)
        self._old: record.Record | None = None
        with suppress(DataError):
            self._old = record.read_record(path)
        listed = [*self._old.files, record.FILE] if self._old else []
        patterns = f"{CHARTS}/*.png", f"{CHARTS}/*.svg", f"data*{frames.SUFFIX}"
        others = [one.relative_to(path).as_posix() for k in patterns for one in path.glob(k)]
        inputs = {real_path(one) for one in read}  # which stay, whoever wrote them
        names = [k for k in (*_NAMES, RECIPE, *others) if real_path(path / k) not in inputs]
        self._files = OutputFolder(path, "outlook", names, listed)
        # A recipe is there to be edited. It then stays, and the one that was run stands beside it.
        self.recipe = RECIPE if self._files.leave_unless_ours(RECIPE) else AS_RUN
        self._since = None if since is None else real_path(record.folder_of(since))
        self._updates = self._since == real_path(path)
        self._looks_back = bool(self._since and self._since.parent == real_path(path / KEPT))
        self._follows = self._round = ""

    def _require_not_read(self, names: Iterable[str]) -> None:
        for name in names:
            for source in (None, *self._read):
                require_destination("The output", self.path / name, source)

    def claim(self, prepared: Prepared, data: pd.DataFrame, more: Iterable[str]) -> Prepared:
        """A run on the same `data` as the folder's repeats its round, and so its comparison."""
        terms = prepared.terms
        wanted = {
            YEARS: prepared.has_other_years,
            CHANGES: prepared.earlier is not None,
            SCENARIO: UNNAMED in terms.scenarios,
            SCENARIOS: bool(terms.scenarios.keys() - {UNNAMED}),
            CONTRIBUTIONS: bool(terms.identities),
        }
        needed = [*_ALWAYS, self.recipe, *more, *(name for name in wanted if wanted[name])]
        self._require_not_read(needed)
        self._files.require_free(needed, keeping=self._updates or self._looks_back)
        self._round = _fingerprint(data)
        repeats = self._old is not None and self._round == self._files.notes.get("round")
        self._follows = self._files.notes.get("follows", "") * repeats
        if self._updates and self._follows:
            prepared = replace(prepared, earlier=align(self._kept(), prepared.panel))
        elif self._updates and repeats:
            warn(f"The outlook in {self.path} has these very data, so they bring no news.")
        with reporting("write", self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        return prepared

    @property
    def round_before(self) -> Path | None:
        """The folder of the round that `claim` compared this one with."""
        return self.path / KEPT / self._follows if self._updates and self._follows else self._since

    def _kept(self) -> record.Record:
        if not (kept := self.path / KEPT / self._follows).exists():
            raise DataError(
                f"The outlook in {self.path} has these very data, and the round before it is no "
                f"longer in {kept}. Name that round's folder in since, or leave since out."
            )
        return record.read_record(kept)

    def _free_name(self, name: str) -> str:
        """A chart that was edited, or that is the user's own, stays."""
        path = Path(name)
        names = (
            path.with_stem(path.stem + "-new" * count).as_posix() for count in itertools.count()
        )
        return next(filter(self._files.leave_unless_ours, names)) if path.parent.name else name

    def write(self, contents: Mapping[str, bytes]) -> Path | None:
        """Return where the folder's earlier outlook was kept, if it was."""
        contents = {self._free_name(name): content for name, content in contents.items()}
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

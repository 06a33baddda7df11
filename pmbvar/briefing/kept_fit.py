"""The fit in an outlook's folder. A run with the same data, model and seed uses it again."""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pmbvar.briefing.convergence import Chains
from pmbvar.briefing.memo import Memo
from pmbvar.briefing.preparation import Prepared
from pmbvar.data.digests import digest
from pmbvar.errors import DataError
from pmbvar.model.keeping import key_of, note_in, save_with
from pmbvar.model.opening import opened
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import real_path, reporting
from pmbvar.sampling import journal
from pmbvar.sampling.options import Sampling

FIT, WORK = "fit.nc", "backtest"  # it waits in that folder until the outlook is written
_NOTE = "pmbvar_outlook"  # an attribute of the file, which loading drops


class Estimated(NamedTuple):
    fit: Fit
    chains: Chains


class KeptFit:
    """For the outlook in `folder`. The `others` are those of rounds that may have the same fit.

    A new fit starts from that of the round `before`.
    """

    def __init__(
        self, prepared: Prepared, folder: Path | None, others: Iterable[Path], before: Path | None
    ) -> None:
        sampling, self._prepared, self._before = prepared.sampling, prepared, before
        count = sampling.draws if sampling.limit is None else None
        self._key = key_of(prepared.spec.engine, prepared.design, sampling, count)
        self._folder, self._is_staged = folder, False
        self._places = [folder / WORK / FIT, folder / FIT] if folder else []
        self._places += [one / FIT for one in others]
        self.source: Path | None = None  # the folder whose fit was used

    def memo(self, fit: Fit | None = None) -> Memo:
        """For what depends on the data and the model, and on the draws of any `fit`."""
        drawn = fit and state_of(fit).last_draws().fingerprint()
        return Memo(self._folder and self._folder / WORK, digest(self._key, drawn))

    def sampling(self) -> Sampling:
        """For a new fit. Its legs are kept as they are made."""
        engine, sampling = self._prepared.spec.engine, self._prepared.sampling
        path, start = self._before and self._before / FIT, None
        if path and note_in(path, _NOTE):
            with suppress(DataError):  # it would only save time
                last = state_of(opened(path, last_draw=True)).last_draws()
                warm = engine.starting(self._prepared.design, sampling, last, False)
                if not isinstance(warm, str):
                    sampling, start = warm, last.fingerprint()
        return self.with_journal(sampling, start)

    def with_journal(self, sampling: Sampling, *start: object) -> Sampling:
        stem = digest(self._key, *start)[:16]
        return sampling._replace(journal=self._folder and self._folder / WORK / stem)

    def find(self) -> Estimated | None:
        for path in self._places:
            if (note := note_in(path, _NOTE)) and note.get("key") == self._key:
                with suppress(DataError):  # it is damaged, so fit again
                    found = Estimated(opened(path), Chains(*note["chains"]))
                    self.source = path.parent
                    self._take_over(path)
                    return found
        return None

    def _take_over(self, path: Path) -> None:
        """Another round's backtest comes with its fit."""
        if self._folder is None or real_path(path) == real_path(self._folder / FIT):
            return
        work, self._is_staged = self._folder / WORK, path == self._folder / WORK / FIT
        others = [one for kind in ("*.npz", "*.memo") for one in (path.parent / WORK).glob(kind)]
        try:
            work.mkdir(exist_ok=True)
            for file in () if self._is_staged else (*others, path):
                shutil.copyfile(file, work / file.name)
            self._is_staged = True
        except OSError as error:
            warn(
                f"This outlook's fit stays in {path}, since it cannot be copied: {error.strerror}."
            )

    def stage(self, estimated: Estimated) -> None:
        if self._folder is None:
            return
        try:
            path = self._folder / WORK / FIT
            save_with(estimated.fit, path, _NOTE, key=self._key, chains=estimated.chains)
            self._is_staged = True
            journal.clear(path.parent)
        except (DataError, TypeError) as error:  # a user's model may have any settings
            warn(f"The fit is not saved, so the next run fits again. {error}")

    def publish(self, kept: Path | None) -> None:
        """Once the outlook is written. The old fit goes with its round, if that is `kept`."""
        if self._folder is None or not self._is_staged:
            return
        path, staged = self._folder / FIT, self._folder / WORK / FIT
        if path.exists() and note_in(path, _NOTE) is None:
            return warn(f"No outlook wrote {path}, so it stays. This outlook's fit is {staged}.")
        try:
            with reporting("replace", path):
                if kept and path.exists():
                    path.replace(kept / FIT)
                staged.replace(path)
        except DataError as error:
            warn(f"{error} It is from an earlier run, and this outlook's fit is {staged}.")
        with suppress(OSError):
            staged.parent.rmdir()

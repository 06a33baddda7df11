"""The fit in an outlook's folder. A run with the same data, model and seed uses it again."""

import json
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pmbvar._version import __version__
from pmbvar.briefing.convergence import Chains
from pmbvar.briefing.memo import Memo, digest
from pmbvar.briefing.preparation import Prepared
from pmbvar.errors import DataError
from pmbvar.model.catalogue import load
from pmbvar.results.fit import Fit
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import real_path, reporting

FIT, WORK = "fit.nc", "backtest"  # it waits in that folder until the outlook is written
_NOTE = "pmbvar_outlook"  # an attribute of the file, which loading drops


class Estimated(NamedTuple):
    fit: Fit
    chains: Chains


def _key(prepared: Prepared) -> str:
    """A model of the user's own may have been rewritten since, so its key never comes again."""
    design, sampling, engine = prepared.design, prepared.sampling, prepared.spec.engine
    modules = {
        type(one).__module__.partition(".")[0] for one in (prepared.spec, *engine.assembly.parts)
    }
    code = __version__ if modules == {"pmbvar"} else uuid.uuid4()
    about = code, engine.settings(), prepared.seed, sampling.draws, sampling.tune
    return digest(about, design.memory, design.data, design.released)


def _note_in(path: Path) -> dict | None:
    """None if no outlook saved that file."""
    import h5py

    with suppress(OSError, KeyError, ValueError, TypeError), h5py.File(path) as file:
        return dict(json.loads(file.attrs[_NOTE]))
    return None


class KeptFit:
    """For the outlook in `folder`. The `others` are those of rounds that may have the same fit."""

    def __init__(self, prepared: Prepared, folder: Path | None, others: Iterable[Path]) -> None:
        self._key, self._folder, self._is_staged = _key(prepared), folder, False
        self._places = [folder / FIT, folder / WORK / FIT] if folder else []
        self._places += [one / FIT for one in others]
        self.memo = Memo(folder and folder / WORK, self._key)
        self.source: Path | None = None  # the folder whose fit was used

    def find(self) -> Estimated | None:
        for path in self._places:
            if (note := _note_in(path)) and note.get("key") == self._key:
                with suppress(DataError):  # it is damaged, so fit again
                    found = Estimated(load(path), Chains(*note["chains"]))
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
        estimated.fit.idata.attrs[_NOTE] = json.dumps(
            {"key": self._key, "chains": estimated.chains}
        )
        try:
            estimated.fit.save(self._folder / WORK / FIT)
            self._is_staged = True
        except (DataError, TypeError) as error:  # a user's model may have any settings
            warn(f"The fit is not saved, so the next run fits again. {error}")

    def publish(self, kept: Path | None) -> None:
        """Once the outlook is written. The old fit goes with its round, if that is `kept`."""
        if self._folder is None or not self._is_staged:
            return
        path, staged = self._folder / FIT, self._folder / WORK / FIT
        if path.exists() and _note_in(path) is None:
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

"""A command's folder of results. It changes whole or not at all, and loses none of a user's files.

A hidden file holds the digest of each file that the command wrote there.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from pmbvar.errors import DataError, SpecError
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import real_path, reporting
from pmbvar.runtime.writing import beside, unused, write_together

KEPT = "earlier"  # the subfolder for results that made way for others


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class OutputFolder:
    """`names` are all that `command` may write, and `unchecked` those that it seems to have.

    Without digests nobody can tell whether those were edited, so they are kept and not replaced.
    """

    def __init__(
        self, path: Path, command: str, names: Collection[str], unchecked: Collection[str]
    ) -> None:
        self.path, self._names, self._ledger = path, names, f".{command}-files.json"
        self.notes: dict[str, str] = {}  # what the command wants to know next time
        self._found = self._read()
        digests: dict[str, str | None] = dict.fromkeys(unchecked)
        with suppress(OSError, ValueError, KeyError, TypeError):
            ledger = json.loads((path / self._ledger).read_bytes())
            digests = dict(ledger["digests"])
            self.notes = {key: str(text) for key, text in dict(ledger["notes"]).items()}
        self._ours = {name: old for name, old in self._found.items() if name in digests}
        self._unchecked = any(digests[name] is None for name in self._ours)
        self._edited = [
            k for k, old in self._ours.items() if digests[k] not in (None, _digest(old))
        ]

    def _read(self) -> dict[str, bytes]:
        found = {}
        for name in (name for name in self._names if (self.path / name).is_file()):
            try:
                with reporting("read", self.path / name):
                    found[name] = (self.path / name).read_bytes()
            except DataError as error:
                raise DataError(f"{error} It may be open in another program.") from None
        return found

    def require_free(self, names: Collection[str], keeping: bool = False) -> None:
        """Before any work. An edited file is no obstacle if we are `keeping` the old results."""
        remedy = "so it will not be replaced. Move it, or name another folder for the output."
        for name in (name for name in names if name in self._found):
            if name not in self._ours:
                raise SpecError(f"pmbvar has no record of writing {self.path / name}, {remedy}")
            if name in self._edited and not keeping:
                raise SpecError(f"{self.path / name} was edited after pmbvar wrote it, {remedy}")

    def leave_unless_ours(self, name: str) -> bool:
        """Whether that file may be replaced. If not, it is from now on none of our business."""
        if name not in self._found or (name in self._ours and name not in self._edited):
            return True
        self._ours.pop(name, None)
        self._edited = [one for one in self._edited if one != name]
        return False

    def holds(self, contents: Mapping[str, bytes]) -> bool:
        """Whether it has just these tables, and nothing of ours was edited. A page has its date."""
        tables = [name for name in (*contents, *self._ours) if name.endswith((".csv", ".json"))]
        return all(self._ours.get(k) == contents.get(k) for k in tables) and not self._edited

    def place_for_keeping(self, label: str) -> str:
        return unused(self.path / KEPT, label).name

    def write(
        self, contents: Mapping[str, bytes], keep_as: str | None = None, **notes: str
    ) -> Path | None:
        """Return where the earlier results were kept, if they were.

        If the folder cannot be changed, the results go to a new one beside it, with an error.
        """
        keep_as = keep_as or (self.place_for_keeping("results") if self._unchecked else None)
        ledger = {"digests": {k: _digest(new) for k, new in contents.items()}, "notes": notes}
        files = {Path(KEPT, keep_as, k): old for k, old in self._ours.items()} if keep_as else {}
        files |= {Path(k): new for k, new in contents.items()}
        files[Path(self._ledger)] = json.dumps(ledger).encode()
        unmatched = [name for name in self._ours if name not in contents]
        left = [name for name in unmatched if name in self._edited and not keep_as]
        try:
            self._require_unchanged([*contents, *unmatched])
            removed = dict.fromkeys(Path(name) for name in unmatched if name not in left)
            write_together({self.path / name: new for name, new in (files | removed).items()})
        except DataError as error:
            spare = beside(real_path(self.path))
            try:
                write_together({spare / name: new for name, new in files.items()})
            except DataError:
                raise error from None
            raise DataError(
                f"{error} Nothing in {self.path} was replaced, and the new results are in {spare}."
            ) from None
        for name in left:
            warn(f"{self.path / name} is from an earlier run. It stays, because it was edited.")
        return self.path / KEPT / keep_as if keep_as else None

    def _require_unchanged(self, names: Collection[str]) -> None:
        now = self._read()
        for name in (name for name in names if name in now and now[name] != self._found.get(name)):
            raise DataError(f"{self.path / name} changed while this run was at work.")

"""Results that no assumption, judgement or scenario changes, kept for the next run of a round."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmbvar.data.digests import digest
from pmbvar.errors import DataError
from pmbvar.runtime.writing import atomic_write


class Memo:
    """For one fit, which has this `key`. With no `folder` it keeps nothing."""

    def __init__(self, folder: Path | None, key: str) -> None:
        self.folder, self.key = folder, key

    def recall(self, name: str, about: tuple, work: Callable[[], Any]) -> Any:
        """What `work` gives, as JSON has it. `about` is all else that this depends on."""
        key, path = digest(self.key, *about), self.folder and self.folder / f"{name}.memo"
        with suppress(OSError, ValueError, KeyError, TypeError):
            if path:
                return json.loads(path.read_bytes())[key]
        text = json.dumps({key: work()})
        with suppress(DataError):  # it would only save time
            if path:
                with atomic_write(path) as partial:
                    partial.write_text(text, encoding="ascii")
        return json.loads(text)[key]

    def forget(self, name: str) -> None:
        with suppress(OSError):
            if self.folder:
                (self.folder / f"{name}.memo").unlink()

"""A file for a library that cannot survive a failed write. HDF5 crashes the process after one."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pmbvar.runtime.writing import interrupts_held


class _Sheltered(io.FileIO):
    """After a failure, writes go to memory, from where the library can still read them back."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self.failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []
        self._length = 0  # as the library believes it to be

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and self.failure is not None:
            return super().seek(self._length + offset)
        return super().seek(offset, whence)

    def write(self, content: Any) -> int:
        start, view, done = self.tell(), memoryview(content).cast("B"), 0
        self._length = max(self._length, start + len(view))
        try:
            while self.failure is None and done < len(view):
                done += super().write(view[done:])
        except OSError as error:
            self.failure = error
        if self.failure is not None:
            self._unwritten.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        for at, content in self._unwritten:
            first, last = max(at, start), min(at + len(content), start + len(view))
            if first < last:
                view[first - start : last - start] = content[first - at : last - at]
        return len(view) if self._unwritten else count

    def truncate(self, size: int | None = None) -> int:
        self._length = self.tell() if size is None else size
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        return self._length


@contextmanager
def sheltered(path: Path) -> Iterator[io.FileIO]:
    """A failed write, or Ctrl-C, is raised only once the library has finished with the file."""
    with _Sheltered(path) as file, interrupts_held():
        try:
            yield file
        finally:
            if file.failure is not None:  # the cause of any error that the library then met
                raise file.failure

"""Reading and atomic writing of files, with errors that name the path."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pmbvar.errors import DataError, MissingFileError

type PathLike = str | os.PathLike[str]


def existing_file(path: PathLike) -> Path:
    """The path of a file that can be read."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise DataError(f"{file} is a folder. Name a file.")
    if not file.exists():
        raise MissingFileError(f"There is no file {file}.")
    if not os.access(file, os.R_OK):
        raise DataError(f"Cannot read {file}: permission denied.")
    return file


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once it is whole. A failure changes nothing."""
    target = Path(path).expanduser().resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise DataError(f"Cannot write {path}: {reason}.") from error

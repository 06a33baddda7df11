"""Paths that can be read or written, with errors that name them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from pmbvar.errors import DataError, MissingFileError, SpecError

type PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """With a leading ~ expanded if it names a home folder, which that of "~$book.xlsx" does not."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"The path of a file is needed, and not a {type(path).__name__}.")
    if "\0" in (text := os.fsdecode(path)):
        raise DataError(f"{text!r} is not a valid path.")
    return Path(os.path.expanduser(text))  # noqa: PTH111


def real_path(path: PathLike) -> Path:
    return Path(os.path.realpath(as_path(path)))


def cache_folder() -> Path:
    return as_path(os.environ.get("PMBVAR_CACHE") or platformdirs.user_cache_dir("pmbvar"))


@contextmanager
def reporting(action: str, path: PathLike) -> Iterator[None]:
    """Turn the system's error into ours."""
    try:
        yield
    except DataError:
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise DataError(f"The system cannot {action} {path}: {reason}.") from error


def existing_file(path: PathLike) -> Path:
    """The path of a file that can be read."""
    file = as_path(path)
    with reporting("read", file):
        if file.is_dir():
            raise DataError(f"{file} is a folder. Name a file.")
        if not file.exists():
            raise MissingFileError(f"There is no file {file}.")
    if not os.access(file, os.R_OK):
        raise DataError(f"You do not have permission to read {file}.")
    return file


def require_destination(option: str, path: Path, source: str | None) -> Path:
    """Refuse, before any work, a file that cannot or must not be written."""
    target = real_path(path)
    if source and target == real_path(source):
        raise SpecError(f"{option} {path} would overwrite the data.")
    with reporting("write", path):
        special = target.exists() and not target.is_file()
        if special or not next(p for p in target.parents if p.exists()).is_dir():
            raise SpecError(f"{option} cannot write {path}: name a file in a folder.")
    return target

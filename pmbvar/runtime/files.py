"""Reading and atomic writing of files, with errors that name the path."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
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


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once it is whole. A failure changes nothing.

    A file that is replaced hands on its permissions, and its owner as far as the system allows.
    """
    target = real_path(path)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial") if target.name else target
    with reporting("write", path):
        if (replacing := target.exists()) and not target.is_file():
            raise DataError(f"{path} is a folder or a device. Name a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.touch(0o600 if replacing else 0o666, exist_ok=False)
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            if replacing:
                _hand_on_access(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def write_together(contents: Mapping[Path, str]) -> None:
    """No file is replaced until all are whole, and the first is replaced last."""
    with interrupts_held(), ExitStack() as stack:
        for path, text in contents.items():
            stack.enter_context(atomic_write(path)).write_bytes(text.encode(errors="replace"))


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


def _hand_on_access(old: Path, new: Path) -> None:
    status = old.stat()
    for owner in (-1, status.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    with suppress(OSError):  # some file systems have no permissions
        shutil.copymode(old, new)
        if new.stat().st_gid != status.st_gid:
            new.chmod(status.st_mode & 0o707)


@contextmanager
def interrupts_held() -> Iterator[None]:
    usual, held = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    for arguments in held[:1]:
        usual(*arguments)

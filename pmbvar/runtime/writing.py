"""Write files so that a failure, a lock or Ctrl-C loses neither the old ones nor the new."""

import itertools
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from pmbvar.errors import DataError
from pmbvar.runtime.files import PathLike, real_path, reporting

locked_files: ContextVar[dict[Path, str] | None] = ContextVar("locked_files", default=None)


def unused(folder: Path, stem: str, suffix: str = "") -> Path:
    """The path of that name, or else the first free one with a number in it."""
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for one in stems if not os.path.lexists(path := folder / f"{one}{suffix}"))


def beside(path: Path) -> Path:
    """A free place for what could not be written to `path`."""
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    return unused(path.parent, f"{stem}-new", suffix)


@contextmanager
def _partial(path: PathLike) -> Iterator[Path]:
    """An empty file in the folder of `path`, which goes at the end unless it was moved."""
    target = real_path(path)
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    with reporting("write", path):
        if (replacing := target.exists()) and not target.is_file():
            raise DataError(f"{path} is a folder or a device. Name a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(0o600 if replacing else 0o666, exist_ok=False)
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()


def require_writable(path: PathLike) -> None:
    """Before long work whose result is to go there."""
    with _partial(path):
        pass


def _finish(partial: Path, target: Path) -> None:
    """A file that is replaced hands on its permissions, and its owner if the system allows."""
    with partial.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        _hand_on_access(target, partial)


def _is_locked(path: PathLike) -> str:
    return f"The system cannot replace {path}, which may be open in another program."


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once it is whole. A failure changes nothing.

    If `path` is locked, the new file is left beside it, with an error.
    """
    with _partial(path) as partial, reporting("write", path):
        yield partial
        _finish(partial, target := real_path(path))
        try:
            partial.replace(target)
        except PermissionError:
            partial.replace(spare := beside(target))
            message = f"{_is_locked(path)} The new file is {spare}."
            if (locked := locked_files.get()) is None:
                raise DataError(message) from None
            locked[target] = message


@contextmanager
def going_on_past_locks() -> Iterator[None]:
    """For a job that writes several files: the error for a locked one waits until the end."""
    locked: dict[Path, str] = {}
    token = locked_files.set(locked)
    try:
        yield
    finally:
        locked_files.reset(token)
    if locked:
        raise DataError(" ".join(locked.values()))


def write_together(contents: Mapping[Path, bytes | None]) -> None:
    """Write every file, or remove it if its content is None. A failure leaves all as they were."""
    with interrupts_held(), ExitStack() as partials, ExitStack() as undo:
        for folder in {one for path in contents for one in path.parents if not one.exists()}:
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
        steps = []
        for path, content in contents.items():
            new, old = (partials.enter_context(_partial(path)) for _ in range(2))
            with reporting("write", path):
                new.write_bytes(content or b"")
                _finish(new, target := real_path(path))
                if existed := target.exists():
                    shutil.copy2(target, old)
            steps.append((path, target, None if content is None else new, old if existed else None))
        for path, target, after, before in steps:
            _put(after, target, path)
            undo.callback(_put, before, target, path)
        undo.pop_all()


def _put(source: Path | None, target: Path, name: Path) -> None:
    with reporting("write", name):
        try:
            source.replace(target) if source else target.unlink(missing_ok=True)
        except PermissionError:
            raise DataError(_is_locked(name)) from None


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

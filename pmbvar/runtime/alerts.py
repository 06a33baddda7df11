"""Warnings that point at the user's own line, and that each thread can gather for itself."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_OUR_FRAMES = (str(Path(__file__).parents[1] / "_")[:-1], contextlib.__file__.removesuffix(".py"))
_gathered: ContextVar["list[Alert] | None"] = ContextVar("gathered", default=None)
_muted = ContextVar("muted", default=False)
_lock = threading.Lock()
_holders: list[contextlib.ExitStack] = []


class Alert(str):
    """The text of a warning that was gathered. It keeps its class, for when it is passed on."""

    category: type[Warning] = UserWarning


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    alert = Alert(message)
    alert.category = message.category if isinstance(message, Alert) else category
    if (gathered := _gathered.get()) is not None:
        gathered.append(alert)
    else:
        warnings.warn(str(alert), alert.category, skip_file_prefixes=_OUR_FRAMES)


def warn_unless_muted(message: str) -> None:
    if not _muted.get():
        warn(message)


def warn_of_no_effect(option: str, reason: str) -> None:
    warn_unless_muted(f"{option} has no effect, because {reason}.")


@contextlib.contextmanager
def muting_no_effect() -> Iterator[None]:
    """For each of many fits, whose settings and sample were checked once, on all the data."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


@contextlib.contextmanager
def gathering() -> Iterator[list[Alert]]:
    """Yield a list that takes this thread's user warnings, and drop its other warnings.

    Python's filters are the whole process's, and any library may swap them on another thread. So
    ours bypass them, and the others go through one hook that stays until its last holder leaves.
    """
    messages: list[Alert] = []
    token = _gathered.set(messages)
    with _lock:
        _holders.append(contextlib.ExitStack() if _holders else _route_by_thread())
    try:
        yield messages
    finally:
        _gathered.reset(token)
        with _lock:
            _holders.pop().close()


@contextlib.contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Warn as usual, and keep each message in `notes` too."""
    messages: list[Alert] = []
    try:
        with gathering() as messages:
            yield
    finally:
        for message in dict.fromkeys(messages):
            if message not in notes:
                notes.append(message)
                warn(message)


def _route_by_thread() -> contextlib.ExitStack:
    stack, usual = contextlib.ExitStack(), warnings.showwarning
    stack.enter_context(warnings.catch_warnings())

    def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if (gathered := _gathered.get()) is None:
            usual(message, category, *rest)
        elif category is UserWarning:
            gathered.append(Alert(message))

    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = show  # type: ignore[assignment]
    return stack

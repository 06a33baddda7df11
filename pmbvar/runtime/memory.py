"""Refuse a request that will not fit in memory, before any work is done."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from pmbvar.errors import SpecError

_NEGLIGIBLE = 2**20  # bytes, for which asking the system takes longer than the work
# By controller, for cgroup v2 and v1: the file of a group's limit, and the statistic of its use.
_CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


class TooLargeError(SpecError):
    """A request that will not fit in memory."""


def available_bytes(
    cgroup: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> int:
    """Memory that this process can still take."""
    limits = (*_left_in_groups(cgroup, membership), *_left_under_ulimit())
    return max(0, min((int(psutil.virtual_memory().available), *limits)))


def _left_in_groups(root: Path, membership: Path) -> Iterator[int]:
    """Under the limit of the process's own control group, and of each one around it."""
    paths: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            paths |= dict.fromkeys(controllers.split(","), path.lstrip("/"))
    for controller, (limit, key) in _CGROUP_FILES.items():
        own = PurePosixPath(paths.get(controller, ""))
        for group in (root / controller / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):
                lines = (group / "memory.stat").read_text().splitlines()
                yield int((group / limit).read_text()) - int(dict(map(str.split, lines))[key])


def _left_under_ulimit() -> Iterator[int]:
    """Under `ulimit -v` and `ulimit -d`, on the systems that enforce them."""
    process = psutil.Process()
    for name, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        with suppress(AttributeError):
            if (limit := process.rlimit(getattr(psutil, name))[0]) != psutil.RLIM_INFINITY:
                yield limit - getattr(process.memory_info(), used)


def require_memory(what: str, count: int, numbers_each: int, overhead: int, remedy: str) -> None:
    """Raise a `SpecError` unless `count` items of `numbers_each` floats fit, plus `overhead`.

    `remedy` may hold `{most}`, the largest count that would fit, and is not given if none would.
    """
    needed = 8 * (count * numbers_each + overhead)
    if needed > _NEGLIGIBLE and needed > (available := available_bytes()):
        if (most := (available // 8 - overhead) // numbers_each) < 1 and "{most" in remedy:
            remedy = "Use fewer draws, series or lags, or a shorter horizon."
        raise TooLargeError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is free. {remedy.format(most=most)}"
        )


def reuse_freed_memory() -> None:
    """Stop glibc from handing back a block's few megabytes, only to fault them in for the next.

    It keeps up to twice the largest allocation under 32 MB that it has seen freed.
    """
    np.empty(24 * 2**20, np.uint8)

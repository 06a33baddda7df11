"""Refuse a request that will not fit in memory, before any work is done."""

from pathlib import Path

import psutil

from pmbvar.errors import SpecError

# A container's limit and use, under cgroup v2 and v1.
_CGROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available_bytes(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Memory that this process can still take."""
    available = int(psutil.virtual_memory().available)
    for limit, statistics, key in _CGROUP_FILES:
        try:
            used = dict(line.split() for line in (cgroup / statistics).read_text().splitlines())
            available = min(available, int((cgroup / limit).read_text()) - int(used[key]))
        except (OSError, ValueError, KeyError):
            continue
    return available


def require_memory(what: str, count: int, numbers_each: int, overhead: int, remedy: str) -> None:
    """Raise a `SpecError` unless `count` items of `numbers_each` floats fit, plus `overhead`.

    `remedy` may hold `{most}`, the largest count that would fit.
    """
    available = available_bytes()
    needed = 8 * (count * numbers_each + overhead)
    if needed > available:
        most = max(0, (available // 8 - overhead) // numbers_each)
        raise SpecError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is free. {remedy.format(most=most)}"
        )

"""Run a backtest's jobs on local processes or a Dask cluster, and keep what is finished."""

import itertools
import re
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pmbvar.errors import SpecError
from pmbvar.evaluation.records import Record
from pmbvar.runtime.alerts import gathering
from pmbvar.runtime.processes import processes
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.runtime.writing import atomic_write

type Outcome = list[Record] | str

_MOST_RESTARTS = 5
_POLL_SECONDS = 1
_OUR_NAMES = re.compile(r"[0-9a-f]{32}\.npz|\.[0-9a-f]{32}\.partial")


class Job(Protocol):
    """A unit of work, which gives forecasts from some origins."""

    def forecast(self) -> list[Record]: ...


class Keyed(Protocol):
    """One estimation, whose records can be kept."""

    @property
    def origins(self) -> int: ...

    def key(self, offset: int) -> str:
        """A digest of everything that one origin's record depends on."""


def run(job: Job) -> Outcome:
    """A record for each origin, or the cause of a failure."""
    try:
        with gathering() as notes, single_blas_thread():
            found = job.forecast()
    except Exception as error:  # one model's failure must not end the race
        return f"{type(error).__name__}: {error}"
    return [
        {"warnings": np.array(list(dict.fromkeys(notes)) * (not at), str)} | record
        for at, record in enumerate(found)
    ]


class Store:
    """A file for each finished origin, named by a digest of its data and settings."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._asked: set[str] = set()

    def read(self, job: Keyed) -> list[Record] | None:
        if self._folder is None:
            return None
        keys, records = [job.key(offset) for offset in range(job.origins)], []
        self._asked.update(keys)
        try:
            for key in keys:
                with (self._folder / f"{key}.npz").open("rb") as file:
                    records.append(dict(np.load(file)))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return records

    def write(self, job: Keyed, records: list[Record]) -> None:
        for offset, record in enumerate(records if self._folder else []):
            path = f"{self._folder}/{job.key(offset)}.npz"
            with atomic_write(path) as partial, partial.open("wb") as file:
                np.savez(file, allow_pickle=False, **record)

    def prune(self) -> None:
        """Remove the origins that were not asked for, and what a killed run left half written."""
        for path in self._folder.glob("*") if self._folder else ():
            if _OUR_NAMES.fullmatch(path.name) and path.stem not in self._asked:
                with suppress(OSError):  # it is only in the way
                    path.unlink()


def _drain[K, J: Job](
    executor: Executor,
    jobs: Iterator[tuple[K, J]],
    width: Callable[[], int],
    lost: deque,
    was_reset: Callable[[], bool] = lambda: False,
) -> Iterator[tuple[K, J, Outcome]]:
    """Keep `width` jobs in flight. If the executor breaks or `was_reset`, those go to `lost`."""
    running: dict[Future, tuple[K, J]] = {}
    try:
        while True:
            while not lost and len(running) < width() and (item := next(jobs, None)):
                try:
                    running[executor.submit(run, item[1])] = item
                except BrokenExecutor:
                    lost.append(item)
            if not running:
                return
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            if not done and was_reset():
                lost.extend(running.values())
                return
            for future in done:
                item = running.pop(future)
                if future.cancelled() or isinstance(error := future.exception(), BrokenExecutor):
                    lost.append(item)
                else:
                    yield *item, f"{type(error).__name__}: {error}" if error else future.result()
    finally:
        for future in running:
            future.cancel()


def require_client(client: Any) -> None:
    if not hasattr(client, "get_executor"):
        raise SpecError(
            f"client must be a Dask Client, such as distributed.Client(address), not {client!r}."
        )
    if getattr(client, "asynchronous", False):
        raise SpecError("client must not be asynchronous.")
    if getattr(client, "status", "running") not in ("running", "connecting"):
        raise SpecError("The Dask client is closed. Pass a new one; a folder's origins are kept.")


def _on_cluster[K, J: Job](
    jobs: Iterator[tuple[K, J]], client: Any
) -> Iterator[tuple[K, J, Outcome]]:
    """The jobs in flight at a restart are sent again. Dask cancels most, and may forget some."""

    def was_reset() -> bool:
        require_client(client)
        return bool(getattr(client, "generation", 0) != generation)

    def width() -> int:
        require_client(client)
        return 2 * sum(client.nthreads().values()) + 2

    for _ in range(_MOST_RESTARTS + 1):
        lost: deque[tuple[K, J]] = deque()
        generation = getattr(client, "generation", 0)
        yield from _drain(client.get_executor(pure=False), jobs, width, lost, was_reset)
        if not lost:
            return
        require_client(client)
        jobs = itertools.chain(lost, jobs)
    raise SpecError(
        f"The Dask cluster cancelled the backtest's jobs {_MOST_RESTARTS + 1} times. Run it again "
        "once the cluster is steady; a folder's origins are kept."
    )


def execute[K, J: Job](
    items: Iterable[tuple[K, J]], workers: int, client: Any
) -> Iterator[tuple[K, J, Outcome]]:
    """Outcomes as they finish. Jobs lost with a worker are tried once more, each alone."""
    jobs = iter(items)
    lost: deque[tuple[K, J]] = deque()
    if client is not None:
        yield from _on_cluster(jobs, client)
    elif workers == 1:
        yield from ((key, job, run(job)) for key, job in jobs)
    else:
        while True:
            yield from _on_processes(jobs, workers, lost)
            if not lost:
                return
            while lost:
                again: deque[tuple[K, J]] = deque()
                yield from _on_processes(iter([lost.popleft()]), 1, again)
                for item in again:
                    yield *item, "Its worker process died twice, perhaps for lack of memory."


def _on_processes[K, J: Job](
    jobs: Iterator[tuple[K, J]], workers: int, lost: deque
) -> Iterator[tuple[K, J, Outcome]]:
    with processes(workers) as pool:
        yield from _drain(pool, jobs, lambda: workers + 1, lost)

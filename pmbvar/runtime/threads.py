"""Run independent pieces of work on threads, with results that do not depend on their number."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import loky
import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from pmbvar.errors import SpecError, whole_number

type Seed = int | np.random.Generator | np.random.RandomState | None

_BLOCK_NUMBERS = 2**19
_GROUP_ROWS = 26
_MOST_WORKERS = 4096
_worker = threading.local()
_lock = threading.Lock()
_holders: list[Any] = []
keeps_interrupted_draws = ContextVar("keeps_interrupted_draws", default=True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Its rounding depends on the count, and workers need the cores.

    The limit is the whole process's, so it is lifted only when its last holder leaves.
    """
    with _lock:
        _holders.append(None if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _holders.pop()) is not None:
                limit.restore_original_limits()


def worker_count(cores: int | None) -> int:
    """The number of threads to use: `cores`, or up to four of those available."""
    if cores is not None:
        return whole_number("cores", cores, maximum=_MOST_WORKERS)
    return min(4, loky.cpu_count())


def generator(seed: Seed) -> np.random.Generator:
    """A generator from the user's `random_seed`."""
    try:
        if isinstance(seed, bool | np.bool_):
            raise TypeError
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SpecError(
            f"random_seed must be a non-negative integer, a Generator or None, not {seed!r}."
        ) from None
    if isinstance(rng.bit_generator.seed_seq, np.random.SeedSequence):
        return rng
    return np.random.default_rng(rng.integers(2**63, size=4))  # a RandomState cannot spawn others


def block_size(numbers_each: int) -> int:
    """How many items of this size to process at once: a few megabytes' worth."""
    return int(np.clip(_BLOCK_NUMBERS // numbers_each, 1, 256))


def evenly(total: int, count: int) -> np.ndarray:
    """`count` evenly spaced members of `range(total)`."""
    return np.linspace(0, total - 1, count).round().astype(int)


def blocks(total: int, size: int) -> list[slice]:
    """Cut `range(total)` into consecutive slices."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def map_threads[T, R](work: Callable[[T], R], items: Iterable[T], workers: int) -> list[R]:
    """Apply `work` to each item, in order. An error or Ctrl-C cancels those not yet begun."""
    items = list(items)
    with single_blas_thread():
        if workers == 1 or len(items) < 2:
            return [work(item) for item in items]
        over = threading.Event()
        pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "over", over))
        try:
            return list(pool.map(work, items))
        finally:
            over.set()
            pool.shutdown(cancel_futures=True)


class Groups:
    """Spreads work over fixed groups of rows, each with its own generator, on `pool` if set."""

    def __init__(self, rng: np.random.Generator, rows: int) -> None:
        self._pieces = blocks(rows, _GROUP_ROWS)
        self._generators = rng.spawn(len(self._pieces))
        self.pool: Executor | None = None

    def __call__(self, work: Callable[[np.random.Generator, int, int], None]) -> None:
        starts, stops = zip(*((piece.start, piece.stop) for piece in self._pieces), strict=True)
        run = self.pool.map if self.pool and len(starts) > 1 else map
        list(run(work, self._generators, starts, stops))


@contextmanager
def stopping_at_interrupt() -> Iterator[None]:
    """For a fit that is one step of a larger job: Ctrl-C ends the job, and not just the chains."""
    token = keeps_interrupted_draws.set(False)
    try:
        yield
    finally:
        keeps_interrupted_draws.reset(token)


def stop_if_cancelled() -> None:
    """For long work under `map_threads` to call often, so that Ctrl-C does not wait for it."""
    if hasattr(_worker, "over") and _worker.over.is_set():
        raise CancelledError

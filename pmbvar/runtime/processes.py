"""Worker processes that use one core each, and never outlive their parent."""

import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from types import ModuleType

import cloudpickle
import loky
import psutil

_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}


def _die_with(parent_id: int) -> None:
    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ignoring_working_folder() -> Iterator[None]:
    """In a Python that starts now, a user's own random.py must not stand in for the real one."""
    unset = "PYTHONSAFEPATH" not in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if unset:
            os.environ.pop("PYTHONSAFEPATH", None)


@contextmanager
def processes(count: int, *copied: ModuleType) -> Iterator[Executor]:
    """Unlike the standard library's, these need no `if __name__ == "__main__"` in a script.

    The code of the modules in `copied` is sent to the workers, which saves importing pmbvar there.
    """
    for module in (sys.modules[__name__], *copied):
        cloudpickle.register_pickle_by_value(module)
    # A worker of Dask or of a Pool is denied children for fear of orphans, which ours never are.
    multiprocessing.current_process().daemon = False
    # A large fit makes its worker grow. Loky then replaces it, and no job is lost.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
    with _ignoring_working_folder():
        pool = loky.ProcessPoolExecutor(
            count, initializer=_die_with, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        pool.submit(int)  # starts the workers, and the helpers that track their resources
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)

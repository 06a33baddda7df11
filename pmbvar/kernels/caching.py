"""Keep compiled kernels in a folder that is named by the source of them all.

Numba looks only at a function's own file, and so would miss a change in a function that it calls.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from pmbvar.runtime.files import cache_folder

_SOURCE = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py")))
_FOLDER = (
    Path(numba.config.CACHE_DIR or cache_folder())
    / f"kernels-{hashlib.sha256(_SOURCE).hexdigest()[:12]}"
)
with suppress(OSError):  # with nowhere to keep them, the kernels are compiled in each run
    _FOLDER.mkdir(parents=True, exist_ok=True)


def cached_njit[F: Callable[..., Any]](function: F, **options: Any) -> F:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
    try:
        keeps = os.access(_FOLDER, os.W_OK)
        return numba.njit(nogil=True, no_cfunc_wrapper=True, cache=keeps, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual

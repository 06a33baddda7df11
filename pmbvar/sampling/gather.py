"""Gather blocks of independent draws, made on several threads, into whole arrays."""

from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.runtime.memory import reuse_freed_memory
from pmbvar.runtime.threads import map_threads
from pmbvar.sampling.options import Sampling

type Arrays = dict[str, np.ndarray]


def gather(
    make: Callable[[int], Arrays], pieces: Sequence[slice], sampling: Sampling, out: Arrays
) -> Arrays:
    """Variables (chain, draw, ...), where `make(i)` gives the draws in `pieces[i]`.

    Those that `out` has are written into its arrays.
    """

    def fill(at: int) -> None:
        for name, array in make(at).items():
            if name not in out:
                out[name] = np.empty((pieces[-1].stop, *array.shape[1:]))
            out[name][pieces[at]] = array
            if not np.isfinite(out[name][pieces[at]]).all():
                raise np.linalg.LinAlgError(f"{name} is not finite")

    reuse_freed_memory()
    fill(0)  # allocates the output before the threads share it
    map_threads(fill, range(1, len(pieces)), sampling.workers)
    return {name: array.reshape(*sampling.shape, *array.shape[1:]) for name, array in out.items()}

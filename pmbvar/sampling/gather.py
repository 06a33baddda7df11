"""Independent draws, made in batches on several threads and gathered into whole arrays.

A batch is always drawn whole, from a stream of its own, so a longer run starts with the same draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmbvar.runtime.memory import reuse_freed_memory
from pmbvar.runtime.threads import map_threads
from pmbvar.sampling.options import BATCHES, Sampling

type Arrays = dict[str, np.ndarray]

_SIZES = (125, 25, 5, 1)  # which divide the usual numbers of draws


class Batch(NamedTuple):
    chain: int
    draws: range  # among those that the chain keeps
    wanted: slice  # of those
    place: slice  # of the wanted ones, in the piece

    def generator(self, sampling: Sampling, *more: int) -> np.random.Generator:
        return sampling.stream(BATCHES, self.chain, self.draws.start, *more)


def batch_size(most: int) -> int:
    return next(size for size in _SIZES if size <= most)


def batches(sampling: Sampling, piece: slice, size: int) -> list[Batch]:
    """Those that cover a piece of every chain."""
    found = []
    for first in range(piece.start // size * size, piece.stop, size):
        low, high = max(first, piece.start), min(first + size, piece.stop)
        spans = slice(low - first, high - first), slice(low - piece.start, high - piece.start)
        found += [Batch(at, range(first, first + size), *spans) for at in range(sampling.chains)]
    return found


def gather(
    make: Callable[[Batch], Arrays], parts: list[Batch], sampling: Sampling, out: Arrays
) -> Arrays:
    """Variables (chain, draw, ...), where `make` gives a batch's wanted draws.

    Those that `out` has are written into its arrays.
    """

    def fill(batch: Batch) -> None:
        for name, array in make(batch).items():
            if name not in out:
                out[name] = np.empty((sampling.chains, parts[-1].place.stop, *array.shape[1:]))
            (target := out[name][batch.chain, batch.place])[:] = array
            if not np.isfinite(target).all():
                raise np.linalg.LinAlgError(f"{name} is not finite")

    reuse_freed_memory()
    fill(parts[0])  # allocates the output before the threads share it
    map_threads(fill, parts[1:], sampling.workers)
    return out

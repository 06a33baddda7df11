"""Run Markov chains on threads, keeping their draws even if the user interrupts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from pmbvar.runtime.alerts import warn
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import keeps_interrupted_draws, map_threads, stop_if_cancelled
from pmbvar.zoo.base.imputation import Draw
from pmbvar.zoo.base.sampling import Sampling

_ROUND = 25  # iterations that each chain makes before the others take their turn


class Walker(Protocol):
    def advance(self) -> None: ...

    def draw(self) -> Draw: ...

    def statistics(self) -> Draw: ...


def run_chains(
    walkers: Sequence[Walker],
    sampling: Sampling,
    between: Callable[[int], None] = lambda done: None,
) -> Iterator[tuple[Draw, Draw]]:
    """Draws and statistics (chain, draw, ...), for each of `sampling.pieces`.

    `between` is called after each round, with the iterations that every chain has then made.
    Ctrl-C cuts the chains to a common length.
    """
    examples = walkers[0].draw(), walkers[0].statistics()
    kept = range(sampling.tune + sampling.draws)[sampling.kept]

    def collect(first: int, wanted: range) -> tuple[Draw, Draw]:
        shape, counts = (len(walkers), len(wanted)), [0] * len(walkers)
        draws, statistics = stores = tuple(
            {name: np.empty((*shape, *v.shape), v.dtype) for name, v in example.items()}
            for example in examples
        )

        def run(job: tuple[int, range]) -> None:
            chain, walker = job[0], walkers[job[0]]
            for iteration in job[1]:
                stop_if_cancelled()
                walker.advance()
                if iteration in wanted:
                    for store, new in zip(
                        stores, (walker.draw(), walker.statistics()), strict=True
                    ):
                        for name, value in new.items():
                            store[name][chain, counts[chain]] = value
                    counts[chain] += 1
                progress.update()

        try:
            for start in range(first, wanted[-1] + 1, _ROUND):
                turn = range(start, min(start + _ROUND, wanted[-1] + 1))
                map_threads(run, [(chain, turn) for chain in range(shape[0])], sampling.workers)
                between(turn.stop)
        except KeyboardInterrupt:
            if not (length := min(counts)) or sampling.block or not keeps_interrupted_draws.get():
                raise
            warn(f"Sampling was interrupted, and {length} draws of each chain are kept.")
            for store in stores:
                _shorten(store, length)
        return draws, statistics

    with Progress("Sampling", (kept[-1] + 1) * len(walkers), sampling.progressbar) as progress:
        for piece in sampling.pieces:
            yield collect(kept[piece.start - 1] + 1 if piece.start else 0, kept[piece])


def _shorten(store: Draw, length: int) -> None:
    """Keep the first draws of each chain, in place, so as to need no memory."""
    for name, array in store.items():
        flat, count = array.reshape(-1, *array.shape[2:]), len(array) * length
        for row in range(length, count):
            flat[row] = array[divmod(row, length)]
        store[name] = flat[:count].reshape(-1, length, *array.shape[2:])

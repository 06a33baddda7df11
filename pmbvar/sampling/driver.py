"""The Gibbs driver. It runs chains on threads, and keeps their draws if the user interrupts."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pmbvar.runtime.alerts import warn
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import keeps_interrupted_draws, map_threads, stop_if_cancelled
from pmbvar.sampling.block import Draw
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.options import Sampling

type Layout = Mapping[str, tuple[tuple[int, ...], type]]  # each variable's shape and type

_ROUND = 25  # iterations that each chain makes before the others take their turn


def run_chains(
    chains: Sequence[Chain],
    layout: Layout,
    sampling: Sampling,
    between: Callable[[Sequence[Chain], int], None],
) -> Iterator[tuple[Draw, Draw]]:
    """Draws and statistics (chain, draw, ...), for each of `sampling.pieces`.

    `between` is called after each round, with the iterations that every chain has then made.
    Ctrl-C cuts the chains to a common length.
    """
    kept = range(sampling.tune + sampling.draws)[sampling.kept]

    def collect(first: int, wanted: range) -> tuple[Draw, Draw]:
        shape, counts = (len(chains), len(wanted)), [0] * len(chains)
        draws: Draw = {
            name: np.empty((*shape, *size), kind) for name, (size, kind) in layout.items()
        }
        statistics = {name: np.empty(shape) for name in chains[0].statistics}

        def run(job: tuple[int, range]) -> None:
            at, chain = job[0], chains[job[0]]
            for iteration in job[1]:
                stop_if_cancelled()
                chain.advance()
                if iteration in wanted:
                    for store, new in ((draws, chain.draw()), (statistics, chain.statistics)):
                        for name, array in store.items():
                            array[at, counts[at]] = new[name]
                    counts[at] += 1
                progress.update()

        try:
            for start in range(first, wanted[-1] + 1, _ROUND):
                turn = range(start, min(start + _ROUND, wanted[-1] + 1))
                map_threads(run, [(at, turn) for at in range(shape[0])], sampling.workers)
                between(chains, turn.stop)
        except KeyboardInterrupt:
            if not (length := min(counts)) or sampling.block or not keeps_interrupted_draws.get():
                raise
            warn(f"Sampling was interrupted, and {length} draws of each chain are kept.")
            for store in (draws, statistics):
                _shorten(store, length)
        return draws, statistics

    with Progress("Sampling", (kept[-1] + 1) * len(chains), sampling.progressbar) as progress:
        for piece in sampling.pieces:
            yield collect(kept[piece.start - 1] + 1 if piece.start else 0, kept[piece])


def _shorten(store: Draw, length: int) -> None:
    """Keep the first draws of each chain, in place, so as to need no memory."""
    for name, array in store.items():
        flat, count = array.reshape(-1, *array.shape[2:]), len(array) * length
        for row in range(length, count):
            flat[row] = array[divmod(row, length)]
        store[name] = flat[:count].reshape(-1, length, *array.shape[2:])

"""The Gibbs driver. It runs chains on threads, and keeps their draws if the user interrupts.

A run is cut into legs. For each, new chains are made and restored from the places where the last
leg ended. So a run that stops and goes on gives the draws of one that never stopped.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmbvar.results.draws.run import Place, Places
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import keeps_interrupted_draws, map_threads, stop_if_cancelled
from pmbvar.sampling.block import Draw, Rng
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.journal import Journal, Leg
from pmbvar.sampling.options import KEPT, PLACES, SWEEPS, Sampling

type Layout = Mapping[str, tuple[tuple[int, ...], type]]  # each variable's shape and type

LEG = 100  # iterations; the first leg has the tuning too
_ROUND = 25  # iterations that each chain makes before the others take their turn


class Piece(NamedTuple):
    """One of `Sampling.pieces`. The arrays are (chain, draw, ...)."""

    draws: Draw
    statistics: Draw
    attributes: dict[str, Any]
    places: Places


class Driver:
    """`make` gives a chain from its generator, and from whether it is to be restored.

    `between` is called after each round, with the iterations that every chain has then made. It
    gives attributes for the posterior.
    """

    def __init__(
        self,
        make: Callable[[Rng, bool], Chain],
        layout: Layout,
        sampling: Sampling,
        places: Places,
        between: Callable[[Sequence[Chain], int], Mapping[str, Any]],
    ) -> None:
        self._make, self._layout, self._sampling, self._between = make, layout, sampling, between
        self._places, self._done, self._journal = places, places.at, Journal(sampling)
        self._chains: list[Chain] = []
        self._attributes: dict[str, Any] = {}
        self._kept = range(sampling.tune + sampling.draws)[sampling.kept]

    def pieces(self) -> Iterator[Piece]:
        sampling = self._sampling
        total = (self._kept[-1] + 1 - self._done) * sampling.chains
        with Progress("Sampling", total, sampling.progressbar) as self._progress:
            for piece in sampling.pieces:
                yield self._collect(self._kept[piece])

    def _collect(self, wanted: range) -> Piece:
        """Ctrl-C cuts the chains to a common length."""
        chains, sampling = self._sampling.chains, self._sampling
        self._wanted, self._counts = wanted, [0] * chains
        self._draws: Draw = {
            name: np.empty((chains, len(wanted), *size), kind)
            for name, (size, kind) in self._layout.items()
        }
        self._statistics: Draw = {}
        try:
            while self._done <= wanted[-1]:
                self._leg()
        except KeyboardInterrupt:
            length = min(self._counts)
            if not length or sampling.block or not keeps_interrupted_draws.get():
                raise
            kept = length + (sampling.earlier.length if sampling.earlier else 0)
            warn(f"Sampling was interrupted, and {kept} draws of each chain are kept.")
            for store in (self._draws, self._statistics):
                _shorten(store, length)
        return Piece(self._draws, self._statistics, self._attributes, self._places)

    def _leg(self) -> None:
        """Go on to its end, or to the last iteration that is wanted."""
        tune, first = self._sampling.tune, self._counts[0]
        end = tune + LEG * (max(self._done - tune, 0) // LEG + 1)
        stop = min(end, self._wanted[-1] + 1)
        some = slice(first, sum(one < stop for one in self._wanted))
        if stop == end and (leg := self._journal.read(self._wanted[some], end)):
            self._take(leg, some)
        else:
            self._sweep(stop)
            if stop < end:
                return
            places = map_threads(self._place, range(len(self._chains)), self._sampling.workers)
            draws, statistics = (
                {k: v[:, some] for k, v in one.items()} for one in (self._draws, self._statistics)
            )
            leg = Leg(draws, statistics, self._attributes, Places(end, tuple(places)))
            self._journal.write(self._wanted[some], leg)
        self._places, self._done, self._chains = leg.places, end, []

    def _take(self, leg: Leg, some: slice) -> None:
        """One that an earlier run left."""
        self._expect(leg.statistics)
        for store, found in ((self._draws, leg.draws), (self._statistics, leg.statistics)):
            for name, array in store.items():
                array[:, some] = found[name]
        self._attributes.update(leg.attributes)
        self._counts = [some.stop] * len(self._counts)
        self._progress.update((leg.places.at - self._done) * len(self._counts))

    def _expect(self, statistics: Mapping[str, object]) -> None:
        for name in statistics.keys() - self._statistics.keys():
            self._statistics[name] = np.empty((len(self._counts), len(self._wanted)))
        self._statistics = {name: self._statistics[name] for name in statistics}

    def _renewed(self, at: int) -> Chain:
        done, places = self._places
        chain = self._make(self._sampling.stream(SWEEPS, at, done), bool(places))
        if places:
            chain.restore({name: np.array(value) for name, value in places[at].items()})
        return chain

    def _place(self, at: int) -> Place:
        draw = self._chains[at].draw(self._sampling.stream(PLACES, at, self._done))
        return {name: np.array(value, order="C") for name, value in draw.items()}

    def _sweep(self, stop: int) -> None:
        sampling = self._sampling
        self._chains = self._chains or [self._renewed(at) for at in range(sampling.chains)]
        self._expect(self._chains[0].statistics)
        while self._done < stop:
            self._turn = range(self._done, min((self._done // _ROUND + 1) * _ROUND, stop))
            map_threads(self._advance, range(sampling.chains), sampling.workers)
            self._done = self._turn.stop
            if not self._done % _ROUND:
                self._attributes.update(self._between(self._chains, self._done))

    def _advance(self, at: int) -> None:
        chain = self._chains[at]
        for iteration in self._turn:
            stop_if_cancelled()
            chain.advance()
            if iteration in self._wanted:
                draw = chain.draw(self._sampling.stream(KEPT, at, iteration))
                for store, new in ((self._draws, draw), (self._statistics, chain.statistics)):
                    for name, array in store.items():
                        array[at, self._counts[at]] = new[name]
                self._counts[at] += 1
            self._progress.update()


def _shorten(store: Draw, length: int) -> None:
    """Keep the first draws of each chain, in place, so as to need no memory."""
    for name, array in store.items():
        flat, count = array.reshape(-1, *array.shape[2:]), len(array) * length
        for row in range(length, count):
            flat[row] = array[divmod(row, length)]
        store[name] = flat[:count].reshape(-1, length, *array.shape[2:])

"""Simulated paths that meet one set of targets after another, all from the same random numbers.

For each draw, a path is a free one plus the least change in its shocks that meets the targets.
That is a draw from the Gaussian given them.
"""

import zlib
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast.bounded import Bounded
from pmbvar.results.forecast.meeting import Strain
from pmbvar.results.forecast.moving import Block, Drawn, Mover, Task
from pmbvar.results.forecast.structural_scenarios import Drivers
from pmbvar.results.forecast.targets import Sums, Target
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import blocks, map_threads

_BLOCK_NUMBERS = 2**22


class Layout(NamedTuple):
    repeats: int  # paths from each draw
    is_paired: bool  # whether neighbours have opposite shocks, which steadies the medians
    workers: int


ONE_EACH = Layout(1, False, 1)


class Futures:
    """Paths after `history` and for the periods of `exog`."""

    def __init__(
        self,
        var: VAR,
        history: np.ndarray,
        exog: np.ndarray,
        rng: np.random.Generator,
        layout: Layout = ONE_EACH,
    ) -> None:
        self._var, self._history, self._exog = var, history, exog
        repeats, self._is_paired, self._workers = layout
        self._rng, self._states = rng, dict[int, np.random.Generator]()  # by a piece's first path
        self._seed, count = int(rng.spawn(1)[0].integers(2**63)), len(var.means.coefs)
        self._pieces = [(k * count, piece) for k in range(repeats) for piece in var.pieces(0)]
        self.size, self.first = repeats * count, len(history)

    @property
    def missing(self) -> np.ndarray:
        """Each path's values in the holes of the history."""
        missing = self._var.means.missing
        return np.tile(missing, (self.size // len(missing), 1))

    def given(
        self,
        parent: Drawn | None,
        held: Sequence[Target],
        new: Sequence[Target],
        drivers: Drivers | None = None,
        fixed_noise: bool = False,
    ) -> Drawn:
        """The `parent`'s paths, or free ones, moved to the `new` targets. Those `held` stay.

        With `drivers`, only they change. With `fixed_noise`, the new targets' noise does not.
        """
        targets = [*held, *sorted(new, key=lambda one: one.limits is not None)]
        named = {tuple(term[:3] for term in one.terms) for one in targets}
        earlier = parent.targets if parent else ()
        every = targets + [k for k in earlier if tuple(term[:3] for term in k.terms) not in named]
        bounded = Bounded(self._var.limits, self._history, len(self._exog), every, len(targets))
        sums = Sums(bounded.targets, self.first, len(self._exog), self._history.shape[1])
        loadings = sums.noise * (np.arange(len(targets))[:, None] < len(held) if fixed_noise else 1)
        noise = np.zeros((self.size, 2, len(sums.names)))
        for at, name in enumerate(sums.names):
            noise[..., at] = (
                parent.noise[name] if parent and name in parent.noise else self._new(name)
            )
        task = Task(parent, targets, len(held), sums, bounded, noise, loadings, drivers)
        is_free = self._states and not drivers  # to take the pieces in any order
        with Progress("Scenario", self.size, bool(drivers)) as progress:

            def work(piece: tuple[int, slice]) -> list[tuple[np.ndarray, ...]]:
                found = [self._meet(task, *one) for one in self._blocks(*piece, task)]
                progress.update(piece[1].stop - piece[1].start)
                return found

            done = map_threads(work, self._pieces, self._workers if is_free else 1)
        columns = zip(*(one for piece in done for one in piece), strict=True)
        paths, normals, kept, met, chance, needed, density = map(np.concatenate, columns)
        return Drawn(
            paths,
            normals,
            dict(parent.noise if parent else {}) | dict(zip(sums.names, noise.T.mT, strict=True)),
            tuple(every),
            kept & parent.kept if parent else kept,
            met,
            chance,
            Strain(len(new), needed, density),
        )

    def _new(self, name: str) -> np.ndarray:
        rng = np.random.default_rng([self._seed, 1, zlib.crc32(name.encode(errors="replace"))])
        return np.column_stack([rng.standard_normal(self.size), np.zeros(self.size)])

    def _blocks(
        self, before: int, piece: slice, task: Task
    ) -> Iterator[tuple[Block, np.random.Generator]]:
        """The random numbers depend on the piece alone, however finely the targets have it cut."""
        at, periods = slice(before + piece.start, before + piece.stop), len(self._exog)
        rng = deepcopy(self._states[at.start]) if at.start in self._states else self._rng
        self._states.setdefault(at.start, deepcopy(rng))
        errors, size = self._var.disturbances.ahead(piece, periods, rng), piece.stop - piece.start
        means = self._var.means.take(piece).wandering(self.first + periods, rng)
        normals = rng.standard_normal((size, periods, errors.width))
        if self._is_paired:
            normals[1::2] = -normals[: size - 1 : 2]
        rooms = task.bounded.rooms(task.bounded.normals(size, rng), at)
        whole = Block(at, piece, means, errors, normals, rooms)
        step = len(task.parent.targets) if task.parent else 0  # each has numbers of its own
        rng = np.random.default_rng([self._seed, 0, at.start, step])
        each = (len(task.targets) + 1) * task.sums.reach * errors.width
        for part in blocks(size, max(1, _BLOCK_NUMBERS // each)):
            yield whole.take(part), rng

    def _meet(self, task: Task, block: Block, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        mover = Mover(task, block, self._history, self._exog)
        size = len(block.normals)
        kept, met, nothing = np.ones(size, bool), np.ones(size, bool), np.zeros(size)
        if not task.targets:
            return mover.run()[1], mover.normals, kept, met, nothing, nothing, nothing
        solver = mover.solver()
        aims, found = mover.approach(solver, rng)
        paths, met = mover.arrive(solver, aims)
        task.noise[block.at] = mover.noise
        kept = task.drivers.identifier.kept[-size:] if task.drivers else kept
        return paths, mover.normals, kept, met, *found

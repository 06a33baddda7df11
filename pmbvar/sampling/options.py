"""How many draws a fit is to make and keep."""

from typing import NamedTuple

import numpy as np

from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import blocks

DRAWS = 1000


class Sampling(NamedTuple):
    """The validated arguments of `fit`."""

    draws: int
    tune: int
    chains: int
    thin: int
    workers: int
    rng: np.random.Generator
    progressbar: bool
    block: int | None = None  # the most draws of a chain that are held at once

    @property
    def kept(self) -> slice:
        """The iterations of a chain that are returned."""
        return slice(self.tune + self.thin - 1, self.tune + self.draws, self.thin)

    @property
    def shape(self) -> tuple[int, int]:
        return self.chains, self.draws // self.thin

    @property
    def pieces(self) -> list[slice]:
        """The kept draws of each chain, block by block."""
        return blocks(self.shape[1], self.block or self.shape[1])

    @classmethod
    def plain(cls, draws: int, rng: np.random.Generator) -> "Sampling":
        """For a few independent draws inside a chain."""
        return cls(draws, 0, 1, 1, 1, rng, False)

    def only(self, piece: slice) -> "Sampling":
        """For one of the `pieces` of independent draws."""
        return self._replace(draws=piece.stop - piece.start, thin=1, block=None)

    def require_memory(self, numbers_per_draw: int, overhead: int) -> None:
        chains, length = self.chains, self.pieces[0].stop if self.block else self.shape[1]
        require_memory(
            f"Keeping {chains} x {length:,} draws of {numbers_per_draw:,} numbers",
            length,
            chains * numbers_per_draw,
            overhead,
            "At most {most:,} draws a chain fit: lower draws or chains, raise thin, "
            "or use fewer series or lags.",
        )

"""How many draws a fit is to make and keep, and where its random numbers come from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmbvar.results.draws.run import LastDraws, Run
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import blocks

DRAWS, MAX_DRAWS = 1000, 5000
# The streams of random numbers that a seed gives.
SWEEPS, KEPT, PLACES, HYPERPARAMETERS, BATCHES, AFTERWARDS, STARTS, PATHS = range(8)


class Earlier(NamedTuple):
    """The fit that a run goes on from. Its arrays are (chain, draw, ...)."""

    run: Run
    length: int  # of each chain's draws
    draws: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    attributes: Mapping[Any, Any]
    release: Callable[[], None] = lambda: None  # frees that fit, if it will not be used again


class Sampling(NamedTuple):
    """The validated arguments of `fit`. A draw does not depend on how many follow it."""

    draws: int  # iterations after tuning, with any earlier ones
    tune: int
    chains: int
    thin: int
    workers: int
    seed: tuple[int, ...]
    progressbar: bool
    limit: int | None = None  # if it is set, chains go on until they converge or have made so many
    thins_itself: bool = False
    remedy: str = "fit.extend() goes on from there."  # for when the limit comes first
    headlines: tuple[str, ...] = ()  # the series whose forecasts must converge
    block: int | None = None  # the most draws of a chain that are held at once
    earlier: Earlier | None = None
    start: LastDraws | None = None  # of a fit to other data
    journal: Path | None = None  # the stem of the files that keep the draws as they are made

    def stream(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=keys))

    @property
    def kept(self) -> slice:
        """The iterations of a chain that are returned."""
        return slice(self.tune + self.thin - 1, self.tune + self.draws, self.thin)

    @property
    def shape(self) -> tuple[int, int]:
        return self.chains, self.draws // self.thin

    @property
    def pieces(self) -> list[slice]:
        """The kept draws of each chain that have yet to be made, block by block."""
        if self.earlier:
            return [slice(self.earlier.length, self.shape[1])]
        return blocks(self.shape[1], self.block or self.shape[1])

    def require_memory(self, numbers_per_draw: int, overhead: int) -> None:
        chains, length = self.chains, self.pieces[0].stop
        require_memory(
            f"Keeping {chains} x {length:,} draws of {numbers_per_draw:,} numbers",
            length,
            chains * numbers_per_draw,
            overhead,
            "At most {most:,} draws a chain fit: lower draws or chains, raise thin, "
            "or use fewer series or lags.",
        )

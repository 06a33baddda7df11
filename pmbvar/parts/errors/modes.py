"""Share the chains among modes that they cannot cross between (Yao, Vehtari and Gelman 2022).

Which mode a chain falls into is chance. Late in tuning, each mode is therefore given the share of
the chains that predicts best, and the chains that it gains continue from copies of those it has.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from pmbvar.kernels.factor_sv.modes import find_modes
from pmbvar.kernels.stacking import stacking_weights
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.setup import Setup

if TYPE_CHECKING:
    from pmbvar.kernels.factor_sv.process import Process

_LEAST_TUNE = 200


class Sharing(NamedTuple):
    weights: np.ndarray  # by mode
    counts: np.ndarray  # of the chains that each mode gets
    sources: list[int]  # for each chain, the one that it continues from


class ModeSharing:
    """It records each chain in the iterations to be judged. Later ones let copies drift apart."""

    def __init__(self, setup: Setup) -> None:
        tune = setup.tune * (setup.tune >= _LEAST_TUNE)
        self._watched = range(2 * tune // 5, 4 * tune // 5, max(1, tune // 500))
        self._records: list[list[tuple[np.ndarray, np.ndarray]]] = []
        self._attributes: dict[str, Any] = {}

    def watcher(self) -> Callable[["Process", Callable[[], np.ndarray]], None]:
        """For the next chain to call after each sweep, with a way to get its errors."""
        record: list[tuple[np.ndarray, np.ndarray]] = []
        done = itertools.count()
        self._records.append(record)

        def watch(process: "Process", errors: Callable[[], np.ndarray]) -> None:
            if next(done) in self._watched and len(self._records) > 1:
                own = process.series_volatility.paths[:, process.seen_periods].mean(axis=1)
                record.append((own, process.log_likelihood(errors())))

        return watch

    def share(self, chains: Sequence[Chain], done: int) -> dict[str, Any]:
        """Once, when the record is whole. It gives the attributes that tell of it."""
        if done >= self._watched.stop and any(self._records):
            records = [zip(*record, strict=True) for record in self._records]
            sharing, self._records = share_chains(*map(np.array, zip(*records, strict=True))), []
            if sharing:
                for chain, source in zip(chains, sharing.sources, strict=True):
                    if chain is not chains[source]:
                        chain.restore(chains[source].draw())
                self._attributes["stacking_weights"] = sharing.weights.tolist()
                self._attributes["stacked_chains"] = sharing.counts.tolist()
        return self._attributes


def share_chains(own: np.ndarray, log_likelihood: np.ndarray) -> Sharing | None:
    """From mean log variances (chain, draw, series) and log densities (chain, draw, period)."""
    if len(modes := find_modes(own)) == 1:
        return None
    pooled = [np.concatenate(log_likelihood[mode]) for mode in modes]
    # Each period's density given the others, as WAIC estimates it (Watanabe 2010).
    scores = [logsumexp(one, axis=0) - np.log(len(one)) - one.var(axis=0) for one in pooled]
    weights = stacking_weights(np.transpose(scores))
    counts = np.floor(due := weights * len(own)).astype(int)
    counts[np.argsort(counts - due)[: len(own) - counts.sum()]] += 1
    sources = list(range(len(own)))
    spare = [chain for mode, count in zip(modes, counts, strict=True) for chain in mode[count:]]
    for mode, count in zip(modes, counts, strict=True):
        for at in range(len(mode), count):
            sources[spare.pop()] = mode[at % len(mode)]
    return Sharing(weights, counts, sources)

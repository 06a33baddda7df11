"""Run the chains of `MinnesotaSV.fit`, and keep their draws in the user's units."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pmbvar.kernels.correlation import correlation_root
from pmbvar.kernels.factor_sv.process import Process, with_gaps
from pmbvar.kernels.minnesota_sv.tightness import climb, update_tightness
from pmbvar.results.draws.posterior import labelled, split_regressors
from pmbvar.results.volatility import SERIES_DIMS
from pmbvar.zoo.base.chains import run_chains
from pmbvar.zoo.base.imputation import Draw
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.minnesota_sv.coefficients import Coefficients, Move
from pmbvar.zoo.minnesota_sv.holes import Filler
from pmbvar.zoo.minnesota_sv.standard import process_prior

# With more multiplications than this in one pass over the cross lags, a model is large. Its
# volatilities then mix slowest and cost least, and its tightness costs most.
_LARGE = 2e6
_VOLATILITY_ROUNDS, _TIGHTNESS_EVERY, _CLIMBS = 4, 2, 30


class Walker:
    """One chain. A sweep moves the tightness, the coefficients, the volatilities and any holes."""

    def __init__(self, coefficients: Coefficients, rng: np.random.Generator, tune: int = 0) -> None:
        self._large = len(coefficients.standard.sd) * coefficients.regressors.x.size > _LARGE
        self._climbs, self._done = min(_CLIMBS, tune // 2) * self._large, 0
        design = coefficients.standard.design
        self.filler = None if design.holes is None else Filler(coefficients)
        self._coefficients = self.filler.coefficients if self.filler else coefficients
        self._rng, self._seen = rng, design.seen
        self.y = coefficients.standard.target
        self.process = Process(process_prior(design), len(self._seen), self._seen)
        self.tightness, self.z = coefficients.start(rng), np.zeros(coefficients.standard.sd.shape)
        self._error_sum = np.zeros(self.y.shape)
        self._moved = dict.fromkeys(("tightness_accept", "volatility_accept"), 0.0)

    def _noise(self) -> np.ndarray:
        return np.exp(self.process.series_volatility.paths.compress(self._seen, axis=1))

    def advance(self) -> None:
        rng, before = self._rng, self.tightness
        move: Move | None = climb if self._done < self._climbs else update_tightness
        if self._large and self._done % _TIGHTNESS_EVERY:
            move = None
        self._done += 1
        self.tightness, self.z, errors = self._coefficients.update(
            rng, before, self.y, self._noise(), move
        )
        self._error_sum += errors
        if move:
            self._moved["tightness_accept"] = float(self.tightness is not before)
        for _ in range(_VOLATILITY_ROUNDS if self._large else 1):
            self._moved["volatility_accept"] = self.process.sweep(
                rng, lambda work: work(rng, 0, len(errors)), with_gaps(errors, self._seen)
            )
        if self.filler:
            rows = self._coefficients.rows(self.tightness, self.z)
            self.y = self.filler.update(rng, rows, errors, self._noise())

    def statistics(self) -> Draw:
        return {name: np.array(share) for name, share in self._moved.items()}

    def draw(self) -> Draw:
        """The state, with new coefficients whose uncertainty is correlated as the errors are.

        The chain's own are independent between equations, which would break every identity among
        the series in a forecast. The new ones do not enter the chain.
        """
        noise = self._noise()
        root = correlation_root(self._error_sum / np.sqrt(noise))
        return self.named(
            self._coefficients.draw_together(self._rng, self.tightness, self.y, noise, root)
        )

    def named(self, z: np.ndarray) -> Draw:
        """The state with the coefficients `z`, in the user's units."""
        coefficients, standard = self._coefficients, self._coefficients.standard
        return {
            **split_regressors(coefficients.rows(self.tightness, z), standard.design),
            **{name: self.tightness[one.at] for name, one in coefficients.unknown.items()},
            **self.process.series_draw(standard.scale, np.float32),
            **({"missing": self.filler.fill} if self.filler else {}),
        }


def sample(coefficients: Coefficients, sampling: Sampling) -> Iterator[dict[str, xr.Dataset]]:
    walkers = [
        Walker(coefficients, rng, sampling.tune) for rng in sampling.rng.spawn(sampling.chains)
    ]
    design = coefficients.standard.design
    for draws, statistics in run_chains(walkers, sampling):
        yield {
            "posterior": labelled(draws, SERIES_DIMS, design),
            "sample_stats": labelled(statistics, {}, design),
        }

"""Run the chains of `ReducedRank.fit`, and keep their draws in the user's units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.kernels.low_rank.chain import Chain, Moments, RankPrior
from pmbvar.kernels.low_rank.hyperparameters import SlabPrior
from pmbvar.results.draws.posterior import labelled, split_regressors
from pmbvar.zoo.base.chains import run_chains
from pmbvar.zoo.base.imputation import Draw, redraw, repeats
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.units import Units
from pmbvar.zoo.reduced_rank.results import unrestricted

DIMS = {"covariance": ("equation", "series"), "singular_values": ("component",)}


def make_moments(units: Units, prior: RankPrior, own: np.ndarray | None = None) -> Moments:
    """`own` (n, k) are coefficients whose fit is taken out first."""
    z, x = np.hsplit(units.x, [unrestricted(units.design)])
    return Moments(z, x, units.y if own is None else units.y - units.x @ own.T, prior.free_variance)


def sweeps_per_draw(design: Design) -> int:
    """A small model's sweep is so quick that several go into each draw."""
    return int(np.clip(400 // (design.n_regressors + design.n_series), 1, 4))


class Walker:
    def __init__(
        self, chain: Chain, units: Units, own: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._chain, self._units, self._own, self._rng = chain, units, own, rng

    def advance(self) -> None:
        for _ in range(sweeps_per_draw(self._units.design)):
            self._chain.sweep(self._rng)

    def statistics(self) -> Draw:
        return {"log_det_covariance": -np.log(self._chain.q).sum()}

    def draw(self) -> Draw:
        chain, units = self._chain, self._units
        rows = np.vstack([chain.draw_free(self._rng), chain.moments.basis.T @ chain.theta()]).T
        root, values = units.scale[:, None] * chain.covariance_root(), np.zeros(len(chain.values))
        values[: chain.rank] = np.sort(chain.values[: chain.rank])[::-1]
        draw = split_regressors(units.unscale(rows + self._own), units.design)
        draw |= {
            "covariance": root @ root.T,
            "rank": np.array(chain.rank),
            "singular_values": values,
        }
        if isinstance(chain.prior.slab, SlabPrior):
            draw["log_slab_precision"] = chain.slab[0]
        if chain.prior.wishart is None:
            draw |= {"log_excess_dof": chain.wishart[0], "log_covariance_scale": chain.wishart[1]}
        return draw


class FillingWalker(Walker):
    """For data with holes. Each draw has its own fill, and some of those complete the data."""

    def __init__(
        self, chain: Chain, units: Units, own: np.ndarray, rng: np.random.Generator
    ) -> None:
        super().__init__(chain, units, own, rng)
        self._done, self._draw = 0, super().draw() | {"missing": units.design.current}

    def advance(self) -> None:
        if not self._done % repeats(design := self._units.design):
            self._units = replace(self._units, design=design.completed(self._draw["missing"]))
            self._chain.continue_with(make_moments(self._units, self._chain.prior, self._own))
        super().advance()
        self._done, draw = self._done + 1, super().draw()
        self._draw = draw | {"missing": redraw(self._units.design, draw, self._rng)}

    def draw(self) -> Draw:
        return self._draw


def sample(
    units: Units, prior: RankPrior, own: np.ndarray, sampling: Sampling
) -> Iterator[dict[str, xr.Dataset]]:
    design = units.design
    n, k = design.n_series, design.n_regressors
    workspace = (4 + 10 * sampling.chains) * (k + n) ** 2 + 4 * (k + n) * len(design.periods)
    sampling.require_memory(n * (k + n + 2) + 5, workspace)
    moments, walkers = make_moments(units, prior, own), []
    try:
        for at, rng in enumerate(sampling.rng.spawn(sampling.chains)):
            chain = Chain(moments, prior)
            chain.start(rng, (None, 0, prior.most, prior.most // 2)[at % 4])
            kind = Walker if design.holes is None else FillingWalker
            walkers.append(kind(chain, units, own, rng))
        for draws, statistics in run_chains(walkers, sampling):
            yield {
                "posterior": labelled(draws, DIMS, design),
                "sample_stats": labelled(statistics, {}, design),
            }
    except np.linalg.LinAlgError:
        errors = moments.y - moments.x @ np.linalg.lstsq(moments.x, moments.y)[0]
        name = design.series[np.abs(np.linalg.svd(errors)[2][-1]).argmax()]
        raise SpecError(
            f"The error covariance is singular: {name!r} is all but a function of the other series "
            'and the regressors. Leave it out, or use covariance_prior="fixed".'
        ) from None

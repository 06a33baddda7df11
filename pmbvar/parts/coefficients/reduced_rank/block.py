"""The block of a coefficient matrix of unknown rank, with the covariance beside it."""

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.units import Units
from pmbvar.kernels.low_rank.chain import Chain, Moments, RankPrior
from pmbvar.kernels.low_rank.columns import orthonormalise
from pmbvar.parts.coefficients.reduced_rank.results import unrestricted
from pmbvar.sampling.block import ROWS, Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State

SLAB = ("log_slab_precision", "slab_mean", "slab_variance")
WISHART = ("log_excess_dof", "log_covariance_scale")


def make_moments(
    units: Units, prior: RankPrior, own: np.ndarray | None = None, state: State | None = None
) -> Moments:
    """Of the state's rows, or else the design's. `own` (n, k) are taken out first."""
    x, y = units.weighted(state.x, state.y, state.scale) if state else (units.x, units.y)
    z, restricted = np.hsplit(x, [unrestricted(units.design)])
    return Moments(z, restricted, y if own is None else y - x @ own.T, prior.free_variance)


def sweeps_per_draw(design: Design) -> int:
    """A small model's sweep is so quick that several go into each draw."""
    return int(np.clip(400 // (design.n_regressors + design.n_series), 1, 4))


class RankBlock(Block):
    """The unrestricted coefficients are integrated out of its moves, and then drawn again."""

    def __init__(self, setup: Setup, chain: Chain, units: Units, own: np.ndarray) -> None:
        self.chain, self._units, self._own, self._changes = chain, units, own, setup.changes
        self._repeats, self._done, self._revision = setup.repeats, 0, 0 if setup.alone else -1
        self.statistics = {"log_det_covariance": 0.0}

    def _follow(self, state: State) -> None:
        if state.revision != self._revision:
            self.chain.continue_with(make_moments(self._units, self.chain.prior, self._own, state))
            self._revision = state.revision

    def update(self, rng: Rng, state: State) -> None:
        if not self._done % self._repeats:
            self._follow(state)
        self._done += 1
        for _ in range(sweeps_per_draw(self._units.design)):
            self.chain.sweep(rng)
        self.statistics = {"log_det_covariance": -np.log(self.chain.q).sum()}
        state.root = self._units.scale[:, None] * self.chain.covariance_root()
        if self._changes:
            state.explain(self._rows(rng))

    def _rows(self, rng: Rng) -> np.ndarray:
        chain = self.chain
        rows = np.vstack([chain.draw_free(rng), chain.moments.basis.T @ chain.theta()]).T
        return self._units.unscale(rows + self._own)

    def draw(self, rng: Rng, state: State) -> Draw:
        """What the likelihood does not involve is drawn from its prior."""
        chain = self.chain
        slab, values = chain.values * np.exp(chain.slab[0] / 2), np.zeros(len(chain.values))
        values[: chain.rank] = np.sort(chain.values[: chain.rank])[::-1]
        slab[chain.rank :] = np.abs(rng.standard_normal(len(slab) - chain.rank))
        left, right = chain.u @ chain.moments.basis, chain.v.copy()
        for rows in (left, right):
            rows[chain.rank :] = rng.standard_normal(rows[chain.rank :].shape)
            for i in range(chain.rank, len(slab)):
                orthonormalise(rows, i)
        scalars = zip((*SLAB, *WISHART), (*chain.slab, *chain.wishart), strict=True)
        return {name: np.array(value) for name, value in scalars} | {
            ROWS: state.rows if self._changes else self._rows(rng),
            "rank": np.array(chain.rank),
            "singular_values": values,
            "slab": slab,
            "left_vectors": left.T,
            "right_vectors": right.T,
        }

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        chain, scale = self.chain, self._units.scale
        for names, values in ((SLAB, chain.slab), (WISHART, chain.wishart)):
            values[:] = [draw.get(name, value) for name, value in zip(names, values, strict=True)]
        chain.u, chain.v = (
            (chain.moments.basis @ draw["left_vectors"]).T.copy(),
            draw["right_vectors"].T.copy(),
        )
        chain.rank, chain.values = int(draw["rank"]), draw["slab"] * np.exp(-chain.slab[0] / 2)
        variances, axes = np.linalg.eigh(draw["covariance"] / np.outer(scale, scale))
        chain.q, chain.axes = 1 / variances[::-1], axes.T[::-1].copy()

"""The blocks of a global-local prior: beside any errors, and coupled with factors."""

import numpy as np

from pmbvar.kernels.factor_sv.chain import Chain, Problem
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.kernels.factor_sv.process import with_gaps
from pmbvar.kernels.sparse.coefficient_moves import find_neighbours
from pmbvar.kernels.sparse.regression import Regressions, start_at_own_lags
from pmbvar.parts.coefficients.sparse.standard import Standard
from pmbvar.parts.errors.volatilities import VolatilityBlock, naming_breakdown
from pmbvar.parts.shrunk import shrunk_draw, shrunk_restore
from pmbvar.results.draws.posterior import split_regressors
from pmbvar.sampling.block import ROWS, Block, Draw, Rng
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State


def _own_lags(standard: Standard) -> np.ndarray:
    """The row of x that is each equation's first own lag, if those are unknown."""
    return np.arange(standard.prior.free, standard.prior.regressors)[: standard.prior.equations]


def make_problem(standard: Standard, errors: ProcessPrior) -> Problem:
    design = standard.design
    x, y = (with_gaps(part, design.seen) for part in standard.arrays(design.x, design.y))
    return Problem(
        x, y, _own_lags(standard), find_neighbours(x), standard.prior, errors, design.seen
    )


class _Shrunk(Block):
    """What the two share: the coefficients with their scales."""

    def __init__(self, standard: Standard, mean: Regressions, keep_all: bool) -> None:
        self.mean, self._standard, self._keep_all = mean, standard, keep_all
        self._prior_mean, self._revision = standard.prior_mean, 0
        self._series = standard.design.series

    def _rows(self) -> np.ndarray:
        rows = self._prior_mean.copy()
        rows[:, : self.mean.prior.regressors] += self.mean.coefs
        return self._standard.unscale(rows)

    def draw(self, rng: Rng, state: State) -> Draw:
        mean = self.mean
        draw = shrunk_draw("coefs", mean) | {
            ROWS: self._rows(),
            "log_global_scale": mean.log_shared[0, 0],
        }
        if self._keep_all and mean.prior.variances.local:
            draw["log_prior_variance"] = split_regressors(
                mean.log_variance(), self._standard.design
            )["coefs"]
        return draw

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        rows = self._standard.rescale(state.rows) - self._prior_mean
        shrunk_restore("coefs", self.mean, draw, rng, rows[:, : self.mean.prior.regressors])


class SparseBlock(_Shrunk):
    """Given independent errors, or else one equation at a time given a constant covariance."""

    def __init__(self, setup: Setup, standard: Standard, keep_all: bool, rng: Rng) -> None:
        super().__init__(standard, Regressions(standard.prior), keep_all)
        self._x, self._y = standard.arrays(setup.design.x, setup.design.y)
        self._neighbours, self._spreader = find_neighbours(self._x), setup.spreader(rng)
        start_at_own_lags(rng, self.mean, self._x, self._y, _own_lags(standard))

    def update(self, rng: Rng, state: State) -> None:
        if state.revision != self._revision:
            (self._x, self._y), self._revision = (
                self._standard.arrays(state.x, state.y),
                state.revision,
            )
        with naming_breakdown(self._series, lambda: np.abs(self.mean.coefs).sum(axis=1)):
            errors = self._sweep(rng, state)
        state.explain(self._rows(), errors.T * self._standard.scale)

    def _sweep(self, rng: Rng, state: State) -> np.ndarray:
        x, y, scale = self._x, self._y, self._standard.scale
        if state.variances is not None:
            weights = np.ascontiguousarray((scale**2 / state.variances).T)
            return self.mean.update(rng, self._spreader(rng), x, y, weights, self._neighbours)
        assert state.root is not None
        whitening = np.linalg.inv(state.root / scale[:, None])
        given = state.scale**-2, whitening.T @ whitening, self._neighbours
        return self.mean.update_correlated(rng, x, y, *given)


class CoupledBlock(_Shrunk):
    """With factor stochastic volatility, whose factors some moves change with the coefficients."""

    def __init__(
        self,
        setup: Setup,
        standard: Standard,
        keep_all: bool,
        chain: Chain,
        errors: VolatilityBlock,
    ) -> None:
        super().__init__(standard, chain.mean, keep_all)
        self.chain, self._errors = chain, errors
        self._only_block = setup.plain_mean and setup.design.holes is None and not setup.in_pymc
        self.statistics = {"volatility_accept": 0.0}

    def _follow(self, state: State) -> None:
        if state.revision != self._revision:
            seen, problem = self.chain.process.seen_periods, self.chain.problem
            x, y = (with_gaps(part, seen) for part in self._standard.arrays(state.x, state.y))
            self.chain.problem, self._revision = problem._replace(x=x, y=y), state.revision

    def _residuals(self) -> np.ndarray:
        return self.chain.problem.y - self.mean.coefs @ self.chain.problem.x

    def _health(self) -> np.ndarray:
        paths = self.chain.process.series_volatility.paths
        return np.abs(paths).max(axis=1) + 0 * self.mean.coefs.sum(axis=1)

    def update(self, rng: Rng, state: State) -> None:
        self._follow(state)
        with naming_breakdown(self._series, self._health):
            self.statistics = {
                "volatility_accept": self.chain.sweep(rng, self._errors.spreader(rng))
            }
        self._errors.watch(self.chain.process, self._residuals)
        if not self._only_block:
            state.explain(self._rows())
            self._errors.start(state)

    def resume(self, rng: Rng, state: State) -> None:
        self._errors.resume(rng, state)

    def draw(self, rng: Rng, state: State) -> Draw:
        return super().draw(rng, state) | self._errors.draw(rng, state)

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        super().restore(rng, state, draw)
        self._errors.restore(rng, state, draw)

"""The adaptive prior's blocks: the paper's quick draws, and an exact Gibbs sweep."""

import numpy as np

from pmbvar.kernels.independent_normal import Triangular, gibbs_sweep
from pmbvar.kernels.normals import plain_normals
from pmbvar.kernels.roots import cholesky
from pmbvar.parts.coefficients.adaptive.system import SCALE, SHAPE, System
from pmbvar.sampling.block import Block, Draw, Drawn, ExactBlock, Rng
from pmbvar.sampling.equations import stack_equations
from pmbvar.sampling.state import State


class PaperBlock(ExactBlock):
    """Each equation given the earlier ones' estimated errors, at the λs of the first completion."""

    def __init__(self, system: System, repeats: int) -> None:
        super().__init__(repeats)
        self._system = system

    def draws(self, rng: Rng, state: State, count: int) -> Drawn:
        now = self._system.for_data(*self._system.units.standardised(state.x, state.y))
        return stack_equations(
            now.means.shape, lambda i: now.draw(i, count, rng, plain_normals), now.finish
        )


class TriangularBlock(Block):
    """Each equation's coefficients and covariance terms as one Gaussian; then the variances."""

    def __init__(self, system: System, given: tuple[str, ...]) -> None:
        self._system, self._sd, self.given = system, np.sqrt(system.variance), given
        self._current = Triangular(system.means.copy(), *system.start())
        self.statistics = {"log_det_covariance": 0.0}

    def update(self, rng: Rng, state: State) -> None:
        system, prior, now = self._system, self._system.prior, self._current
        x, y = system.units.weighted(state.x, state.y, state.scale)
        gibbs_sweep(rng, now, x, y[:, prior.order] - x @ prior.mean.T, self._sd, SHAPE, SCALE)
        self._drawn = system.finish(now.coefs[None], now.lower[None], np.sqrt(now.variance)[None])
        self.statistics = {"log_det_covariance": float(np.log(now.variance).sum())}
        state.explain(self._drawn.rows[0])
        state.root = self._drawn.root[0]

    def draw(self, rng: Rng, state: State) -> Draw:
        return {name: values[0] for name, values in self._drawn.others.items()}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        units, prior = self._system.units, self._system.prior
        chol = cholesky(
            (draw["covariance"] / np.outer(units.scale, units.scale))[
                np.ix_(prior.order, prior.order)
            ]
        )
        coefs = units.rescale(state.rows)[prior.order] - prior.mean
        self._current = Triangular(coefs, chol / np.diag(chol), np.diag(chol) ** 2)
        if self.given:
            lags = slice(units.design.n_deterministic, units.design.n_regressors)
            tightness = np.hstack(list(draw["tightness"]))[prior.order]
            self._sd[:, lags] = tightness * np.sqrt(prior.unit_variance[:, lags])

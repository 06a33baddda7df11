"""The Markov chain of a shrunk VAR with factor stochastic volatility (Kastner and Huber 2019)."""

from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.kernels.factor_sv.process import Process
from pmbvar.kernels.sparse.coefficient_moves import Neighbours
from pmbvar.kernels.sparse.prior import RegressionPrior
from pmbvar.kernels.sparse.regression import Regressions, Spread, start_at_own_lags


class Problem(NamedTuple):
    x: np.ndarray  # (k, T)
    y: np.ndarray  # (n, T), net of the prior mean's fit
    own: np.ndarray  # (n,) or empty: the row of x that is each equation's first own lag
    neighbours: Neighbours
    coefs: RegressionPrior
    process: ProcessPrior
    seen: np.ndarray | None = None  # (T,): the periods in the likelihood; x is 0 in the others


class Chain:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.mean = Regressions(problem.coefs)
        self.process = Process(problem.process, problem.y.shape[1], problem.seen)

    def start(self, rng: Rng) -> None:
        self.process.start(rng, start_at_own_lags(rng, self.mean, *self.problem[:3]))

    def update_mean(
        self, rng: Rng, spread: Spread, y: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The coefficients with their scales, and then the factors. Returns y less its mean."""
        y = y.copy()
        self.process.fill(rng, y)  # where x is 0, y is its own error
        problem, common = self.problem, self.process.common()
        errors = self.mean.update(rng, spread, problem.x, y - common, weights, problem.neighbours)
        errors += common
        self.process.update_factors(rng, errors, weights, (self.mean, problem.x))
        return errors

    def sweep(self, rng: Rng, spread: Spread) -> float:
        """Update everything once. Returns the share of the log variances that moved."""
        weights = self.process.weights()
        errors = self.update_mean(rng, spread, self.problem.y, weights)
        noise = self.process.update_loadings(rng, spread, errors, weights)
        return self.process.update_volatilities(rng, spread, noise)

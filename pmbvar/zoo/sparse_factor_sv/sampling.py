"""Run the chains of `SparseFactorSV.fit`, and keep their draws in the user's units."""

import copy
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from pmbvar.errors import DataError
from pmbvar.kernels.factor_sv.chain import Chain, Problem
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.kernels.factor_sv.process import with_gaps
from pmbvar.kernels.missing import with_factors
from pmbvar.kernels.sparse.coefficient_moves import find_neighbours
from pmbvar.results.draws.posterior import labelled, split_regressors
from pmbvar.results.factor_volatility import DIMS
from pmbvar.runtime.threads import Groups
from pmbvar.zoo.base.chains import run_chains
from pmbvar.zoo.base.imputation import Draw, Patches, given_errors
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.sparse_factor_sv import stacking
from pmbvar.zoo.sparse_factor_sv.standard import Standard


def make_problem(standard: Standard, errors: ProcessPrior) -> Problem:
    seen, prior = standard.design.seen, standard.prior
    x, y = (with_gaps(part, seen) for part in standard.arrays())
    own = np.arange(prior.free, prior.regressors)[: len(y)]
    return Problem(x, y, own, find_neighbours(x), prior, errors, seen)


class Walker:
    """One chain, with its generators. It keeps a `record` of the `watched` iterations."""

    def __init__(
        self,
        problem: Problem,
        standard: Standard,
        keep_all: bool,
        rng: np.random.Generator,
        watched: range = range(0),
    ) -> None:
        self._standard, self._keep_all, self._rng = standard, keep_all, rng
        self.groups = Groups(rng, len(problem.y))
        self._chain = Chain(problem)
        self._chain.start(rng)
        self._moved, self._done, self._watched = 0.0, 0, watched
        self.record: list[tuple[np.ndarray, np.ndarray]] = []

    def continue_from(self, other: "Walker") -> None:
        problem = other._chain.problem
        self._chain = copy.deepcopy(other._chain, {id(problem): problem})

    def advance(self) -> None:
        process, singular = self._chain.process, False
        try:
            with np.errstate(all="ignore"):
                self._moved = self._chain.sweep(self._rng, self.groups)
        except np.linalg.LinAlgError:
            singular = True
        paths = process.series_volatility.paths
        health = np.abs(paths).max(axis=1) + 0 * self._chain.mean.coefs.sum(axis=1)
        if singular or not np.isfinite(health).all():
            name = self._standard.design.series[health.argmax()]  # the first NaN, if there is one
            raise DataError(
                f"The sampler broke down in the equation for {name!r}. Transform that series or "
                "leave it out, or bring extreme priors nearer their defaults."
            )
        if self._done in self._watched:
            own = paths[:, process.seen_periods].mean(axis=1)
            self.record.append((own, self._chain.log_likelihood()))
        self._done += 1

    def statistics(self) -> Draw:
        return {"volatility_accept": np.array(self._moved)}

    def _reduced_form(self) -> Draw:
        standard = self._standard
        rows = standard.prior_mean.copy()
        rows[:, : standard.prior.regressors] += self._chain.mean.coefs
        return split_regressors(standard.unscale(rows), standard.design)

    def draw(self) -> Draw:
        standard, mean, process = self._standard, self._chain.mean, self._chain.process
        design, seen = standard.design, process.seen_periods
        precision = np.float64 if self._keep_all else np.float32
        values = self._reduced_form()
        values |= process.series_draw(standard.scale, precision)
        if len(process.factors):
            values |= {
                "loadings": process.loadings.coefs * standard.scale[:, None],
                "factor_log_variance": process.factor_volatility.paths.T[seen].astype(precision),
                "factor_persistence": process.factor_volatility.persistence,
                "factor_shock": process.factor_volatility.shock,
            }
            if self._keep_all:
                values["factors"] = process.factors.T[seen]
                if process.prior.loadings.variances.local:
                    values["loadings_log_prior_variance"] = process.loadings.log_variance()
        if standard.prior.variances.shared:
            values["log_global_scale"] = mean.log_shared[0, 0]
        if self._keep_all and standard.prior.variances.local:
            values["log_prior_variance"] = split_regressors(mean.log_variance(), design)["coefs"]
        return values


class FillingWalker(Walker):
    """For data with holes. They are drawn with the factors integrated out, and then the factors."""

    def __init__(self, problem: Problem, standard: Standard, *rest: Any) -> None:
        super().__init__(problem._replace(x=problem.x.copy(), y=problem.y.copy()), standard, *rest)
        self._patches, self.fill = Patches(standard, standard.prior_mean), standard.design.current

    def continue_from(self, other: Walker) -> None:
        assert isinstance(other, FillingWalker)
        self._chain, self.fill = copy.deepcopy(other._chain), other.fill

    def _errors(self) -> np.ndarray:
        return self._chain.problem.y - self._chain.mean.coefs @ self._chain.problem.x

    def advance(self) -> None:
        super().advance()
        process, scale = self._chain.process, self._standard.scale
        seen, states = process.seen_periods, (process.factor_volatility, process.series_volatility)
        common, own = (np.exp(state.paths.T[seen] / 2) for state in states)
        whitener = with_factors(process.loadings.coefs * scale[:, None], common, own * scale)
        given = self._reduced_form()["coefs"], self._errors().T[seen] * scale, whitener
        self.adopt(given_errors(self._standard.design, self.fill, *given).draw(self._rng))
        if len(process.factors):
            process.draw_factors(self._rng, self._errors(), process.weights() * seen)

    def adopt(self, fill: np.ndarray) -> None:
        self.fill, (x, y) = fill, self._chain.problem[:2]
        periods, (at, column, _) = np.flatnonzero(self._chain.process.seen_periods), self._patches.x
        y[:, periods] = self._patches.target(fill)
        if len(x) == self._standard.design.n_regressors:  # or else the lags' coefficients are fixed
            x[column, periods[at]] = self._patches.regressors(fill)

    def draw(self) -> Draw:
        return super().draw() | {"missing": self.fill}


def sample(
    standard: Standard, errors: ProcessPrior, keep_all: bool, sampling: Sampling
) -> Iterator[dict[str, xr.Dataset]]:
    design, q = standard.design, errors.loadings.regressors
    n, k, periods = design.n_series, design.n_regressors, len(design.periods)
    paths = (n + q) * periods
    each = n * (k + 2 * q + 4) + (n * (k + q) + paths + q * periods if keep_all else paths // 2)
    state = 12 * n * k + (12 + q) * paths + 3 * (q * q + k) * periods
    sampling.require_memory(each + q * periods, sampling.chains * state + 200 * k)
    problem = make_problem(standard, errors)
    stacks = q and sampling.chains > 1 and sampling.tune >= stacking.LEAST_TUNE
    watched = stacking.watched(sampling.tune if stacks else 0)
    generators = sampling.rng.spawn(sampling.chains)
    kind = Walker if design.holes is None else FillingWalker
    walkers = [kind(problem, standard, keep_all, rng, watched) for rng in generators]
    attributes: dict[str, list[float]] = {}

    def share_once(done: int) -> None:
        if done < watched.stop or not walkers[0].record:
            return
        records = [zip(*walker.record, strict=True) for walker in walkers]
        sharing = stacking.share_chains(*map(np.array, zip(*records, strict=True)))
        for chain, walker in enumerate(walkers):
            walker.record.clear()
            if sharing and sharing.sources[chain] != chain:
                walker.continue_from(walkers[sharing.sources[chain]])
        if sharing:
            attributes["stacking_weights"] = sharing.weights.tolist()
            attributes["stacked_chains"] = sharing.counts.tolist()

    with ThreadPoolExecutor(sampling.workers) as pool:
        if sampling.workers > sampling.chains:  # cores are free, so share out the equations
            for walker in walkers:
                walker.groups.pool = pool
        for draws, statistics in run_chains(walkers, sampling, share_once):
            yield {
                "posterior": labelled(draws, DIMS, design).assign_attrs(attributes),
                "sample_stats": labelled(statistics, {}, design),
            }

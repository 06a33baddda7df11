"""Geweke's (2004) test, on independent replicates.

A draw of the state and the data from the model keeps its distribution under a valid update of the
state. Each move is tested alone, so that the valid ones cannot mend a wrong one.
"""

import numpy as np
import pytest

import pmbvar
from models.sparse_factor_sv import plain
from pmbvar.kernels.factor_sv import mixture, process
from pmbvar.kernels.factor_sv.chain import Chain, Problem
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.sparse import block, coefficient_moves, regression
from pmbvar.kernels.sparse.local import active_above
from tests.conftest import p_value, simulate
from tests.sparse_factor_sv import priors
from tests.sparse_factor_sv.priors import SHRINKAGE, serial

LEVEL = 1e-3


def describe_regressions(state, x, y, weights):
    log_v, errors = state.log_variance(), y - state.coefs @ x
    fit = (weights * errors**2).sum(axis=1)
    shared = np.broadcast_to(state.log_shared, (len(y), 1))
    counts = [(log_v > level).sum(axis=1) for level in (-8, -3)]
    return np.column_stack([fit, shared, *counts, log_v[:, :5], abs(state.scales.z[:, :5])])


def regression_p_value(shrinkage, move, equations, k=5, periods=12):
    rng = np.random.default_rng(0)
    state = regression.Regressions(priors.regression_prior(shrinkage, equations, k - 1, free=1))
    x, weights = priors.correlated(rng, k, periods), rng.lognormal(1, 0.5, (equations, periods))
    priors.draw_regressions(rng, state)
    y = rng.normal(state.coefs @ x, weights**-0.5)
    before = describe_regressions(state, x, y, weights)
    for _ in range(3):
        move(rng, state, x, y, weights)
    return p_value(before, describe_regressions(state, x, y, weights))


def each_equation(kind):
    def move(rng, state, x, y, weights):
        errors, neighbours = y - state.coefs @ x, coefficient_moves.find_neighbours(x)
        for i, (weight, error) in enumerate(zip(weights, errors, strict=True)):
            active = active_above(weight.sum())
            if kind == "sites":
                coefficient_moves.update_each_coefficient(rng, state.scales, i, x, weight, error)
            elif kind == "swaps":
                coefficient_moves.swap_neighbours(
                    rng, state.scales, i, x, weight, error, neighbours, active
                )
            elif kind == "dense":
                state._draw_active(rng, i, x, weight, error)
            else:
                data = weight[None, None], (weight * error)[None], errors
                block.update_block(rng, state.scales, np.array([i]), x, *data, active)
        np.testing.assert_allclose(errors, y - state.coefs @ x, atol=1e-7)

    return move


def whole_sweep(rng, state, x, y, weights):
    state.update(rng, serial(rng, len(y)), x, y, weights, coefficient_moves.find_neighbours(x))


def shared_scale(rng, state, x, y, weights):
    state._update_shared(rng, x, weights, y - state.coefs @ x)


SIZES = [1, pytest.param(10, marks=pytest.mark.slow)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", SHRINKAGE)
def test_a_sweep_of_each_shrinkage_prior(name, size):
    assert regression_p_value(SHRINKAGE[name], whole_sweep, 10_000 * size) > LEVEL


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("kind", "k", "periods"),
    [("sites", 5, 12), ("swaps", 16, 12), ("block", 5, 12), ("block", 60, 12), ("dense", 9, 3)],
)
def test_each_move_on_the_coefficients(kind, k, periods, size):
    prior = pmbvar.DirichletLaplace(0.3 if kind == "dense" else 0.05)
    assert regression_p_value(prior, each_equation(kind), 4000 * size, k, periods) > LEVEL


@pytest.mark.parametrize("name", ["normal-gamma", "horseshoe"])
def test_the_shared_scale(name):
    assert regression_p_value(SHRINKAGE[name], shared_scale, 30_000) > LEVEL


@pytest.mark.parametrize("printed", [False, True])
def test_the_printed_order_of_the_dirichlet_laplace_updates_fails(printed):
    def move(rng, state, x, y, weights):
        scales, log_v = state.scales, state.log_variance()
        log_b = (np.log(abs(scales.z)) + log_v / 2)[:, 1:]
        new = plain.update_scales(rng, 0.3, log_b, scales.log_heavy[:, 1:] + np.log(2), printed)
        scales.log_heavy[:, 1:], scales.log_light[:, 1:] = np.array(new) - np.log(2)
        scales.z[:] *= np.exp((log_v - state.log_variance()) / 2)
        each_equation("dense")(rng, state, x, y, weights)

    assert (regression_p_value(pmbvar.DirichletLaplace(0.3), move, 2000) < LEVEL) == printed


def volatility_p_value(rows, periods, level_variance, table=mixture.COMPONENTS, error=0.0):
    rng = np.random.default_rng(0)
    state = process._volatilities(
        rows, periods, VolatilityPrior(-1.0, level_variance, 5.0, 1.5, 0.5)
    )
    priors.draw_volatilities(rng, state)
    squares = np.log(rng.normal(0, np.exp(state.paths / 2)) ** 2)

    def describe():
        gap = (squares - state.paths)[:, np.isfinite(np.zeros(periods) + error)]  # the data seen
        steps = np.diff(state.paths) / state.shock[:, None]
        summaries = [(gap - np.exp(gap)).sum(axis=1), gap.max(axis=1), (steps**2).sum(axis=1)]
        return np.column_stack([*state[1:4], state.paths[:, [0, periods // 2, -1]], *summaries])

    before = describe()
    for _ in range(4):
        process.update_volatilities(rng, state, 0, rows, squares + error, table, np.empty(rows))
    return p_value(before, describe())


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("periods", "level_variance"), [(4, 2.0), (4, 0.0), (90, 2.0)])
def test_volatilities(periods, level_variance, size):
    assert volatility_p_value(20_000 * size, periods, level_variance) > LEVEL


def test_volatilities_with_errors_that_were_not_seen():
    assert (
        volatility_p_value(20_000, 5, 2.0, error=np.array([0, np.nan, np.nan, 0, np.nan])) > LEVEL
    )


def test_volatilities_are_exact_even_with_a_poor_mixture_table():
    chances = np.roll(np.exp(mixture.COMPONENTS.log), 128, axis=0) * 0.99 + 0.001
    table = mixture.Components(np.log(chances), chances.cumsum(axis=1))
    assert volatility_p_value(20_000, 4, 2.0, table) > LEVEL
    assert volatility_p_value(20_000, 4, 2.0, table._replace(log=mixture.COMPONENTS.log)) < LEVEL


def test_a_biased_volatility_update_fails():
    assert volatility_p_value(20_000, 4, 2.0, error=0.1) < LEVEL


def chain_p_value(move, replicates, shrinkage="Dirichlet-Laplace", loadings=None, k=3, seen=None):
    rng, (n, periods) = np.random.default_rng(0), (3, 7)
    # The floor is off here, and a persistence near 1 gives variances beyond a float's digits.
    lasting = {"persistence_alpha": 8, "persistence_beta": 4}
    series = pmbvar.Volatility(level_mean=-2, level_variance=1, shock_variance=0.1, **lasting)
    factors = pmbvar.Volatility(shock_variance=0.3, **lasting)
    errors = pmbvar.FactorSV(
        2, loadings=loadings, series_volatility=series, factor_volatility=factors
    )
    x = priors.correlated(rng, k, periods)
    x *= 1 if seen is None else seen.any(axis=0)
    coefs = priors.regression_prior(SHRINKAGE[shrinkage], n, k - 1, free=1, by_row=False)
    shapes = np.empty((n, periods)), np.empty(0), coefficient_moves.find_neighbours(x)
    prior = errors.process_prior(pmbvar.BVAR().engine.design(simulate(n), None))[0]
    chain = Chain(Problem(x, *shapes, coefs, prior._replace(floor=0.0), seen))
    state = chain.process

    def describe(y):
        noise, own = y - chain.mean.coefs @ x - state.common(), state.series_volatility
        common, log_v = state.factor_volatility, chain.mean.log_variance()
        noise, factors = noise * state.seen, state.factors * state.seen_periods
        sums = [
            (noise**2 / np.exp(own.paths)).sum(),
            (factors**2 / np.exp(common.paths)).sum(),
            (chain.mean.scales.z**2).sum(),
            (state.loadings.scales.z**2).sum(),
            (log_v > -4).sum(),
            (log_v > -4).all(axis=0).sum(),
            abs(np.prod(state.loadings.coefs, axis=1).sum()),
            abs(state.factors[0] @ x[1]),
            state.loadings.log_variance().sum(),
            chain.mean.log_shared.sum(),
        ]
        parts = *own[1:4], *common[2:4], own.paths[:, 0], common.paths.mean(axis=1), log_v[:, 2]
        return np.concatenate([sums, *(part[:1] for part in parts)])

    before, after = [], []
    for _ in range(replicates):
        y = priors.draw_chain(rng, chain)
        before.append(describe(y))
        move(rng, chain, y)
        after.append(describe(y))
    return p_value(np.array(before), np.array(after))


def sweep(rng, chain, y):
    chain.problem.y[:] = y
    chain.sweep(rng, serial(rng, len(y)))


def mean_and_factors(rng, chain, y):
    errors, mean = y - chain.mean.coefs @ chain.problem.x, (chain.mean, chain.problem.x)
    chain.process.update_factors(rng, errors, chain.process.weights(), mean)
    np.testing.assert_allclose(errors, y - chain.mean.coefs @ chain.problem.x, atol=1e-7)


def loadings_alone(rng, chain, y):
    errors = y - chain.mean.coefs @ chain.problem.x
    chain.process.update_loadings(rng, serial(rng, len(y)), errors, chain.process.weights())


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    "kept", ["update_high_leverage", "update_small_variances", "shift_factors"]
)
def test_each_move_that_involves_the_factors(kept, size, monkeypatch):
    for name in {"update_high_leverage", "update_small_variances", "shift_factors"} - {kept}:
        monkeypatch.setattr(process, name, lambda *_: None)
    k = 24 if kept == "update_high_leverage" else 3  # enough that a block leaves some out
    assert chain_p_value(mean_and_factors, 2000 * size, k=k) > LEVEL


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("loadings", [None, pmbvar.NormalGamma(0.3, shape=3, rate=3)])
def test_loadings_with_interweaving(loadings, size):
    assert chain_p_value(loadings_alone, 2000 * size, loadings=loadings) > LEVEL


def test_loadings_drawn_with_wrong_weights_fail():
    def wrong(rng, chain, y):
        errors, weights = y - chain.mean.coefs @ chain.problem.x, 0.7 * chain.process.weights()
        chain.process.update_loadings(rng, serial(rng, len(y)), errors, weights)

    assert chain_p_value(wrong, 2000) < LEVEL


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", SHRINKAGE)
def test_the_whole_sweep(name, size):
    assert chain_p_value(sweep, 800 * size, name) > LEVEL


@pytest.mark.parametrize("size", SIZES)
def test_the_whole_sweep_with_excluded_periods(size):
    def hiding(rng, chain, y):
        sweep(rng, chain, y * chain.process.seen)

    seen = np.tile([True, True, False, False, False, True, True], (3, 1))
    assert chain_p_value(hiding, 800 * size, seen=seen) > LEVEL


@pytest.mark.parametrize("size", SIZES)
def test_the_process_with_a_ragged_end(size):
    def hiding(rng, chain, y):
        errors = np.where(chain.process.seen, y - chain.mean.coefs @ chain.problem.x, np.nan)
        chain.process.sweep(rng, serial(rng, len(y)), errors)

    assert chain_p_value(hiding, 1500 * size, seen=np.arange(7) < np.c_[[7, 5, 3]]) > LEVEL

"""The sampler against dense algebra, quadrature and Geweke's (2004) joint-distribution test."""

from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import softmax

import pmbvar
from pmbvar import Prior
from pmbvar.kernels.correlation import correlation_root
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.factor_sv.process import Process
from pmbvar.kernels.minnesota_sv import equations, tightness
from pmbvar.kernels.minnesota_sv.equations import TOLERANCE, Equations
from pmbvar.parts.coefficients.normal import block as sampling
from tests.conftest import exog_for, p_value, simulate
from tests.internals import prior_of, setup_of
from tests.sparse_factor_sv.priors import draw_volatilities

LEVEL = 1e-3
SIZES = [1, pytest.param(10, marks=pytest.mark.slow)]


def block(data, exog=None, **settings):
    spec = pmbvar.MinnesotaSV(**settings)
    return prior_of(spec)._regressions(setup_of(spec, data, exog))


def target(prior):
    return prior.net_of(prior.own_mean, prior.design.x, prior.design.y)


def dense_regressors(standard, kappas):
    """(n, T, k): each equation's regressors times their prior standard deviations."""
    sd = standard.sd * np.sqrt([1, *kappas])[standard.kind]
    return standard.x * sd[:, None]


def error_in_posterior_sds(coefficients, kappas, noise, tolerance=TOLERANCE):
    """The largest error in any combination of an equation's posterior means."""
    standard = coefficients.prior
    solved = Equations(coefficients.regressors, noise, np.array(kappas))
    solved = solved.posterior_mean(target(standard), tolerance)[0]
    errors, eye = [], np.eye(standard.sd.shape[1])
    for f, y, sd, z in zip(
        dense_regressors(standard, kappas),
        target(standard),
        np.sqrt(noise),
        coefficients._spread(solved),
        strict=True,
    ):
        stacked = np.vstack([f / sd[:, None], eye])
        exact = np.linalg.lstsq(stacked, np.r_[y / sd, 0 * eye[0]])[0]
        errors.append(np.linalg.norm(stacked @ (z - exact)))
    return max(errors)


def test_a_solution_is_carried_to_another_tightness():
    coefficients = block(simulate(3, 20), lags=2)
    y, old, new = target(coefficients.prior), np.array([0.1, 0.02]), np.array([0.3, 0.01])
    before, after = (Equations(coefficients.regressors, np.ones(y.shape), k) for k in (old, new))
    guess, f = before.solve(y, 1e-7).guess(new / old), dense_regressors(coefficients.prior, new)
    np.testing.assert_allclose(guess.fitted, (f @ f.mT @ guess.a[..., None])[..., 0])
    exact = np.linalg.solve(f @ f.mT + np.eye(y.shape[1]), y[..., None])[..., 0]
    np.testing.assert_allclose(after.solve(y, 1e-3, guess).a, exact, atol=1e-3)


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(2, 12, 1), (3, 60, 2), (25, 20, 2), (30, 90, 3)]),
    log_kappas=st.tuples(st.floats(-9, 4), st.floats(-14, 4)),
    unevenness=st.floats(0, 4),
    intercept=st.booleans(),
    tolerance=st.sampled_from([TOLERANCE, 1e-3]),
)
def test_the_solver_keeps_its_tolerance(seed, shape, log_kappas, unevenness, intercept, tolerance):
    data = simulate(*shape[:2], seed=seed)
    data.iloc[-4] *= 1 + unevenness**3
    coefficients = block(data, exog_for(data), lags=shape[2], intercept=intercept)
    size = target(coefficients.prior).shape
    noise = np.random.default_rng(seed).lognormal(0, unevenness, size)
    assert error_in_posterior_sds(coefficients, np.exp(log_kappas), noise, tolerance) <= tolerance


def test_conjugate_gradients_need_no_help_on_an_ordinary_problem(monkeypatch):
    monkeypatch.delattr(Equations, "_solve_directly")
    coefficients = block(simulate(30, 90), lags=3)
    noise = np.random.default_rng(0).lognormal(size=(30, 87))
    assert error_in_posterior_sds(coefficients, (0.1, 0.01), noise) <= TOLERANCE


def test_an_equation_that_does_not_converge_is_solved_directly(monkeypatch):
    monkeypatch.setattr(equations.conjugate_gradients, "solve", lambda _, y, *__: np.nan * y)
    noise = np.random.default_rng(0).lognormal(size=(4, 28))
    assert error_in_posterior_sds(block(simulate(4, 30), lags=2), (0.1, 0.01), noise) < 1e-9


def test_the_tightness_against_quadrature(monkeypatch):
    """The rank of the cross lags is above the preconditioner's."""
    coefficients, rng = block(simulate(10, 40), lags=2), np.random.default_rng(0)
    y = target(coefficients.prior)
    noise = rng.lognormal(-0.3, 0.5, y.shape)

    def log_posterior(own, cross):
        f = dense_regressors(coefficients.prior, (own, cross))
        chol = np.linalg.cholesky(f @ f.mT + noise[..., None] * np.eye(y.shape[1]))
        distance = (np.linalg.solve(chol, y[..., None]) ** 2).sum()
        prior = stats.gamma.logpdf([own, cross], [1, 0.5], scale=[1 / 5, 1 / 10]).sum()
        return prior + np.log(own * cross) - np.log(np.linalg.diagonal(chol)).sum() - distance / 2

    def features(logs):
        return np.vstack([logs.T, (logs.T - centre[:, None]) ** 2])

    grid = np.stack(np.meshgrid(np.linspace(-6, 1, 35), np.linspace(-16, -1, 75)), -1).reshape(
        -1, 2
    )
    weights = softmax([log_posterior(*point) for point in np.exp(grid)])
    centre = weights @ grid

    def largest_z(sweeps):
        kappas, path = coefficients.start(rng), []
        for _ in range(sweeps):
            path.append(kappas := coefficients.update(rng, kappas, y, noise)[0])
        draws = features(np.log(path[50:]))
        errors = array_stats.mcse(draws[:, None], method="mean")
        return np.max(abs(draws.mean(axis=1) - features(grid) @ weights) / errors)

    assert largest_z(2000) < 4
    monkeypatch.setattr(tightness._Point, "log_proposal", lambda *_: 0.0)
    assert largest_z(2000) > 4


# The priors as the model takes them, and as NumPy draws them.
PRIORS = {
    "default": ({}, lambda rng: rng.gamma([1, 0.5], [1 / 5, 1 / 10])),
    "bounded": (
        {"own_lag": 0.3, "cross_lag": Prior("Uniform", lower=0.05, upper=0.5)},
        lambda rng: np.array([0.3, rng.uniform(0.05, 0.5)]),
    ),
    "no cross lags": (
        {"own_lag": Prior("LogNormal", mu=-1, sigma=1.5), "cross_lag": 0},
        lambda rng: np.array([rng.lognormal(-1, 1.5), 0]),
    ),
    "excluded periods": (
        {"exclude": "1991Q1:1991Q3"},
        lambda rng: rng.gamma([1, 0.5], [1 / 5, 1 / 10]),
    ),
}


def chain_for(data, rng, costly=False, tune=0, **settings):
    spec = pmbvar.MinnesotaSV(**settings)
    setup = replace(setup_of(spec, data), costly=costly, tune=tune, two_stage=False)
    return spec.engine.assembly.chain(setup, rng)


def sweep_p_value(name, replicates, costly=False):
    """A draw from the model keeps its distribution under a sweep. The regressors stay fixed."""
    (settings, draw_kappas), rng = PRIORS[name], np.random.default_rng(0)
    chain = chain_for(simulate(3, 20), rng, costly, lags=2, **settings)
    (own, errors), state = chain.blocks, chain.state
    standard = own.regressions.prior
    seen, free = standard.design.seen, standard.sd > 0
    # The floor is off here, and a persistence near 1 gives variances beyond a float's digits.
    prior = errors.process.prior._replace(series=VolatilityPrior(-1.0, 1.0, 8.0, 4.0, 0.2), floor=0)
    errors.process = Process(prior, len(seen), seen)
    volatility = errors.process.series_volatility

    def describe():
        sd = standard.sd * np.sqrt([1, *own.tightness])[standard.kind]
        z = (standard.rescale(state.rows) - standard.prior_mean) / np.where(free, sd, np.inf)
        fit = ((state.y - state.x @ state.rows.T) ** 2 / state.variances).sum()
        squares = [(z[standard.kind == kind] ** 2).sum() for kind in range(3)]
        firsts = z[0, :3], volatility.paths[0, [0, 3]], *(part[:1] for part in volatility[1:4])
        return np.concatenate([own.tightness, squares, [fit], *firsts])

    before, after = [], []
    for _ in range(replicates):
        own.tightness = draw_kappas(rng)
        state.explain(own.regressions.rows(own.tightness, rng.standard_normal(free.shape)))
        draw_volatilities(rng, volatility)
        errors.start(state)
        state.y = rng.normal(state.x @ state.rows.T, np.sqrt(state.variances))
        state.revised()
        before.append(describe())
        for _ in range(2):
            chain.advance()
        after.append(describe())
    return p_value(np.array(before), np.array(after))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", PRIORS)
def test_the_whole_sweep(name, size):
    assert sweep_p_value(name, 700 * size) > LEVEL


def test_the_sweep_of_a_large_model():
    assert sweep_p_value("default", 700, costly=True) > LEVEL


def test_a_large_model_climbs_to_its_tightness_only_while_it_tunes(monkeypatch):
    ends = {}
    for tune in (0, 24):
        chain = chain_for(simulate(30, 200), np.random.default_rng(0), True, tune, lags=1)
        chain.blocks[0].tightness = np.array([0.1, 0.3])
        for _ in range(12):
            chain.advance()
        ends[tune] = chain.blocks[0].tightness[1]
    assert ends[24] < 0.03 < ends[0]
    climbs = []
    monkeypatch.setattr(sampling, "climb", lambda *given: climbs.append(1) or given[1])
    for _ in range(4):
        chain.advance()
    assert not climbs


def test_a_sweep_whose_perturbation_lacks_noise_fails(monkeypatch):
    right = Equations.normals

    def wrong(self, rng):
        z, noise = right(self, rng)
        return z, 0.5 * noise

    monkeypatch.setattr(Equations, "normals", wrong)
    assert sweep_p_value("default", 700) < LEVEL


class Given:
    """Hands out these numbers as if they were standard normals."""

    def __init__(self, numbers):
        self.numbers = iter(numbers)

    def standard_normal(self, shape):
        return np.fromiter(self.numbers, float, np.prod(shape)).reshape(shape)


@pytest.mark.parametrize("cross_lag", [0.05, 0])
def test_drawing_the_equations_together_keeps_each_ones_posterior(cross_lag):
    """A draw is linear in its normals, so zeros and unit vectors give its exact moments."""
    coefficients = block(simulate(3, 25), lags=2, cross_lag=cross_lag)
    standard, root = coefficients.prior, correlation_root(1 + np.eye(3, 9))
    y, kappas = target(standard), np.array([0.2, cross_lag])
    noise, count = np.random.default_rng(0).uniform(0.3, 3, y.shape), standard.sd.size + y.size
    normals = np.eye(count + 1, count, -1)
    z = np.array([coefficients.draw_together(Given(u), kappas, y, noise, root) for u in normals])
    white = []
    for i, f in enumerate(dense_regressors(standard, kappas)):
        f, draws = f[:, standard.sd[i] > 0], z[:, i, standard.sd[i] > 0]
        precision = np.eye(f.shape[1]) + f.T / noise[i] @ f
        mean, chol = (
            np.linalg.solve(precision, f.T / noise[i] @ y[i]),
            np.linalg.cholesky(precision),
        )
        assert np.linalg.norm((draws[0] - mean) @ chol) < TOLERANCE
        white.append((draws[1:] - draws[0]) @ chol)
        np.testing.assert_allclose(white[i].T @ white[i], np.eye(len(mean)), atol=0.01)
    assert white[0][:, 0] @ white[1][:, 0] > 0.5

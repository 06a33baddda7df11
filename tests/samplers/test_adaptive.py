"""`AdaptiveMinnesota`: the rotation, the two kinds of draws, and the exact step."""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import signal, stats
from scipy.special import softmax

import pmbvar
from models.adaptive_minnesota import printed
from models.adaptive_minnesota.replicate import deviations
from models.adaptive_minnesota.replicate import simulate as sparse_var
from pmbvar import AdaptiveMinnesota, Prior, SpecError
from pmbvar.kernels import independent_normal, rotation
from pmbvar.kernels.independent_normal import Regression, Triangular
from pmbvar.kernels.normals import plain_normals
from pmbvar.parts.coefficients.adaptive.ceiling import held_out_loss
from pmbvar.parts.coefficients.adaptive.system import SCALE, SHAPE
from tests.conftest import QUIET, ROOT, assert_mean_close, exog_for, flat, p_value, simulate
from tests.internals import Probe, prior_of, setup_of

DATA = simulate(3, 40)
SAMPLE = {"chains": 1, "compute_convergence_checks": False, **QUIET}
GRID = np.array([0.03, 0.3, 1.0, 4.0])


@given(st.integers(0, 10**6), st.integers(3, 20), st.integers(0, 2), st.sampled_from([1, 1e-14]))
def test_the_shortcut_equals_the_literal_rotation(seed, k, loose, smallest):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((10, k)) + rng.standard_normal((10, 1))
    y, shrunk = z[:, -1] + rng.standard_normal(10), np.arange(k) >= loose
    variance = np.where(shrunk, rng.uniform(0.1, 1, k), 10)
    variance[-1] *= smallest
    ours = rotation.rotate(z, y, variance, shrunk, GRID, 1.5, 0.2)
    literal = [printed.rotate(z, y, j, variance, shrunk, GRID, 1.5, 0.2) for j in range(k)]
    np.testing.assert_allclose(np.transpose(ours[:2]), literal, rtol=1e-7)


@given(st.floats(-3, 3), st.floats(0.01, 2))
def test_the_closed_form_tightness_equals_a_grid_search(estimate, variance):
    grid = np.linspace(0, 9, 9001)
    best = grid[stats.norm.logpdf(estimate, 0, np.sqrt(grid + variance)).argmax()]
    rotated = rotation.Rotated(np.array(estimate), np.array(variance), 0.0)
    assert rotation.best_variance(rotated) == pytest.approx(best, abs=1e-3)


def test_independent_draws_are_the_papers_marginals():
    spec = AdaptiveMinnesota(2, independent=True, own_mean=0.9, most_tightness=None)
    fit, system = spec.fit(DATA, draws=3000, **QUIET), prior_of(spec)._system(setup_of(spec, DATA))
    s, tightness = system.units.scale, fit.idata["constant_data/tightness"].to_numpy()
    estimate, variance = (np.array(part[1:7]).reshape(2, 3) for part in system.rotated[1][:2])
    prior = tightness[:, 1] ** 2 * np.array([0.1, 1, 0.1]) / np.array([[1], [4]])
    np.testing.assert_allclose(
        prior[tightness[:, 1] > 0.011], (estimate**2 - variance)[tightness[:, 1] > 0.011]
    )
    mean = estimate * prior / (prior + variance) + [[0, 0.9, 0], [0, 0, 0]]
    draws = flat(fit, "coefs")[:, :, 1] * s / s[1]
    assert_mean_close(draws, mean)
    assert_mean_close((draws - mean) ** 2, prior * variance / (prior + variance))
    assert tightness.min() == pytest.approx(0.01)
    np.testing.assert_array_equal(fit.plot_tightness(2).axes[0].images[0].get_array(), tightness[1])


@pytest.mark.parametrize("k", [2, 9])
def test_an_equations_joint_posterior_against_quadrature(k):
    rng = np.random.default_rng(0)
    z, y, sd = rng.standard_normal((6, k)), rng.standard_normal(6), rng.uniform(0.1, 1, k)
    grid, signal = np.geomspace(1e-3, 1e3, 600), z * sd**2 @ z.T
    fits = [stats.multivariate_normal(cov=signal + v * np.eye(6)).logpdf(y) for v in grid]
    mass = softmax(fits + stats.invgamma(1.5, scale=0.5).logpdf(grid) + np.log(grid))
    covariances = np.array([np.linalg.inv(z.T @ z / v + np.diag(sd**-2)) for v in grid])
    means = covariances @ (z.T @ y) / grid[:, None]
    regression = Regression(z, y, sd, 1.5, 0.5)
    draws, variance = regression.draw(40_000, rng, plain_normals)
    np.testing.assert_allclose(regression.mean(), mass @ means, atol=1e-5)
    assert_mean_close(np.log(variance), mass @ np.log(grid))
    second = np.tensordot(mass, covariances + means[:, :, None] * means[:, None], 1)
    assert_mean_close(draws[:, :, None] * draws[:, None], second)


def test_the_rows_conditional_agrees_with_differences_of_the_model_density(interpreted):
    spec, prior = AdaptiveMinnesota(2, own_mean=0.5), Prior("Gamma", alpha=2, beta=2)
    probe = Probe(spec, DATA, exog_for(DATA), adjusted=True, tightness=prior)
    (block,), seen = probe.blocks, probe.state
    system, state = block._system, block._current
    x, y = system.units.weighted(seen.x, seen.y, seen.scale)
    inverse = np.linalg.inv(state.lower)
    shocks = (y - x @ (system.prior.mean + state.coefs).T) @ inverse.T
    row, move = np.r_[state.coefs[1], state.lower[1, 0]], probe.rng.normal(0, 0.05, 9)

    def logp(b):
        coefs, lower = state.coefs.copy(), state.lower.copy()
        coefs[1], lower[1, 0] = b[:8], b[8]
        drawn = system.finish(coefs[None], lower[None], np.sqrt(state.variance)[None])
        named = drawn.named(probe.setup.design)
        return probe.logp(probe.given | {name: value[0] for name, value in named.items()})

    def change(likelihood):
        z, target, precision = likelihood(state, 1, x, shocks, inverse[:, 1])
        penalties = [
            precision * np.sum((target - z @ b) ** 2) + np.sum((b / block._sd[1, :9]) ** 2)
            for b in (row, row + move)
        ]
        return (penalties[0] - penalties[1]) / 2

    assert logp(row + move) - logp(row) == pytest.approx(change(EXACT))
    assert logp(row + move) - logp(row) != pytest.approx(change(uncorrected))


EXACT = independent_normal.row_likelihood


def uncorrected(state, i, x, shocks, reach):
    """Ignores the later equations."""
    return EXACT(state, i, x, shocks, np.eye(len(reach))[i])


@pytest.mark.parametrize("likelihood", [EXACT, uncorrected])
def test_joint_distribution(likelihood, monkeypatch):
    monkeypatch.setattr(independent_normal, "row_likelihood", likelihood)
    rng, sd, rows = np.random.default_rng(0), np.ones((3, 5)), []
    x = rng.standard_normal((5, 2))

    def describe(state, y):
        u = np.linalg.solve(state.lower, (y - x @ state.coefs.T).T)
        fit = (u**2).sum(axis=1) / state.variance
        return np.r_[fit, state.variance, state.coefs[:, 0], state.lower[[1, 2], 0]]

    for _ in range(1500):
        lower = np.eye(3) + np.tril(rng.standard_normal((3, 3)), -1)
        state = Triangular(rng.standard_normal((3, 2)), lower, SCALE / rng.gamma(SHAPE, size=3))
        y = x @ state.coefs.T + rng.normal(0, np.sqrt(state.variance), (5, 3)) @ lower.T
        before = describe(state, y)
        independent_normal.gibbs_sweep(rng, state, x, y, sd, SHAPE, SCALE)
        rows.append((before, describe(state, y)))
    assert (p_value(*np.swapaxes(rows, 0, 1)) > 1e-3) == (likelihood is EXACT)


def largest_z(chain, other):
    names = ("coefs", "intercept", "covariance")
    moments = []
    for fit in (chain, other):
        parts = [fit.idata["posterior"][name].to_numpy() for name in names]
        draws = np.moveaxis(np.concatenate([p.reshape(*p.shape[:2], -1) for p in parts], 2), 2, 0)
        moments.append((draws.mean(axis=(1, 2)), array_stats.mcse(draws)))
    return np.max(abs(moments[0][0] - moments[1][0]) / np.hypot(moments[0][1], moments[1][1]))


def stepped(spec, data, draws):
    model = spec.build(data)
    return spec.wrap(pm.sample(draws, tune=50, step=spec.steps(model), model=model, **SAMPLE), data)


@pytest.mark.slow
def test_with_one_series_fit_is_exact_and_the_step_agrees(interpreted):
    spec, data = AdaptiveMinnesota(2), DATA[["y0"]]
    chain = stepped(spec, data, 1000)
    assert largest_z(chain, spec.fit(data, **QUIET)) < 4
    assert largest_z(chain, AdaptiveMinnesota(2, least_tightness=1).fit(data, **QUIET)) > 4
    assert chain.plot_tightness().axes


@pytest.mark.slow
def test_the_step_agrees_with_nuts():
    spec = AdaptiveMinnesota(1)
    nuts = spec.wrap(pm.sample(3000, model=spec.build(DATA), **SAMPLE), DATA)
    assert largest_z(stepped(spec, DATA, 5000), nuts) < 4


def test_the_rotated_potential_peaks_at_the_chosen_tightness(interpreted):
    spec = AdaptiveMinnesota(2, most_tightness=0.4, cross_shrinkage=0.2)
    model = remove_value_transforms(spec.build(DATA, collapsed=True))
    chosen = spec.fit(DATA, draws=2, **QUIET).idata["constant_data/tightness"].to_numpy()
    slope = model.compile_dlogp([model["tightness"]])({"tightness": chosen}).reshape(chosen.shape)
    alpha, beta = pmbvar.Minnesota().tightness.parameters.values()
    slope -= (alpha - 1) / chosen - beta
    floor, ceiling = np.isclose(chosen, 0.01), np.isclose(chosen, 0.4)
    np.testing.assert_allclose(slope[~floor & ~ceiling], 0, atol=1e-8)
    assert slope[floor].max() < 0 < slope[ceiling].min()
    assert chosen.max() == pytest.approx(0.4)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 4), st.integers(0, 2))
def test_the_held_out_loss_equals_ridge_regressions_block_by_block(seed, n, lags, fixed):
    rng = np.random.default_rng(seed)
    rows, candidates = rng.standard_normal((17, fixed + n * lags + n)), rng.random((3, 2))
    own, (x, y) = fixed + np.arange(n * lags).reshape(lags, n).T, np.hsplit(rows, [-n])
    expected = np.zeros(3)
    blocks = np.array_split(np.arange(17), 3)
    for at, i, block in itertools.product(range(3), range(n), blocks):
        variance = np.r_[np.full(fixed, 7.0), np.full(n * lags, candidates[at, 1])]
        variance[own[i]] = candidates[at, 0]
        z, target = np.delete(x, block, 0), np.delete(y[:, i], block)
        mean = np.linalg.solve(z.T @ z + np.diag(1 / variance), z.T @ target)
        expected[at] += np.log(np.mean((y[block, i] - x[block] @ mean) ** 2) + 0.01)
    np.testing.assert_allclose(held_out_loss(rows, own, candidates, 7.0), expected, atol=1e-9)


def test_the_data_choose_the_ceiling_and_what_is_given_is_kept():
    def chosen(data, **settings):
        fit = AdaptiveMinnesota(1, own_mean=0, **settings).fit(data, draws=2, **QUIET)
        constants = fit.idata["constant_data"]
        assert constants["tightness"].max() <= constants["most_tightness"] * (1 + 1e-12)
        assert f"most_tightness is {constants['most_tightness'].item():.3g}" in str(fit.summary())
        return constants["most_tightness"].item(), constants["cross_shrinkage"].item()

    noise = np.random.default_rng(0).standard_normal((301, 8))
    apart = pd.DataFrame(signal.lfilter([1], [1, -0.7], noise, axis=0))
    linked = pd.DataFrame(noise[1:] + 0.8 * np.roll(noise[:-1], 1, axis=1))
    (most, psi), (linked_most, linked_psi) = chosen(apart), chosen(linked)
    assert most > 0.2 and psi * most**2 < 1e-3
    assert linked_psi * linked_most**2 > 1e-2
    assert chosen(apart, most_tightness=0.3)[0] == 0.3
    assert chosen(apart, cross_shrinkage=0.02)[1] == 0.02
    with pytest.raises(SpecError, match="below least_tightness"):
        AdaptiveMinnesota(most_tightness=0.001)
    with pytest.raises(SpecError, match='"auto" or None'):
        AdaptiveMinnesota(most_tightness="high")


def test_a_fit_saved_before_there_was_a_ceiling_has_none():
    saved = ROOT / "tests" / "results" / "saved" / "v1-adaptive-minnesota.nc"
    assert pmbvar.load(saved).spec.most_tightness is None


def test_steps_refuse_a_model_they_would_get_wrong(interpreted):
    with pytest.raises(SpecError, match="not the one that this spec builds"):
        AdaptiveMinnesota(1).steps(AdaptiveMinnesota(1, own_mean=2).build(DATA))
    with pytest.raises(SpecError, match="tightness must be"):
        AdaptiveMinnesota(1).build(DATA, tightness=0.2)


def test_it_beats_least_squares_on_the_papers_design():
    errors = deviations(*sparse_var(20, np.random.default_rng(0)))
    assert max(errors["marginals"], errors["joint"]) < errors["OLS"] / 2


@pytest.mark.parametrize("name", ["shrink_intercept", "shrink_covariance"])
def test_optional_shrinkage_narrows_terms_that_are_zero(name):
    data = DATA * 0 + np.random.default_rng(0).standard_normal(DATA.shape)
    data -= data.mean()
    fits = (AdaptiveMinnesota(1, **{name: on}).fit(data, **QUIET) for on in (False, True))
    key, at = (
        ("intercept", ...)
        if name == "shrink_intercept"
        else ("covariance", (..., [1, 2, 2], [0, 0, 1]))
    )
    loose, tight = (flat(fit, key)[at].std(axis=0).mean() for fit in fits)
    assert tight < 0.7 * loose

"""The fast algebra against literal transcriptions of the papers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal, stats

from models.asymmetric_conjugate import printed as chan
from models.common import ar4_variances, lag_matrix
from models.minnesota import printed as glp
from pmbvar import AsymmetricConjugate, Minnesota, Prior
from pmbvar.kernels.normals import plain_normals
from pmbvar.kernels.structural import to_reduced
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, simulate
from tests.internals import conditional_of

UNKNOWN = Prior("Gamma", alpha=2, beta=1)
problems = st.builds(simulate, st.integers(1, 9), st.integers(14, 50), st.integers(0, 999))
lag_counts, own_means = st.integers(1, 4), st.sampled_from([0.0, 0.6, 1.0])
weights = st.floats(-6, 2).map(np.exp)


def evidence_at(spec, data, **values):
    """The marginal likelihood by the route that is taken when these values are unknown."""
    conditional = conditional_of(spec, data)
    return conditional.log_evidence({k: np.array([v]) for k, v in values.items()})[0]


def filtered(system, psi):
    for equation, coefficient in zip(system, psi, strict=True):
        h = np.eye(len(equation.y)) + coefficient * np.eye(len(equation.y), k=-1)
        yield equation._replace(x=np.linalg.solve(h, equation.x), y=np.linalg.solve(h, equation.y))


def corollary_2(system, scale, dof):
    n = len(scale)
    chol = np.linalg.cholesky(scale)
    s2, unit = np.diag(chol) ** 2, np.linalg.inv(chol / np.diag(chol))
    for i, equation in enumerate(system):
        v, m = np.diag(equation.v), equation.m.copy()
        v[:i, :i], m[:i] = unit[:i, :i].T @ np.diag(1 / s2[:i]) @ unit[:i, :i], unit[i, :i]
        yield equation._replace(m=m, v=v, nu=(dof + i + 1 - n) / 2, s=s2[i] / 2)


@given(problems, lag_counts, weights, own_means, st.none() | weights, st.none() | weights)
def test_minnesota_marginal_likelihood(data, lags, tightness, own_mean, total, unit_root):
    settings = {"own_mean": own_mean, "sum_of_coefficients": total, "single_unit_root": unit_root}
    settings |= {"lag_decay": 1.5, "intercept_variance": 1e3}
    expected = glp.log_marginal_likelihood(data.to_numpy(), lags, tightness=tightness, **settings)
    fixed = Minnesota(lags, tightness=tightness, **settings)
    assert fixed.log_marginal_likelihood(data) == pytest.approx(expected, rel=1e-8)
    spectral = evidence_at(Minnesota(lags, **settings), data, tightness=tightness)
    assert spectral == pytest.approx(expected, rel=1e-8)
    general = Minnesota(lags, **settings | {"lag_decay": UNKNOWN})
    assert evidence_at(general, data, tightness=tightness, lag_decay=1.5) == pytest.approx(
        expected, rel=1e-8
    )


@given(problems, lag_counts, st.tuples(weights, weights, weights, weights), own_means)
def test_asymmetric_marginal_likelihood(data, lags, kappa, own_mean):
    expected = chan.log_marginal_likelihood(chan.equations(data.to_numpy(), lags, kappa, own_mean))
    names = ["own_lag", "cross_lag", "impact_variance", "intercept_variance"]
    values = dict(zip(names, kappa, strict=True))
    for count in range(5):
        unknown = dict.fromkeys(names[:count], UNKNOWN)
        spec = AsymmetricConjugate(lags, own_mean=own_mean, **values | unknown)
        actual = evidence_at(spec, data, **{name: values[name] for name in unknown})
        assert actual == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kappa", [(0.5, 1e-14), (1e-14, 0.5), (0.5, 2e-9), (2e-9, 0.5)])
def test_extreme_ratios_of_own_to_cross_lags(data, kappa):
    expected = chan.log_marginal_likelihood(chan.equations(data.to_numpy(), 2, (*kappa, 1, 100)))
    spec = AsymmetricConjugate(2, own_lag=kappa[0], cross_lag=kappa[1], own_mean=0)
    assert spec.log_marginal_likelihood(data) == pytest.approx(expected, abs=1e-5)


@given(problems, lag_counts, own_means)
def test_moving_average_marginal_likelihood(data, lags, own_mean):
    psi = np.linspace(-0.9, 0.7, data.shape[1])
    system = chan.equations(data.to_numpy(), lags, (0.3, 0.02, 1, 100), own_mean)
    by_name = dict(zip(data, psi, strict=True))
    spec = AsymmetricConjugate(
        lags, own_lag=0.3, cross_lag=0.02, own_mean=own_mean, moving_average=by_name
    )
    expected = chan.log_marginal_likelihood(filtered(system, psi))
    assert spec.log_marginal_likelihood(data) == pytest.approx(expected, rel=1e-9)


def test_full_scale_matrix_follows_corollary_2(data):
    scale = data.cov()
    system = chan.equations(data.to_numpy(), 2, (0.3, 0.02, 1, 100), 1.0)
    expected = chan.log_marginal_likelihood(corollary_2(system, scale.to_numpy(), 7.5))
    for form in (scale, scale.to_numpy(), scale.iloc[::-1, [1, 2, 0]]):
        spec = AsymmetricConjugate(
            2, own_lag=0.3, cross_lag=0.02, own_mean=1, covariance_scale=form, covariance_dof=7.5
        )
        assert spec.log_marginal_likelihood(data) == pytest.approx(expected, rel=1e-10)


def test_symmetric_prior_with_zero_mean_is_the_natural_conjugate_one(data):
    """Proposition 1, with exog and without an intercept too."""
    for intercept in (True, False):
        shared = {"lags": 2, "own_mean": 0, "intercept_variance": 50, "intercept": intercept}
        asymmetric = AsymmetricConjugate(symmetric=True, own_lag=0.09, **shared)
        assert asymmetric.log_marginal_likelihood(data, exog_for(data)) == pytest.approx(
            Minnesota(tightness=0.3, **shared).log_marginal_likelihood(data, exog_for(data))
        )


def test_exog_has_the_intercepts_prior_on_a_standardised_scale(data):
    exog, values = exog_for(data), data.to_numpy()
    base = glp.prior(values, 1, 0.2, 0.0, intercept_variance=0.5)
    z = exog.to_numpy()[1:]
    extended = base._replace(
        mean=np.vstack([base.mean, np.zeros(3)]),
        precision=np.diag([*np.diag(base.precision), z.var() / 0.5]),
    )
    expected = extended.log_marginal_likelihood(np.hstack([lag_matrix(values, 1), z]), values[1:])
    spec = Minnesota(1, tightness=0.2, own_mean=0, intercept_variance=0.5)
    assert spec.log_marginal_likelihood(data, exog) == pytest.approx(expected)


@pytest.mark.parametrize("tightness", [0.3, Prior("Uniform", lower=0.3, upper=0.300001)])
def test_minnesota_draws_have_the_analytic_moments(data, tightness):
    settings = {"own_mean": 0.8, "sum_of_coefficients": 2.0, "single_unit_root": 1.5}
    values = data.to_numpy()
    exact = glp.prior(values, 2, 0.3, **settings).update(lag_matrix(values, 2), values[2:])
    fit = Minnesota(2, tightness=tightness, **settings).fit(data, draws=10_000, **QUIET)
    lagged = flat(fit, "coefs").swapaxes(2, 3).reshape(-1, 6, 3)
    error = np.concatenate([flat(fit, "intercept")[:, None], lagged], axis=1) - exact.mean
    sigma = exact.scale / (exact.dof - 3 - 1)
    assert_mean_close(flat(fit, "covariance"), sigma)
    assert_mean_close(error, 0)
    error = error.reshape(len(error), -1)
    covariance = np.kron(np.linalg.inv(exact.precision), sigma)
    assert_mean_close(error[:, :, None] * error[:, None, :], covariance)


@pytest.mark.parametrize(
    ("n", "rows", "psi", "full", "unknown"),
    [
        (3, 60, None, False, False),
        (3, 60, None, True, True),
        (30, 25, None, False, False),
        (30, 25, None, False, True),
        (3, 60, 0.6, True, False),
        (9, 16, -0.5, False, False),
    ],
)
def test_asymmetric_draws_follow_equation_10(n, rows, psi, full, unknown):
    data = simulate(n, rows)
    system = chan.equations(data.to_numpy(), 2, (0.3, 0.02, 1, 100), 0.8)
    if full:
        system = corollary_2(system, data.cov().to_numpy(), n + 2)
    spec = AsymmetricConjugate(
        2,
        own_lag=0.3,
        cross_lag=Prior("Uniform", lower=0.02, upper=0.0200001) if unknown else 0.02,
        own_mean=0.8,
        moving_average=psi,
        covariance_scale=data.cov() if full else None,
    )
    form = spec.structural(spec.fit(data, draws=4000, chains=1, **QUIET)).isel(chain=0)
    for i, equation in enumerate(filtered(system, [psi or 0] * n)):
        chol, mean, shape, scale = chan.posterior(equation)
        part = {name: array.to_numpy() for name, array in form.isel(equation=i).items()}
        theta = np.column_stack(
            [part["impact"][:, :i], part["intercept"], part["coefs"].reshape(4000, -1)]
        )
        assert stats.kstest(part["variance"], stats.invgamma(shape, scale=scale).cdf).pvalue > 1e-5
        z = (theta - mean) @ chol / np.sqrt(part["variance"])[:, None]
        assert_mean_close(z, 0, sigmas=5.5)
        assert np.abs(z.T @ z / 4000 - np.eye(len(mean))).max() < 5.5 * np.sqrt(2 / 4000)


def test_ar_variances_survive_a_huge_level(data):
    scale = Minnesota().engine.design(data + 1e9, None).ar_scale
    np.testing.assert_allclose(scale**2, ar4_variances(data.to_numpy()), rtol=1e-6)


def test_ar_variance_of_a_pulse_ignores_its_dependent_lags():
    pulse = np.zeros(30)
    pulse[[27, 28]] = 1, 3
    scale = Minnesota().engine.design(pd.DataFrame({"a": pulse}), None).ar_scale
    np.testing.assert_allclose(scale**2, ar4_variances(pulse[:, None]))


@pytest.mark.parametrize(("slope", "expected"), [(0.79, 0), (0.81, 1)])
def test_the_automatic_own_mean_changes_at_a_slope_of_four_fifths(slope, expected):
    def with_slope(weight):
        noise = np.random.default_rng(0).standard_normal(200)
        return signal.lfilter([1], [1, -weight], noise)

    def gap(weight):
        values = with_slope(weight)
        return np.polyfit(values[:-1], values[1:], 1)[0] - slope

    data = pd.DataFrame({"y": with_slope(optimize.brentq(gap, 0, 1))})
    automatic, given = (Minnesota(1, tightness=0.2, own_mean=m) for m in ("auto", expected))
    assert automatic.log_marginal_likelihood(data) == given.log_marginal_likelihood(data)


@pytest.mark.parametrize("level", [0, 1e5])
def test_the_reduced_forms_own_route_gives_the_structural_draws(level):
    """In single precision too, which data far from zero must not be given."""
    spec, data = AsymmetricConjugate(2, own_lag=0.2, cross_lag=0.01), simulate(30, 50) + level
    posterior = conditional_of(spec, data)._only
    rows, chol = to_reduced(posterior.draw(6, np.random.default_rng(0), plain_normals))
    for quick in (False, True):
        ours = posterior.draw_reduced(6, np.random.default_rng(0), plain_normals, quick)
        gap = np.abs((ours[0] - rows) @ posterior._equations.x.T).max()
        assert gap < 1e-4 and np.abs(ours[1] - chol).max() < 1e-5
        assert (np.abs(ours[1] - chol).max() > 1e-10) == (quick and not level)

"""`Subspace` against its definition, written out densely."""

import itertools
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax

import pmbvar
from models.common import ar4_variances, lag_matrix, panel
from models.subspace import printed
from models.subspace.replicate import simulate as factor_data
from pmbvar import Minnesota, Prior, SpecError, Subspace
from pmbvar.cli import main
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, real_data, simulate
from tests.internals import Probe, prior_of, setup_of

DATA = simulate(3, 40)
GRIDS = {"tightness_grid": (0.05, 0.3, 2.0), "weight_grid": (0.1, 0.5, 0.9)}
pytestmark = pytest.mark.filterwarnings("ignore:.*edge of its grid")


def grid_of(spec, data, exog=None, rule="joint"):
    with prior_of(spec)._solving(setup_of(spec, data, exog), False) as (posterior, progress):
        return posterior, prior_of(spec)._inference(posterior, rule, progress)


def points(table):
    for index in np.ndindex(table.shape[:3]):
        yield (
            index,
            (GRIDS["tightness_grid"][index[0]], GRIDS["weight_grid"][index[1]], index[2] + 1),
        )


def test_reference_value(us20):
    spec = Subspace(4, own_mean=0, tightness=0.2, weight=0.5, factors=3)
    assert spec.log_marginal_likelihood(us20) == pytest.approx(-9345.771698, abs=1e-5)


@pytest.mark.parametrize("asymmetric", [False, True])
def test_weight_zero_is_minnesota(asymmetric):
    settings = {"tightness": 0.3, "own_mean": 0 if asymmetric else 1}
    ours = Subspace(2, weight=0, factors=2, asymmetric=asymmetric, **settings)
    exog, theirs = exog_for(DATA), Minnesota(2, **settings)
    assert ours.log_marginal_likelihood(DATA, exog) == pytest.approx(
        theirs.log_marginal_likelihood(DATA, exog), abs=1e-8
    )
    one, other = (spec.fit(DATA, exog, draws=4000, **QUIET) for spec in (ours, theirs))
    for name, power in itertools.product(("coefs", "intercept", "covariance"), (1, 2)):
        assert_mean_close(flat(one, name) ** power - flat(other, name)[::-1] ** power, 0)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 3), st.sampled_from([0, 0.8]))
def test_the_grid_equals_a_dense_evaluation(seed, n, lags, own_mean):
    data = simulate(n, 14, seed)  # up to 19 regressors on 11 rows
    values = data.to_numpy()
    posterior, inference = grid_of(Subspace(lags, own_mean=own_mean, max_factors=4, **GRIDS), data)
    for index, point in points(inference.log_evidence):
        prior = printed.prior(values, lags, *point, own_mean)
        expected = prior.log_marginal_likelihood(lag_matrix(values, lags), values[lags:])
        fast = inference.log_evidence[index] + posterior.scaled.log_jacobian
        assert fast == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("asymmetric", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
def test_the_grid_equals_the_factorisation_that_draws(asymmetric, intercept):
    data = simulate(4, 16).cumsum() + 400
    spec = Subspace(3, own_mean=1, intercept=intercept, asymmetric=asymmetric, **GRIDS)
    posterior, inference = grid_of(spec, data, exog_for(data))
    for index, point in list(points(inference.log_evidence))[::5]:
        fixed = replace(spec, **dict(zip(("tightness", "weight", "factors"), point, strict=True)))
        direct = prior_of(fixed)._posterior(posterior.scaled).log_evidence({})[0]
        fast = inference.log_evidence[index].sum() + posterior.scaled.log_jacobian
        assert fast == pytest.approx(direct, abs=1e-5)


def test_the_fit_is_a_weighted_average_of_two_regressions():
    """Equation (5)."""
    spec = Subspace(2, base="flat", flat_variance=1e6, weight=0.7, factors=2, own_mean=0)
    fit, values = spec.fit(DATA, draws=5000, **QUIET), DATA.to_numpy()
    x, y = lag_matrix(values, 2), values[2:]
    components = np.linalg.svd(stats.zscore(x[:, 1:]), full_matrices=False)[0][:, :2]
    fitted = [z @ np.linalg.lstsq(z, y)[0] for z in (np.column_stack([x[:, 0], components]), x)]
    draws = np.einsum("slij,tlj->sti", flat(fit, "coefs"), x[:, 1:].reshape(-1, 2, 3))
    assert_mean_close(draws + flat(fit, "intercept")[:, None], 0.7 * fitted[0] + 0.3 * fitted[1])


@pytest.mark.parametrize("focus", [(), ("y2", "y0")])
def test_draws_average_over_the_grid(focus):
    spec, values = Subspace(2, own_mean=0.5, focus=focus, **GRIDS), DATA.to_numpy()
    x, y, at = lag_matrix(values, 2), values[2:], [2, 0]
    grid = [point for _, point in points(np.empty((3, 3, 3)))]
    alpha, beta = spec.tightness.parameters.values()
    log_prior, evidence, fits, means = [], [], [], []
    for tightness, weight, factors in grid:
        width = {0.05: 0.25, 0.3: 0.975, 2.0: 1.7}[tightness]
        density = stats.gamma(alpha, scale=1 / beta).pdf(tightness) * stats.beta(24, 18).pdf(weight)
        prior = printed.prior(values, 2, tightness, weight, factors, 0.5)
        posterior = prior.update(x, y)
        sigma = posterior.scale[np.ix_(at, at)] / (posterior.dof - 4)
        fits.append(
            stats.multivariate_normal(cov=sigma).logpdf((y - x @ posterior.mean)[:, at]).sum()
        )
        log_prior.append(np.log(width * density))
        evidence.append(prior.log_marginal_likelihood(x, y))
        means.append(posterior.mean[1:].reshape(2, 3, 3).mT)
    log_prior -= logsumexp(log_prior)
    mass = softmax(log_prior + (fits if focus else evidence))
    fit = spec.fit(DATA, draws=3000, **QUIET)
    assert_mean_close(flat(fit, "factors"), mass @ np.transpose(grid)[2])
    assert_mean_close(flat(fit, "coefs"), np.tensordot(mass, means, 1))
    assert spec.log_marginal_likelihood(DATA) == pytest.approx(logsumexp(log_prior + evidence))
    best = spec.optimize(DATA)
    assert (best.tightness, best.weight, best.factors) == grid[
        np.argmax(fits if focus else evidence)
    ]
    if focus:
        table = grid_of(spec, DATA)[1]._criterion.ravel()
        assert np.ptp(table - fits) < 1e-6


def test_each_equation_of_the_asymmetric_variant_against_a_student_density(interpreted):
    spec, values = Subspace(2, own_mean=0.5, asymmetric=True, **GRIDS), DATA.to_numpy()
    x, y, s2 = lag_matrix(values, 2), values[2:], ar4_variances(values)
    fit = spec.fit(DATA, draws=3000, **QUIET)
    structural = pmbvar.AsymmetricConjugate.structural(fit)
    for i, name in enumerate(DATA.columns):
        z, results = np.hstack([x, -y[:, :i]]), {}
        for _, point in points(np.empty((3, 3, 3))):
            prior = printed.prior(values, 2, *point, 0.5)
            mean = np.r_[prior.mean[:, i], np.zeros(i)]
            variance = block_diag(np.linalg.inv(prior.precision), np.diag(1 / s2[:i]))
            spread = np.eye(len(z)) + z @ variance @ z.T
            gap = np.linalg.solve(spread, y[:, i] - z @ mean)
            quadratic = (y[:, i] - z @ mean) @ gap
            log_density = -np.linalg.slogdet(spread)[1] / 2
            log_density -= (i + 3 + len(z)) / 2 * np.log1p(quadratic / s2[i])
            results[point] = log_density, mean + variance @ z.T @ gap
        best = max(results, key=lambda point: results[point][0])
        assert best == (fit.spec.tightness[name], fit.spec.weight[name], fit.spec.factors[name])
        assert_mean_close(
            structural["coefs"].to_numpy()[:, :, :, i].reshape(-1, 6), results[best][1][1:7]
        )
    assert len(fit.plot_hyperparameters().axes) == 6

    probe, scores = Probe(spec, DATA), []
    for _ in range(150):
        probe.chain.advance()
        point, rows = probe.point(), probe.state.rows
        scores.append(
            (probe.logp(probe.with_rows(point, rows * (1 + 1e-6))) - probe.logp(point)) / 1e-6
        )
    # At exact draws, a scaling of the coefficients has a score that averages to minus their count.
    assert_mean_close(np.array(scores), -21)


@pytest.mark.slow
def test_the_step_agrees_with_a_fine_grid(interpreted):
    grids = {"tightness_grid": np.geomspace(0.02, 3, 40), "weight_grid": np.linspace(0.2, 0.9, 30)}
    spec = Subspace(2, own_mean=0, **grids)
    model = spec.build(DATA)
    options = {"chains": 1, "compute_convergence_checks": False, **QUIET}
    chain = spec.wrap(
        pm.sample(900, tune=100, step=spec.steps(model), model=model, **options), DATA
    )
    exact, wrong = (s.fit(DATA, draws=5000, **QUIET) for s in (spec, replace(spec, own_mean=1)))

    def z(fit):
        draws = np.array([flat(chain, name) for name in ("tightness", "weight", "factors")], float)
        expected = [flat(fit, name).mean() for name in ("tightness", "weight", "factors")]
        return np.max(abs(draws.mean(axis=1) - expected) / array_stats.mcse(draws[:, None]))

    assert z(exact) < 4 < z(wrong)
    assert chain.plot_hyperparameters().axes[0].get_xlabel() == "factors"


def test_factors_are_recovered_and_edges_are_reported():
    data = factor_data(30, 3, np.random.default_rng(0))
    fit = Subspace(1, own_mean=0, base="flat").fit(data, draws=50, **QUIET)
    assert np.median(flat(fit, "factors")) == 3
    with pytest.warns(
        UserWarning, match="tightness is on the edge of its grid, 0.002.*tightness_grid"
    ):
        Subspace(1, tightness_grid=(0.001, 0.002), own_mean=0).optimize(data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weight": 1}, r"\[0, 1\)"),
        ({"weight": Prior("Gamma", alpha=1, beta=1)}, "weight must"),
        ({"factors": 13}, "at most 12"),
        ({"factors": {"y0": 1}}, "asymmetric=True"),
        ({"factors": {"y0": 1}, "asymmetric": True}, "no value for y1, y2"),
        ({"base": "flat", "lags": 12}, "more periods"),
        ({"base": "flat", "tightness": 0.2}, "flat_variance"),
        ({"focus": "y7"}, "y7"),
        ({"weight_grid": ()}, "weight_grid"),
        ({"lag_decay": Prior("Gamma", alpha=1, beta=1)}, "lag_decay"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(SpecError, match=message):
        Subspace(**settings).fit(DATA, draws=2)


@pytest.mark.parametrize("settings", [{"asymmetric": True}, {"focus": "y1", "base": "flat"}])
def test_variants_reload(settings, tmp_path):
    fit = Subspace(2, **settings).fit(DATA, draws=20, **QUIET)
    fit.save(tmp_path / "fit.nc")
    assert pmbvar.load(tmp_path / "fit.nc").spec == fit.spec


@pytest.mark.parametrize(
    "model", ["subspace", pytest.param("adaptive-minnesota", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_the_command_runs_the_202_series_panel(model, tmp_path, capsys):
    panel(real_data("fred_qd_2023-10.csv")).to_csv(tmp_path / "panel.csv")
    options = f"--model {model} --draws 5 --horizon 1"
    assert main(["forecast", str(tmp_path / "panel.csv"), *options.split()]) == 0
    assert "202 series" in capsys.readouterr().out

"""The two rules for hyperparameters, against Student t densities written out, and "auto"."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from scipy.special import logsumexp, softmax

import pmbvar
from models.asymmetric_conjugate import printed as chan
from models.common import ar4_variances, lag_matrix
from models.minnesota import printed as glp
from models.subspace import printed as huber_koop
from pmbvar import AsymmetricConjugate, Minnesota, Prior, SpecError, Subspace
from pmbvar.parts.coefficients.subspace.fields import TIGHTNESS_GRID, tightness_points
from tests.conftest import QUIET, flat, simulate
from tests.internals import prior_of, setup_of
from tests.samplers.test_hyperparameters import assert_matches, log_grid

DATA = simulate(3, 40, seed=1)
VALUES = DATA.to_numpy()
SPECS = [Minnesota(1), AsymmetricConjugate(1), Subspace(1), Subspace(1, asymmetric=True)]
each_spec = pytest.mark.parametrize("spec", SPECS, ids=["glp", "chan", "subspace", "recursive"])
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(edge of its grid|pressed against)"),
    pytest.mark.usefixtures("interpreted"),
]


def with_identities(n=12, rows=70):
    """Noisy series beside their own changes, which they and their lags give all but exactly."""
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((rows + 1, n))
    changes = np.diff(noise, axis=0) + 1e-3 * rng.standard_normal((rows, n))
    others = rng.standard_normal((rows, 2 * n))
    return pd.DataFrame(np.hstack([noise[1:], changes, others])).add_prefix("y")


def student(y, mean, covariance, dof, scale):
    """The density of y ~ N(mean, σ² covariance), with σ² inverse Wishart(dof, scale)."""
    return stats.multivariate_t(mean, covariance * scale / dof, dof).logpdf(y)


def natural_marginals(prior, values, lags):
    x, dof = lag_matrix(values, lags), prior.dof - values.shape[1] + 1
    covariance = np.eye(len(x)) + x @ np.linalg.solve(prior.precision, x.T)
    return [
        student(y, x @ mean, covariance, dof, scale)
        for y, mean, scale in zip(values[lags:].T, prior.mean.T, np.diag(prior.scale), strict=True)
    ]


def as_if_first(values, lags, kappa, own_mean=0.0, psi=0.0, dof=3, scales=None):
    """Each series' marginal likelihood under Chan's prior, with that series moved to the front."""
    total = 0
    for i in range(values.shape[1]):
        first = next(chan.equations(np.roll(values, -i, axis=1), lags, kappa, own_mean))
        ma = np.eye(len(first.y)) + psi * np.eye(len(first.y), k=-1)
        covariance = ma @ ma.T + first.x * first.v @ first.x.T
        scale = 2 * first.s if scales is None else scales[i]
        total += student(first.y, first.x @ first.m, covariance, dof, scale)
    return total


def potential(spec, data, **point):
    model = remove_value_transforms(spec.build(data, collapsed=True))
    assert [one.name for one in model.potentials] == ["sum_of_marginals"]
    term = model.replace_rvs_by_values([model["sum_of_marginals"]])[0]
    return float(model.compile_fn(term, inputs=model.value_vars, on_unused_input="ignore")(point))


def marginal(spec, data):
    return prior_of(spec).log_evidence(setup_of(spec, data), "marginal")


@pytest.mark.parametrize("more", [{}, {"sum_of_coefficients": 0.7, "single_unit_root": 2.0}])
def test_minnesotas_sum(more):
    settings = {"own_mean": 0.6, "intercept_variance": 50.0, **more}
    expected = sum(natural_marginals(glp.prior(VALUES, 2, 0.3, **settings), VALUES, 2))
    spec = Minnesota(2, evidence="marginal", **settings)
    assert potential(spec, DATA, tightness=0.3) == pytest.approx(expected, rel=1e-10)
    assert marginal(replace(spec, tightness=0.3), DATA) == pytest.approx(expected, rel=1e-10)


@given(st.integers(1, 6), st.integers(1, 4), st.floats(-9, 1), st.floats(-9, 1), st.floats(-2, 4))
def test_asymmetric_sum_for_any_shape_and_prior(n, lags, own, cross, intercept):
    data, kappa = simulate(n, 22), (10**own, 10**cross, 1, 10**intercept)
    spec = AsymmetricConjugate(
        lags, own_lag=kappa[0], cross_lag=kappa[1], intercept_variance=kappa[3], own_mean=0.4
    )
    expected = as_if_first(data.to_numpy(), lags, kappa, 0.4)
    assert marginal(spec, data) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({}, {}),
        ({"moving_average": 0.4}, {"psi": 0.4}),
        (
            {"covariance_scale": DATA.cov(), "covariance_dof": 7},
            {"dof": 5, "scales": DATA.var().to_numpy()},
        ),
    ],
)
def test_asymmetric_potential(settings, told):
    spec = AsymmetricConjugate(2, own_mean=0.6, evidence="marginal", **settings)
    expected = as_if_first(VALUES, 2, (0.3, 0.02, 1, 100), 0.6, **told)
    point = {"own_lag": 0.3, "cross_lag": 0.02}
    assert potential(spec, DATA, **point) == pytest.approx(expected, rel=1e-10)
    assert marginal(replace(spec, **point), DATA) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("focus", [(), ("y2", "y0")])
def test_subspaces_sum(focus):
    prior = huber_koop.prior(VALUES, 2, 0.3, 0.4, 2, 0.6, intercept_variance=50)
    each = pd.Series(natural_marginals(prior, VALUES, 2), DATA.columns)
    expected = each[list(focus or DATA)].sum()
    spec = Subspace(
        2, factors=2, own_mean=0.6, intercept_variance=50, evidence="marginal", focus=focus
    )
    point = {"tightness": 0.3, "weight": 0.4}
    assert potential(spec, DATA, **point) == pytest.approx(expected, rel=1e-10)
    assert marginal(replace(spec, **point), DATA) == pytest.approx(expected, rel=1e-10)


def test_each_subspace_equation_takes_the_best_of_its_own_evidence():
    grids = (0.05, 0.3, 2.0), (0.1, 0.9), (1, 2)
    points = list(itertools.product(*grids))
    priors = (huber_koop.prior(VALUES, 2, *point, 0.6, intercept_variance=50) for point in points)
    table = np.array([natural_marginals(prior, VALUES, 2) for prior in priors])
    spec = Subspace(2, own_mean=0.6, intercept_variance=50, asymmetric=True, evidence="marginal")
    spec = replace(spec, tightness_grid=grids[0], weight_grid=grids[1], max_factors=2)
    best = spec.optimize(DATA)
    chosen = [(best.tightness[name], best.weight[name], best.factors[name]) for name in DATA]
    assert chosen == [points[at] for at in table.argmax(axis=0)]
    assert potential(spec, DATA) == pytest.approx(table.max(axis=0).sum(), rel=1e-10)


def test_fit_samples_the_tightness_under_the_sum():
    data = with_identities(3, 40)
    values, (grid, widths) = data.to_numpy(), log_grid(1e-3, 20, 200)
    spec = Minnesota(1, own_mean=0, intercept_variance=50, evidence="marginal")
    alpha, beta = spec.tightness.parameters.values()
    priors = (glp.prior(values, 1, tightness, 0, intercept_variance=50) for tightness in grid)
    log_mass = [sum(natural_marginals(prior, values, 1)) for prior in priors]
    log_mass += stats.gamma(alpha, scale=1 / beta).logpdf(grid) + widths
    assert_matches(flat(spec.fit(data, draws=2000, **QUIET), "tightness"), grid, log_mass)
    assert marginal(spec, data) == pytest.approx(logsumexp(log_mass), abs=1e-3)
    joint = replace(spec, evidence="joint").fit(data, draws=2000, **QUIET)
    with pytest.raises(AssertionError):
        assert_matches(flat(joint, "tightness"), grid, log_mass)


def test_fit_samples_the_moving_averages_under_the_sum():
    data, grid = DATA[["y0"]], (np.arange(100) + 0.5) / 50 - 1
    log_mass = [as_if_first(data.to_numpy(), 1, (0.2, 1, 1, 100), psi=psi) for psi in grid]
    spec = AsymmetricConjugate(
        1, own_lag=0.2, cross_lag=1e-12, own_mean=0, moving_average=True, evidence="marginal"
    )
    draws = flat(spec.fit(DATA[["y1", "y0"]], draws=2000, **QUIET), "moving_average")
    assert_matches(draws[:, 1], grid, np.array(log_mass))


@each_spec
@pytest.mark.slow
def test_auto_drops_the_joint_rule_only_where_identities_mislead_it(spec, tmp_path):
    for data, rule in ((simulate(3, 200), "joint"), (with_identities(), "marginal")):
        fit, told = (s.fit(data, draws=5, **QUIET) for s in (spec, replace(spec, evidence=rule)))
        for other in (told, fit.spec.fit(data, draws=5, **QUIET)):
            np.testing.assert_allclose(flat(fit, "coefs"), flat(other, "coefs"), atol=1e-12)
        fit.save(tmp_path / "fit.nc")
        for one in (fit, told, pmbvar.load(tmp_path / "fit.nc")):
            assert f'(evidence="{rule}")' in str(one.summary())
        names = [one.name for one in spec.build(data, collapsed=True).potentials]
        assert names == [{"joint": "log_marginal_likelihood", "marginal": "sum_of_marginals"}[rule]]


@each_spec
def test_auto_weighs_no_upheaval_but_fits_it(spec):
    data = with_identities().set_axis(pd.period_range("2005Q1", periods=70, freq="Q"))
    data.loc["2020Q2"] *= 30
    expected = replace(spec, evidence="marginal", exclude="2020Q2").optimize(data)
    for rule in ("auto", "marginal"):
        assert replace(spec, evidence=rule).optimize(data) == replace(expected, exclude=())
    fit = spec.fit(data, draws=2, **QUIET)
    assert "upheaval of 2020Q2," in " ".join(str(fit.summary()).split())
    assert fit.idata["observed_data"].sizes["time"] == 69
    dummy = pd.DataFrame({"pandemic": data.index == "2020Q2"}, data.index, dtype=float)
    assert "upheaval" not in str(spec.fit(data, dummy, draws=2, **QUIET).summary())


@pytest.mark.parametrize(
    ("spec", "point"),
    [
        (Minnesota(1), {"tightness": 0.3}),
        (AsymmetricConjugate(1), {"own_lag": 0.3, "cross_lag": 0.02}),
        (Subspace(1, factors=1), {"tightness": 0.3, "weight": 0.4}),
    ],
)
def test_the_collapsed_model_has_the_term_of_its_rule_alone(spec, point):
    joint, marginal = (
        replace(spec, evidence=rule).build(DATA, collapsed=True) for rule in ("joint", "marginal")
    )
    named = joint["log_marginal_likelihood"].eval({joint[name]: point[name] for name in point})
    assert named == pytest.approx(replace(spec, **point).log_marginal_likelihood(DATA))
    assert "log_marginal_likelihood" not in marginal.named_vars


@each_spec
def test_the_marginal_likelihood_is_the_joint_density_under_any_rule(spec):
    rules = ("auto", "joint", "marginal")
    values = {replace(spec, evidence=rule).log_marginal_likelihood(DATA) for rule in rules}
    assert len(values) == 1


def test_the_covariances_weight_is_an_inverse_wishart_that_the_draws_follow():
    data = with_identities()
    scale = 24 * np.diag(ar4_variances(data.to_numpy()))
    best = AsymmetricConjugate(1).optimize(data)
    written = replace(best, covariance_weight=None, covariance_dof=73, covariance_scale=scale)
    assert best.log_marginal_likelihood(data) == pytest.approx(
        written.log_marginal_likelihood(data)
    )
    specs = AsymmetricConjugate(1), written, replace(best, covariance_weight=1)
    fits = [spec.fit(data, draws=100, **QUIET) for spec in specs]
    ours, expected, papers = (np.linalg.slogdet(flat(fit, "covariance"))[1].mean() for fit in fits)
    assert abs(ours - expected) < 0.05 * abs(papers - expected)
    assert replace(best, covariance_dof=73).log_marginal_likelihood(data) == pytest.approx(
        best.log_marginal_likelihood(data)
    )
    with pytest.warns(UserWarning, match="covariance_weight has no effect"):
        replace(written, covariance_weight=2).fit(data, draws=2, **QUIET)
    plugged = AsymmetricConjugate(1, empirical_bayes=True).compare_lags(data, max_lags=1)
    assert plugged["log_marginal_likelihood"][1] == pytest.approx(
        best.log_marginal_likelihood(data)
    )


def test_focus_takes_the_marginal_rule_with_many_series_and_the_summary_says_so():
    for data, text in ((DATA, "by their BIC"), (with_identities(), "each on its own")):
        fit = Subspace(1, focus=["y0", "y1"]).fit(data, draws=2, **QUIET)
        assert f"the evidence of y0, y1, {text}" in str(fit.summary())


def test_the_default_grid_suits_the_number_of_series(tmp_path):
    data = with_identities()
    assert tightness_points(Subspace().tightness_grid, 20) == TIGHTNESS_GRID
    for grid, top in ((None, 0.46), (TIGHTNESS_GRID, 5)):
        Subspace(1, tightness_grid=grid, evidence="joint").fit(data, draws=2, **QUIET).save(
            tmp_path / "fit.nc"
        )
        spec = pmbvar.load(tmp_path / "fit.nc").spec
        assert max(tightness_points(spec.tightness_grid, 48)) == top


def test_the_papers_data_keep_the_papers_rule(us20):
    for spec in (Minnesota(), AsymmetricConjugate(), Subspace()):
        assert '(evidence="joint")' in str(spec.fit(us20, draws=2, **QUIET).summary())


def test_lags_are_chosen_by_the_rule_in_force():
    spec = Minnesota(tightness=0.3, own_mean=0, intercept_variance=50, evidence="marginal")
    table = spec.compare_lags(DATA, max_lags=2)
    longest = sum(natural_marginals(glp.prior(VALUES, 2, 0.3, 0, 2, 50), VALUES, 2))
    assert table.loc[2, "sum_of_marginals"] == pytest.approx(longest)
    np.testing.assert_allclose(table["probability"], softmax(table["sum_of_marginals"]))
    joint = replace(spec, evidence="joint").compare_lags(DATA, max_lags=2)
    assert list(joint) == ["log_marginal_likelihood", "probability"]
    assert joint["log_marginal_likelihood"].equals(table["log_marginal_likelihood"])


def test_a_rule_that_cannot_apply_is_refused_or_reported(recwarn):
    with pytest.raises(SpecError, match="evidence must be 'auto' or 'joint' or 'marginal'"):
        Minnesota(evidence="own")
    with pytest.raises(SpecError, match="cannot learn impact_variance"):
        AsymmetricConjugate(evidence="marginal", impact_variance=Prior("HalfNormal", sigma=1))
    spec = Minnesota(1, evidence="marginal")
    spec.optimize(DATA).fit(DATA, draws=2, **QUIET)
    assert not [one for one in recwarn if "no effect" in str(one.message)]
    with pytest.warns(UserWarning, match="evidence has no effect"):
        replace(spec, tightness=0.2).fit(DATA, draws=2, **QUIET)
    with pytest.warns(UserWarning, match="the full model is the joint density"):
        spec.build(DATA)


@pytest.mark.parametrize("name", ["minnesota", "asymmetric-conjugate", "subspace"])
def test_a_fit_saved_before_there_was_a_choice_had_the_joint_rule(name):
    path = Path(__file__).parents[1] / "results" / "saved" / f"v1-{name}.nc"
    assert pmbvar.load(path).spec.evidence == "joint"


KAPPAS = {"own_lag": 0.2, "cross_lag": 0.02, "impact_variance": 1.0, "intercept_variance": 9.0}


@pytest.mark.parametrize(
    "unknown", [names for count in (1, 2) for names in itertools.combinations(KAPPAS, count)]
)
def test_any_of_the_kappas_can_be_unknown(unknown):
    """Priors so tight that the evidence and the forecast are those of the fixed values."""
    priors = {name: Prior("Gamma", alpha=1e6, beta=1e6 / KAPPAS[name]) for name in unknown}
    specs = {"fixed": AsymmetricConjugate(2, **KAPPAS)}
    specs["unknown"] = replace(specs["fixed"], **priors)
    fixed, integrated = (spec.log_marginal_likelihood(DATA) for spec in specs.values())
    assert integrated == pytest.approx(fixed, abs=1e-3)
    race = pmbvar.backtest(specs, DATA, start="1999Q4", draws=20, cores=1, progressbar=False)
    assert np.ptp(race.joint_scores()["log_score"].to_numpy()) < 1e-2

"""Scores and predictive densities against closed forms and established libraries."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.tsa.api import VAR, AutoReg

import pmbvar
from models.common import lag_matrix
from models.minnesota import printed as glp
from pmbvar import benchmarks
from pmbvar.evaluation import densities, scoring
from pmbvar.kernels.stacking import stacking_weights
from pmbvar.results.draws.moments import moments_ahead
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, simulate

DATA = simulate(3, 60)
SERIAL = {"cores": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|Pareto)")


@given(st.integers(0, 999))
def test_mixture_scores_against_scoringrules(seed):
    rng = np.random.default_rng(seed)
    mean, sd, actual = rng.normal(0, 0.5, 400), rng.lognormal(0, 0.2, 400), rng.normal(0, 2)
    ours = scoring.score(mean, sd, actual)
    log_score = densities.average(scoring.log_normal(mean, sd, actual)).log
    assert -log_score == pytest.approx(scoringrules.logs_mixnorm(actual, mean, sd))
    crps = scoringrules.crps_mixnorm(actual, mean, sd)
    assert ours.distance - ours.spread / 2 == pytest.approx(crps, abs=0.005)  # from 3,200 pairs
    assert ours.pit == pytest.approx(stats.norm.cdf(actual, mean, sd).mean())


def test_stacking_against_a_direct_search():
    scores = np.random.default_rng(0).normal([0, -0.2], 1, (40, 2))

    def loss(w):
        return -np.log(np.exp(scores) @ [w, 1 - w]).sum() - np.log(w * (1 - w)) / 2

    best = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-9}).x
    assert stacking_weights(scores)[0] == pytest.approx(best, abs=1e-6)


def test_least_squares_benchmarks_against_statsmodels():
    models = {"var": benchmarks.OLSVAR(2), "ar": benchmarks.AR(2), "walk": benchmarks.RandomWalk()}
    models["dfm"] = benchmarks.DFM(2, factors=3)
    race = pmbvar.backtest(models, DATA, start="2004Q1", horizons=(1, 3), window=40, **SERIAL)
    rows = race.forecasts().query("horizon == 3").set_index(["model", "origin"]).sort_index()
    past, actual = DATA.to_numpy()[17:57], DATA.to_numpy()[59]
    result = VAR(past).fit(2)
    mean, covariance = result.forecast(past, 3)[-1], result.mse(3)[-1]
    sd = np.sqrt(np.diag(covariance))
    for name in ("var", "dfm"):  # with as many factors as series, a DFM is the VAR
        ours = rows.loc[name, "2004Q1"]
        np.testing.assert_allclose(ours["mean"], mean)
        np.testing.assert_allclose(ours["log_score"], stats.norm.logpdf(actual, mean, sd))
        np.testing.assert_allclose(ours["crps"], scoringrules.crps_normal(actual, mean, sd))
        joint = stats.multivariate_normal.logpdf(actual, mean, covariance)
        np.testing.assert_allclose(ours["joint_log_score"], joint)
    expected = [AutoReg(column, 2).fit().forecast(3)[-1] for column in past.T]
    np.testing.assert_allclose(rows.loc["ar", "2004Q1"]["mean"], expected)
    np.testing.assert_allclose(rows.loc["walk", "2004Q1"]["mean"], past[-1])


@pytest.mark.parametrize("observed", [(), ("y1",)])
def test_favar_against_a_direct_regression(observed):
    data, model = simulate(6, 60), benchmarks.FAVAR(1, 2, observed)
    ours = pmbvar.backtest({"it": model}, data, start="2004Q4", **SERIAL).forecasts()["mean"][0]
    past = data.to_numpy()[:-1]
    factors = np.linalg.svd(stats.zscore(past), full_matrices=False)[0][:, :2]
    z = np.column_stack([np.ones(59), factors, past[:, len(observed)]])
    assert ours == pytest.approx(z[-1] @ np.linalg.lstsq(z[:-1], past[1:, 0])[0])


def test_bic_finds_the_lag_length():
    values = np.random.default_rng(0).standard_normal((300, 2))
    for t in range(3, 300):
        values[t] += 0.7 * values[t - 3]
    ar = benchmarks.AR()
    coefs = ar._estimate(ar._design(pd.DataFrame(values), None), None).means.coefs[0]
    assert [bool(lag.any()) for lag in coefs] == [True, True, True, False]


def test_a_conjugate_forecast_is_a_student_t():
    spec, values = pmbvar.Minnesota(2, tightness=0.3, own_mean=1), DATA.to_numpy()
    ours = pmbvar.backtest({"it": spec}, DATA, start="2004Q4", draws=10_000, **SERIAL).forecasts()
    x = lag_matrix(values, 2)
    posterior = glp.prior(values[:-1], 2, 0.3, 1).update(x[:-1], values[2:-1])
    mean, dof = x[-1] @ posterior.mean, posterior.dof - 2
    scale = posterior.scale * (1 + x[-1] @ np.linalg.solve(posterior.precision, x[-1])) / dof
    np.testing.assert_allclose(ours["mean"], mean, rtol=1e-9)
    sd = np.sqrt(np.diag(scale))
    np.testing.assert_allclose(
        ours["log_score"], stats.t.logpdf(values[-1], dof, mean, sd), atol=0.02
    )
    np.testing.assert_allclose(
        ours["crps"], scoringrules.crps_t(values[-1], dof, mean, sd), rtol=0.02
    )
    joint = stats.multivariate_t.logpdf(values[-1], mean, scale, dof)
    assert ours["joint_log_score"][0] == pytest.approx(joint, abs=0.03)


@pytest.mark.parametrize(
    "spec",
    [
        pmbvar.AsymmetricConjugate(2, empirical_bayes=True),
        pmbvar.Subspace(2, asymmetric=True),
        pmbvar.AdaptiveMinnesota(2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*edge of its grid")
def test_exact_means_are_the_means_of_the_draws(spec):
    var, exog = state_of(spec.fit(DATA, draws=4000, **QUIET)).var(), np.empty((1, 0))
    draws, exact = (means.run(DATA.to_numpy(), exog, 0.0) for means in (var.means, var.exact))
    assert_mean_close(draws, exact[0])


VARYING = [
    pmbvar.AsymmetricConjugate(1, own_lag=0.2, cross_lag=0.1, moving_average=0.6),
    pmbvar.SparseFactorSV(2, factors=2, series_volatility=pmbvar.Volatility(shock_variance=0.01)),
]


@pytest.mark.parametrize("spec", VARYING)
def test_conditional_moments_are_those_of_simulated_paths(spec):
    exog = exog_for(DATA, 3)
    fit = spec.fit(DATA, exog, draws=2000, chains=2, tune=100, **QUIET)
    paths = fit.forecast(3, exog=exog, random_seed=0).draws.to_numpy().reshape(-1, 3, 3)[:, ::2]
    future, rng = exog.to_numpy()[-3:], np.random.default_rng(1)
    var = state_of(fit).var()
    mean, sd, _, samples, _ = moments_ahead(
        var, DATA.to_numpy(), future, [1, 3], np.r_[:3], paths[0], rng
    )
    for simulated in (paths, samples[:, 0]):
        assert_mean_close(simulated - mean, 0)
        assert_mean_close((simulated - mean) ** 2 - sd**2, 0)


def test_log_likelihood_equals_pymcs(interpreted):
    spec = VARYING[0]
    with spec.build(DATA, exog_for(DATA)) as model:
        idata = pm.sample(4, tune=0, chains=1, step=spec.steps(model), **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
    fit = spec.wrap(idata, DATA, exog_for(DATA))
    ours = fit.with_log_likelihood()["log_likelihood/y"]
    np.testing.assert_allclose(ours, idata["log_likelihood/y"])


def test_one_step_replicas_carry_the_observed_shock():
    fit = VARYING[0].fit(DATA, draws=2000, **QUIET)
    var, design = state_of(fit).var(), fit._design
    process, errors = (
        var.disturbances.past(slice(None)),
        var.means.residuals(design.values, np.empty((59, 0))),
    )
    expected = design.y - process.innovations(errors) @ process.loadings.mT
    replicas = fit.posterior_predictive(random_seed=0)["posterior_predictive/y"].to_numpy()
    assert_mean_close(replicas.reshape(expected.shape) - expected, 0)


def test_log_likelihood_integrates_the_factors_out():
    fit = VARYING[1].fit(DATA, draws=3, tune=30, chains=1, **QUIET)
    coefs, values = flat(fit, "coefs")[2], DATA.to_numpy()
    mean = flat(fit, "intercept")[2] + coefs[0] @ values[19] + coefs[1] @ values[18]
    expected = stats.multivariate_normal.logpdf(values[20], mean, fit.covariance("1995Q1")[0, 2])
    ours = fit.with_log_likelihood("1995Q1")["log_likelihood/y"][0, 2, 0]
    assert ours == pytest.approx(expected, abs=1e-5)


def test_a_moving_average_follows_the_data_between_refits():
    fit = VARYING[0].fit(DATA, draws=3, **QUIET)
    var, values = state_of(fit).var(), DATA.to_numpy()
    var.disturbances._last = None  # the start of the sample
    replayed = var.advanced(values, np.empty((59, 0)), None)
    np.testing.assert_allclose(replayed.disturbances._last, flat(fit, "last_shock"))


def test_tables_of_loo_and_marginal_likelihood_use_a_common_sample():
    specs = {"short": pmbvar.Minnesota(1), "long": pmbvar.Minnesota(4, tightness=5)}
    table = pmbvar.compare_marginal_likelihoods(specs, DATA)
    lags = specs["short"].compare_lags(DATA, max_lags=4)["log_marginal_likelihood"]
    assert table["log_marginal_likelihood"]["short"] == pytest.approx(lags[1])
    fits = {name: spec.fit(DATA, **QUIET) for name, spec in specs.items()}
    assert list(pmbvar.compare_loo(fits).index) == list(table.index) == ["short", "long"]
    with pytest.raises(pmbvar.DataError, match="different series"):
        pmbvar.compare_loo(fits | {"other": specs["short"].fit(2 * DATA, **QUIET)})
    with pytest.raises(pmbvar.SpecError, match="conjugate"):
        pmbvar.compare_marginal_likelihoods({"it": pmbvar.ReducedRank()}, DATA)


def test_loo_names_the_models_for_which_it_is_unreliable():
    data = DATA.copy()
    data.iloc[30] += 25
    specs = {"short": pmbvar.Minnesota(1), "long": pmbvar.Minnesota(2)}
    fits = {name: spec.fit(data, **QUIET) for name, spec in specs.items()}
    with pytest.warns(UserWarning, match=r"k is high: \d for 'short', \d for 'long'") as seen:
        pmbvar.compare_loo(fits)
    assert len(seen) == 1


@pytest.mark.slow
def test_leave_future_out_against_exact_refits():
    data, spec = simulate(2, 120), pmbvar.Minnesota(1, tightness=0.5, own_mean=0)
    options = {"start": "2005Q1", "draws": 2000, **QUIET}
    ours = pmbvar.leave_future_out(spec, data, pareto_k=0.5, **options)
    exact = pmbvar.backtest({"it": spec}, data, cores=1, **options).forecasts()
    exact = exact.groupby("period")["joint_log_score"].first()
    stale = pmbvar.backtest({"it": spec}, data, cores=1, refit_every=99, **options).forecasts()
    stale = stale.groupby("period")["joint_log_score"].first()
    assert 1 < ours["refit"].sum() < 15
    assert abs(ours["log_score"] - exact).mean() < abs(stale - exact).mean() / 3
    assert (ours["pareto_k"][~ours["refit"]] <= 0.5).all()

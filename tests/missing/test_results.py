"""What a fit with holes gives: fills, levels, quarters and years, scenarios and saved files."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pmbvar
from pmbvar import DataError, Minnesota, SpecError
from pmbvar.model import in_blocks
from pmbvar.model.catalogue import models
from pmbvar.runtime.alerts import gathering
from tests.conftest import QUIET, exog_for, flat, whole_paths
from tests.missing.reference import RULES, figures, mixed, monthly, with_holes

SMALL = {"draws": 30, "tune": 20, "chains": 2, "cores": 1, **QUIET}
HOLES = {"quarterly": {"y0": "growth"}, "all_rows": True}
DATA = with_holes(mixed(rows=62))
LEVELS = 100 * np.exp(monthly(72).cumsum() / 300)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no value|converge|effective draws|explosive|grid|Pareto|to tune)"
)


def quick(data, **settings):
    return Minnesota(2, tightness=0.3, **settings).fit(data, draws=20, chains=1, **QUIET)


@pytest.mark.parametrize("kind", models().values(), ids=models())
def test_every_model_takes_holes_through_every_result(kind, tmp_path):
    spec, exog = kind(lags=2, exclude="2001-10", **HOLES), exog_for(DATA, 4)
    fit = spec.fit(DATA, exog, **SMALL)
    np.testing.assert_array_equal(
        flat(fit, "missing"), flat(spec.fit(DATA, exog, **SMALL | {"cores": 2}), "missing")
    )
    low, median, high = (fit.filled(q) for q in (0.05, 0.5, 0.95))
    known = DATA.notna() & [False, True, True]
    assert median[known].equals(DATA[known]) and ((low < high) == ~known).all(axis=None)
    forecast = fit.forecast(4, exog=exog, random_seed=0)
    for path in whole_paths(forecast, "y0")[::20]:
        made = figures(pd.Series(path[:62], DATA.index), "growth")
        np.testing.assert_allclose(made, DATA["y0"], atol=1e-9)
    total = fit.historical_decomposition(draws=3).draws.sum("shock")[0, -1].to_numpy()
    np.testing.assert_allclose(total[known[2:60]], DATA[2:60].to_numpy()[known[2:60]], atol=1e-8)
    assert np.isfinite(fit.with_log_likelihood()["log_likelihood/y"]).all()
    assert np.isfinite(fit.posterior_predictive(paths=True)["posterior_predictive/y"]).all()
    assert "68 values unknown" in str(fit.summary())
    fit.save(tmp_path / "fit.nc")
    loaded = pmbvar.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec and loaded.data.equals(DATA[:60])
    xr.testing.assert_equal(loaded.forecast(4, exog=exog, random_seed=0).draws, forecast.draws)


@pytest.mark.parametrize(
    "spec",
    [
        pmbvar.Subspace(2, asymmetric=True, **HOLES),
        pmbvar.Subspace(2, focus="y1", **HOLES),
        pmbvar.AsymmetricConjugate(2, evidence="marginal", **HOLES),
        pmbvar.Minnesota(2, sum_of_coefficients=True, intercept=False, **HOLES),
        pmbvar.AdaptiveMinnesota(2, independent=True, **HOLES),
        pmbvar.MinnesotaSV(2, cross_lag=0, **HOLES),
        pmbvar.SparseFactorSV(factors=0, shrinkage=pmbvar.FixedCoefficients(0.5), **HOLES),
        pmbvar.ReducedRank(2, own_lags=True, **HOLES),
    ],
    ids=lambda spec: type(spec).__name__,
)
def test_so_do_their_variants_and_units_only_rescale(spec):
    units = np.array([2.0**30, 1, 2.0**-13])
    one, other = (
        spec.fit(DATA * u, **SMALL | {"draws": 8, "tune": 8}).filled() / u for u in (1, units)
    )
    np.testing.assert_allclose(one, other, atol=1e-3)
    assert ((one - monthly(62)).abs() / monthly(62).std()).mean(axis=None) < 0.5


def test_a_regression_takes_holes_in_its_responses():
    data, exog = with_holes(monthly()), monthly(seed=1).add_prefix("x")
    fit = pmbvar.ReducedRank(0, all_rows=True).fit(data, exog, **SMALL)
    assert fit.filled().notna().all(axis=None)


def test_arviz_takes_the_result():
    fit = quick(with_holes(monthly()))
    assert az.summary(fit.idata, var_names=["missing"]).index[0] == "missing[y1[2000-01]]"
    assert np.isnan(fit.idata["observed_data/y"]).sum() == 6
    assert az.plot_ppc_dist(fit.posterior_predictive(), num_samples=3, kind="ecdf").viz["plot"]
    prior = fit.spec.prior_predictive(with_holes(monthly()), draws=3, random_seed=0)
    assert np.isfinite(prior["prior_predictive/y"]).all()


def test_a_periods_likelihood_is_that_of_its_observed_values():
    data = monthly()
    data.iloc[30, 1] = np.nan
    fit = quick(data)
    mean = flat(fit, "intercept")[0] + np.einsum(
        "lij,lj->i", flat(fit, "coefs")[0], data.to_numpy()[[29, 28]]
    )
    seen = np.ix_([0, 2], [0, 2])
    expected = stats.multivariate_normal(mean[[0, 2]], flat(fit, "covariance")[0][seen]).logpdf(
        data.iloc[30, [0, 2]]
    )
    assert fit.with_log_likelihood()["log_likelihood/y"][0, 0, 28] == pytest.approx(expected)


def test_gaps_are_named_and_short_series_keep_the_others_rows():
    data = with_holes(monthly())
    data.iloc[40:, 0] = np.nan
    with gathering() as messages:
        fit = pmbvar.MinnesotaSV(1).fit(data, **SMALL)
    assert fit.data.equals(data)
    assert (
        "'y0' in 20 periods from 2003-05 to 2004-12, 'y1' in 2 periods from 2001-09" in messages[0]
    )
    assert fit.forecast(1).periods[0] == pd.Period("2005-01")
    assert [axes.get_title("left") for axes in fit.plot_filled().axes] == ["y0", "y1", "y2"]
    assert len(fit.plot_filled(start="2002", end="2003").axes) == 1
    with pytest.warns(UserWarning, match="starts at 2000-03.* for exog"):
        assert len(pmbvar.MinnesotaSV(1).fit(data, exog_for(data)[2:], **SMALL).data) == 58


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: Minnesota().log_marginal_likelihood(d), "no closed form.*'y1', 'y2'.*backtest"),
        (lambda d: Minnesota().optimize(d), "no closed form"),
        (lambda d: Minnesota().select_lags(d), "no closed form.*Set lags"),
        (lambda d: Minnesota().build(d, collapsed=True), "no closed form"),
        (
            lambda d: pmbvar.compare_marginal_likelihoods(
                {"a": Minnesota(empirical_bayes=True)}, d
            ),
            "no closed",
        ),
        (lambda d: Minnesota(empirical_bayes=True).fit(d), "no closed form"),
        (lambda d: pmbvar.AsymmetricConjugate(moving_average=0.2).fit(d), "Leave moving_average"),
        (lambda d: pmbvar.leave_future_out(Minnesota(), d, start="2004"), "'y2'.*Use backtest"),
        (lambda d: Minnesota(quarterly={"y0": "mean"}).fit(d), "more than one value in 2000Q1"),
        (lambda d: Minnesota(quarterly={"y7": "mean"}).fit(d), "no series for quarterly named"),
        (lambda d: Minnesota(quarterly={"y0": "median"}), "'growth' or 'mean'"),
        (
            lambda d: Minnesota(quarterly={"y0": "mean"}).fit(d.reset_index(drop=True)),
            "monthly table",
        ),
        (lambda d: quick(d).filled(50), "between 0 and 1, not 50"),
        (lambda d: quick(d).filled([0.1, 0.9]), "one number"),
        (lambda d: quick(d).filled(True), "between 0 and 1, not True"),
        (lambda d: quick(monthly()).plot_filled(), "No value is missing"),
    ],
)
def test_what_cannot_be_had_says_why(call, message):
    with pytest.raises((DataError, SpecError), match=message):
        call(with_holes(monthly()))


@pytest.mark.parametrize("how", ["difference", "growth", 6, 7])
@pytest.mark.parametrize(
    "gap", [[50, 51], [70], [67, 69]], ids=["inside", "ragged", "across the end"]
)
def test_levels_pass_through_the_known_ones(how, gap):
    levels = LEVELS.copy()
    levels.iloc[gap, 0] = levels.iloc[-2:, 1] = np.nan
    data = pmbvar.transform(levels, how)
    forecast = quick(data, all_rows=True).forecast(8, random_seed=0)
    paths = whole_paths(forecast.levels(), "y0")
    first = 72 - len(data.dropna(how="all"))
    known = levels["y0"].to_numpy()[first:]
    seen = ~np.isnan(known) & (
        np.arange(len(known)) < len(forecast._history.table) if how == 7 else True
    )
    np.testing.assert_allclose(paths[:, : len(known)][:, seen], np.tile(known[seen], (20, 1)))
    assert (np.ptp(paths[:, np.array(gap) - first], axis=0) > 0).all()
    if how != 7:  # its levels are not linear in it
        again = pmbvar.transform(pd.DataFrame({"y0": paths[3]}), how)["y0"]
        np.testing.assert_allclose(again[2:], whole_paths(forecast, "y0")[3, 2:], atol=1e-9)


@pytest.mark.slow
def test_a_late_trend_is_carried_back():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(0.3, 0.2, (300, 2)).cumsum(axis=0))
    late = data.assign(late=data[1][220:]).drop(columns=1)
    fit = Minnesota(1, all_rows=True).fit(late, draws=3000, chains=1, **QUIET)  # it mixes slowly
    assert fit.filled(0.01)["late"][0] < data[1][0] < fit.filled(0.99)["late"][0]
    assert fit.filled(0.9)["late"][0] < data[1][150]


def test_a_blanked_value_is_not_recovered_from_the_remembered_levels():
    data = pmbvar.transform(LEVELS, "growth")
    data.iloc[40, 0] = np.nan
    assert flat(quick(data), "missing").std() > 0.02


@pytest.mark.parametrize("rule", RULES)
def test_quarters_and_years(rule):
    data = mixed(rule, 62)
    forecast = quick(data, quarterly={"y0": rule}, all_rows=True).forecast(10, random_seed=0)
    index = pd.period_range("2000-01", periods=72, freq="M")
    latent, other = (pd.Series(whole_paths(forecast, name)[4], index) for name in ("y0", "y1"))
    quarters, years = forecast.by_quarter(), forecast.by_year()
    expected = figures(latent, rule).dropna()[-4:]
    assert list(map(str, quarters.periods)) == ["2005Q1", "2005Q2", "2005Q3", "2005Q4"]
    np.testing.assert_allclose(quarters.draws[0, 4, :, 0], expected)
    np.testing.assert_allclose(quarters.draws[0, 4, :, 1], other.resample("Q").mean()[-4:])
    annual = {"sum": expected.sum(), "last": expected.iloc[-1]}.get(rule, expected.mean())
    np.testing.assert_allclose(years.draws[0, 4, 0, :2], [annual, other["2005"].mean()])
    np.testing.assert_allclose(quarters.by_year().draws, years.draws)
    np.testing.assert_allclose(quarters._history.known()["y0"][1:], data["y0"].dropna()[-19:])


def test_a_part_of_a_year_is_named_and_left_out(data):
    fit = quick(data.set_axis(pd.period_range("1990Q2", periods=60, freq="Q-JUN")))
    with pytest.warns(UserWarning, match="ends within 2006"):
        years = fit.forecast(4, conditions={"y0": [1, 2, 3]}, random_seed=0).by_year()
    assert years.periods.equals(pd.period_range("2005", periods=1, freq="Y-JUN"))
    np.testing.assert_allclose(years.draws[..., 0], (data["y0"].iloc[-1] + 6) / 4)
    assert years.baseline.draws.std() > 0 and len(years.plot().axes) == 3
    with pytest.raises(SpecError, match="ends before 2005 does"):
        fit.forecast(2).by_year()
    with pytest.raises(SpecError, match="is quarterly"):
        fit.forecast(2).by_quarter()


@pytest.mark.parametrize("how", ["level", "log", "annualised growth", 6])
def test_a_quarterly_series_is_transformed_and_turned_back_by_quarter(how):
    gdp = LEVELS[["y0"]].resample("Q").mean()
    data = pmbvar.join(pmbvar.transform(LEVELS[["y1"]], "growth"), pmbvar.transform(gdp, how))
    pd.testing.assert_frame_equal(
        data, pmbvar.transform(pmbvar.join(LEVELS[["y1"]], gdp), {"y1": "growth", "y0": how})
    )
    with gathering():
        forecast = quick(data).forecast(12, random_seed=0)
    levels = forecast.levels().by_quarter()
    path = pd.concat([gdp["y0"], pd.Series(levels.draws[0, 2, :, 1], levels.periods)])
    np.testing.assert_allclose(
        pmbvar.transform(path.to_frame(), how)[-4:],
        forecast.by_quarter().draws[0, 2, :, 1:],
        atol=1e-10,
    )
    change = path.diff(4) if how == "level" else 100 * path.pct_change(4)
    np.testing.assert_allclose(forecast.year_on_year().by_quarter().draws[0, 2, :, 1], change[-4:])
    np.testing.assert_allclose(levels._history.quantile(0.5)["y0"][-15:], gdp["y0"][-15:])


def test_conditions_on_quarters_and_years_hold():
    fit = quick(DATA, **HOLES)
    scenario = fit.forecast(
        10,
        conditions={"y0": {"2005Q1": 2.5}},
        averages={"y0": {"2005": 3.0}, "y1": {"2005Q1": 1.0, "2005": 2.0}},
        random_seed=0,
    )
    np.testing.assert_allclose(scenario.by_quarter().draws[0, :, 0, :2], [[2.5, 1.0]] * 20)
    np.testing.assert_allclose(scenario.by_year().draws[0, :, 0, :2], [[3.0, 2.0]] * 20)
    assert scenario.surprise["conditions"] == 4 and scenario.draws[0, :, -1].std("draw").min() > 0.1
    soft = fit.forecast(1, averages={"y1": {"2005Q1": 1.0}}, condition_sd=0.3, random_seed=0)
    assert 0.05 < soft.by_quarter().draws[..., 1].std() < 0.4


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"averages": {"y1": {"2005": 1}}}, "2005, which does not end in"),
        ({"averages": {"y1": {"2005-03-01": 1}}}, "one period of the data"),
        ({"averages": {"y1": [1, 2]}}, "by quarter or year"),
        ({"conditions": {"y0": {"2005-04": 1}}}, "2005Q2, which does not end in"),
        ({"conditions": {"y0": [1, 2]}}, "more than one value for it in 2005Q1"),
        (
            {"conditions": {"y1": {"2005-03": 1}}, "averages": {"y1": {"2005Q1": 1}}},
            "already fixed",
        ),
    ],
)
def test_bad_conditions(scenario, message):
    with pytest.raises((DataError, SpecError), match=message):
        quick(DATA, **HOLES).forecast(2, **scenario)


def test_blocks_keep_each_draws_own_past(monkeypatch):
    monkeypatch.setattr(in_blocks, "_BLOCK_NUMBERS", 2000)
    spec = Minnesota(2, **HOLES)
    sampling, data = spec.engine.sampling(**SMALL), DATA[:60]
    forecast, text = in_blocks.forecast_in_blocks(
        spec, spec.engine.prepare(spec.engine.design(data, None), sampling), sampling, 3
    )
    assert "in 5 blocks" in text
    expected = whole_paths(spec.fit(data, **SMALL).forecast(3), "y0")[:, :60]
    np.testing.assert_array_equal(whole_paths(forecast, "y0")[:, :60], expected)

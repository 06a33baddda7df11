"""Late starts, series that stopped and ragged ends: the rows fitted, and the periods forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbvar
from pmbvar import DataError, Minnesota, SpecError, benchmarks
from pmbvar.data.holes import Total
from pmbvar.evaluation import nowcasting
from pmbvar.evaluation.origin import as_released
from pmbvar.model import in_blocks
from pmbvar.model.catalogue import models
from pmbvar.results.draws.correlated_disturbances import CorrelatedDisturbances
from pmbvar.results.draws.varying_disturbances import VaryingDisturbances
from pmbvar.results.fit import state_of
from pmbvar.results.forecast.conditions import beside_released, gather
from pmbvar.results.forecast.forecasting import simulate_forecast
from pmbvar.results.forecast.paths import converted, past_of
from pmbvar.runtime.alerts import gathering
from pmbvar.settings.values import decode, encode
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, simulate, whole_paths
from tests.missing.reference import figures, mixed, monthly, smoothed
from tests.results.test_scenarios import one_draw

FULL = simulate(3, 48)  # to 2001Q4
LATE = FULL.assign(y1=FULL["y1"][-20:])
STOPPED = as_released(FULL, {"y0": 10, "y1": 1})
RAGGED = as_released(FULL, {"y0": 2, "y1": 1})
SERIAL = {"cores": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no value|converge|draws|explosive|grid|to tune|ends within|disagree|one value a)"
)


def quick(data, exog=None, draws=20, **settings):
    spec = Minnesota(2, tightness=0.3, **settings)
    return spec.fit(data, exog, draws=draws, tune=None, chains=1, **QUIET)


def listed(forecast, name):
    return list(map(str, forecast.summary().loc[name].index))


def quarters(first, last):
    return list(map(str, pd.period_range(first, last, freq="Q")))


def cells(forecast):
    """The draws of every row and series: (samples, rows, n)."""
    return np.dstack([whole_paths(forecast, name) for name in past_of(forecast).table])


def drift_of_trends(fit, rows):
    """A series' own lags are measured from its trend, and the others' from their means."""
    trend, mean = flat(fit, "trend")[0], fit.idata["constant_data/average_line"].to_numpy()
    closing = 0.5 ** (np.arange(1, rows - len(trend) + 1)[:, None] / 20)
    mean = np.vstack([mean, trend[-1] + closing * (mean[-1] - trend[-1])])
    trend = np.vstack([trend, trend[-1] + 0 * closing])
    drift = trend.copy()
    for lag, coefs in enumerate(flat(fit, "coefs")[0], 1):
        own = np.diag(np.diag(coefs))
        drift[lag:] -= trend[:-lag] @ own + mean[:-lag] @ (coefs - own).T
    return drift


def kalman(fit, table):
    """The means and sds of the cells of `table`, given one draw whose volatility is still."""
    fitted = [fit.covariance(at)[0, 0].to_numpy() for at in fit.data.index[2:]]
    covariances = [fitted[0]] * 2 + fitted + [fitted[-1]] * (len(table) - len(fit.data))
    drift = np.tile(flat(fit, "intercept")[0], (len(table), 1))
    if "trend" in fit.idata["posterior"]:
        drift += drift_of_trends(fit, len(table))
    mean, covariance = smoothed(fit._design, table, drift, flat(fit, "coefs")[0], covariances)
    return mean.reshape(table.shape), np.sqrt(np.abs(np.diag(covariance))).reshape(table.shape)


def assert_smoothed(forecast, fit, table):
    """Over the last 14 rows."""
    (mean, sd), draws = kalman(fit, table), cells(forecast)
    known, gap = table.notna().to_numpy()[-14:], (draws - mean)[:, -14:]
    np.testing.assert_allclose(gap[:, known], 0, atol=1e-6)
    assert_mean_close(gap[:, ~known], 0)
    assert_mean_close(gap[:, ~known] ** 2, sd[-14:][~known] ** 2)


@pytest.mark.parametrize(
    ("data", "rows", "behind"),
    [(LATE, 48, [0, 0, 0]), (STOPPED, 47, [10, 1, 0]), (RAGGED, 46, [2, 1, 0])],
    ids=["late", "stopped", "ragged"],
)
@pytest.mark.parametrize("kind", models().values(), ids=models())
def test_every_model_uses_every_row_and_forecasts_from_the_latest(
    kind, data, rows, behind, monkeypatch
):
    for errors in (VaryingDisturbances, CorrelatedDisturbances):  # the volatilities stay still
        monkeypatch.setattr(errors, "during", lambda self, *_: self)
    fit = one_draw(kind(lags=2), data, 1500)
    assert fit.data.equals(data[:rows])
    forecast = fit.forecast(3, random_seed=0)
    assert list(map(str, forecast.periods)) == quarters("2002Q1", "2002Q3")
    table = data.reindex(pd.period_range("1990Q1", "2002Q3", freq="Q"))
    assert_smoothed(forecast, fit, table)
    summary, draws = forecast.summary(), cells(forecast)
    for j, (name, count) in enumerate(zip(data, behind, strict=True)):
        assert summary.loc[name].index.equals(table.index[-3 - count :])
        np.testing.assert_allclose(summary["mean"][name], draws[:, -3 - count :, j].mean(axis=0))

    stated = {"y0": [None, 3.0], "y2": {"2002Q2": 15.0}}
    scenario = fit.forecast(3, conditions=stated, random_seed=0)
    assert_smoothed(scenario.baseline, fit, table)
    table.iloc[-2 - behind[0], 0], table.loc["2002Q2", "y2"] = 3.0, 15.0
    assert_smoothed(scenario, fit, table)
    assert scenario.summary().index.equals(summary.index)
    assert scenario.baseline.summary().index.equals(summary.index)


@pytest.mark.parametrize(
    ("data", "delay", "ragged"),
    [
        (FULL, 2, 2),
        (FULL, 3, 0),
        (monthly(), 6, 6),
        (monthly(), 7, 0),
        (mixed(), 6, 6),
        (mixed(), 9, 0),
    ],
)
def test_a_series_holds_the_sample_back_only_by_a_plausible_delay(data, delay, ragged):
    known = as_released(data, {"y0": delay})
    assert len(Minnesota().engine.design(known, None).released) == ragged
    assert len(Minnesota(all_rows=False).engine.design(known, None).released) == delay


def test_a_discontinued_series_has_no_nowcasts():
    for delay, first in ((12, "1999Q1"), (13, "2002Q1")):
        fit = quick(as_released(FULL, {"y0": delay}))
        scenario = fit.forecast(2, conditions={"y0": [7.0]}, random_seed=0)
        assert listed(scenario, "y0") == quarters(first, "2002Q2")
        assert scenario.summary()["mean"]["y0", first] == 7


def test_the_default_is_that_of_every_benchmark_and_not_of_old_files():
    kinds = [getattr(benchmarks, name) for name in benchmarks.__all__]
    assert all(kind().all_rows for kind in kinds)
    for kind in models().values():
        settings = encode(kind())
        del settings["arguments"]["all_rows"]
        assert decode(settings) == kind(all_rows=False)


def test_differencing_leaves_a_complete_table_complete():
    data, spec = pmbvar.transform(100 + FULL.cumsum(), {"y0": 2, "y1": 6}), Minnesota(1)
    with gathering() as messages:
        fit, evidence = spec.fit(data, draws=200, **QUIET), spec.log_marginal_likelihood(data)
    assert not messages and fit.data.equals(data[2:]) and "missing" not in fit.idata["posterior"]
    assert evidence == spec.log_marginal_likelihood(data[2:])
    for table in (pd.DataFrame(data.to_numpy()), data.assign(y2=data["y2"][2:])):
        with pytest.warns(UserWarning, match=r"The sample starts at .* not used\.$"):
            assert len(spec.engine.design(table, None).data) == 46
    assert len(spec.engine.design(data.assign(y0=data["y0"][3:]), None).data) == 48


NEEDS_COMPLETE_DATA = {
    "marginal likelihood": lambda spec, data: spec.log_marginal_likelihood(data),
    "comparison": lambda spec, data: pmbvar.compare_marginal_likelihoods({"a": spec}, data),
    "optimize": lambda spec, data: spec.optimize(data),
    "select_lags": lambda spec, data: spec.select_lags(data, max_lags=1),
    "empirical_bayes": lambda spec, data: replace(spec, empirical_bayes=True).fit(data, draws=2),
    "moving_average": lambda spec, data: replace(spec, moving_average=0.2).fit(data, draws=2),
}


@pytest.mark.parametrize("call", NEEDS_COMPLETE_DATA.values(), ids=NEEDS_COMPLETE_DATA)
def test_what_needs_complete_data_gives_a_remedy_that_works(call):
    spec = pmbvar.AsymmetricConjugate(1, cross_lag=0.1)
    for data, name, rows in ((LATE, "y1", "1997Q1 to 2001Q4"), (STOPPED, "y0", "1990Q1 to 1999Q2")):
        message = rf"needs complete data.*'{name}'.*all_rows=False \(--no-all-rows\).*{rows}"
        with pytest.raises((DataError, SpecError), match=message):
            call(spec, data)
        call(replace(spec, all_rows=False), data)
    for data in (LATE.assign(y0=LATE["y0"].drop("2000Q1")), as_released(FULL, {"y0": 13}), mixed()):
        with pytest.raises((DataError, SpecError), match=r"needs complete data.*'y0'") as error:
            call(spec, data)
        assert "all_rows" not in str(error.value)


@pytest.mark.parametrize("delays", [{"y0": 2, "y1": 1}, {"y0": 10, "y1": 1}])
def test_nowcasts_survive_every_conversion(delays):
    levels = 100 * np.exp(FULL.cumsum() / 200)
    data, count = as_released(pmbvar.transform(levels, "growth"), delays), delays["y0"]
    scenario = quick(data).forecast(4, conditions={"y0": 2.0}, random_seed=0)
    path = levels["y0"].reindex(pd.period_range("1990Q1", "2002Q4", freq="Q"))
    path.iloc[-4 - count :] = path.iloc[-5 - count] * np.exp(0.02 * np.arange(1, 5 + count))

    def doubled(history, paths):
        history = history.copy()
        for name in history.table:
            history.put(name, 2 * history.paths(name))
        return history, 2 * paths

    for result, expected in (
        (scenario.levels(), path[-4 - count :]),
        (scenario.year_on_year(), 100 * path.pct_change(4)[-4 - count :]),
        (converted(scenario.levels(), doubled), 2 * path[-4 - count :]),
        (scenario.levels().by_year(), path.resample("Y").mean()[-2 - count // 4 :]),
    ):
        table, baseline = result.summary(), result.baseline.summary()
        pd.testing.assert_series_equal(table["mean"]["y0"], expected, check_names=False)
        assert baseline.index.equals(table.index) and (baseline["sd"] > 1e-3).all()
        assert table.loc["y2"].index.equals(result.periods)
        assert len(table.loc["y1"]) == len(result.periods) + 1


@pytest.mark.parametrize("how", ["growth", 6, 7])
def test_a_level_that_is_released_after_a_gap_is_not_listed(how):
    levels = as_released(100 + FULL.cumsum(), {"y1": 2})
    levels.loc["2001Q3", "y0"] = np.nan
    forecast = quick(pmbvar.transform(levels, how)).forecast(1, random_seed=0).levels()
    assert listed(forecast, "y0") == ["2002Q1"]
    assert listed(forecast, "y1") == quarters("2001Q3", "2002Q1")


def test_a_quarterly_series_is_listed_from_its_last_published_quarter():
    data = as_released(mixed(rows=61), {"y0": 2, "y1": 2})  # to January, without the last quarter
    fit = quick(data, quarterly={"y0": "growth"})
    forecast = fit.forecast(2, random_seed=0)
    assert listed(forecast, "y0") == list(map(str, pd.period_range("2004-10", "2005-03", freq="M")))
    by_quarter, draws = forecast.by_quarter(), cells(forecast)
    assert listed(by_quarter, "y0") == listed(by_quarter, "y1") == ["2004Q4", "2005Q1"]
    assert listed(by_quarter, "y2") == ["2005Q1"]
    mean = pd.DataFrame(draws.mean(axis=0), pd.period_range("2000-01", "2005-03", freq="M"))
    table = by_quarter.summary()["mean"]
    np.testing.assert_allclose(table["y0"], figures(mean[0], "growth").dropna()[-2:])
    np.testing.assert_allclose(table["y1"], mean[1].resample("Q").mean()[-2:])
    for alone in (fit.forecast(1, random_seed=0).by_quarter(), by_quarter.by_year()):
        assert list(alone.summary().index.get_level_values("series")) == ["y0", "y1"]
        assert not len(alone.periods) and "2004" in repr(alone) and len(alone.plot().axes) == 3
    held = fit.forecast(2, conditions={"y0": [1.5]}, random_seed=0).by_quarter().summary()
    np.testing.assert_allclose(held.loc["y0"].iloc[0, [0, 1]], [1.5, 0], atol=1e-9)


def test_a_quarterly_series_that_stopped_takes_conditions_on_its_quarters():
    fit = quick(as_released(mixed(), {"y0": 9}), quarterly={"y0": "growth"})
    assert len(fit.data) == 60
    scenario = fit.forecast(3, conditions={"y0": {"2004": 1.5}}, random_seed=0)
    assert listed(scenario.by_quarter(), "y0") == quarters("2004Q2", "2005Q1")
    path = pd.Series(cells(scenario)[3, :60, 0], fit.data.index)
    expected = fit.data["y0"].dropna().tolist() + [1.5] * 3
    np.testing.assert_allclose(figures(path, "growth").dropna(), expected)


def test_bands_cover_the_nowcasts():
    scenario = quick(STOPPED).forecast(2, conditions={"y2": [9.0]}, random_seed=0)
    for axes, name in zip(scenario.plot(history=5, bands=[0.9]).axes, STOPPED, strict=True):
        lines, table = {line.get_label(): line for line in axes.lines}, scenario.summary().loc[name]
        np.testing.assert_allclose(lines["median"].get_ydata()[1:], table["50%"])
        np.testing.assert_allclose(
            lines["baseline"].get_ydata()[1:], scenario.baseline.summary()["50%"][name]
        )
        assert lines["median"].get_xdata()[-1] == 16
        assert lines["data"].get_ydata()[-1] == STOPPED[name].dropna().iloc[-1]
        corners = axes.collections[0].get_paths()[0].vertices
        np.testing.assert_allclose(
            corners[corners[:, 0] == 17 - len(table), 1].max(), table["95%"].iloc[0]
        )


def test_lists_and_numbers_start_at_each_series_own_period():
    fit = quick(STOPPED)
    stated = {"y0": {"1999": 1.0}, "y1": [4.0, 5.0], "y2": 6.0}
    table = fit.forecast(2, conditions=stated, condition_sd={"y1": [0.01]}, random_seed=0).summary()
    assert list(table["sd"]["y0"] == 0) == [True] * 2 + [False] * 10
    assert list(table["mean"]["y2"]) == [6, 6]
    assert 0 < table["sd"]["y1", "2001Q4"] < 0.02 and table["mean"]["y1", "2002Q1"] == 5
    with pytest.raises(DataError, match="'y2' is already released for 2000Q1"):
        fit.forecast(2, conditions={"y2": {"2000Q1": 1.0}})
    excluding = quick(STOPPED, exclude="2000Q2")
    with pytest.raises(DataError, match="only the periods after 2000Q2"):
        excluding.forecast(2, conditions={"y0": 1.0})
    held = excluding.forecast(2, conditions={"y0": {"2000Q3": 1.0}}).summary()
    assert held["mean"]["y0", "2000Q3"] == 1


def test_named_shocks_move_a_stopped_series_and_leave_the_data_alone():
    fit, held = quick(STOPPED), {"conditions": {"y0": {"2002Q1": 2.0}}, "random_seed": 0}
    draws, known = cells(fit.forecast(1, shocks="y0", **held)), STOPPED.notna().to_numpy()
    assert (draws[:, -1, 0] == 2).all() and (
        draws[:, :48][:, known] == FULL.to_numpy()[known]
    ).all()
    with pytest.raises(SpecError, match="cannot meet the condition on 'y0' in 1999Q3"):
        fit.forecast(1, shocks="y2", conditions={"y0": [2.0]})


def test_gathered_conditions_count_from_the_end_of_the_sample():
    fitted = state_of(fit := quick(STOPPED))
    design, rng = fitted.design, np.random.default_rng(0)
    given = beside_released(design, [Total(0, 40, (1.0,), 2.0), Total(1, 47, (1.0,), 3.0)], [0, 0])
    assert [one.last for one in given.totals[given.released :]] == [-7, 0]
    assert gather(design, design.ahead(3), given) is given
    whole = simulate_forecast(fitted, 3, np.empty((3, 0)), given, rng)
    assert str(whole.periods[0]) == "2001Q4"
    np.testing.assert_array_equal(
        cells(whole), cells(fit.forecast(2, conditions=given, random_seed=0))
    )
    assert (cells(whole)[:, [40, 47], [0, 1]] == [2, 3]).all()


def test_a_list_of_exog_covers_what_the_fit_lacks():
    exog = exog_for(RAGGED, 2).assign(gas=np.cos(np.arange(50)))
    fit = quick(RAGGED, exog[:48].assign(gas=exog["gas"][:47]))
    lists = {"oil": list(exog["oil"][48:]), "gas": list(exog["gas"][47:])}
    dated, undated = (fit.forecast(2, exog=one, random_seed=0).summary() for one in (exog, lists))
    pd.testing.assert_frame_equal(dated, undated)
    with pytest.raises(DataError, match=r"2 values .* oil, for 2002Q1 to 2002Q2, and 3 .* gas"):
        fit.forecast(2, exog={"oil": [1, 2, 3], "gas": [1, 2, 3]})
    fit = quick(RAGGED, exog[:48])
    forms = exog, exog.to_numpy()[48:], exog[48:].reset_index(drop=True)
    first, *others = (fit.forecast(2, exog=one, random_seed=0).summary() for one in forms)
    assert all(first.equals(other) for other in others)


def test_blocks_keep_the_nowcasts(monkeypatch):
    monkeypatch.setattr(in_blocks, "_BLOCK_NUMBERS", 2000)
    spec, stated = Minnesota(2, tightness=0.3), {"y0": [2.0]}
    sampling = spec.engine.sampling(draws=30, tune=5, chains=2, **SERIAL)
    design = spec.engine.prepare(spec.engine.design(STOPPED, None), sampling)
    forecast, text = in_blocks.forecast_in_blocks(spec, design, sampling, 2, conditions=stated)
    assert "in 4 blocks" in text
    for one, distinct in ((forecast, 1), (forecast.baseline, 60)):
        assert listed(one, "y0") == quarters("1999Q3", "2002Q2")
        assert [len(set(cells(one)[:, row, 0])) for row in (38, 47)] == [distinct, 60]


@pytest.mark.parametrize("all_rows", [True, False])
@pytest.mark.parametrize(("data", "count"), [(RAGGED, 2), (STOPPED, 10)], ids=["ragged", "stopped"])
def test_a_races_forecast_counts_from_the_latest_row(data, count, all_rows):
    data = data[["y0"]].join(pd.Series(np.cos(np.arange(48) ** 2), FULL.index, name="noise"))
    walk = {"walk": benchmarks.RandomWalk(all_rows=all_rows)}
    race = pmbvar.backtest(walk, data, start="1998", **SERIAL)
    today = race.forecast("walk", 2, random_seed=0)
    assert listed(today, "noise") == list(map(str, today.periods)) == ["2002Q1", "2002Q2"]
    assert len(listed(today, "y0")) == count + 2
    if all_rows and count == 10:  # its past errors tell nothing of another series'
        steps, changes = np.diff(cells(today)[:, 37:, 0]), data["y0"].diff()
        assert_mean_close(steps, 0)
        assert_mean_close(steps**2, (changes**2).mean())


def test_a_races_forecast_takes_exog_for_the_periods_after_the_data():
    exog = exog_for(RAGGED, 2)
    race = pmbvar.backtest({"ar": benchmarks.AR(1)}, RAGGED, exog[:48], start="2000", **SERIAL)
    forms = exog, {"oil": list(exog["oil"][48:])}
    pd.testing.assert_frame_equal(
        *(race.forecast("ar", 2, exog=e, random_seed=0).summary() for e in forms)
    )


def test_a_later_origin_knows_what_a_long_delay_has_released_since():
    old, new = (as_released(FULL[:stop], {"y0": 10}) for stop in (42, 46))
    fit, rng = one_draw(Minnesota(2), old, 1), np.random.default_rng(0)
    design, var = nowcasting.brought_up_to(fit._design, state_of(fit).var(), new)
    assert var.means.missing.shape == (1, 6)
    horizons, actual = [-9, -2, 1], np.ones((3, 1))
    found = nowcasting.moments(
        var, design, np.empty((5, 0)), horizons, np.array([0]), actual, rng, 1
    )
    mean, sd = (one[[36, 43, 46], 0] for one in kalman(fit, new.reindex(FULL.index)))
    np.testing.assert_allclose([found.mean[0, :, 0], found.sd[0, :, 0]], [mean, sd])


def test_a_backtest_with_the_longest_delay():
    raced = {"walk": benchmarks.RandomWalk(), "var": Minnesota(1), "sv": pmbvar.MinnesotaSV(1)}
    options = {"targets": "y0", "horizons": [-9, 1], "refit_every": 4, "draws": 10, "tune": 10}
    race = pmbvar.backtest(raced, FULL, start="1999", delays={"y0": 10}, **options, **SERIAL)
    assert race.failures.empty
    table = race.forecasts().query("model == 'walk'")
    np.testing.assert_allclose(table["mean"], FULL["y0"].shift(10)[table["origin"]])


def test_nowcast_and_news_of_a_series_that_stopped():
    fit = one_draw(Minnesota(2), STOPPED, 1000)
    newer = as_released(FULL, {"y0": 8})
    (mean, sd), after = kalman(fit, STOPPED), kalman(fit, newer)[0]
    draws = fit.nowcast("y0", "2000Q2", random_seed=0)
    assert stats.kstest(draws[0], stats.norm(mean[41, 0], sd[41, 0]).cdf).pvalue > 1e-3
    news = fit.news(newer, "y0", "2000Q2", progressbar=False)
    assert (news.before, news.after) == pytest.approx((mean[41, 0], after[41, 0]))

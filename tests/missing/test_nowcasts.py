"""Nowcasts, news and backtests with delays, against the Kalman smoother and plain regressions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbvar
from pmbvar import DataError, Minnesota, SpecError, benchmarks
from pmbvar.evaluation import nowcasting
from pmbvar.evaluation.origin import as_released
from pmbvar.results.fit import Fit, state_of
from tests.conftest import QUIET, assert_mean_close, exog_for, flat
from tests.missing.reference import RULES, mixed, monthly, smoothed, with_holes

FULL = with_holes(mixed(rows=48))
EXOG = exog_for(FULL, 6)
DELAYS = {"y0": 2, "y2": 1}
OLD, NEW = (as_released(FULL[:stop], DELAYS) for stop in (43, 46))
SERIAL = {"cores": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no value|converge|draws|explosive|one value a|one draw)"
)


@pytest.fixture(scope="module")
def single():
    """A fit with one draw, so that it is a Gaussian model."""
    spec = Minnesota(2, quarterly={"y0": "growth"}, all_rows=True, exclude="2001-09")
    return spec.fit(OLD, EXOG, draws=1, chains=1, **QUIET)


def repeated(fit, count):
    idata = fit.idata.copy()
    idata["posterior"] = (
        fit.idata["posterior"].dataset.isel(draw=[0] * count).assign_coords(draw=range(count))
    )
    return Fit(fit.spec, fit._design, idata)


def kalman(fit, table, last):
    """The mean and sd of y0's figure for the quarter that ends in the row `last`."""
    table = table.reindex(EXOG.index[: max(last + 1, len(table))])
    drift = flat(fit, "intercept")[0] + EXOG.to_numpy() @ flat(fit, "exog_coefs")[0].T
    given = drift, flat(fit, "coefs")[0], [flat(fit, "covariance")[0]] * len(table), "growth"
    mean, covariance = smoothed(fit._design, table, *given)
    cells, weights = 3 * np.arange(last - 4, last + 1), RULES["growth"]
    return mean[cells] @ weights, np.sqrt(abs(weights @ covariance[np.ix_(cells, cells)] @ weights))


def test_nowcasts_are_the_kalman_smoothers(single):
    fit = repeated(single, 2000)
    for period, last in (("2003Q2", 41), ("2003Q3", 44), ("2004Q1", 50)):
        draws, (mean, sd) = (
            fit.nowcast("y0", period, exog=EXOG, random_seed=0),
            kalman(single, OLD, last),
        )
        assert draws.dims == ("chain", "draw")
        assert stats.kstest(draws[0], stats.norm(mean, sd).cdf).pvalue > 1e-3
    np.testing.assert_allclose(fit.nowcast("y0", "2003Q1"), OLD["y0"]["2003-03"])
    np.testing.assert_allclose(fit.nowcast("y1", "2003Q2"), OLD["y1"]["2003-04":"2003-06"].mean())


@pytest.mark.parametrize(("period", "last"), [("2003Q2", 41), ("2003Q3", 44), ("2004Q1", 50)])
def test_news_is_the_change_in_the_kalman_smoothers_mean(single, period, last):
    newer = NEW.copy()
    newer.loc["2003-06", "y1"] += 1
    newer.loc["2002-12", "y2"] -= 2
    newer.loc["2003-03", "y0"] += 0.5
    newer.loc["2001-10", "y2"] = 0.7  # an old gap is filled
    news = single.news(newer, "y0", period, exog=EXOG)
    assert news.before == pytest.approx(kalman(single, OLD, last)[0])
    assert news.after == pytest.approx(kalman(single, newer, last)[0])
    table = news.table.set_index(["series", "period"])
    assert table["impact"].sum() == pytest.approx(news.after - news.before)
    revisions = table[table["kind"] == "revision"]
    assert dict(revisions["surprise"]) == pytest.approx(
        {("y1", "2003-06"): 1, ("y2", "2002-12"): -2, ("y0", "2003Q1"): 0.5}
    )
    assert len(table) == newer.count().sum() - OLD.count().sum() + 3
    for (name, when), row in table.iloc[::2].iterrows():
        nudged = (newer if row["kind"] == "release" else OLD).copy()
        base = kalman(single, nudged, last)[0]
        nudged.loc[pd.Period(when).asfreq("M"), name] += 1
        assert row["weight"] == pytest.approx(kalman(single, nudged, last)[0] - base, abs=1e-7)


@pytest.mark.parametrize(
    "kind", [pmbvar.MinnesotaSV, pmbvar.SparseFactorSV, pmbvar.AsymmetricConjugate]
)
@pytest.mark.slow
def test_news_starts_from_the_nowcast_and_ends_near_that_of_a_new_fit(kind):
    data, spec = mixed(rows=240), kind(lags=1, quarterly={"y0": "growth"})
    data.loc["2019-08":, "y1"] += 3
    old, new = (as_released(data[:stop], DELAYS) for stop in (235, 237))
    fit, refit = (spec.fit(table, draws=300, tune=100, chains=1, **QUIET) for table in (old, new))
    news, draws = fit.news(new, "y0", "2019Q3"), fit.nowcast("y0", "2019Q3", random_seed=0)
    assert_mean_close(draws.to_numpy().ravel(), news.before)
    assert (
        abs(news.after - refit.nowcast("y0", "2019Q3", random_seed=0).mean()) < 0.25 * draws.std()
    )
    assert abs(news.after - news.before) > 0.5 * draws.std()
    labels = [text.get_text() for text in news.plot(most=2).axes[0].get_yticklabels()]
    assert (labels[0], labels[3]) == (f"before: {news.before:.3g}", "1 more")


def test_news_of_complete_quarterly_data_and_of_nothing(data):
    fit = pmbvar.AsymmetricConjugate(1, moving_average=0.3).fit(data[:-1], draws=400, **QUIET)
    news = fit.news(data[30:], "y1", "2004Q4")
    assert news.after == pytest.approx(data["y1"].iloc[-1]) and len(news.table) == 3
    assert_mean_close(fit.nowcast("y1", "2004Q4", random_seed=0).to_numpy().ravel(), news.before)
    quiet = fit.news(data[:-1], "y1", "2004Q4")
    assert quiet.table.empty and quiet.before == quiet.after == pytest.approx(news.before)


def test_a_level_after_a_gap_is_news_and_so_is_the_gaps_own():
    levels = 100 + monthly().cumsum()
    holed = levels.copy()
    holed.iloc[-2, 0] = np.nan
    old, gap, whole = (
        pmbvar.transform(table, "difference") for table in (holed[:-1], holed, levels)
    )
    spec, options = Minnesota(1), {"draws": 20, **QUIET}
    table = spec.fit(old, **options).news(gap, "y0", "2005-01").table
    assert table["period"].iloc[-1] == "2004-11 to 2004-12"
    assert table["actual"].iloc[-1] == pytest.approx(whole["y0"][-2:].sum())
    assert spec.fit(gap, **options).news(whole, "y0", "2004-12").after == pytest.approx(
        whole["y0"].iloc[-1]
    )


@pytest.mark.parametrize(
    ("newer", "message"),
    [
        (NEW.drop(columns="y1"), "no series 'y1'"),
        (NEW[:40], "no value for 'y1' in 2003-05.*newer ones"),
        (NEW.reset_index(drop=True), "same calendar"),
        (NEW.assign(y0=4 * NEW["y0"]), "'y0' differ from the fit's throughout"),
        (NEW.assign(y1=np.nan), "no value for 'y1'"),
        (NEW.replace(NEW["y1"].iloc[-1], np.inf), "'y1' is infinite"),
    ],
)
def test_bad_newer_data(single, newer, message):
    with pytest.raises(DataError, match=message):
        single.news(newer, "y0", "2003Q3", exog=EXOG)


def test_newer_data_may_be_the_last_rows_and_say_what_gives_no_news(single):
    assert single.news(OLD[-2:], "y0", "2003-08", exog=EXOG).before == pytest.approx(
        kalman(single, OLD, 44)[0]
    )
    with pytest.warns(UserWarning, match="a revision of exog gives no news"):
        single.news(OLD, "y0", "2003Q3", exog=EXOG.add(EXOG.index.year == 2001, axis=0))
    days = monthly().set_axis(pd.bdate_range("2020-01-06", periods=60))
    fit = Minnesota(1).fit(days.drop(days.index[-4]), draws=2, **QUIET)
    with pytest.warns(UserWarning, match="took 2020-03-24 for a holiday"):
        fit.news(days, "y0", "2020-03-30")


def test_a_later_origins_moments_are_the_kalman_smoothers(single):
    design, var = nowcasting.brought_up_to(single._design, state_of(single).var(), NEW)
    rng = np.random.default_rng(0)
    later, actual = EXOG.to_numpy()[len(design.data) :], np.array([[1.0], [2.0]])
    found = nowcasting.moments(var, design, later, [-1, 2], np.array([0]), actual, rng, 1)
    expected = np.array([kalman(single, NEW, last) for last in (44, 47)])
    np.testing.assert_allclose(np.hstack([found.mean[0], found.sd[0]]), expected)
    np.testing.assert_allclose(found.joint[0], stats.norm(*expected.T).logpdf(actual[:, 0]))


RACED = {
    "ar": benchmarks.AR(1),
    "walk": benchmarks.RandomWalk(),
    "favar": benchmarks.FAVAR(1, 1),
    "gibbs": benchmarks.IndependentMinnesota(1),
    "var": Minnesota(1, quarterly={"y0": "growth"}),
    "sv": pmbvar.MinnesotaSV(1, quarterly={"y0": "growth"}),
}
OPTIONS = {"start": "2004Q3", "refit_every": 4, "draws": 10, "tune": 10, "chains": 1, **SERIAL}


@pytest.fixture(scope="module")
def race():
    return pmbvar.backtest(RACED, mixed(), targets="y0", delays=DELAYS, **OPTIONS)


def test_nowcasts_are_scored_by_month_of_the_quarter(race):
    assert race.failures.empty
    scores = race.pool().scores("ar").query("model == 'sv'")
    assert list(scores["month"]) == [3, 2, 1] and (scores["forecasts"] == 2).all()
    table, gdp = race.forecasts().set_index(["model", "origin"]), mixed()["y0"].dropna().to_numpy()
    # In July the last figure out is the first quarter's, and in August the second's.
    assert list(table["mean"]["walk"][:2]) == pytest.approx([gdp[-4], gdp[-3]])
    slope, intercept = np.polyfit(gdp[:-4], gdp[1:-3], 1)
    assert table["mean"]["ar"].iloc[1] == pytest.approx(intercept + slope * gdp[-3])
    assert np.isfinite(race.ranking("ar", horizon=0)["ratio"]).all()
    today = race.pool("equal", ["var", "sv"]).forecast("equal", 3, random_seed=0).by_quarter()
    assert today.periods[0] == pd.Period("2005Q1") and today.draws[..., 0].std() > 0.3


def test_an_origin_sees_only_what_was_released(race):
    data, before = mixed(), race.forecasts()
    known = as_released(data[:"2004-10"], DELAYS).reindex(data.index)
    after = pmbvar.backtest(
        RACED, known.fillna(data + 9), targets="y0", delays=DELAYS, **OPTIONS
    ).forecasts()
    early = before["origin"] <= "2004-10"
    np.testing.assert_array_equal(before["mean"][early], after["mean"][early])
    assert (before["mean"] != after["mean"])[~early].all()


def test_a_races_forecast_keeps_a_quarterly_series_rule():
    levels = 100 * np.exp(monthly().cumsum() / 200)
    gdp = levels[["y0"]].resample("Q").mean()[:-3]
    data = pmbvar.transform(pmbvar.join(levels[["y1"]][:-7], gdp), "growth")
    race = pmbvar.backtest(
        {"walk": RACED["walk"]}, data, start="2003Q3", targets="y0", delays={"y1": 1}, **SERIAL
    )
    assert set(race.scores()["month"]) == {1, 2}
    today, last = race.forecast("walk", 9, random_seed=0), data["y0"].dropna().iloc[-1]
    quarters = today.by_quarter().draws.to_numpy()[0, ..., 1]
    assert_mean_close(quarters, last)
    np.testing.assert_allclose(today.by_year().draws[0, :, 0, 1], (last + quarters.sum(axis=1)) / 4)
    expected = gdp["y0"].iloc[-1] * np.exp(quarters.cumsum(axis=1) / 100)
    np.testing.assert_allclose(today.levels().by_quarter().draws[0, ..., 1], expected)


def test_a_level_after_a_gap_counts_between_refits_once_it_is_released():
    def means(jump):
        levels = 100 + monthly().cumsum()
        levels.loc["2004-08", "y1"] = np.nan
        levels.loc["2004-09":, "y1"] += jump
        options = OPTIONS | {"refit_every": 9, "delays": {"y1": 1}, "targets": "y0"}
        race = pmbvar.backtest(
            {"it": Minnesota(2)}, pmbvar.transform(levels, "difference"), **options
        )
        return race.forecasts().set_index("origin")["mean"]

    same = means(0) == means(20)
    assert same[:"2004-09"].all() and not same["2004-10"]


def test_only_observed_outcomes_are_scored():
    data = monthly()
    data.loc["2004-06", "y1"] = data.loc[:"2003-09", "y2"] = np.nan
    models = {"ar": benchmarks.AR(1, all_rows=True), "var": Minnesota(1, all_rows=True)}
    with pytest.warns(UserWarning, match=r"'y2' \(6\) has too few values"):
        race = pmbvar.backtest(
            models, data, horizons=(1, 2), **OPTIONS | {"start": "2004-02"}
        ).pool()
    assert race.failures.empty
    scores, table = race.scores("ar"), race.forecasts()
    assert list(scores.query("model == 'var' and horizon == 1")["forecasts"]) == [11, 10, 5]
    assert (
        table[["actual", "mean", "crps", "log_score", "joint_log_score", "energy_score"]]
        .notna()
        .all(axis=None)
    )
    errors = (
        table.eval("(actual - mean) ** 2")
        .groupby([table["model"], table["series"], table["horizon"]])
        .mean()
        ** 0.5
    )
    np.testing.assert_allclose(
        scores.set_index(["model", "series", "horizon"])["rmsfe"][errors.index], errors
    )
    assert race.joint_scores("ar").query("model == 'var'").notna().all(axis=None)
    race.plot_cumulative("ar", series="y2"), race.plot_calibration()
    june = table.query("model == 'ar' and series == 'y1' and horizon == 1")
    june = june[june["origin"] == "2004-06"]
    y = data["y1"][:"2004-05"].to_numpy()
    slope, intercept = np.polyfit(y[:-1], y[1:], 1)
    assert june["mean"].item() == pytest.approx(intercept + slope * (intercept + slope * y[-1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": {"y9": 1}}, "no series for delays named"),
        ({"delays": {"y0": -1}}, "at least 0"),
        ({"delays": {"y0": 1}, "horizons": [-1]}, "horizons must be a whole number of at least 0"),
        ({"horizons": [0]}, "at least 1"),
    ],
)
def test_bad_delays(options, message):
    with pytest.raises(SpecError, match=message):
        pmbvar.backtest({"ar": benchmarks.AR()}, monthly(), start="2004", **options)

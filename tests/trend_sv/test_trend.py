"""What a user gets from `parts.Trend`, and from a window."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pmbvar
from pmbvar import BVAR, DataError, SpecError, TrendSV, parts
from tests.conftest import QUIET, assert_mean_close, flat, simulate

SHORT = {"draws": 150, "tune": 100, "chains": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def drifting(rows=160, frequency="Q", seed=0):
    """The mean of `a` falls from 6 to 2, and that of `b` stays at 1."""
    rng, truth = np.random.default_rng(seed), np.linspace(6, 2, rows)
    noise = rng.standard_normal((rows, 2))
    index = pd.period_range("1980", periods=rows, freq=frequency)
    return pd.DataFrame({"a": truth + noise[:, 0], "b": 1 + noise[:, 1]}, index), truth


def far(fit, name, horizon=40):
    return np.median(fit.forecast(horizon, random_seed=0).draws.sel(series=name)[..., -4:])


@pytest.mark.parametrize("errors", [parts.Constant(), parts.SV(), parts.FactorSV()], ids=repr)
def test_it_follows_a_falling_mean_where_an_intercept_returns_to_the_average(errors):
    data, truth = drifting()
    fit = BVAR(1, errors=errors, mean=parts.Trend()).fit(data, **SHORT)
    assert np.sqrt(np.mean((fit.trend("a").mean(("chain", "draw"))[:, 0] - truth) ** 2)) < 0.35
    assert far(fit, "a") == pytest.approx(2, abs=0.7)
    assert far(BVAR(1, errors=errors).fit(data, **SHORT), "a") > 3.3
    xr.testing.assert_allclose(fit.long_run_means(), fit.trend()[:, :, -1].drop_vars("period"))
    assert len(fit.plot_trend().axes) >= 2


def test_the_trend_of_a_persistent_series_lies_among_its_values():
    data = pmbvar.datasets.us_quarterly().loc[:"2024", ["UNRATE", "GS10"]]
    fit = TrendSV().fit(data, **SHORT)
    low, middle = fit.long_run_means().quantile([0.05, 0.5], ["chain", "draw"]).to_numpy()
    assert (low > 0).all() and (middle > data["2005":].min()).all()
    assert (middle < data["2005":].quantile(0.75)).all()


def test_the_bands_widen_as_the_trend_wanders():
    fit = BVAR(1, mean=parts.Trend(pace=1)).fit(drifting()[0], **SHORT | {"draws": 1500})
    paths = fit.forecast(200, random_seed=0).draws.to_numpy()[0]
    change, shock = paths[:, -1] - paths[:, 49], flat(fit, "trend_shock")
    noise = np.einsum("sii->si", flat(fit, "covariance"))
    assert_mean_close(change**2 - 150 * shock**2 - 2 * noise, 0)


def test_a_level_that_grows_keeps_growing_at_its_recent_pace():
    data = drifting()[0].cumsum()
    fit = TrendSV(window=None).fit(data, **SHORT)
    assert fit.idata["constant_data/trend_order"].to_numpy().tolist() == [2, 2]
    path = fit.forecast(9, random_seed=0).summary()["50%"]
    assert (path["a"].iloc[-1] - path["a"].iloc[0]) / 8 == pytest.approx(2, abs=0.7)
    assert (path["b"].iloc[-1] - path["b"].iloc[0]) / 8 == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("errors", [parts.Constant(), parts.SV()], ids=repr)
def test_a_target_is_in_percent_a_year(errors):
    prices = 100 * np.exp(drifting()[0].cumsum() / 400)
    data = pmbvar.transform(prices, "growth")
    spec = BVAR(1, errors=errors, mean=parts.Trend({"a": (3.5, 0.01)}))
    fit = spec.fit(data, **SHORT)
    assert 4 * flat(fit, "trend")[:, -1, 0].mean() == pytest.approx(100 * np.log(1.035), abs=0.02)
    assert 4 * far(fit, "a") == pytest.approx(3.44, abs=0.4)
    assert "the trend of a is 3.5% a year" in str(fit.summary())


def test_a_survey_ties_the_trend_in_its_periods_and_a_backtest_sees_no_later_one(tmp_path):
    data = drifting()[0]
    survey = pd.Series([3.0, np.nan, 3.0], pd.PeriodIndex(["2000Q1", "2005Q1", "2019Q4"], freq="Q"))
    spec = TrendSV(1, targets={"b": (survey, 0.01)}, window=None)
    fit = spec.fit(data, **SHORT)
    np.testing.assert_allclose(flat(fit, "trend")[:, [80, -1], 1].mean(axis=0), 3, atol=0.02)
    fit.save(tmp_path / "fit.nc")
    assert pmbvar.load(tmp_path / "fit.nc").spec == fit.spec
    earlier = replace(spec, targets={"b": (survey[:1], 0.01)})
    options = {"start": "2019Q3", "end": "2019Q3", "cores": 1, **SHORT}
    means = pmbvar.backtest({"all": spec, "earlier": earlier}, data, **options).forecasts()
    np.testing.assert_allclose(*(rows["mean"] for _, rows in means.groupby("model")))


def test_a_quarterly_series_in_a_monthly_table_has_a_trend_too():
    data, truth = drifting(300, "M")
    months = data["a"].rolling(3).mean()
    data["a"] = months.where(data.index.month % 3 == 0)
    fit = TrendSV(2, quarterly={"a": "mean"}, window=None).fit(data, **SHORT)
    assert np.sqrt(np.mean((fit.trend("a").mean(("chain", "draw"))[:, 0] - truth) ** 2)) < 0.4
    assert float(fit.nowcast("a", "2007Q4", random_seed=0).median()) == pytest.approx(2, abs=0.7)


def test_units_only_rescale_the_results():
    data = drifting(60)[0]
    one, other = (
        TrendSV(2).fit(table, **SHORT | {"draws": 10, "tune": 5}).forecast(4, random_seed=0).draws
        for table in (data, data * [1e4, 1e-3] + [5, 1])
    )
    np.testing.assert_allclose((other - [5, 1]) / [1e4, 1e-3], one, atol=0.02)


def test_the_history_adds_up_with_the_trend_in_its_baseline():
    data = drifting(60)[0]
    data.iloc[40, 0] += 25
    fit = TrendSV(2).fit(data, **SHORT | {"draws": 10})
    total = fit.historical_decomposition().draws.sum("shock")
    np.testing.assert_allclose(total, np.broadcast_to(data[2:], total.shape), atol=1e-4)


@pytest.mark.parametrize(
    ("frequency", "rows", "window", "expected"),
    [
        ("Q", 200, "auto", 80),
        ("M", 400, "auto", 240),
        ("Y", 100, "auto", 80),
        ("Q", 60, "auto", 58),
        ("Q", 200, 30, 30),
    ],
)
def test_a_window_has_the_latest_periods(frequency, rows, window, expected):
    data = drifting(rows, frequency)[0]
    fit = pmbvar.Minnesota(2, window=window).fit(data, draws=5, **QUIET)
    cut = pmbvar.Minnesota(2).fit(data[-expected - 2 :], draws=5, **QUIET)
    xr.testing.assert_equal(fit.idata, cut.idata)


def test_a_window_widens_for_what_it_could_not_estimate():
    data = drifting()[0]

    def first(table, exog=None, **settings):
        return pmbvar.Minnesota(2, window=40, **settings).engine.design(table, exog).data.index[0]

    assert first(data) == data.index[-42]
    assert first(data, exclude="2015:2016") == data.index[-50]
    assert first(data.assign(b=data["b"][:100])) <= data.index[90]
    assert first(data.assign(b=data["b"].where(data.index < "2000", 0))) < pd.Period("2000Q1")
    assert first(
        data, pd.DataFrame({"dummy": data.index == "1990Q1"}, data.index, dtype=float)
    ) < pd.Period("1990Q1")


def test_a_window_has_four_rows_for_each_series():
    design = pmbvar.Minnesota(1, window="auto").engine.design(simulate(30, 150), None)
    assert len(design.periods) == 120


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: parts.Trend({"a": 2}), SpecError, "a mean and an sd"),
        (lambda: parts.Trend({"a": ({"2000": "high"}, 1)}), SpecError, "for 2000"),
        (lambda: parts.Trend(pace=100), SpecError, "pace must lie"),
        (lambda: TrendSV(intercept=False), SpecError, "intercept=True"),
        (lambda: TrendSV(window="long"), SpecError, "window"),
        (lambda: TrendSV(targets={"z": (2, 1)}).fit(drifting()[0]), SpecError, "z"),
        (
            lambda: TrendSV(targets={"a": ({"soon": 2}, 1)}).fit(drifting()[0]),
            (SpecError, DataError),
            "soon",
        ),
    ],
)
def test_bad_settings(make, error, words):
    with pytest.raises(error, match=words):
        make()

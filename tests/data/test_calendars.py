"""Fiscal years, trading days and old dates, from the data to the results."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar import Minnesota, backtest, benchmarks
from pmbvar.cli import main
from tests.conftest import QUIET, exog_for, simulate

DATA = simulate(2, 40)  # 1990Q1 to 1999Q4
SPEC = Minnesota(1, tightness=0.2)


@pytest.fixture(params=["Q-JUN", "Q-MAR", "Q-JAN"])
def fiscal(request):
    """The same values under the same labels, so every result must be the same too."""
    return DATA.set_axis(pd.period_range("1990Q1", periods=40, freq=request.param))


@pytest.mark.parametrize("typed", ["2000Q3", "2000-Q3", "Q3 2000", "2000q3"])
def test_a_condition_lands_in_the_fiscal_quarter(fiscal, typed):
    forecast = SPEC.fit(fiscal, draws=5, **QUIET).forecast(8, conditions={"y0": {typed: 7}})
    assert np.isclose(forecast.draws[0, 0, :, 0], 7).nonzero()[0].tolist() == [2]


def test_a_day_and_a_period_of_another_calendar_keep_their_place_in_time():
    fit = SPEC.fit(DATA.set_axis(pd.period_range("1990Q1", periods=40, freq="Q-JUN")), **QUIET)
    by_day = fit.forecast(8, conditions={"y0": {"2000-02-15": 7}}).summary().loc["y0"]
    assert str(by_day["sd"].idxmin()) == "2000Q3"
    with pytest.warns(UserWarning, match="starts in the data's 2000Q3"):
        fit.forecast(8, conditions={"y0": {pd.Period("2000Q1"): 7}})


@pytest.mark.parametrize("exclude", ["1995Q2", "1995Q2:1996Q1", "1997"])
def test_exclude_is_in_fiscal_periods(fiscal, exclude, tmp_path):
    spec = Minnesota(1, tightness=0.2, exclude=exclude)
    assert spec.log_marginal_likelihood(fiscal) == spec.log_marginal_likelihood(DATA)
    spec.fit(fiscal, draws=5, **QUIET).save(tmp_path / "fit.nc")
    loaded = pmbvar.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded._design.excluded, spec.engine.design(DATA, None).excluded)


def test_a_backtest_starts_and_ends_in_fiscal_periods(fiscal):
    race = backtest({"ar": benchmarks.AR(1)}, fiscal, start="1998Q2", end="1999", cores=1, **QUIET)
    periods = race.forecasts()["period"]
    assert (str(periods.min()), str(periods.max())) == ("1998Q2", "1999Q4")
    assert set(race.scores(start="1999Q2")["forecasts"]) == {3}


def test_a_scenario_file_is_in_fiscal_periods(fiscal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SPEC.fit(fiscal, draws=5, **QUIET).save("fit.nc")
    (tmp_path / "s.csv").write_text("date,y0\n2000Q3,7\n2000Q4,7\n")
    assert main(["forecast", "fit.nc", "--scenario", "s.csv", "--output", "t.csv"]) == 0
    assert pd.read_csv("t.csv").query("abs(mean - 7) < 1e-9")["time"].tolist() == [
        "2000Q3",
        "2000Q4",
    ]


def test_exog_on_timestamps_joins_fiscal_data(fiscal):
    exog = exog_for(fiscal)
    assert SPEC.log_marginal_likelihood(fiscal, exog.to_timestamp()) == (
        SPEC.log_marginal_likelihood(fiscal, exog)
    )


@pytest.mark.filterwarnings("ignore:The sample")
def test_trading_days_from_levels_to_a_reloaded_forecast(tmp_path):
    days = pd.bdate_range(end="2023-07-06", periods=45).drop(["2023-05-29", "2023-07-04"])
    levels = (100 + simulate(2, 43).cumsum()).set_axis(days)
    data = pmbvar.transform(levels.assign(y1=levels["y1"][:"2023-06-30"]), "difference")
    assert data.loc["2023-05-30", "y0"] == levels["y0"].diff()["2023-05-30"]
    SPEC.fit(data, draws=5, **QUIET).save(tmp_path / "fit.nc")
    forecast = pmbvar.load(tmp_path / "fit.nc").forecast(1).levels()
    assert list(forecast.summary().loc["y1"].index) == [*days[-3:], pd.Timestamp("2023-07-07")]
    assert list(forecast.summary().loc["y0"].index) == [pd.Timestamp("2023-07-07")]
    np.testing.assert_allclose(forecast._history.table["y0"][-3:], levels["y0"][-3:])
    race = backtest({"ar": benchmarks.AR(1)}, data, start="2023-05-26", cores=1, **QUIET)
    assert list(race.forecasts()["period"].unique()[:2]) == list(days[days >= "2023-05-26"][:2])


@pytest.mark.parametrize(("first", "frequency"), [("1270", "Y"), ("1670Q1", "Q"), ("2260-01", "M")])
def test_a_fit_of_any_century_reloads(first, frequency, tmp_path):
    data = DATA.set_axis(pd.period_range(first, periods=40, freq=frequency))
    fit = SPEC.fit(data, draws=5, **QUIET)
    fit.save(tmp_path / "fit.nc")
    tables = [
        f.forecast(2, random_seed=0).summary() for f in (fit, pmbvar.load(tmp_path / "fit.nc"))
    ]
    pd.testing.assert_frame_equal(*tables)
    assert tables[1].index[0][1] == data.index[-1] + 1

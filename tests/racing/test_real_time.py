"""Races on vintages, against figures that are worked out by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar import DataError, SpecError, benchmarks
from pmbvar.racing.day import Day
from tests.racing.economy import CPI, DAYS, FIRST_GDP, GDP, RATE, long_table, table_on

OPTIONS = {"start": "2009", "end": "2009", "cores": 1, "progressbar": False}
AR = {"AR": benchmarks.AR()}
STAFF = pd.DataFrame(
    [
        (f"2009Q{k}", name, h, value + h / 10)
        for k in (1, 2, 3, 4)
        for h in range(5)
        for name, value in (("GDP", 2.5), ("CPI", 2.0))
    ],
    columns=["survey", "series", "horizon", "value"],
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(table, folder):
    table.to_csv(folder / "vintages.csv", index=False)
    return pmbvar.read_vintages(folder / "vintages.csv")


@pytest.fixture(scope="module")
def vintages(tmp_path_factory):
    return read(long_table(), tmp_path_factory.mktemp("vintages"))


@pytest.fixture(scope="module")
def race(vintages):
    return pmbvar.backtest(AR, vintages, rivals={"staff": STAFF}, **OPTIONS)


def annualised(now, before):
    return 100 * ((now / before) ** 4 - 1)


def cell(race, model, series, horizon, day=DAYS[4]):
    table = race.forecasts().set_index(["model", "series", "horizon", "day"])
    return table.loc[model, series, horizon, day]


def test_the_outcomes_are_the_figures_that_people_quote(race):
    prices = CPI.groupby(CPI.index.asfreq("Q")).mean()
    assert cell(race, "AR", "CPI", 2)["actual"] == pytest.approx(
        annualised(prices["2009Q3"], prices["2009Q2"])
    )
    assert cell(race, "staff", "GDP", 0)[["period", "forecast"]].tolist() == [
        pd.Period("2009Q1"),
        2.5,
    ]
    assert race.units["CPI"] == "% on the previous quarter, annualised"
    assert repr(race) == "<RealTimeBacktest of AR, staff: 4 days, 2009-02-15 to 2009-11-15>"


@pytest.mark.parametrize(
    ("truth", "level"),
    [
        ("first", FIRST_GDP),
        ("1 quarter", FIRST_GDP),
        ("2009-06", FIRST_GDP),
        ("2 quarters", GDP),
        ({"CPI": "first"}, GDP),
    ],
)
def test_the_truth_is_the_release_that_is_chosen(vintages, truth, level):
    race = pmbvar.backtest(AR, vintages, truth=truth, horizons=[0], **OPTIONS | {"end": "2009Q1"})
    assert cell(race, "AR", "GDP", 0)["actual"] == pytest.approx(
        annualised(level["2009Q1"], GDP["2008Q4"])
    )


def test_the_scores_are_those_of_the_forecasts(race):
    errors = [cell(race, k, "GDP", 1, day) for k in ("AR", "staff") for day in DAYS[4:8]]
    errors = np.reshape([one["forecast"] - one["actual"] for one in errors], (2, 4))
    row = race.scores("staff").query("model == 'AR' and series == 'GDP' and horizon == 1").iloc[0]
    ours, theirs = np.sqrt((errors**2).mean(axis=1))
    assert row[["rmsfe", "rmsfe_ratio", "bias"]].tolist() == pytest.approx(
        [ours, ours / theirs, errors[0].mean()]
    )
    assert np.isnan(row["crps_ratio"]) and race.ranking("staff").loc["staff", "rmsfe_ratio"] == 1
    assert set(race.scores(start="2009Q3")["forecasts"]) <= {1, 2}
    year = cell(race.years(), "staff", "GDP", 4)
    assert year["forecast"] == pytest.approx(2.75)
    assert year["actual"] == pytest.approx(
        np.mean([cell(race, "AR", "GDP", h)["actual"] for h in (1, 2, 3, 4)])
    )


def test_a_models_forecast_is_the_outlooks_on_that_days_data(vintages):
    spec = pmbvar.Minnesota(2, tightness=0.2)
    race = pmbvar.backtest(
        {"it": spec}, vintages, chains=1, tune=100, **OPTIONS | {"end": "2009Q1"}
    )
    page = pmbvar.outlook(
        table_on(DAYS[4]), model=spec, growth="annualised", backtest=0, draws=300, progressbar=False
    )
    for name in ("GDP", "CPI", "rate"):
        ours, theirs = cell(race, "it", name, 1), page.forecast.loc[name, "2009Q2"]
        np.testing.assert_allclose(
            ours[["lower", "forecast", "upper"]].astype(float),
            theirs[["5%", "50%", "95%"]],
            atol=0.2 * theirs["sd"],
        )
        z = (ours["actual"] - theirs["mean"]) / theirs["sd"]
        normal = np.abs(z - np.random.default_rng(0).standard_normal(10**5)).mean() - np.pi**-0.5
        assert ours["crps"] == pytest.approx(theirs["sd"] * normal, abs=0.1 * theirs["sd"])


def test_no_forecast_sees_a_later_vintage(race, tmp_path):
    table = long_table()
    table.loc[table["realtime_start"] > DAYS[5].date(), "value"] *= 1.004
    other = pmbvar.backtest(AR, read(table, tmp_path), rivals={"staff": STAFF}, **OPTIONS)
    one, two = (
        each.forecasts().query("model == 'AR'").set_index("day")["forecast"]
        for each in (race, other)
    )
    np.testing.assert_allclose(one[: DAYS[5]], two[: DAYS[5]], rtol=1e-9)
    assert not np.allclose(one[DAYS[6]], two[DAYS[6]])


def test_years_and_months_can_be_scored(vintages):
    staff = pd.DataFrame({"made": "2009-02-20", "period": ["2009", "2010"], "rate": [4.0, 4.5]})
    race = pmbvar.backtest(AR, vintages, rivals={"staff": staff}, by="year", **OPTIONS)
    row = cell(race, "staff", "rate", 0, pd.Timestamp("2009-02-20"))
    assert (row["actual"], row["forecast"]) == (pytest.approx(RATE["2009"].mean()), 4)
    assert race.scores("staff")["horizon"].unique().tolist() == [0]  # 2010 is not over
    race = pmbvar.backtest(
        AR, vintages, by="month", targets="CPI", horizons=[-1, 0], growth="year-on-year", **OPTIONS
    )
    assert cell(race, "AR", "CPI", -1)["actual"] == pytest.approx(
        100 * (CPI["2009-01"] / CPI["2008-01"] - 1)
    )


def test_a_folder_keeps_the_forecasts_whatever_the_truth(vintages, tmp_path, monkeypatch):
    first = pmbvar.backtest(AR, vintages, folder=tmp_path, **OPTIONS)
    monkeypatch.setattr(Day, "forecast", lambda day: 1 / 0)
    again = pmbvar.backtest(AR, vintages, folder=tmp_path, truth="first", **OPTIONS)
    pd.testing.assert_series_equal(*(one.forecasts()["forecast"] for one in (first, again)))
    with pytest.raises(DataError, match=r"AR failed on every day.*ZeroDivisionError"):
        pmbvar.backtest(AR, vintages, folder=tmp_path, random_seed=1, **OPTIONS)


def test_a_rival_in_other_units_is_pointed_out(vintages):
    with pytest.warns(UserWarning, match="must be in the race's units"):
        pmbvar.backtest(
            AR, vintages, rivals={"staff": STAFF.eval("value = value / 100")}, **OPTIONS
        )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"truth": "best"}, SpecError, '"first", "latest"'),
        ({"by": "month"}, SpecError, "shorter than the periods of GDP"),
        ({"delays": {"GDP": 1}}, SpecError, "not for vintages"),
        ({"refit_every": 4}, SpecError, "must be 1"),
        ({"start": "2031", "end": None}, DataError, "no forecast to make"),
        ({"rivals": {"AR": STAFF}}, SpecError, "both named"),
        ({"rivals": {"staff": STAFF.assign(series="X" + STAFF["series"])}}, DataError, "--rename"),
    ],
)
def test_bad_options(vintages, options, error, words):
    with pytest.raises(error, match=words):
        pmbvar.backtest(AR, vintages, **OPTIONS | options)


def test_a_table_takes_no_rivals(data):
    with pytest.raises(SpecError, match="rivals is for the result of read_vintages"):
        pmbvar.backtest(AR, data, start="2003", rivals={"staff": STAFF})


def test_the_command(run, race):
    long_table().to_csv("vintages.csv", index=False)
    STAFF.replace({"GDP": "RGDP"}).to_csv("staff.csv", index=False)
    command = "compare --vintages vintages.csv --rivals staff.csv --models ar --cores 1"
    status, out, _ = run(command, "--rename RGDP=GDP --truth GDP=latest")
    assert status == 0 and "4 days are ranked against staff" in out
    np.testing.assert_allclose(
        pd.read_csv("comparison/scores.csv")["rmsfe_ratio"], race.scores("staff")["rmsfe_ratio"]
    )
    assert "% on the previous quarter" in Path("comparison/report.html").read_text()
    assert "--first and --last" in run(command, "--end 2009")[2]
    assert "needs --vintages" in run("compare data.csv --truth first")[2]
    assert "does not go with --window" in run(command, "--window 0")[2]
    assert "one value at a time" in run(command, "--rename RGDP=GDP,P=CPI")[2]
    assert "read as quarters too" in out and "are those of the latest release" in out

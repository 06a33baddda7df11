"""Every command gives one answer for a file, and reads a scenario in one way."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import main
from tests.briefing.economy import economy, fred_file, mixed, quick
from tests.describing.test_same_economy import growth, seasons

pytestmark = [
    pytest.mark.filterwarnings("ignore:The chains"),
    pytest.mark.usefixtures("blank_charts"),
]
QUICK = "--model minnesota --set tightness=0.3 --lags 2 --draws 100 --cores 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    economy().to_csv("raw.csv")

    def call(words, status=0):
        assert main(shlex.split(words)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return call


def table(path="t.csv"):
    return pd.read_csv(path, index_col=["series", "time"], dtype={"time": str})


def test_three_commands_agree_on_the_demo(run):
    options = "--demo quarterly --series GDPC1,UNRATE,CPIAUCSL,FEDFUNDS --start 1985 --draws 500"
    assert (
        type(pmbvar.default_model()).__name__ + ":" in run(f"forecast {options} --output t.csv").out
    )
    run(f"nowcast {options} --of GDPC1 --output n.csv")
    run(f"outlook {options} --backtest 0")
    outlook, last = table("outlook/forecast.csv"), pmbvar.datasets.us_quarterly()["GDPC1"].iloc[-1]
    quoted, key = outlook.loc["GDPC1", "2026Q1"], ("GDPC1", "2026Q1")
    error = 4 * 1.25 * quoted["sd"] * np.sqrt(2 / 1000)  # of the gap between two medians
    for path in ("t.csv", "n.csv"):
        annualised = 100 * ((table(path)["50%"][key] / last) ** 4 - 1)
        assert annualised == pytest.approx(quoted["50%"], abs=error)
    band = [one.loc[("UNRATE", "2026Q1"), ["5%", "95%"]] for one in (table(), outlook)]
    np.testing.assert_allclose(*band, atol=0.06)


STORED = {
    "GDP": lambda x: 100 * np.log(x),
    "Policy rate": lambda x: x / 100,
    "CPI q/q %": growth,
}


def test_a_forecast_is_in_the_files_own_units(run):
    levels = economy().rename(columns={"CPI": "CPI q/q %"})
    levels.assign(**{k: store(levels[k]) for k, store in STORED.items()}).to_csv("stored.csv")
    run(f"forecast raw.csv {QUICK} --horizon 1 --output plain.csv")
    assert "file's own units" in run(f"forecast stored.csv {QUICK} --horizon 1 --output t.csv").out
    plain, ours = (table(path)["50%"].droplevel("time") for path in ("plain.csv", "t.csv"))
    expected = [100 * np.log(plain["GDP"]), 100 * (plain["CPI"] / levels.iloc[-1, 1] - 1)]
    np.testing.assert_allclose(ours, [*expected, plain.iloc[2], plain.iloc[3] / 100], rtol=1e-6)
    run(f"nowcast stored.csv {QUICK} --of 'CPI q/q %' --output n.csv")
    assert table("n.csv")["50%"].iloc[0] == pytest.approx(ours.iloc[1], abs=0.06)


def test_a_forecast_has_the_files_seasons_again(run):
    whole = economy(104)
    raw = whole.assign(GDP=seasons(whole["GDP"], 0.1))
    raw[:100].to_csv("nsa.csv")
    assert "seasons of GDP are put back" in run(f"forecast nsa.csv {QUICK} --output t.csv").out
    np.testing.assert_allclose(table()["50%"]["GDP"][:4], raw["GDP"][100:], rtol=0.025)


def test_a_stated_transformation_is_of_the_values_as_they_stand(run):
    logs = economy().assign(
        GDP=lambda t: np.log(t["GDP"]), **{"Policy rate": lambda t: t["Policy rate"] / 100}
    )
    logs.to_csv("logs.csv")
    stated = {"GDP": "difference", "CPI": "annualised-growth", "Policy rate": "difference"}
    words = " ".join(f"--transform '{name}={how}'" for name, how in stated.items())
    run(f"forecast logs.csv {QUICK} {words} --save fit.nc --output t.csv")
    np.testing.assert_allclose(
        pmbvar.load("fit.nc").data, pmbvar.transform(logs, stated)[1:], atol=1e-9
    )
    np.testing.assert_allclose(table()["50%"].xs("2021Q3", level="time")[:2], [0.005, 3], rtol=0.4)


@pytest.mark.parametrize("saved", ["by the command", "by the library"])
def test_a_scenario_means_the_same_everywhere(run, saved):
    levels = economy().assign(Oil=80 * np.exp(np.sin(np.arange(100) ** 2) / 10))
    levels.to_csv("oil.csv")
    Path("s.csv").write_text("date,GDP,Oil\n2019Q4,-1,85\n2020,1.5,\n")
    if saved == "by the command":
        run(f"forecast oil.csv {QUICK} --save fit.nc")
    else:
        data = pmbvar.transform(levels, {"GDP": "growth", "CPI": 6, "Oil": "log"})
        pmbvar.Minnesota(2).fit(data, draws=50, random_seed=0).save("fit.nc")
    assert pmbvar.describe(pmbvar.load("fit.nc"))["quoted"]["Oil"] == "level"
    run("forecast fit.nc --scenario s.csv --show levels --output t.csv")
    assert table()["50%"]["GDP", "2019Q4"] == pytest.approx(levels["GDP"].iloc[-1] * 0.99**0.25)
    np.testing.assert_allclose(table().loc[("Oil", "2019Q4"), ["5%", "95%"]], 85)
    run("forecast fit.nc --scenario s.csv --show levels --by year --output t.csv")
    years = table()["5%"]["GDP"]
    assert years["2020"] / years["2019"] == pytest.approx(1.015, abs=1e-9)
    outlook = quick(levels, scenario="s.csv").scenario["95%"]
    np.testing.assert_allclose([outlook["GDP", "2020"], outlook["Oil", "2019Q4"]], [1.5, 85])


def test_a_scenario_may_give_a_level_or_growth_on_the_period(run):
    raw = economy().assign(GDP=lambda t: 100 * np.log(seasons(t["GDP"])))
    raw.to_csv("logs.csv")
    Path("s.csv").write_text(f"date,GDP level,CPI\n2019Q4,{raw['GDP'].iloc[-4] + 1},1\n")
    run(f"forecast logs.csv {QUICK} --scenario s.csv --growth period --output t.csv")
    expected = raw["GDP"].iloc[-4] + 1, 1.01 * raw["CPI"].iloc[-1]
    np.testing.assert_allclose(table()["5%"].xs("2019Q4", level="time")[:2], expected)


@pytest.mark.parametrize(
    "cells", ["GDP\n2019Q4,2500", "Policy rate\n2020,425", "GDP level\n2020,2"]
)
def test_an_absurd_path_is_refused_unless_it_is_meant(run, cells):
    Path("s.csv").write_text(f"date,{cells}\n")
    for command in ("forecast", "outlook --backtest 0"):
        words = f"{command} raw.csv {QUICK} --scenario s.csv"
        assert "standard deviations from its recent" in run(words, 2).err
    run(f"{words} --extreme")


def test_a_scenario_in_the_files_decimals_is_refused():
    decimals = economy().assign(**{"Policy rate": lambda t: t["Policy rate"] / 100})
    with pytest.raises(pmbvar.DataError, match="quoted units, here: %"):
        quick(decimals, scenario={"Policy rate": [0.04]})
    assert (
        quick(decimals, scenario={"Policy rate": [4]}).scenario["5%"]["Policy rate", "2019Q4"] == 4
    )


@pytest.mark.parametrize("frequency", ["Q", "M", "mixed"])
def test_a_years_growth_is_met_exactly_at_high_inflation(frequency):
    levels = economy(150, frequency[0].upper())
    year = 4 if frequency == "Q" else 12
    noise = np.random.default_rng(0).normal(0.5, 0.2, 150)
    levels["CPI"] = np.exp(noise.cumsum() / year)
    if frequency == "mixed":
        levels = [levels.drop(columns="CPI"), levels[["CPI"]].resample("Q").mean()]
    result = quick(levels, scenario={"CPI": {"2020": 30.0, "2021": 20.0}}).scenario.loc["CPI"]
    np.testing.assert_allclose(
        result.loc[["2020", "2021"], ["5%", "95%"]], [[30] * 2, [20] * 2], atol=1e-6
    )


def test_a_structural_scenario_meets_a_years_growth_exactly(run):
    Path("s.csv").write_text("date,CPI\n2020,6\n")
    run(f"forecast raw.csv {QUICK} --scenario s.csv --shocks CPI --horizon 5 --save fit.nc")
    Path("s.csv").write_text("date,CPI\n2019Q4,3\n2020,6\n")
    run("forecast fit.nc --scenario s.csv --shocks CPI --horizon 5 --by year --output t.csv")
    years = table().loc["CPI"]
    np.testing.assert_allclose(
        years.loc["2020", ["5%", "95%"]] / years.at["2019", "50%"], 1.06, 1e-9
    )


@pytest.mark.parametrize(
    "rebase", [lambda x: 1.014 * x, lambda x: 10 * (x - 100)], ids=["ratio", "balance"]
)
def test_a_new_base_is_no_revision(rebase, tmp_path):
    levels = economy().assign(
        Confidence=lambda t: 100 + 3 * (t["Policy rate"][::-1].to_numpy() - 4)
    )
    options = {"of": ["GDP", "Confidence"], "draws": 200}
    quick(levels[:-1], tmp_path, **options)
    plain = quick(levels, since=tmp_path, **options).changes
    levels["Confidence"], levels["GDP"] = rebase(levels["Confidence"]), levels["GDP"] / 1000
    result = quick(levels, since=tmp_path, **options)
    assert "revision" not in set(result.changes.query("abs(impact) > 1e-6")["kind"])
    assert "The units or the base of" in result.html and "0 revised values" in result.html
    earlier = [
        one.query("series == 'Confidence'")["earlier"].iloc[0] for one in (result.changes, plain)
    ]
    assert earlier[0] == pytest.approx(rebase(earlier[1]))


def test_a_revision_of_a_rate_throughout_is_still_a_revision(tmp_path):
    quick(economy(), tmp_path)
    shifted = economy().assign(**{"Unemployment rate": lambda t: t["Unemployment rate"] + 0.1})
    assert "100 revised values" in quick(shifted, since=tmp_path).html


@pytest.mark.parametrize("older", ["old.csv", "old.nc"])
def test_a_nowcasts_news_are_in_the_files_units_and_see_a_new_base(run, older):
    months, quarters = mixed()
    data = pmbvar.join(months, quarters)
    data[:-1].to_csv("old.csv")
    data.assign(GDP=data["GDP"] * 1.3, CPI=data["CPI"] * 0.8).to_csv("new.csv")
    command = f"--of GDP {QUICK} --tune 20"
    run(f"nowcast old.csv {command} --save old.nc --output o.csv")
    out = run(f"nowcast new.csv {command} --since {older} --news news.csv --output t.csv").out
    news, before = pd.read_csv("news.csv"), table("o.csv").loc["GDP", "2019Q3"]
    start, end = (
        float(word) for word in out.partition("2019Q3 from ")[2].split(".\n")[0].split(" to ")
    )
    assert set(news["kind"]) == {"release"} and "As growth, in % on the previous quarter" in out
    assert start == pytest.approx(1.3 * before["mean"], abs=before["sd"])
    assert end - start == pytest.approx(news["impact"].sum(), abs=0.1)


def test_the_librarys_news_refuse_a_rebased_index():
    levels = economy().assign(Confidence=lambda t: 100 + 9 * (t["Policy rate"] - 4))[["Confidence"]]
    fit = pmbvar.Minnesota(1).fit(levels[:-1], draws=10, random_seed=0)
    with pytest.raises(pmbvar.DataError, match="as if it were rebased"):
        fit.news(levels * 1.005, "Confidence", "2019Q4")


def test_responses_need_no_option_and_ignore_the_order_of_the_columns(run):
    levels = pmbvar.datasets.us_quarterly().drop(columns="TB3MS")
    levels[levels.columns[::-1]].to_csv("us.csv")
    out, err = run("responses us.csv --draws 200")
    assert len(out.splitlines()) < 40 and err == ""
    words = " ".join(out.split())
    assert "then the policy rate (FEDFUNDS), then the markets (GS10)" in words
    assert "leaves out 2020-03:2021-12" in words
    run("responses us.csv --draws 200 --output r.csv --save fit.nc")
    found = pd.read_csv("r.csv", index_col=["shock", "series", "horizon"]).loc["FEDFUNDS"]
    assert found.loc[("GDPC1", 0), "95%"] == pytest.approx(0, abs=1e-12)
    assert found.loc[("GDPC1", 8), "95%"] < 0 < found.loc[("UNRATE", 8), "5%"]
    assert pmbvar.load("fit.nc").explosive_share() < 0.5


def test_signs_are_about_the_series_as_the_file_has_them(run):
    run("responses raw.csv --sign up=+GDP --sign-horizon 3 --draws 20 --save fit.nc")
    np.testing.assert_allclose(pmbvar.load("fit.nc").data["GDP"], 100 * np.log(economy()["GDP"]))


def test_describe_prints_a_row_for_each_series_of_a_file_or_a_fit(run):
    path = fred_file(Path("fred.csv"), economy())
    out = run(f"describe {path} --correct UNRATE:title=Jobless --output d.csv").out
    assert "The headlines are GDPC1, UNRATE, CPIAUCSL, FEDFUNDS." in out and "its code is 6" in out
    run(f"forecast {path} {QUICK} --correct UNRATE:title=Jobless --save fit.nc")
    run("describe fit.nc --output f.csv")
    pd.testing.assert_frame_equal(pd.read_csv("f.csv"), described := pd.read_csv("d.csv"))
    assert described["title"][2] == "Jobless"
    assert "SERIES:ENTRY=VALUE" in run("describe raw.csv --correct GDP=log", 2).err
    assert (
        "does not apply to a saved fit" in run("describe fit.nc --correct GDPC1:stored=log", 2).err
    )


def test_a_prepared_table_keeps_its_description():
    raw = economy().assign(GDP=lambda t: np.log(seasons(t["GDP"])), CPI=lambda t: growth(t["CPI"]))
    raw = raw.rename(columns={"CPI": "CPI q/q"})
    pd.testing.assert_frame_equal(pmbvar.describe(pmbvar.prepare(raw)), pmbvar.describe(raw))
    np.testing.assert_allclose(quick(pmbvar.prepare(raw)).forecast, quick(raw).forecast, atol=1e-8)


def test_no_race_starts_where_the_adjustment_saw_later_rows(run):
    economy(40).assign(GDP=lambda t: seasons(t["GDP"])).to_csv("nsa.csv")
    assert "rows before 2014Q1" in run("compare nsa.csv --models ar --first 2013Q1", 2).err


def test_a_series_that_stopped_does_not_move_the_forecast_into_the_past(run):
    levels = economy()
    levels.iloc[-10:, 3] = levels.iloc[:70, 2] = np.nan
    levels.to_csv("holes.csv")
    out = run(f"forecast holes.csv {QUICK} --tune 20 --horizon 2 --output t.csv").out
    assert "(98 periods" in out and list(table().loc["GDP"].index) == ["2019Q4", "2020Q1"]
    assert list(table().loc["Policy rate"].index[[0, -1]]) == ["2017Q2", "2020Q1"]
    assert "Policy rate" not in repr(quick(levels))
    assert repr(quick(levels, of=["GDP", "Policy rate"])).split()[2:4] == ["2019Q3", "2019Q4"]


def test_an_answer_about_the_latest_cell_does_not_trouble_the_older_file(run):
    levels = economy()
    levels[:-1].to_csv("old.csv")
    levels.iloc[-1, 1] *= 1.12
    levels.to_csv("new.csv")
    for entry in ("accept", "break", "missing"):
        out = run(
            f"nowcast new.csv --of GDP --since old.csv {QUICK} --correct CPI:{entry}=2019Q3"
        ).out
        assert "Since old.csv" in out


def test_a_fit_to_series_that_were_altered_after_their_transformation_is_shown_as_fitted(run):
    data = pmbvar.transform(economy(), {"GDP": "growth", "CPI": "growth"})[1:]
    data["GDP"] -= data["GDP"].mean()
    pmbvar.Minnesota(1).fit(data, draws=200, random_seed=0).save("fit.nc")
    assert "GDP, as fitted" in run("responses fit.nc").out
    run("forecast fit.nc --output t.csv")
    assert abs(table()["mean"]["GDP", "2021Q3"]) < 0.2

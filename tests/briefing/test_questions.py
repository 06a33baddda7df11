"""Events, scenarios, what changed, and the backtest."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbvar
from pmbvar.briefing import running
from pmbvar.briefing.track_record import MODEL, TrackRecord, publication_delays
from tests.briefing.economy import economy, fred_file, mixed, quick

pytestmark = [
    pytest.mark.filterwarnings("ignore:The chains"),
    pytest.mark.usefixtures("blank_charts"),
]
DIFFERENCED = {"CPI": 6, "Unemployment rate": 2, "Policy rate": 2}


def test_a_chance_agrees_with_the_quantiles():
    table = quick(economy(), draws=200).forecast
    high, low = table.loc[("CPI", "2020"), "84%"], table.loc[("Policy rate", "2020Q2"), "5%"]
    asked = [f"CPI > {high} in 2020", f"Policy rate<{low} in 2020Q2"]
    asked += ["GDP < 1", "GDP < 1 for 2 quarters", "GDP > -50 for 9"]
    chances = quick(economy(), draws=200, events=asked).chances["baseline"]
    np.testing.assert_allclose(chances[:2], [0.16, 0.05], atol=0.002)
    assert 0.05 < chances.iloc[3] < chances.iloc[2] < chances.iloc[4] == 1


def test_two_quarters_of_falling_output_count_the_last_one_released():
    """Growth is white noise around zero, so each pattern of signs is as likely as any other."""
    steps = np.random.default_rng(0).normal(0, 0.01, 1000)
    index = pd.period_range(end="2019Q3", periods=1000, freq="Q")
    for last, expected in ((-0.01, 11 / 16), (0.01, 8 / 16)):
        levels = pd.DataFrame(
            {"GDP": 900 * np.exp(np.r_[steps[:-1] - steps.mean(), last].cumsum())}, index
        )
        model = pmbvar.Minnesota(1, tightness=1e-3)
        chances = quick(levels, model=model, draws=200).chances["baseline"]
        assert chances["GDP falls for two quarters in a row by 2020Q3."] == pytest.approx(
            expected, abs=0.03
        )


def test_events_read_rightly_where_the_name_already_says_growth():
    data = pmbvar.datasets.us_macro()[["gdp_growth", "inflation"]]
    assert list(quick(data, events="gdp_growth < 1 in 2010").chances.index[:3]) == [
        "GDP growth is below 1% in 2010.",
        "GDP growth is negative for two quarters in a row by 2010Q3.",
        "GDP growth is negative in 2010 as a whole.",
    ]


@pytest.mark.parametrize("transform", [None, DIFFERENCED])
@pytest.mark.parametrize("frequency", "QM")
def test_a_scenario_is_met_in_the_quoted_units(frequency, transform):
    data = economy(100, frequency)
    data.iloc[-1, 0] = np.nan
    today, last = data.index[-1], str(data.index[-1] + 4)
    scenario = {
        "Policy rate": [None, 6.5],
        "CPI": {last: 5.0},
        "GDP": {str(today): 1.0},
        "Unemployment rate average": {"2021": 7.0},
    }
    result = quick(data, transform=transform, scenario=scenario)
    wanted = {("Policy rate", str(today + 2)): 6.5, ("CPI", last): 5, ("GDP", str(today)): 1}
    for key, value in (wanted | {("Unemployment rate", "2021"): 7}).items():
        np.testing.assert_allclose(result.scenario.loc[key, ["5%", "95%"]], value, atol=1e-6)
        assert result.forecast.loc[key, "sd"] > 0.05
    assert result.scenario["baseline"].equals(result.forecast["50%"])
    assert list(result.chances) == ["baseline", "scenario"]


def test_a_scenario_moves_the_other_series_and_can_be_soft(tmp_path):
    (path := tmp_path / "s.csv").write_text("date,GDP,GDP sd\n2019Q4,-2,1\n")
    result = quick(economy(1000), scenario=path, draws=200)  # so that the parameters are known
    prior, posterior = (
        table.loc[("GDP", "2019Q4")] for table in (result.forecast, result.scenario)
    )
    weight = prior["sd"] ** 2 / (prior["sd"] ** 2 + 1)
    assert posterior["mean"] == pytest.approx(
        prior["mean"] + weight * (-2 - prior["mean"]), abs=0.15
    )
    jobless = result.scenario.loc[("Unemployment rate", "2020Q1")]
    assert jobless["50%"] - jobless["baseline"] > 0.1


def test_a_years_growth_is_met_but_for_the_mean_of_logarithms(tmp_path):
    for text in ("GDP,GDP average\n2019Q4,-2,\n2021,,1", "GDP\n2020,4\n2021,1"):
        (path := tmp_path / "s.csv").write_text(f"date,{text}\n")
        table = quick(economy(), scenario=path).scenario
        np.testing.assert_allclose(table.loc[("GDP", "2021"), ["5%", "95%"]], 1, atol=0.01)


def test_a_scenario_for_a_quarterly_series_among_monthly_ones():
    result = quick(mixed(), scenario={"GDP": {"2019Q3": 4.0, "2020-02": -1.0}})
    np.testing.assert_allclose(result.scenario.loc["GDP", "50%"][["2019Q3", "2020Q1"]], [4, -1])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"GPD": [1]}, "Did you mean 'GDP'"),
        ({"GDP": {"2019Q3": 40}}, "already released for 2019Q3"),
        ({"GDP": {"2030Q1": 1}}, "lengthen the horizon"),
        ({"GDP": [1] * 10}, "at most 9"),
        ({"GDP": [-100]}, "must stay positive"),
        ({"GDP": [None]}, "no value"),
        ({"GDP": ["high"]}, "finite numbers"),
        ({"GDP": [1], "CPI sd": [1]}, "needs a value"),
        ({"Policy rate": {"2020": 3}, "Policy rate average": {"2020": 4}}, "already fixed"),
        ([1, 2], "must be a file"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_fit(scenario, words, monkeypatch):
    monkeypatch.setattr("pmbvar.briefing.outlook.run", None)
    with pytest.raises((pmbvar.DataError, pmbvar.SpecError), match=words):
        quick(economy(), scenario=scenario)


@pytest.mark.parametrize("transform", [None, DIFFERENCED])
def test_a_change_is_traced_to_the_release_and_the_revision_that_made_it(transform, tmp_path):
    new = economy(400)
    new.iloc[-1, 0] *= 0.988
    old = new.copy()
    old.iloc[-1, 0] = np.nan
    old.iloc[-1, 3] -= 1
    options = {"transform": transform, "draws": 1000}
    before = quick(old, tmp_path, **options)
    after = quick(new, since=tmp_path, **options)
    changes = after.changes.set_index(["series", "time"]).sort_index(kind="stable")
    for key, source, kind in (
        (("Unemployment rate", "2019Q4"), "GDP", "release"),
        (("GDP", "2020"), "GDP", "release"),
        (("Policy rate", "2020"), "Policy rate", "revision"),
    ):
        rows, change = (
            changes.loc[key],
            after.forecast.loc[key, "50%"] - before.forecast.loc[key, "50%"],
        )
        assert rows["impact"].sum() == pytest.approx(change)
        assert tuple(rows.iloc[0][["source", "kind"]]) == (source, kind)
        assert rows["impact"].iloc[0] == pytest.approx(change, rel=0.2) and abs(change) > 0.2
    assert "1 new value and 1 revised value" in after.html
    assert "change since the earlier outlook" in repr(after)


def test_the_same_data_bring_no_news_and_other_series_are_named(tmp_path):
    months, quarters = mixed()
    quick([months[:-1].assign(gone=np.sin(np.arange(149) ** 2)), quarters], tmp_path)
    noise = np.cos(np.arange(150) ** 2)
    result = quick([months.assign(new=noise), quarters], tmp_path, since=tmp_path)
    assert set(result.changes["source"]) == {*months, ""}
    assert "is no longer used" in result.html and "is new or cannot" in result.html
    again = quick([months.assign(new=noise), quarters], since=tmp_path / "outlook.html")
    assert set(again.changes["kind"]) == {"estimation"} and not again.changes["impact"].any()


def test_only_what_can_be_compared_is_and_the_page_says_why(tmp_path):
    quick(economy()[:-1], tmp_path)
    other_units = quick(economy(), since=tmp_path, growth="period")
    assert set(other_units.changes.query("series == 'GDP'")["time"]) == {"2019", "2020", "2021"}
    assert "had GDP in other units" in other_units.html
    quick(economy()[:-30], tmp_path)
    page = quick(economy(), since=tmp_path).html
    assert "GDP ended before these periods" in page and "above its change from" not in page


def test_a_folder_of_format_1_still_serves():
    folder = Path(__file__).with_name("saved") / "v1"
    result = quick(economy(41), since=folder)
    earlier = json.loads((folder / "outlook.json").read_text())["medians"]["GDP"]["2020"]
    rows = result.changes.query("series == 'GDP' and time == '2020'")
    assert set(rows["earlier"]) == {earlier} and list(rows["kind"]).count("release") == 4


def test_an_earlier_outlook_that_cannot_serve_is_refused(tmp_path):
    shutil.copytree(Path(__file__).with_name("saved") / "v1", tmp_path, dirs_exist_ok=True)
    text = (path := tmp_path / "outlook.json").read_text()
    for data, content, words in (
        (economy(40, "M"), text, "same frequency"),
        (economy(41)[:-3], text, "older of the two"),
        (economy(41).add_suffix("x"), text, "none of these series"),
        (economy(41), text[:-50], "damaged"),
        (economy(41), "[]", "damaged"),
        (economy(41), text.replace('format": 1', 'format": 9'), "newer pmbvar"),
    ):
        path.write_text(content)
        with pytest.raises(pmbvar.DataError, match=words):
            quick(data, since=tmp_path)
    with pytest.raises(pmbvar.DataError, match="not the folder of an outlook"):
        quick(economy(), since=tmp_path / "nowhere")


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    """An outlook of FRED's codes with unemployment a quarter late, and the race behind it."""
    levels, races = economy(120), []
    levels.iloc[-1, 2] = np.nan
    path = fred_file(tmp_path_factory.mktemp("raced") / "fred.csv", levels)
    with pytest.MonkeyPatch.context() as patch:
        usual = pmbvar.briefing.track_record.run_plan
        patch.setattr(
            pmbvar.briefing.track_record, "run_plan", lambda *a: races.append(usual(*a)) or races[0]
        )
        return quick(path, backtest=12, draws=20), races[0].forecasts(), levels


def test_the_backtest_scores_the_quoted_figures(raced):
    _, forecasts, levels = raced
    rows = forecasts.query("model == 'AR'").set_index(["series", "horizon", "origin"]).sort_index()
    origin, rate, growth = (
        levels.index[-9],
        levels["Unemployment rate"],
        400 * np.log(levels).diff(),
    )
    for key, expected in {
        ("UNRATE", 0): rate[origin] - rate[origin - 1],
        ("UNRATE", 3): rate[origin + 3] - rate[origin - 1],
        ("CPIAUCSL", 4): growth["CPI"][origin + 4] - growth["CPI"][origin],
        ("GDPC1", 4): growth["GDP"][origin + 4],
    }.items():
        assert rows.loc[(*key, origin), "actual"] == pytest.approx(expected)


def test_the_ars_forecast_of_a_level_is_the_sum_of_its_changes(raced):
    _, forecasts, levels = raced
    origin = levels.index[-9]
    row = forecasts.query(
        "model == 'AR' and series == 'FEDFUNDS' and horizon == 4 and origin == @origin"
    )
    steps = levels["Policy rate"][:origin].diff().dropna().to_numpy()
    slope, constant = np.polyfit(steps[:-1], steps[1:], 1)
    path, sd = [steps[-1]], np.std(steps[1:] - constant - slope * steps[:-1], ddof=2)
    for _ in range(4):
        path.append(constant + slope * path[-1])
    spread = sd * np.linalg.norm(np.cumsum(slope ** np.arange(4)))
    assert row["mean"].item() == pytest.approx(sum(path[1:]), abs=0.05 * spread)
    assert row["pit"].item() == pytest.approx(
        stats.norm.cdf(row["actual"].item(), sum(path[1:]), spread), abs=0.03
    )


def test_the_table_and_its_sentences_follow_the_scores(raced):
    result, forecasts, _ = raced
    table = result.backtest.set_index(["series", "ahead"])
    crps = forecasts.query("series == 'UNRATE' and horizon == 3").groupby("model")["crps"].mean()
    np.testing.assert_allclose(
        table.loc[("UNRATE", 4), ["crps_over_ar", "crps_over_arsv"]],
        crps[MODEL] / crps[["AR", "ARSV"]],
    )
    lost = table["crps_over_ar"].groupby("series").max() > 1
    assert 0 < lost.sum() < 4
    for name, worse in lost.items():
        title = result.description["title"][name]
        assert (f"For {title}, the AR did better" in result.html) == worse


def test_monthly_origins_stand_where_today_does_in_its_quarter(monkeypatch):
    months, quarters = mixed(200)
    plans, usual = [], running.run_backtest
    monkeypatch.setattr(
        running, "run_backtest", lambda plan, *a: plans.append(plan) or usual(plan, *a)
    )
    result = quick([months[:-1], quarters], backtest=6, draws=10)
    assert set(plans[0].origins[plans[0].scored.any(axis=1)].month % 3) == {2}
    assert plans[0].delays == {"GDP": 1}
    assert result.backtest.query("ahead == 1")["forecasts"].tolist() == [6, 6, 6, 6]


def test_delays_give_each_origin_todays_ragged_end():
    data = economy(40, "M")
    data.iloc[-2:, 0] = data.iloc[-20:, 1] = data.iloc[-4:, 2] = np.nan
    assert publication_delays(data, {"Unemployment rate": "mean"}) == {
        "GDP": 2,
        "Unemployment rate": 2,
    }


def test_a_gap_before_the_last_row_is_no_delay(monkeypatch):
    levels, plans = economy(120, "M"), []
    levels.iloc[-2, 1] = levels.iloc[-1, 0] = np.nan
    monkeypatch.setattr(
        running, "run_backtest", lambda plan, *a: plans.append(plan) or TrackRecord.absent("")
    )
    quick(levels, backtest=6)
    assert plans[0].delays == {"GDP": 1}


def test_a_fall_in_the_last_quarter_counts_in_daily_data_too():
    days = pd.period_range("2018-01-01", "2019-08-20", freq="D")
    noise = np.random.default_rng(0).normal(0, 1e-4, len(days))
    falling = pd.DataFrame({"GDP": 900 * np.exp(noise - 1e-3 * np.arange(len(days)))}, days)
    chances = quick(falling, horizon=45).chances["baseline"]
    assert chances["GDP falls for two quarters in a row by 2019Q3."] == 1

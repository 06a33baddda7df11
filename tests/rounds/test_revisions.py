"""Why the projection changed, and the chain of rounds."""

import numpy as np
import pytest

from tests.briefing.economy import economy, mixed, quick
from tests.rounds.accounts import QUIETLY
from tests.rounds.test_ranges import JOBLESS, RATE

pytestmark = [QUIETLY, pytest.mark.usefixtures("blank_charts")]


def by_cause(result):
    table = result.changes.pivot_table("impact", ["series", "time"], "kind", "sum", fill_value=0)
    ends = result.changes.groupby(["series", "time"])[["earlier", "now"]].first()
    np.testing.assert_allclose(table.sum(axis=1), ends["now"] - ends["earlier"], atol=1e-12)
    np.testing.assert_array_equal(ends["now"], result.forecast.loc[ends.index, "50%"])
    return table


def test_new_assumptions_and_new_judgement_each_get_their_own_effect(tmp_path):
    old = {
        "assumptions": {"GDP": [3, 3]},
        "judgement": {"CPI mean": {"2020": 3}, "CPI > 4 for 2": 0.1},
    }
    new = {"assumptions": {"GDP": [-1, -1]}, "judgement": {"CPI": {"2020": "4 to 5"}}}
    first = quick(economy(), tmp_path, draws=300, **old).forecast["50%"]
    middle = quick(economy(), draws=300, **old | {"assumptions": new["assumptions"]}).forecast[
        "50%"
    ]
    result = quick(economy(), since=tmp_path, draws=300, **new)
    table = by_cause(result)
    np.testing.assert_allclose(table["estimation"], 0, atol=1e-12)
    np.testing.assert_allclose(table["assumptions"], (middle - first)[table.index], atol=1e-12)
    assert (
        table.at[(JOBLESS, "2020"), "assumptions"] > 0.3
        and table.at[("CPI", "2020"), "judgement"] > 1
    )
    assert ">Assumptions</th>" in result.html and ">New data<" not in result.html
    assert "Estimating again<" not in result.html and ">Expected<" not in result.html


def test_a_round_that_changes_nothing_has_no_table_of_zeros(tmp_path):
    quick(economy(), tmp_path, assumptions={RATE: [4]})
    result = quick(economy(), since=tmp_path, assumptions={RATE: [4]})
    section = result.html.partition('id="changes"')[2].partition("</section>")[0]
    assert (
        "are as they were" in section
        and "<table" not in section
        and "change since" not in repr(result)
    )


@pytest.mark.parametrize("transform", [None, {RATE: "difference", JOBLESS: "difference"}])
def test_news_is_measured_under_the_earlier_assumptions(transform, tmp_path):
    """The rate is assumed throughout, so no release can move it."""
    data, path = economy(600), {RATE: {"2019Q3": 4.6, "2019Q4": 4.8, "2020": 5}}
    data.iloc[-1, 0] *= 0.99
    old = data[:-1].copy()
    old.iloc[-1, 2] += 0.5
    options = {"draws": 1000, "transform": transform}
    before = quick(old, tmp_path, assumptions=path, **options)
    with pytest.warns(UserWarning, match="left out"):
        result = quick(data, since=tmp_path, assumptions=path, **options)
    table = by_cause(result)
    np.testing.assert_allclose(table.loc[(RATE, "2020")], 0, atol=1e-6)
    np.testing.assert_allclose(table["assumptions"], 0, atol=1e-12)
    assert table["estimation"].abs().max() < 0.07 and table["release"].abs().max() > 0.3
    rows = result.changes.query("series == @JOBLESS and time == '2019Q4'").set_index(
        ["source", "kind"]
    )
    gdp = 100 * ((data["GDP"].iloc[-1] / data["GDP"].iloc[-2]) ** 4 - 1)
    assert tuple(rows.loc[("GDP", "release"), ["period", "actual"]]) == (
        "2019Q3",
        pytest.approx(gdp),
    )
    expected = before.forecast.at[("GDP", "2019Q3"), "50%"]
    assert rows.at[("GDP", "release"), "expected"] == pytest.approx(expected, abs=0.35)
    assert rows.at[(RATE, "release"), "expected"] == pytest.approx(4.6)
    revised = rows.loc[(JOBLESS, "revision"), ["actual", "expected"]]
    np.testing.assert_allclose(revised.astype(float), [data.iloc[-2, 2], old.iloc[-1, 2]])


def test_each_month_is_a_release_of_its_own(tmp_path):
    months, quarters = mixed()
    before = quick(
        [months[:-3], quarters[:-1]], tmp_path, draws=300, assumptions={RATE: {"2020": 4}}
    )
    result = quick([months, quarters], since=tmp_path, draws=300)
    by_cause(result)
    rows = result.changes.query(
        "series == 'GDP' and time == '2020' and kind == 'release'"
    ).set_index(["source", "period"])
    for key in ((JOBLESS, "2019-07"), (JOBLESS, "2019-09"), ("CPI", "2019-09"), ("GDP", "2019Q2")):
        then = before.forecast.loc[key]
        assert rows.at[key, "expected"] == pytest.approx(then["50%"], abs=0.5 * then["sd"])


def test_assumptions_follow_a_change_of_base(tmp_path):
    data = economy()
    level = data["CPI"].iloc[-1] * 1.02
    quick(data, tmp_path, assumptions={"CPI level": [level]})
    result = quick(
        data.assign(CPI=2 * data["CPI"]), since=tmp_path, assumptions={"CPI level": [2 * level]}
    )
    np.testing.assert_allclose(by_cause(result)["assumptions"], 0, atol=1e-6)


def test_a_chain_of_rounds_travels_with_its_latest_folder(tmp_path):
    data, results = economy(), []
    for at, stop in enumerate((-5, -3, -3, None)):
        since = {"since": tmp_path / str(at - 1)} if at else {}
        results.append(quick(data[:stop], tmp_path / str(at), random_seed=at, **since))
        if at:
            (tmp_path / str(at - 1) / "outlook.json").unlink()
    rounds = results[-1].rounds.query("series == 'GDP'").set_index(["time", "round"])
    assert list(rounds.loc["2019"].index) == ["2018Q2", "2018Q4", "2018Q4 (2)", "2019Q3"]
    assert list(rounds.loc["2019", "median"]) == [
        k.forecast.at[("GDP", "2019"), "50%"] for k in results
    ]
    outcome = 100 * ((data.at["2019Q1", "GDP"] / data.at["2018Q4", "GDP"]) ** 4 - 1)
    assert list(rounds.loc["2019Q1", "ahead"]) == [3, 1, 1]
    np.testing.assert_allclose(rounds.loc["2019Q1", "outcome"], outcome)
    assert {"rounds-GDP.png", "outcomes-GDP.png"} < {
        k.name for k in (tmp_path / "3/charts").iterdir()
    }
    assert "Outcome less forecast" in results[-1].html


def test_a_difference_pins_nothing_so_the_news_pass_through_it(tmp_path):
    data, options = economy(600), {"judgement": {f"{RATE} difference": {"2020": 0.1}}, "draws": 500}
    data.iloc[-1, 3] += 1
    quick(data[:-1], tmp_path, **options)
    row = by_cause(quick(data, since=tmp_path, **options)).loc[RATE, "2020"]
    assert row["release"] > 0.4 and abs(row["estimation"]) < 0.1

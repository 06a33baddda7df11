"""Named scenarios beside the projection, and the fit that they share."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.briefing import changes, running
from pmbvar.cli import main
from pmbvar.model.catalogue import models
from tests.briefing.economy import economy, mixed, quick
from tests.rounds.accounts import QUIETLY
from tests.rounds.test_ranges import JOBLESS, RATE

pytestmark = QUIETLY
FIT = "examine_chains"  # which follows every new fit
HIGHER = {f"{RATE} difference": [1] * 4}


def booming():
    """The policy rate rises at once with growth, and has no effect on it."""
    data = economy(300)
    data[RATE] += 0.3 * 400 * np.log(data["GDP"]).diff().fillna(0)
    return data


def test_a_scenario_changes_nothing_else():
    options = {"assumptions": {RATE: ["3 to 4", 4]}, "judgement": {"GDP mean": [1]}}
    one = quick(economy(), scenarios={"a": HIGHER}, **options)
    two = quick(economy(), scenarios={"b": {"CPI": ">4"}, "a": HIGHER}, **options)
    pd.testing.assert_frame_equal(quick(economy(), **options).forecast, two.forecast)
    pd.testing.assert_frame_equal(one.scenarios.loc["a"], two.scenarios.loc["a"])
    np.testing.assert_allclose(one.scenarios.loc[("a", RATE), "difference"][:4], 1)
    assert list(two.chances) == ["baseline", "model", "b", "a"]


def test_a_scenario_for_an_overdue_quarter_leaves_the_projection_alone():
    months, quarters = mixed()
    plain, other = (quick([months, quarters[:-3]], scenario=one) for one in (None, {"GDP": [1]}))
    pd.testing.assert_frame_equal(plain.forecast, other.forecast)


def test_a_scenario_replaces_its_series_assumptions_and_keeps_the_others():
    assumed = {RATE: [4, 4], "CPI": [3, 3]}
    each = {"held": {"CPI": [6, 6]}, "free": {"CPI": [6, 6], "hold": []}}
    table = quick(economy(), assumptions=assumed, scenarios=each).scenarios
    direct = quick(economy(), assumptions=assumed | each["held"]).forecast
    np.testing.assert_allclose(table.loc["held"].loc[direct.index, "50%"], direct["50%"], atol=1e-8)
    assert (
        table.at[("free", RATE, "2019Q4"), "sd"] > 1e-3 > table.at[("held", RATE, "2019Q4"), "sd"]
    )


def test_judgement_is_carried_into_a_scenario_and_does_not_pin_it():
    scenario, options = {"scenarios": {"a": {"GDP difference": [-3]}}}, {"draws": 500}
    judged = quick(economy(), judgement={JOBLESS: {"2020Q1": 7.5}}, **scenario, **options).scenarios
    plain = quick(economy(), **scenario, **options).scenarios
    ours, usual = (one.loc["a", JOBLESS, "2020Q1"] for one in (judged, plain))
    assert ours["baseline"] == 7.5 and usual["difference"] > 0.2
    assert ours["difference"] == pytest.approx(usual["difference"], abs=0.03)


def test_a_higher_rate_is_news_of_a_boom_unless_policy_causes_it():
    each = {"news": HIGHER, "policy": HIGHER | {"shocks": "policy"}}
    each["timing"] = HIGHER | {"shocks": "policy", "order": ["GDP", "CPI", JOBLESS]}
    each["signs"] = {
        f"{RATE} difference": [0.2],
        "shocks": "up",
        "signs": {"up": {RATE: 1, "CPI": -1}},
    }
    result = quick(booming(), draws=300, scenarios=each)
    impact = result.scenarios["difference"].xs("2019Q4", level="time").unstack()
    assert impact.at["news", "GDP"] > 1 and abs(impact.at["timing", "GDP"]) < 1e-9
    assert impact.at["policy", "GDP"] == pytest.approx(-1, abs=0.15)  # a quarter of a percent
    assert (
        impact.at["policy", "CPI"] == pytest.approx(-0.5, abs=0.1) and impact.at["signs", "CPI"] < 0
    )
    assert impact.at["policy", JOBLESS] == pytest.approx(0.125, abs=0.03)
    for words in (
        "not what a policy would cause",
        "lowers GDP by up to 0.5%",
        "identified by timing",
    ):
        assert words in result.html
    assert f"up raises {RATE}, lowers CPI" in result.html


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scenarios": {"a": {"fille": "x.csv"}}}, "scenario 'a'.*Did you mean 'file'"),
        ({"scenarios": {"a": {"shocks": "policy"}}}, "needs either a file"),
        ({"scenarios": {"a": HIGHER | {"shocks": "polcy"}}}, "Did you mean 'policy'"),
        ({"scenarios": {"a": HIGHER | {"order": ["GDP"]}}}, "name them in shocks"),
        ({"scenarios": {"a": HIGHER | {"hold": "GDP"}}}, "cannot hold 'GDP'"),
        ({"scenarios": {"a": {"GDP < 0": 0.3, "shocks": "policy"}}}, "reweights every shock"),
        ({"scenarios": {"model": HIGHER}}, "another name"),
        ({"scenarios": ["a.csv"]}, "must be a mapping"),
        ({"shocks": "policy"}, "needs a scenario"),
        (
            {"scenario": {"GDP": [1]}, "shocks": "policy", "series": ["GDP", "CPI"]},
            "needs a policy rate",
        ),
    ],
)
def test_a_bad_scenario_is_refused_before_any_fit(options, words, monkeypatch):
    monkeypatch.setattr("pmbvar.briefing.outlook.run", None)
    with pytest.raises((pmbvar.DataError, pmbvar.SpecError), match=words):
        quick(economy(), **options)


@pytest.fixture
def work(tmp_path, monkeypatch, blank_charts):
    """The names of the slow steps that are run."""
    monkeypatch.chdir(tmp_path)
    steps = []

    def counted(name, usual):
        return lambda *given: steps.append(name) or usual(*given)

    for owner, name in (
        (running, "examine_chains"),
        (running, "run_backtest"),
        (changes, "impacts"),
    ):
        monkeypatch.setattr(owner, name, counted(name, getattr(owner, name)))
    return steps


def test_other_conditions_need_no_fit_no_backtest_and_no_news(work):
    quick(economy()[:-1], "first")
    options = {"since": "first", "backtest": 4}
    quick(economy(), "out", **options)
    assert set(work) == {FIT, "run_backtest", "impacts"}
    options |= {"judgement": {"GDP": [0]}, "scenarios": {"a": HIGHER}}
    fresh = quick(economy(), **options)
    work.clear()
    for again in (quick(economy(), "out", **options), pmbvar.outlook("out/round.toml", "other")):
        for name in ("forecast", "scenarios", "backtest", "changes"):
            pd.testing.assert_frame_equal(getattr(again, name), getattr(fresh, name))
    quick(economy(), "third", since="out", backtest=4)
    assert not work and Path("third/fit.nc").exists()
    assert main(["forecast", "out/fit.nc"]) == main(["responses", "other/fit.nc"]) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"random_seed": 1},
        {"draws": 60},
        {"model": pmbvar.Minnesota(2)},
        {"transform": {"CPI": "log"}},
        {"data": economy() * 1.001},
        {"end": "2019Q2"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_anything_that_the_fit_depends_on_brings_a_new_one(change, work):
    quick(economy(), "out")
    quick(**{"data": economy(), "output": "out"} | change)
    assert work == [FIT, FIT]


@pytest.mark.parametrize(
    "change", [{"of": "CPI"}, {"growth": "period"}, {"horizon": 2}, {"backtest": 5}]
)
def test_anything_that_the_scores_depend_on_brings_new_ones(change, work):
    quick(economy(), "out", backtest=4)
    work.clear()
    quick(economy(), "out", **{"backtest": 4} | change)
    assert work == ["run_backtest"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", models().values())
def test_a_saved_fit_gives_the_same_outlook(kind, work):
    options = {"model": kind(1), "draws": 10, "judgement": {"GDP": ["1 to 2"]}, "horizon": 3}
    first, second = (quick(mixed(90), "out", **options) for _ in range(2))
    assert work == [FIT] and first.html == second.html


def test_a_model_whose_code_may_have_changed_is_fitted_again(work):
    class Mine(pmbvar.Minnesota):
        pass

    for _ in range(2):
        quick(economy(), "out", model=Mine(1))
    assert work == [FIT, FIT]


def test_a_users_own_fit_stays(work):
    quick(economy(), "out")
    path = Path("out/fit.nc")
    pmbvar.Minnesota(1).fit(pmbvar.prepare(economy()), draws=5, save="mine.nc")
    shutil.copy("mine.nc", path)
    with pytest.warns(UserWarning, match="No outlook wrote"):
        quick(economy(), "out")
    assert path.read_bytes() == Path("mine.nc").read_bytes()


def test_several_scenarios_on_the_command_line(work):
    economy().to_csv("raw.csv")
    for name, value in (("up", 1), ("down", -1)):
        Path(f"{name}.csv").write_text(f"date,{RATE} difference\n2020,{value}\n")
    words = "outlook raw.csv --model minnesota --draws 50 --backtest 0 --shocks policy"
    assert main([*words.split(), "--scenario", "up.csv", "--scenario", "down.csv"]) == 0
    table = pd.read_csv("outlook/named_scenarios.csv", index_col=[0, 1, 2])["difference"]
    assert table["up", "GDP", "2020"] < 0 < table["down", "GDP", "2020"]

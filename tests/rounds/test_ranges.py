"""Ranges: how they are written, and that they give what plain rejection gives."""

import math

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from pmbvar.cli import main
from pmbvar.kernels.boxes import within_box
from pmbvar.kernels.weighting import resampled
from pmbvar.projecting import imposing
from pmbvar.reading.options import Options
from pmbvar.reading.scenarios import read_scenario
from tests.briefing.economy import economy, quick
from tests.rounds.accounts import QUIETLY, distance, growth

pytestmark = QUIETLY
RATE, JOBLESS, LIMIT = "Policy rate", "Unemployment rate", 4.5
UNITS = {"oil": "level", "rate": "%"}
QUARTERS = pd.period_range("2019Q4", periods=9, freq="Q")


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_a_box_gives_what_rejection_gives(seed, count):
    rng, size = np.random.default_rng(seed), 6000
    lower = np.tril(rng.normal(0, 1, (count, count)), -1) + np.diag(rng.uniform(0.3, 1, count))
    free = rng.standard_normal((400_000, count)) @ lower.T
    low = free[0] - rng.uniform(0.5, 2, count) * free.std(axis=0)
    high = np.where(rng.random(count) < 0.3, np.inf, free[0] + free.std(axis=0) / 2)
    inside = ((low <= free) & (free <= high)).all(axis=1)
    each = (np.broadcast_to(one, (size, *one.shape)) for one in (lower, low, high))
    values, logs = within_box(*each, free[-size:], rng)
    assert ((low <= values) & (values <= high)).all()
    assert np.exp(logs).mean() == pytest.approx(inside.mean(), rel=0.05)
    assert distance(values[resampled(np.exp(logs))], free[inside]) < LIMIT
    np.testing.assert_array_equal(values[inside[-size:]], free[-size:][inside[-size:]])


def test_a_far_tail_is_exact():
    rng, ones = np.random.default_rng(0), np.ones((5000, 1))
    values, logs = within_box(ones[..., None], 40 * ones, np.inf * ones, 0 * ones, rng)
    np.testing.assert_allclose(logs, stats.norm.logsf(40))
    assert stats.kstest(values[:, 0], stats.truncnorm(40, np.inf).cdf).pvalue > 0.001


def figures(result, case=None):
    rate, jobless, gdp = (
        result.paths(RATE, case),
        result.paths(JOBLESS, case),
        growth(result, "GDP", case),
    )
    return np.hstack([one[QUARTERS[[0, 1, 3, 6]]] for one in (rate, jobless, gdp)])


def test_ranges_agree_with_rejection_and_need_their_weights(monkeypatch):
    """So short a sample leaves the parameters in doubt, and a range says something of them."""
    options = {"draws": 25_000, "assumptions": {RATE: {"2020Q1": "3.5 to 4.2"}}}
    options |= {"judgement": {"GDP": {"2019Q4": "<1"}, f"{JOBLESS} average": {"2020": ">6.2"}}}
    result = quick(economy(30), **options)
    rate, jobless = result.paths(RATE, "model"), result.paths(JOBLESS, "model")
    inside = rate["2020Q1"].between(3.5, 4.2) & (growth(result, "GDP", "model")["2019Q4"] < 1)
    inside &= jobless[QUARTERS[1:5]].mean(axis=1) > 6.2
    assert 500 < inside.sum() < 10_000 and "count more evenly" not in result.html
    rejected = figures(result, "model")[inside]
    assert distance(figures(result), rejected) < LIMIT
    assert result.paths(RATE)["2020Q1"].between(3.5, 4.2).all()
    assert growth(result, "GDP")["2019Q4"].max() < 1 + 1e-9
    monkeypatch.setattr(imposing, "tempered", lambda weights, *_: (weights, 1.0))
    assert distance(figures(quick(economy(30), **options)), rejected) > LIMIT


@pytest.mark.slow
def test_a_range_on_a_years_growth_agrees_with_rejection_under_changing_volatility():
    result = quick(
        economy(), model=pmbvar.TrendSV(1), draws=3000, judgement={"GDP": {"2020": "3 to 4"}}
    )
    years = [
        result.paths("GDP", case).T.groupby(lambda at: at.year).mean().T for case in (None, "model")
    ]
    ours, free = (100 * (one[2020] / one[2019] - 1) for one in years)
    assert ours.between(3 - 1e-5, 4 + 1e-5).all()
    assert distance(figures(result), figures(result, "model")[free.between(3, 4)]) < LIMIT


def test_a_range_that_does_not_bind_changes_nothing_and_a_narrow_one_is_a_value():
    wide = quick(economy(), assumptions={RATE: "-50 to 50"}).forecast
    np.testing.assert_allclose(wide["50%"], wide["model"], atol=1e-9)
    narrow, exact = (
        quick(economy(), draws=500, assumptions={RATE: [cell] * 8}) for cell in ("6.99 to 7.01", 7)
    )
    assert "count more evenly" in narrow.html and "count more evenly" not in exact.html
    assert narrow.forecast.loc[(RATE, "2021Q1"), ["5%", "95%"]].between(6.99, 7.01).all()


@pytest.mark.parametrize("transform", [None, {RATE: "difference"}])
def test_a_range_at_a_floor(transform):
    data = economy()
    data[RATE] = np.maximum(data[RATE] - data[RATE].iloc[-1] + 0.3, 0)
    options = {"model": pmbvar.Minnesota(1, bounds={RATE: (0, None)}), "transform": transform}
    result = quick(data, draws=1500, assumptions={RATE: {"2020Q2": "0 to 0.4"}}, **options)
    ours, free = (result.paths(RATE, case)["2020Q2"].round(9) for case in (None, "model"))
    assert ours.between(0, 0.4).all() and 0.1 < (ours == 0).mean() < 0.9
    assert (ours == 0).mean() == pytest.approx((free[free <= 0.4] == 0).mean(), abs=0.06)
    with pytest.raises(pmbvar.DataError, match="beyond its bound"):
        quick(data, assumptions={RATE: ["<-0.5"]}, **options)


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        *(
            (text, (80, 100))
            for text in ("80 to 100", "80-100", "80 – 100", "80..100", "80 to 100%")
        ),
        ("3 to 5", (3, 5)),
        ("3-5", (3, 5)),
        ("between 80 and 100", (80, 100)),
        ("-1,5 to -0,5", (-1.5, -0.5)),
        ("−1,5 - 2", (-1.5, 2)),
        ("2000 to 2100", (2000, 2100)),
        *((text, (4, math.inf)) for text in (">4", "> 4", ">=4", "≥ 4", "at least 4", ">4%")),
        *((text, (-math.inf, 0)) for text in ("<0", "below 0")),
    ],
)
def test_ranges_as_people_type_them(cell, ends, tmp_path):
    (path := tmp_path / "s.csv").write_text(
        f"date;oil;rate\n2019Q4;{cell};\n2020Q1;;3,5\n", "utf-8"
    )
    table = read_scenario(path, Options(), QUARTERS, UNITS)
    assert table["oil"].iloc[0] == ends and table["rate"].iloc[1] == 3.5


def test_ranges_in_a_workbook_across_the_page_and_with_no_dates(tmp_path):
    pd.DataFrame([["80 to 100", 90]], ["oil"], ["2019Q4", "2020Q1"]).to_excel(tmp_path / "s.xlsx")
    (tmp_path / "s.csv").write_text("oil\n80 to 100\n90\n")
    for name in ("s.xlsx", "s.csv"):
        table = read_scenario(tmp_path / name, Options(), QUARTERS, UNITS)
        assert table["oil"].tolist() == [(80, 100), 90]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2019Q4,100 to 80,1", "lower end first"),
        ("2019Q4,90 ± 5,1", "a range or a spread"),
        ("2020 to 2021,90,1", "its own row"),
        ("2026/27,90,1", "NAME fiscal"),
        ("2019Q4,90,\n,,15%", "date is missing"),
        ("2019Q4,about ninety,1", "Write a number in each"),
    ],
)
def test_a_cell_that_is_no_range_is_named(rows, words, tmp_path):
    (path := tmp_path / "s.csv").write_text(f"date,oil,rate\n{rows}\n", "utf-8")
    with pytest.raises(pmbvar.DataError, match=words):
        read_scenario(path, Options(), QUARTERS, UNITS)


def test_forecast_reads_the_same_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    economy().to_csv("raw.csv")
    rows = "2019Q4,>5,,\n2020Q1,,7,0.1\n"
    (tmp_path / "s.csv").write_text(f"date,{RATE},{JOBLESS} mean,{JOBLESS} sd\n{rows}")
    words = "forecast raw.csv --model minnesota --scenario s.csv --output out.csv"
    assert main(words.split()) == 0
    table = pd.read_csv("out.csv", index_col=[0, 1])
    assert 5 < table.at[(RATE, "2019Q4"), "5%"] < table.at[(RATE, "2019Q4"), "95%"]
    np.testing.assert_allclose(table.loc[(JOBLESS, "2020Q1"), ["mean", "sd"]], [7, 0.1], atol=0.005)


def at_the_floor():
    """The rate has rested near 0.1 for five years."""
    data, rng = economy(), np.random.default_rng(0)
    data.loc[data.index[-20:], RATE] = 0.1 + rng.normal(0, 0.02, 20)
    return data


FLOORED = {"model": pmbvar.Minnesota(1, bounds={RATE: (0, None)}), "draws": 150}


@pytest.mark.parametrize("transform", [None, {RATE: "difference"}])
def test_conditions_among_the_levels_at_which_a_rate_rests(transform):
    def rates(said):
        result = quick(at_the_floor(), assumptions=said, transform=transform, **FLOORED)
        return [result.paths(RATE, case).loc[:, "2019Q4":"2020Q4"] for case in (None, "model")]

    ours = rates({RATE: ["0.15 to 0.5"] * 2})[0].iloc[:, :2]
    assert ours.stack().between(0.15 - 1e-6, 0.5 + 1e-6).all() and (ours.median() > 0.2).all()
    assert (
        rates({f"{RATE} average": {"2020": "0 to 0.05"}})[0].iloc[:, 1:].mean(axis=1).max()
        < 0.05001
    )
    ours, free = rates({f"{RATE} difference": [-0.05]})
    np.testing.assert_allclose(ours["2019Q4"], np.maximum(free["2019Q4"] - 0.05, 0), atol=1e-6)


@pytest.mark.parametrize("cell", ["0 to 0.25", 0.1])
@pytest.mark.parametrize("name", ["CPI", RATE])
def test_a_scenario_of_no_change_moves_nothing_at_a_floor(cell, name):
    nothing = {"none": {f"{name} difference": [0, 0]}, "lift": {RATE: [2, 2]}}
    table = quick(
        at_the_floor(), assumptions={RATE: [cell] * 6}, scenarios=nothing, **FLOORED
    ).scenarios
    moves = table.loc["none", "difference"]  # the walk of a resting rate may start afresh
    np.testing.assert_allclose([*moves.drop(RATE), *moves[RATE][:6]], 0, atol=1e-6)
    assert table.at[("lift", RATE, "2020Q2"), "50%"] > 0.5


def test_a_scenarios_range_is_drawn_apart_from_the_projections():
    first, second = {RATE: [">4.7"]}, {JOBLESS: [">6.6"]}
    after = quick(economy(), draws=500, assumptions=first, scenarios={"s": second})
    pair = [after.paths(name, "s")["2019Q4"] for name in (RATE, JOBLESS)]
    assert abs(stats.spearmanr(*pair).statistic) < 0.25


@pytest.mark.parametrize(
    "said", [{f"{RATE} difference": [-0.05] * 4}, {f"{RATE} mean": {"2020": 0.15}}]
)
def test_a_small_move_of_a_resting_rate_is_met_and_is_no_tightening(said):
    data = at_the_floor()
    data.loc[data.index[-20:], RATE] = 0.1 + 0.1 * np.sin(np.arange(20) / 8 + 0.7) ** 8
    scenarios = {"cut": {f"{RATE} difference": [-0.05] * 4, "shocks": "policy"}}
    result = quick(data, assumptions={RATE: ["<0.2"] * 5}, scenarios=scenarios, **FLOORED)
    assert result.scenarios.loc[("cut", "GDP"), "difference"].abs().max() < 0.15
    assert result.scenarios.at[("cut", RATE, "2020Q1"), "difference"] == pytest.approx(-0.05)
    table = quick(data, judgement=said, **FLOORED).forecast.loc[RATE]
    if f"{RATE} mean" in said:
        assert table.at["2020", "mean"] == pytest.approx(0.15, abs=1e-3)
    else:
        assert table.at["2020Q1", "judgement"] == pytest.approx(-0.05)


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("date,rate\n2019Q4,3.50-3.75\n2020Q1,3.25-3.5\n", [(3.5, 3.75), (3.25, 3.5)]),
        ("date;rate\n2019Q4;3,5 to 4,5\n", [(3.5, 4.5)]),
        ("date,rate difference\n2019Q4,25bp\n2020Q1,-50 bps\n", [0.25, -0.5]),
        ("series,2020,2021\nrate,3.6,3.0\n", [3.6, 3.0]),
    ],
)
def test_small_tables_as_people_type_them(text, cells, tmp_path):
    (path := tmp_path / "s.csv").write_text(text)
    assert read_scenario(path, Options(), QUARTERS, UNITS).iloc[:, 0].tolist() == cells


@pytest.mark.parametrize("code", ["0.00%", "0.0%;[Red]-0.0%"])
def test_a_cell_that_is_shown_in_percent_counts_as_it_is_shown(code, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "s.xlsx") as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": code})
        sheet.write_row(1, 1, ["date", "rate", "rate sd", "rate < 3", "oil"])
        sheet.write_row(2, 1, ["2019Q4", 0.0365, 0.01, 0.3, 0.5], percent)
        sheet.write_row(3, 1, ["2020Q1", "3 to 4"])
        sheet.write_row(4, 1, ["2020Q2", 3.25], book.add_format({"num_format": '0.00"%"'}))
    table = read_scenario(path, Options(), QUARTERS, UNITS)
    assert table.iloc[0].tolist() == [3.65, 1, 0.3, 0.5]
    assert table["rate"].tolist() == [3.65, (3, 4), 3.25]

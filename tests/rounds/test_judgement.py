"""The projection: what is imposed is what comes out, and what the page says."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from pmbvar.kernels.weighting import quantiles, tilted
from tests.briefing.economy import economy, mixed, quick
from tests.rounds.accounts import QUIETLY, distance, growth
from tests.rounds.test_ranges import JOBLESS, LIMIT, RATE, figures

pytestmark = QUIETLY


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_tilting_finds_the_exponential_weights_that_have_the_means(seed, count):
    rng = np.random.default_rng(seed)
    values, start = rng.standard_normal((300, count)), rng.dirichlet(np.full(300, 3))
    wanted = start * np.exp(values @ rng.normal(0, 0.6, count))
    wanted /= wanted.sum()
    np.testing.assert_allclose(tilted(start, values - wanted @ values), wanted, rtol=1e-5)
    assert tilted(start, values - values.max(axis=0) - 0.1) is None


def test_weighted_quantiles_are_those_of_repeated_draws():
    rng = np.random.default_rng(0)
    values, counts = rng.standard_normal((3000, 2)), rng.integers(0, 5, 3000)
    expected = np.quantile(np.repeat(values, counts, axis=0), [0.05, 0.5], axis=0)
    np.testing.assert_allclose(
        quantiles(values, counts / counts.sum(), [0.05, 0.5]), expected, atol=0.005
    )


def test_the_projection_is_the_headline_and_its_parts_add_up(tmp_path):
    options = {"assumptions": {RATE: [5, 5.5]}, "events": f"{RATE} > 5.4 in 2020Q1"}
    result = quick(economy(), tmp_path, judgement={"GDP": [-2]}, **options)
    table = pd.read_csv(tmp_path / "forecast.csv", index_col=[0, 1])
    np.testing.assert_allclose(
        table[["model", "assumptions", "judgement"]].sum(axis=1), table["50%"]
    )
    np.testing.assert_allclose(table.loc[[(RATE, "2020Q1"), ("GDP", "2019Q4")], "50%"], [5.5, -2])
    assumed = quick(economy(), **options).forecast
    np.testing.assert_allclose(table["model"] + table["assumptions"], assumed["50%"])
    np.testing.assert_allclose(table["model"], quick(economy()).forecast["50%"])
    assert table.at[(JOBLESS, "2020Q1"), "judgement"] > 0.2
    assert result.chances["baseline"].iloc[0] == 1 and result.chances["model"].iloc[0] < 0.05
    assert "finds the assumptions unusual" in result.html and "finds the judgement" in result.html
    usual = quick(economy(), assumptions={RATE: [table.at[(RATE, "2019Q4"), "model"]]})
    assert "finds the assumptions ordinary" in usual.html


@pytest.mark.parametrize(
    "model", [pmbvar.Minnesota(2), pmbvar.TrendSV(1)], ids=["constant", "default"]
)
@pytest.mark.parametrize(("name", "label", "mean"), [("GDP", "2020", -1.0), (RATE, "2020Q2", 9.0)])
def test_a_mean_a_spread_and_a_skew_come_out_as_they_are_stated(model, name, label, mean):
    said = {
        f"{name} {entry}": {label: x} for entry, x in (("mean", mean), ("sd", 0.4), ("skew", -0.8))
    }
    result = quick(economy(), model=model, draws=500, judgement=said)
    expected = [mean, 0.4, *stats.pearson3(-0.8, mean, 0.4).ppf([0.05, 0.16, 0.5, 0.84, 0.95])]
    np.testing.assert_allclose(result.forecast.loc[name, label][:7], expected, atol=0.005)
    assert f"has a mean of {mean:g}%, an sd of 0.4 and a skew of -0.8" in result.html


def test_a_value_with_an_sd_is_a_distribution_but_in_a_scenario():
    said = {RATE: [6.0], f"{RATE} sd": [0.3]}
    result = quick(economy(), assumptions=said, draws=500)
    np.testing.assert_allclose(
        result.forecast.loc[(RATE, "2019Q4"), ["50%", "sd"]], [6, 0.3], atol=1e-3
    )
    result = quick(economy(), scenario=said, draws=500)
    assert (median := result.scenario.at[(RATE, "2019Q4"), "50%"]) < 5.5
    assert (
        f"pulled towards 6%, as if seen with an error of 0.3, which gives a median of {median:.1f}"
        in result.html
    )


def test_what_is_not_stated_stays():
    result = quick(economy(), draws=500, judgement={"GDP median": [-1]})
    ours, free = (growth(result, "GDP", case)["2019Q4"] for case in (None, "model"))
    np.testing.assert_allclose(ours, free - free.median() - 1)
    row = quick(economy(), draws=500, judgement={"GDP sd": [3]}).forecast.loc["GDP", "2019Q4"]
    np.testing.assert_allclose(row[["sd", "50%"]], [3, row["model"]])


def test_a_mean_and_a_spread_agree_with_rejection():
    """A draw is kept in proportion to the stated density over the model's, which is normal here."""
    data, rng = economy(1000), np.random.default_rng(0)
    centre = quick(data).forecast.at[("GDP", "2019Q4"), "50%"] - 1
    said = {"GDP mean": [centre], "GDP sd": [0.9]}
    result = quick(data, draws=10_000, judgement=said)
    free = growth(result, "GDP", "model")["2019Q4"]
    ratio = stats.norm.pdf(free, centre, 0.9) / stats.norm.pdf(free, free.mean(), free.std())
    rejected = figures(result, "model")[rng.random(len(free)) < ratio / ratio.max()]
    assert (
        distance(figures(result), rejected) < LIMIT < distance(figures(result, "model"), rejected)
    )


def test_a_chance_agrees_with_rejection(tmp_path):
    (path := tmp_path / "staff.csv").write_text(
        "date,GDP < 0,CPI > 4 for 2\n2019Q4,40%,\n2020,,0.2\n"
    )
    both = quick(economy(), draws=1000, judgement=path).chances
    np.testing.assert_allclose(both["baseline"][:2], [0.4, 0.2])
    assert "for 2 quarters in a row from 2020Q1 to 2020Q4" in both.index[1]
    result = quick(economy(), draws=10_000, judgement={"GDP < 0": {"2019Q4": 0.4}})
    falls = growth(result, "GDP", "model")["2019Q4"] < 0
    odds = 0.6 / 0.4 * falls.mean() / (1 - falls.mean())
    rejected = figures(result, "model")[
        falls | (np.random.default_rng(0).random(len(falls)) < odds)
    ]
    assert (
        distance(figures(result), rejected) < LIMIT < distance(figures(result, "model"), rejected)
    )


def test_a_chance_keeps_the_stated_mean_and_the_assumptions():
    said = {"GDP mean": {"2020": 1}, "GDP sd": {"2020": 1}, "GDP < 0 for 2": 0.6}
    result = quick(economy(), draws=1000, judgement=said, assumptions={RATE: [4]})
    np.testing.assert_allclose(result.forecast.loc[("GDP", "2020"), ["mean", "sd"]], 1, atol=1e-6)
    assert result.chances["baseline"].iloc[0] == pytest.approx(0.6)
    assert result.forecast.at[(RATE, "2019Q4"), "sd"] < 1e-9


@pytest.mark.parametrize(
    "said", [{"GDP < -3 in 2019Q4": 0.5}, {"GDP": [1], "GDP < 0": {"2019Q4": 0.1}}]
)
def test_a_chance_that_few_paths_carry_is_refused(said):
    with pytest.raises(pmbvar.DataError, match="Too few paths can carry the chance"):
        quick(economy(), draws=1000, judgement=said)


def test_a_surveys_nowcast_of_a_quarterly_series_moves_the_months():
    result = quick(
        mixed(), draws=300, judgement={"GDP mean": {"2019Q3": -2}, "GDP sd": {"2019Q3": 0.5}}
    )
    np.testing.assert_allclose(result.forecast.loc[("GDP", "2019Q3"), ["mean", "sd"]], [-2, 0.5])
    assert result.forecast.at[(JOBLESS, "2019Q4"), "judgement"] > 0.02


def test_fourth_quarters_and_fiscal_years(tmp_path):
    said = {"CPI Q4/Q4": {"2020": 5}, f"{RATE} fiscal": {"2020Q3": 4.5}, "GDP": {"2020/21": 1}}
    result = quick(
        economy(), tmp_path, fiscal_year="April", judgement=said, events="CPI > 4 in 2020Q4/Q4"
    )
    prices, rate, gdp = map(result.paths, ("CPI", RATE, "GDP"))
    np.testing.assert_allclose(prices["2020Q4"] / prices["2019Q4"], 1.05)
    np.testing.assert_allclose(rate.loc[:, "2020Q2":"2021Q1"].mean(axis=1), 4.5)
    ratio = gdp.loc[:, "2020Q2":"2021Q1"].sum(axis=1) / gdp.loc[:, "2019Q2":"2020Q1"].sum(axis=1)
    np.testing.assert_allclose(ratio, 1.01)
    table = pd.read_csv(tmp_path / "forecast_by_year.csv", index_col=[0, 1])["50%"]
    assert table["GDP", "2021Q4/Q4"] == pytest.approx(
        100 * np.median(gdp["2021Q4"] / gdp["2020Q4"]) - 100
    )
    assert table["GDP", "2020/21"] == pytest.approx(1) and result.chances["baseline"].iloc[0] == 1
    assert "2020Q4/Q4" not in result.forecast.loc["GDP"].index and "2020/21" in result.html


def test_a_monthly_fiscal_year_may_start_in_any_month():
    result = quick(economy(100, "M"), fiscal_year=2)
    levels = result.paths(RATE).loc[:, "2020-02":"2021-01"].mean(axis=1)
    assert result.years.at[(RATE, "2020/21"), "mean"] == pytest.approx(levels.mean())


def test_last_rounds_file_still_serves_with_a_warning():
    with pytest.warns(UserWarning) as caught:
        result = quick(economy(), assumptions={RATE: {"2019Q3": 9, "2019Q4": 4, "2030": 3}})
    said = " ".join(str(one.message) for one in caught)
    assert f"data have those periods: {RATE} in 2019Q3" in said and "after the forecast" in said
    assert result.forecast.at[(RATE, "2019Q4"), "50%"] == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"judgement": {"GDP maen": [1]}}, "Did you mean 'GDP'|There is no series"),
        ({"judgement": {"GDP": [1], "GDP mean": [1]}}, "do not go together"),
        ({"judgement": {"GDP": ["1 to 2"], "GDP sd": [1]}}, "do not go together"),
        ({"judgement": {"GDP mean": ["1 to 2"]}}, "cannot hold a range"),
        ({"judgement": {"GDP skew": [5]}}, "between -2 and 2"),
        ({"judgement": {"GDP < 0": 30}}, "between 0 and 1"),
        ({"judgement": {"GPD < 0": 0.3}}, "Did you mean 'GDP'"),
        ({"judgement": {"GDP mean": [900]}}, "The judgement has 900"),
        ({"judgement": {"GDP": [">900"]}}, "standard deviations"),
        ({"judgement": {"GDP fiscal": {"2020Q2": 1}}}, "needs fiscal_year"),
        ({"judgement": {"GDP": [1]}, "assumptions": {"GDP": [2]}}, "both have 'GDP'"),
        ({"judgement": {f"{RATE} mean": {"2020": 4}}, "assumptions": {RATE: 4}}, "already fixed"),
        ({"assumptions": {RATE: [0.04]}}, "may stand for 4"),
        ({"fiscal_year": "May"}, "start with a quarter"),
        ({"fiscal_year": 1}, "February to December"),
    ],
)
def test_bad_judgement_is_refused_before_any_fit(options, words, monkeypatch):
    monkeypatch.setattr("pmbvar.briefing.outlook.run", None)
    with pytest.raises((pmbvar.DataError, pmbvar.SpecError), match=words):
        quick(economy(), **options)


def test_the_page_states_what_the_model_was_told():
    spec = pmbvar.BVAR(1, mean=pmbvar.parts.SteadyState({"CPI": (2, 0.25)}), foreign=["GDP"])
    page = quick(economy(), model=spec).html
    assert "steady state of CPI is taken to be 2, with an sd of 0.25" in page
    assert "lags have no effect on GDP" in page


def test_a_years_level_of_a_series_that_grows_is_its_average():
    level = 1.01 * economy()["GDP"].iloc[-1]
    result = quick(economy(), judgement=pd.DataFrame({"date": [2020], "GDP level": [level]}))
    paths = result.paths("GDP").loc[:, "2020Q1":"2020Q4"]
    np.testing.assert_allclose(paths.mean(axis=1), level)
    assert (paths["2020Q4"] > paths["2020Q1"]).mean() > 0.6


def test_a_mean_near_a_floor_piles_nothing_up_on_it():
    data = economy()
    data[RATE] -= data[RATE].iloc[-1] - 2
    data[RATE] = data[RATE].clip(lower=0.5)
    model = pmbvar.Minnesota(1, bounds={RATE: (0, None)})
    rates = quick(data, model=model, draws=300, judgement={f"{RATE} mean": [0.3]}).paths(RATE)[
        "2019Q4"
    ]
    assert rates.mean() == pytest.approx(0.3) and rates.quantile(0.01) > 0.1

"""The choice of transformations, and the figures that are quoted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmbvar
from pmbvar.data.meaning import Meaning
from pmbvar.data.transforms import Recipe, apply_recipe
from pmbvar.describing.quoting import GROWTH, Quote
from tests.briefing.economy import economy, fred_file, mixed, quick

pytestmark = pytest.mark.filterwarnings("ignore:The chains")
MONTHS, PRICES = economy(40, "M")["CPI"], Meaning("CPI", "prices", 0, "level")


def known(quote, view):
    figures = quote.views[view]
    return pd.Series(quote.known(figures), [one.label for one in figures])


@pytest.mark.parametrize(
    ("growth", "month", "quarter"),
    [
        ("year-on-year", (12, 1), (4, 1)),
        ("annualised", (1, 12), (1, 4)),
        ("period", (1, 1), (1, 1)),
    ],
)
def test_growth_is_the_statisticians(growth, month, quarter):
    quote = Quote("CPI", MONTHS, Recipe("log", 1), growth, PRICES)
    for view, (back, power), count in (("M", month, 1), ("Q", quarter, 3), ("Y", (1, 1), 12)):
        groups = MONTHS.groupby(MONTHS.index.asfreq(view))
        means = groups.mean()[groups.count() == count]
        expected = (100 * ((means / means.shift(back)) ** power - 1)).dropna()
        pd.testing.assert_series_equal(
            known(quote, view), expected.rename(index=str), check_names=False
        )


@given(
    st.sampled_from([None, *GROWTH]),
    st.integers(0, 2),
    st.sampled_from([1.0, 100.0]),
    st.booleans(),
    st.integers(1, 14),
    st.sets(st.integers(15, 39), max_size=3),
)
def test_a_figure_is_a_known_sum_of_the_transformed_series(
    growth, differences, multiple, logged, unreleased, holes
):
    recipe = Recipe("log" if logged or growth else "level", differences, multiple)
    seen = MONTHS.copy()
    seen.iloc[[*holes, *range(40 - unreleased, 40)]] = np.nan
    quote, whole = (Quote("CPI", one, recipe, growth, PRICES) for one in (seen, MONTHS))
    transformed = apply_recipe(MONTHS, recipe).to_numpy()
    for view, tolerance in (("M", 1e-9), ("Q", 1e-4), ("Y", 2e-3)):  # a mean is not geometric
        figure = quote.views[view][-1]
        constant, weights, last = quote.linear(figure)
        total = constant + weights @ transformed[last + 1 - len(weights) : last + 1]
        assert total == pytest.approx(
            quote.to_linear(figure, whole.known([figure])[0]), abs=tolerance
        )
    weights = quote.linear(quote.views["M"][-1]).weights[::-1] * (100 if quote.logged else 1)
    np.testing.assert_allclose(
        quote.filter(unreleased), np.r_[weights, [0] * 14][:unreleased], atol=1e-9
    )


def test_raw_levels_give_a_sensible_outlook():
    result = quick(economy())
    assert result.series["transformation"].tolist() == ["growth", "growth", "level", "level"]
    year = result.forecast["50%"].xs("2021", level="time")
    np.testing.assert_allclose(year, [2, 3, 6, 4], atol=0.7)
    assert list(result.forecast.loc["GDP"].index[[0, 8, 9, 11]]) == [
        "2019Q4",
        "2021Q4",
        "2019",
        "2021",
    ]


def test_the_figures_agree_with_the_librarys_own_levels(tmp_path):
    """With codes that difference the rates and difference inflation."""
    path, spec = fred_file(tmp_path / "fred.csv", economy()), pmbvar.Minnesota(2, tightness=0.3)
    fit = spec.fit(pmbvar.read_fred(path), draws=4000, random_seed=1)
    levels = fit.forecast(9, random_seed=1).levels()
    table, prices = (
        quick(path, model=spec, draws=1000).forecast,
        levels.draws.sel(series="CPIAUCSL"),
    )
    years = levels.by_year().draws.sel(series="GDPC1")
    for key, draws in {
        ("UNRATE", "2020Q3"): levels.draws.sel(series="UNRATE")[..., 3],
        ("CPIAUCSL", "2020Q3"): 100 * ((prices[..., 3] / prices[..., 2]) ** 4 - 1),
        ("GDPC1", "2021"): 100 * (years[..., 2] / years[..., 1] - 1),
    }.items():
        expected = np.quantile(draws, [0.16, 0.5, 0.84])
        np.testing.assert_allclose(
            table.loc[key, ["16%", "50%", "84%"]], expected, atol=0.1 * draws.std().item()
        )


def test_a_transformed_table_is_quoted_as_its_levels_are():
    levels = economy()
    table = pmbvar.transform(levels, {"GDP": "annualised growth", "CPI": 5})[1:]
    ours, theirs = (quick(one, start="1995Q1").forecast for one in (table, levels))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    table.iloc[-1, 0] = np.nan  # which hides that quarter's level too
    assert quick(table).forecast.loc[("GDP", "2019Q3"), "sd"] > 0.5


def test_transform_overrides_the_choice():
    result = quick(economy(), transform={"GDP": "level", "Policy rate": "difference", "CPI": "log"})
    assert result.series["transformation"].tolist() == ["level", "log", "level", "difference"]
    assert result.series.loc["GDP", "reason"] == "you asked for it"
    np.testing.assert_allclose(
        result.forecast["50%"].xs("2020Q1", level="time")[["GDP", "Policy rate"]],
        economy().iloc[-1, [0, 3]],
        rtol=0.15,
    )
    assert 1 < result.forecast.loc[("CPI", "2020"), "50%"] < 5


def test_a_quarterly_series_beside_monthly_ones_is_nowcast_in_its_own_units():
    months, quarters = mixed()
    result = quick([quarters, months])
    gdp = result.forecast.loc["GDP"]
    assert (
        list(gdp.index[:2]) == ["2019Q3", "2019Q4"]
        and "annualised" in result.series.loc["GDP", "unit"]
    )
    truth = economy(150, "M")["GDP"]
    actual = 100 * ((truth[-3:].mean() / truth[-6:-3].mean()) ** 4 - 1)
    assert gdp["5%"].iloc[0] < actual < gdp["95%"].iloc[0] < gdp["5%"].iloc[0] + 4
    assert "Nowcast for 2019Q3" in result.html
    released = result.forecast.loc[("Policy rate", "2019Q3")]
    assert released["sd"] == 0 and released["50%"] == pytest.approx(
        months["Policy rate"][-3:].mean()
    )


@pytest.mark.parametrize(
    ("name", "multiple", "transform"),
    [("log_gdp", 1, None), ("lngdp", 100, None), ("GDP", 1, None), ("x", 100, "in-100-logs")],
)
def test_logarithms_are_not_logged_again(name, multiple, transform):
    levels = economy()
    logs = levels.assign(GDP=multiple * np.log(levels["GDP"])).rename(columns={"GDP": name})
    result = quick(logs, transform=transform and {name: transform})
    np.testing.assert_allclose(result.forecast, quick(levels).forecast, atol=1e-6)
    assert "logarithms" in result.series.loc[name, "reason"]


def test_values_too_large_for_logarithms_are_refused():
    levels = economy()
    with pytest.raises(pmbvar.DataError, match="too large for such logarithms"):
        quick(levels, transform={"GDP": "in-logs"})


def test_a_zero_among_the_levels_of_a_quantity_is_refused():
    levels = economy()
    levels.loc["2005Q1", ["Policy rate", "GDP"]] = 0
    with pytest.raises(pmbvar.DataError, match="'GDP' is 0 at 2005Q1"):
        quick(levels)
    events = quick(levels, transform={"GDP": "level"}).chances.index
    assert not any("negative" in text for text in events)


def test_a_figure_that_needs_a_missing_month_is_shown_as_an_estimate():
    levels = economy(100, "M")
    actual = 100 * (levels["CPI"]["2019-09"] / levels["CPI"]["2018-09"] - 1)
    levels.loc["2018-09", "CPI"] = levels.loc["2019-07", "Unemployment rate"] = np.nan
    result = quick(levels)
    estimate = result.forecast.loc[("CPI", "2019-09")]
    assert 0 < estimate["sd"] < 0.1 and abs(estimate["mean"] - actual) < 3 * estimate["sd"]
    assert result.forecast.loc[("Unemployment rate", "2019Q3"), "sd"] > 0
    assert "2019-09, estimated" in result.html
    headlines = result.html.partition('id="headlines"')[2].partition("</section>")[0]
    assert headlines.count('class="released"') == 2  # of the four series in 2019Q3


def test_rates_are_in_percent_and_sentences_say_when_growth_is_meant():
    result = quick(economy(), events="GDP < 0", scenario={"CPI": [5], "Policy rate": [4]})
    assert result.series["unit"].tolist()[2:] == ["%", "%"]
    for words in ("GDP growth is below 0%", "CPI inflation is 5% in", "Policy rate is 4% in"):
        assert words in result.html

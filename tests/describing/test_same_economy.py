"""However an economy is stored, it has the same outlook, or a refusal that names the series."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pmbvar
from pmbvar.briefing import running
from pmbvar.cli import main
from tests.briefing.economy import economy, mixed, quick

pytestmark = pytest.mark.filterwarnings("ignore:The chains")
EXACT = 1e-6


def growth(series, back=1):
    return 100 * (series / series.shift(back) - 1)


def seasons(series, size=0.03):
    year = 4 if series.index.freqstr[0] == "Q" else 12
    return series * np.exp(size * np.cos(2 * np.pi * series.index.asi8 / year + 1))


def times(series, rows, factor):
    series = series.copy()
    series.iloc[rows] *= factor
    return series


# The series, its new name, how it is stored, and by how many points a year's figure may differ.
WAYS = {
    "100 x logs": ("GDP", "GDP", lambda x: 100 * np.log(x), EXACT),
    "logs under a vendor's code": ("GDP", "XXGDP...D", np.log, EXACT),
    "prices in logs": ("CPI", "CPI", np.log, EXACT),
    "trillions": ("GDP", "GDP, trillions", lambda x: 5 * x / x.iloc[-1], EXACT),
    "unemployment in decimals": ("Unemployment rate", "URX", lambda x: x / 100, EXACT),
    "a rate in decimals": ("Policy rate", "STN", lambda x: x / 100, EXACT),
    "an index called inflation": ("CPI", "Inflation (CPI, 2015=100)", lambda x: 2 * x, EXACT),
    "core prices": ("CPI", "Core PCE", lambda x: x, EXACT),
    "Spanish": ("Unemployment rate", "Tasa de desempleo", lambda x: x, EXACT),
    "growth on the period": ("CPI", "CPI, % on the previous period", growth, EXACT),
    "the same in decimals": ("CPI", "dlog CPI", lambda x: growth(x) / 100, EXACT),
    "against 100": ("GDP", "GDP (previous period=100)", lambda x: 100 + growth(x), EXACT),
    "seasonal output": ("GDP", "GDP", seasons, 0.5),
    "seasonal prices": ("CPI", "CPI", lambda x: seasons(x, 0.01), 0.5),
    "a break": ("GDP", "GDP", lambda x: times(x, slice(-3, None), 1.12), 0.8),
    "new units": ("GDP", "GDP", lambda x: times(x, slice(-30, None), 1000), 0.3),
    "a cell ten times too large": ("CPI", "CPI", lambda x: times(x, -2, 10), None),
    "the last cell a tenth": ("GDP", "GDP", lambda x: times(x, -1, 0.1), None),
    "a rate ten times too large": ("Policy rate", "Policy rate", lambda x: times(x, -9, 10), None),
    "a jump in the last cell": ("GDP", "GDP", lambda x: times(x, -1, 1.12), None),
}


def years(result):
    table = result.forecast["50%"].unstack("series")[result.series.index]
    return table.loc[["2019", "2020", "2021"]].to_numpy()


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), frequency=st.sampled_from("QM"))
def test_the_same_outlook_or_a_refusal(way, seed, frequency):
    old, name, store, tolerance = WAYS[way]
    levels = economy({"Q": 100, "M": 180}[frequency], frequency, seed)
    stored = levels.assign(**{old: store(levels[old])}).rename(columns={old: name})
    if tolerance is None:
        with pytest.raises(pmbvar.DataError, match=f"Series '{name}' is .*--correct"):
            quick(stored)
        return
    ours, clean = quick(stored), quick(levels)
    np.testing.assert_allclose(years(ours), years(clean), atol=tolerance)
    if tolerance == EXACT:
        np.testing.assert_allclose(ours.chances, clean.chances, atol=EXACT)


@pytest.mark.parametrize(
    ("name", "store"),
    [
        ("inflation", lambda x: growth(x, 4) / 100),
        ("CPI (previous year=100)", lambda x: 100 + growth(x, 4)),
        ("IPC, variación anual", lambda x: growth(x, 4)),
    ],
)
def test_growth_on_the_year_is_quoted_in_percent(name, store):
    levels = economy()
    percent = levels.assign(CPI=growth(levels["CPI"], 4)).rename(columns={"CPI": "CPI y/y"})
    ours = quick(levels.assign(CPI=store(levels["CPI"])).rename(columns={"CPI": name})[4:])
    np.testing.assert_allclose(years(ours), years(quick(percent[4:])), atol=EXACT)
    assert (
        abs(years(ours)[2, 1] - 3) < 0.7
        and ours.chances.filter(like="below 1%", axis=0).max().item() < 0.05
    )


@pytest.mark.parametrize("seed", range(5))
def test_slow_growth_in_trillions_is_not_taken_for_logarithms(seed):
    steps = np.random.default_rng(seed).normal(0, 0.005, 80)
    gdp = 4.9 * np.exp((steps - steps.mean() + 0.005 / 4).cumsum())
    trillions, millions = (quick(economy(80).assign(GDP=size * gdp)) for size in (1, 1e6))
    np.testing.assert_allclose(years(trillions), years(millions), atol=EXACT)


def test_what_the_evidence_leaves_open_is_asked_in_one_message(tmp_path, capsys):
    levels, rng = economy(80), np.random.default_rng(0)
    levels["GDP"] = 4.5 * np.exp(rng.normal(0.005 / 4, 0.0027, 80).cumsum())
    levels["CPI"] = rng.normal(0.6, 0.4, 80)
    levels = levels.rename(columns={"CPI": "inflation"})
    levels.to_csv(path := tmp_path / "open.csv")
    for command in ("outlook", "forecast", "responses", "compare", "nowcast --of GDP"):
        assert main([*command.split(), str(path)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert '"GDP:stored=level"' in line and '"inflation:stored=growth on the period"' in line
    with pytest.warns(UserWarning, match="'GDP' may be stored as log or as level"):
        assert list(pmbvar.describe(levels)["question"] != "") == [True, True, False, False]
    answers = {"GDP": {"stored": "level"}, "inflation": {"stored": "growth on the period"}}
    year = quick(levels, corrections=answers).forecast["50%"].xs("2021", level="time")
    np.testing.assert_allclose(year[:2], [0.5, 2.4], atol=0.5)


def test_a_cell_can_be_accepted_dropped_or_called_a_break():
    levels = economy()
    levels.iloc[-1, 0] *= 1.12

    def last_growth(entry):
        table = pmbvar.prepare(levels, corrections={"GDP": {entry: "2019Q3"}})
        return table["GDP"].iloc[-1]

    with pytest.raises(pmbvar.DataError, match=r"'GDP' is \S+ at 2019Q3, beside"):
        pmbvar.prepare(levels)
    assert last_growth("accept") == pytest.approx(100 * np.log(levels["GDP"]).diff().iloc[-1])
    assert np.isnan(last_growth("missing")) and 0 < last_growth("break") < 1


def test_a_break_is_named_and_can_be_denied():
    levels = economy()
    levels.loc["2010Q1":, "GDP"] *= 1.12
    assert re.search(r"GDP has a break of \+1[123]% in 2010Q1", quick(levels).html)
    kept = pmbvar.prepare(levels, corrections={"GDP": {"break": "none"}})
    assert kept["GDP"]["2010Q1"] > 10 > pmbvar.prepare(levels)["GDP"].max()


def test_a_mistyped_cell_is_found_in_2020_too_and_under_a_stated_transformation():
    levels = economy(last="2022-09")
    levels.loc["2020Q2", "CPI"] *= 10
    with pytest.raises(pmbvar.DataError, match=r"'CPI' is .* at 2020Q2"):
        pmbvar.prepare(levels, transform={"CPI": "growth"})


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        ({"GPD": {"stored": "log"}}, "Did you mean 'GDP'"),
        ({"GDP": "log"}, "must map series to entries"),
        ({"GDP": {"storage": "log"}}, "Did you mean 'stored'"),
        ({"GDP": {"stored": "cubes"}}, "Use one of: level, log, 100 x log"),
        ({"GDP": {"break": "1950Q1"}}, "no value in 1950Q1"),
        ({"Policy rate": {"quoted": "growth"}}, "only if it is modelled as growth"),
    ],
)
def test_a_bad_correction_is_refused(corrections, words):
    with pytest.raises((pmbvar.DataError, pmbvar.SpecError), match=words):
        pmbvar.describe(economy(), corrections=corrections)


def test_every_entry_can_be_corrected():
    said = {"title": "Jobs", "kind": "amount", "stored": "100 × log", "seasonal": True}
    said |= {"modelled": "log", "quoted": "level"}
    table = pmbvar.describe(economy(), corrections={"CPI": said})
    expected = ["Jobs", "amount", "100 x log", True, "log", "level, seasonally adjusted"]
    assert table.loc["CPI", list(said)].tolist() == expected


def test_the_adjustment_recovers_growth_and_uses_no_later_data(monkeypatch):
    levels = economy()
    raw = levels.assign(GDP=seasons(levels["GDP"], 0.05))
    adjusted, truth = pmbvar.prepare(raw)["GDP"], pmbvar.prepare(levels)["GDP"]
    assert (adjusted - truth)[-40:].std() < 0.4 * truth.std()
    pd.testing.assert_series_equal(pmbvar.prepare(raw[:61])["GDP"], adjusted[:61])
    plans, usual = [], running.run_backtest
    monkeypatch.setattr(running, "run_backtest", lambda p, *a: plans.append(p) or usual(p, *a))
    short = economy(66, "M")
    result = quick(short.assign(CPI=seasons(short["CPI"])), backtest=40, draws=10)
    assert plans[0].stops[0] >= 48
    assert result.series.loc["CPI", "unit"] == "% on a year earlier, seasonally adjusted"


def test_seasons_that_drift_are_followed():
    levels = economy(160)
    raw = levels.assign(GDP=seasons(levels["GDP"], np.linspace(0.06, 0.01, 160)))
    error = (pmbvar.prepare(raw)["GDP"] - pmbvar.prepare(levels)["GDP"])[-20:]
    assert error.std() < 0.5  # fixed factors would leave 2.4


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.filterwarnings("ignore:.*is quarterly")
def test_quarterly_growth_in_a_monthly_table(repeated):
    months, quarters = mixed()
    rates = growth(quarters).rename(columns={"GDP": "GDP q/q %"})
    table = pmbvar.join(months, rates)
    if repeated:
        table["GDP q/q %"] = table["GDP q/q %"].bfill(limit=2)
    np.testing.assert_allclose(years(quick(table)), years(quick([months, quarters])), atol=EXACT)


def test_a_library_fit_takes_quarterly_growth_for_growth():
    months, quarters = mixed()
    table = pmbvar.join(months, growth(quarters).rename(columns={"GDP": "gdp_growth"})[1:])
    with pytest.warns(UserWarning, match="taken to be a growth rate"):
        design = pmbvar.Minnesota(1).engine.design(table, None)
    assert design.quarterly == {"gdp_growth": "growth"}


def rising(index, seed=0):
    """Prices that rise by 10% in a calendar year."""
    days = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    noise = np.random.default_rng(seed).normal(0, 2e-5, len(index))
    return pd.DataFrame({"CPI": 100 * 1.1 ** ((days - days[0]).days / 365.25 + noise)}, index)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range(end="2019-09-01", periods=80, freq="W"),
        pd.period_range(end="2019-03-01", periods=300, freq="W"),
        pd.period_range(end="2019-03-01", periods=200, freq="D"),
        pd.bdate_range(end="2019-03-01", periods=300),
    ],
    ids=["few weeks", "many weeks", "days", "trading days"],
)
def test_inflation_events_are_in_percent_a_year(index):
    chances = quick(rising(index)).chances["baseline"]
    assert (
        chances.filter(like="below 1%").item() == 0 and chances.filter(like="above 3%").item() == 1
    )


def test_monthly_rates_that_are_fitted_as_they_stand_are_judged_by_the_year():
    rates = growth(economy(120, "M")[["CPI"]]).add_suffix(" m/m %")[1:]
    chances = quick(rates, transform={"CPI m/m %": "level"}).chances["baseline"]
    assert chances["CPI m/m % is below 1% a year in 2020."] < 0.02


def test_a_year_of_trading_days_goes_by_the_calendar():
    days = pd.bdate_range("2016-01-04", "2019-03-01")
    prices = rising(days[np.arange(len(days)) % 26 != 13])  # ten holidays a year
    assert quick(prices, horizon=2).forecast.loc["CPI", "50%"].iloc[0] == pytest.approx(
        10, abs=0.08
    )
    fit = pmbvar.Minnesota(1).fit(pmbvar.prepare(prices), draws=20, random_seed=0)
    yearly = fit.forecast(1, random_seed=0).year_on_year().summary()
    assert yearly["50%"].item() == pytest.approx(10, abs=0.08)


def test_a_break_in_an_indicator_that_is_modelled_as_its_level():
    levels = economy().assign(PMI=lambda t: 52 + t["Policy rate"][::-1].to_numpy())
    broken = levels.assign(PMI=times(levels["PMI"], slice(-3, None), 1.12))
    steps = [pmbvar.prepare(one)["PMI"].diff() for one in (broken, levels)]
    np.testing.assert_allclose(*steps, atol=1)
    assert pmbvar.prepare(broken)["PMI"].iloc[-1] == broken["PMI"].iloc[-1]


def test_high_inflation_against_100():
    rates = (60 + 10 * economy()["Policy rate"]).rename("CPI (previous year=100)")
    np.testing.assert_allclose(pmbvar.prepare(100 + rates).squeeze(), rates)

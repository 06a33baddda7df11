"""Every path meets an identity, and contributions add up to its total."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from tests.briefing.economy import economy, quick
from tests.rounds.accounts import IDENTITY, QUIETLY, SIGNS, accounts, growth

pytestmark = QUIETLY
DEFAULT = {"model": pmbvar.TrendSV(1), "draws": 150, "identities": IDENTITY}
STEADY = dict.fromkeys(SIGNS, 2.0)


def remainder(result, case=None):
    """As a share of GDP."""
    parts = sum(sign * result.paths(name, case) for name, sign in SIGNS.items())
    return (1 - parts / result.paths("GDP", case)).dropna(axis=1)


def test_every_path_adds_up_in_every_case():
    tighter = {"Policy rate difference": [1] * 4, "shocks": "policy"}
    result = quick(
        accounts(),
        assumptions={"X": ["0 to 3", 5]},
        judgement={"GDP mean": {"2020": 0.5}, "C < 0": {"2019Q4": 0.4}},
        scenarios={"tighter": tighter, "slump": {"I": [-20, -20]}},
        **DEFAULT,
    )
    for case in (None, "model", "tighter", "slump"):
        assert np.abs(remainder(result, case)).max(axis=None) < 3e-6
    assert result.forecast.at[("GDP", "2020"), "mean"] == pytest.approx(0.5)
    assert (
        np.abs(remainder(quick(accounts(), **DEFAULT | {"identities": None}))).max(axis=None) > 0.01
    )


@pytest.mark.parametrize(
    ("kind", "width"), [("exact", 1e-3), ("chained", 0.01), ("inventories", 8)]
)
def test_parts_that_all_grow_alike_take_the_total_with_them(kind, width):
    table = quick(accounts(kind), assumptions=STEADY, **DEFAULT).forecast.loc["GDP"]
    assert (table["95%"] - table["5%"]).max() < width
    assert table.at["2021", "50%"] == pytest.approx(2, abs=width / 50)


def test_inventories_vary_as_they_did_and_do_not_pile_up():
    left = remainder(quick(accounts("inventories"), **DEFAULT))
    for period in ("2019Q4", "2021Q4"):
        assert left[period].std() == pytest.approx(0.003, rel=0.35)
    data = accounts("inventories")[-40:]
    usual = (1 - data[list(SIGNS)] @ pd.Series(SIGNS) / data["GDP"]).mean()
    assert left["2021Q4"].mean() == pytest.approx(usual, abs=0.0005)


def test_chain_linked_parts_contribute_at_their_prices():
    data = accounts("chained")
    result = quick(data, **DEFAULT)
    valued = (
        (data[list(SIGNS)] * pd.Series(SIGNS) * [1, 0.8, 1.1, 0.7]).groupby(data.index.year).mean()
    )
    expected = 100 * (valued.loc[2018] - valued.loc[2017]) / valued.loc[2017].sum()
    table = result.contributions.set_index(["time", "part"])["contribution"]
    np.testing.assert_allclose(table["2018"], [*expected, 0], atol=1e-6)
    assert "Chain-linked" in result.html
    assert "Chain-linked" not in quick(accounts("inventories"), **DEFAULT).html


@pytest.mark.parametrize("frequency", ["Q", "M", "Y"])
@pytest.mark.parametrize("transform", [None, {"C": "log", "X": "difference"}])
def test_contributions_add_up_to_the_median(frequency, transform):
    data = accounts("inventories", frequency)
    data.iloc[-1, 0] = data.iloc[-2:, 2] = np.nan
    result = quick(data, identities=IDENTITY, transform=transform)
    sums = result.contributions.groupby("time")["contribution"].sum()
    medians = result.forecast.loc["GDP", "50%"]
    shared = sums.index.intersection(medians.index)
    assert len(shared) >= 3
    np.testing.assert_allclose(sums[shared], medians[shared], atol=1e-9)
    assert np.abs(remainder(result)).max(axis=None) < 0.03


def test_quarterly_accounts_among_monthly_series():
    months = accounts("exact", "M", 180)
    quarters = months.iloc[:, :5].groupby(months.index.asfreq("Q")).mean()[:-1]
    result = quick(
        [months.iloc[:, 5:], quarters], identities=IDENTITY, judgement={"GDP": [-1]}, horizon=6
    )
    assert np.abs(remainder(result)).max(axis=None) < 3e-6
    np.testing.assert_allclose(growth(result, "GDP")["2019Q3"], -1)


def test_a_total_that_is_fixed_moves_its_parts_and_a_contradiction_is_refused():
    table = quick(accounts(), judgement={"GDP": [-4]}, **DEFAULT).forecast.xs("2019Q4", level=1)
    assert table.at["I", "judgement"] < -1 and table.at["M", "judgement"] > 0
    years = {name: {"2020": 2} for name in ("GDP", *SIGNS)}
    assert quick(accounts(), judgement=years, **DEFAULT).forecast.at[("C", "2020Q2"), "sd"] < 4
    with pytest.raises(pmbvar.DataError, match="contradict the identity"):
        quick(accounts(), assumptions=STEADY, judgement={"GDP": [5]}, **DEFAULT)


@pytest.mark.parametrize("stored", ["levels", "other bases", "rates"])
def test_headline_prices_are_a_weighted_sum(stored):
    steps = np.random.default_rng(0).normal(0.005, [0.002, 0.008, 0.04], (100, 3))
    names, weights = ["core CPI", "food prices", "energy prices"], [0.8, 0.14, 0.06]
    data = pd.DataFrame(100 * np.exp(steps.cumsum(0) - steps.sum(0)), economy().index, names)
    data["CPI"] = data @ weights
    if stored == "other bases":
        data *= [3, 1, 0.4, 2]
    if stored == "rates":
        data = 100 * data.pct_change(4)[4:]
        data["CPI"] = data[names] @ weights
    text = "CPI = 0.8 * core CPI + 14% food prices + .06*energy prices"
    said = dict(zip(names, [[2], [4], [12]], strict=True))
    options = {"transform": dict.fromkeys(data, "level")} if stored == "rates" else {}
    result = quick(data, identities=text, assumptions=said, **options)
    row, table = (
        result.forecast.loc["CPI", "2019Q4"],
        result.contributions.query("time == '2019Q4'"),
    )
    np.testing.assert_allclose(row[["5%", "95%"]], 2.88, atol=0.03)
    np.testing.assert_allclose(table["contribution"], [1.6, 0.56, 0.72, 0], atol=0.03)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ("GDP = C + I + X + M", "does not hold in the data"),
        ("GDP = C + I - X + M", "far better"),
        ("GDP = C + Inv + X - M", "no series for an identity named 'Inv'"),
        ("GPD = C + I", "Did you mean 'GDP'"),
        ("GDP + C + I", "is written like"),
        ("GDP = C + I +", "is written like"),
        ("GDP = C = I", "is written like"),
        ("GDP = C + C + I", "twice"),
        ([IDENTITY, "C = GDP - I - X + M"], "follows from the others"),
    ],
)
def test_a_bad_identity_is_refused_before_any_fit(texts, words, monkeypatch):
    monkeypatch.setattr("pmbvar.briefing.outlook.run", None)
    with pytest.raises((pmbvar.DataError, pmbvar.SpecError), match=words):
        quick(accounts(), identities=texts)


def test_names_may_hold_signs_and_digits():
    names = {"C": "C+G", "I": "2 I", "M": "M-goods"}
    result = quick(accounts().rename(columns=names), identities="GDP=-M-goods+C+G+2 I + X")
    assert list(result.contributions["part"][:4]) == ["M-goods", "C+G", "2 I", "X"]
    assert result.contributions.query("part == '(remainder)'")["contribution"].abs().max() < 1e-3

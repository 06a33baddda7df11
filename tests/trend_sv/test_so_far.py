"""A period that is known in part."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar import DataError, SpecError
from pmbvar.results.forecast.so_far import measurements
from tests.conftest import QUIET

DAYS = 60
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def market(months, seed=0):
    """The days of a random walk, and a table of their means beside a price that follows them."""
    rng = np.random.default_rng(seed)
    days = 100 + rng.normal(0, DAYS**-0.5, months * DAYS).cumsum().reshape(months, DAYS)
    oil = days.mean(axis=1)
    table = {"oil": oil, "inflation": np.diff(oil, prepend=100) + rng.normal(0, 0.3, months)}
    return days, pd.DataFrame(table, pd.period_range("1900", periods=months, freq="M"))


@pytest.mark.parametrize("share", [0.25, 0.5, 0.8])
def test_the_measurement_is_that_of_a_random_walk(share):
    days, data = market(1200)
    days = market(40_000, 1)[0]
    whole, part = days.mean(axis=1), days[:, : round(share * DAYS)].mean(axis=1)
    past = np.array([np.diff(whole)[8 - lag : -lag] for lag in range(1, 9)]).T
    changes = np.c_[whole[9:], part[9:]] - whole[8:-1, None]
    surprise, partial = (changes - past @ np.linalg.lstsq(past, changes)[0]).T
    multiple = partial @ surprise / (surprise @ surprise)
    design = pmbvar.Minnesota(1).engine.design(data, None)
    (low, noise), (high, _) = (measurements(design, {"oil": (x, share)})[0] for x in (100, 101))
    assert 1 / (high.value - low.value) == pytest.approx(multiple, rel=0.02)
    assert noise == pytest.approx((partial / multiple - surprise).std() / surprise.std(), rel=0.05)


def test_it_moves_the_series_and_those_that_follow_it():
    data = market(300)[1]
    fit = pmbvar.Minnesota(3, tightness=1).fit(data, **QUIET)
    so_far = {"oil": (data["oil"].iloc[-1] + 2, 0.5)}
    plain, informed = (fit.forecast(2, so_far=one, random_seed=0) for one in (None, so_far))
    before, after = (one.summary().xs(one.periods[0], level="time") for one in (plain, informed))
    assert informed.baseline is None
    assert after["mean"]["oil"] - data["oil"].iloc[-1] == pytest.approx(2.2, abs=0.3)
    assert after["mean"]["inflation"] - before["mean"]["inflation"] > 1.5
    assert after["sd"]["oil"] / before["sd"]["oil"] == pytest.approx(0.36, abs=0.05)
    nowcast = fit.nowcast("oil", informed.periods[0], so_far=so_far, random_seed=0)
    assert float(nowcast.mean()) == pytest.approx(after["mean"]["oil"], abs=0.05)
    scenario = fit.forecast(2, so_far=so_far, conditions={"inflation": [None, 0]}, random_seed=0)
    assert scenario.baseline.summary()["mean"]["oil"].iloc[0] == pytest.approx(
        after["mean"]["oil"], abs=0.05
    )


def test_the_commands_take_it_in_the_files_units(run):
    data = market(120)[1]
    data.assign(oil=np.exp(data["oil"] / 20)).to_csv("market.csv")
    last = np.exp(data["oil"].iloc[-1] / 20)
    common = f"market.csv --transform oil=growth --draws 60 --so-far oil={1.1 * last:.2f}:10/20"
    assert run(f"forecast {common} --show levels --output out.csv")[0] == 0
    assert pd.read_csv("out.csv")["50%"][0] == pytest.approx(1.11 * last, rel=0.02)
    assert run(f"outlook {common} --backtest 0 --output page")[0] == 0
    assert pd.read_csv("page/forecast.csv")["50%"][0] == pytest.approx(1.11 * last, rel=0.02)
    assert "first 50% of 1910-01" in Path("page/outlook.html").read_text()
    assert run(f"nowcast {common} --of oil --period 1910-01 --output now.csv")[0] == 0
    assert pd.read_csv("now.csv")["50%"][0] == pytest.approx(10.5, abs=1.5)
    assert "absurd" in run("forecast market.csv --transform oil=growth --so-far oil=0.01:0.5")[2]
    assert "VALUE:SHARE" in run("forecast market.csv --so-far oil=85")[2]


@pytest.mark.parametrize(
    ("so_far", "error", "words"),
    [
        ({"oil": 3}, SpecError, "the share of the period"),
        ({"oil": (3, 1)}, SpecError, "between 0 and 1"),
        ({"gas": (3, 0.5)}, DataError, "gas"),
    ],
)
def test_bad_values(so_far, error, words):
    with pytest.raises(error, match=words):
        pmbvar.Minnesota(1).fit(market(30)[1], draws=2, **QUIET).forecast(1, so_far=so_far)


def test_a_value_in_other_units_is_pointed_out():
    with pytest.warns(UserWarning, match="Check its units"):
        pmbvar.Minnesota(1).fit(market(30)[1], draws=2, **QUIET).forecast(
            1, so_far={"oil": (1, 0.5)}
        )

"""A number such as -999 is missing where it is impossible, data where it fits, or else refused."""

import numpy as np
import pandas as pd
import pytest

from pmbvar import DataError
from pmbvar.reading.options import Options
from tests.reading.conftest import with_warnings

pytestmark = pytest.mark.filterwarnings("error")
NOISE = np.random.default_rng(0).normal(size=120)
SERIES = {
    "gdp": (3000 * np.exp(np.cumsum(0.016 + 0.01 * NOISE))).round(1),
    "growth": (2 + 3 * NOISE).round(2),
    "rate": (5 + np.cumsum(0.2 * NOISE)).round(2),
    "balance": (150 * NOISE).round(),
    "rising": np.arange(940.0, 1060),
}


def text(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=count, freq="Q")).to_csv()


def having(name, rows, value):
    values = SERIES[name].copy()
    values[rows] = value
    return values


@pytest.mark.parametrize("rows", [[0], [60], [-1], [5, 50, 51, 119], slice(70)])
@pytest.mark.parametrize("code", [-999, -9999, -99.9, -99, 99999, -999.99])
@pytest.mark.parametrize("name", ["gdp", "growth", "rate"])
def test_an_impossible_code_is_missing(read, name, code, rows):
    content = text(a=having(name, rows, code), b=SERIES["rising"])
    table, said = with_warnings(read, content)
    np.testing.assert_array_equal(table["a"], having(name, rows, np.nan))
    assert len(said) == 1 and f"{code} has the digits" in said[0] and "missing in 'a'" in said[0]
    assert read(content, missing=code).equals(table)


def test_several_codes_in_several_series_newest_first(read):
    a, b = having("rate", [3, 9], [999, -999]), having("gdp", [0, 119], [-999, 999999])
    names, *rows = text(a=a, b=b, c=SERIES["rising"]).splitlines()
    table, said = with_warnings(read, "\n".join([names, *rows[::-1]]) + "\n")
    expected = [having("rate", [3, 9], np.nan), having("gdp", [0, 119], np.nan), SERIES["rising"]]
    np.testing.assert_array_equal(table.T, expected)
    assert len(said) == 3


@pytest.mark.parametrize(
    "values",
    [
        SERIES["rising"],
        SERIES["rising"][:60],
        having("balance", [7, 80], -99),
        [100.5, 100.4, 99.9],
        [99.9, 99.9, 99.9, 99.9, 100.0, 100.2, 100.3],
        [120, 99],
    ],
)
def test_a_value_that_fits_is_data(read, values):
    np.testing.assert_array_equal(read(text(a=values))["a"], values)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (having("gdp", [-1], 9999), 9999),
        (np.r_[(8 * NOISE).round(1), -99], -99),
        (having("balance", slice(30), -99), -99),
        (having("growth", [4, 5], -5000), -5000),
        (np.r_[(3e4 * NOISE).round(), 99999], 99999),
        (np.full(9, -999.0), -999),
    ],
)
def test_a_doubtful_value_is_refused(read, values, code):
    content = text(a=values)
    with pytest.raises(DataError, match=f"'a' has {code} at .*missing={code}.*missing=\"none\""):
        read(content)
    expected = np.where(values == code, np.nan, values)
    np.testing.assert_array_equal(read(content, missing=code)["a"], expected)
    for nothing in ([], "none", ["none"]):
        np.testing.assert_array_equal(read(content, missing=nothing)["a"], values)


def test_a_code_elsewhere_settles_a_doubt_and_raises_one(read):
    rate = having("rate", [2], 9999)
    table, _ = with_warnings(read, text(a=rate, b=having("gdp", [-1], 9999)))
    assert table.isna().sum().tolist() == [1, 1]
    with pytest.raises(DataError, match=r"'b' has -99 at 1991Q4.*elsewhere"):
        read(text(a=having("rate", [2], -99), b=having("balance", [7], -99)))


def test_naming_one_code_does_not_hide_another(read):
    content = text(a=having("rate", [2], -999), b=having("gdp", [-1], 9999))
    with pytest.raises(DataError, match=r'missing=\[-999, 9999\].*missing=\[-999, "none"\]'):
        read(content, missing=-999)
    assert read(content, missing=[-999, "none"]).isna().sum().tolist() == [1, 0]


def test_a_scenario_is_read_with_the_same_word():
    assert not Options().for_scenario().no_other_codes
    assert Options(missing=[]).for_scenario().no_other_codes


def test_a_short_series(read):
    with pytest.warns(UserWarning, match="missing=123456789"):
        table = read(text(a=[1.5, 2.5, 0.5, 123456789]))
    np.testing.assert_array_equal(table["a"], [1.5, 2.5, 0.5, np.nan])

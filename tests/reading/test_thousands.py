"""994 beside 1.011 is never read as a fall to 1."""

import numpy as np
import pytest

from pmbvar import DataError
from tests.reading.conftest import with_warnings, workbook

pytestmark = pytest.mark.filterwarnings("error")
CASES = [
    ("981 994 1.011 1.025", [981, 994, 1011, 1025]),
    ("981 994 1.01 1.1", [981, 994, 1010, 1100]),
    ("1.2 1.1 990 NA 970", [1200, 1100, 990, np.nan, 970]),
    ("-981 -994 -1.011 -1.02", [-981, -994, -1011, -1020]),
    ("999 1.011 1.025", [999, 1011, 1025]),
    ("350 2.410 -870 -1.200", [350, 2410, -870, -1200]),
]


def text(separator, *columns):
    rows = zip(*(column.split() for column in columns), strict=True)
    lines = [["date", *"abc"[: len(columns)]]]
    lines += [[str(1990 + at), *row] for at, row in enumerate(rows)]
    return "".join(separator.join(f'"{cell}"' for cell in line) + "\n" for line in lines)


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
@pytest.mark.parametrize(("cells", "expected"), CASES)
def test_it_is_refused_until_the_mark_is_named(read, cells, expected, mark, other, separator):
    content = text(separator, cells.replace(".", mark))
    with pytest.raises(DataError, match=f"In 'a', .* stands beside .*decimal=\"{other}\""):
        read(content)
    np.testing.assert_array_equal(read(content, decimal=other)["a"], expected)
    as_written = [float(cell.replace("NA", "nan")) for cell in cells.split()]
    np.testing.assert_array_equal(read(content, decimal=mark, missing=[])["a"], as_written)


def test_a_workbook_that_took_them_for_decimals(read):
    rows = [[1990 + at, *row] for at, row in enumerate([(994, 0.5), (1.01, 2.5), (1.025, 3)])]
    content = workbook({"data": [["date", "a", "b"], *rows]})
    with pytest.raises(DataError, match=r"994 stands beside 1\.01 \(at 1991\)"):
        read(content)
    assert read(content, decimal=",").to_dict("list") == {
        "a": [994, 1010, 1025],
        "b": [0.5, 2.5, 3],
    }
    assert read(content, decimal=".")["a"].tolist() == [994, 1.01, 1.025]


def test_a_round_thousand_that_lost_its_mark(read):
    with pytest.warns(UserWarning, match="1 in 'a' as 1000"):
        assert read(text(",", "994 1 1.011"), decimal=",")["a"].tolist() == [994, 1000, 1011]


def test_the_other_series_may_settle_it(read):
    assert read(text(";", "994 1.011 1.020", "0,5 1,5 2"))["a"].tolist() == [994, 1011, 1020]
    with pytest.warns(UserWarning, match=r"1\.02 in 'a' as 1020"):
        assert read(text(";", "994 1.011 1.02", "0,5 1,5 2"))["a"].tolist() == [994, 1011, 1020]


def test_the_other_series_keep_their_decimals_or_regain_their_zeros(read):
    content = text(",", "994 1.011 1.02", "3.5 3.25 4", "12.345 12.4 12.551")
    table, said = with_warnings(read, content, decimal=",")
    assert table.iloc[1].tolist() == [1011, 3.25, 12400]
    assert "'b'" in said[0] and "12.4 in 'c' as 12400" in said[1]


@pytest.mark.parametrize(
    "cells", ["1.5 2 2.25 3", "120.5 121 121.375", "8.5 75 20.5", "0.5 900 1.011", "1.011 1 1.02"]
)
def test_true_decimals(read, cells):
    assert read(text(",", cells))["a"].tolist() == list(map(float, cells.split()))


def test_a_code_is_no_sign_of_thousands(read):
    with pytest.warns(UserWarning, match="-999 has the digits"):
        table = read(text(",", "1.011 -999 1.025 1.031"))
    np.testing.assert_array_equal(table["a"], [1.011, np.nan, 1.025, 1.031])

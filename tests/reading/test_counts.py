"""Dates that are counts from the origin of a spreadsheet, of Stata or of R."""

import pandas as pd
import pytest

from pmbvar import DataError
from tests.reading.conftest import with_warnings

pytestmark = pytest.mark.filterwarnings("error")
ORIGINS = {"spreadsheet": "1899-12-30", "stata": "1960-01-01", "r": "1970-01-01"}


def text(numbers, name="date"):
    return f"{name},a\n" + "".join(f"{number},{at}.5\n" for at, number in enumerate(numbers))


def counted(epoch, first, last, step):
    days = pd.date_range(first, last, freq=step)
    return (days - pd.Timestamp(ORIGINS[epoch])).days, days


def assert_dated(table, days):
    index = table.index
    assert list(index) == list(days.to_period(index.freq) if hasattr(index, "qyear") else days)


@pytest.mark.parametrize(
    "case",
    [
        ("r", "2000", "2020", "MS"),
        ("r", "1990", "2020", "QS"),
        ("r", "1980", "1995", "MS"),
        ("r", "1973", "1978", "QS"),
        ("r", "1959", "2020", "QE"),
        ("r", "1975", "1995", "YS"),
        ("r", "2010", "2011", "B"),
        ("stata", "1995", "2020", "ME"),
        ("stata", "1950", "2020", "QS"),
        ("stata", "2018", "2019", "B"),
    ],
)
def test_the_one_sensible_origin_is_used(read, case):
    numbers, days = counted(*case)
    with pytest.warns(UserWarning, match=f'{days[-1].date()}.*epoch="{case[0]}"'):
        assert_dated(read(text(numbers)), days)
    assert_dated(read(text(numbers[::-1]), epoch=case[0]), days)


@pytest.mark.parametrize(
    "span",
    [
        ("2019", "2020", "QS"),
        ("1947", "1960", "MS"),
        ("1910", "1940", "QS"),
        ("1920", "2020", "QE"),
        ("1950", "1951", "B"),
        ("1990", "1991", "W-FRI"),
        ("2040", "2045", "QS"),
    ],
)
def test_a_spreadsheets_counts_are_read_in_silence(read, span):
    numbers, days = counted("spreadsheet", *span)
    assert_dated(read(text(numbers)), days)


@pytest.mark.parametrize(
    "case",
    [
        ("stata", "2019-01", "2019-07", "QS"),
        ("stata", "1990", "2020", "MS"),
        ("spreadsheet", "1930", "1960", "ME"),
        ("r", "2010", "2012", "W-FRI"),
        ("r", "1985", "1986", "D"),
        ("r", "1973", "1974", "D"),
    ],
)
def test_several_sensible_origins_are_refused(read, case):
    numbers, days = counted(*case)
    with pytest.raises(DataError, match=f'epoch="{case[0]}" if it is {days[-1].date()}'):
        read(text(numbers))
    assert_dated(read(text(numbers), epoch=case[0]), days)


def test_counts_across_the_columns_in_a_long_table_and_under_a_header(read):
    numbers, days = counted("r", "2000", "2006", "QS")
    across = f"name,{','.join(map(str, numbers))}\na{',1.5' * len(days)}\n"
    assert_dated(with_warnings(read, across.replace("name", "date"))[0], days)
    long = "id,date,value\n" + "".join(f"{k},{n},1.5\n" for k in "ab" for n in numbers)
    assert_dated(with_warnings(read, long)[0], days)
    assert_dated(read("Title\n" + text(numbers, "daten"), header=2, epoch="r"), days)


@pytest.mark.parametrize(
    ("name", "first", "options", "start"),
    [
        ("date", 480, {}, "2000-01"),
        ("mdate", 120, {}, "1970-01"),
        ("qdate", 0, {}, "1960Q1"),
        ("quarter", -4, {}, "1959Q1"),
        ("time", 120, {"frequency": "quarterly"}, "1990Q1"),
    ],
)
def test_statas_months_and_quarters(read, name, first, options, start):
    content = text(range(first, first + 100), name)
    with pytest.warns(UserWarning, match="Stata's count of (months|quarters)"):
        table = read(content, **options)
    assert table.index.equals(pd.period_range(pd.Period(start), periods=100))
    assert read(content, epoch="stata", **options).equals(table)


def test_periods_that_may_be_months_or_quarters(read):
    with pytest.raises(DataError, match=r'"quarterly" if it is 2019Q4 or .* if it is 1979M12'):
        read(text(range(120, 240)))


def test_statas_weeks(read):
    content = text(range(2652, 2700))
    with pytest.raises(DataError, match='frequency="weekly" if it is 2011W48'):
        read(content, epoch="stata")
    assert read(content, epoch="stata", frequency="weekly").index[0] == pd.Period("2011-01-03", "W")


def test_years_and_row_numbers_are_no_counts(read):
    assert read(text(range(1, 200))).index[0] == 1
    assert read(text(range(1950, 2020))).index[0] == pd.Period("1950", "Y")
    assert read(text(range(1300, 1400), "year")).index[0].year == 1300
    assert read(text(range(1300, 1400)), frequency="annual").index[0].year == 1300

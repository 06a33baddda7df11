"""Each kind of layout gives the series that were written into it."""

import csv
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmbvar import DataError, SpecError, read_data
from pmbvar.cli import main
from tests.reading.conftest import with_warnings, workbook
from tests.reading.layouts import LAYOUTS, series, written


def assert_reads(read, content, layout, data):
    table, said = with_warnings(read, content, **dict(layout.options))
    pd.testing.assert_frame_equal(table, data, check_exact=True)
    assert len(said) == bool(layout.warning), said
    assert all(layout.warning in message for message in said)


@pytest.mark.parametrize("name", LAYOUTS)
def test_as_text(read, name):
    for periods in (13, 24, 130):
        data = series(LAYOUTS[name], periods)
        assert_reads(read, written(LAYOUTS[name], data), LAYOUTS[name], data)


@pytest.mark.parametrize("name", [k for k, one in LAYOUTS.items() if ",{a}" in one.template])
def test_as_a_workbook_with_numbers_in_its_cells(read, name):
    def cell(text):
        return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else text or None

    data = series(LAYOUTS[name])
    rows = csv.reader(written(LAYOUTS[name], data).splitlines())
    content = workbook({"data": [list(map(cell, row)) for row in rows]})
    assert_reads(read, content, LAYOUTS[name], data)


@settings(max_examples=300)
@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 2**32), st.sampled_from([".", ":", "NA", ""]))
def test_any_values_and_gaps(tmp_path_factory, name, seed, gap):
    """Whole numbers, which look like years, quarters and row numbers, are the hard ones."""
    layout, rng = LAYOUTS[name], np.random.default_rng(seed)
    data = series(layout, rng.integers(13, 40))
    for column in data:
        mean, spread, digits = [(2, 1, 0), (2000, 9, 0), (0, 5, 1), (5e4, 99, 0)][rng.integers(4)]
        data[column] = rng.normal(mean, spread, len(data)).round(digits) + 0.0
    data = data.mask(rng.random(data.shape) < 0.1)
    gap = gap or '""' * ('" "' in layout.template)
    text = re.sub(r"\bnan\b( p| \(e\))?", gap, written(layout, data))
    (path := tmp_path_factory.mktemp("layout") / "data.csv").write_text(text, "utf-8")
    table, _ = with_warnings(read_data, path, **dict(layout.options))
    pd.testing.assert_frame_equal(table, data, check_exact=True)


@settings(max_examples=500)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 9), st.text(',;"\n\t.:Q-019x (²', max_size=3))
    ),
)
def test_a_damaged_layout_is_read_or_refused_cleanly(tmp_path_factory, name, edits):
    text = written(LAYOUTS[name], series(LAYOUTS[name], 9))
    for share, length, new in edits:
        at = int(share * len(text))
        text = text[:at] + new + text[at + length :]
    (path := tmp_path_factory.mktemp("damaged") / "data.csv").write_text(text, "utf-8")
    try:
        table, _ = with_warnings(read_data, path, **dict(LAYOUTS[name].options))
    except DataError as error:
        assert "data.csv" in str(error)
    else:
        assert (table.dtypes == "float64").all()
        assert table.index.is_monotonic_increasing and table.columns.is_unique


@pytest.mark.parametrize("name", [k for k, one in LAYOUTS.items() if "«" not in one.template])
@pytest.mark.parametrize("row", [0, 5, -1])
def test_a_row_with_a_spoilt_date_is_never_dropped_in_silence(read, name, row):
    layout = LAYOUTS[name]
    data = series(layout)
    data.iloc[row, 0] = 777.25
    lines = written(layout, data).splitlines()
    at = next(at for at, line in enumerate(lines) if re.search("777[.,]25", line))
    lines[at] = re.sub(r"20\d\d|\bI+V?\b", "2O1x", lines[at])
    try:
        table, said = with_warnings(read, "\n".join(lines) + "\n", **dict(layout.options))
    except DataError:
        return
    assert (table == 777.25).any(axis=None) or len(said) > bool(layout.warning)


def test_a_grid_of_years_by_months(read):
    values = np.arange(36).reshape(3, 12) + 0.5
    names = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n"
    rows = [f"{2020 + at},{','.join(map(str, row))},9.9\n" for at, row in enumerate(values)]
    with pytest.warns(UserWarning, match="'Annual' was left out"):
        table = read(names + "".join(rows).replace("34.5,35.5", ","))
    assert table.index.equals(pd.period_range("2020-01", "2022-10", freq="M"))
    assert table["value"].tolist() == values.ravel()[:-2].tolist()


@pytest.mark.parametrize("names", ["Mar,Jun,Sep,Dec", "Jan-Mar,Apr-Jun,Jul-Sep,Oct-Dec", "1,2,3,4"])
def test_a_grid_of_years_by_quarters(read, names):
    content = f"Year,{names}\n1990,1.5,2.5,3.5,4.5\n1991,5.5,6.5,7.5,8.5\n"
    table, said = with_warnings(read, content)
    if names == "1,2,3,4":
        assert table.shape == (2, 4) and 'pass frequency="quarterly"' in said[0]
        table = read(content, frequency="quarterly")
    assert table.index.equals(pd.period_range("1990Q1", periods=8, freq="Q"))
    assert table["value"].tolist() == list(np.arange(8) + 1.5)


def test_half_years_beside_the_quarters_are_left_out(read):
    with pytest.warns(UserWarning, match="'H1' was left out"):
        table = read("Year,Q1,Q2,H1,Q3,Q4\n1990,1.5,2,9,3,4\n1991,5,6,9,7,8\n")
    assert table["value"].tolist() == [1.5, 2, 3, 4, 5, 6, 7, 8]


def test_a_total_among_the_quarters_is_another_frequency(read):
    rows = (
        f"{y},{q},{q.count('Q')}\n" for y in (1990, 1991) for q in ["Q1", "Q2", "Q3", "Q4", "Total"]
    )
    assert read("year,quarter,a\n" + "".join(rows), frequency="quarterly")["a"].tolist() == [1] * 8


@pytest.mark.parametrize(
    "content",
    [
        "area,item,1990Q1,1990Q2\nUS,x,1,2\n,y,3,4\nUK,x,5,6\n",
        ",US,,UK\n,x,y,x\n1990Q1,1,3,5\n1990Q2,2,4,6\n",
        "id,date,v\nUS x,1990Q1,1\n,1990Q2,2\nUS y,1990Q1,3\n,1990Q2,4\nUK x,1990Q1,5\n,1990Q2,6\n",
    ],
)
def test_a_label_that_is_written_once_holds_until_the_next(read, content):
    assert read(content).to_dict("list") == {"US x": [1, 2], "US y": [3, 4], "UK x": [5, 6]}


def test_a_sign_may_stand_apart(read):
    assert read("date;a\n1990Q1;+ 2,5\n1990Q2;- 0,5\n")["a"].tolist() == [2.5, -0.5]


def test_the_command_spells_an_option_as_a_flag(tmp_path, capsys):
    (path := tmp_path / "data.csv").write_text("date,a\n2012,9\n2012 Q1,1\n2012 Q2,2\n")
    assert main(["forecast", str(path)]) == 2
    assert '--frequency="quarterly"' in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("holiday", ["", "2023-07-04,.,.\n", "2023-07-04,,\n"])
def test_holidays_are_no_gap(read, holiday):
    days = pd.bdate_range("2023-06-26", "2023-07-14").drop("2023-07-04")
    rows = [f"{day:%Y-%m-%d},{at}.5,1\n" for at, day in enumerate(days)]
    table = read("date,a,b\n" + "".join([*rows[:6], holiday, *rows[6:]]))
    assert list(table.index) == list(days)
    assert table["a"].tolist() == list(np.arange(len(days)) + 0.5)


def test_a_long_hole_in_trading_days_is_no_holiday(read):
    days = pd.bdate_range("2023-06-05", periods=40)

    def without(count):
        return "date,a\n" + "".join(f"{day},1.5\n" for day in days.delete(range(10, 10 + count)))

    with pytest.warns(UserWarning, match="5 weekdays between 2023-06-16 and 2023-06-26"):
        assert len(read(without(5))) == 35
    with pytest.raises(DataError, match="2023-06-19 is missing"):
        read(without(10))


def test_stata_has_no_week_53(read):
    with pytest.warns(UserWarning, match="no week 53"):
        table = read("week,a\n2015w51,1\n2015w52,2\n2016w1,3\n2016w2,4\n")
    assert table.index.equals(pd.period_range(end="2016-01-17", periods=4, freq="W-SUN"))


def test_short_lines_end_in_missing_values(read):
    with pytest.warns(UserWarning, match="Line 4 is shorter than the header"):
        table = read("date,a,b\n1990Q1,1,5\n1990Q2,2,6\n1990Q3,3\n")
    np.testing.assert_array_equal(table, [[1, 5], [2, 6], [3, np.nan]])


@pytest.mark.parametrize("name", ["d", "m", "q", "y", "w", "x", "n", "id", "days", "weeks"])
def test_whole_numbers_under_a_short_name_are_a_series(read, name):
    values = [2, 3, 1, 1, 4, 2, 3, 3]
    rows = (f"{1990 + t // 4}Q{t % 4 + 1},{v},0.5\n" for t, v in enumerate(values))
    table, said = with_warnings(read, f"date,{name},b\n" + "".join(rows))
    assert table[name].tolist() == values
    assert len(said) == (name in ("days", "weeks"))


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("date,a\n2012,9\n2012 Q1,1\n2012 Q2,2\n", {"frequency": "quarterly"}, [1, 2]),
        (
            "date,a\n199001,1\n199002,2\n199003,3\n199004,4\n199101,5\n",
            {"frequency": "quarterly"},
            [1, 2, 3, 4, 5],
        ),
        ("date,a\n1990:1,1\n1990:2,2\n", {"frequency": "monthly"}, [1, 2]),
        (",a,b\n,Output,Prices\n1990Q1,1,5\n1990Q2,2,6\n", {"header": 1}, [1, 2]),
        ("date,a\n1990Q1,1\n1990Q2,conf\n1990Q3,2\n", {"missing": "conf"}, [1, np.nan, 2]),
    ],
)
def test_two_readings_name_the_option_that_settles_them(read, content, option, expected):
    with pytest.raises(DataError, match=f"{next(iter(option))}="):
        read(content)
    np.testing.assert_array_equal(read(content, **option)["a"], expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,a,date,b\n1990Q1,1,1991Q1,5\n1990Q2,2,1991Q2,6\n", "other dates"),
        ("date,a\n1990Q1,1\n1990Q2,2\n\ndate,b\n1990Q3,3\n1990Q4,4\n", "another table"),
        ("name,1990Q1,1990Q2,199Q3,1990Q4\na,1.5,2,3,4\n", "'199Q3', which is not a date"),
        ("year,Sep,Dec,Mar,Jun\n1990,1,2,3,4\n1991,5,6,7,8\n", "as a fiscal year's do"),
        (
            "year,quarter,a\n"
            + "".join(f"{1990 + t // 4},{(t + 2) % 4 + 1},1.5\n" for t in range(8)),
            "fiscal",
        ),
        ("year,month,a\n1990,luty,1\n1990,marzec,2\n1991,luty,3\n", "'luty' in column 'month'"),
        ("date,a\n1990H1,1\n1990H2,2\n", "half-year"),
        ("<!DOCTYPE html>\n<p>Sign in", "web page"),
        (gzip.compress(b"date,a\n1990Q1,1\n1990Q2,2\n", mtime=0)[:-9], "cut short"),
    ],
)
def test_what_cannot_be_one_table(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_gzip_file(read):
    assert read(gzip.compress(b"date,a\n1990Q1,1\n1990Q2,2\n"))["a"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "option", [{"dayfirst": True}, {"decimal": ","}, {"missing": -9}, {"epoch": "r"}]
)
def test_an_option_that_the_file_does_not_need_is_reported(read, option):
    with pytest.warns(UserWarning, match=f"{next(iter(option))}.* has no effect"):
        read("date,a\n1990Q1,1\n1990Q2,2\n", **option)


@pytest.mark.parametrize(
    "option",
    [
        {"dayfirst": "no"},
        {"header": True},
        {"header": 99},
        {"sheet": 0},
        {"sheet": "data"},
        {"missing": True},
        {"frequency": "Q"},
        {"frequency": "monthly"},
        {"encoding": 8},
        {"epoch": 1960},
    ],
)
def test_an_option_that_cannot_apply_is_refused(read, option):
    with pytest.raises((DataError, SpecError), match=next(iter(option))):
        read("date,a\n1990Q1,1\n1990Q2,2\n", **option)

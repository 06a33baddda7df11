import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmbvar import DataError, datasets, read_data
from tests.conftest import simulate


@given(
    st.sampled_from(["Y", "Q", "M", "W-FRI", "D"]),
    st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d 00:00:00"]),
    st.sampled_from(["start", "end"]),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([1, -1]),
)
def test_round_trip(tmp_path_factory, frequency, style, side, separator, encoding, order):
    data = simulate(rows=20).rename(columns={"y0": "PIB, réel"})
    data.index = pd.period_range("1990-01-05", periods=20, freq=frequency)
    written = data.set_axis(data.index.to_timestamp(how=side).strftime(style)).iloc[::order]
    path = tmp_path_factory.mktemp("read") / "data.csv"
    written.to_csv(path, sep=separator, encoding=encoding)
    if frequency == "W-FRI" and side == "start":
        data.index = data.index.to_timestamp().to_period("W-SAT")
    pd.testing.assert_frame_equal(read_data(path), data, check_exact=True)


@pytest.mark.parametrize(
    ("dates", "first", "frequency"),
    [
        (["1990Q4", "1991Q1"], "1990Q4", "Q"),
        (["Q4 1990", "Q1 1991"], "1990Q4", "Q"),
        (["1990M12", "1991M01"], "1990-12", "M"),
        (["1990-12", "1991-01"], "1990-12", "M"),
        (["1990", "1991"], "1990", "Y"),
    ],
)
def test_period_labels(read, dates, first, frequency):
    table = read(f"when,a\n{dates[0]},1\n{dates[1]},2\n")
    assert table.index.equals(pd.period_range(first, periods=2, freq=frequency))


def test_a_date_column_need_not_come_first(read):
    assert read("a,date\n1.5,1990Q1\n").equals(read("date,a\n1990Q1,1.5\n"))


def test_undated_files_keep_every_series(read):
    assert read("a,b\n1.5,2\n2.5,3\n").to_dict("list") == {"a": [1.5, 2.5], "b": [2, 3]}
    assert read("a,b\n7,2\n8,3\n9,1\n").to_dict("list") == {"a": [7, 8, 9], "b": [2, 3, 1]}
    assert read(",b\n0,2\n1,3\n").to_dict("list") == {"b": [2, 3]}


def test_missing_values_are_kept_as_nan(read):
    table = read("date,a,b\n1990Q1,,NA\n1990Q2,1,.\n1990Q3,2,3\n,,\n")
    np.testing.assert_array_equal(table, [[np.nan, np.nan], [1, np.nan], [2, 3]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,a\n1990Q1,1\n1990Q2,oops\n", "'a' has the text 'oops' at 1990Q2"),
        ("date;a\n1990Q1;1,5\n1990Q2;2.5\n", "'a' has '1,5' at 1990Q1"),
        ("date,a\n1990Q1,1%\n1990Q2,0.02\n", "percent sign"),
        ("date,a\n1990:1,1\n1990:2,2\n", "a quarter or a month"),
        ("date,id,value\n1990Q1,a,1\n1990Q1,a,2\n", "more than one row"),
        ("date,a,a\n1990Q1,1,2\n1990Q2,1,2\n", "More than one series is named 'a'"),
        ("date,a\n1990Q1,1\n1990Q1,2\n", "1990Q1 appears more than once"),
        ("date,a\n1990Q1,1\n1990Q3,2\n", "1990Q2 is missing"),
        ("date,a\n1990Q1,1\nlater,2\n", "'later' cannot be read as a date, after 1990Q1"),
        ("date,a\n1990Q1,1\n,2\n", "date is missing, after 1990Q1"),
        ("date,a\n1/1/1990,1\n2/1/1990,2\n", "day first or month first"),
        ("date,a\n1990-02-30,1\n1990-03-30,2\n", "'1990-02-30' is not a date"),
        ("date,a\n1990Q1,1,5\n1990Q2,2\n", "Line 2"),
        ("date,a,\n1990Q1,1,5\n1990Q2,2,3\n", "Column 3 has values but no name"),
        ("1990Q1,1\n1990Q2,2\n", "must name the series"),
        ("a,b\n1.5,2\n,\n2.5,3\n", "blank row"),
        ("date,a\ntransform,5\n1990Q1,1\n", "read_fred"),
        ("date,a\n", "no data"),
        ("", "no data"),
        (b"date,r\x81el\n1990Q1,1\n", "encoding"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
    ],
)
def test_bad_files_name_the_cause(read, content, message):
    with pytest.raises(DataError, match=f"data.csv: .*{message}"):
        read(content)


def test_a_named_encoding(read):
    assert list(read(b"date,r\xe9el\n1990Q1,1\n", encoding="cp1252")) == ["réel"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("names", ["Δy,π,R²", "ВВП,Инфляция,a", "国内総生産,失業率,物価"])
def test_unicode_needs_no_name_and_gives_no_warning(read, encoding, names, recwarn):
    table = read(f"date,{names}\n1990Q1,1,2,3\n1990Q2,1,2,3\n".encode(encoding))
    assert list(table) == names.split(",") and not recwarn


@pytest.mark.parametrize("names", ["Año,Índice", "Løn,Größe", "Produção,Câmbio", "GDP £m,BIP €"])
def test_western_european_names_are_not_taken_for_others(read, names):
    with pytest.warns(UserWarning, match="cp1252"):
        table = read(f"date,{names}\n1990Q1,1,2\n1990Q2,1,2\n".encode("cp1252"))
    assert list(table) == names.split(",")


def test_missing_file(tmp_path):
    for error in (DataError, FileNotFoundError):
        with pytest.raises(error, match=r"no file .*absent\.csv"):
            read_data(tmp_path / "absent.csv")


def test_workbook(tmp_path, data):
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path) as writer:
        data.to_timestamp().to_excel(writer, sheet_name="dates")
        data.set_axis(range(1950, 2010)).to_excel(writer, sheet_name="years")
        data.to_timestamp().assign(y1=datetime.date(2000, 1, 1)).to_excel(writer, sheet_name="bad")
    pd.testing.assert_frame_equal(read_data(path), data, rtol=1e-14)
    assert read_data(path, sheet="years").index[0] == pd.Period("1950", "Y")
    with pytest.raises(DataError, match="Did you mean 'years'"):
        read_data(path, sheet="year")
    with pytest.warns(UserWarning, match="'y1' holds text"):
        assert list(read_data(path, sheet="bad")) == ["y0", "y2"]


def test_bundled_data_are_statsmodels_macrodata():
    from statsmodels.datasets import macrodata

    source, data = macrodata.load_pandas().data, datasets.us_macro()
    levels = datasets.us_macro(transform=False)
    np.testing.assert_allclose(levels, source[levels.columns])
    np.testing.assert_allclose(data["gdp_growth"], 400 * np.diff(np.log(source["realgdp"])))
    assert data.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))

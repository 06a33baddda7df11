"""Publishers' own habits: their marks, their headings, their workbooks and their formats."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmbvar import DataError, read_data
from pmbvar.cli import main
from pmbvar.data.labels import labels_of
from tests.conftest import ROOT
from tests.reading.conftest import with_warnings, workbook
from tests.reading.layouts import GERMAN

MONTHS = pd.period_range("2015-01", periods=14, freq="M")
NAN = np.nan


def column(cells, separator=",", above="", below="", name="a"):
    rows = (f'{month}{separator}"{cell}"\n' for month, cell in zip(MONTHS, cells, strict=False))
    return f"{above}date{separator}{name}\n{''.join(rows)}{below}"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["0.2", "(0.55)", "( 1.5 )", "(3)"], [0.2, -0.55, -1.5, -3]),
        (["(1,234.50)", "12.25", "(7.5) p"], [-1234.5, 12.25, -7.5]),
        (["(0,55)", "0,2", "(1.234,5)"], [-0.55, 0.2, -1234.5]),
        (["(0.5%)", "0.2%", "(0.1)%"], [-0.5, 0.2, -0.1]),
        (["19.93M", "850.5K", "1.07B", "2M", "", "0"], [19930000, 850500, 1.07e9, 2e6, NAN, 0]),
        (["19,93M", "1,5 Mrd", "20,1 Mio."], [19930000, 1.5e9, 20100000]),
        (["2E-1", "(0.2)", "2e1"], [0.2, -0.2, 20]),
        (["950", "1.2k", "(1.5K)", "(0.4 bn)"], [950, 1200, -1500, -4e8]),
        (["$1,200.50", "$ (1.5)", "($2.25)", "$1.5K"], [1200.5, -1.5, -2.25, 1500]),
        (["1,5 €", "-0,25 €"], [1.5, -0.25]),
        (["1.5", "N/E", "n/d", "s/d", "#NV", "k.A."], [1.5, *[NAN] * 5]),
        (
            ["1.2 p", ": c", "1.3 b", "1.4 bep", ": @C", ": m", "1.5 d|N"],
            [1.2, NAN, 1.3, 1.4, NAN, NAN, 1.5],
        ),
    ],
)
def test_how_values_are_written(read, cells, values):
    table, said = with_warnings(read, column(cells))
    np.testing.assert_array_equal(table["a"], values)
    assert not said


@given(st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=7), st.booleans())
def test_an_accountants_numbers(tmp_path_factory, cents, european):
    def written(value):
        text = f"{abs(value):,.2f}".translate(str.maketrans(".,", ",.") if european else {})
        return f"({text})" if value < 0 else text

    values = np.array(cents) / 100
    (path := tmp_path_factory.mktemp("books") / "a.csv").write_text(
        column(map(written, values), ";")
    )
    np.testing.assert_array_equal(with_warnings(read_data, path, missing=[])[0]["a"], values)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["-0.2", "(0.55)", "0.1"], "other values have a minus sign"),
        (
            [*(f"10{at}.5" for at in range(9)), "(109.1)"],
            r"\(109.1\) at 2015-10.*fits the positive",
        ),
        (["104.4", "105.0", "(106.2)"], "fits the positive"),
        (["9.9e-2", "1.0E-1", "(0.101)"], "fits the positive"),
        (["$1.5", "€1.5"], r"in both \$ and €"),
        (["1.1", "1.2B", "1.3"], "1.2B at 2015-02.*if it is a flag"),
        (["1.1", "1.2", "1.3 m", "1.3"], "the text '1.3 m'"),
        (["1.1", "1.2", "#####", "1.3"], "the text '#####'"),
    ],
)
def test_a_mark_that_may_mean_something_else_is_refused(read, cells, message):
    with pytest.raises(DataError, match=message):
        read(column(cells))


@pytest.mark.parametrize(
    ("cells", "values", "message"),
    [
        (["1.5", "#DIV/0!", "#REF!"], [1.5, NAN, NAN], "holds #DIV/0! at 2015-02"),
        (["#¡VALOR!", "#NAME?", "Err:502", "2"], [NAN, NAN, NAN, 2], "holds #¡VALOR! at 2015-01"),
        (["(1.5)", "(2.5)"], [-1.5, -2.5], "Every value of 'a' is in brackets"),
        ([*"12121212", "(0.6)"], [*[1, 2] * 4, -0.6], "Only the last values"),
        (["(1.5)", "-", "2.5"], [-1.5, NAN, 2.5], "If they mean zero"),
    ],
)
def test_a_reading_that_the_user_should_know_of(read, cells, values, message):
    table, (said,) = with_warnings(read, column(cells))
    np.testing.assert_array_equal(table["a"], values)
    assert message in said


def test_terms_and_footnotes_are_no_numbers(read):
    wide = read("date,3M,6M\n,(1),(2)\n2020Q1,1.5,2.5\n2020Q2,1.6,2.6\n")
    rows = (f"2020Q{q},{term},{q + at}.5\n" for q in (1, 2, 3) for at, term in enumerate(wide))
    long = read("date,term,yield\n" + "".join(rows))
    assert list(wide) == list(long) == ["3M", "6M"] and long["6M"].tolist() == [2.5, 3.5, 4.5]
    noted = "".join(f"{month},1.5,{'(1)' * (month.month == 3)}\n" for month in MONTHS)
    assert list(read("date,a,\n" + noted)) == ["a"]


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (
            "GENESIS-Tabelle: 00000-0000\n",
            "______\n(C) An office 2020\ncreated: 2020-01-21 / 10:00:00\n",
        ),
        ("Tabelle: 61111-0002\n", "Abgerufen am: 2020-01-21 10:00:00\n"),
        ("", "© Statistisches Bundesamt (Destatis), 2024\n"),
    ],
)
def test_in_destatis_tables_a_dash_is_zero(read, above, below):
    cells = ["+0,1", "-", "-0,2", "(0,4)", "x", "/", ".", "..."]
    table, said = with_warnings(read, column(cells, ";", above, below))
    np.testing.assert_array_equal(table["a"], [0.1, 0, -0.2, 0.4, NAN, NAN, NAN, NAN])
    assert len(said) == (not above)
    assert np.isnan(read(column(cells, ";", above, below), missing="-")["a"].iloc[1])
    index = read(column(["-", "99,8", "100,1"], ";", above, below, name="Preise\n;2020=100"))
    np.testing.assert_array_equal(index["Preise"], [NAN, 99.8, 100.1])


@pytest.mark.parametrize(
    ("title", "cells"),
    [("Output (2021=100)", ["70", "95"]), ("Jobs", [f"50{n}" for n in range(7)])],
)
def test_a_dash_is_no_zero_where_there_can_be_none(read, title, cells):
    table = read(column(["-", *cells], ";", f"Tabelle: 42153-0001\n{title}\n"))
    assert np.isnan(table["a"].iloc[0])


@pytest.mark.parametrize(
    ("name", "value"), [("Exchange (2021=100)", NAN), ("Change (2021=100)", 0)]
)
def test_the_change_in_an_index_may_be_zero(read, name, value):
    table = read(column(["-", "70", "95"], ";", "Tabelle: 42153-0001\n", name=name))
    np.testing.assert_equal(table.iloc[0, 0], value)


@pytest.mark.parametrize(("start", "count"), [("2024-01", 2), ("2023-10", 6), ("2022-01", 24)])
def test_destatis_flat_files_of_any_length_name_series_by_subject(read, start, count):
    index = pd.period_range(start, periods=count, freq="M")
    lines = [
        "statistics_code;time_code;time;1_variable_attribute_code;1_variable_attribute_label;"
        "value;value_unit;value_variable_label;value_q"
    ]
    for at, month in enumerate(index):
        front = f"61111;JAHR;{month.year};MONAT{month.month:02};{GERMAN.split()[month.month - 1]}"
        lines += [f"{front};{100 + at},5;2020=100;Preise;e", f"{front};{at or '-'};%;Änderung;e"]
    expected = {"Preise": np.arange(count) + 100.5, "Änderung": np.arange(count) + 0.0}
    table = read("\n".join(lines))
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, index), check_names=False)


@pytest.mark.parametrize("names", [["Mars", "Mayo"], ["MAR", "AGO"], ["I", "II"]])
def test_series_that_are_named_like_months_stay_series(read, names):
    rows = (f"{year},{name},{year % 7}.5\n" for year in range(2001, 2009) for name in names)
    table = read("year,series,value\n" + "".join(rows))
    assert list(table) == names and len(table) == 8


@pytest.mark.parametrize("credit", ["Source: Destatis", "© Statistisches Bundesamt, own work"])
def test_a_users_own_table_of_destatis_data_keeps_its_gaps(read, credit):
    assert np.isnan(read(column(["1.5", "-", "2"], below=f"{credit}\n"))["a"].iloc[1])


@pytest.mark.parametrize("with_days", [True, False])
@pytest.mark.parametrize(
    ("frequency", "style"), [("M", "%Y%m"), ("Q", "%Y%q"), ("Y", "%Y"), ("W-FRI", "%Y%m%d")]
)
def test_haver(read, frequency, style, with_days):
    index = pd.period_range("2015-01-02", periods=14, freq=frequency)
    rows = [
        [
            f"{index[0].strftime(style)} *{frequency[0].replace('Y', 'A')}",
            ".excel_last",
            "A@DB",
            "B@DB",
        ],
        [".DESC", None, "Consumer prices", "Policy rate"],
        [".T1", None, "Jan-1988", "Dec-1972"],
        [".SOURCE", None, "X", "Y"],
        [".DTLM", None, "Jan-31-2020 23:07", "Feb-01-2020 05:45"],
        [".NT", None, 384, 565],
        [".MAG", None, 0, 6],
        *(
            [int(t.strftime(style)), t.end_time.date(), 20151 + at, "#N/A" if at else 3.5]
            for at, t in enumerate(index)
        ),
    ]
    rows = rows if with_days else [[row[0], *row[2:]] for row in rows]
    table, said = with_warnings(read, workbook({"Sheet1": rows}))
    expected = {"A@DB": 20151.0 + np.arange(14), "B@DB": [3.5, *[NAN] * 13]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, index))
    assert not said and labels_of(table)["B@DB"].title == "Policy rate"


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (
            ",TCO,TCM,,\n,Promedio,Promedio,TCR,IPE\nMes,mensual,mensual,Índice,Índice",
            "TCO|TCM|TCR|IPE",
        ),
        (
            ",Cuadro 3,,,\n,TCO,TCM,,\n,Media,Media,TCR,IPE\nMes,mensual,mensual,Índice,Tasa",
            "TCO|TCM|TCR|IPE",
        ),
        (
            ",Real,Real,Net,Net\n,home,home,home,home\ndate,pay,rent,pay,rent",
            "Real home pay|Real home rent|Net home pay|Net home rent",
        ),
    ],
)
def test_names_over_three_rows(read, lines, names):
    table = read(f"{lines}\n" + "".join(f"{month},1.5,2.5,3.5,4.5\n" for month in MONTHS))
    assert table.iloc[-1].to_dict() == dict(
        zip(names.split("|"), (1.5, 2.5, 3.5, 4.5), strict=True)
    )
    assert not any(label.title for label in labels_of(table).values())


@pytest.mark.parametrize("row", [";Mrd. EUR;1000", ";(1);(2)"])
def test_a_row_of_units_or_of_column_numbers_holds_no_names(read, row):
    table = read(f";BIP;Jobs\n{row}\n1991;1585,0;38226\n1992;1645,3;38339\n")
    assert table.iloc[-1].to_dict() == {"BIP": 1645.3, "Jobs": 38339}


def test_a_title_does_not_tell_two_copies_apart(read):
    with pytest.raises(DataError, match="More than one series is named 'a'"):
        read(",Prices,\ndate,a,a\n2020Q1,1,2\n2020Q2,1,2\n")


@pytest.mark.parametrize("count", [1, 3, 40])
def test_a_workbook_that_starts_with_an_index_of_its_series(read, count):
    days = pd.date_range("2000-03-01", periods=60, freq="3MS").to_pydatetime()
    codes = [f"A23{at:02}402X" for at in range(count)]
    about = {"Unit": "$ Millions", "Series Type": "Trend", "Data Type": "DERIVED"}
    about |= {"Frequency": "Quarter", "Collection Month": 3, "Series Start": days[0]}
    about |= {"Series End": days[-1], "No. Obs": 60}
    index = [
        [None, "Time Series Workbook"],
        [None, "5206.0 National Accounts"],
        [],
        [
            "Data Item Description",
            None,
            "Series Type",
            "Series ID",
            "Series Start",
            "Series End",
            "No. Obs.",
            "Unit",
            "Freq.",
            "Collection Month",
        ],
        *(
            [
                f"Output {c} ;",
                None,
                "Trend",
                c,
                days[at],
                days[-1],
                60 - at,
                "$ Millions",
                "Quarter",
                3,
            ]
            for at, c in enumerate(codes)
        ),
        ["© Commonwealth of Australia 2024"],
    ]
    data = [
        [None, *(f"Output of sector {at} ;" for at in range(count))],
        *([label, *[text] * count] for label, text in about.items()),
        ["Series ID", *codes],
        *([day, *(100.5 + at + np.arange(count))] for at, day in enumerate(days)),
    ]
    content = workbook({"Index": index, "Data1": data, "Inquiries": [["Call", "1300 135 070"]]})
    table, (said,) = with_warnings(read, content)
    assert "'Data1' was read" in said and list(table) == codes
    assert table[codes[0]]["2014Q4"] == 159.5
    assert labels_of(table)[codes[0]].title.startswith("Output of sector 0")


def test_a_sheet_named_index_is_passed_over_only_if_it_has_no_series(read):
    rows = [["date", "a"], *([str(month), 1.5] for month in MONTHS)]
    contents = [["Table", "Title", "Page"], *([at, "Prices", at + 1] for at in range(1, 9))]
    assert list(with_warnings(read, workbook({"Contents": contents, "one": rows}))[0]) == ["a"]
    assert list(read(workbook({"Index": [["date", "b"], *rows[1:]], "one": rows}))) == ["b"]
    legend = [["Series", "Start", "End"], ["b", "2015-01", "2016-02"], [], ["date", "b"]]
    assert list(read(workbook({"New": legend + rows[1:], "Old": rows}))) == ["b"]
    with pytest.raises(DataError, match="2015-03 is missing"):
        read(workbook({"Index": rows[:3] + rows[4:], "one": rows}))


def stata(table, **options):
    table.to_stata(content := io.BytesIO(), write_index=False, **options)
    return content.getvalue()


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("frequency", "style"), [("Y", "ty"), ("Q", "tq"), ("M", "tm"), ("D", "td")]
)
def test_stata(read, frequency, style, version):
    index = pd.period_range("2000-01-01", periods=5, freq=frequency)
    values = {"gdp": [994.0, 1.011, NAN, 1e-7, -2.5], "rate": np.float32([0.1, 0.2, 0.3, 4, 5])}
    table = pd.DataFrame({**values, "when": index.to_timestamp()})
    titles = {"gdp": "Real output"}
    content = stata(table, convert_dates={"when": style}, version=version, variable_labels=titles)
    found = read(content, decimal=".")
    expected = pd.DataFrame(values | {"rate": [0.1, 0.2, 0.3, 4, 5]}, index)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert labels_of(found)["gdp"].title == "Real output"
    with pytest.raises(DataError, match="not a readable Stata file"):
        read(content[:200])


def test_a_stata_panel_of_weeks(read):
    days = [
        datetime.datetime(2018 + at // 52, 1, 1) + datetime.timedelta(weeks=at % 52)
        for at in range(60)
    ]
    table = pd.DataFrame({"country": pd.Categorical(["DE"] * 60 + ["FR"] * 60), "week": days * 2})
    found = read(stata(table.assign(y=np.arange(120) + 0.5), convert_dates={"week": "tw"}))
    assert found.index.equals(pd.period_range("2018-01-01", periods=60, freq="W-SUN"))
    assert found.iloc[-1].to_dict() == {"DE": 59.5, "FR": 119.5}


@pytest.mark.parametrize(
    ("start", "kind"),
    [(b"%PDF-1.7\n", "PDF"), (b"RDX3\nX\n\0", "R's"), (b"New MicroTSP Workfile\0", "EViews")],
)
def test_another_format_is_named(read, start, kind):
    with pytest.raises(DataError, match=kind):
        read(start + bytes(range(256)))


def test_a_saved_fit_is_no_data(capsys, tmp_path):
    path = ROOT / "tests/results/saved/v1-minnesota.nc"
    assert main(["outlook", str(path), "--output", str(tmp_path)]) == 2
    assert "such as a saved fit" in capsys.readouterr().err

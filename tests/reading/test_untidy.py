"""Files as people save them give what a clean file gives."""

import csv
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmbvar import DataError, read_data
from pmbvar.reading import cells
from tests.reading.conftest import with_warnings

DATES = {
    "Q": ["%YQ%q", "Q%q %Y", "%Y-Q%q", "%Y:%q", "%b-%y", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"],
    "M": ["%YM%m", "%Y:%m", "%b-%y", "%B %Y", "%Y%m", "%d-%b-%Y", "serial"],
    "Y": ["%Y", "%d.%m.%Y"],
    "W-FRI": ["%Y%m%d", "%b %d, %Y"],
    "B": ["%m/%d/%Y"],
}
NUMBERS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]


def clean(frequency):
    values = np.random.default_rng(0).normal(0, [3, 4000, 1], (15, 3)).round(2)
    values[3, 0] = values[-1, 1] = np.nan
    dates = pd.bdate_range if frequency == "B" else pd.period_range
    index = dates("1995-12-20", periods=15, freq=frequency)
    return pd.DataFrame(values, index, ["PIB, réel", "M1 €", "rate"])


@settings(max_examples=300)
@given(
    st.sampled_from(
        [(frequency, style) for frequency, styles in DATES.items() for style in styles]
    ),
    st.sampled_from(NUMBERS),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "xlsx"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", ".", "NA", "#N/A", ".."]),
    st.sets(
        st.sampled_from(["title", "notes", "margin", "gap", "spaces", "reversed", "long", "%", "−"])
    ),
)
def test_any_mixture_of_habits(
    tmp_path_factory, dates, marks, delimiter, encoding, end, missing, habits
):
    data = clean(dates[0])

    def number(value, name):
        text = f"{value:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        text = text.replace("-", "−") if "−" in habits and encoding != "cp1252" else text
        return missing if np.isnan(value) else text + "%" * ("%" in habits and name == "rate")

    if dates[1] == "serial":
        labels = (data.index.to_timestamp() - pd.Timestamp("1899-12-30")).days.astype(str)
    else:
        labels = data.index.strftime(dates[1])
    rows = [
        [date, *map(number, row, data.columns)]
        for date, row in zip(labels, data.to_numpy(), strict=True)
    ]
    rows, header = rows[:: -1 if "reversed" in habits else 1], ["Date", *data.columns]
    if "long" in habits:
        rows = [[row[0], name, row[j]] for j, name in enumerate(data.columns, 1) for row in rows]
        header = ["date", "series", "value"]
    rows = [header, *rows[:5], *[[]] * ("gap" in habits), *rows[5:]]
    rows = [["Table 3: main aggregates, 2024"], ["Millions"], []] * ("title" in habits) + rows
    rows += [[], ["Source: the statistical office; revised"], ["* provisional"]] * (
        "notes" in habits
    )
    rows = [
        [""] * ("margin" in habits) + [f" {c} " if "spaces" in habits else c for c in row]
        for row in rows
    ]
    path = tmp_path_factory.mktemp("untidy") / "data"
    if encoding == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([f"{cell} " if cell == "#N/A" else cell for cell in row])
        book.save(path)
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(rows)
        path.write_bytes(text.getvalue().encode(encoding))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = read_data(path)
    pd.testing.assert_frame_equal(
        result, data, check_exact=True, check_freq=False, check_index_type=False
    )
    assert any("cp1252" in str(one.message) for one in caught) == (encoding == "cp1252")


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 70), st.sampled_from([*',;"\n\t.%:Q-0x ', ""])), max_size=6)
)
def test_a_damaged_file_is_read_or_refused_cleanly(tmp_path_factory, edits):
    text = list("Title\n\ndate;a;b\n1990Q1;1,5;2\n1990Q2;-3;4%\n1990Q3;5;NA\n1990Q4;7;8\nNote: 1\n")
    for at, character in edits:
        text[at] = character
    path = tmp_path_factory.mktemp("damaged") / "data.csv"
    path.write_text("".join(text))
    try:
        assert (with_warnings(read_data, path)[0].dtypes == "float64").all()
    except DataError as error:
        assert "data.csv" in str(error)


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("date;a\n1990Q1;1.234\n1990Q2;2.500\n", {"decimal": ","}, [1234, 2500]),
        ('date,a\n1990Q1,"1,234"\n1990Q2,7\n', {"decimal": ","}, [1.234, 7]),
        ("date,a\n1/1/1990,1\n2/1/1990,2\n", {"dayfirst": True}, [1, 2]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, option, expected, tmp_path):
    (tmp_path / "data.csv").write_text(content)
    with pytest.raises(DataError, match=next(iter(option))):
        read_data(tmp_path / "data.csv")
    assert read_data(tmp_path / "data.csv", **option)["a"].tolist() == expected


def test_the_size_limit(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(cells.MOST_BYTES + 1)
    with pytest.raises(DataError, match="limit"):
        read_data(tmp_path / "big.csv")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("date,a\n2020Q4 (p),0.5\n2020Q3,1\n2020Q2,2\n", {"header": 1}, [2, 1, 0.5]),
        ("date,a\n2020Q4 (p),0.5\n2020Q3,1\n2020Q2,2\n", {}, [2, 1, 0.5]),
        ("year,a\n2018,1\n2019,2\n2020,4.1p\n", {}, [1, 2, 4.1]),
        ("date;a\n2020Q1;1,5\n2020Q2;1,6\n2020Q3*;1,8*\n* provisional\n", {}, [1.5, 1.6, 1.8]),
        ("date,a\n\n,bn\n2020Q1,1\n2020Q2,2\n", {}, [1, 2]),
        (",a\ndate,bn\n2020Q1,1\n2020Q2,2\n", {}, [1, 2]),
        ("date,a\nunit,percent\n1990Q1,1\n1990Q2,2\n", {}, [1, 2]),
    ],
)
def test_a_flagged_row_is_data_and_a_unit_is_no_name(read, content, options, expected):
    assert read(content, **options).to_dict("list") == {"a": expected}


@pytest.mark.parametrize(
    "content",
    [
        "date,a\n2020Q5,0.5\n2020Q3,1\n2020Q2,2\n",
        "year,a\n2018,1\n2019,2\n2020,4.1 or so\n",
        "year,a\n2018,1\n2019,2\nlatest,4.1\n",
        "date;a;b\n2020Q1;1.5;2\n2020Q2;2.5;3\n2020Q3,4.5,5\n",
        'date,a\n2020Q1,1\n2020Q2,2\n"2020Q3,3\n2020Q4,4\n',
    ],
)
def test_a_badly_written_row_is_never_skipped(read, content):
    with pytest.raises(DataError):
        read(content)


@pytest.mark.parametrize(
    ("content", "index", "first"),
    [
        ("a,b\n1.5,2\n1.6,3\n1.7,\n", "2", [1.5, 1.6, 1.7]),
        ("a,b\n1.4,\n1.5,2\n1.6,3\n", "2", [1.4, 1.5, 1.6]),
        ("Title\n\na,b\n,1\n1.5,2\n1.6,3\nA note\n", "2", [np.nan, 1.5, 1.6]),
        ("DT;a\n20200331;1,5\n20200229;1,6\n20200131;1,7\n", "2020-03", [1.7, 1.6, 1.5]),
        ("obs,a\n1990.2,1\n1990.3,2\n1990.4,3\n1991.1,4\n", "1991Q1", [1, 2, 3, 4]),
        ("quarter,a\n19902,1\n19903,2\n19904,3\n19911,4\n", "1991Q1", [1, 2, 3, 4]),
    ],
)
def test_ragged_undated_files_and_numeric_dates(content, index, first, tmp_path):
    (tmp_path / "data.csv").write_text(content)
    table = read_data(tmp_path / "data.csv")
    assert str(table.index[-1]) == index
    np.testing.assert_array_equal(table["a"], first)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2"])
def test_a_broken_cell_is_named(cell, tmp_path):
    book = openpyxl.Workbook()
    for row in (["date", "a"], ["2020Q1", 1], ["2020Q2", cell]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(UserWarning, match="Cell B3"):
        read_data(tmp_path / "data.xlsx")

"""Vintages and published forecasts, in the layouts that people bring."""

import pandas as pd
import pytest

import pmbvar
from pmbvar import DataError
from tests.conftest import real_data
from tests.racing.economy import DAYS, GDP, QUARTERS, known_on, long_table, table_on

pytestmark = pytest.mark.filterwarnings("ignore:.*is quarterly")


def plain(folder):
    long_table().to_csv(folder / "v.csv", index=False)
    return folder / "v.csv"


def shuffled_with_ends(folder):
    table = long_table()
    later = table.groupby(["series_id", "date"])["realtime_start"].shift(-1)
    ends = (pd.to_datetime(later) - pd.Timedelta(days=1)).dt.strftime("%Y-%m-%d")
    table = table.assign(realtime_end=ends.fillna("9999-12-31"))
    table.sample(frac=1, random_state=0).sort_values(
        "series_id", key=lambda s: s.map({"CPI": 0, "rate": 1, "GDP": 2})
    ).to_csv(folder / "v.csv", index=False)
    return folder / "v.csv"


def european(folder):
    table = long_table()
    for name in ("date", "realtime_start"):
        table[name] = pd.to_datetime(table[name]).dt.strftime("%d.%m.%Y")
    text = table.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    (folder / "v.csv").write_text(f"Echtzeitdaten;;;\n;;;\n{text}Quelle: Büro;;;\n", "cp1252")
    return folder / "v.csv"


def workbook(folder):
    long_table().to_excel(folder / "v.xlsx", index=False)
    return folder / "v.xlsx"


def alfred_files(folder):
    for name, rows in long_table().groupby("series_id"):
        names = {
            "date": "period_start_date",
            "value": name,
            "realtime_start": "realtime_start_date",
        }
        rows.drop(columns="series_id").rename(columns=names).to_csv(
            folder / f"{name}.txt", sep="\t", index=False
        )
    (folder / "README.txt").write_text("These are the notes.")
    return folder


def matrices(folder, heading=lambda name, day: f"{name}{day:%y}Q{day.quarter}"):
    for name in ("CPI", "rate", "GDP"):
        table = pd.DataFrame({heading(name, day): known_on(day)[name] for day in DAYS})
        table.index = table.index.strftime("%Y:Q%q" if name == "GDP" else "%Y:%m")
        table.rename_axis("DATE").to_csv(folder / f"{name}QvQd.csv", na_rep="#N/A")
    return sorted(folder.iterdir())


def monthly_matrices(folder):
    return matrices(folder, lambda name, day: f"{name}{day:%y}M{day.month}")


def alfred_matrices(folder):
    return matrices(folder, lambda name, day: f"{name}_{day:%Y%m%d}")


def dated_files(folder):
    for day in DAYS:
        table_on(day).to_csv(folder / f"data {day:%Y-%m-%d}.csv")
    return folder


@pytest.mark.parametrize(
    "write",
    [
        plain,
        shuffled_with_ends,
        european,
        workbook,
        alfred_files,
        matrices,
        monthly_matrices,
        alfred_matrices,
        dated_files,
    ],
)
def test_every_layout_gives_the_data_of_each_day(write, tmp_path):
    vintages = pmbvar.read_vintages(write(tmp_path))
    assert vintages.dates.tolist() == DAYS.tolist()
    for asked, day in (
        (DAYS[0], DAYS[0]),
        ("2009-08-14", DAYS[5]),
        ("2009-08-15", DAYS[6]),
        ("2030", DAYS[-1]),
    ):
        pd.testing.assert_frame_equal(
            vintages.as_of(asked), table_on(day), check_like=True, check_names=False
        )


def test_a_file_named_by_its_month_is_known_at_that_months_end(tmp_path):
    for day in DAYS[:2]:
        table_on(day).to_csv(tmp_path / f"{day:%Y-%m}.csv")
    vintages = pmbvar.read_vintages(tmp_path)
    assert [str(day.date()) for day in vintages.dates] == ["2008-02-29", "2008-05-31"]
    assert vintages.as_of("2008-05-30").index[-1] == pd.Period("2008-01")
    assert vintages.as_of("2008-05").index[-1] == pd.Period("2008-04")


def test_a_value_that_was_withdrawn_is_gone_and_so_is_a_series_that_had_not_begun(tmp_path):
    rows = ["series,date,realtime_start,realtime_end,value"]
    rows += [f"a,2000Q{k},2001-01-10,,{k}" for k in (2, 3)] + ["a,2000Q1,2001-01-10,2001-03-31,1"]
    rows += [f"b,2000Q{k},2001-06-01,.,{k}" for k in (2, 3)]
    (tmp_path / "v.csv").write_text("\n".join(rows))
    vintages = pmbvar.read_vintages(tmp_path / "v.csv")
    assert vintages.as_of("2001-03-31").to_numpy().tolist() == [[1], [2], [3]]
    assert vintages.as_of("2001-06-01").to_numpy().tolist() == [[2, 2], [3, 3]]


def test_two_digit_years_cross_the_century(tmp_path):
    table = pd.DataFrame({"ROUTPUT99Q4": GDP[:7], "ROUTPUT00Q1": GDP[:8]}).set_axis(
        QUARTERS[:8].astype(str)
    )
    table.rename_axis("DATE").to_excel(tmp_path / "r.xlsx")
    assert (
        repr(pmbvar.read_vintages(tmp_path / "r.xlsx"))
        == "<2 vintages of 1 series, 1999-11-15 to 2000-02-15>"
    )


HEAD = "series_id,date,realtime_start,value\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,a\n2000Q1,1\n2000Q2,2\n", "no table of vintages"),
        (HEAD + "a,2000Q1,2001-01-01,1\na,2000Q1,2001-01-01,2\n", "more than one value for 2000Q1"),
        (HEAD + "a,2000Q1,soon,1\n", "'soon' cannot be read as a date"),
        (HEAD + "a,2000Q1,,1\n", "no date in the column"),
        (HEAD + "a,2000Q1,02/03/2001,1\n", "day first or month first"),
        (HEAD + "a,1999Q4,2001-01-01,1\na,2000Q1,2001-01-01,high\n", "'high'"),
        (HEAD + "a,2000Q1,2001-01-01,.\na,2000Q2,2001-01-01,\n", "have no number in them"),
        (HEAD + "a,2000-01-01,2001-01-01,1\n", "only the date 2000-01-01"),
        ("DATE,X00Q2,X00Q3,note\n2000Q1,1,2,old\n", "'note' names no vintage"),
        ("DATE,X00Q2,X00Q3\nunit,bn,bn\n2000Q1,1,2\n", "'unit' cannot be read as a date"),
        (HEAD + ",2000Q1,2001-01-01,1\n", "names no series"),
        (HEAD + "a,2000Q1,2001-01-01,1\nb,2000,2001-01-01,1\n", "different frequencies"),
        (
            HEAD + "a,2000-01-03,2001-01-01,1\na,2000-01-04,2001-01-01,1\n",
            "annual, quarterly or monthly",
        ),
    ],
)
def test_bad_vintages(text, words, tmp_path):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(DataError, match=words):
        pmbvar.read_vintages(tmp_path / "v.csv")


@pytest.mark.parametrize(
    ("day", "words"), [("2001", "first vintage is of 2008-02-15"), ("3/4/2009", "like 2010-08-15")]
)
def test_bad_days(day, words, tmp_path):
    with pytest.raises(DataError, match=words):
        pmbvar.read_vintages(plain(tmp_path)).as_of(day)


def test_a_matrix_may_have_its_periods_last_and_an_empty_column(tmp_path):
    (tmp_path / "v.csv").write_text("X00Q2,X00Q3,X00Q4,DATE\n1,2,,1999:Q4\n3,4,,2000:Q1\n")
    vintages = pmbvar.read_vintages(tmp_path / "v.csv")
    assert [vintages.as_of(day)["X"].tolist() for day in ("2000-06", "2001")] == [[1, 3], [2, 4]]


def test_the_us_vintages():
    table = pmbvar.read_vintages(real_data("us_real_time.csv")).as_of("2010-08-15")
    assert table.shape == (619, 16) and table.loc["2010-06", "GDPC1"] == 13216.5
    assert table["CPIAUCSL"].last_valid_index() == pd.Period("2010-06")


@pytest.mark.parametrize(
    "text",
    [
        "survey,series,horizon,value\n2009Q1,RGDP,0,1.5\n2009Q1,RGDP,1,2\n2009Q1,CPI,0,\n",
        "made;horizon;RGDP\n15.02.2009;0;1,5\n15.02.2009;1;2\n",
    ],
)
def test_published_forecasts(text, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    table = pmbvar.read_forecasts(tmp_path / "f.csv", {"RGDP": "GDP"})
    assert table.to_numpy().tolist() == [[DAYS[4], "GDP", 0, 1.5], [DAYS[4], "GDP", 1, 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("series,value\na,1\n", "need the columns"),
        ("made,series,horizon,value\n2009Q1,,0,1\n", "names no series"),
        ("made,horizon,a\n2009Q1,0.5,1\n", "whole number"),
        ("made,horizon,a\n2009Q1,0,1\n2009Q1,0,2\n", "more than one forecast of 'a'"),
    ],
)
def test_bad_forecasts(text, words, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(DataError, match=words):
        pmbvar.read_forecasts(tmp_path / "f.csv")

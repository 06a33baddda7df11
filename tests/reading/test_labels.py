"""The titles and units around the names are kept."""

import pytest

from pmbvar import read_fred
from pmbvar.data.labels import Label, labels_of
from tests.reading.conftest import with_warnings, workbook
from tests.reading.layouts import LAYOUTS, series, written

ROWS = "1990Q1,1,2,3,4\n1990Q2,5,6,7,8\n"


@pytest.mark.parametrize(
    ("layout", "label"),
    [
        ("ONS", Label("", ("£", "m"))),
        ("Bundesbank", Label("Zinssatz / Stand am Monatsende", ("% p.a.", "Eins"))),
        ("Bundesbank in English", Label("Prices", ("2015=100", "one"))),
        ("ECB SDMX", Label("Prices", ("M", "DE"))),
        ("Eurostat TSV", Label("", ("M", "I15"))),
        ("Eurostat SDMX", Label("", ("Q", "CLV"))),
        ("World Bank", Label("GDP (current US$)", ("TCD", "NY.GDP"))),
        ("Federal Reserve Board", Label("Output", ("Index",))),
        ("pandas, two levels", Label("", ("US",))),
        ("BEA", Label(heading="Table 1.1.5. Gross Domestic Product; [Billions of dollars]")),
        (
            "Reserve Bank of Australia",
            Label(
                "gdp",
                ("All groups", "Quarterly", "Original", "Index"),
                "G1 CONSUMER PRICE INFLATION",
            ),
        ),
        (
            "FRED graph",
            Label(
                "Real Gross Domestic Product, Billions of Chained 2017 Dollars",
                (),
                "FRED Graph Observations; Federal Reserve Economic Data; Frequency: Quarterly",
            ),
        ),
        ("year and quarter", None),
        ("a status column", None),
        ("BLS", None),
    ],
)
def test_the_first_series_of_a_layout(read, layout, label):
    one = LAYOUTS[layout]
    table = read(written(one, series(one)), **dict(one.options))
    assert labels_of(table).get(one.names[0]) == label


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_titles_are_carried_across_merged_cells(read, order, as_workbook):
    top = [",Exports,,Imports,", "Series Type,Trend,Original,Trend,", "Series ID,A1,A2,A3,A4"]
    text = "".join(f"{top[at]}\n" for at in order) + ROWS
    rows = [[cell or None for cell in line.split(",")] for line in text.splitlines()]
    assert labels_of(read(workbook({"data": rows}) if as_workbook else text)) == {
        "A1": Label("Exports", ("Trend",)),
        "A2": Label("Exports", ("Original",)),
        "A3": Label("Imports", ("Trend",)),
        "A4": Label("Imports"),
    }


def test_a_unit_is_not_carried_to_a_series_that_has_none(read):
    table = read("date,a,b,c,d\n,%,,Index,\n" + ROWS)
    assert labels_of(table) == {"a": Label(notes=("%",)), "c": Label(notes=("Index",))}


def test_the_heading_has_no_source_date_or_address(read):
    top = "sep=,\n=====\nTable 3: prices, by month\nSource: the office\n2024-01-31\n"
    top += "ask@office.example\n"
    table = read(top + "Units:,Millions\n\ndate,a,b,c,d\n" + ROWS)
    assert labels_of(table)["d"] == Label(heading="Table 3: prices, by month; Units: Millions")
    assert len(labels_of(read("x" * 999 + "\ndate,a,b,c,d\n" + ROWS))["a"].heading) == 300


def test_a_percent_sign_is_a_note(read):
    assert labels_of(read("date,a,b\n1990Q1,1.5%,2\n1990Q2,,3\n")) == {"a": Label(notes=("%",))}


def test_only_what_is_constant_describes_a_series(read):
    table = read(
        "na_item,unit,s_adj,date,value,comment\nB1GQ,PCH_PRE,NSA,1990Q1,1,strike\n"
        "B1GQ,PCH_PRE,NSA,1990Q2,2,\nP3,CLV10,SCA,1990Q1,3,old\nP3,CLV10,SCA,1990Q2,4,new\n"
    )
    assert labels_of(table) == {
        "B1GQ": Label(notes=("PCH_PRE", "NSA")),
        "P3": Label(notes=("CLV10", "SCA")),
    }


def test_text_beside_a_single_series(read):
    table, _ = with_warnings(read, "date,x,unit,title\n1990Q1,1,%,Rate\n1990Q2,2,%,Rate\n")
    assert labels_of(table) == {"x": Label("Rate", ("%",))}


def test_a_grid_keeps_its_heading(read):
    table = read("Prices\n\nYear,Q1,Q2,Q3,Q4\n1990,1.5,2,3,4\n1991,5,6,7,8\n")
    assert labels_of(table) == {"value": Label(heading="Prices")}


@pytest.mark.parametrize("transform", [False, True])
def test_a_fred_file(read, transform):
    top = "sasdate,a,b,c,d\nTitle,Output,,,\nfactors,1,0,1,0\ntransform,5,1,2,1\n"
    assert labels_of(read(top + ROWS, read_fred, transform=transform)) == {"a": Label("Output")}

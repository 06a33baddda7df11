"""The workbook and the charts that a round hands on."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image

from pmbvar.cli import main
from tests.briefing.economy import economy, mixed, quick
from tests.rounds.accounts import IDENTITY, QUIETLY, accounts

pytestmark = QUIETLY
NAMES = ["=1+1", "Summary!$A$1", "http://example.org/../x", "失業率"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("round"), np.random.default_rng(0)
    data = accounts().assign(**{name: rng.normal(50, 1, 100) for name in NAMES})
    quick(data[:-1], folder)
    said = {
        "scenarios": {"=SUM(A1)": {NAMES[0]: [51]}, "b": {"I": [9]}},
        "assumptions": {NAMES[1]: [50]},
    }
    result = quick(data, folder, since=folder, identities=IDENTITY, of=["GDP", *NAMES], **said)
    return result, folder, openpyxl.load_workbook(folder / "outlook.xlsx")


def test_the_sheets_have_the_rounds_figures_as_formatted_numbers(made):
    result, folder, book = made
    names = [
        "Summary",
        "History and forecast",
        "Bands",
        "Contributions",
        "Scenarios",
        "Revisions",
        "Recipe",
    ]
    assert [name for name in book.sheetnames if name in names] == names
    assert all(sheet.freeze_panes for sheet in book)
    heads, gdp = (list(book["Summary"][row]) for row in (2, 3))
    cells = {head.value: cell for head, cell in zip(heads[2:], gdp[2:], strict=True)}
    medians = pd.concat([result.forecast, result.years.loc[[("GDP", "2020Q4/Q4")]]]).loc[
        "GDP", "50%"
    ]
    np.testing.assert_allclose([cells[label].value for label in medians.index], medians)
    assert cells["2020"].number_format == "#,##0.0" and "annualised" in gdp[1].value
    sheets = pd.read_excel(folder / "outlook.xlsx", None, header=None, index_col=0)
    history, levels = sheets["History and forecast"], accounts()["GDP"]
    assert history.at["2019Q3", 1] == pytest.approx(
        100 * ((levels.iloc[-1] / levels.iloc[-2]) ** 4 - 1)
    )
    assert history.at["2020Q1", 1] == pytest.approx(medians["2020Q1"])
    parts = sheets["Contributions"].iloc[2:8, 1:].astype(float).to_numpy()
    np.testing.assert_allclose(parts[:-1].sum(axis=0), parts[-1])
    assert "\n".join(sheets["Recipe"].index[1:].fillna("")) in (folder / "round.toml").read_text()


def test_names_stay_text_in_cells_and_in_charts(made):
    _, folder, book = made
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {*NAMES, "=SUM(A1)"} < {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    with zipfile.ZipFile(folder / "outlook.xlsx") as archive:
        charts = [archive.read(k).decode() for k in archive.namelist() if "charts/chart" in k]
    assert len(charts) == 5 + 1 + 6 and not any(
        "<c:f>1+1" in one or "<c:f>SUM" in one for one in charts
    )
    assert all(book[name]._charts for name in ("Summary", "Contributions", "Scenarios"))


def test_every_chart_of_the_page_is_a_file(made):
    result, folder, _ = made
    files = list((folder / "charts").glob("*.png"))
    assert len(files) == result.html.count("<img") and Image.open(files[0]).width > 1000
    assert "失業率" in (folder / "charts/forecast-失業率.svg").read_text("utf-8")
    assert (folder / "earlier/2019Q2/charts/forecast-GDP.png").exists()
    assert (folder / "earlier/2019Q2/fit.nc").read_bytes() != (folder / "fit.nc").read_bytes()


def test_a_chart_that_was_edited_stays_and_one_that_is_stale_goes(tmp_path):
    quick(economy(), tmp_path)
    for name in ("forecast-GDP.png", "mine.png"):
        (tmp_path / "charts" / name).write_text("mine")
    with pytest.warns(UserWarning):
        quick(economy(), tmp_path, of="GDP")
    found = {path.name: path.read_bytes() == b"mine" for path in (tmp_path / "charts").iterdir()}
    assert found == {"forecast-GDP.png": True, "mine.png": True, "forecast-GDP-new.png": False}


@pytest.mark.parametrize("more", ["", "--by year", "--show year-on-year"])
def test_forecast_shares_the_workbook(more, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(mixed(), ("m.csv", "q.csv"), strict=True):
        table.to_csv(name)
    for name in ("t.csv", "t.xlsx"):
        words = "forecast m.csv --join q.csv --model minnesota --draws 20 --horizon 15"
        words += f" {more} --output {name}"
        assert main(words.split()) == 0
    plain, first = (
        pd.read_csv("t.csv", dtype={"time": str}),
        pd.read_excel("t.xlsx", dtype={"time": str}),
    )
    pd.testing.assert_frame_equal(first, plain)
    book = openpyxl.load_workbook(Path("t.xlsx"))
    assert len(book["Summary"]._charts) == 4 and book["History and forecast"].max_row > 12
    heads, first = ([cell.value for cell in book["Summary"][row]] for row in (2, 3))
    assert first[heads.index(plain["time"][0])] == pytest.approx(plain["50%"][0])

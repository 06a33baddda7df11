"""Every sample in the manual runs, and every link in it leads somewhere."""

import re
import shlex
from pathlib import Path
from unittest.mock import patch

import nbformat
import pymc as pm
import pytensor
import pytest

import pmbvar
from pmbvar.cli import main
from pmbvar.model.engine import Engine
from tests.conftest import ROOT
from tests.missing.reference import mixed

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("models/*/*.md")),
]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("blank_charts"),
]


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    """These tests are of the samples, and not of the chains."""
    usual = Engine.sampling

    def shortened(*given, **named):
        asked = usual(*given, **named)
        return asked._replace(draws=min(asked.draws, 60), tune=min(asked.tune, 20), limit=None)

    monkeypatch.setattr(Engine, "sampling", shortened)


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def write_example_files():
    """The files that the manual's commands suppose the reader to have."""
    names = {"GDPC1": "GDP", "CPIAUCSL": "CPI", "FEDFUNDS": "RATE"}
    levels = pmbvar.datasets.us_quarterly()[list(names)].rename(columns=names)[-60:]
    levels.to_timestamp().to_excel("mine.xlsx")
    header, rows = levels.to_csv().split("\n", 1)
    Path("fred-qd.csv").write_text(f"{header}\ntransform,5,6,2\n{rows}")
    Path("rates.csv").write_text("date,RATE\n2026Q1,3.5\n2026Q2,3\n")
    months = mixed().rename(columns={"y0": "GDP"})
    months[:-1].to_csv("monthly.csv")
    months[:-2].to_csv("last-week.csv")


def short_sample(draws=1000, *, sample=pm.sample, **options):
    """NUTS is slow on a model that is not compiled."""
    return sample(min(draws, 20), **options | {"tune": 10})


def run(cells, name):
    namespace = {"__name__": __name__}
    with pytensor.config.change_flags(mode="FAST_COMPILE"), patch("pymc.sample", short_sample):
        for cell in cells:
            exec(compile(cell, name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(samples(page, "python"), page.name)
    write_example_files()
    for line in "".join(samples(page, "sh")).splitlines():
        if line.startswith("pmbvar "):
            words = shlex.split(line, comments=True)[1:]
            fits = words[0] not in ("describe", "example") and not words[1].endswith(".nc")
            words += ["--draws", "20", "--cores", "1"] if fits else []
            words += ["--first", "2024Q4"] if words[0] == "compare" else []
            words += ["--backtest", "0"] if words[0] == "outlook" else []
            assert main(words) == 0, line
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    sources = [cell.source.replace("DRAWS = 1000", "DRAWS = 60") for cell in cells]
    run([source.replace('start="1995Q1"', 'start="2008Q1"') for source in sources], path.name)

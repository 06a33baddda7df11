"""Every sample in the manual runs, and every link in it leads somewhere."""

import re
import shlex

import nbformat
import pytensor
import pytest

from pmbvar.cli import main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def run(cells, name):
    namespace = {}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        for cell in cells:
            exec(compile(cell, name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(samples(page, "python"), page.name)
    for line in "".join(samples(page, "sh")).splitlines():
        if line.startswith(("pmbvar forecast --demo", "pmbvar responses fit.nc --shocks tbill")):
            assert main(shlex.split(line, comments=True)[1:]) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    run([cell.source.replace("DRAWS = 1000", "DRAWS = 60") for cell in cells], path.name)

"""The manual's worked example: two rounds on the bundled data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import main
from tests.conftest import ROOT
from tests.rounds.accounts import QUIETLY, growth

pytestmark = QUIETLY
SHORT = {"draws": 150, "backtest": 0, "progressbar": False}
PARTS = "PCECC96", "GPDIC1", "GCEC1", "EXPGSC1", "IMPGSC1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    assert main(["example", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def rounds(folder):
    return [pmbvar.outlook(folder / f"{name}.toml", **SHORT) for name in ("november", "february")]


def test_the_manual_shows_the_files_and_an_edited_one_is_not_replaced(tmp_path):
    assert main(["example", str(tmp_path)]) == main(["example", str(tmp_path)]) == 0
    manual = (ROOT / "docs/rounds.md").read_text()
    assert all(k.read_text() in manual for k in tmp_path.iterdir() if "november" not in k.name)
    (tmp_path / "staff.csv").write_text("mine")
    assert main(["example", str(tmp_path)]) == 2 and (tmp_path / "staff.csv").read_text() == "mine"


def test_its_sums(rounds, folder):
    def table(name, *index):
        return pd.read_csv(Path(folder, "february", name), dtype={"time": str}).set_index([*index])

    forecast = table("forecast.csv", "series", "time")
    np.testing.assert_allclose(
        forecast[["model", "assumptions", "judgement"]].sum(axis=1), forecast["50%"]
    )
    parts = table("contributions.csv", "time", "part")["contribution"].unstack()
    medians = forecast.loc["GDPC1", "50%"]
    np.testing.assert_allclose(parts.sum(axis=1)[medians.index], medians)
    assert parts["(remainder)"].abs().max() < 0.05
    changes = table("changes.csv", "series", "time").groupby(["series", "time"])["impact"].sum()
    moved = forecast["50%"] - rounds[0].forecast["50%"]
    np.testing.assert_allclose(changes, moved[changes.index], atol=1e-12)
    scenarios = table("named_scenarios.csv", "scenario", "series", "time")
    for name in ("tighter", "slump"):
        own = scenarios.loc[name].loc[forecast.index]
        np.testing.assert_allclose(own["50%"] - own["difference"], forecast["50%"], atol=1e-12)


def test_it_says_what_it_was_told(rounds):
    forecast, moves = rounds[1].forecast, rounds[1].scenarios["difference"]
    np.testing.assert_allclose(
        forecast.loc[("GDPC1", "2026Q1"), ["mean", "sd"]], [2, 1.2], atol=1e-6
    )
    assert forecast.at[("FEDFUNDS", "2027"), "50%"] == pytest.approx(3.2)
    assert rounds[1].paths("GS10")["2026Q4"].between(4.1, 4.6).all()
    assert moves["tighter", "FEDFUNDS", "2027"] == pytest.approx(1)
    assert moves["tighter", "GDPC1", "2026Q1"] < 0 < moves["tighter", "UNRATE", "2027"]
    assert moves["slump", "GDPC1", "2026"] < -0.3


def test_gdp_grows_as_its_parts_do(rounds, folder):
    said = {"assumptions": dict.fromkeys(PARTS, 2), "judgement": {}, "scenarios": {}}
    result = pmbvar.outlook(folder / "february.toml", folder / "steady", **SHORT, **said)
    np.testing.assert_allclose(growth(result, "GDPC1").loc[:, "2026Q1":], 2, atol=0.1)


@pytest.mark.slow
def test_the_identity_holds_in_the_wild_paths_of_2020():
    months = pmbvar.datasets.us_monthly()[["PAYEMS", "INDPRO", "UNRATE", "FEDFUNDS"]][:"2020-05"]
    quarters = pmbvar.datasets.us_quarterly()[["GDPC1", *PARTS]][:"2020Q1"]
    identity = f"GDPC1 = {' + '.join(PARTS[:-1])} - {PARTS[-1]}"
    options = SHORT | {"draws": 30, "horizon": 12, "assumptions": {"FEDFUNDS": [0.1]}}
    result = pmbvar.outlook([months, quarters], identities=identity, **options)
    *added, imports = (result.paths(name).loc[:, "2020Q2":] for name in PARTS)
    assert np.ptp(np.log(imports).to_numpy()) > 1
    assert (
        np.abs((sum(added) - imports) / result.paths("GDPC1").loc[:, "2020Q2":] - 1).max(axis=None)
        < 0.03
    )

"""A recipe repeats its round, takes overrides, and refuses what it does not know."""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar import parts
from pmbvar.cli import main, outlook
from pmbvar.model.catalogue import models
from pmbvar.recipes.keys import KINDS, OTHER_NAMES
from pmbvar.recipes.recipe import Recipe
from tests.briefing.economy import economy, mixed, quick
from tests.rounds.accounts import IDENTITY, QUIETLY, accounts
from tests.rounds.test_ranges import RATE

pytestmark = QUIETLY
HEAD = 'data = "raw.csv"\nmodel = "minnesota"\nlags = 1\ndraws = 20\nbacktest = 0\n'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my round").mkdir()
    accounts().to_csv("my round/raw.csv")


def recipe(text, head=HEAD, encoding="utf-8"):
    (path := Path("my round/r.toml")).write_text(head + text, encoding, newline="")
    return str(path)


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def repeated(folder):
    """With a new fit."""
    Path(folder, "fit.nc").unlink()
    assert main(["outlook", f"{folder}/round.toml", "--output", "again"]) == 0
    return tables("again")


def test_every_option_of_the_command_is_a_key():
    outlook.register((commands := argparse.ArgumentParser().add_subparsers()).add_parser)
    options = {one.dest for one in commands.choices["outlook"]._actions} - {
        "help",
        "file",
        "second",
    }
    assert options <= {*KINDS, *OTHER_NAMES}


def test_a_commands_recipe_repeats_it():
    Path("m.csv").write_text(f"date;{RATE}\n2019Q4;4,1\n2020;3,5 to 4,5\n")
    words = "--model subspace+student-t --lags 1 --set window=70 --draws 20 --backtest 0 --seed 3"
    words += " --assumptions m.csv --correct CPI:title=Prices --transform C,I=log --exclude 2005Q1"
    words += " --of GDP,CPI --start 1998 --so-far X=6000:0.5 --fiscal-year apr --growth period"
    words = words.split()
    assert main(["outlook", "my round/raw.csv", *words, "--identity", IDENTITY]) == 0
    written = tomllib.loads(Path("outlook/round.toml").read_text())
    assert written["data"] == "../my round/raw.csv" and written["corrections"]["CPI"] == {
        "title": "Prices"
    }
    assert repeated("outlook") == tables("outlook")


@pytest.mark.parametrize("kind", ["transformed", "mixed", "fiscal", "undated"])
@pytest.mark.usefixtures("blank_charts")
def test_a_calls_recipe_repeats_it(kind):
    data = {
        "transformed": lambda: pmbvar.transform(economy(), {"GDP": "growth", "CPI": 6}),
        "mixed": mixed,
        "fiscal": lambda: economy().set_axis(
            pd.period_range(end="2019Q3", periods=100, freq="Q-MAR")
        ),
        "undated": lambda: economy().reset_index(drop=True),
    }[kind]()
    dated = pd.DataFrame({"GDP": [1.0, np.nan], "CPI sd": [None, 0.5]}, ["2020Q1", "2020Q2"])
    quick(
        data,
        "out",
        assumptions={RATE: [None, np.float64(4), "3 to 5"]},
        judgement={"GDP mean": np.array([1.0])} if kind == "undated" else dated,
        scenarios={"a b": {"values": pd.DataFrame({RATE: [5.0]}), "shocks": ["policy"]}},
        corrections={RATE: {"bounds": (0, None)}},
        horizon=12,
    )
    assert repeated("out") == tables("out")


def test_series_that_were_not_chosen_stay_out_of_the_folder():
    data = pmbvar.transform(
        economy().assign(secret=economy()["GDP"] * 1.2345), {"secret": 5, "GDP": 5}
    )
    quick(data, "out", series=["GDP", "CPI"])
    assert not any(b"secret" in path.read_bytes() for path in Path("out").glob("*.*"))
    assert repeated("out") == tables("out")


SPECS = [
    *(kind() for kind in models().values()),
    pmbvar.Minnesota(
        3, tightness=pmbvar.Prior("Gamma", alpha=1 / 3, beta=2), own_mean={"GDP": 0.9}
    ),
    pmbvar.TrendSV(
        targets={"CPI": ({"2010": 3, "2015": 2}, 0.2)}, bounds={RATE: (0, None)}, window=None
    ),
    pmbvar.SparseFactorSV(2, exclude=["2020", "2008Q4:2009Q2"], quarterly={"GDP": "growth"}),
    pmbvar.BVAR(
        errors=parts.Pandemic("2020"), mean=parts.SteadyState({"CPI": (2, 0.25)}), foreign=["GDP"]
    ),
    pmbvar.BVAR(coefficients=parts.Sparse(pmbvar.Horseshoe()), errors=parts.FactorSV(2)),
]


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: type(spec).__name__)
def test_any_model_survives_being_written(spec):
    (first := Recipe({"data": "my round/raw.csv", "model": spec})).read(None)
    Path("r.toml").write_text(first.text(Path()))
    (second := Recipe({"data": "r.toml"})).read(None)
    assert second.keys["model"] == spec


@pytest.mark.usefixtures("blank_charts")
def test_options_override_a_recipe_entry_by_entry():
    path = recipe(
        'output = "out"\nseed = 3\nhorizon = 2\njudgement = {GDP = [9]}\n[set]\ntightness = 0.3\n'
        "lag_decay = 1\n"
        '[corrections.CPI]\ntitle = "Prices"\n[bounds]\n"Policy rate" = [0, inf]\n'
    )
    words = [
        "--seed",
        "0",
        "--set",
        "tightness=0.1",
        "--correct",
        "GDP:title=Output",
        "--judgement",
        "",
    ]
    assert main(["outlook", path, *words]) == 0
    written = tomllib.loads(Path("my round/out/round.toml").read_text())
    assert (written["seed"], written["horizon"]) == (0, 2) and "judgement" not in written
    assert written["set"] == {"tightness": 0.1, "lag_decay": 1}
    assert set(written["corrections"]) == {"CPI", "GDP", RATE}
    result = pmbvar.outlook(path, "python", horizon=3, model=pmbvar.Minnesota(2))
    assert len(result.forecast.loc["GDP"]) == 4 and "with 2 lags" in result.html
    assert result.forecast.at[("GDP", "2019Q4"), "50%"] == pytest.approx(9)
    assert result.description.at[RATE, "bounds"] == "at least 0"


@pytest.mark.usefixtures("blank_charts")
def test_a_recipe_that_is_edited_in_its_folder_stays_as_it_is():
    assert main(["outlook", recipe("")]) == 0
    path = Path("outlook/round.toml")
    path.write_text(
        text := "# mine\n" + path.read_text().replace("seed = 0", "seed = 0\nhorizon = 2")
    )
    for more in ([], ["--horizon", "3"]):
        assert main(["outlook", str(path), *more]) == 0
        assert path.read_text() == text
    assert tomllib.loads(Path("outlook/round-as-run.toml").read_text())["horizon"] == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
def test_a_recipe_as_windows_saves_it(encoding):
    head = HEAD.replace('"raw.csv"', "'..\\my round\\raw.csv'").replace("\n", "\r\n")
    path = recipe(
        'start = 1999-01-01\r\nall-rows = true\r\ncorrect = "GDP:title=Producción"', head, encoding
    )
    assert pmbvar.outlook(path).description.at["GDP", "title"] == "Producción"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('judgment = "a.csv"', "no key 'judgment'. Did you mean 'judgement'?"),
        ('[scenario.oil]\nfile = "a.csv"', "[scenarios.oil]"),
        ('[scenarios.oil]\nfile = "a.csv"\nshock = "policy"', "Did you mean 'shocks'?"),
        ('[scenarios.oil]\nfile = "a.csv"\nsince = "x"', "above the first heading"),
        ('horizon = "8"', "must be a whole number"),
        ("seed = 1\nrandom_seed = 2", "given twice"),
        ("start = 1990Q1", "need straight quotes"),
        ('assumptions = "data\\new.csv"', "write / in place of"),
        ('assumptions = "none.csv"', "no file my round"),
        ('growth = "yearly"', "growth must be"),
        ("[set]\ntightnes = 1", "Did you mean 'tightness'?"),
        ("set = [1]", "set must be"),
        ('demo = "quarterly"', "Name one data file"),
        ("events = [1]", "An event is written like"),
        ("[bounds]\nGPD = [0, 1]", "Did you mean 'GDP'?"),
        ('assumptions = "../outlook/forecast.csv"', "would overwrite"),
    ],
)
def test_a_bad_recipe_is_one_line_and_writes_nothing(text, words, capsys):
    assert main(["outlook", recipe(text)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not Path("outlook").exists()


def test_a_recipe_keeps_no_password():
    made = Recipe({"data": "https://me:word@example.org/a.csv?key=1", "model": pmbvar.Minnesota()})
    assert tomllib.loads(made.text(Path()))["data"] == "https://example.org/a.csv"

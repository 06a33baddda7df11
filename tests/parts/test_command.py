"""Parts on the command line."""

import pandas as pd
import pytest

import pmbvar
from pmbvar import BVAR, parts
from pmbvar.cli.compare import _models
from pmbvar.model.by_name import make_spec

SHORT = "--lags 1 --draws 20 --cores 1"
WANTED = BVAR(
    coefficients=parts.Subspace(factors=2),
    errors=parts.StudentT(5),
    mean=parts.SteadyState({"y0": (2, 1)}),
    foreign=["y2", "y1"],
)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (
            "subspace+student-t+steady-state",
            ["factors=2", "degrees-of-freedom=5", "means={'y0': (2, 1)}", "foreign=y2, y1"],
        ),
        (
            "StudentT+Subspace",
            [
                *("coefficients.factors=2", "errors.degrees_of_freedom=5"),
                *("mean=SteadyState({'y0': (2, 1)})", "foreign=['y2', 'y1']"),
            ],
        ),
        (
            "bvar",
            [
                *("coefficients=subspace", "factors=2", "errors=StudentT(5)"),
                *("mean=steady-state", "means={'y0': [2, 1]}", "foreign=y2,y1"),
            ],
        ),
    ],
)
def test_each_spelling_gives_the_same_model(name, settings):
    assert make_spec(name, settings, None) == WANTED


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--model minnesota+student", "student-t"),
        ("--model sv+student-t", "errors twice"),
        ("--model minnesota+sv --set errors=StudentT()", "errors twice"),
        ("--model subspace+sv", "The nearest that combine"),
        (
            "--model sparse+factor-sv --set keep_all=true",
            "coefficients.keep_all or errors.keep_all",
        ),
        ("--model minnesota+sv --set tightnes=1", "tightness"),
        ("--model minnesota-sv --set foreign=y0", "--model asymmetric+sv"),
        ("--model subspace --set foreign=y0", "--model subspace+constant"),
        ("--model bvar --set foreign=y7", "y7"),
        ("--model minnesota+pandemic --set start=soon", "soon"),
    ],
)
def test_a_mistake_gets_one_line(run, words, message):
    status, _, err = run("forecast data.csv", words, SHORT)
    assert status == 2 and message in err and err.count("\n") == 1


def test_the_list_has_the_parts_and_what_combines(run):
    out = run("models")[1]
    assert "student-t (errors)" in out and "steady-state (mean)" in out
    (row,) = (line for line in out.partition("These combine")[2].splitlines() if "rank" in line)
    assert row.split()[1:] == ["yes"] * 4 + ["no"] * 2 + ["yes"] * 3 + ["no"]


def test_foreign_series_come_first_and_ignore_domestic_shocks(run):
    model = "--model minnesota+common-sv --set foreign=y2 --save fit.nc"
    for source in (f"data.csv {model} {SHORT}", "fit.nc"):
        status, out, _ = run("responses", source, "--output irf.csv")
        assert status == 0
        assert "order: the foreign series (y2), then the slow series (y0, y1)" in " ".join(
            out.split()
        )
        table = pd.read_csv("irf.csv").query("series == 'y2'")
        assert table.groupby("shock")["mean"].any().to_dict() == {"y0": 0, "y1": 0, "y2": 1}
    assert pmbvar.load("fit.nc").spec == BVAR(1, errors=parts.CommonSV(), foreign=["y2"])


def test_parts_race(run):
    names = ["ar", "minnesota+student-t", "adaptive+common-sv"]
    status, *_ = run(f"compare data.csv --models {','.join(names)} --first 2004Q1", SHORT)
    assert status == 0 and set(names) <= set(pd.read_csv("comparison/scores.csv")["model"])


def test_a_setting_goes_to_the_raced_models_that_have_it(run):
    raced = _models("ar,minnesota,bvar,sparse+student-t", ["tightness=0.1", "foreign=y2"], None, ())
    assert list(raced.values())[1:] == [
        pmbvar.Minnesota(tightness=0.1),
        BVAR(coefficients=parts.Minnesota(tightness=0.1), foreign=["y2"]),
        BVAR(coefficients=parts.Sparse(), errors=parts.StudentT(), foreign=["y2"]),
    ]
    assert "None of the VARs" in run("compare data.csv --models ar,minnesota --set foreign=y2")[2]

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import main
from tests.conftest import exog_for, real_data


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, data):
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv")

    def call(*words):
        status = main([part for word in words for part in word.split(" ")])
        return status, *capsys.readouterr()

    return call


def test_options_reach_the_model_and_the_files(run, data, tmp_path):
    status, out, err = run(
        "forecast data.csv --model Minnesota --lags 2 --series y2,y0 --start 1992 --end 2003",
        "--horizon 3 --draws 40 --set own_mean=0 --set tightness=Prior('Beta',alpha=2,beta=5)",
        "--output out/table.csv --plot out/chart.png --save out/fit.nc --summary",
    )
    assert (status, err) == (0, "")
    fit = pmbvar.load("out/fit.nc")
    assert fit.spec == pmbvar.Minnesota(
        2, own_mean=0, tightness=pmbvar.Prior("Beta", alpha=2, beta=5)
    )
    np.testing.assert_array_equal(fit.data, data.loc["1992Q1":"2003Q4", ["y2", "y0"]])
    table = pd.read_csv("out/table.csv")
    assert table["time"].tolist() == ["2004Q1", "2004Q2", "2004Q3"] * 2
    assert f"{table['mean'][0]:.2f}" in out
    assert "Hyperparameters" in out
    assert (tmp_path / "out/chart.png").read_bytes().startswith(b"\x89PNG")


def test_exog_takes_its_future_from_the_last_rows(run, data):
    data.join(exog_for(data, 2), how="outer").to_csv("exog.csv")
    status, out, _ = run("forecast exog.csv --exog oil --horizon 2 --draws 20 --lags auto")
    assert status == 0
    assert "lags=1" in out
    assert "2005Q2" in out
    assert "no row for 2005Q3" in run("forecast exog.csv --exog oil --horizon 3")[2]


def test_fred_files_are_recognised_and_gaps_are_named(run):
    command = f"forecast {real_data('fred_qd_2023-10.csv')} --series GDPC1,OUTMS --start 1960"
    assert "'OUTMS' at 1960Q1" in run(command)[2]
    status, out, err = run(command, "--drop-incomplete --draws 20")
    assert (status, err) == (0, "pmbvar: warning: Left out 1 series with gaps: OUTMS.\n")
    assert "2023Q4" in out


def test_rows_emptied_by_differencing_do_not_cost_a_series(run):
    command = f"forecast {real_data('fred_qd_2023-10.csv')} --series GDPC1,CPIAUCSL,A014RE1Q156NBEA"
    status, out, err = run(command, "--drop-incomplete --draws 20")
    assert (status, "3 series" in out, "Started at 1959Q3" in err) == (0, True, True)


def test_lag_selection_says_when_it_runs_out_of_lags(run):
    _, out, err = run("forecast --demo --model minnesota --lags auto --max-lags 2 --draws 20")
    assert "lags=2" in out
    assert "raise max_lags" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("forecast", "Name one data file"),
        ("forecast absent.csv", "no file absent.csv"),
        ("forecast data.csv --model minesota", "Did you mean 'minnesota'"),
        ("forecast data.csv --series y7", "no series 'y7'"),
        ("forecast data.csv --lags many", "--lags"),
        ("forecast data.csv --lags 90", "Too few rows"),
        ("forecast data.csv --horizon x", "--horizon"),
        ("forecast data.csv --start 2050", "covers 1990Q1 to 2004Q4"),
        ("forecast data.csv --start whenever", "not a period"),
        ("forecast data.csv --set own_lags=1", "Did you mean 'own_lag'"),
        ("forecast data.csv --set own_lag=big", "own_lag"),
        ("forecast data.csv --output data.csv", "overwrite the data"),
        ("forecast data.csv --plot chart.txt", ".png"),
        ("forecast data.csv --save data.csv/fit.nc", "cannot write"),
        ("forecast data.csv --save other.csv", ".nc"),
        ("forecast data.csv --draws 99999999999", "GB"),
        ("predict", "invalid choice"),
    ],
)
def test_bad_input_gives_one_line(run, words, message):
    status, out, err = run(words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_models(run):
    status, out, _ = run("models")
    assert status == 0
    assert all(word in out for word in ("minnesota", "asymmetric-conjugate", "cross_lag"))


def test_a_forecast_loads_neither_pytensor_nor_numba(tmp_path):
    script = (
        "import sys; from pmbvar.cli import main\n"
        "for model in ('minnesota', 'asymmetric-conjugate'):\n"
        "    assert main(['forecast', '--demo', '--model', model]) == 0\n"
        "sys.exit(str({'pytensor', 'numba'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stderr == "set()\n"

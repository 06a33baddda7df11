import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import outputs
from tests.conftest import exog_for, real_data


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
    command += " --model asymmetric-conjugate"
    assert "no value for OUTMS" in run(command, "--draws 20")[2]
    status, out, err = run(command, "--drop-incomplete --draws 20")
    assert status == 0
    assert err == "pmbvar: warning: Missing values leave out 1 of the series: OUTMS.\n"
    assert "2023Q4" in out


def test_rows_emptied_by_differencing_do_not_cost_a_series(run):
    command = f"forecast {real_data('fred_qd_2023-10.csv')} --series GDPC1,CPIAUCSL,A014RE1Q156NBEA"
    status, out, err = run(command, "--drop-incomplete --draws 20")
    assert (status, "3 series" in out) == (0, True)
    assert "The sample starts at 1959Q3, because earlier rows are incomplete." in err


def test_lag_selection_says_when_it_runs_out_of_lags(run):
    _, out, err = run("forecast --demo --model minnesota --lags auto --max-lags 2 --draws 20")
    assert "lags=2" in out
    assert "Raise max_lags" in err


def test_an_option_given_two_ways_is_not_dropped_in_silence(run):
    status, _, err = run(
        "forecast data.csv --model minnesota --draws 20 --save fit.nc --max-lags 3",
        "--set lags=3 --lags 1 --set exclude=2001Q1 --exclude 2002Q1",
    )
    assert status == 0
    assert "--set lags has no effect" in err
    assert "--max-lags has no effect" in err
    assert pmbvar.load("fit.nc").spec == pmbvar.Minnesota(1, exclude=["2001Q1", "2002Q1"])


@pytest.fixture
def saved(run):
    assert run("forecast data.csv --model minnesota --lags 1 --draws 20 --save fit.nc")[0] == 0
    return pmbvar.load("fit.nc")


@pytest.mark.parametrize(
    ("words", "option"),
    [
        ("forecast fit.nc --sheet one", "--sheet"),
        ("forecast fit.nc --decimal ,", "--decimal"),
        ("forecast fit.nc --no-dayfirst", "--dayfirst"),
        ("forecast fit.nc --demo", "--demo"),
        ("forecast fit.nc --horizon 2 --horizon 3", "--horizon 2"),
        ("forecast --demo --model minnesota --draws 5 --header 2", "--header"),
        ("forecast data.csv --model minnesota --draws 5 --refresh", "refresh"),
        ("responses fit.nc --sign-horizon 2", "sign_horizon"),
        ("responses fit.nc --kind history --horizon 2", "--horizon"),
    ],
)
@pytest.mark.usefixtures("saved")
def test_a_flag_with_no_effect_is_reported(run, words, option):
    status, _, err = run(words)
    assert status == 0
    assert f"warning: {option} has no effect" in err


def test_sizes_sums_and_signs_of_responses(run, saved):
    def assert_same(words, **options):
        assert run(f"responses {words} --horizon 2 --seed 0 --output r.csv")[0] == 0
        expected = saved.irf(2, random_seed=0, **options).summary()
        np.testing.assert_allclose(pd.read_csv("r.csv")["mean"], expected["mean"])

    assert_same("fit.nc --unit -0.25 --cumulative y0,y2", unit=-0.25, cumulative=["y0", "y2"])
    assert_same("--unit --cumulative fit.nc", unit=True, cumulative=True)
    assert_same("fit.nc --sign p=+y0 --sign p=-y1", signs={"p": {"y0": 1, "y1": -1}})


def test_a_scenario_is_read_with_the_encoding_given(run, data, tmp_path):
    data.rename(columns={"y0": "ВВП"}).to_csv("data.csv", encoding="cp1251")
    (tmp_path / "s.csv").write_text("date,ВВП\n2005Q1,7\n", "cp1251")
    status, _, err = run(
        "forecast data.csv --encoding cp1251 --scenario s.csv --model minnesota --output t.csv"
    )
    assert (status, err) == (0, "")
    assert pd.read_csv("t.csv")["mean"][0] == pytest.approx(7)


@pytest.mark.parametrize("command", ["forecast", "responses", "compare --models ar --cores 1"])
def test_each_command_says_what_it_read(run, data, command):
    data.to_csv("~$data.csv")
    out = run(f"{command} ~$data.csv --series y0,y1 --draws 5")[1]
    assert "Read 3 series from ~$data.csv: quarterly, 1990Q1 to 2004Q4.\n" in out


@pytest.mark.parametrize(
    "words",
    [
        "forecast --model reduced-rank --output out/t.csv --save out/fit.nc",
        "compare --models reduced-rank --output out",
    ],
)
def test_an_interrupt_exits_130_and_writes_nothing(run, words, monkeypatch, tmp_path):
    calls = iter(range(200))

    def interrupt():
        if next(calls, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr("pmbvar.sampling.driver.stop_if_cancelled", interrupt)
    status, out, err = run(f"{words} data.csv --lags 1 --cores 1 --draws 2000")
    assert (status, out) == (130, "")
    assert err.endswith("pmbvar: error: The run was interrupted.\n")
    assert not list(tmp_path.glob("out/**/*.*"))


def test_from_an_untidy_sheet_to_a_scenario_and_responses(run, data, tmp_path):
    levels = (100 * np.exp(data.cumsum() / 300)).rename(columns={"y2": "=rate"}).round(4)
    levels.iloc[-1, 0] = np.nan
    text = levels.rename_axis("Quarter").iloc[::-1].to_csv(sep=";", decimal=",", na_rep="..")
    (tmp_path / "bank.csv").write_text(f"Our data\n\n{text}\nSource: us\n", "utf-16")
    (tmp_path / "scenario.csv").write_text("date,y1,y1 sd\n2005Q1,2,\n2005Q2,3,0.01\n")
    options = "--transform y0,y1=growth --exclude 1995Q1:1995Q3 --lags 1 --draws 50"
    status, out, err = run(f"forecast bank.csv {options} --save fit.nc")
    assert (status, "3 excluded" in out, err.count("sample ends at 2004Q3")) == (0, True, 1)
    status, out, _ = run("forecast fit.nc --scenario scenario.csv --show levels --output t.xlsx")
    assert (status, "The scenario needs shocks" in out) == (0, True)
    table = pd.read_excel("t.xlsx", index_col=[0, 1], engine="openpyxl")
    assert table["mean"]["y1", "2005Q2"] == pytest.approx(
        levels["y1"].iloc[-1] * (1.02 * 1.03) ** 0.25, 1e-4
    )
    assert [table.loc[name].index[0] for name in ("y0", "=rate")] == ["2004Q4", "2005Q1"]
    for kind in ("irf --order y1", "fevd --sign up=+y0,+y1", "history --shocks y0 --of y1"):
        assert run(f"responses fit.nc --kind {kind} --output r.csv --plot r.png")[0] == 0
    assert set(pd.read_csv("r.csv")["shock"]) == {"y0", "other", "baseline"}
    for text, rows in {"y0\n7\n": [0], "d,y0\n2005-01-01,7\n2006-01-01,7\n": [1, 5]}.items():
        (tmp_path / "scenario.csv").write_text(text)
        assert (
            run(
                "forecast fit.nc --scenario scenario.csv --growth period --extreme",
                "--output t.csv",
            )[0]
            == 0
        )
        fixed = np.isclose(pd.read_csv("t.csv")["mean"], 100 * np.log(1.07))
        assert np.flatnonzero(fixed).tolist() == rows
    assert "saved fit" in run("forecast fit.nc --lags 2")[2]
    assert run(f"compare bank.csv {options} --models ar,minnesota --first 2003 --cores 1")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("forecast", "Name one data file"),
        ("forecast absent.csv", "no file absent.csv"),
        ("forecast data.csv --model minesota", "Did you mean 'minnesota'"),
        ("forecast data.csv --series y7", "no series 'y7'"),
        ("forecast data.csv --lags many", "--lags"),
        ("forecast data.csv --lags 90", "too few rows"),
        ("forecast data.csv --horizon x", "--horizon"),
        ("forecast data.csv --start 2050", "quarterly, 1990Q1 to 2004Q4"),
        ("forecast data.csv --start whenever", "not a period"),
        ("forecast data.csv --set own_lags=1", "Did you mean 'own_lag'"),
        ("forecast data.csv --set own_lag=big", "own_lag"),
        ("forecast data.csv --output data.csv", "overwrite the data"),
        ("forecast data.csv --plot chart.txt", ".png"),
        ("forecast data.csv --save data.csv/fit.nc", "cannot write"),
        ("forecast data.csv --save other.csv", ".nc"),
        ("forecast data.csv --draws 99999999999", "GB"),
        ("forecast ~$book.xlsx", "no file ~$book.xlsx"),
        ("responses data.csv --unit big", "unit must be"),
        ("responses data.csv --cumulative y7", "no series 'y7'"),
        ("responses data.csv --sign p=+y0 --sign p=-y0", "both signs"),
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


def test_a_table_that_is_longer_than_a_sheet_is_kept_as_csv(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_ROWS_OF_A_SHEET", 3)
    table = pd.DataFrame({"value": [1.5, np.nan, 2.5]}, pd.Index(["=1+1", "b", "c"], name="series"))
    outputs.write_table(table[:2], tmp_path / "t.xlsx")
    with pytest.raises(pmbvar.DataError, match=r"cannot hold 3 rows.*t\.csv"):
        outputs.write_table(table, tmp_path / "t.xlsx")
    assert pd.read_excel(tmp_path / "t.xlsx", index_col=0).equals(table[:2])
    assert len(pd.read_csv(tmp_path / "t.csv")) == 3

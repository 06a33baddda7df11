"""Mixed frequencies in files, and on the command line."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import main
from pmbvar.evaluation.origin import as_released
from tests.conftest import real_data
from tests.missing.reference import mixed, monthly

DATA = mixed(rows=63)
QUICK = "--model minnesota --lags 1 --draws 30 --tune 10 --cores 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, stop in (("old", 61), ("new", 62)):
        table = as_released(DATA[:stop], {"y0": 2})
        table.to_csv(f"{name}.csv")
        table[["y1", "y2"]].to_csv(f"{name}_m.csv")
        table[["y0"]].dropna().to_timestamp().to_period("Q").to_csv(f"{name}_q.csv")

    def call(command):
        return main(command.split()), *capsys.readouterr()

    return call


@pytest.mark.parametrize("early", [0, 1, 2])
def test_a_quarter_may_be_dated_by_any_of_its_months(early, tmp_path, recwarn):
    written = DATA.assign(y0=DATA["y0"].shift(-early))[: 63 - early]
    written.to_timestamp().to_csv(tmp_path / "mixed.csv")
    table = pmbvar.read_data(tmp_path / "mixed.csv")
    np.testing.assert_allclose(table["y0"], DATA["y0"])
    np.testing.assert_allclose(table["y1"], written["y1"].reindex(DATA.index))
    assert ["'y0' is quarterly" in str(one.message) for one in recwarn] == [True] * bool(early)
    design = pmbvar.Minnesota(quarterly={"y0": "sum"}).engine.design(written, None)
    assert [one.value for one in design.totals] == list(DATA["y0"].dropna())


def test_an_annual_or_a_sparse_column_is_not_taken_for_quarterly(tmp_path):
    data = monthly()
    data["y0"], data["y1"] = data["y0"][::12], data["y1"].iloc[[0, 3, 6, 10]]
    data.to_csv(tmp_path / "sparse.csv")
    np.testing.assert_allclose(pmbvar.read_data(tmp_path / "sparse.csv"), data)


def test_join_refuses_what_it_would_get_wrong(data):
    with pytest.raises(pmbvar.DataError, match="first is quarterly"):
        pmbvar.join(data, monthly())
    with pytest.raises(pmbvar.DataError, match="Both tables have 'y0'"):
        pmbvar.join(monthly(), data)


def test_a_nowcast_and_its_news(run):
    command = f"nowcast new.csv --of y0 --quarterly y0=growth {QUICK}"
    status, out, _ = run(f"{command} --since old.csv --output a.csv --news news.csv --plot a.png")
    table, news = pd.read_csv("a.csv"), pd.read_csv("news.csv")
    assert status == 0 and list(table["time"]) == ["2005Q1", "2005Q2"]
    assert dict(zip(news["series"], news["period"], strict=True)) == {
        "y1": "2005-02",
        "y2": "2005-02",
        "y0": "2004Q4",
    }
    assert "Since old.csv, the data moved the mean for 2005Q1" in out
    joined = command.replace("new.csv", "new_m.csv --join new_q.csv --series y0,y1,y2")
    assert run(f"{joined} --since old_m.csv old_q.csv --output b.csv --news b_news.csv")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("b.csv"), table)
    pd.testing.assert_frame_equal(pd.read_csv("b_news.csv"), news)
    status, out, _ = run(f"{command.replace('new', 'old')} --save old.nc --plot fan.png")
    assert "2004Q4" in out and "2005Q2" in out
    assert "for 2005Q2 from" in run(f"{command} --since old.nc --period 2005Q2")[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--of y7", "no series 'y7'"),
        ("--of y0 --news a.csv", "--news needs --since"),
        ("--of y0 --period 1980Q1", "out of reach"),
        ("--of y0 --since new.csv", "--since new.csv: The newer data have no value"),
        ("--of y0 --since old.csv old_q.csv", "with --join"),
        ("--of y0 --since new.csv --output new.csv", "would overwrite the data"),
        ("--of y0 --quarterly y0", "SERIES=RULE"),
    ],
)
def test_a_mistake_is_named_before_the_fit(run, options, message):
    status, _, err = run(f"nowcast old.csv {options} --draws 100000000")
    assert status == 2 and message in err


def test_a_scenario_on_averages_shown_by_quarter(run):
    pd.DataFrame({"y1 average": [2.0, None], "y0": [None, 1.5]}, ["2005Q1", "2005Q2"]).rename_axis(
        "date"
    ).to_csv("path.csv")
    status, _, err = run(
        f"forecast new.csv {QUICK} --horizon 6 --by quarter --scenario path.csv --output t.csv"
    )
    table = pd.read_csv("t.csv", index_col=["series", "time"])
    assert status == 0 and "--quarterly y0=growth" in err
    assert [table["5%"]["y1", "2005Q1"], table["95%"]["y0", "2005Q2"]] == pytest.approx([2, 1.5])


def test_options_keep_the_quarterly_series_that_they_name(run):
    levels = 100 + monthly(63).cumsum()
    levels[["y1"]].to_csv("m.csv")
    levels.resample("Q").mean().add_prefix("q").to_csv("q.csv")
    options = "--transform y1,qy0=growth --quarterly qy2=mean --drop-incomplete"
    status, out, err = run(f"forecast m.csv --join q.csv {options} {QUICK}")
    assert (status, "Minnesota: 3 series" in out, "leave out" in err) == (0, True, False)


def test_compare_races_nowcasts(run):
    options = "--models ar,minnesota --lags 1 --draws 10 --cores 1 --first 2004-07 --refit-every 6"
    assert (
        run(f"compare new.csv --targets y0 --delays y0=1 --quarterly y0=growth {options}")[0] == 0
    )
    assert set(pd.read_csv("comparison/scores.csv")["month"]) == {1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fitted"),
    [
        ("fred_qd_2023-10.csv", "233 series, lags=4, 1960Q1 to 2023Q2"),
        ("fred_md_2023-10.csv", "118 series, lags=12, 1960-01 to 2023-08"),
    ],
)
def test_the_fred_files_are_forecast_whole(run, name, fitted):
    status, out, _ = run(
        f"forecast {real_data(name)} --model minnesota-sv --draws 30 --tune 50 --output t.csv"
    )
    assert status == 0 and fitted in out
    data = pmbvar.read_fred(real_data(name))
    table = pd.read_csv("t.csv").groupby("series").last().loc[data.columns]
    assert ((table["50%"] - data[-40:].mean()).abs() < 4 * data.std()).all()

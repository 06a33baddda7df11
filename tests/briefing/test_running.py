"""The command, its files, and the data that it must cope with."""

import datetime
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.briefing import modelling
from pmbvar.briefing.sentences import on_lateness
from pmbvar.cli import main
from pmbvar.evaluation import execution
from pmbvar.model.catalogue import models
from pmbvar.reading.addresses import without_secrets
from tests.briefing.economy import economy, fred_file, mixed, quick
from tests.conftest import real_data, simulate

pytestmark = pytest.mark.filterwarnings("ignore:The chains", "ignore:The data end")
FAST = [
    "--model",
    "minnesota",
    "--set",
    "tightness=0.3",
    "--lags",
    "2",
    "--draws",
    "20",
    "--cores",
    "1",
]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    economy().to_csv("raw.csv")
    return tmp_path


def test_the_command_needs_only_a_file_and_says_how_to_repeat_it(here, capsys):
    assert (
        main(
            [
                "outlook",
                "raw.csv",
                "--output",
                "my folder",
                "--draws",
                "10",
                "--backtest",
                "4",
                "--cores",
                "1",
            ]
        )
        == 0
    )
    printed = capsys.readouterr()
    assert "GDP: growth, because it rises steadily." in printed.out and "Backtesting" in printed.err
    assert main(["forecast", "raw.csv", "--draws", "10", "--output", "plain.csv"]) == 0
    ours, plain = pd.read_csv("my folder/forecast.csv"), pd.read_csv("plain.csv")
    assert list(ours) == list(plain) and np.isfinite(ours.iloc[:, 2:]).all(axis=None)
    page = (here / "my folder/outlook.html").read_text()
    assert "TrendSV" in page
    command = page.partition("<pre>")[2].partition("</pre>")[0].replace("&#39;", "'")
    (here / "my folder").rename("first")
    assert main(shlex.split(command)[1:]) == 0
    assert (here / "my folder/outlook.html").read_text() == page


def test_two_files_and_the_models_options(here):
    for table, name in zip(mixed(), ("m.csv", "q.csv"), strict=True):
        table.to_csv(name)
    words = "--quarterly GDP=growth --exclude 2015-01 --of GDP,CPI --horizon 4"
    words += " --growth period --backtest 0"
    assert main(["outlook", "m.csv", "q.csv", *FAST, *words.split(), "--event", "CPI>0.3"]) == 0
    page, table = (here / "outlook/outlook.html").read_text(), pd.read_csv("outlook/forecast.csv")
    assert page.count("<figure>") == 2 and "leaves out 2015-01" in page and "above 0.3%" in page
    assert table.query("series == 'GDP'")["time"].tolist() == ["2019Q3", "2019Q4", "2020Q1", "2019"]
    assert table.query("series == 'CPI' and time == '2020-01'")["50%"].item() == pytest.approx(
        0.25, abs=0.1
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("raw.csv --of GPD", "Did you mean 'GDP'"),
        ("raw.csv --of GDP --series CPI", "among those chosen"),
        ("raw.csv --transform GDP=cube", "codes run from 1 to 7"),
        ("raw.csv --event GDP=3", "An event is written like"),
        ("raw.csv --event 'GDP>3 in 1990'", "ends in the forecast"),
        ("raw.csv --event 'GDP>3 for 99'", "needs more than"),
        ("raw.csv --draws 3", "at least 10"),
        ("raw.csv --draws 1000000000", "GB is free. Use fewer draws."),
        ("raw.csv --horizon 0", "at least 1"),
        ("raw.csv --backtest -1", "at least 0"),
        ("raw.csv --start 2030", "leave no rows"),
        ("raw.csv --start 2018", "fewer than 10 values"),
        ("raw.csv --output raw.csv", "is a folder"),
        ("raw.csv --output raw.csv/x", "cannot write"),
        ("forecast.csv --output .", "would overwrite the data"),
        ("raw.csv raw.csv", "has no series that"),
        ("raw.csv --since .", "not the folder of an outlook"),
        ("raw.csv --exog GDP", "unrecognized"),
        ("--draws 20", "Name one data file"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(words, message, here, capsys):
    economy().to_csv("forecast.csv")
    assert main(["outlook", *shlex.split(words)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(path.name for path in here.iterdir()) == ["forecast.csv", "raw.csv"]


def test_an_interrupted_run_leaves_no_page_and_resumes_its_backtest(here, monkeypatch):
    words, jobs, usual = ["outlook", "raw.csv", *FAST, "--backtest", "6"], [], execution.run

    def counted(job):
        if len(jobs) == limit:
            raise KeyboardInterrupt
        return jobs.append(job) or usual(job)

    monkeypatch.setattr(execution, "run", counted)
    limit = None
    assert main([*words, "--output", "whole"]) == 0
    total, limit = len(jobs), len(jobs) + 5
    assert main(words) == 130
    assert [path.name for path in (here / "outlook").iterdir()] == ["backtest"]
    limit = None
    assert main(words) == 0
    assert len(jobs) == 2 * total
    pages = [
        (here / name / "outlook.html").read_text().partition("<pre>")[0]
        for name in ("whole", "outlook")
    ]
    assert pages[0] == pages[1]


def test_series_that_no_model_can_use_are_left_out_by_name(tmp_path):
    data, noise = economy(), np.random.default_rng(1).normal(50, 1, 100)
    awkward = {"flat": 1.0, "trend": np.arange(100.0), "dummy": 1.0 * (noise > 51), "empty": np.nan}
    awkward |= {
        "young": np.where(np.arange(100) > 93, noise, np.nan),
        "sign": noise - 50,
        "ratio": noise,
    }
    awkward |= {"ended": np.where(np.arange(100) < 60, noise[::-1], np.nan)}
    path = fred_file(
        tmp_path / "fred.csv", data.assign(**awkward), (5, 6, 2, 2, 1, 5, 1, 1, 1, 5, 7, 5)
    )
    with pytest.warns(UserWarning) as caught:
        result = quick(path)
    said = " ".join(str(one.message) for one in caught)
    for name in ("flat", "trend", "dummy", "empty", "young"):
        assert f"'{name}' is left out" in said and f"&#39;{name}&#39; is left out" in result.html
    assert list(result.series.index[4:]) == ["sign", "ratio", "ended"]
    assert "code 5 cannot be applied" in said and np.isfinite(result.forecast).all(axis=None)
    assert result.forecast.loc["ended"].index[0] == "2019Q4"
    for name, words in (("flat", "never changes"), ("ended", "discontinued")):
        with pytest.raises(pmbvar.DataError, match=words), pytest.warns(UserWarning):
            quick(path, of=name, series=[name, "GDPC1", "trend"][:2], transform={"sign": 2})


def test_a_missing_month_is_bridged():
    """As when a shutdown cancels a survey. The level after it is known again."""
    data = economy(100, "M")
    options = {"transform": {"CPI": 6, "Unemployment rate": 2}, "draws": 200}
    whole = quick(data, **options).forecast.xs("2019-10", level="time")
    data.iloc[-2, 1:3] = np.nan
    result = quick(data, **options)
    bridged = result.forecast.xs("2019-10", level="time")
    assert (abs(bridged["50%"] - whole["50%"]) < whole["sd"]).all()
    assert (bridged["sd"] / whole["sd"]).between(0.85, 1.5).all()
    assert "in the gaps of" in result.html


def test_a_long_ragged_end_is_fitted_and_gives_the_same_forecast(monkeypatch):
    data = economy(200)
    data.iloc[-2:, 3] = np.nan
    conditioned = quick(data, draws=400).forecast.loc["Policy rate"]
    monkeypatch.setattr(modelling, "_MOST_CONDITIONS", 1)
    fitted = quick(data, draws=400).forecast.loc["Policy rate"]
    assert fitted.index.equals(conditioned.index) and not fitted.equals(conditioned)
    np.testing.assert_allclose(fitted[["50%", "sd"]], conditioned[["50%", "sd"]], atol=0.08)


CALENDARS = {
    "annual": lambda: economy(40, "Y"),
    "weekly": lambda: economy(150, "W"),
    "daily": lambda: economy(100, "D"),
    "trading days": lambda: economy(100).set_axis(
        pd.bdate_range("2020-01-01", periods=101).delete(50)
    ),
    "fiscal quarters": lambda: economy().set_axis(
        pd.period_range("1990Q1", periods=100, freq="Q-MAR")
    ),
    "undated": lambda: economy().reset_index(drop=True),
    "one series": lambda: economy()["CPI"],
    "a year of months": lambda: economy(13, "M"),
    "growth rates": simulate,
}


@pytest.mark.filterwarnings("ignore:.*explosive")
@pytest.mark.parametrize("make", CALENDARS.values(), ids=CALENDARS)
def test_any_calendar(make, tmp_path):
    data = make()
    quick(data[:-1], tmp_path, draws=10, horizon=2)
    name = pd.DataFrame(data).columns[-1]
    result = quick(
        data, tmp_path, since=tmp_path, scenario={name: [3.0]}, draws=10, backtest=4, of=name
    )
    assert np.isfinite(result.forecast).all(axis=None) and "nan" not in repr(result)
    assert result.scenario.loc[name, "50%"].iloc[0] == pytest.approx(3)
    assert len(result.backtest) or "too few" in result.html
    assert json.loads((tmp_path / "outlook.json").read_text())["pmbvar_outlook_format"] == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", models())
@pytest.mark.usefixtures("blank_charts")
def test_any_model(name, here):
    assert (
        main(
            [
                "outlook",
                "raw.csv",
                "--model",
                name,
                "--lags",
                "1",
                "--draws",
                "10",
                "--backtest",
                "0",
            ]
        )
        == 0
    )
    table = pd.read_csv("outlook/forecast.csv").query("time == '2020'")
    np.testing.assert_allclose(table["50%"], [2, 3, 6, 4], atol=1.2)


def test_chains_that_have_not_converged_are_told_of_first():
    with pytest.warns(UserWarning) as caught:
        page = quick(economy(), model=None, draws=10).html
    (one,) = [one for one in caught if "converged" in str(one.message)]
    assert one.category is pmbvar.ConvergenceWarning
    assert page.index("have not converged") < page.index("<h2>")
    assert "The chains converged" in quick(economy(), draws=400).html


@pytest.mark.parametrize("command", ["outlook", "forecast", "responses", "compare"])
def test_too_many_series_are_refused_before_they_are_described(command, here, capsys, monkeypatch):
    simulate(501, 30).to_csv("wide.csv")
    for module in ("briefing.preparation", "cli.inputs"):
        monkeypatch.setattr(f"pmbvar.{module}.make_panel", None)
    assert main([command, "wide.csv"]) == 2
    assert "501 series, and the limit for a model is 500" in capsys.readouterr().err


def test_a_few_series_of_a_wide_table_may_be_chosen():
    with pytest.raises(pmbvar.DataError, match="501 series"):
        quick(simulate(501, 30))
    assert list(quick(simulate(501, 30), series=["y7", "y500"]).series.index) == ["y7", "y500"]


def test_a_fit_that_is_too_large_is_refused_before_the_backtest(monkeypatch):
    monkeypatch.setattr("pmbvar.runtime.memory.available_bytes", lambda: 10**8)
    monkeypatch.setattr(execution, "run", None)
    with pytest.raises(pmbvar.SpecError, match="Keeping 2 x 100 draws"):
        quick(simulate(100, 60), model=pmbvar.Minnesota(8), backtest=4, horizon=1, draws=100)


@pytest.mark.parametrize(
    ("frequency", "last", "said"),
    [
        ("Q", "2026-06", None),
        ("Q", "2025-12", "2025Q4, 12 months before today"),
        ("M", "2026-08", None),
        ("M", "2026-07", "2026-07, 5 months before today"),
        ("Y", "2024", None),
        ("Y", "2019", "2019, 7 years before today"),
        ("D", "2026-09-30", "3 months before today"),
        ("Q", "2030-03", None),
    ],
)
def test_when_data_count_as_old(frequency, last, said):
    text = on_lateness(economy(8, frequency, last=last).index, datetime.date(2026, 12, 30))
    assert said in text if said else text is None


def test_old_data_are_told_of_first():
    with pytest.warns(UserWarning, match=r"The data end in 2019Q3, \d+ years before today"):
        page = quick(economy()).html
    assert page.index("years before today") < page.index("<h2>")
    assert "before today" not in quick(economy(last=str(datetime.date.today()))).html


def test_an_option_with_no_effect_is_reported():
    for options, words in (
        ({"growth": "period", "series": ["Policy rate"]}, "growth has no effect"),
        ({"transform": {"GDP": "log"}, "series": ["CPI"]}, "not among the series"),
    ):
        with pytest.warns(UserWarning, match=words):
            quick(economy(), **options)


def test_an_address_loses_its_secrets_on_the_page():
    assert without_secrets("https://me:word@example.org/a.csv?key=1") == "https://example.org/a.csv"
    assert without_secrets("what?.csv") == "what?.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "period"), [("fred_qd_2023-10.csv", "2023Q4"), ("fred_md_2023-10.csv", "2023-10")]
)
def test_the_band_for_unemployment_on_a_whole_fred_file(file, period):
    result = pmbvar.outlook(real_data(file), backtest=0, progressbar=False)
    row = result.forecast.loc[("UNRATE", period)]
    assert 3.2 < row["5%"] < 3.9 < row["95%"] < row["5%"] + 1
    assert "have not converged" not in result.html

"""An output folder loses nothing: no earlier round, no user's file and no finished work."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pmbvar
from pmbvar.cli import main
from tests.briefing.economy import economy, quick

pytestmark = pytest.mark.filterwarnings("ignore:The chains", "ignore:The data end")
OUT, DATA = Path("out"), economy(60)
SCENARIO = {"scenario": {"GDP": [1.0]}}
WRITTEN = {"outlook.html", "outlook.xlsx", "outlook.json", "round.toml", "data.frame.json"}
WRITTEN |= {"forecast.csv", "forecast_by_year.csv"}
RACE = "compare raw.csv --models ar --first 2018Q1 --cores 1 --output out"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("raw.csv")


@pytest.fixture
def lock(monkeypatch, blank_charts):
    """As Windows treats a file that Excel has open."""
    held = set()

    def guarded(usual):
        def call(*paths, **options):
            if any(Path(path).resolve() in held for path in paths):
                raise PermissionError(13, "Access is denied")
            return usual(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return lambda path: held.add(Path(path).resolve()) if path else held.clear()


def files(folder, pattern="[!.]*"):
    found = (path for path in Path(folder).glob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def results(folder):
    """All the files but the work that waits for the next run."""
    return {name: one for name, one in files(folder, "**/*").items() if "backtest/" not in name}


def rounds():
    return sorted(path.name for path in (OUT / "earlier").iterdir())


def test_an_update_in_place_keeps_the_earlier_round_and_can_be_repeated():
    quick(DATA[:-2], OUT, **SCENARIO)
    first = files(OUT)
    expected = quick(DATA[:-1], since=OUT).changes
    assert expected["impact"].abs().max() > 0.1
    for since in (OUT, OUT.resolve(), OUT / "outlook.html"):
        pd.testing.assert_frame_equal(quick(DATA[:-1], OUT, since=since).changes, expected)
        assert rounds() == ["2019Q1"] and files(OUT / "earlier/2019Q1") == first
    assert "scenario_forecast.csv" not in files(OUT)

    second, expected = files(OUT), quick(DATA, since=OUT).changes
    result = quick(DATA, OUT, since=OUT)
    pd.testing.assert_frame_equal(result.changes, expected)
    assert files(result.earlier_folder) == second and rounds() == ["2019Q1", "2019Q2"]


@pytest.mark.usefixtures("blank_charts")
def test_a_round_that_is_run_another_way_keeps_its_comparison_and_what_it_replaces():
    quick(DATA[:-1], OUT)
    before, published = quick(DATA, OUT, since=OUT).changes, files(OUT)
    after = quick(DATA, OUT, since=OUT, random_seed=1).changes
    assert set(after["earlier"]) == set(before["earlier"])
    assert files(OUT / "earlier/2019Q3") == published
    quick(DATA, OUT)
    assert set(quick(DATA, OUT, since=OUT).changes["earlier"]) == set(before["earlier"])


@pytest.mark.usefixtures("blank_charts")
def test_a_round_is_known_by_its_data_and_not_by_the_choices_among_them():
    quick(DATA, OUT, end="2019Q1")
    before = quick(DATA, OUT, since=OUT).changes.query("series == 'GDP'")
    for options in ({"series": ["GDP", "CPI"]}, {"start": "2008Q1"}, {}):
        after = quick(DATA, OUT, since=OUT, **options).changes.query("series == 'GDP'")
        assert set(after["earlier"]) == set(before["earlier"])
    pd.testing.assert_frame_equal(after, before)


@pytest.mark.usefixtures("blank_charts")
def test_a_comparison_with_a_kept_round_keeps_the_present_one_too():
    quick(DATA[:-2], OUT)
    quick(DATA[:-1], OUT, since=OUT)
    second = files(OUT)
    for _ in range(2):
        quick(DATA, OUT, since=OUT / "earlier/2019Q1")
        assert rounds() == ["2019Q1", "2019Q2"] and files(OUT / "earlier/2019Q2") == second


def test_a_first_round_that_is_compared_with_itself_says_so():
    quick(DATA, OUT)
    with pytest.warns(UserWarning, match="these very data, so they bring no news"):
        quick(DATA, OUT, since=OUT)


@pytest.mark.usefixtures("blank_charts")
def test_revised_data_with_the_same_end_are_a_new_round(capsys):
    words = "outlook raw.csv --model minnesota --draws 20 --backtest 0 --output out"
    for scale, extra in ((1, ""), (1.01, " --since out"), (1.02, " --since out")):
        DATA.assign(GDP=[*DATA["GDP"][:-1], scale * DATA["GDP"].iloc[-1]]).to_csv("raw.csv")
        assert main((words + extra).split()) == 0
    assert rounds() == ["2019Q3", "2019Q3-2"]
    assert f"kept in {OUT / 'earlier' / '2019Q3-2'}" in capsys.readouterr().out


def test_a_repeat_never_compares_a_round_with_itself():
    quick(DATA[:-1], OUT)
    quick(DATA, OUT, since=OUT)
    shutil.rmtree(OUT / "earlier")
    with pytest.raises(pmbvar.DataError, match="the round before it is no longer in"):
        quick(DATA, OUT, since=OUT)


@pytest.mark.parametrize("name", ["forecast.csv", "outlook.html", "outlook.json", "outlook.xlsx"])
@pytest.mark.parametrize("reason", ["no record of writing", "was edited"])
def test_a_users_file_is_refused_before_any_work(name, reason, monkeypatch):
    quick(DATA, OUT) if reason == "was edited" else OUT.mkdir()
    with (OUT / name).open("a") as file:
        file.write("mine")
    before = files(OUT, "**/*")
    monkeypatch.setattr(pmbvar.Minnesota, "_fits", None)
    with pytest.raises(pmbvar.SpecError, match=reason) as error:
        quick(DATA, OUT)
    assert name in str(error.value) and files(OUT, "**/*") == before


@pytest.mark.usefixtures("blank_charts")
def test_files_that_a_run_does_not_need_stay_unless_they_are_ours_and_unedited():
    quick(DATA, OUT, **SCENARIO)
    (OUT / "changes.csv").write_text("mine")
    quick(DATA, OUT)
    assert set(files(OUT)) == {*WRITTEN, "fit.nc", "changes.csv"}
    quick(DATA, OUT, **SCENARIO)
    (OUT / "scenario_forecast.csv").write_text("edited")
    with pytest.warns(UserWarning, match="It stays, because it was edited"):
        quick(DATA, OUT)
    with pytest.raises(pmbvar.SpecError, match=r"changes\.csv"):
        quick(DATA, OUT, since=OUT)
    assert {b"mine", b"edited"} < set(files(OUT).values())


def test_an_edited_file_goes_with_its_round():
    quick(DATA[:-1], OUT)
    (OUT / "forecast.csv").write_text("edited")
    assert files(quick(DATA, OUT, since=OUT).earlier_folder)["forecast.csv"] == b"edited"


def test_a_file_that_is_saved_during_the_run_stays(monkeypatch):
    quick(DATA, OUT)
    usual = pmbvar.Minnesota._fits

    def fits(*given):
        (OUT / "forecast.csv").write_text("edited")
        return usual(*given)

    monkeypatch.setattr(pmbvar.Minnesota, "_fits", fits)
    with pytest.raises(pmbvar.DataError, match=r"changed while.*out-new"):
        quick(DATA, OUT, random_seed=1)
    assert files(OUT)["forecast.csv"] == b"edited" and set(files("out-new")) == WRITTEN


def test_a_folder_with_no_digests_is_kept_whole():
    shutil.copytree(Path(__file__).with_name("saved") / "v1", OUT)
    (OUT / "forecast.csv").write_text("perhaps edited")
    before = files(OUT)
    assert files(quick(DATA, OUT).earlier_folder) == before
    assert quick(DATA, OUT).earlier_folder is None


@pytest.mark.parametrize(
    "name", ["outlook.html", "forecast.csv", "scenario_forecast.csv", "outlook.json"]
)
def test_a_locked_file_leaves_the_folder_whole_and_the_work_beside_it(name, lock):
    quick(DATA[:-1], OUT, **SCENARIO)
    before, expected = results(OUT), quick(DATA, since=OUT)
    lock(OUT / name)
    with pytest.raises(pmbvar.DataError, match=f"{name}, which may be open.*out-new"):
        quick(DATA, OUT, since=OUT)
    assert results(OUT) == before and not (OUT / "earlier").exists()
    table = pd.read_csv("out-new/forecast.csv")
    assert table["50%"].tolist() == pytest.approx(expected.forecast["50%"].tolist())
    lock(None)
    for folder in ("out-new", OUT):
        pd.testing.assert_frame_equal(quick(DATA, folder, since=folder).changes, expected.changes)


def test_a_full_disk_keeps_the_earlier_outlook_whole(monkeypatch):
    quick(DATA, OUT, **SCENARIO)
    before, usual = results("."), Path.write_bytes

    def fill_the_disk(path, content):
        if content.startswith(b"{"):
            raise OSError(28, "")
        return usual(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(pmbvar.DataError, match="No space"):
        quick(DATA, OUT, random_seed=1)
    assert results(".") == before and not Path("out-new").exists()


def test_the_backtests_folder_holds_one_run():
    quick(DATA, "fresh", backtest=4)
    quick(DATA[:-1], OUT, backtest=4, random_seed=1)
    (OUT / "backtest/mine.npz").touch()
    quick(DATA, OUT, backtest=4)
    assert set(files(OUT / "backtest")) == {*files("fresh/backtest"), "mine.npz"}


def test_a_race_treats_its_folder_likewise(lock, capsys):
    OUT.mkdir()
    (OUT / "scores.csv").write_text("mine")
    assert main(RACE.split()) == 2 and "no record of writing" in capsys.readouterr().err
    (OUT / "scores.csv").unlink()
    assert main(RACE.split()) == 0
    before = files(OUT)
    lock(OUT / "joint_scores.csv")
    assert main([*RACE.split(), "--horizons", "2,4"]) == 2
    assert files(OUT) == before and files("out-new").keys() == before.keys()
    lock(None)
    (OUT / ".compare-files.json").unlink()
    assert main([*RACE.split(), "--horizons", "2"]) == 0
    assert files(OUT / "earlier/results") == before != files(OUT)


def test_one_locked_file_costs_a_command_none_of_its_results(lock, capsys):
    for name in ("fit.nc", "table.csv"):
        Path(name).write_text("old")
        lock(name)
    words = "forecast raw.csv --model minnesota --draws 20 --save fit.nc --output table.csv"
    assert main([*words.split(), "--plot", "chart.png"]) == 2
    printed = capsys.readouterr()
    assert "fit-new.nc" in printed.err and "table-new.csv" in printed.err
    assert printed.out.count("Wrote") == 1 and Path("chart.png").exists()
    assert Path("table.csv").read_text() == "old" and len(pd.read_csv("table-new.csv")) == 32
    with pytest.raises(pmbvar.DataError, match=r"fit-new-2\.nc"):
        pmbvar.load("fit-new.nc").save("fit.nc")


def test_windows_can_print_an_outlook_and_excel_can_read_its_names():
    data = DATA.rename(columns={"CPI": "Inflación"}).assign(Balance=DATA["Policy rate"] - 9)
    result = quick(data.drop(columns="Policy rate"), OUT, of=["Inflación", "Balance"])
    assert " -4." in str(result) or " -5." in str(result)
    assert "Inflación".encode("cp1252") in f"{result}{result.chances}".encode("cp1252")
    assert (OUT / "forecast.csv").read_bytes().startswith(b"\xef\xbb\xbfseries,")
    assert "Inflación" in pd.read_csv(OUT / "forecast.csv")["series"].tolist()

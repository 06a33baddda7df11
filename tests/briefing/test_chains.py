"""An outlook's chains go on after a limit or a kill, and a round starts from the one before."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import pmbvar
from pmbvar import parts
from pmbvar.cli import main
from pmbvar.results.fit import state_of
from tests.briefing.economy import economy, quick
from tests.chains import assert_same_draws, length

pytestmark = [
    pytest.mark.usefixtures("blank_charts", "short_legs"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
MODEL = pmbvar.BVAR(1, errors=parts.StudentT())


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_same_call_goes_on_after_the_limit_until_the_chains_converge(settles_at, sweeps):
    settles_at(40)
    options = {"model": MODEL, "draws": None, "max_draws": 30}
    with pytest.warns(pmbvar.ConvergenceWarning, match="same command goes on"):
        page = quick(economy(), "out", **options).html
    assert page.index("had not converged by the limit of 30") < page.index("<h2>")
    for needed in (10, 0):
        sweeps.count = 0
        page = quick(economy(), "out", **options).html
        assert sweeps.count == 2 * needed and "limit of 30" not in page
    quick(economy(), "whole", model=MODEL, draws=None)
    assert_same_draws(pmbvar.load("out/fit.nc"), pmbvar.load("whole/fit.nc"))


def test_a_killed_outlook_goes_on_in_the_middle_of_its_fit(sweeps):
    whole = quick(economy(), "whole", model=MODEL, draws=30)
    sweeps.count, sweeps.most, sweeps.error = 0, 2 * (30 + 20) + 1, SystemExit
    with pytest.raises(SystemExit):
        quick(economy(), "out", model=MODEL, draws=30)
    sweeps.count = 0
    assert quick(economy(), "out", model=MODEL, draws=30).forecast.equals(whole.forecast)
    assert sweeps.count == 2 * 10 and not list(Path("out").rglob("*.leg"))


@pytest.mark.parametrize("output", ["first", "second"])
def test_a_round_starts_from_the_chains_of_the_one_before(output):
    options = {"model": MODEL, "draws": 12}
    quick(economy()[:-1], "first", **options)
    last = pmbvar.load("first/fit.nc").idata["posterior/coefs"][:, -1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pmbvar.sampling.driver.LEG", 100)  # so that the fit keeps its start
        quick(economy(), output, since="first", **options)
    starts = state_of(pmbvar.load(f"{output}/fit.nc")).run.places.chains
    np.testing.assert_array_equal([one["coefs"] for one in starts], last)


def test_a_command_that_saves_its_fit_goes_on_with_it(settles_at, capsys):
    settles_at(40)
    warnings.simplefilter("always", pmbvar.ConvergenceWarning)
    economy().to_csv("raw.csv")
    words = ["forecast", "raw.csv", "--model", "minnesota+student-t", "--max-draws", "30"]
    assert main(words) == 0 and "Raise --max-draws, or add --save" in capsys.readouterr().err
    for count in (30, 40):
        assert main([*words, "--save", "fit.nc"]) == 0
        assert length(pmbvar.load("fit.nc")) == count
        assert ("same command goes on" in capsys.readouterr().err) == (count == 30)

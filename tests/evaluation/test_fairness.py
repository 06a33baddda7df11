"""Every model of a race runs on the same terms."""

import dataclasses
import html
import re

import numpy as np
import pandas as pd
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

import pmbvar
from models.common import lag_matrix
from pmbvar import benchmarks
from pmbvar.cli import compare, main
from pmbvar.errors import DataError, SpecError
from pmbvar.evaluation import scoring
from tests.conftest import QUIET, simulate

DATA = simulate(3, 60)
SERIAL = {"cores": 1, "draws": 100, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|Pareto|one draw)")


@pytest.mark.parametrize("name", compare.BENCHMARKS)
def test_every_benchmark_leaves_excluded_periods_out(name):
    model = dataclasses.replace(compare.BENCHMARKS[name], exclude="1997Q1:1998Q2")
    spiked = DATA.copy()
    spiked.loc["1997Q1"] += 1000
    calm, wild = (
        pmbvar.backtest({"it": model}, data, start="2004Q3", **SERIAL).forecasts()
        for data in (DATA, spiked)
    )
    np.testing.assert_allclose(wild[["mean", "crps"]], calm[["mean", "crps"]], rtol=1e-4)


def test_an_autoregression_with_exclusions_against_least_squares():
    model, values = benchmarks.AR(2, exclude="1997Q1:1997Q4"), DATA[["y0"]].to_numpy()
    ours = pmbvar.backtest({"it": model}, DATA, start="2004Q4", **SERIAL).forecasts()["mean"][0]
    x, kept = lag_matrix(values, 2), DATA.index[2:-1].year != 1997
    assert ours == pytest.approx(x[-1] @ np.linalg.lstsq(x[:-1][kept], values[2:-1, 0][kept])[0])


@pytest.mark.filterwarnings("ignore:(The sample|large failed|Comparisons use)")
@pytest.mark.parametrize("gap", [slice(20), slice(-3, None)])
def test_a_rivals_short_series_does_not_change_a_model(gap):
    data = DATA.copy()
    data.iloc[gap, 2] = np.nan
    models = {"small": pmbvar.Minnesota(1), "large": pmbvar.Minnesota(1)}
    options = {"start": "2003Q1", "series": {"small": ["y0", "y1"]}, **SERIAL}
    alone = pmbvar.backtest({"small": models["small"]}, data, **options).forecasts()
    raced = pmbvar.backtest(models, data, **options).forecasts().query("model == 'small'")
    pd.testing.assert_frame_equal(raced, alone)


def test_a_dummy_is_left_out_until_it_has_been_seen():
    dummy = pd.DataFrame({"crisis": 1.0 * (DATA.index == "2003Q3")}, DATA.index)
    models = {"ar": benchmarks.AR(1), "var": pmbvar.Minnesota(1, tightness=0.3)}
    with pytest.warns(UserWarning, match="'crisis' is left out at 3 origins"):
        race = pmbvar.backtest(models, DATA, dummy, start="2003Q1", **SERIAL)
    assert race.failures.empty
    ours, plain = race.forecasts(), pmbvar.backtest(models, DATA, start="2003Q1", **SERIAL)
    same = np.isclose(ours["mean"], plain.forecasts()["mean"], rtol=1e-9)
    assert (same == (ours["period"] <= "2003Q3")).all()


def test_a_dummy_for_excluded_periods_alone_is_refused():
    dummy = pd.DataFrame({"crisis": 1.0 * (DATA.index == "2003Q3")}, DATA.index)
    with pytest.raises(pmbvar.DataError, match="'crisis' varies only in the excluded"):
        pmbvar.Minnesota(1, exclude="2003").fit(DATA, dummy)


@pytest.mark.parametrize("n", [50, 57, 125])
def test_the_joint_score_of_an_autoregression_survives_many_series(n):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((64, n)) + rng.standard_normal((64, 1))
    data = pd.DataFrame(values, pd.period_range("1990Q1", periods=64, freq="Q")).add_prefix("y")
    race = pmbvar.backtest(
        {"ar": benchmarks.AR(1)}, data, start="2005Q1", horizons=(1, 2), **SERIAL
    )
    truth = -n * (np.log(2 * np.pi) + 1) / 2 - np.log(n + 1) / 2
    assert (race.joint_scores()["log_score"] > truth - 0.3 * n).all()


def test_weighted_msfe_uses_nothing_after_the_end():
    models, options = {"ar": benchmarks.AR(1)}, {"start": "2001Q1", **SERIAL}
    later = DATA * np.where(DATA.index > "2003Q4", 50, 1)[:, None]
    expected = pmbvar.backtest(models, DATA[:"2003Q4"], **options).joint_scores()
    cut = pmbvar.backtest(models, later, end="2003Q4", **options).joint_scores()
    whole = pmbvar.backtest(models, later, **options).joint_scores(end="2003Q4")
    for table in (cut, whole):
        pd.testing.assert_frame_equal(table, expected)


@given(st.integers(0, 999))
def test_energy_and_variogram_scores_against_scoringrules(seed):
    rng = np.random.default_rng(seed)
    samples, actual = rng.standard_t(5, (60, 4)), rng.normal(0, 2, 4)
    ours = scoring.joint_score(samples, actual)
    energy = scoringrules.es_ensemble(actual, samples, estimator="fair")
    assert ours.joint_distance - ours.joint_spread / 2 == pytest.approx(energy)
    variogram = scoringrules.vs_ensemble(actual, samples, p=0.5)
    assert 2 * (ours.pair_gaps**2).sum() == pytest.approx(variogram)


def test_a_pool_of_twins_scores_as_they_do():
    models = {"one": benchmarks.AR(1), "two": benchmarks.AR(1)}
    race = pmbvar.backtest(models, DATA, start="1998Q1", **SERIAL).pool("stacking")
    table = race.joint_scores().set_index("model")
    assert table["log_score"]["stacking"] == pytest.approx(table["log_score"]["one"])
    for score in ("energy_score", "variogram_score"):
        assert table[score]["stacking"] == pytest.approx(table[score]["one"], rel=0.02)


def test_compare_gives_its_options_to_every_model():
    raced = compare._models("ar,independent-minnesota,minnesota", [], 2, ["2001"])
    assert [model.lags for model in raced.values()] == ["bic", 2, 2]
    assert {model.exclude for model in raced.values()} == {("2001",)}


def test_the_report_states_the_refit_schedules(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv")
    options = "--models ar,independent-minnesota --lags 1 --first 2001 --draws 20 --cores 1"
    words = ["compare", str(tmp_path / "data.csv"), "--output", str(tmp_path), *options.split()]
    assert main(words) == 0
    for text in (capsys.readouterr().out, html.unescape((tmp_path / "report.html").read_text())):
        assert "ar at every origin; independent-minnesota once in 2 origins" in text


def test_loo_says_that_it_flatters_stochastic_volatility():
    specs = {"constant": pmbvar.Minnesota(1), "varying": pmbvar.SparseFactorSV(1)}
    fits = {name: spec.fit(DATA, tune=50, **SERIAL) for name, spec in specs.items()}
    with pytest.warns(UserWarning, match="flatters the stochastic volatility of 'varying'"):
        pmbvar.compare_loo(fits)


def test_a_series_that_the_benchmark_forecasts_exactly_has_no_ratio():
    data = DATA.copy()
    data.loc["1999Q1":, "y0"] = 0.25
    data.loc["2003Q1":, "y1"] = 0.5
    models = {"walk": benchmarks.RandomWalk(), "ar": benchmarks.AR(1)}
    race = pmbvar.backtest(models, data, start="2000Q1", **SERIAL)
    with pytest.warns(UserWarning, match="walk makes no error for y0 at horizon 1"):
        ratios = race.scores("walk").query("model == 'ar'")["rmsfe_ratio"]
    assert ratios.isna().tolist() == [True, False, False]
    with pytest.warns(UserWarning, match="uses the other series"):
        row = race.ranking("walk", "rmsfe").loc["ar"]
    assert row["lower"] < row["ratio"] == pytest.approx(ratios.mean())
    assert row["ratio"] < row["upper"] < np.inf
    alone = pmbvar.backtest(models, data, start="2000Q1", targets=["y0"], **SERIAL)
    with pytest.warns(UserWarning, match="no error"), pytest.raises(DataError, match="at all"):
        alone.ranking("walk", "rmsfe")


def test_a_race_says_that_excluded_periods_are_scored():
    models = {"ar": benchmarks.AR(1, exclude=["1995", "2003Q2:2003Q3"])}
    (note,) = pmbvar.backtest(models, DATA, start="2003Q1", **SERIAL).notes
    assert re.search("forecasts of 2003Q2\\W+(and )?2003Q3 are still scored", note)
    assert not pmbvar.backtest(models, DATA, start="2004Q1", **SERIAL).notes


def test_comparisons_name_the_cause_of_a_mistake():
    for wrong in (benchmarks.AR(), pmbvar.Minnesota):
        with pytest.raises(SpecError, match="must be a model's spec"):
            pmbvar.leave_future_out(wrong, DATA, start="2003Q1")
    with pytest.raises(DataError, match="must leave 21 rows"):
        pmbvar.leave_future_out(pmbvar.Minnesota(20), DATA, start=DATA.index[20])
    with pytest.raises(DataError, match="leaves 60 rows to fit and 0 to forecast"):
        pmbvar.backtest({"ar": benchmarks.AR()}, DATA, start="2030Q1")
    fits = {k: pmbvar.Minnesota(1, exclude=k).fit(DATA, **SERIAL) for k in ("2001", "2002")}
    with pytest.raises(DataError, match="the same exclude"):
        pmbvar.compare_loo(fits)
    with pytest.raises(DataError, match="2001Q2 is excluded"):
        fits["2001"].covariance("2001Q2")

"""The scores of a year's average."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbvar
from pmbvar import SpecError, benchmarks
from tests.conftest import QUIET, simulate
from tests.missing.reference import mixed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("delays", [None, {"y0": 1}])
def test_a_random_walks_yearly_averages(data, delays):
    models = {"walk": benchmarks.RandomWalk(), "AR": benchmarks.AR()}
    race = pmbvar.backtest(
        models, data, start="2002Q1", horizons=(1, 8), delays=delays, cores=1, **QUIET
    )
    first = "model == 'walk' and series == 'y1' and origin == origin.min()"
    step, years = race.forecasts().query(first).iloc[0], race.years().forecasts().query(first)
    sd = (step["actual"] - step["mean"]) / stats.norm.ppf(step["pit"])
    for row, year, before in zip(years.itertuples(), ("2002", "2003"), (0, 4), strict=True):
        exact = stats.norm(data.loc["2001Q4", "y1"], sd * np.sqrt(before + 30 / 16))
        assert row.actual == pytest.approx(data.loc[year, "y1"].mean())
        if not delays:
            assert row.log_score == pytest.approx(exact.logpdf(row.actual))
        assert row.pit == pytest.approx(exact.cdf(row.actual), abs=0.02 * bool(delays) + 1e-9)
    assert race.pool("equal").years().ranking("AR", horizon=8).shape[0] == 3


def test_a_quarterly_series_in_a_monthly_table_has_its_four_figures_averaged():
    data = mixed(rows=90)
    spec = pmbvar.Minnesota(2, tightness=0.2, quarterly={"y0": "growth"})
    options = {"start": str(data.index[-14]), "horizons": (12,), "refit_every": 3, "cores": 1}
    race = pmbvar.backtest({"it": spec}, data, draws=400, **options, **QUIET)
    row = race.years().forecasts().query("series == 'y0'").iloc[0]
    figures = data["y0"][-14:-2].dropna()
    fit = spec.fit(data[:-14], draws=400, **QUIET)
    expected = np.mean(
        [fit.nowcast("y0", pd.Period(k, "Q"), random_seed=0).mean() for k in figures.index]
    )
    assert len(figures) == 4 and row["actual"] == pytest.approx(figures.mean())
    assert row["mean"] == pytest.approx(expected, abs=0.1 * data["y0"].std())


def test_a_race_that_reaches_no_year_says_so():
    race = pmbvar.backtest(
        {"AR": benchmarks.AR()}, simulate(), start="2003", horizons=(1, 3), cores=1, **QUIET
    )
    with pytest.raises(SpecError, match="a horizon that reaches a year"):
        race.years()

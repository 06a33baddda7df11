"""Volatilities follow all the data: a ragged end, periods between refits, and gaps."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, flat, simulate

DATA = simulate(3, 80)
CRISIS = DATA.copy()
CRISIS.iloc[-1] += [-15, 20, 10] * DATA.std()
SAMPLING = {"draws": 1000, "tune": 300, "chains": 2, "cores": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(converge|effective draws|The sample ends|one draw|different factors)"
)


@pytest.fixture(
    params=[pmbvar.SparseFactorSV(1), pmbvar.MinnesotaSV(1)], ids=["factors", "correlated"]
)
def spec(request):
    return request.param


def width(forecast, step):
    """Of the first series' central 68% band."""
    return np.ptp(np.quantile(forecast.draws[:, :, step, 0], [0.16, 0.84]))


@pytest.mark.slow
def test_a_ragged_end_tells_the_volatilities_what_a_full_row_does(spec):
    ragged = CRISIS.copy()
    ragged.iloc[-1, 2] = np.nan
    calm, full = (
        width(spec.fit(d, **SAMPLING).forecast(1, random_seed=0), 0) for d in (DATA, CRISIS)
    )
    fit = spec.fit(ragged, **SAMPLING)
    assert full > 3 * calm
    assert width(fit.forecast(1, random_seed=0), 0) == pytest.approx(full, rel=0.25)

    options = {"start": "2009Q3", **SAMPLING}
    today = pmbvar.backtest({"it": spec}, ragged, **options).forecast("it", 1, random_seed=0)
    assert width(today, 0) == pytest.approx(full, rel=0.25)
    excluded = dataclasses.replace(spec, exclude="2009Q4").fit(ragged, **SAMPLING)
    assert width(excluded.forecast(1, random_seed=0), 0) < full / 2


@pytest.mark.slow
def test_two_ragged_rows(spec):
    data = simulate(3, 81)
    data.iloc[-2:] += np.outer([1, -1], [-15, 20, 10] * DATA.std())
    full = width(spec.fit(data, **SAMPLING).forecast(1, random_seed=0), 0)
    data.iloc[-2:, 2] = np.nan
    ragged = spec.fit(data, **SAMPLING).forecast(1, random_seed=0)
    assert full / 1.5 < width(ragged, 0) < 1.5 * full


def next_log_variances(var):
    errors = var.disturbances.ahead(slice(None), 1, np.random.default_rng(1))
    return np.log((errors.root(0) ** 2).sum(axis=2))


@pytest.mark.slow
def test_between_refits_the_volatilities_are_those_of_a_refit(spec):
    rng, none = np.random.default_rng(0), np.empty((1, 0))
    stale, fresh = (state_of(spec.fit(data, **SAMPLING)).var() for data in (CRISIS[:-1], CRISIS))
    before, after, wanted = (
        next_log_variances(var).mean(axis=0)
        for var in (stale, stale.advanced(CRISIS.to_numpy(), none, rng), fresh)
    )
    assert (abs(after - wanted) < 0.2 * (wanted - before)).all()


def test_an_excluded_period_between_refits_moves_no_volatility(spec):
    spiked = DATA.copy()
    spiked.loc["2008Q3"] += 100
    spec = dataclasses.replace(spec, exclude="2008Q3:2008Q4")
    options = {"start": "2008Q2", "refit_every": 9, **SAMPLING, "draws": 50}
    calm, wild = (
        pmbvar.backtest({"it": spec}, data, **options).forecasts().query("origin >= '2008Q4'")
        for data in (DATA, spiked)
    )
    np.testing.assert_allclose(wild["crps"], calm["crps"])


def test_volatility_evolves_through_excluded_periods_at_the_end(spec):
    data = DATA * np.where(DATA.index.year == 2006, 6, 1)[:, None]
    fit = dataclasses.replace(spec, exclude="2007:2009").fit(data, **SAMPLING)
    errors = state_of(fit).var().disturbances.ahead(slice(None), 1, np.random.default_rng(0))
    sd = errors.scale if errors.own is None else errors.own
    level, rho, shock = (flat(fit, f"volatility_{k}") for k in ("level", "persistence", "shock"))
    centre = level + rho**13 * (flat(fit, "log_variance")[:, -1] - level)
    z = (2 * np.log(sd[:, 0]) - centre) / (shock * np.sqrt((1 - rho**26) / (1 - rho**2)))
    assert_mean_close(np.hstack([z, z**2 - 1]), 0)


@pytest.mark.slow
def test_volatility_evolves_through_excluded_periods_in_the_middle(spec):
    fit = dataclasses.replace(spec, exclude="1998:2002").fit(DATA, **SAMPLING)
    steps = np.diff(flat(fit, "log_variance"), axis=1) ** 2
    across = fit._design.periods.get_loc("1997Q4")
    assert steps[:, across].mean() > 1.5 * np.delete(steps, across, axis=1).mean()


@pytest.mark.slow
def test_an_unreleased_series_shares_the_volatility_of_those_that_it_moves_with():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((80, 4))
    values[:, :2] += 3 * rng.standard_normal((80, 1))
    data = pd.DataFrame(values, DATA.index, list("abcd"))

    def widths(last):
        data.iloc[-1] = last
        fit = pmbvar.MinnesotaSV(1).fit(data, **SAMPLING)
        forecast = fit.forecast(1 if np.isnan(last).any() else 2, random_seed=0)
        return np.ptp(np.quantile(forecast.draws[:, :, -1], [0.16, 0.84], axis=(0, 1)), axis=0)

    calm, full = widths([2, 2, 1, 1]), widths([-60, -60, 1, 1])
    ragged = widths([np.nan, -60, 1, np.nan])
    assert full[0] > 3 * calm[0]
    assert full[0] / 1.5 < ragged[0] < 1.5 * full[0]
    # The outlier, as a lag, widens both unrelated series. Only "d" is not yet released.
    assert ragged[3] / ragged[2] == pytest.approx(full[3] / full[2], rel=0.15)

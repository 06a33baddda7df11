"""Conditional forecasts, ragged ends, excluded periods and transformations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from models.common import lag_matrix
from pmbvar import AsymmetricConjugate, DataError, Minnesota, SpecError
from pmbvar.data import levels, transforms
from pmbvar.data.history import History
from pmbvar.results.draws.correlated_disturbances import CorrelatedDisturbances
from pmbvar.results.draws.varying_disturbances import VaryingDisturbances
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, simulate, whole_paths

DATA = simulate(3, 60)
RAGGED = simulate(3, 62).mask(np.arange(62)[:, None] >= [60, 61, 62])
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective|sample ends|explosive)")


def one_draw(spec, data, copies=20_000):
    """A fit whose draws are all the same, with volatilities and trends that stand still."""
    fit = spec.fit(data, draws=1, tune=50, chains=1, **QUIET)
    posterior = fit.idata["posterior"].to_dataset().isel(draw=[0] * copies).copy(deep=True)
    for name in {"volatility", "factor"} & {k.removesuffix("_shock") for k in posterior}:
        posterior[f"{name}_shock"][:], posterior[f"{name}_persistence"][:] = 0, 1
    if "trend_shock" in posterior:
        posterior["trend_shock"][:] = 0
    fit.idata["posterior"] = posterior.assign_coords(draw=range(copies))
    return type(fit)(spec, fit._design, fit.idata)


def dense(fit, horizon):
    """The mean and covariance of the stacked future, from its difference equation."""
    coefs, n, shift = flat(fit, "coefs")[0], 3, np.eye(horizon, k=-1)
    system = np.eye(horizon * n) - np.kron(shift, coefs[0]) - np.kron(shift @ shift, coefs[1])
    past, start = fit.data.to_numpy(), np.tile(flat(fit, "intercept")[0], (horizon, 1))
    start[0] += coefs[0] @ past[-1] + coefs[1] @ past[-2]
    start[1] += coefs[1] @ past[-1]
    chol = np.linalg.cholesky(fit.covariance()[0, 0].to_numpy())
    root = np.kron(np.eye(horizon), chol)
    if "moving_average" in fit.idata["posterior"]:
        root += np.kron(shift, chol * flat(fit, "moving_average")[0])
        start[0] += chol @ (flat(fit, "moving_average")[0] * flat(fit, "last_shock")[0])
    root = np.linalg.solve(system, root)
    return np.linalg.solve(system, start.ravel()), root @ root.T


def conditioned(mean, covariance, at, values, sd):
    spread = covariance[np.ix_(at, at)] + np.diag(np.square(sd))
    gain = np.linalg.solve(spread, covariance[at]).T
    return mean + gain @ (values - mean[at]), covariance - gain @ covariance[at]


@pytest.mark.parametrize(
    "spec",
    [
        Minnesota(2),
        AsymmetricConjugate(2, own_lag=0.2, cross_lag=0.1, moving_average=0.5),
        pmbvar.SparseFactorSV(2, factors=2),
        pmbvar.MinnesotaSV(2),
    ],
)
def test_against_dense_gaussian_conditioning(spec, monkeypatch):
    for kind in (VaryingDisturbances, CorrelatedDisturbances):  # the volatilities stay still
        monkeypatch.setattr(kind, "during", lambda self, *_: self)
    fit, scenario = one_draw(spec, RAGGED), {"y0": [None, 1.0, None, -1.0], "y1": {"2005Q3": 2.0}}
    forecast = fit.forecast(2, conditions=scenario, condition_sd={"y1": 0.5}, random_seed=0)
    released = [1, 2, 5], RAGGED.to_numpy()[60:].ravel()[[1, 2, 5]], [0, 0, 0]
    wanted = [3, 7, 9], [1.0, 2.0, -1.0], [0, 0.5, 0]
    base = conditioned(*dense(fit, 4), *released)
    for result, (mean, covariance) in (
        (forecast.baseline, base),
        (forecast, conditioned(*base, *wanted)),
    ):
        paths = [whole_paths(result, name)[:, 60:] for name in RAGGED]
        gap = np.dstack(paths).reshape(-1, 12) - mean
        assert_mean_close(gap, 0)
        assert_mean_close(gap[:, :, None] * gap[:, None], covariance)
    spread = base[1][np.ix_(wanted[0], wanted[0])] + np.diag(np.square(wanted[2]))
    miss = wanted[1] - base[0][wanted[0]]
    assert forecast.surprise["log_density"] == pytest.approx(
        stats.multivariate_normal.logpdf(miss, cov=spread)
    )
    assert forecast.surprise["p_value"] == pytest.approx(
        stats.chi2.sf(miss @ np.linalg.solve(spread, miss), 3)
    )
    assert "baseline" in [line.get_label() for line in forecast.plot().axes[0].lines]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": {"y7": [1]}}, "no series"),
        ({"conditions": {"y0": [1, 2, 3, 4, 5]}}, "period 5.*covers 2005Q1 to 2005Q4"),
        ({"conditions": {"y2": [1, 2, 3]}}, "period 3.*covers 2005Q3 to 2005Q4"),
        ({"conditions": {"y0": {"1999Q1": 1}}}, "1999Q1"),
        ({"conditions": {"y0": ["high"]}}, "finite numbers"),
        ({"conditions": {"y2": {"2005Q1": 99}}}, "already released for 2005Q1"),
        ({"conditions": {"y0": 1}, "condition_sd": -1}, "negative"),
        ({"conditions": {"y0": {"2005-01": 1, "2005-02": 2}}}, "more than one value for 2005Q1"),
        ({"conditions": [1, 2]}, "must map"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises((DataError, SpecError), match=message):
        Minnesota(1).fit(RAGGED, draws=5, **QUIET).forecast(2, **options)


def test_ragged_edges_are_named():
    late = DATA.copy()
    late.iloc[:7, 1] = np.nan
    with pytest.warns(UserWarning, match="starts at 1991Q4.* for y1. The 7 earlier.*all_rows=True"):
        assert Minnesota(1, all_rows=False).fit(late, draws=5, **QUIET).data.equals(DATA.iloc[7:])
    with pytest.warns(UserWarning, match="ends at 2004Q4.* for y0. The 3 later"):
        fit = Minnesota(1).fit(RAGGED, draws=2000, **QUIET)
    assert list(map(str, fit.forecast(1).periods)) == ["2005Q3"]
    with pytest.raises(DataError, match=r"y0 ends at 1999Q4, 20 periods before.*all_rows=True"):
        Minnesota(1, all_rows=False).fit(DATA.assign(y0=DATA["y0"][:40]))


def test_exog_in_a_ragged_end_is_remembered(tmp_path):
    exog = exog_for(RAGGED, 1)
    Minnesota(1).fit(RAGGED, exog[:-1], draws=5, **QUIET).save(tmp_path / "fit.nc")
    fit = pmbvar.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(
        *(fit.forecast(1, exog=e, random_seed=0).draws for e in (exog, exog[-1:]))
    )
    with pytest.raises(DataError, match="'oil' is known to be"):
        fit.forecast(1, exog=exog + 14)


def test_excluded_periods_leave_the_likelihood_and_not_the_calendar(interpreted):
    spec = Minnesota(2, tightness=1e4, exclude=["1995Q2-Q4", "2000"])
    fit, values = spec.fit(DATA, draws=3000, **QUIET), DATA.to_numpy()
    kept = np.delete(np.arange(58), [19, 20, 21, 38, 39, 40, 41])
    ols = np.linalg.lstsq(lag_matrix(values, 2)[kept], values[2:][kept])[0]
    assert_mean_close(flat(fit, "coefs"), ols[1:].reshape(2, 3, 3).mT)
    assert "7 excluded" in repr(fit)
    assert str(fit.forecast(1).periods[0]) == "2005Q1"
    assert len(spec.steps(spec.build(DATA))) == 1
    with pytest.raises(DataError, match="too few"):
        Minnesota(exclude="1990:2003").fit(DATA)


KINDS = ["level", "log", "difference", "growth", "annualised growth", 3, 5, 6, 7]
LEVELS = 100 * np.exp(DATA.cumsum() / 200)


@given(st.lists(st.sampled_from(KINDS), min_size=3, max_size=3))
def test_the_true_future_of_a_transformation_gives_back_its_levels(kinds):
    data = pmbvar.transform(LEVELS, dict(zip(LEVELS, kinds, strict=True)))
    past, paths, _ = levels.undo(
        data.attrs[transforms.MEMORY], History(data.iloc[2:50]), data.to_numpy()[None, 50:]
    )
    np.testing.assert_allclose(np.vstack([past.table, paths[0]]), LEVELS.iloc[2:])


def test_levels_and_annual_rates_survive_saving(tmp_path):
    data = pmbvar.transform(LEVELS, {"y0": "annualised growth", "y1": "difference"}).dropna()
    np.testing.assert_allclose(data["y0"], 400 * np.log(LEVELS["y0"]).diff().dropna())
    Minnesota(1).fit(data[["y1", "y0"]], draws=9, **QUIET).save(tmp_path / "fit.nc")
    forecast = pmbvar.load(tmp_path / "fit.nc").forecast(6, conditions={"y0": 8.0}, random_seed=0)
    annual, undone = forecast.year_on_year(), forecast.levels().draws.to_numpy()[..., 0]
    np.testing.assert_allclose(annual.draws[:, :, 3:, 1], 100 * np.expm1(0.08))
    np.testing.assert_allclose(annual.draws[:, :, 0, 0], undone[:, :, 0] - LEVELS["y1"].iloc[-4])
    assert annual.baseline.draws.std() > 0
    assert np.isfinite(annual.plot().axes[1].lines[0].get_ydata()).all()
    with pytest.raises(DataError, match="changed after it was transformed"):
        Minnesota(1).fit(2 * data, draws=5, **QUIET).forecast(1).levels()
    with pytest.raises(SpecError, match="No transformation"):
        Minnesota(1).fit(pd.DataFrame(data.to_numpy()), draws=5, **QUIET).forecast(1).levels()
    with pytest.raises(SpecError, match="already"):
        pmbvar.transform(data, {"y0": "difference"})

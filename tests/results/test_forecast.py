import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.vector_ar import var_model

from models.common import lag_matrix
from models.minnesota.printed import prior
from pmbvar import AsymmetricConjugate, DataError, Minnesota, SpecError
from pmbvar.kernels.dynamics import spectral_radius
from pmbvar.results.draws.stability import largest_roots
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, simulate

DATA = simulate()
EXOG = exog_for(DATA, ahead=4)


def frozen(spec, exog=None):
    """A fit whose draws are all the first one."""
    fit = spec.fit(DATA, exog, draws=10_000, **QUIET)
    for array in fit.idata["posterior"].data_vars.values():
        array.values[:] = array.values[0, 0]
    return fit


@pytest.fixture(scope="module")
def fit():
    return Minnesota(2).fit(DATA, EXOG, draws=200, **QUIET)


def test_moments_match_statsmodels_at_fixed_parameters():
    fit = frozen(Minnesota(2, tightness=1.0), EXOG)
    deterministic = np.column_stack([flat(fit, "intercept")[0], flat(fit, "exog_coefs")[0]])
    process = var_model.VARProcess(flat(fit, "coefs")[0], deterministic, flat(fit, "covariance")[0])
    future = np.column_stack([np.ones(4), EXOG.iloc[-4:]])
    mean = var_model.forecast(DATA.to_numpy()[-2:], process.coefs, deterministic.T, 4, future)
    errors = fit.forecast(4, exog=EXOG, random_seed=0).draws.to_numpy().reshape(-1, 4, 3) - mean
    assert_mean_close(errors, 0)
    assert_mean_close(errors[..., None] * errors[..., None, :], process.mse(4))


def test_moving_average_errors_carry_into_forecasts():
    psi = np.array([0.8, -0.6, 0.3])
    spec = AsymmetricConjugate(
        1, own_lag=0.2, cross_lag=0.1, moving_average=dict(zip(DATA, psi, strict=True))
    )
    fit = frozen(spec)
    form = spec.structural(fit).isel(chain=0, draw=0, lag=0)
    a, b, c, variance = (form[k].to_numpy() for k in ("impact", "coefs", "intercept", "variance"))
    y, u = DATA.to_numpy(), np.zeros(3)
    for t in range(1, len(y)):
        u = a @ y[t] - c - b @ y[t - 1] - psi * u
    inverse = np.linalg.inv(a)
    first = inverse @ (c + b @ y[-1] + psi * u)
    echo = inverse @ (b @ inverse + np.diag(psi))
    one_step = inverse * variance @ inverse.T
    errors = fit.forecast(2, random_seed=0).draws.to_numpy().reshape(-1, 2, 3)
    errors = errors - [first, inverse @ (c + b @ first)]
    assert_mean_close(errors, 0)
    expected = [one_step, one_step + echo * variance @ echo.T]
    assert_mean_close(errors[..., None] * errors[..., None, :], expected)


def test_one_step_predictive_is_student_t():
    values = DATA.to_numpy()[:15]
    exact = prior(values, 1, 0.5, 0).update(lag_matrix(values, 1), values[1:])
    x, dof = np.r_[1, values[-1]], exact.dof - 2
    spread = np.sqrt((1 + x @ np.linalg.solve(exact.precision, x)) * exact.scale[0, 0] / dof)
    fit = Minnesota(1, tightness=0.5, own_mean=0).fit(DATA[:15], draws=20_000, **QUIET)
    draws = fit.forecast(1, random_seed=0).draws.to_numpy()[..., 0].ravel()
    assert stats.kstest(draws, stats.t(dof, x @ exact.mean[:, 0], spread).cdf).pvalue > 1e-3


def test_future_exog_in_any_form(fit):
    future = EXOG.iloc[-4:]
    forms = [
        future.to_timestamp(),
        future["oil"],
        future.assign(other=np.nan).reset_index(drop=True),
        {"oil": future["oil"].tolist()},
        {"oil": future["oil"]},
        future.to_numpy(),
    ]
    expected = fit.forecast(4, exog=EXOG, random_seed=0).draws
    for form in forms:
        assert fit.forecast(4, exog=form, random_seed=0).draws.equals(expected)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        ({"oil": [1.0]}, "needs 4 values"),
        (None, "needs oil for 2005Q1 to 2005Q4"),
        (EXOG.iloc[:-1], "no row for 2005Q4"),
        ({"gas": [1, 2, 3, 4]}, "no column oil"),
        ({"oil": [1, 2]}, "needs 4 values"),
        ({"oil": [1, 2, np.nan, 4]}, "'oil' at 2005Q3"),
    ],
)
def test_future_exog_is_asked_for(fit, exog, message):
    with pytest.raises(DataError, match=message):
        fit.forecast(4, exog=exog)


def test_bad_arguments(fit):
    forecast = fit.forecast(2, exog=EXOG)
    for call, message in [
        (lambda: fit.forecast(0), "horizon"),
        (lambda: fit.forecast(10**12), "GB.*horizon"),
        (lambda: forecast.summary([5, 95]), "quantiles"),
        (lambda: forecast.plot("Y1"), "Did you mean 'y1'"),
        (lambda: Minnesota().fit(DATA, draws=2).forecast(1, exog=EXOG), "without exog"),
    ]:
        with pytest.raises(SpecError, match=message):
            call()
    for period in ("1990Q1", "2030Q1", "1995", "soon"):
        with pytest.raises(DataError, match=period):
            fit.covariance(period)


def test_table_and_chart_show_the_draws(fit):
    forecast = fit.forecast(3, exog=EXOG, random_seed=0)
    draws = forecast.draws.sel(series="y1", time="2005-04-01")
    row = forecast.summary([0.025, 0.5]).loc["y1", "2005Q2"]
    np.testing.assert_allclose(row, [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.5])])
    (axes,) = forecast.plot("y1", history=5, bands=[0.95]).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), DATA["y1"][-5:])
    assert axes.lines[1].get_ydata()[2] == pytest.approx(row["50%"])
    assert np.isclose(axes.collections[0].get_paths()[0].vertices[:, 1], row["2.5%"]).any()


def test_chart_of_many_series_with_awkward_names():
    data = simulate(30).rename(columns={"y0": r"US$ \per_$"})
    figure = Minnesota(1).fit(data, draws=20, **QUIET).forecast(2).plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 24
    assert figure.texts[0].get_text() == "First 24 of 30 series"


@given(st.sampled_from([1, 4, 50]), st.integers(1, 5), st.integers(0, 99))
def test_spectral_radius(n, lags, seed):
    coefs = np.random.default_rng(seed).normal(0, 0.3 / np.sqrt(n * lags), (lags, n, n))
    coefs[0] += np.eye(n) * (seed % 3) / 2
    companion = np.vstack([np.hstack(coefs), np.eye(n * (lags - 1), n * lags)])
    assert spectral_radius(coefs) == pytest.approx(
        abs(np.linalg.eigvals(companion)).max(), rel=1e-5
    )


def test_explosive_draws_warn_only_when_they_matter():
    noise = np.random.default_rng(0).standard_normal(60)
    walk = Minnesota(1).fit(pd.Series(np.cumsum(noise + 1)), draws=200, **QUIET)
    assert walk.explosive_share() == (abs(flat(walk, "coefs")) > 1).mean() > 0.1
    with warnings.catch_warnings(action="error"):
        walk.forecast(8)
    boom = Minnesota(1).fit(pd.Series(1.15 ** np.arange(60) + noise), draws=200, **QUIET)
    with pytest.warns(UserWarning, match="100% of the posterior draws are explosive"):
        boom.forecast(8)
    with pytest.raises(SpecError, match="overflow"):
        boom.forecast(6000)


@pytest.mark.parametrize(("root", "warns"), [(1.0, False), (1.15, True)])
def test_a_large_model_is_checked_roughly_whatever_its_units(root, warns, recwarn):
    data = simulate(45, 30) * np.geomspace(1e-6, 1e6, 45)
    means = dict.fromkeys(data, 0.3) | {"y7": root}
    fit = Minnesota(4, tightness=0.003, own_mean=means).fit(data, draws=20, **QUIET)
    np.testing.assert_allclose(
        state_of(fit).rough_roots, largest_roots(state_of(fit).coefs, 10), atol=1e-6
    )
    fit.forecast(8)
    assert any("About 100% of the posterior" in str(one.message) for one in recwarn) == warns

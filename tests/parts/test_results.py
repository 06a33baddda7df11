"""What the scaled errors and the steady state do for a forecaster."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pmbvar
from models.minnesota import pandemic
from pmbvar import BVAR, SpecError, parts
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, flat, real_data, simulate
from tests.internals import fit_with
from tests.missing.reference import mixed
from tests.parts.pairs import PARTS, TABLE

DATA = simulate(4, 120)
SHORT = {"draws": 200, "tune": 100, "chains": 1, **QUIET}
PRIOR = parts.Minnesota(tightness=0.3)
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective|explosive)")


def with_scales(scale):
    """White noise around the mean 5. The last period, which forecasts go by, has just its size."""
    noise = np.random.default_rng(0).standard_normal(DATA.shape)
    noise[-1] /= np.sqrt(np.mean(noise[-1] ** 2))
    return DATA * 0 + 5 + noise * np.r_[np.ones(120 - len(scale)), scale][:, None]


def width(forecast):
    """By horizon, as the sd of a normal with the same quartiles."""
    low, high = forecast.draws.quantile([0.25, 0.75], ["chain", "draw"]).mean("series")
    return (high - low).to_numpy() / 1.349


def one_draw(errors, data, count=20_000, **values):
    """A fit that repeats one draw, with no dynamics and the identity as its covariance."""
    fit = BVAR(1, coefficients=PRIOR, errors=errors).fit(data, **SHORT | {"draws": 1, "tune": 5})
    posterior = fit.idata["posterior"].to_dataset().copy(deep=True)
    for name, value in ({"coefs": 0, "intercept": 0, "covariance": np.eye(4)} | values).items():
        posterior[name][:] = value
    return fit_with(fit, posterior.isel(draw=[0] * count).assign_coords(draw=range(count)))


def test_a_student_forecast_is_multivariate_t():
    fit = one_draw(parts.StudentT(4), DATA, student_weight=0.25)
    draws = 2 * fit.forecast(2, random_seed=0).draws.to_numpy()[0]
    sizes = (draws**2).mean(axis=2)
    assert stats.kstest(sizes, stats.f(4, 4).cdf).pvalue.min() > 1e-3
    assert abs(stats.spearmanr(*sizes.T).statistic) < 0.03


@pytest.mark.parametrize("weight", [1, 100])
def test_the_covariances_prior_leaves_the_tails_of_many_series_alone(weight):
    """It outweighs the scales' own prior, and is far from these errors, which have 8 degrees."""
    rng, index = np.random.default_rng(0), pd.period_range("1970", periods=160, freq="Q")
    noise = rng.standard_normal((160, 60)) + 2 * rng.standard_normal((160, 1))
    data = pd.DataFrame(noise / np.sqrt(rng.gamma(4, 1 / 4, (160, 1))), index).add_prefix("y")
    prior = parts.Asymmetric(own_lag=0.01, cross_lag=1e-4, covariance_weight=weight)
    fit = BVAR(1, coefficients=prior, errors=parts.StudentT()).fit(data, **SHORT | {"tune": 30})
    assert 4 < np.median(flat(fit, "degrees_of_freedom")) < 16
    usual = (data.quantile(0.75) - data.quantile(0.25)).mean() / 1.349
    assert 0.8 < width(fit.forecast(1, random_seed=0)) / usual < 1.25


@pytest.mark.parametrize("errors", [parts.StudentT(), parts.CommonSV()], ids=type)
@pytest.mark.parametrize("prior", [parts.Minnesota(), parts.Subspace()], ids=type)
@pytest.mark.parametrize("count", [20, 60])
@pytest.mark.slow
def test_no_period_is_fitted_exactly_after_2020(count, prior, errors):
    """Such periods have wild lags, and under a weak prior their scales fell below 0.1."""
    data = pmbvar.read_fred(real_data("fred_qd_2023-10.csv"))["1960":"2021"].dropna(axis=1)
    data = data.iloc[-88:, np.linspace(0, data.shape[1] - 1, count).astype(int)]
    fit = BVAR(4, coefficients=prior, errors=errors).fit(data, **SHORT | {"draws": 30, "tune": 50})
    scale = np.median(flat(fit, "error_scale"), axis=0)
    assert scale.min() > 0.25 and scale.argmax() == 77 and 0.8 < np.median(scale) < 1.1


@pytest.mark.parametrize("errors", [parts.StudentT(), parts.CommonSV()], ids=type)
def test_an_upheaval_does_not_widen_the_covariances_prior(errors):
    noise = np.random.default_rng(0).standard_normal((120, 20))
    noise[100] *= 60
    fit = BVAR(1, errors=errors).fit(pd.DataFrame(noise, DATA.index).add_prefix("y"), **SHORT)
    assert 0.8 < width(fit.forecast(8, random_seed=0))[-1] < 1.25


def test_a_common_volatility_returns_to_its_level():
    path = np.linspace(-0.5, 1.5, 119)
    own = {"common_log_variance": path, "common_persistence": 0.8, "common_shock": 0.4}
    fit = one_draw(parts.CommonSV(), DATA, error_scale=np.exp((path - 0.5) / 2), **own)
    decay = 0.8 ** np.arange(1, 6)
    expected = np.exp(1.5 * decay - 0.5 + 0.4**2 * (1 - decay**2) / (1 - 0.8**2) / 2)
    assert_mean_close(
        (fit.forecast(5, random_seed=0).draws[0] ** 2).mean("series").to_numpy(), expected
    )


@pytest.mark.parametrize("excluded", [0, 2])
def test_a_pandemics_scale_decays(excluded):
    scale = np.r_[np.ones(115), 4, 9, 7, 4]
    fit = one_draw(parts.Pandemic(str(DATA.index[-4]), decay=0.5), DATA, error_scale=scale)
    errors = state_of(fit).disturbances()
    errors = errors.after(np.full((20_000, excluded, 4), np.nan), np.random.default_rng(0))
    expected = (1 + 3 * 0.5 ** np.arange(1 + excluded, 4 + excluded)) ** 2
    assert_mean_close((errors.simulate(3, np.random.default_rng(0)) ** 2).mean(axis=2), expected)


SCALED = [parts.StudentT(), parts.CommonSV(), parts.Pandemic(str(DATA.index[-20]))]


@pytest.mark.parametrize("errors", SCALED, ids=type)
def test_a_crisis_that_is_over_leaves_the_bands_and_the_coefficients_alone(errors):
    data = with_scales([10, 40, 5, *np.ones(17)])
    scaled, constant = (
        BVAR(1, errors=one).fit(data, **SHORT) for one in (errors, parts.Constant())
    )
    assert 0.8 < width(scaled.forecast(1, random_seed=0)) < 1.25
    assert width(constant.forecast(1, random_seed=0)) > 2
    assert abs(flat(scaled, "coefs").mean(axis=0)).max() < 0.15
    peak = scaled.volatility("y0").median(["chain", "draw"]).squeeze()
    assert peak.argmax("time") == 100 and peak.max() > 8


@pytest.mark.filterwarnings("ignore:The sample ends")
@pytest.mark.parametrize("errors", [*SCALED[:2], parts.Pandemic(str(DATA.index[-1]))], ids=type)
def test_a_wild_ragged_end_widens_the_nowcast_of_the_series_that_is_behind(errors):
    widths = []
    for size in (1, 30):
        data = with_scales([size])
        data.iloc[-1, 0] = np.nan
        fit = BVAR(1, coefficients=PRIOR, errors=errors).fit(data, **SHORT)
        widths.append((fit.filled(0.75) - fit.filled(0.25)).iloc[-1, 0])
    assert widths[1] > 2 * widths[0]


def test_a_student_score_is_the_multivariate_t_density():
    fit = one_draw(parts.StudentT(4), DATA, 3, student_weight=0.5)
    actual = np.array([30.0, -8, 2, 0])
    (batch,) = state_of(fit).disturbances().next_period(np.zeros((3, 4)))
    score = batch.joint(np.arange(4), actual, np.random.default_rng(0))
    np.testing.assert_allclose(
        score, stats.multivariate_t(shape=np.eye(4) / 2, df=4).logpdf(actual)
    )


@pytest.mark.parametrize("size", [0.01, 1, 40])
def test_a_common_volatilitys_score_against_quadrature(size):
    own = {"common_log_variance": 0, "common_persistence": 0.5, "common_shock": 0.6}
    fit, actual = one_draw(parts.CommonSV(), DATA, 3, error_scale=1, **own), size * np.ones(4)
    (batch,) = state_of(fit).disturbances().next_period(np.zeros((3, 4)))
    grid = np.arange(-10, 15, 0.001)
    terms = stats.norm(0, 0.6).logpdf(grid) + 4 * stats.norm(0, np.exp(grid / 2)).logpdf(size)
    score = batch.joint(np.arange(4), actual, np.random.default_rng(0))
    np.testing.assert_allclose(score, np.logaddexp.reduce(terms) + np.log(0.001), atol=1e-5)


def test_a_pandemic_after_the_data_is_not_foreseen():
    with pytest.warns(UserWarning, match="Pandemic has no effect.*end before 2020Q1"):
        fit = BVAR(1, errors=parts.Pandemic("2020Q1")).fit(with_scales([]), **SHORT)
    assert width(fit.forecast(4, random_seed=0)).max() < 1.25


def test_the_mode_of_lenza_and_primiceri(interpreted):
    data = pandemic.read(real_data("lenza_primiceri_2022.csv"))
    mode = pandemic.mode(data)
    np.testing.assert_allclose(mode, [0.121, 16.3, 63.0, 19.8, 0.79], rtol=0.005)
    model = pm.model.transform.remove_value_transforms(pandemic.SPEC.build(data, collapsed=True))
    point = {"tightness": mode[0], "pandemic_scale": mode[1:4], "pandemic_decay": mode[4]}
    assert model.compile_logp()(point) == pytest.approx(pandemic.log_posterior(data, mode))


def prices(freq):
    periods, rng = pd.period_range("1990", periods=120, freq=freq), np.random.default_rng(0)
    level = 100 * np.exp(np.cumsum(rng.normal(0.04, 0.05, 120)) / {"Q": 4, "M": 12}[freq])
    return pd.DataFrame({"prices": level, "rate": rng.normal(3, 1, 120)}, periods)


@pytest.mark.parametrize("how", ["growth", "annualised growth"])
@pytest.mark.parametrize("freq", ["Q", "M"])
def test_a_steady_state_of_growth_is_in_percent_a_year(freq, how):
    data = pmbvar.transform(prices(freq), {"prices": how}).dropna()
    mean = parts.SteadyState({"prices": (2, 0.001), "rate": (2.5, 0.001)})
    fit = BVAR(1, coefficients=PRIOR, mean=mean).fit(data, **SHORT | {"draws": 1000})
    assert "long-run mean of prices is 2% a year" in " ".join(str(fit.summary()).split())
    levels = fit.forecast(120, random_seed=0).levels().draws.median(["chain", "draw"]).to_pandas()
    years = 100 / {"Q": 4, "M": 12}[freq]
    growth = (levels["prices"].iloc[-1] / levels["prices"].iloc[19]) ** (1 / years) - 1
    assert growth == pytest.approx(0.02, abs=0.002)
    assert levels["rate"][20:].mean() == pytest.approx(2.5, abs=0.05)


def test_a_steady_state_in_doubtful_units():
    data = prices("Q")
    with pytest.warns(UserWarning, match="'rate' is given as 300, far from"):
        BVAR(1, mean=parts.SteadyState({"rate": (300, 1)})).fit(data, **SHORT | {"draws": 2})
    with pytest.raises(SpecError, match="modelled as changes"):
        changes = pmbvar.transform(data, {"rate": "difference"})
        BVAR(1, mean=parts.SteadyState({"rate": (3, 1)})).fit(changes)


@pytest.mark.parametrize("mean", [parts.Intercept(), parts.SteadyState()], ids=type)
def test_the_long_run_means_are_where_the_draws_settle(mean):
    exog = pd.DataFrame({"z": np.arange(120.0) % 7}, DATA.index)
    fit = BVAR(2, coefficients=PRIOR, mean=mean).fit(DATA, exog, **SHORT)
    level = fit.long_run_means().to_numpy()[0]
    drift = flat(fit, "intercept") + flat(fit, "exog_coefs")[..., 0] * exog["z"][2:].mean()
    np.testing.assert_allclose(drift + np.einsum("slij,sj->si", flat(fit, "coefs"), level), level)
    assert (abs(np.median(level, axis=0) - DATA.mean()) < 0.2 * DATA.std()).all()


def test_a_quarterly_series_long_run_mean_is_that_of_its_figures():
    data = mixed() + 5
    for mean in (parts.Intercept(), parts.SteadyState({"y0": (5, 1)})):
        spec = BVAR(1, coefficients=PRIOR, mean=mean, quarterly={"y0": "sum"})
        level = spec.fit(data, **SHORT).long_run_means().median(["chain", "draw"])
        assert (abs(level.to_pandas() - data.mean()) < 0.5 * data.std()).all()


@pytest.mark.parametrize("name", ["prices", "renamed"])
def test_samples_that_are_cut_from_the_data_have_the_same_steady_state(name):
    data = pmbvar.transform(prices("Q"), {"prices": "growth"}).dropna()
    data = data.rename(columns={"prices": name})
    quoted, own = (
        BVAR(1, coefficients=PRIOR, mean=parts.SteadyState({name: pair}, quoted=flag))
        for pair, flag in (((2, 0.01), True), ((25 * np.log(1.02), 0.25 / 102), False))
    )
    options = {"start": "2017Q1", "horizons": [12], "targets": [name], "cores": 1, **SHORT}
    means = [
        pmbvar.backtest({"it": one}, data, **options).forecasts()["mean"] for one in (quoted, own)
    ]
    assert means[0].item() == pytest.approx(0.5, abs=0.3)
    a, b = (pmbvar.leave_future_out(one, data, start="2019Q1", **SHORT) for one in (quoted, own))
    pd.testing.assert_frame_equal(a, b)


def test_a_steady_state_of_a_series_that_was_edited():
    data = pmbvar.transform(prices("Q"), {"prices": "growth"}).dropna()
    spec = BVAR(1, mean=parts.SteadyState({"prices": (4, 0.01)}))
    with pytest.raises(SpecError, match=r"changed after it was transformed.*quoted=False"):
        spec.fit(data.round(2))
    data.attrs = {}
    with pytest.warns(UserWarning, match="taken in the data's units"):
        spec.fit(data, **SHORT | {"draws": 2})


def test_a_pandemic_whose_periods_are_not_fitted():
    for start, exclude in (("1920Q1", ()), ("2010Q1", "2010Q1:2010Q4")):
        with pytest.warns(UserWarning, match="None of the 3 periods"):
            fit = BVAR(1, errors=parts.Pandemic(start), exclude=exclude).fit(DATA, **SHORT)
        assert re.search(r"usual one, is [\d.]+ in 2019Q4\.", " ".join(str(fit.summary()).split()))


@pytest.mark.filterwarnings("ignore:.*edge of its grid")
@pytest.mark.parametrize("name", TABLE.index)
@pytest.mark.slow
def test_nearly_normal_errors_and_a_loose_mean_leave_a_priors_dynamics_alone(name):
    data = pmbvar.datasets.us_macro()[["gdp_growth", "inflation", "tbill_rate", "unemployment"]]
    others = {"errors": parts.StudentT(1000), "mean": parts.SteadyState()}
    plain, joined = (
        flat(BVAR(2, coefficients=PARTS[name], **more).fit(data, **SHORT), "coefs")
        for more in ({}, others)
    )
    first = [np.einsum("sii->si", one[:, 0]).mean(axis=0) for one in (plain, joined)]
    np.testing.assert_allclose(*first, atol=0.1)


def test_the_default_lags_follow_the_frequency():
    assert [BVAR().engine.design(prices(freq), None).lags for freq in "QM"] == [4, 12]


def test_ordinary_periods_after_the_sample_look_ordinary_among_many_series():
    rng, index = np.random.default_rng(0), pd.period_range("1990", periods=100, freq="Q")
    loadings = rng.standard_normal((100, 100)) / np.arange(1, 101)[:, None]
    noise = rng.standard_normal((120, 100)) @ loadings
    scale = np.exp(0.5 * np.sin(np.arange(100) / 4))[:, None]
    data = pd.DataFrame(noise[:100] * scale, index).add_prefix("y")
    spec = BVAR(1, coefficients=parts.Minnesota(tightness=0.001), errors=parts.CommonSV())
    errors = state_of(spec.fit(data, **SHORT | {"draws": 100})).disturbances()
    later = errors.after(np.broadcast_to(noise[100:], (100, 20, 100)), rng)
    sds = later.simulate(1, rng).std(axis=(0, 1)) / np.linalg.norm(loadings, axis=0)
    assert 0.8 < np.median(sds) < 1.25

"""MinnesotaSV's settings, its second stage, and data that are hard for stochastic volatility."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from pmbvar import MinnesotaSV, Prior, SpecError, benchmarks
from pmbvar.kernels.correlation import best_weight, draw_correlations
from tests.conftest import QUIET, flat, real_data, simulate
from tests.internals import prior_of, setup_of

SHORT = {"draws": 150, "tune": 150, "cores": 1, **QUIET}
TINY = {"draws": 3, "tune": 3, "chains": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|explosive)")


def test_a_planted_correlation_is_recovered():
    """The volatilities move apart, so the errors' own correlation is well below the planted one."""
    rng, planted = np.random.default_rng(0), np.array([[1, 0.8, -0.4], [0.8, 1, 0], [-0.4, 0, 1]])
    sds = np.exp(1.2 * np.sin(np.arange(800)[:, None] / 50 + [0, 3, 1.5]))
    errors = sds * rng.multivariate_normal(np.zeros(3), planted, 800)
    assert np.corrcoef(errors.T)[0, 1] < 0.4
    values = errors.copy()
    for t in range(1, 800):
        values[t] += 0.5 * values[t - 1]
    fit = MinnesotaSV(1).fit(pd.DataFrame(values), **SHORT)
    np.testing.assert_allclose(flat(fit, "correlation").mean(axis=0), planted, atol=0.08)
    paths = fit.forecast(1, random_seed=0).draws.to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(np.corrcoef(paths.T), planted, atol=0.2)


def test_the_correlation_is_that_of_an_inverse_wishart():
    rng = np.random.default_rng(0)
    errors = rng.standard_normal((6, 3)) @ [[1, 0.7, 0], [0, 0.7, 0], [0, 0, 1]]
    ours = draw_correlations(rng, np.tile(errors, (4000, 1, 1)), 2.0)

    def p(dof):
        theirs = stats.invwishart(dof, 2 * np.eye(3) + errors.T @ errors).rvs(4000, rng)
        sd = np.sqrt(np.linalg.diagonal(theirs))
        theirs /= sd[:, None] * sd[..., None]
        return stats.ks_2samp(*(r[:, [0, 0, 1], [1, 2, 2]] for r in (ours, theirs))).pvalue.min()

    assert p(4 + 2 + 6) > 1e-3 > p(2 + 6)


@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(3, 9))
def test_the_weight_is_the_best_by_leaving_each_period_out(seed, n, rows):
    rng = np.random.default_rng(seed)
    errors = (rng.standard_normal((rows, n)) + rng.standard_normal((rows, 1))) / 2**0.5

    def score(weight):
        total, dof = 0.0, weight + rows + 1
        for row in errors:
            scale = weight * np.eye(n) + errors.T @ errors - np.outer(row, row)
            total += stats.multivariate_t(shape=scale / dof, df=dof).logpdf(row)
        return total

    assert score(best_weight(errors[None])) >= max(map(score, np.geomspace(0.01, 1e5, 8))) - 1e-6


@pytest.mark.slow
def test_a_small_panels_correlation_does_not_depend_on_the_seed():
    """The prior's weight is shared by all the draws, so its noise would not average out."""
    spec, data = MinnesotaSV(1), simulate(2, 30, seed=1)
    fits = [spec.fit(data, tune=100, cores=1, **QUIET | {"random_seed": s}) for s in range(4)]
    assert np.ptp([flat(fit, "correlation")[:, 0, 1].mean() for fit in fits]) < 0.02


@given(st.integers(0, 10**6), st.permutations(range(4)))
def test_the_prior_ignores_the_order_and_the_units_of_the_series(seed, order):
    spec, data = MinnesotaSV(2), simulate(4, 30, seed)
    changed = (data * [-3, 1e9, 1, 1e-6] + [5, 0, 1e3, 0]).iloc[:, order]
    one, other = (prior_of(spec).normal_prior(setup_of(spec, frame)) for frame in (data, changed))
    columns = np.r_[0, np.add(order, 1), np.add(order, 5)]
    for name in ("sd", "kind", "prior_mean"):
        np.testing.assert_allclose(getattr(one, name)[order][:, columns], getattr(other, name))


@pytest.mark.slow
def test_forecasts_do_not_depend_on_the_order_of_the_series():
    data = simulate(4, 50)
    one, other = (
        MinnesotaSV(1).fit(frame, tune=100, **QUIET).forecast(2, random_seed=0).draws
        for frame in (data, data.iloc[:, ::-1])
    )
    features = []
    for draws in (one, other.sel(series=one["series"])):
        paths = draws.to_numpy().reshape(-1, 2, 4)
        features.append(np.column_stack([paths[:, 0], paths[:, 1], -np.diff(paths[:, 0])]))
    assert stats.ks_2samp(*features).pvalue.min() > 1e-3 / 11


@pytest.mark.parametrize(
    ("frequency", "rows", "lags"),
    [("M", 80, 12), ("Q", 80, 4), ("Y", 80, 2), (None, 80, 4), ("M", 30, 6), ("Q", 12, 2)],
)
def test_the_default_lags_suit_the_data(frequency, rows, lags, tmp_path):
    data = simulate(2, rows).reset_index(drop=True)
    if frequency:
        data.index = pd.period_range("1940", periods=rows, freq=frequency)
    MinnesotaSV().fit(data, **TINY).save(tmp_path / "fit.nc")
    fit = pmbvar.load(tmp_path / "fit.nc")
    assert fit.spec == MinnesotaSV(lags)
    assert fit.idata["posterior"].sizes["lag"] == lags


def test_choosing_the_lags_repeats_no_warning():
    data = simulate().iloc[::-1]
    data.iloc[0, 0] = np.nan

    def messages(spec):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            spec.fit(data, **TINY)
        return [str(warning.message) for warning in caught]

    assert messages(MinnesotaSV()) == messages(MinnesotaSV(4))


@pytest.mark.parametrize("value", [1e-50, 1e-12, 1e3, 1e12])
def test_extreme_prior_variances_give_the_limits(value):
    data = simulate(2, 300)
    spec = MinnesotaSV(1, own_lag=value, cross_lag=value, own_mean=0.3)
    x = np.column_stack([np.ones(299), data[:-1]])
    limit = 0.3 * np.eye(2) if value < 1 else np.linalg.lstsq(x, data[1:])[0][1:].T
    scale = np.outer(data.std(), 1 / data.std())
    mean = flat(spec.fit(data, **SHORT), "coefs").mean(axis=0)[0]
    np.testing.assert_allclose(mean / scale, limit / scale, atol=0.03 if value > 1 else 1e-5)


@pytest.mark.parametrize("loose", [1e13, Prior("LogNormal", mu=60, sigma=0.1)], ids=repr)
def test_a_variance_beyond_a_floats_digits_is_refused(loose):
    with pytest.raises(SpecError, match=r"cross_lag gives a variance .* rounding"):
        MinnesotaSV(1, cross_lag=loose).fit(simulate(), **TINY)


@pytest.mark.parametrize(
    "prior",
    [
        Prior("Uniform", lower=2, upper=2.001),
        Prior("LogNormal", mu=-20, sigma=0.1),
        Prior("HalfCauchy", beta=1),
        Prior("InverseGamma", alpha=2, beta=0.1),
    ],
    ids=repr,
)
def test_the_tightness_moves_under_any_prior(prior):
    fit = MinnesotaSV(1, cross_lag=prior).fit(simulate(), **SHORT)
    assert fit.idata["sample_stats/tightness_accept"].mean() > 0.3


@pytest.mark.parametrize(
    "settings",
    [{"own_lag": 0}, {"cross_lag": -1}, {"likeness": -1}, {"likeness": np.nan}, {"lags": 0}],
    ids=str,
)
def test_bad_settings_are_named(settings):
    with pytest.raises(SpecError, match=next(iter(settings))):
        MinnesotaSV(**settings)


def test_arsv_has_no_cross_lags():
    data = simulate()
    coefs = flat(benchmarks.ARSV(2)._spec().fit(data, **TINY), "coefs")
    np.testing.assert_array_equal(coefs != 0, np.broadcast_to(np.eye(3, dtype=bool), coefs.shape))
    options = {"start": "2004Q3", "horizons": 1, "draws": 400, "cores": 1}
    models = {"benchmark": benchmarks.ARSV(2), "model": MinnesotaSV(2, cross_lag=0)}
    table = pmbvar.backtest(models, data, **options).forecasts().set_index("model")
    ours, theirs = (table.loc[name, ["mean", "crps"]].to_numpy() for name in models)
    assert (
        abs(ours - theirs) < 0.05 * data.std()[table.loc["model", "series"]].values[:, None]
    ).all()


def band(fit, name, horizon=1):
    draws = fit.forecast(horizon, random_seed=0).draws
    assert np.isfinite(draws).all()
    return np.quantile(draws.sel(series=name)[..., -1], [0.05, 0.95])


@pytest.mark.parametrize("lifted", [False, True])
def test_a_rate_stuck_at_zero(lifted):
    """The rate moves in quarter points, and stands at zero for forty quarters."""
    data = simulate(3, 130)
    data["rate"] = (4 + 0.3 * data["y1"].diff().fillna(0).cumsum()).mul(4).round() / 4
    usual = 3.3 * data["rate"].diff().std()  # the width of a random walk's 90% band
    data.iloc[60:100, -1] = 0.0
    data = data if lifted else data.iloc[:100]
    fit = MinnesotaSV().fit(data, **SHORT)
    (low, high), (lowest, highest) = band(fit, "rate"), band(fit, "rate", 8)
    assert low < data["rate"].iloc[-1] < high
    assert usual / 2 < high - low < 2 * usual if lifted else 0.05 < high - low < usual / 2
    assert high - low < highest - lowest < 2 * usual * 8**0.5


@pytest.mark.parametrize("rounding", [1e-2, 1e-7])
def test_a_near_identity_shows_in_the_correlation_and_harms_no_band(rounding):
    data = simulate(3, 150)
    data["sum"] = ((data["y0"] + data["y1"]) / rounding).round() * rounding
    options = SHORT | {"draws": 400}
    fit, without = (MinnesotaSV(2).fit(frame, **options) for frame in (data, data.iloc[:, :3]))
    low, high = band(without, "y1")
    np.testing.assert_allclose(band(fit, "y1"), [low, high], atol=0.15 * (high - low))
    assert np.linalg.eigvalsh(flat(fit, "correlation").mean(axis=0))[0] < 0.1


def test_series_that_move_together_have_uncertain_means_that_do():
    data = simulate(3, 60)
    data["twin"] = data["y0"] + 0.2 * data["y0"].std() * np.random.default_rng(0).normal(size=60)
    fit = MinnesotaSV(1).fit(data, **SHORT)
    means = flat(fit, "intercept") + flat(fit, "coefs")[:, 0] @ data.iloc[-1].to_numpy()
    assert np.corrcoef(means.T)[0, 3] > 0.5


@pytest.mark.slow
def test_log_levels_through_2020():
    names = ["GDPC1", "PCECC96", "PAYEMS", "INDPRO", "CPIAUCSL", "M2REAL"]
    levels = pmbvar.read_fred(real_data("fred_qd_2023-10.csv"), transform=False)
    data = 100 * np.log(levels[names].dropna())
    for end, (least, most) in {"2019Q4": (0.7, 3), "2020Q2": (4, 30), "2022Q4": (1, 9)}.items():
        low, high = band(MinnesotaSV().fit(data[:end], **SHORT), "GDPC1")
        assert least < high - low < most
        assert abs((low + high) / 2 - data["GDPC1"][end]) < most / 2

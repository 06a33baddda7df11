"""Outliers, the common shock and excluded periods."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import pmbvar
from pmbvar import BVAR, TrendSV, parts
from pmbvar.data.trimming import Trimming
from pmbvar.kernels.factor_sv.outliers import draw_common, draw_own
from pmbvar.kernels.factor_sv.prior import SIZES, common_levels, jump_chances
from tests.conftest import QUIET, assert_mean_close, flat, simulate
from tests.internals import Probe

SHORT = {"draws": 300, "tune": 150, "chains": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def economy(n=6, rows=100, seed=0):
    """Growth rates that share a factor, and last a persistent level."""
    rng, values = np.random.default_rng(seed), np.zeros((rows, n))
    for t in range(1, rows):
        shock = 0.85 * rng.standard_normal() + 0.5 * rng.standard_normal(n)
        values[t] = np.r_[[0.5] * (n - 1), 0.98] * values[t - 1] + shock
    return pd.DataFrame(
        values, pd.period_range("1995", periods=rows, freq="Q"), list("abcdefghijkl")[:n]
    )


def bands(fit, horizon=8):
    table = fit.forecast(horizon, random_seed=0).summary()
    return table["50%"], table["95%"] - table["5%"]


def test_the_kernel_against_every_combination():
    squares = np.array([[0.5, 300.0, 40.0], [1.5, 90.0, np.nan]])
    own, common = jump_chances(0.1), jump_chances(0.2)
    sizes, rng, cases, logs = np.arange(SIZES), np.random.default_rng(0), [], []
    for *jumps, a, b in itertools.product(*[[0, 2, 3, 4, 5]] * 3, sizes, sizes):
        levels = [max(jumps[s] - (t - s) for s in range(t + 1)) for t in range(3)]
        sd = 2.0 ** (np.maximum(np.array(levels) - [[a], [b]], 0)[..., None] + sizes)
        each = own * np.nan_to_num(stats.norm(0, sd).pdf(np.sqrt(squares)[..., None]), nan=1)
        logs.append(np.log(each.sum(axis=2)).sum() + np.log(common[jumps]).sum())
        means = each @ sizes / each.sum(axis=2)
        cases.append([*jumps, *levels, a, b, *means.ravel()[:-1]])
    expected = np.average(cases, axis=0, weights=np.exp(logs))
    state, draws = (np.zeros((2, 3), int), np.zeros(3, int), np.zeros(2, int)), []
    levels = np.zeros(3, int)
    for _ in range(30_000):
        draw_common(rng, np.log(squares), own, common, 2, state[2], state[1], levels)
        draw_own(rng, np.log(squares), own, levels, state[2], state[0])
        draws.append([*state[1], *common_levels(state[1]), *state[2], *state[0].ravel()[:-1]])
    assert_mean_close(np.reshape(draws, (100, -1, 13)).mean(axis=1), expected)


def test_copies_of_the_witnesses_add_no_evidence_of_a_common_shock():
    logs, chances = (
        np.log([[0.5, 9.0, 2.0], [1.5, 7.0, 4.0]]),
        (jump_chances(0.01), jump_chances(0.1)),
    )

    def levels(copies, witnesses):
        rng, found = np.random.default_rng(0), np.zeros((300, 2, 3), int)
        errors, distances = np.tile(logs, (copies, 1)), np.zeros(2 * copies, int)
        for one in found:
            draw_common(rng, errors, *chances, witnesses, distances, *one)
        return found

    np.testing.assert_array_equal(levels(20, 2), levels(1, 2))
    assert levels(20, 40)[:, 1, 1].std() < levels(1, 2)[:, 1, 1].std() / 2


def test_the_density_scales_the_errors_and_trims_the_lags(interpreted):
    data = economy(3, 40)
    data.iloc[20, 0] += 25
    data["c"] = data["c"].cumsum() + 50 * (np.arange(40) >= 20)  # its jump lasts
    errors = parts.SV(two_stage=False, outliers=True, common_shock=True)
    probe = Probe(BVAR(1, coefficients=parts.Minnesota(tightness=0.3), errors=errors), data)
    point, y, rng, gaps = probe.point(), data.to_numpy(), probe.rng, []
    excess = (trimming := Trimming.of(y)).excess(y)
    assert excess[20, 0] > 15 and not excess[21, 0] and excess[21, 2] > 15
    e = (
        y[1:]
        - trimming.fading * excess[:-1]
        - point["intercept"]
        - (y - excess)[:-1] @ point["coefs"][0].T
    )
    probe.state.revised()  # the solver's own errors are in single precision
    np.testing.assert_allclose(probe.state.errors, e, atol=1e-8)
    for _ in range(3):
        own, jumps = rng.choice([0, 2, 4], (39, 3)), rng.choice([0, 0, 0, 3, 5], 39)
        distance, level, levels = rng.integers(0, 6, 3), 0, []
        for jump in jumps:
            levels.append(level := max(jump, level - 1))
        sd = np.exp(point["log_variance"] / 2) * 2.0 ** (
            own + np.maximum(np.c_[levels] - distance, 0)
        )
        expected = stats.norm(0, sd).logpdf(e).sum() + np.log(jump_chances(1 / 60)[own]).sum()
        expected += np.log(jump_chances(1 / 100)[jumps]).sum()
        changed = {"outlier": own, "common_jump": jumps, "common_distance": distance}
        gaps.append(probe.logp(point | changed) - expected)
    assert np.ptp(gaps) < 1e-5


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(-0.5, 1))
def test_trimming_uses_no_later_value_and_no_units(seed, slope):
    rng = np.random.default_rng(seed)
    values = np.zeros((60, 2))
    for t in range(1, 60):
        values[t] = slope * values[t - 1] + rng.standard_t(2, 2)
    trimming = Trimming.of(values)
    np.testing.assert_array_equal(trimming.excess(values)[:30], trimming.excess(values[:30]))
    np.testing.assert_allclose(
        Trimming.of(7 * values + 3).excess(7 * values + 3), 7 * trimming.excess(values), atol=1e-6
    )


def test_trimming_lets_go_of_a_lasting_change():
    calm = np.random.default_rng(0).standard_normal((200, 1))
    excess = Trimming.of(calm).excess(np.vstack([calm, 40 + calm[:12]]))[:, 0]
    assert not excess[:200].any() and excess[200] > 30 and not excess[-6:].any()


@pytest.mark.parametrize("side", [1, -1])
def test_nothing_is_left_of_the_jump_in_unemployment_once_it_is_back(side):
    rate = side * pmbvar.datasets.us_quarterly()["UNRATE"]["2005":"2024"]
    trimming = Trimming.of(values := rate.to_numpy()[:, None])
    excess = pd.Series(trimming.excess(values)[:, 0], rate.index)
    assert side * excess["2020Q2"] > 6 and not excess["2022":].any()
    assert (side * (rate - excess)).min() == (side * rate).min()
    assert list(rate.index[trimming.is_wild(excess.to_numpy()[:, None])[:, 0]].astype(str)) == [
        "2020Q2"
    ]


@pytest.mark.parametrize(("slope", "left"), [(-0.5, -0.5), (0.5, 0), (0.97, 0.97)])
def test_what_is_left_of_a_jump_in_the_next_period(slope, left):
    calm = signal.lfilter([1], [1, -slope], np.random.default_rng(0).standard_normal(2000))[:, None]
    excess = Trimming.of(calm).excess(np.vstack([calm, [60], [np.nan]]))[:, 0]
    assert excess[-1] / excess[-2] == pytest.approx(left, abs=0.06)


@pytest.mark.parametrize("kind", [parts.SV, parts.FactorSV])
def test_one_wild_period_neither_widens_the_bands_nor_runs_on(kind):
    data = economy()
    wild = data.copy()
    wild.loc[wild.index[-1], "c"] = -40  # the most persistent growth rate in this sample
    clean, robust, plain = (
        bands(BVAR(2, errors=kind(outliers=outliers)).fit(table, **SHORT))
        for table, outliers in ((data, True), (wild, True), (wild, False))
    )
    assert (robust[1]["c"] < 1.5 * clean[1]["c"]).all()
    assert plain[1]["c"].iloc[0] > 2 * clean[1]["c"].iloc[0]
    assert (robust[0] - clean[0]).abs().max() < 3 < (plain[0] - clean[0]).abs().max()


def test_a_wild_move_in_a_persistent_level_stays_in_that_level():
    data = economy()
    data.iloc[-1, -1] += 40
    median = bands(TrendSV(2).fit(data, **SHORT))[0]
    assert median["f"].iloc[0] == pytest.approx(data.iloc[-1, -1], abs=5)
    assert median.drop("f").abs().max() < 2


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.slow
def test_a_nowcast_follows_series_that_collapse_together(rows):
    data = economy(12)
    data.iloc[-rows] -= 25 + 3 * np.random.default_rng(1).standard_normal(12)
    period = data.index[-rows]
    data.iloc[-rows:, 0] = np.nan
    fit = TrendSV(2).fit(data, **SHORT)
    low, middle, high = np.quantile(fit.nowcast("a", period, random_seed=0), [0.05, 0.5, 0.95])
    assert middle < -15 and low < -25 < high
    assert (
        pmbvar.MinnesotaSV(2).fit(data, **SHORT).nowcast("a", period, random_seed=0).median()
        > middle
    )
    median, width = bands(fit, 12)
    assert median["a"][-12:].abs().max() < 5 and width["a"].iloc[-1] < width["a"].iloc[0] / 2


def test_a_series_that_the_common_shock_spared_keeps_its_bands():
    data = economy(12).assign(calm=np.random.default_rng(5).standard_normal(100))
    data.iloc[-1, :-1] -= 25
    fit = TrendSV(2).fit(data, **SHORT)
    width = bands(fit)[1]
    assert flat(fit, "common_jump")[:, -1].min() >= 4
    assert width["calm"].iloc[0] < 7 < 15 < width["a"].iloc[0]


@pytest.mark.parametrize("spec", [pmbvar.Minnesota, pmbvar.MinnesotaSV, TrendSV])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.slow
def test_excluded_values_do_not_drive_the_forecast(spec, ragged):
    data = economy(4)
    if ragged:
        data.iloc[-1, 1] = np.nan
    wild = data.copy()
    wild.iloc[-2:] += np.tile([[-30], [50]], 4)
    model = spec(2, exclude="2019Q3:2019Q4")
    (median, width), (other, _) = (bands(model.fit(table, **SHORT), 2) for table in (data, wild))
    ahead = median.index.get_level_values("time") > data.index[-1]  # a nowcast follows its period
    assert ((median - other).abs() < 0.15 * width)[ahead].all()


def test_the_forecast_after_excluded_periods_is_that_from_before_them():
    data, options = simulate(3, 80), {"draws": 4000, **QUIET}
    spec = pmbvar.Minnesota(2, tightness=0.5)
    excluding = pmbvar.Minnesota(2, tightness=0.5, exclude=[str(one) for one in data.index[-2:]])
    one = excluding.fit(data, **options).forecast(1, random_seed=0).draws.to_numpy().reshape(-1, 3)
    other = (
        spec.fit(data[:-2], **options)
        .forecast(3, random_seed=1)
        .draws.to_numpy()[:, :, -1]
        .reshape(-1, 3)
    )
    assert_mean_close(one - other, 0)
    assert_mean_close(one**2 - other**2, 0)


@pytest.mark.parametrize("model", [pmbvar.benchmarks.AR, pmbvar.Minnesota])
@pytest.mark.parametrize("refit_every", [1, 4])
def test_nor_do_they_drive_a_backtests(model, refit_every):
    data = economy(3)
    wild = data.copy()
    wild.loc["2019Q2"] += 60
    options = {"start": "2019Q1", "refit_every": refit_every, "cores": 1, **QUIET}
    means = [
        pmbvar.backtest({"it": model(exclude="2019Q2")}, table, **options)
        .forecasts()
        .query("origin == @data.index[-3]")["mean"]
        for table in (data, wild)
    ]
    np.testing.assert_allclose(*means, atol=0.3)


def test_an_excluded_release_is_no_news():
    data = economy(3)
    fit = pmbvar.Minnesota(2, exclude="2019Q4").fit(data[:-2], draws=100, **QUIET)
    table = fit.news(data, "a", "2020Q1", progressbar=False).table.set_index("period")
    assert not table.loc["2019Q4", "impact"].any() and table.loc["2019Q3", "impact"].all()

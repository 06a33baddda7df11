"""Bounds: the shadow's sampler, and forecasts, scenarios, news and scores under them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from pmbvar import BVAR, DataError, SpecError, TrendSV, parts
from pmbvar.data.holes import Total
from pmbvar.data.limits import Limit
from pmbvar.kernels.truncated import normal_above, update_gaps
from pmbvar.results.draws.carrying import Later, carried_on
from pmbvar.results.draws.censoring import Censoring
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, flat
from tests.internals import Probe

FLOOR = {"rate": (0, None)}
SHORT = {"draws": 400, "tune": 150, "chains": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def economy(rows=120, noise=0.0, seed=0):
    """The shadow rate follows growth, and is pushed below zero at the end. With its true path."""
    rng, values = np.random.default_rng(seed), np.zeros((rows, 2))
    for t in range(1, rows):
        values[t] = [[0.5, 0.0], [0.2, 0.9]] @ values[t - 1] + rng.normal(0, [1, 0.4])
        values[t, 0] -= 2.0 * (rows - 14 <= t < rows - 4)
    shadow = values[:, 1] + 1.5
    rate = np.maximum(shadow, noise * rng.uniform(0.5, 1.5, rows))
    index = pd.period_range("1990", periods=rows, freq="Q")
    return pd.DataFrame({"growth": values[:, 0], "rate": rate}, index), shadow


def in_changes(data):
    return pmbvar.transform(data, {"rate": "difference"})


def rates(forecast, differenced=False):
    forecast = forecast.levels() if differenced else forecast
    return forecast.draws.sel(series="rate").to_numpy().reshape(-1, len(forecast.periods))


@pytest.mark.parametrize("least", [-2.0, 0.0, 0.7, 9.0])
def test_the_truncated_normal(least):
    rng = np.random.default_rng(0)
    draws = [normal_above(rng, least) for _ in range(5000)]
    assert stats.kstest(draws, stats.truncnorm(least, np.inf).cdf).pvalue > 1e-3


def test_the_moves_of_the_gaps_against_rejection():
    rng, rows, free = np.random.default_rng(0), 7, np.array([0, 1, 1, 1, 0, 1, 1], bool)
    root = np.eye(rows) - 0.9 * np.eye(rows, k=-1) + 0.2 * np.eye(rows, k=-2)
    precision, pull = root.T @ root, rng.normal(0, 0.5, rows)
    band = np.array([np.r_[np.zeros(d), np.diag(precision, -d)] for d in range(3)]).T.copy()
    covariance = np.linalg.inv(precision[np.ix_(free, free)])
    exact = rng.multivariate_normal(covariance @ pull[free], covariance, 2_000_000)
    exact, gaps, draws = exact[(exact > 0).all(axis=1)], np.zeros(rows), []
    for _ in range(10_000):
        update_gaps(rng, band, pull - precision @ gaps, gaps, free, 1)
        draws.append(np.r_[gaps[free], gaps[free] ** 2])
    assert not gaps[~free].any()
    assert_mean_close(
        np.reshape(draws, (100, -1, 10)).mean(axis=1), np.c_[exact, exact**2].mean(axis=0)
    )


@pytest.mark.parametrize("errors", [parts.Constant(), parts.SV(two_stage=False)], ids=repr)
@pytest.mark.parametrize("form", ["level", "changes", "ceiling"])
@pytest.mark.slow
def test_the_block_draws_from_the_models_conditional(errors, form, interpreted):
    """Scaling the gaps keeps them positive, so Stein's identity holds for that move."""
    data = economy(40)[0]
    data = {"level": data, "changes": in_changes(data), "ceiling": -data}[form]
    bounds = {"rate": (None, 0)} if form == "ceiling" else FLOOR
    spec = BVAR(
        2, coefficients=parts.Asymmetric(own_lag=0.2, cross_lag=0.1), errors=errors, bounds=bounds
    )
    probe, found = Probe(spec, data), []
    point, block = probe.point(), probe.blocks[-1]
    for _ in range(300):
        block.update(probe.rng, probe.state)
        gaps = block.draw(probe.rng, probe.state)["shadow_gap"]
        moves = (np.arange(len(gaps)) % 2 == np.c_[[0, 1]]) * 1e-6
        start, *moved = (
            probe.logp(point | {"shadow_gap": gaps * (1 + one)}) for one in (0, *moves)
        )
        found.append((np.array(moved) - start + moves.sum(axis=1)) / 1e-6)
    assert len(gaps) > 5
    assert_mean_close(np.reshape(found, (30, -1, 2)).mean(axis=1), 0)
    wrong = probe.logp(point | {"shadow_gap": 5 * gaps * (1 + 1e-6)}) - probe.logp(
        point | {"shadow_gap": 5 * gaps}
    )
    assert wrong / 1e-6 + len(gaps) < -5 * np.std(np.sum(found, axis=1))


@pytest.fixture(scope="module")
def fit():
    return BVAR(1, bounds=FLOOR).fit(economy()[0], **SHORT | {"draws": 1500})


def test_the_shadow_rate_is_recovered(fit):
    data, shadow = economy()
    at_floor = (data["rate"] == 0).to_numpy()
    low, high = np.quantile(-flat(fit, "shadow_gap"), [0.025, 0.975], axis=0)
    assert np.mean((low < shadow[at_floor]) & (shadow[at_floor] < high)) >= 0.8
    assert np.corrcoef(-flat(fit, "shadow_gap").mean(axis=0), shadow[at_floor])[0, 1] > 0.8
    assert list(fit.idata["posterior/at_bound"])[-1] == "rate[2019Q4]"
    assert fit.spec.bounds == FLOOR and "marginal" not in str(fit.summary())


def test_a_forecast_is_the_censored_shadow(fit):
    data, coefs, rng = fit.data, flat(fit, "coefs")[:, 0], np.random.default_rng(1)
    state = data.to_numpy()[-1] - np.outer(flat(fit, "shadow_gap")[:, -1], [0, 1])
    chol, expected = np.linalg.cholesky(flat(fit, "covariance")), []
    for _ in range(12):
        shocks = (chol @ rng.standard_normal((len(state), 2, 1)))[..., 0]
        state = flat(fit, "intercept") + (coefs @ state[..., None])[..., 0] + shocks
        expected.append(np.maximum(state[:, 1], 0))
    paths = rates(fit.forecast(12, random_seed=0))
    assert paths.min() == 0
    assert_mean_close((paths - np.transpose(expected))[:, 4:], 0)
    assert rates(replace(fit.spec, bounds=None).fit(data, **QUIET).forecast(12)).min() < -0.5


def test_holding_the_rate_at_its_floor_is_like_keeping_the_paths_that_stay_there(fit):
    one = fit.spec.engine.result(
        fit.spec.engine.assembly.setup(fit._design),
        {"posterior": fit.idata["posterior"].to_dataset().isel(draw=[700] * 20_000)},
        None,
    )
    free = one.forecast(12, random_seed=0).draws.to_numpy()[0]
    scenario = one.forecast(12, conditions={"rate": 0}, random_seed=1)
    held, kept = scenario.draws.to_numpy()[0], free[(free[..., 1] == 0).all(axis=1)]
    assert 1000 < len(kept) < 18_000 and not held[..., 1].any()
    assert_mean_close(kept[..., 0] - held[: len(kept), :, 0], 0)
    assert stats.ttest_ind(held[..., 0].mean(1), free[..., 0].mean(1)).pvalue < 1e-6


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize("spec", [BVAR(2), TrendSV(2)], ids=["constant", "default"])
@pytest.mark.parametrize("ragged", [None, "growth", "rate"])
def test_paths_and_scenarios_keep_to_the_floor(spec, differenced, ragged, tmp_path):
    levels = economy(noise=0.05)[0]
    if ragged:
        levels.loc[levels.index[-2:], ragged] = np.nan
    data = in_changes(levels) if differenced else levels
    fit = replace(spec, bounds=FLOOR).fit(data, **SHORT | {"draws": 100})
    paths = rates(fit.forecast(12, random_seed=0), differenced)
    assert paths.min() >= -1e-12 and np.median(paths[:, 0]) < 0.15
    assert paths.max() > 0.3
    assert differenced or fit.filled(0.0001)["rate"].min() >= 0

    last, wanted = levels["rate"].dropna().iloc[-1], np.array([0.04, 0.04, 0.04, 0.5, 1.5])
    conditions = {"rate": (np.diff(wanted, prepend=last) if differenced else wanted).tolist()}
    scenario = fit.forecast(8, conditions=conditions, random_seed=0)
    late = 2 * (ragged == "rate")
    found = rates(scenario, differenced)
    np.testing.assert_allclose(found[:, : 5 - late], np.tile(wanted[late:], (100, 1)), atol=1e-6)
    assert min(found.min(), rates(scenario.baseline, differenced).min()) >= -1e-9
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        rates(pmbvar.load(tmp_path / "fit.nc").forecast(12, random_seed=0), differenced), paths
    )


def test_the_gap_of_a_rate_in_changes_halves_each_year():
    fit = BVAR(2, bounds=FLOOR).fit(in_changes(economy()[0]), **SHORT | {"draws": 20})
    design, var = state_of(fit).design, state_of(fit).var()
    later = Later(design, design.values, design.exog.to_numpy()[:0], design.excluded)
    size, gap = len(design.data), flat(fit, "shadow_gap")[:, -1]
    carried = carried_on(var, later, np.random.default_rng(0))
    before, after = (one.means.offsets.rows(size, size + 8, (20, 2))[0] for one in (var, carried))
    closed = (after - before).cumsum(axis=1)
    assert gap.min() > 0 and not closed[..., 0].any()
    np.testing.assert_allclose(closed[:, [3, 7], 1], gap[:, None] * [0.5, 0.75])


@pytest.fixture(scope="module")
def resting():
    """The rate jitters around 0.05, and its shadow is deep."""
    return TrendSV(2, bounds=FLOOR).fit(economy(noise=0.05)[0][:-3], **SHORT)


def test_leaving_the_floor_at_once_is_a_shock_from_the_rate_and_not_from_its_shadow(resting):
    posterior = resting.idata["posterior"].to_dataset()
    assert posterior["shadow_gap"][..., -1].mean() > 1
    setup = resting.spec.engine.assembly.setup(resting._design)
    gapless = posterior.assign(shadow_gap=0 * posterior["shadow_gap"]).drop_vars("correlation")
    shallow = resting.spec.engine.result(setup, {"posterior": gapless}, np.random.default_rng(0))
    shallow.idata["posterior"]["correlation"] = posterior["correlation"]
    found, expected = (
        one.forecast(6, conditions={"rate": [0.6]}, random_seed=0) for one in (resting, shallow)
    )
    np.testing.assert_allclose(found.draws, expected.draws, atol=1e-5)
    assert np.median(rates(found.baseline)[:, 1]) < 0.15 < np.median(rates(found)[:, 1])


def test_the_baseline_keeps_its_gaps_and_its_data():
    data = economy(noise=0.05)[0][:-3]
    data.iloc[-1, 1] = np.nan
    fit = BVAR(2, bounds=FLOOR).fit(data, **SHORT)
    plain, scenario = (fit.forecast(4, conditions=c, random_seed=0) for c in (None, {"rate": [1]}))
    assert_mean_close((plain.draws - scenario.baseline.draws).to_numpy()[0], 0)


def test_an_average_at_the_floor_holds_each_period_there(resting):
    paths = rates(resting.forecast(8, averages={"rate": {"2020": 0.06}}, random_seed=0))
    np.testing.assert_allclose(paths[:, 3:7], 0.06)


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize("average", [0.0, 0.06, 0.2, 1.5])
def test_an_average_of_a_year_that_has_begun_is_met_within_the_bound(differenced, average):
    levels = economy()[0][:-2]
    fit = BVAR(2, bounds=FLOOR).fit(
        in_changes(levels) if differenced else levels, **SHORT | {"draws": 50}
    )
    forecast = fit.forecast(4, averages={"rate": {"2019": average}}, random_seed=0)
    known = fit.data["rate"]["2019":].sum()
    np.testing.assert_allclose((known + rates(forecast)[:, :2].sum(axis=1)) / 4, average, atol=1e-6)
    assert rates(forecast, differenced).min() >= -1e-9


def test_a_soft_condition_at_the_floor_has_its_sd_and_the_rate_goes_on_from_there(resting):
    asked = {"conditions": {"rate": [0.1]}, "condition_sd": 0.01, "random_seed": 0}
    paths = rates(resting.forecast(2, **asked))
    assert paths[:, 0].std() == pytest.approx(0.01, rel=0.15)
    assert np.median(paths, axis=0) == pytest.approx([0.1, 0.1], abs=0.01)


def test_a_part_of_a_period_counts_on_both_sides_of_the_band_and_not_beyond_the_bound(resting):
    for value in resting._design.limits[0].band + np.array([-0.05, 0.15]):
        paths = rates(resting.forecast(1, so_far={"rate": (value, 0.8)}, random_seed=0))
        assert np.median(paths) == pytest.approx(value, abs=0.05) and paths.std() > 0.01
    with pytest.raises(DataError, match="beyond its bound of 0"):
        resting.forecast(1, so_far={"rate": (-0.1, 0.5)})


def test_an_average_near_the_floor_is_met_by_the_values_that_are_seen(fit):
    paths = rates(fit.forecast(8, averages={"rate": {"2021": 0.3}}, random_seed=0))
    np.testing.assert_allclose(paths[:, 4:].mean(axis=1), 0.3, atol=1e-6)
    assert paths.min() == 0


@pytest.mark.parametrize(
    "asked", [{"conditions": {"rate": [0, -0.5]}}, {"averages": {"rate": {"2021": -0.1}}}]
)
def test_a_scenario_beyond_a_bound_is_refused(fit, asked):
    with pytest.raises(DataError, match="beyond its bound of 0"):
        fit.forecast(8, **asked)


def test_staying_at_the_floor_is_little_news(fit):
    newer = pd.concat(
        [fit.data, pd.DataFrame({"rate": [0.0]}, pd.PeriodIndex(["2020Q1"], freq="Q"))]
    )
    news = fit.news(newer, "rate", "2021Q4", progressbar=False)
    draws = fit.nowcast("rate", "2021Q4", random_seed=0).to_numpy().ravel()
    assert_mean_close(draws, news.before)
    assert 0 <= news.table["expected"][0] < 0.05 and -0.1 < news.after - news.before <= 0


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize("delays", [None, {"growth": 1}])
@pytest.mark.slow
def test_scores_are_those_of_the_bounded_forecasts(differenced, delays):
    levels, spec = economy(noise=0.05)[0], BVAR(1, bounds=FLOOR)
    data = in_changes(levels) if differenced else levels
    options = SHORT | {"draws": 2000}
    race = pmbvar.backtest(
        {"it": spec},
        data,
        start="2019Q1",
        horizons=(1, 4),
        delays=delays,
        refit_every=9,
        cores=1,
        **options,
    )
    known = data.iloc[:-4].copy()
    known.loc[known.index[-1:], list(delays or ())] = np.nan
    paths, actual = (
        rates(spec.fit(known, **options).forecast(4, random_seed=0)),
        data["rate"].to_numpy()[-4:],
    )
    cases = [
        (race, 1, paths[:, 0], actual[0]),
        (race, 4, paths[:, 3], actual[3]),
        (race.years(), 4, paths.mean(1), actual.mean()),
    ]
    for result, horizon, draws, outcome in cases:
        row = result.forecasts().query(f"series == 'rate' and horizon == {horizon}").iloc[0]
        crps = np.abs(draws - outcome).mean() - np.abs(draws - draws[:, None]).mean() / 2
        assert row["actual"] == pytest.approx(outcome) and row["crps"] == pytest.approx(
            crps, rel=0.2, abs=2e-3
        )
        assert row["mean"] == pytest.approx(draws.mean(), abs=0.015) and row["log_score"] > -1


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([1, -1]), st.sampled_from([0.0, 2.0]), st.integers(0, 10**6))
def test_a_censored_level_has_the_moments_of_its_draws(side, multiple, seed):
    rng = np.random.default_rng(seed)
    limit = Limit(0, side, 1.0, multiple, 1 + side * np.array([3.0, 2, 0, 0]), 3)
    level = Total(0, 5, (1 / multiple,) * 2, 0) if multiple else Total(0, 5, (1.0,), 0)
    censoring, root = Censoring([limit], [level]), rng.normal(size=(2, 3))
    weights = np.vstack([np.r_[0, level.weights][-2:], np.eye(2)])
    mean, root = weights @ (rng.normal(size=2) + (not multiple)), weights @ root
    draws = censoring.draws(mean + rng.standard_normal((40_000, 3)) @ root.T, rng)[:, 0]
    found, own, _ = censoring.moments(mean[None], root[None])
    assert draws.mean() == pytest.approx(found.item(), abs=0.03)
    assert draws.std() == pytest.approx(np.linalg.norm(own), abs=0.03)


def named(**series):
    index = pd.period_range("1990", periods=120, freq="Q")
    return pd.DataFrame({k: np.asarray(v) for k, v in series.items()}, index)


RATE, WALK = (
    economy(noise=0.05)[0]["rate"],
    6 + np.sin(np.arange(120) / 7) + economy()[0]["growth"] / 9,
)
USUAL = [
    (named(FEDFUNDS=RATE, GS10=WALK, UNRATE=WALK + 1), ["at least 0", "at least 0", "0 to 100"]),
    (named(euribor=RATE - 0.52, bond_yield=WALK), ["at least -0.6", "at least -1"]),
    (named(BAA10YM=RATE, term_spread_yield=RATE + 1, real_interest_rate=RATE + 2), ["none"] * 3),
    (named(policy_rate=RATE - 3, other=WALK), ["none"] * 2),
]


@pytest.mark.parametrize(("data", "expected"), USUAL)
def test_describe_chooses_the_bounds_and_the_default_model_takes_them(data, expected):
    assert pmbvar.describe(data)["bounds"].tolist() == expected
    for table in (data, pmbvar.prepare(data)):
        fit = pmbvar.default_model().fit(table, **SHORT | {"draws": 2, "tune": 2})
        assert len(fit.spec.bounds or ()) == len(expected) - expected.count("none")


def test_bounds_can_be_corrected_and_follow_a_rate_in_decimals():
    data = named(policy_rate=(RATE + 0.1) / 100, other=WALK)
    corrections = {
        "policy_rate": {"stored": "decimal", "bounds": "at least 0.1"},
        "other": {"bounds": (None, 9)},
    }
    assert pmbvar.describe(data, corrections=corrections)["bounds"].tolist() == [
        "at least 0.1",
        "at most 9",
    ]
    fit = TrendSV().fit(pmbvar.prepare(data, corrections=corrections), **SHORT | {"draws": 50})
    assert 0.001 <= fit.forecast(8).levels().draws.sel(series="policy_rate").min() < 0.002
    with pytest.raises(SpecError, match="Write it as in"):
        pmbvar.describe(data, corrections={"other": {"bounds": "low"}})


def test_a_backtest_reads_the_floor_from_what_was_known():
    rate = RATE.where(RATE.index < "2019Q2", -0.4)
    data = named(FEDFUNDS=rate, other=WALK)
    for refit_every in (1, 9):
        race = pmbvar.backtest(
            {"it": TrendSV(2)}, data, start="2019Q1", refit_every=refit_every, cores=1, **SHORT
        )
        means = race.forecasts().query("series == 'FEDFUNDS'")["mean"].to_numpy()
        assert (means[:2] > 0).all() and (means[2:] < 0).all()


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: BVAR(bounds={"rate": 0}), SpecError, "a lower and an upper"),
        (lambda: BVAR(bounds={"rate": (1, 0)}), SpecError, "lower bound first"),
        (lambda: BVAR(bounds="yes"), SpecError, '"auto"'),
        (lambda: BVAR(bounds={"z": (0, None)}).fit(economy()[0]), SpecError, "z"),
        (
            lambda: BVAR(bounds={"rate": (1, None)}).fit(economy()[0]),
            DataError,
            "below its lower bound",
        ),
        (lambda: BVAR(1, bounds=FLOOR).log_marginal_likelihood(economy()[0]), SpecError, "shadow"),
        (
            lambda: pmbvar.AsymmetricConjugate(bounds=FLOOR, moving_average=0.1).fit(economy()[0]),
            SpecError,
            "MA",
        ),
    ],
)
def test_bad_bounds(make, error, words):
    with pytest.raises(error, match=words):
        make()

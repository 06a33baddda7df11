"""The size of the tests, and the coverage of the intervals, by simulation."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import pmbvar
from pmbvar import benchmarks
from pmbvar.evaluation import significance
from tests.conftest import QUIET, simulate


def overlapping(rng, horizon, *shape):
    """Forecast errors of variance one, which share all but one of their shocks with the last."""
    shocks = rng.standard_normal((shape[0] + horizon, *shape[1:]))
    return lfilter(np.full(horizon, horizon**-0.5), 1, shocks, axis=0)[horizon:]


@pytest.mark.parametrize("count", [40, 160])
@pytest.mark.parametrize("horizon", [1, 4])
def test_a_five_percent_test_rejects_five_percent(horizon, count):
    errors = overlapping(np.random.default_rng(0), horizon, count, 2, 20_000)
    for difference in (errors[:, 0] ** 2 - errors[:, 1] ** 2, errors[:, 0]):
        assert 0.035 < np.mean(significance.diebold_mariano(difference, horizon) < 0.05) < 0.06


def test_the_test_has_power_and_is_the_t_test_at_one_step():
    difference = overlapping(np.random.default_rng(0), 4, 160, 500) + 0.6
    assert np.mean(significance.diebold_mariano(difference, 4) < 0.05) > 0.9
    expected = stats.ttest_1samp(difference - 0.5, 0).pvalue
    np.testing.assert_allclose(significance.diebold_mariano(difference - 0.5, 1), expected)


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_interval_covers_the_true_ratio(horizon, monkeypatch):
    monkeypatch.setattr(significance, "_REPLICATIONS", 300)
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        common, own = (overlapping(rng, horizon, 120, 2, size) for size in (1, 5))
        losses = abs(common + own) * np.array([[0.8], [1]])
        low, high = significance.mean_ratio_interval(losses[:, :1], losses[:, 1], 1, horizon, 0.9)
        covered.append(low < 0.8 < high)
    assert 0.85 < np.mean(covered) < 0.95


def test_the_confidence_set_keeps_equals_and_drops_the_worse():
    losses = np.random.default_rng(0).normal([0, 0, 1], 1, (100, 3))
    losses[:, 1] += losses[:, 0].mean() - losses[:, 1].mean() + 0.01
    p_values = significance.confidence_set(losses[:, [2, 0, 1, 0]], 1)
    assert p_values[0] < 0.01
    assert p_values[1] == p_values[3] == 1 > p_values[2] > 0.5


@pytest.mark.parametrize(("count", "horizon"), [(12, 1), (40, 1), (140, 1), (37, 4), (140, 4)])
@pytest.mark.slow
def test_a_ninety_percent_set_keeps_five_equal_models_that_often(count, horizon, monkeypatch):
    monkeypatch.setattr(significance, "_REPLICATIONS", 500)
    rng, kept = np.random.default_rng(0), []
    for _ in range(1000):
        losses = abs(overlapping(rng, horizon, count, 1) + overlapping(rng, horizon, count, 5))
        kept.append(significance.confidence_set(losses, horizon).min() >= 0.1)
    assert 0.87 < np.mean(kept) < 0.94


def test_the_confidence_set_of_two_models_is_their_test():
    losses = overlapping(np.random.default_rng(0), 4, 100, 2) + np.array([0.3, 0])
    wanted = significance.diebold_mariano(losses[:, 0] - losses[:, 1], 4)
    assert 0.02 < wanted < 0.9
    assert significance.confidence_set(losses, 4).min() == pytest.approx(wanted, abs=0.03)


def test_the_ranking_of_a_race():
    data = simulate(3, 120).diff().dropna()
    models = {"walk": benchmarks.RandomWalk(), "ar": benchmarks.AR(1), "twin": benchmarks.AR(1)}
    race = pmbvar.backtest(models, data, start="2000Q1", cores=1, **QUIET)
    for score in ("crps", "rmsfe"):
        table = race.ranking("walk", score)
        expected = race.scores("walk").groupby("model")[f"{score}_ratio"].mean()
        np.testing.assert_allclose(table["ratio"], expected[table.index])
        assert table["in_confidence_set"].to_dict() == {"ar": True, "twin": True, "walk": False}
        assert table["lower"]["ar"] < table["ratio"]["ar"] < table["upper"]["ar"] < 1
    short = race.ranking("walk", start="2019Q1")
    assert short["lower"].isna().all()
    assert short["in_confidence_set"].all()


def test_the_bootstrap_draws_the_circular_blocks_that_arch_does():
    """The first and last draws of `CircularBlockBootstrap(3, arange(40), seed=0)`, arch 9."""
    times = significance._times_drawn(40, 3)
    assert times[0, :10].tolist() == [1, 2, 2, 2, 1, 1, 0, 1, 1, 1]
    assert times[-1, :10].tolist() == [0, 0, 1, 2, 3, 2, 1, 1, 3, 3]
    assert (times.sum(axis=1) == 40).all()
    np.testing.assert_allclose(times.mean(axis=0), 1, atol=0.1)

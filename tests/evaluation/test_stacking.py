"""The weights of a stacked pool."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import optimize, special, stats

from pmbvar import backtest, benchmarks
from pmbvar.evaluation import records, scoring
from pmbvar.evaluation.plan import Plan
from pmbvar.evaluation.stacking import SHRINKAGE, crps_weights
from pmbvar.evaluation.track import Track, gaps_between, pool_weights, pooled
from pmbvar.results.draws.moments import Moments
from tests.conftest import QUIET, simulate

DATA = simulate(3, 60)
MODELS = {"ar": benchmarks.AR(1), "var": benchmarks.OLSVAR(2), "walk": benchmarks.RandomWalk()}
OPTIONS = {"start": "2000Q1", "horizons": (1, 3), "cores": 1, **QUIET}


def searched(rows, overlap):
    """The best weights for normal forecasts, by another library's CRPS and a direct search."""
    rows = rows.assign(sd=(rows["actual"] - rows["mean"]) / stats.norm.ppf(rows["pit"]))
    wide = rows.pivot(index=["series", "period"], columns="model")
    mean, sd, actual = (wide[k].to_numpy() for k in ("mean", "sd", "actual"))
    unit = wide["crps"].groupby("series").transform("mean").median(axis=1).to_numpy()
    periods = rows["period"].nunique() / overlap

    def objective(free):
        w = special.softmax([0, *free])
        crps = scoringrules.crps_mixnorm(actual[:, 0], mean, sd, np.tile(w, (len(mean), 1)))
        return periods * np.mean(crps / unit) - SHRINKAGE * np.log(w).mean()

    options = {"xatol": 1e-7, "fatol": 1e-13}
    best = optimize.minimize(objective, [0.1, 0.1], method="Nelder-Mead", options=options)
    return special.softmax([0, *best.x])


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_weights_against_a_direct_search_with_missing_outcomes(horizon):
    data = DATA.copy()
    data.loc[:"1999Q1", "y1"] = np.nan
    models = {"ar": benchmarks.AR(1), "long": benchmarks.AR(2), "walk": benchmarks.RandomWalk()}
    models = {name: replace(model, all_rows=True) for name, model in models.items()}
    with pytest.warns(UserWarning, match="'y1'.*too few values"):
        race = backtest(models, data, **OPTIONS)
    rows, origin = race.forecasts(), pd.Period("2004Q2")
    rows = rows[(rows["horizon"] == horizon) & (rows["period"] <= origin)]
    assert rows.groupby("series").size().nunique() == 2
    ours = race.pool().weights("stacking", horizon).loc[origin]
    np.testing.assert_allclose(ours, searched(rows, horizon), atol=1e-4)


def test_units_do_not_matter():
    one, other = (backtest(MODELS, d, **OPTIONS).pool() for d in (DATA, DATA * [1e6, 1, 1e-6]))
    np.testing.assert_allclose(one.weights("stacking"), other.weights("stacking"), atol=1e-4)


def test_an_outcome_counts_from_its_release_and_not_before():
    changed, options = DATA.copy(), OPTIONS | {"delays": {"y1": 2}, "horizons": (1,)}
    changed.loc["2003Q1":, "y1"] *= 9
    models = {name: MODELS[name] for name in ("ar", "walk")}
    a, b = (backtest(models, d, **options).pool().weights("stacking") for d in (DATA, changed))
    pd.testing.assert_frame_equal(a.loc[:"2003Q2"], b.loc[:"2003Q2"], check_exact=True)
    assert (a.loc["2003Q3"] != b.loc["2003Q3"]).all()
    assert (a.iloc[0] == 0.5).all() and (a.iloc[1] != 0.5).all()  # the others need not wait for it


def test_dominated_joint_log_scores_do_not_mislead():
    """Sixty-four draws describe each of 40 series well, but never come near all of them at once."""
    rng, n, periods = np.random.default_rng(0), 40, 30
    data = pd.DataFrame(rng.standard_normal((periods + 1, n))).rename(columns=str)
    stops = np.arange(1, periods + 1)
    plan = Plan(data, None, {}, {}, stops, periods + 1, (1,), list(data), None, {}, {}, None)

    def track(between, within):
        made = Track(plan)
        for at, actual in enumerate(plan.actual):
            mean, sd = rng.normal(0, between, (64, 1, n)), np.full((64, 1, n), within)
            joint = stats.norm.logpdf(actual, mean, sd).sum(axis=2)
            moments = Moments(mean, sd, joint, rng.normal(mean, sd), 0 * sd)
            record = records.score(moments, actual, np.zeros(n), np.ones(n), False)
            assert not record.pop("bounded").any()
            for name, values in record.items():
                made.values[name][at] = values
        return made

    true, too_wide = members = track(0.8, 0.6), track(0, 2.0)
    assert true.scores()["joint_dominated"].mean() > 0.8
    gaps = gaps_between(members)
    weights = {k: pool_weights(plan, members, gaps, k) for k in ("crps", "log_score", None)}
    assert weights["crps"][-1, 0, 0] > 0.7 and weights["log_score"][-1, 0, 0] < 0.3
    crps = {k: pooled(plan, members, gaps, w).scores()["crps"].mean() for k, w in weights.items()}
    assert crps["crps"] < crps[None] < crps["log_score"] < too_wide.scores()["crps"].mean()


def point_forecasts(errors):
    """`products` for forecasts with no spread, from their errors (periods, targets, members)."""
    one, other = errors[..., None], errors[..., None, :]
    return (abs(one) + abs(other) - abs(one - other)) / 2


@pytest.mark.parametrize("size", [1e3, 1e12, 1e30])
def test_an_explosive_member_keeps_a_weight_that_does_no_harm(size):
    errors = np.random.default_rng(0).normal(0, [1, 1, 2, size], (100, 5, 4))
    weights = crps_weights(point_forecasts(errors), np.ones((100, 5), bool), 1)
    assert (weights > 0).all() and weights.sum() == pytest.approx(1)
    assert weights[3] ** 2 * size < 0.1 and weights[2] < weights[:2].min()


def test_twins_share_their_weight_although_their_distance_is_simulated():
    products = np.tile([[1, 1.02, 0.5], [1.02, 1, 0.5], [0.5, 0.5, 1]], (1000, 1, 1, 1))
    products[..., 0, 0] -= 1e-6
    weights = crps_weights(products, np.ones((1000, 1), bool), 1)
    np.testing.assert_allclose(weights, [0.25, 0.25, 0.5], atol=0.01)


def test_the_quick_gap_is_the_exact_one():
    rng = np.random.default_rng(0)
    means = rng.normal(0, np.geomspace(1e-3, 1e3, 50), (2, 64, 50))
    one, other = np.stack([means, rng.lognormal(0, 0.5, means.shape)], axis=1).astype("f4")
    exact = scoring.mean_gap(one.astype(float), other.astype(float))
    np.testing.assert_allclose(scoring.quick_gap(one, other), exact, rtol=1e-6)


def test_the_log_score_can_set_the_weights():
    race = backtest(MODELS, DATA, **OPTIONS)
    rows = race.forecasts().query("horizon == 1 and series == 'y0'")
    density = np.exp(rows.pivot(index="period", columns="model", values="joint_log_score"))
    w = race.pool(score="log_score").weights("stacking").iloc[-1]
    slope = density.div(density @ w, axis=0).sum() + 1 / (3 * w)  # level at the optimum
    np.testing.assert_allclose(slope, len(density) + 1, rtol=1e-6)
    with pytest.warns(UserWarning, match="score has no effect"):
        race.pool("equal", score="log_score")


def test_a_pool_does_not_depend_on_the_pools_before_it():
    race = backtest(MODELS, DATA, **OPTIONS)
    for earlier in (None, ["walk", "var", "ar"]):
        later = race.pool("equal", earlier).pool().weights("stacking")
        pd.testing.assert_frame_equal(later, race.pool().weights("stacking"), check_exact=True)

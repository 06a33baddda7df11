"""Structural scenarios, against the formulas of Antolín-Díaz, Petrella and Rubio-Ramírez (2021)."""

import numpy as np
import pytest

import pmbvar
from pmbvar import SpecError
from tests.conftest import QUIET, assert_mean_close, whole_paths
from tests.identification.planted import economy, impacts
from tests.results.test_scenarios import DATA, RAGGED, dense, one_draw

TRUTH = economy(3)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(converge|effective|sample ends|disagree|to tune)"
)


def structural_form(fit, horizon, **scheme):
    """The stacked future is b + M ε."""
    paths = fit.irf(horizon, draws=1, **scheme).draws[0, 0].to_numpy()
    blocks = sum(np.kron(np.eye(horizon, k=-age), paths[age]) for age in range(horizon))
    return dense(fit, horizon)[0], blocks


@pytest.mark.parametrize(
    ("spec", "scheme"),
    [
        (pmbvar.Minnesota(2), {"long_run": True}),
        (pmbvar.AsymmetricConjugate(2, own_lag=0.2, cross_lag=0.1, moving_average=0.5), {}),
        (pmbvar.SparseFactorSV(2), {"order": "y2"}),
    ],
    ids=["long run", "moving average", "factors"],
)
def test_the_papers_distribution_and_plausibility(spec, scheme):
    fit, at, values = one_draw(spec, DATA, 2000), [1, 7], [6.0, -2.0]
    b, m = structural_form(fit, 4, **scheme)
    driver = fit.irf(0, draws=1, **scheme).draws.get_index("shock").get_loc("y1")
    others = np.eye(12)[np.arange(12) % 3 != driver]
    d, gap = np.vstack([m[at], others]), np.r_[values - b[at], np.zeros(8)]
    inverse, omega = np.linalg.pinv(d), np.diag(np.r_[0, 0, np.ones(8)])
    mean, covariance = inverse @ gap, inverse @ omega @ inverse.T + np.eye(12) - inverse @ d
    scenario = fit.forecast(
        4, conditions={"y1": [6.0, None, -2.0]}, shocks="y1", random_seed=0, **scheme
    )
    centred = np.linalg.solve(m, (scenario.draws.to_numpy().reshape(-1, 12) - b).T).T - mean
    assert_mean_close(centred.round(4), 0)
    assert_mean_close((centred[:, :, None] * centred[:, None]).round(4), covariance.round(4))
    divergence = mean @ mean / 2
    expected = {
        "kl_divergence": divergence,
        "plausibility_q": (1 + np.sqrt(1 - np.exp(-2 * divergence / 12))) / 2,
        "shock_size": np.sqrt(divergence),
    }
    assert scenario.surprise[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_all_the_shocks_make_an_ordinary_scenario():
    fit = pmbvar.Minnesota(2).fit(DATA, draws=5, chains=1, **QUIET)
    given = {"conditions": {"y0": [1, 2], "y2": 3}, "condition_sd": {"y2": 0.5}, "random_seed": 0}
    given["averages"] = {"y1": {"2005": 4.0}}
    ordinary, named = fit.forecast(4, **given), fit.forecast(4, shocks=list(DATA), **given)
    np.testing.assert_allclose(named.draws, ordinary.draws)
    np.testing.assert_allclose(named.surprise[:4], ordinary.surprise)


@pytest.mark.filterwarnings("ignore:.*scenario needs shocks")
def test_the_gap_from_the_baseline_is_the_shocks_response():
    fit, signs = TRUTH.known(20), {"policy": {"y2": 1, "y0": -1}, "demand": {"y2": 1, "y0": 1}}
    scenario = fit.forecast(
        2, conditions={"y2": [5.0]}, shocks="policy", signs=signs, random_seed=0
    )
    gap = (scenario.draws - scenario.baseline.draws).to_numpy()[0]
    assert (gap[:, 0, 0] * gap[:, 0, 2] < 0).all()
    np.testing.assert_allclose(gap[:, 1], gap[:, 0] @ TRUTH.coefs.T)
    scenario = fit.forecast(1, conditions={"y2": 5.0}, shocks="y1", max_share={"y1": 4})
    gap, impact = (
        (scenario.draws - scenario.baseline.draws)[0, 0, 0],
        impacts(fit, max_share={"y1": 4}),
    )
    np.testing.assert_allclose(gap / gap[2], impact[0, :, 0] / impact[0, 2, 0])


def test_the_error_of_a_soft_condition_is_no_shock():
    fit = TRUTH.known(1)
    given = {"shocks": "y0", "conditions": {"y0": [9.0]}}
    exact = fit.forecast(1, **given).surprise["kl_divergence"]
    soft = fit.forecast(1, condition_sd=TRUTH.root[0, 0], **given).surprise["kl_divergence"]
    assert soft == pytest.approx(exact / 4)  # the shock goes half of the way


def test_a_shock_that_barely_moves_its_target_is_reported():
    with pytest.warns(UserWarning, match="of the draws the scenario needs shocks of over 20"):
        TRUTH.known(50).forecast(
            4, conditions={"y0": 1.0}, shocks="a", signs={"a": {"y0": 1}}, random_seed=0
        )


def test_any_shock_explains_released_values_and_they_stay():
    fit = pmbvar.Minnesota(2).fit(RAGGED, draws=5, chains=1, **QUIET)
    scenario = fit.forecast(1, conditions={"y1": {"2005Q3": 9.0}}, shocks="y1", random_seed=0)
    for name in RAGGED:
        moved, baseline = (whole_paths(one, name) for one in (scenario, scenario.baseline))
        np.testing.assert_allclose(moved[:, :-1], baseline[:, :-1])
    np.testing.assert_allclose(scenario.draws[..., 0, 0], scenario.baseline.draws[..., 0, 0])
    assert (scenario.draws[..., 0, 1] == 9).all()
    with pytest.raises(SpecError, match=r"'y1' in 2005Q2.*released values"):
        fit.forecast(1, conditions={"y1": [9.0]}, shocks="y1")


def test_draws_with_no_such_shock_are_left_out_of_the_history_too():
    data = pmbvar.transform(TRUTH.data.mask(np.arange(60)[:, None] == [58, -1, -1]), "difference")
    fit = pmbvar.Minnesota(1).fit(data[1:], draws=4, tune=5, chains=2, **QUIET)
    fit.idata["posterior"]["coefs"][:] = 0.5 * np.eye(3)
    fit.idata["posterior"]["coefs"][0, 1] = np.eye(3)
    with pytest.warns(UserWarning, match="leave out 1 of 8"):
        scenario = fit.forecast(4, conditions={"y1": [None] * 3 + [1]}, shocks="y1", long_run=True)
    assert scenario.levels().draws.shape == scenario.baseline.levels().draws.shape == (1, 7, 4, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"conditions": {"y0": [1]}, "shocks": "y2"},
            "cannot meet the condition on 'y0' in 2005Q1",
        ),
        ({"conditions": {"y1": 1, "y2": 1}, "shocks": "y0"}, "'y2' in 2005Q1.*more shocks"),
        ({"conditions": {"y0": [1]}, "condition_sd": 1, "shocks": "y2"}, "no effect on it"),
        ({"conditions": {"y0": [1]}, "shocks": "y9"}, "no shock 'y9'"),
        ({"conditions": {"y0": [1]}, "long_run": True}, "Name in shocks"),
        ({"shocks": "y0"}, "needs conditions"),
    ],
)
def test_scenarios_that_the_shocks_cannot_bring_about(options, message):
    with pytest.raises(SpecError, match=message):
        TRUTH.known(2).forecast(2, **options)

"""The samplers of rotations, against plain rejection."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmbvar
from models.identification.benchmark import SAMPLING, SIGNS
from pmbvar.kernels.restricted import sampler
from pmbvar.runtime.threads import map_threads
from tests.identification.planted import (
    distance,
    economy,
    impacts,
    meeting,
    signs_of,
    uniform_impacts,
)

LIMIT = 4.5  # standard errors, for the largest of up to some hundreds of moments
BOTH_ROUTES = pytest.mark.parametrize("route", ["rejection", "search and chain"], indirect=True)


@pytest.fixture
def route(request, monkeypatch):
    """Problems that plain rejection can check are too easy ever to need the second."""
    if request.param != "rejection":
        monkeypatch.setattr(sampler, "reject", lambda *_: (0, 0.0))


def rejected(truth, signs, blocks=1, tolerance=0.0):
    tries = (uniform_impacts(truth, 200_000, seed) for seed in range(blocks))
    return np.concatenate([meeting(truth, one, signs, tolerance) for one in tries])


@BOTH_ROUTES
@pytest.mark.parametrize(("n", "shocks", "horizons"), [(5, 1, 3), (5, 3, 1), (3, 3, 1)])
def test_signs(route, n, shocks, horizons):
    truth = economy(n)
    signs = signs_of(truth, shocks, horizons, range(3))
    assert distance(impacts(truth.known(600), signs=signs), rejected(truth, signs)) < LIMIT


def test_drawing_one_shock_after_another_would_fail_that_comparison():
    truth, rng = economy(3, impact=np.eye(3)), np.random.default_rng(0)
    signs = {"a": {"y0": [1], "y1": [1]}, "b": {"y0": [1], "y1": [1], "y2": [1]}}
    first = rng.standard_normal((600, 1, 3))
    first[..., :2] = np.abs(first[..., :2])
    first /= np.linalg.norm(first, axis=2, keepdims=True)
    tries = rng.standard_normal((600, 500, 3))
    tries -= first * (tries @ first.mT)
    fits = (tries > 0).all(axis=2)
    second = tries[range(600), fits.argmax(axis=1)]
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    wrong = np.stack([first[:, 0], second], axis=2)[fits.any(axis=1)]
    reference = rejected(truth, signs)
    assert distance(impacts(truth.known(600), signs=signs), reference) < LIMIT
    assert distance(wrong, reference) > LIMIT


@BOTH_ROUTES
def test_zeros_are_the_limit_of_rejection_in_either_order(route):
    """The two series' errors are all but unrelated, which is where the order would matter most."""
    truth = economy(3, impact=[[1, 0, 0], [0.25, 1, 0], [0, 0, 1]])
    signs = {"a": {"y0": [0], "y1": [1]}, "b": {"y1": [0], "y0": [1]}}
    reference, fit = rejected(truth, signs, 3, 0.04), truth.known(600)
    ours = impacts(fit, signs=signs)
    assert distance(ours, reference) < LIMIT
    np.testing.assert_allclose(ours[:, [0, 1], [0, 1]], 0, atol=1e-12)
    # Without weights, the first shock would be uniform on its circle.
    angle = np.random.default_rng(0).uniform(0, np.pi, 600)
    unweighted = truth.root @ np.array([0 * angle, np.sin(angle), np.cos(angle)]).T[..., None]
    assert distance(unweighted, reference) > LIMIT


@BOTH_ROUTES
def test_long_run_zeros_with_signs_and_bounds(route):
    truth = economy(4)
    tries = rejected(truth, {"a": {"y1": [1]}}, 2)
    effects, ratio = truth.long_run(tries)[..., 0], tries[:, 2, 0] / tries[:, 1, 0]
    met = (abs(effects[:, 0]) < 0.1) & (effects[:, 3] < 0) & (ratio > -1) & (ratio < 0.5)
    ours = impacts(
        truth.known(600),
        signs={"a": {"y1": 1}},
        long_run={"a": {"y0": 0, "y3": -1}},
        bounds={"a": {("y2", "y1"): (-1, 0.5)}},
    )
    assert distance(ours, tries[met]) < LIMIT
    np.testing.assert_allclose(truth.long_run(ours)[:, 0], 0, atol=1e-10)


@BOTH_ROUTES
@pytest.mark.parametrize(("role", "rivals"), [("largest", np.max), ("overwhelming", np.sum)])
def test_a_narrative_has_the_papers_weights(route, role, rivals):
    """Algorithm 1 of Antolín-Díaz and Rubio-Ramírez (2018), with every column of the rotation."""
    truth, signs = economy(5, 2), {"a": {"y0": [1], "y1": [1]}}
    date = truth.shocks[1:].dot(truth.impact[0]).idxmax()
    tries = meeting(truth, uniform_impacts(truth, 60_000), signs)
    shocks = np.linalg.solve(tries, truth.errors(date)[None, :, None])[..., 0]

    def holds(parts):
        return abs(parts[..., 0]) > rivals(abs(parts[..., 1:]), axis=-1)

    reference = tries[holds(tries[:, 0] * shocks) & (shocks[:, 0] > 0)][:2000]
    fresh = np.random.default_rng(0).standard_normal((1000, 5))
    weights = 1 / holds(reference[:, None, 0] * fresh).mean(axis=1)
    ours = impacts(truth.known(500), signs=signs, narrative={"a": {date: {"sign": 1, role: "y0"}}})
    assert distance(ours, reference, weights) < LIMIT < distance(ours, reference)


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(1, 6), st.integers(1, 4))
def test_every_draw_that_has_a_rotation_is_kept(seed, n, shocks, horizons):
    """These are all the signs of a known impact matrix, so there is one, however rare."""
    truth, shocks = economy(n, seed, rows=30), min(shocks, n)
    ours = impacts(truth.known(3), signs=signs_of(truth, shocks, horizons))
    assert len(ours) == 3
    for horizon in range(horizons):
        planted = truth.responses(truth.impact[:, :shocks], horizon)
        assert (truth.responses(ours, horizon) * planted > 0).all()
    turns = np.linalg.solve(truth.root, ours)
    np.testing.assert_allclose(turns.mT @ turns - np.eye(shocks), 0, atol=1e-7)


def test_five_shocks_on_twenty_series(us20):
    fit = pmbvar.AsymmetricConjugate().fit(us20, **SAMPLING | {"draws": 40})
    draws = fit.irf(2, signs=SIGNS, sign_horizon=2, random_seed=0).draws
    assert draws.sizes["draw"] == 40
    for shock, pattern in SIGNS.items():
        assert (draws.sel(shock=shock, series=list(pattern)) * list(pattern.values()) > 0).all()


def test_the_small_blocks_of_a_large_problem_are_shared_among_threads(monkeypatch):
    truth, pieces = economy(5), []

    def counting(work, items, workers):
        pieces.append(len(items))
        return map_threads(work, items, workers)

    monkeypatch.setattr("pmbvar.results.structural.identifier._BLOCK_NUMBERS", 1)
    monkeypatch.setattr("pmbvar.identification.restricted.map_threads", counting)
    assert len(impacts(truth.known(6), signs=signs_of(truth, 3, 2))) == 6
    assert pieces == [2, 2, 2]


def test_the_draws_do_not_depend_on_the_cores_or_the_units(monkeypatch):
    truth, units = economy(5), np.array([2.0**30, 1, 2.0**-20, 1, 1])
    signs = signs_of(truth, 3, 2)
    usual = impacts(truth.known(30), signs=signs)
    monkeypatch.setattr("pmbvar.identification.restricted.worker_count", lambda _: 1)
    np.testing.assert_array_equal(impacts(truth.known(30), signs=signs), usual)
    scaled = economy(
        5, coefs=truth.coefs * units[:, None] / units, impact=truth.impact * units[:, None]
    )
    np.testing.assert_allclose(impacts(scaled.known(30), signs=signs) / units[:, None], usual)


@pytest.mark.slow
@BOTH_ROUTES
@pytest.mark.parametrize(
    ("seed", "n", "shocks", "horizons", "series"),
    [(0, 6, 3, 1, 4), (0, 4, 2, 2, 4), (1, 4, 4, 1, 3), (2, 5, 3, 2, 3), (23, 3, 3, 2, 2)],
)
def test_rarer_signs_with_more_draws(route, seed, n, shocks, horizons, series):
    """In the last, the rotations that fit form two regions of very different sizes."""
    truth = economy(n, seed)
    signs = signs_of(truth, shocks, horizons, range(series))
    assert distance(impacts(truth.known(4000), signs=signs), rejected(truth, signs, 10)) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("case", ["many signs", "a narrow bound", "zeros", "a narrative"])
def test_a_longer_chain_changes_nothing_where_rejection_cannot_reach(case, monkeypatch):
    truth, signs = economy(20, rows=100), {"a": {"y0": 1, "y1": 1, "y2": -1}, "b": {"y3": 1}}
    options = {
        "many signs": {"signs": signs_of(truth, 5, 3, range(5))},
        "a narrow bound": {"signs": signs, "bounds": {"a": {("y1", "y0"): (0.3, 0.302)}}},
        "zeros": {"signs": {k: v | {f"y{len(v) + 3}": 0} for k, v in signs.items()}},
        "a narrative": {"signs": signs, "narrative": {"a": {"2001Q1": {"overwhelming": "y1"}}}},
    }[case]
    fit, usual = truth.known(1000), sampler.Effort.needed_for
    monkeypatch.setattr(sampler, "reject", lambda *_: (0, 0.0))
    ours = impacts(fit, **options)
    monkeypatch.setattr(
        sampler.Effort, "needed_for", lambda *a: usual(*a)._replace(sweeps=8 * usual(*a).sweeps)
    )
    assert len(ours) == 1000
    assert distance(ours[:, :5], impacts(fit, seed=1, **options)[:, :5]) < LIMIT


@pytest.mark.slow
@BOTH_ROUTES
def test_claims_with_no_signs_weigh_their_separate_regions(route):
    truth, dates = economy(4), ["1991Q1", "1993Q2", "1996Q3", "1998Q1"]
    reference = rejected(truth, {"a": {"y0": [1]}}, 10)
    for i, date in enumerate(dates):
        shocks = np.linalg.solve(reference, truth.errors(date)[None, :, None])[..., 0]
        reference = reference[abs(reference[:, i] * shocks).argmax(axis=1) == 0]
    fresh = np.random.default_rng(0).standard_normal((4000, 4))
    chances = [(abs(one[:, None] * fresh).argmax(axis=2) == 0).mean(axis=1) for one in reference]
    weights = 1 / np.maximum(chances, 1e-3).prod(axis=1)
    story = {"a": {date: {"largest": f"y{i}"} for i, date in enumerate(dates)}}
    ours = impacts(truth.known(400), signs={"a": {"y0": 1}}, narrative=story)
    assert distance(ours, reference, weights) < LIMIT < distance(ours, reference)

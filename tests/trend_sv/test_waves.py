"""The joint draw of the trends' slow waves and the cross lags, against the PyMC model's density."""

import numpy as np
import pytest
from scipy import stats

from pmbvar import BVAR, parts
from pmbvar.kernels.ellipses import Walls, draw_angles, turned
from pmbvar.kernels.waves import Waves
from pmbvar.parts.mean.trend import TrendBlock
from pmbvar.parts.observed.shadow import sines
from tests.conftest import assert_mean_close, simulate
from tests.internals import Probe
from tests.trend_sv.test_bounds import economy, in_changes
from tests.trend_sv.test_trend_sampler import FIXED, GROWING, ONE_STAGE, TREND, WILD

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def trend_block(probe):
    return next(one for one in probe.blocks if isinstance(one, TrendBlock))


def test_the_places_along_the_waves_are_standard_normal_under_the_prior():
    probe = Probe(BVAR(2, coefficients=FIXED, errors=ONE_STAGE, mean=TREND), GROWING)
    prior, point = trend_block(probe)._prior, probe.point()
    assert list(prior.order) == [1, 1, 2]
    point["log_variance"] = np.full_like(point["log_variance"], 60)  # so that the data say nothing
    directions, places = Waves(prior).standardised(point["trend"].T, point["trend_shock"])
    for _ in range(4):
        moves = probe.rng.normal(size=places.shape)
        moved = point["trend"] + np.einsum("im,imt->ti", moves, directions)
        expected = (places**2 - (places + moves) ** 2).sum() / 2
        found = probe.logp(point | {"trend": moved}) - probe.logp(point)
        assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("errors", [ONE_STAGE, WILD], ids=repr)
@pytest.mark.slow
def test_the_move_draws_from_the_models_conditional(errors):
    """Along each direction that the move draws, the density's slope has the mean zero."""
    spec = BVAR(2, coefficients=FIXED, errors=errors, mean=TREND, exclude="1994Q4")
    probe, found = Probe(spec, GROWING), []
    block, point, state = trend_block(probe), probe.point(), probe.state
    waves = Waves(block._prior).standardised(point["trend"].T, point["trend_shock"])[0]
    cross = 1 - np.eye(3)
    for _ in range(300):
        block._move_with_cross_lags(probe.rng, state, state.redraw_cross_lags)
        now = probe.with_rows(point, state.rows) | {"trend": block._trends.T}
        moves = [{"trend": now["trend"] + 1e-6 * waves[:, m].T} for m in (0, 1, 5)]
        moves.append({"coefs": now["coefs"] * (1 + 1e-6 * cross)})
        found.append([(probe.logp(now | one) - probe.logp(now)) / 1e-6 for one in moves])
    assert_mean_close(np.array(found), [0, 0, 0, -2 * cross.sum()])


@pytest.mark.parametrize("form", ["level", "changes", "ceiling"])
@pytest.mark.slow
def test_with_a_shadow_too(form, monkeypatch):
    """Scaling a gap keeps it positive, so Stein's identity holds for that move."""
    data = economy(40)[0]
    data = {"level": data, "changes": in_changes(data), "ceiling": -data}[form]
    bounds = {"rate": (None, 0) if form == "ceiling" else (0, None)}
    spec = BVAR(2, coefficients=FIXED, errors=ONE_STAGE, mean=parts.Trend(), bounds=bounds)
    probe, cross = Probe(spec, data), 1 - np.eye(2)
    block, shadow, point, state = trend_block(probe), probe.blocks[-1], probe.point(), probe.state
    monkeypatch.setattr("pmbvar.parts.mean.trend._WITH_SWELLS", 1)

    def scores():
        found = []
        for _ in range(600):
            shadow.update(probe.rng, state)
            before = shadow.draw(probe.rng, state)["shadow_gap"]
            block._move_with_cross_lags(probe.rng, state, state.redraw_cross_lags)
            gaps = shadow.draw(probe.rng, state)["shadow_gap"]
            assert (gaps != before).any()
            now = probe.with_rows(point, state.rows) | {
                "trend": block._trends.T,
                "shadow_gap": gaps,
            }
            moves = [
                {"shadow_gap": gaps * (1 + 1e-6)},
                {"coefs": now["coefs"] * (1 + 1e-6 * cross)},
            ]
            moves.append({"trend": now["trend"] + 1e-6})
            slopes = [(probe.logp(now | one) - probe.logp(now)) / 1e-6 for one in moves]
            found.append(np.add(slopes, [len(gaps), 2 * cross.sum(), 0]))
        return np.reshape(found, (30, -1, 3)).mean(axis=1)

    assert_mean_close(scores(), 0)
    monkeypatch.setattr(type(shadow), "places", lambda self: np.full((2, 8), 30.0))
    assert stats.ttest_1samp(scores(), 0).pvalue.min() < 1e-4


def test_the_swells_are_orthonormal_and_stay_within_the_spells():
    free = np.repeat([False, True, False, True, False, True], [3, 20, 1, 9, 2, 3])
    shapes = sines(free)
    used = shapes.any(axis=1)
    np.testing.assert_allclose(shapes @ shapes.T, np.diag(used), atol=1e-12)
    assert used.sum() == 7 and list(shapes.any(axis=0)) == [*free[:-3], False, False, False]


def test_ellipses_within_walls_against_the_truncated_normal():
    rng, count = np.random.default_rng(0), 4000
    exact = stats.truncnorm(1, np.inf, loc=-1)
    now, mean = exact.rvs((count, 1), random_state=rng), np.full((count, 1), -1.0)
    walls, start = Walls(np.arange(count) % 2 == 0, lambda points: points[:, 0] > 0), now
    for _ in range(3):
        free = mean + rng.standard_normal(mean.shape)
        now = turned(now, mean, free, draw_angles(rng, now, mean, free, walls))
    assert stats.kstest(now[::2, 0], exact.cdf).pvalue > 1e-3 and (now != start).all()
    np.testing.assert_allclose(now[1::2], free[1::2])


@pytest.mark.slow
def test_it_frees_a_trend_that_another_series_lag_could_stand_in_for(monkeypatch):
    monkeypatch.setattr("pmbvar.parts.errors.sv._ROUNDS", 1)  # more would free it a little too
    data = simulate(2, 120)
    wave = 8 * np.sin(np.arange(120) / 25)
    data = data.assign(y0=data["y0"] + wave, y1=0.1 * data["y1"] + wave)
    spec = BVAR(1, coefficients=FIXED, errors=ONE_STAGE, mean=parts.Trend(pace=0.5))

    def effective_share():
        chain, draws = Probe(spec, data).chain, []
        for _ in range(2000):
            chain.advance()
            draws.append(chain.draw()["coefs"][0, 0, 1])
        memory = np.corrcoef(draws[20:-1], draws[21:])[0, 1]
        return (1 - memory) / (1 + memory)

    freed = effective_share()
    monkeypatch.setattr(TrendBlock, "_move_with_cross_lags", lambda *_: None)
    assert freed > 2 * effective_share()

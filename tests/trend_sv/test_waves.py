"""The joint draw of the trends' slow waves and the cross lags, against the PyMC model's density."""

import numpy as np
import pytest

from pmbvar import BVAR, parts
from pmbvar.kernels.waves import Waves
from pmbvar.parts.mean.trend import TrendBlock
from tests.conftest import assert_mean_close, simulate
from tests.internals import Probe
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


def test_it_frees_a_trend_that_another_series_lag_could_stand_in_for(monkeypatch):
    data = simulate(2, 120)
    wave = 8 * np.sin(np.arange(120) / 25)
    data = data.assign(y0=data["y0"] + wave, y1=0.1 * data["y1"] + wave)
    spec = BVAR(1, coefficients=FIXED, errors=ONE_STAGE, mean=parts.Trend(pace=0.5))

    def effective_share():
        chain, draws = Probe(spec, data).chain, []
        for _ in range(200):
            chain.advance()
            draws.append(chain.draw()["coefs"][0, 0, 1])
        memory = np.corrcoef(draws[20:-1], draws[21:])[0, 1]
        return (1 - memory) / (1 + memory)

    freed = effective_share()
    monkeypatch.setattr(TrendBlock, "_move_with_cross_lags", lambda *_: None)
    assert freed > 2 * effective_share()

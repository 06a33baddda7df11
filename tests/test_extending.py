"""The manual's part and a whole model are right, and a broken one does no harm."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

import pmbvar
from pmbvar import parts
from pmbvar.model.catalogue import known_parts, models
from tests import outside_model
from tests.conftest import QUIET, assert_mean_close, flat, simulate
from tests.internals import Probe, gaussian_gap
from tests.ridge_var import RidgeVAR

DATA = simulate(2, 40)


def test_the_part_is_short_and_agrees_with_its_density_beside_others(interpreted):
    assert len(outside_model.SOURCE.splitlines()) < 60
    probe = Probe(pmbvar.BVAR(1, coefficients=outside_model.Ridge(), errors=parts.CommonSV()), DATA)

    def draw(rng):
        probe.blocks[0].update(rng, probe.state)
        return probe.state.rows.ravel()

    def log_density(values):
        return probe.logp(probe.with_rows(probe.point(), values.reshape(2, 3)))

    with patch.object(stats.invwishart, "rvs", return_value=DATA.cov().to_numpy()):
        assert gaussian_gap(draw, log_density) < 1e-8


def test_the_part_has_the_posterior_of_the_whole_model():
    part, whole = pmbvar.BVAR(1, coefficients=outside_model.Ridge()), RidgeVAR(lags=1)
    one, other = (
        spec.fit(DATA, draws=500, random_seed=at) for at, spec in enumerate((part, whole))
    )
    for name in ("coefs", "intercept", "covariance"):
        assert_mean_close(flat(one, name) - flat(other, name), 0)
    for other in ({"errors": parts.SV()}, {"foreign": ["y0"]}):
        with pytest.raises(pmbvar.SpecError, match=r"parts.Ridge .* nearest"):
            pmbvar.BVAR(coefficients=outside_model.Ridge(), **other)


def test_a_faulty_part_is_named_and_left_out(tmp_path, monkeypatch):
    before = known_parts()
    outside_model.install(tmp_path, monkeypatch, part="x = tests.ridge_var:RidgeVAR")
    with pytest.warns(UserWarning, match="must be a Part"):
        assert known_parts() == before


def test_the_whole_models_sampler_draws_from_its_pymc_model(interpreted):
    """At the true posterior, the score has mean zero. Each draw is mapped to PyMC's variables."""
    spec = RidgeVAR(lags=1, tightness=0.3)
    fit, model = spec.fit(DATA, draws=400, **QUIET), spec.build(DATA)
    units, mean, sd = spec._prior(fit._design)
    sigma = flat(fit, "covariance") / np.outer(units.scale, units.scale)
    slopes = flat(fit, "coefs")[:, 0] * units.scale / units.scale[:, None]
    level = flat(fit, "intercept") + flat(fit, "coefs")[:, 0] @ units.centre - units.centre
    rows = np.dstack([level / units.scale, slopes])
    z = np.linalg.solve(np.linalg.cholesky(sigma), (rows - mean) / sd)
    name = model.rvs_to_values[model["precision"]].name
    free = model.rvs_to_transforms[model["precision"]].forward(np.linalg.inv(sigma)).eval()
    slope = model.compile_dlogp()
    scores = np.array([slope({name: a, "z": b}) for a, b in zip(free, z, strict=True)])
    assert_mean_close(scores, 0)
    wrong = np.array([slope({name: a + 0.1, "z": b}) for a, b in zip(free, z, strict=True)])
    assert stats.ttest_1samp(wrong, 0).pvalue.min() < 1e-6


@pytest.mark.filterwarnings("ignore:.*(no value for|converge|effective)")
def test_it_fills_holes():
    data = DATA.copy()
    data.iloc[20, 0] = np.nan
    fit = RidgeVAR(lags=1).fit(data, draws=100, **QUIET)
    low, high = (fit.filled(share).iloc[20, 0] for share in (0.01, 0.99))
    assert low < DATA.iloc[20, 0] < high < low + 6 * DATA["y0"].std()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("x = no_such_module:X", "fails to load"),
        ("x = os:getcwd", "must be a Spec"),
        ("minnesota = tests.ridge_var:RidgeVAR", "new name"),
    ],
)
def test_a_faulty_offer_is_named_and_left_out(entry, words, tmp_path, monkeypatch):
    before = models()
    outside_model.install(tmp_path, monkeypatch, entry)
    with pytest.warns(UserWarning, match=words):
        assert models() == before
    assert before["minnesota"] is pmbvar.Minnesota

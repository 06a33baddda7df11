"""The manual's own model is right, and a broken one does no harm."""

import numpy as np
import pytest
from scipy import stats

import pmbvar
from pmbvar.model.catalogue import models
from tests import outside_model
from tests.conftest import QUIET, assert_mean_close, flat, simulate

DATA = simulate(2, 40)


def test_its_sampler_draws_from_its_pymc_model(interpreted):
    """At the true posterior, the score has mean zero. Each draw is mapped to PyMC's variables."""
    spec = outside_model.RidgeVAR(lags=1, tightness=0.3)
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
    fit = outside_model.RidgeVAR(lags=1).fit(data, draws=100, **QUIET)
    low, high = (fit.filled(share).iloc[20, 0] for share in (0.01, 0.99))
    assert low < DATA.iloc[20, 0] < high < low + 6 * DATA["y0"].std()


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("x = no_such_module:X", "fails to load"),
        ("x = os:getcwd", "must be a Spec"),
        ("minnesota = ridge_var:RidgeVAR", "new name"),
    ],
)
def test_a_faulty_offer_is_named_and_left_out(entry, words, tmp_path, monkeypatch):
    before = models()
    outside_model.install(tmp_path, monkeypatch, entry)
    with pytest.warns(UserWarning, match=words):
        assert models() == before
    assert before["minnesota"] is pmbvar.Minnesota

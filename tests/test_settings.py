import numpy as np
import pytest

from pmbvar import AsymmetricConjugate, Minnesota, Prior, SpecError
from pmbvar.model.spec import Spec
from pmbvar.settings.prior import density, density_from_pymc
from tests.conftest import QUIET, simulate

DATA = simulate()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Minnesota(lags=0), "lags"),
        (lambda: Minnesota(lags=2.5), "lags"),
        (lambda: Minnesota(intercept="no"), "intercept"),
        (lambda: Minnesota(tightness=-1), "tightness"),
        (lambda: Minnesota(tightness=np.nan), "tightness"),
        (lambda: Minnesota(tightness=Prior("Normal", mu=0, sigma=1)), "tightness.*negative"),
        (lambda: Minnesota(own_mean="levels"), "own_mean"),
        (lambda: Minnesota(own_mean={"y9": 1}).fit(DATA), "own_mean.*y9"),
        (lambda: Minnesota(tightness=1e200).fit(DATA), "tightness"),
        (lambda: Prior("Gama", alpha=1, beta=1), "Did you mean 'Gamma'"),
        (lambda: Prior("Gamma", alpha=-1, beta=1), "Gamma"),
        (lambda: Prior("Gamma", shape=1), "Gamma"),
        (lambda: Prior("Uniform", lower=1, upper=0), "below its upper limit"),
        (lambda: Prior("HalfFlat"), "proper"),
        (lambda: AsymmetricConjugate(symmetric=True, cross_lag=0.1), "ignored"),
        (lambda: AsymmetricConjugate(moving_average=1.0), "between -1 and 1"),
        (lambda: AsymmetricConjugate(covariance_scale=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: AsymmetricConjugate(covariance_scale=np.eye(2)).fit(DATA), "2 rows for 3"),
        (lambda: AsymmetricConjugate(covariance_dof=2).fit(DATA), "exceed 2"),
        (lambda: Minnesota().fit(DATA, draws=0), "draws"),
        (lambda: Minnesota().fit(DATA, draws=2, thin=3), "thin"),
        (lambda: Minnesota().fit(DATA, cores=0), "cores"),
        (lambda: Minnesota().fit(DATA, random_seed=-1), "random_seed"),
    ],
)
def test_bad_settings_name_the_field(call, message):
    with pytest.raises(SpecError, match=message):
        call()


@pytest.mark.parametrize(
    "prior",
    [
        Prior("Gamma", alpha=2.5, beta=3),
        Prior("Beta", alpha=0.5, beta=4),
        Prior("Uniform", lower=0.1, upper=2),
    ],
)
def test_built_in_densities_are_pymcs(prior):
    ours, theirs, points = density(prior), density_from_pymc(prior), np.array([0.2, 0.5, 0.9])
    assert ours[:2] == pytest.approx(theirs[:2])
    np.testing.assert_allclose(ours.log(points), theirs.log(points), rtol=1e-6)


def test_own_mean_is_chosen_by_persistence_and_shown():
    data = DATA.assign(y1=DATA["y1"].cumsum())
    for setting, expected in [("auto", [0, 1, 0]), ({"y2": 0.5}, [0, 1, 0.5]), (0.9, [0.9] * 3)]:
        fit = Minnesota(1, tightness=1e-5, own_mean=setting).fit(data, draws=20, **QUIET)
        table = fit.summary().series
        assert table["own_mean"].tolist() == expected
        np.testing.assert_allclose(table["first_own_lag"], expected, atol=1e-3)


def test_a_new_model_may_write_steps_and_fit_itself():
    class Borrowed(Spec):
        def build(self, data, exog=None):
            return Minnesota(self.lags).build(data, exog)

        def steps(self, model):
            return Minnesota(self.lags).steps(model)

        def _fits(self, design, sampling):
            return Minnesota(self.lags).engine.fits(design, sampling)

    ours, theirs = (spec(1).fit(DATA, draws=5, **QUIET) for spec in (Borrowed, Minnesota))
    assert ours.idata["posterior/coefs"].equals(theirs.idata["posterior/coefs"])


def test_summary_says_when_chains_disagree():
    fit = Minnesota(1).fit(DATA, draws=300, **QUIET)
    assert "No sign of a convergence problem" in str(fit.summary())
    fit.idata["posterior/tightness"].values[0] += 1
    assert "have not converged" in str(fit.summary())
    assert fit.summary().diagnostics.index[0] == "tightness"

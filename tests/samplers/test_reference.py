"""Values computed outside the project, on 20 of Chan's (2019) series with 4 lags."""

import pytest

from pmbvar import AsymmetricConjugate, Minnesota


def test_ar_variance(us20):
    scale = Minnesota().engine.design(us20, None).ar_scale
    assert scale[0] ** 2 == pytest.approx(8.82201597, abs=1e-8)


def test_minnesota_matches_the_r_package_bvar(us20):
    """BVAR 1.0.5, with psi set to the AR(4) variances."""
    spec = Minnesota(lags=4, tightness=0.2, own_mean=0)
    assert spec.log_marginal_likelihood(us20) == pytest.approx(-8448.188605, abs=1e-6)


def test_subjective_prior(us20):
    """This and the next two are from equation (11), evaluated equation by equation."""
    spec = AsymmetricConjugate(lags=4, own_lag=0.04, cross_lag=0.0016, own_mean=0)
    assert spec.log_marginal_likelihood(us20) == pytest.approx(-8276.477404, abs=1e-6)


def test_asymmetric_optimum(us20):
    best = AsymmetricConjugate(lags=4, own_mean=0).optimize(us20)
    assert (best.own_lag, best.cross_lag) == pytest.approx((0.42362, 0.0091355), rel=1e-4)
    assert best.log_marginal_likelihood(us20) == pytest.approx(-8110.23631, abs=1e-5)


def test_symmetric_optimum(us20):
    best = AsymmetricConjugate(lags=4, own_mean=0, symmetric=True).optimize(us20)
    assert best.own_lag == best.cross_lag == pytest.approx(0.04148, rel=1e-4)
    assert best.log_marginal_likelihood(us20) == pytest.approx(-8338.40821, abs=1e-5)

"""The samplers' posteriors against importance sampling, NUTS and a published package."""

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.special import softmax

import pmbvar
from models.common import panel
from pmbvar.kernels.factor_sv import mixture, process
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.sparse import local
from pmbvar.kernels.sparse.coefficient_moves import find_neighbours
from pmbvar.kernels.sparse.regression import Regressions
from tests.conftest import QUIET, flat, real_data, simulate
from tests.sparse_factor_sv import priors
from tests.sparse_factor_sv.priors import SHRINKAGE, serial

pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws)")


def largest_z(draws, values, log_weights):
    """Independent draws (m, j) against weighted prior draws, in standard errors."""
    weights = softmax(log_weights)
    expected = weights @ values
    variance = draws.var(axis=0) / len(draws) + weights**2 @ (values - expected) ** 2
    return np.max(np.abs(draws.mean(axis=0) - expected) / np.sqrt(variance))


@pytest.mark.parametrize("name", SHRINKAGE)
def test_the_gamma_form_is_the_published_prior(name):
    rng = np.random.default_rng(0)
    state = Regressions(priors.regression_prior(SHRINKAGE[name], 20_000, 2))
    priors.draw_regressions(rng, state)
    ours, theirs = (
        np.column_stack([log_v, log_v.sum(axis=1)]).round(9)
        for log_v in (state.log_variance(), priors.as_published(name, rng, 20_000))
    )
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-3


@pytest.mark.parametrize("name", SHRINKAGE)
@pytest.mark.slow
def test_two_near_duplicate_regressors_against_importance_sampling(name):
    rng, chains = np.random.default_rng(0), 4000
    x = priors.correlated(rng, 2, 10)
    y = 0.6 * x[0] + rng.standard_normal(10)
    b = rng.normal(0, np.exp(priors.as_published(name, rng, 400_000) / 2))

    def features(coefs):
        return np.hstack([np.tanh(coefs), abs(coefs) > 0.1])

    def z(weight):
        state = Regressions(priors.regression_prior(SHRINKAGE[name], chains, 2))
        data = np.tile(y, (chains, 1)), np.full((chains, 10), weight), find_neighbours(x)
        for _ in range(25):
            state.update(rng, serial(rng, chains), x, *data)
        return largest_z(features(state.coefs), features(b), -((y - b @ x) ** 2).sum(axis=1) / 2)

    assert z(1.0) < 4 < z(1.5)


def test_volatility_with_an_outlier_against_importance_sampling():
    rng, prior = np.random.default_rng(0), VolatilityPrior(0.0, 1.0, 20.0, 1.5, 0.5)
    squares = np.array([0.3, 1e-4, 7.0, 0.5]) ** 2
    reference = process._volatilities(600_000, 4, prior)
    priors.draw_volatilities(rng, reference)
    log_weights = -(reference.paths + squares * np.exp(-reference.paths)).sum(axis=1) / 2

    def z(error):
        state, data = process._volatilities(4000, 4, prior), np.tile(np.log(squares), (4000, 1))
        state.paths[:] = rng.standard_normal(state.paths.shape)
        for _ in range(150):
            process.update_volatilities(
                rng, state, 0, 4000, data + error, mixture.COMPONENTS, np.empty(4000)
            )
        return largest_z(*(np.column_stack(s[:4]) for s in (state, reference)), log_weights)

    assert z(0.0) < 4 < z(0.3)


@pytest.mark.slow
def test_posterior_means_match_bayesianvars():
    """bayesianVARs 0.1.5, two chains of 100,000 sweeps."""
    expected = [
        [-0.04, 0.348, 0.111, 0.013, -0.003, -0.028],
        [0.051, 0.485, -0.005, 0.011, 0.037, 0.006],
        [0.014, 0.108, 0.672, -0.071, -0.004, -0.006],
        [-0.03, -0.26, -0.065, 0.359, -0.002, 0.016],
        [0.03, 0.019, -0.012, -0.129, -0.352, 0.122],
        [0.012, 0.005, 0.039, -0.014, 0.002, 0.471],
    ]
    names = ["GDPC1", "INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL", "FEDFUNDS"]
    data = panel(real_data("fred_qd_2023-10.csv"))[names]
    spec = pmbvar.SparseFactorSV(intercept=False, shrinkage=pmbvar.DirichletLaplace(0.5))
    fit = spec.fit(data, draws=2500, chains=2, **QUIET)
    np.testing.assert_allclose(flat(fit, "coefs").mean(axis=0)[0], expected, atol=0.015)
    variance = np.median(flat(fit, "log_variance")[:, -1], axis=0)
    total = np.diag(fit.covariance().median(["chain", "draw"]))
    assert (np.exp(variance) < total).all()
    np.testing.assert_allclose(total, [0.328, 0.3, 0.035, 0.303, 1.076, 0.001], rtol=0.2)


def largest_gap(one, other):
    """Between two fits' means of bounded functions of identified quantities, in standard errors."""
    moments = []
    for fit in (one, other):
        posterior = fit.idata["posterior"]
        parts = [posterior[name] for name in ("coefs", "intercept", "volatility_shock")]
        parts += [posterior["factor_persistence"], fit.covariance(), fit.covariance("1992Q1")]
        draws = np.concatenate([part.to_numpy().reshape(*part.shape[:2], -1) for part in parts], 2)
        draws = np.moveaxis(np.tanh(draws), 2, 0)
        moments.append((draws.mean(axis=(1, 2)), array_stats.mcse(draws, method="mean")))
    (a, a_error), (b, b_error) = moments
    return np.max(abs(a - b) / np.hypot(a_error, b_error))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "loadings"),
    [(name, None) for name in SHRINKAGE] + [("fixed variance", pmbvar.NormalGamma(1, 3, 3))],
)
def test_plain_nuts_agrees(name, loadings):
    data = simulate(2, 16, seed=1)
    data /= data.std()
    calm = {"persistence_alpha": 5, "persistence_beta": 3, "shock_variance": 0.1}
    settings = {
        "series_volatility": pmbvar.Volatility(level_mean=-0.5, level_variance=0.2, **calm),
        "factor_volatility": pmbvar.Volatility(**calm),
        "loadings": loadings,
    }
    spec = pmbvar.SparseFactorSV(shrinkage=SHRINKAGE[name], **settings)
    # With longer steps NUTS diverges more, and its standard errors cannot be trusted.
    idata = pm.sample(3000, chains=2, target_accept=0.99, model=spec.build(data), **QUIET)
    nuts = spec.wrap(idata, data)
    assert largest_gap(spec.fit(data, draws=3000, **QUIET), nuts) < 4
    wrong = pmbvar.SparseFactorSV(shrinkage=pmbvar.FixedVariance(0.001), **settings)
    assert largest_gap(wrong.fit(data, **QUIET), nuts) > 4


@pytest.mark.parametrize("shape", [1e-4, 0.05, 0.6, 1.0, 2.5])
def test_the_logarithm_of_a_gamma_draw(shape):
    rng = np.random.default_rng(0)
    draws = [local.log_gamma(rng, shape) for _ in range(20_000)]
    assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > 1e-3

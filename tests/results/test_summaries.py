"""Tables, bands and volatilities, against the same numbers worked out from the draws."""

import arviz as az
import numpy as np
import pytest

import pmbvar
from pmbvar.results.diagnostics.convergence import diagnose
from pmbvar.results.fit import state_of
from tests.conftest import QUIET, assert_mean_close, flat, simulate
from tests.results.test_scenarios import one_draw

DATA = simulate(3, 60)
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective|explosive)")


def assert_band(axes, paths, mass):
    """`paths` is (draws, time)."""
    x, y = axes.collections[0].get_paths()[0].vertices.T
    drawn = [(y[x == t].min(), y[x == t].max()) for t in range(paths.shape[1])]
    limits = np.percentile(paths, [50 - 50 * mass, 50 + 50 * mass], axis=0)
    np.testing.assert_allclose(drawn, limits.T, rtol=1e-5)


def test_a_decompositions_table_and_bands():
    irf = pmbvar.Minnesota(1).fit(DATA, draws=50, **QUIET).irf(3)
    paths = irf.draws.sel(series="y2", shock="y0").to_numpy().reshape(-1, 4)
    expected = [paths.mean(axis=0), *np.percentile(paths, [10, 75], axis=0)]
    np.testing.assert_allclose(irf.summary([0.1, 0.75]).loc["y0"].loc["y2"].T, expected)
    assert_band(irf.plot("y2", "y0", bands=[0.8]).axes[0], paths, 0.8)


def test_volatilities_and_their_bands():
    fit = pmbvar.SparseFactorSV(factors=1).fit(DATA, draws=20, tune=40, chains=1, **QUIET)
    factor = np.exp(flat(fit, "factor_log_variance")[..., 0].astype(float))
    own = np.exp(flat(fit, "log_variance")[..., 1].astype(float))
    sd = np.sqrt(own + flat(fit, "loadings")[:, 1] ** 2 * factor)
    np.testing.assert_allclose(fit.volatility("y1")[0, :, :, 0], sd, rtol=1e-5)
    assert_band(fit.plot_volatility("y1", bands=[0.8]).axes[0], sd, 0.8)
    assert_band(fit.plot_factor_volatility(bands=[0.8]).axes[0], np.sqrt(factor), 0.8)


@pytest.mark.parametrize("spec", [pmbvar.MinnesotaSV(1), pmbvar.SparseFactorSV(1, factors=0)])
def test_future_volatility_starts_from_the_last_period_and_follows_its_law(spec):
    fit = one_draw(spec, DATA)
    law = {"level": -1.0, "persistence": 0.8, "shock": 0.5}
    for name, value in {f"volatility_{key}": value for key, value in law.items()}.items():
        fit.idata["posterior"][name][:] = value
    fit.idata["posterior"]["log_variance"][:] = -3
    fit.idata["posterior"]["log_variance"][:, :, -1] = 1
    fit.idata["posterior"]["coefs"][:] = fit.idata["posterior"]["intercept"][:] = 0
    fit = type(fit)(spec, fit._design, fit.idata)
    steps = np.arange(1, 4)
    mean, variance = -1 + 2 * 0.8**steps, 0.25 * (1 - 0.64**steps) / (1 - 0.64)
    paths = fit.forecast(3, random_seed=0).draws.to_numpy()[0]
    assert_mean_close(paths**2, np.exp(mean + variance / 2)[:, None])
    centre, sd = state_of(fit).var().disturbances._expected(3)
    np.testing.assert_allclose([centre[0, 0], sd[0, 0] ** 2], [mean[2], variance[2]], rtol=1e-6)


def test_replicated_paths_have_the_models_own_errors():
    fit = one_draw(pmbvar.Minnesota(1), DATA, 2000)
    paths = fit.posterior_predictive(paths=True, random_seed=0)["posterior_predictive"]["y"][0]
    paths, coefs = paths.to_numpy(), flat(fit, "coefs")[0, 0]
    errors = paths[:, 1:] - flat(fit, "intercept")[0] - paths[:, :-1] @ coefs.T
    assert_mean_close(errors, 0)
    assert_mean_close(errors.mT @ errors / errors.shape[1], flat(fit, "covariance")[0])


def test_diagnostics_against_arviz():
    draws = np.random.default_rng(0).standard_normal((3, 200)).cumsum(axis=1)
    row = diagnose({"it": draws}).loc["it"]
    expected = [*np.percentile(draws, [5, 95]), az.ess(draws), az.rhat(draws)]
    np.testing.assert_allclose(row[["5%", "95%", "ess", "r_hat"]], expected)

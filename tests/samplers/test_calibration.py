"""Simulation-based calibration (Talts et al. 2018) of the route that `fit` takes.

Parameters and responses come from the papers' priors, written out in NumPy. The regressors and
the prior's scales are held fixed, since they are functions of the data.
"""

import numpy as np
import pytest
from scipy import stats

from models.asymmetric_conjugate import printed as chan
from models.minnesota import printed as glp
from models.subspace import printed as hk
from pmbvar import AsymmetricConjugate, Minnesota, Prior, Subspace
from pmbvar.kernels import natural_conjugate, structural
from pmbvar.parts.coefficients.conjugate.scaled import scale
from tests.conftest import simulate
from tests.internals import prior_of

DATA = simulate(2, 10, seed=3)
VALUES = DATA.to_numpy()
X = np.column_stack([np.ones(9), VALUES[:-1]])
KEPT = 19
pytestmark = pytest.mark.filterwarnings("ignore:.*(edge of its grid|pressed against)")


def minnesota(rng):
    spec = Minnesota(1, own_mean=0.5, sum_of_coefficients=2.0, intercept_variance=4)
    alpha, beta = spec.tightness.parameters.values()
    tightness = rng.gamma(alpha, 1 / beta)
    prior = glp.prior(VALUES, 1, tightness, 0.5, intercept_variance=4, sum_of_coefficients=2.0)
    y, truth = from_conjugate(prior, rng)
    return spec, y, truth | {"tightness": tightness}


def from_conjugate(prior, rng):
    sigma = stats.invwishart(prior.dof, prior.scale).rvs(random_state=rng)
    b = stats.matrix_normal(prior.mean, np.linalg.inv(prior.precision), sigma).rvs(random_state=rng)
    y = X @ b + rng.multivariate_normal([0, 0], sigma, len(X))
    return y, {"coefs": b[1:].T, "intercept": b[0], "covariance": sigma}


def subspace(rng):
    grids = {"tightness_grid": (0.2, 1.0), "weight_grid": (0.1, 0.9)}
    tightness, weight = (rng.choice(points) for points in grids.values())
    settings = {"own_mean": 0.5, "intercept_variance": 4}
    flat = Prior("Uniform", lower=0, upper=2)
    spec = Subspace(1, tightness=flat, weight="uniform", **grids, **settings)
    return spec, *from_conjugate(hk.prior(VALUES, 1, tightness, weight, 1, **settings), rng)


def asymmetric(rng, moving_average=False):
    kappa = rng.random(2)
    psi = rng.uniform(-1, 1, 2) * moving_average
    impact, b, variance = np.eye(2), np.empty((2, 3)), np.empty(2)
    for i, equation in enumerate(chan.equations(VALUES, 1, (*kappa, 1, 100), 0.5)):
        variance[i] = equation.s / rng.standard_gamma(equation.nu)
        theta = rng.normal(equation.m, np.sqrt(variance[i] * equation.v))
        impact[i, :i], b[i] = theta[:i], theta[i:]
    u = rng.normal(0, np.sqrt(variance), (len(X), 2))
    inverse = np.linalg.inv(impact)
    y = (X @ b.T + u + psi * np.vstack([[0, 0], u[:-1]])) @ inverse.T
    truth = {"own_lag": kappa[0], "cross_lag": kappa[1], "coefs": (inverse @ b)[:, 1:]}
    truth["covariance"] = inverse * variance @ inverse.T
    if moving_average:
        truth |= {"moving_average": psi, "last_shock": u[-1] / np.sqrt(variance)}
    return AsymmetricConjugate(1, own_mean=0.5, moving_average=moving_average), y, truth


def smallest_p_value(prior_draw, replications, monkeypatch):
    """Bonferroni-adjusted, over tests that each parameter's rank among its draws is uniform."""
    rng, ranks = np.random.default_rng(0), []
    for _ in range(replications):
        spec, y, truth = prior_draw(rng)
        scaled = scale(spec.engine.design(DATA, None), np.full(2, 0.5), np.arange(2))
        scaled = scaled._replace(y=y / np.diag(scaled.y_chol))
        monkeypatch.setattr(type(prior_of(spec)), "_scaled", lambda *_, scaled=scaled: scaled)
        sampling = {"draws": 4 * KEPT, "thin": 4, "tune": 10, "chains": 1, "cores": 1}
        posterior = spec.fit(DATA, random_seed=rng, progressbar=False, **sampling).idata[
            "posterior"
        ]
        below = [
            (posterior[name].to_numpy()[0] < value).sum(axis=0) for name, value in truth.items()
        ]
        ranks.append(np.concatenate([np.ravel(count) for count in below]))
    counts = [np.bincount(column * 5 // (KEPT + 1), minlength=5) for column in np.transpose(ranks)]
    return len(counts) * stats.chisquare(counts, axis=1).pvalue.min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior_draw", "replications"),
    [
        (subspace, 1500),
        (minnesota, 1500),
        (asymmetric, 1500),
        (lambda rng: asymmetric(rng, True), 400),
    ],
)
def test_ranks_are_uniform(prior_draw, replications, monkeypatch):
    assert smallest_p_value(prior_draw, replications, monkeypatch) > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("prior_draw", [minnesota, subspace])
def test_calibration_catches_wrong_degrees_of_freedom(prior_draw, monkeypatch):
    draw = natural_conjugate.draw
    monkeypatch.setattr(
        natural_conjugate, "draw", lambda ridge, dof, *rest: draw(ridge, dof + 5, *rest)
    )
    assert smallest_p_value(prior_draw, 200, monkeypatch) < 1e-3


@pytest.mark.slow
def test_calibration_catches_a_wrong_variance_shape(monkeypatch):
    draw = structural.draw_sd
    monkeypatch.setattr(structural, "draw_sd", lambda rss, nu, *rest: draw(rss, nu + 3, *rest))
    assert smallest_p_value(asymmetric, 200, monkeypatch) < 1e-3

"""Each part's PyMC density against SciPy's, and each block's conditional against that density."""

from dataclasses import replace

import numpy as np
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from scipy.special import softmax

from models.common import ar4_variances, lag_matrix
from models.minnesota import printed as glp
from pmbvar import BVAR, parts
from pmbvar.kernels import common_volatility, student_scales
from pmbvar.kernels.minnesota_sv import equations
from pmbvar.runtime.progress import Progress
from pmbvar.settings.own_mean import own_means
from tests.conftest import assert_mean_close, exog_for, simulate
from tests.internals import Probe, gaussian_gap, setup_of

DATA = simulate(3, 30)
VALUES, EXOG = DATA.to_numpy(), exog_for(DATA)
X, Y = lag_matrix(VALUES, 1), VALUES[1:]
FIXED = parts.Minnesota(tightness=0.3, own_mean=0.5)
ONE_STAGE = parts.SV(two_stage=False)
pytestmark = pytest.mark.usefixtures("interpreted")


def minnesota_density(point, errors_density, x=X, y=Y, weight=1, **settings):
    """`errors_density` takes the errors and the covariance, whose prior has that `weight`."""
    prior, sigma = glp.prior(VALUES, 1, 0.3, 0.5, **settings), point["covariance"]
    b = np.vstack([point["intercept"], point["coefs"][0].T])
    total = stats.invwishart(4 + weight, weight * prior.scale).logpdf(sigma)
    total += stats.matrix_normal(prior.mean, np.linalg.inv(prior.precision), sigma).logpdf(b)
    return total + errors_density(y - x @ b, sigma).sum()


def scaled_by(scale):
    return lambda errors, sigma: (
        stats.multivariate_normal(cov=sigma).logpdf(errors / scale[:, None]) - 3 * np.log(scale)
    )


def test_student_t():
    probe = Probe(BVAR(1, coefficients=FIXED, errors=parts.StudentT()), DATA)
    gaps = []
    for dof in (2.5, 7.0, 60.0):
        weights = probe.rng.gamma(4, 0.3, 29)
        point = probe.point() | {"degrees_of_freedom": np.array(dof), "student_weight": weights}
        scale = np.sqrt(stats.gmean(weights) / weights)
        expected = minnesota_density(point, scaled_by(scale), weight=1.5)
        expected += stats.gamma(dof / 2, scale=2 / dof).logpdf(weights).sum()
        assert probe.logp(point) == pytest.approx(expected - np.log(98))
        own = student_scales.log_density(
            student_scales.Scales.of(weights, dof), probe.state.squares()
        )
        gaps.append(own - np.log(weights).sum() - expected)
    assert np.ptp(gaps) < 1e-8


def test_the_student_block_against_importance_sampling():
    """With three periods, where the proposal is at its worst."""
    rng, squares, prior = np.random.default_rng(0), np.array([0.5, 3, 12]), stats.uniform(2, 10)
    dof = prior.rvs(400_000, rng)
    weights = rng.gamma(dof / 2, 2 / dof, (3, len(dof)))
    likelihood = np.exp(-squares @ (weights / stats.gmean(weights)) / 2)
    expected = np.average(np.log([dof, *weights]), axis=1, weights=likelihood)
    state, draws = student_scales.Scales(np.ones(3), 1.0, 5.0), []
    for _ in range(12_000):
        state = student_scales.update(rng, state, squares, lambda x: 0 if 2 < x < 12 else -np.inf)
        draws.append(np.log([state.dof, *state.precisions * state.level]))
    assert_mean_close(np.reshape(draws, (200, -1, 4)).mean(axis=1), expected)


def test_common_volatility_across_excluded_periods():
    spec = BVAR(1, coefficients=FIXED, errors=parts.CommonSV(), exclude="1993Q1:1993Q2")
    probe = Probe(spec, DATA)
    point, design, gaps = probe.point(), probe.setup.design, []
    rho, shock, time = (
        point["common_persistence"],
        point["common_shock"],
        np.flatnonzero(design.kept),
    )
    covariance = shock**2 / (1 - rho**2) * rho ** abs(time - time[:, None])
    others = stats.beta(20, 1.5, -1, 2).logpdf(rho) + stats.halfnorm(0, 0.1**0.5).logpdf(shock)
    links = common_volatility._links(np.diff(time), rho, shock)
    posterior = common_volatility.PathPosterior(probe.state.squares(), 3, -0.7, *links)
    for g in probe.rng.normal(0, 0.3, (3, len(time))):
        g -= g.mean()
        rows = {"x": design.x, "y": design.y, "variances": design.ar_scale**2, "weight": 1.5}
        expected = minnesota_density(point, scaled_by(np.exp(g / 2)), **rows) + others
        expected += stats.multivariate_normal(cov=covariance).logpdf(g + 0.7)
        assert probe.logp(point | {"common_log_variance": g + 0.7}) == pytest.approx(expected)
        gaps.append(posterior.log_density(g) - expected)
    assert np.ptp(gaps) < 1e-8


def test_pandemic():
    probe = Probe(BVAR(1, coefficients=FIXED, errors=parts.Pandemic("1996Q1")), DATA)
    gaps, squares = [], probe.state.squares()[-6:]
    for *free, decay in ([2.0, 9, 4, 0.5], [1.1, 3, 7, 0.9]):
        point = probe.point() | {
            "pandemic_scale": np.array(free),
            "pandemic_decay": np.array(decay),
        }
        scale = np.r_[np.ones(23), free, 1 + (free[2] - 1) * decay ** np.arange(1, 4)]
        expected = minnesota_density(point, scaled_by(scale), variances=ar4_variances(VALUES[:24]))
        expected += stats.pareto(1).logpdf(free).sum() + stats.beta(3.04, 1.51).logpdf(decay)
        assert probe.logp(point) == pytest.approx(expected)
        gaps.append(probe.blocks[1].log_density(np.array(free), decay, squares, 3) - expected)
    assert np.ptp(gaps) < 1e-8


def test_the_steady_states_density():
    mean = parts.SteadyState({"y1": (2, 0.25)})
    probe = Probe(BVAR(1, coefficients=FIXED, mean=mean), DATA)
    point, prior = probe.point(), glp.prior(VALUES, 1, 0.3, 0.5)
    level, b, sigma = point["steady_state"], point["coefs"][0].T, point["covariance"]
    centre, sd = DATA.mean(), DATA.std()
    centre["y1"], sd["y1"] = 2, 0.25
    errors = Y - level - (X[:, 1:] - level) @ b
    terms = [
        stats.invwishart(prior.dof, prior.scale).logpdf(sigma),
        stats.matrix_normal(prior.mean[1:], np.linalg.inv(prior.precision)[1:, 1:], sigma).logpdf(
            b
        ),
        *stats.norm(centre, sd).logpdf(level),
        *stats.multivariate_normal(cov=sigma).logpdf(errors),
    ]
    assert probe.logp(point) == pytest.approx(sum(terms))
    np.testing.assert_allclose(Y - point["intercept"] - X[:, 1:] @ b, errors)


@pytest.mark.parametrize("errors", [parts.CommonSV(), ONE_STAGE, parts.FactorSV()], ids=repr)
def test_the_steady_states_conditional(errors):
    data = DATA.mask(np.eye(30, 3, -9, bool))
    spec = BVAR(2, coefficients=FIXED, errors=errors, mean=parts.SteadyState({"y1": (2, 0.25)}))
    probe = Probe(spec, data, EXOG)
    point, block = probe.point(), probe.blocks[2]

    def gap(spread):
        def draw(rng):
            block.update(rng, probe.state)
            return spread * block._level

        return gaussian_gap(draw, lambda level: probe.logp(point | {"steady_state": level}))

    assert gap(1) < 1e-7 < 0.01 < gap(1.01)


def test_the_covariance_beside_a_sparse_prior():
    probe = Probe(BVAR(1, coefficients=parts.Sparse(), errors=parts.CommonSV()), DATA)
    point, state, draws = probe.point(), probe.state, []
    errors = state.errors / state.scale[:, None]
    exact = stats.invwishart(5.5 + 29, 1.5 * np.diag(ar4_variances(VALUES)) + errors.T @ errors)
    for _ in range(3000):
        probe.blocks[1].update(probe.rng, state)
        draws.append(state.root @ state.root.T)
    assert (
        np.ptp([probe.logp(point | {"covariance": s}) - exact.logpdf(s) for s in draws[:4]]) < 1e-7
    )
    assert_mean_close(np.array(draws), exact.mean())
    assert_mean_close((draws - exact.mean()) ** 2, exact.var())


def coefficients_gap(probe, calls_to_skip=0):
    """Of the coefficients that `foreign` leaves free, given all else."""
    free, state = probe.setup.allowed, probe.state

    def draw(rng):
        probe.blocks[0].update(rng, state)
        assert not state.rows[~free].any()
        return state.rows[free]

    def log_density(values):
        rows = np.zeros(free.shape)
        rows[free] = values
        return probe.logp(probe.with_rows(probe.point(), rows))

    return gaussian_gap(draw, log_density, calls_to_skip)


@pytest.mark.parametrize("foreign", [(), ["y1"]])
@pytest.mark.parametrize(
    "prior", [FIXED, parts.Asymmetric(own_lag=0.2, cross_lag=0.05), parts.Adaptive()], ids=type
)
def test_the_independent_normal_form(prior, foreign, monkeypatch):
    monkeypatch.setattr(equations.conjugate_gradients, "solve", lambda _, y, *__: np.nan * y)
    spec = BVAR(2, coefficients=prior, errors=ONE_STAGE, foreign=foreign)
    assert coefficients_gap(Probe(spec, DATA, EXOG)) < 1e-5


def score(probe, point):
    """Stein's identity gives each entry the mean zero under the model's posterior."""
    start = probe.logp(point)
    changes = []
    for name in ("coefs", "intercept", "covariance"):
        grown = probe.logp(point | {name: point[name] * (1 + 1e-6)})
        count = np.count_nonzero(np.tril(point[name]) if name == "covariance" else point[name])
        changes.append((grown - start) / 1e-6 + count)
    return changes


CONJUGATE = {
    "minnesota": parts.Minnesota(tightness=0.3, own_mean=0.5, intercept_variance=4),
    "dummies": parts.Minnesota(tightness=0.3, sum_of_coefficients=1.0, single_unit_root=2.0),
    "asymmetric": parts.Asymmetric(own_lag=0.2, cross_lag=0.05, own_mean=0.5, impact_variance=0.5),
    "subspace": parts.Subspace(tightness=0.3, weight=0.6, factors=1, own_mean=0.5),
}


@pytest.mark.parametrize("prior", CONJUGATE.values(), ids=CONJUGATE)
def test_foreign_series_under_a_conjugate_prior(prior):
    probe, points = Probe(BVAR(2, coefficients=prior, foreign=["y2", "y1"]), DATA, EXOG), []
    for _ in range(150):
        probe.chain.advance()
        points.append(probe.point())
    assert not np.any([point["coefs"][:, 1:, 0] for point in points])
    assert_mean_close(np.array([score(probe, point) for point in points]), 0)
    wrong = [score(probe, one | {"covariance": 1.2 * one["covariance"]}) for one in points[:40]]
    assert stats.ttest_1samp(wrong, 0).pvalue[2] < 1e-4


def test_the_evidence_with_foreign_series_is_that_of_two_regressions():
    prior, s2 = glp.prior(VALUES, 1, 0.3, 0.0), ar4_variances(VALUES)
    abroad = glp.prior(VALUES[:, :1], 1, 0.3, 0.0).log_marginal_likelihood(X[:, :2], Y[:, :1])
    precision = np.diag([*np.diag(prior.precision), s2[0]])
    home = glp.NormalInverseWishart(np.zeros((5, 2)), precision, np.diag(s2[1:]), prior.dof)
    expected = abroad + home.log_marginal_likelihood(np.c_[X, Y[:, 0]], Y[:, 1:])
    spec = BVAR(1, coefficients=parts.Minnesota(tightness=0.3, own_mean=0), foreign=["y0"])
    for data in (DATA, DATA.iloc[:, ::-1]):
        assert spec.log_marginal_likelihood(data) == pytest.approx(expected)
    assert spec.build(DATA, collapsed=True).compile_logp()({}) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["minnesota", "dummies", "asymmetric", "subspace"])
def test_the_covariances_prior_weighs_more_beside_scaled_errors(name):
    probe, points = Probe(BVAR(1, coefficients=CONJUGATE[name], errors=parts.CommonSV()), DATA), []
    for _ in range(150):
        probe.blocks[0].update(probe.rng, probe.state)
        points.append(probe.point())
    assert_mean_close(np.array([score(probe, point) for point in points]), 0)
    if name in ("minnesota", "dummies"):
        assert np.ptp([probe.logp(one) - weighted_density(one, name) for one in points[:3]]) < 1e-7


def weighted_density(point, name):
    """But for a constant, with the weight of 1.5 periods."""
    own, sigma = CONJUGATE[name], point["covariance"]
    own_mean = own_means(own.own_mean, setup_of(BVAR(1), DATA).design)
    prior = glp.prior(VALUES, 1, 0.3, 0.0, intercept_variance=own.intercept_variance)
    b, mean = np.vstack([point["intercept"], point["coefs"][0].T]), np.eye(4, 3, -1) * own_mean
    total = stats.invwishart(5.5, 1.5 * prior.scale).logpdf(sigma)
    total += stats.matrix_normal(mean, np.linalg.inv(prior.precision), sigma).logpdf(b)
    if name == "dummies":
        y = np.vstack([np.diag(VALUES[0]), VALUES[0] / 2])
        total += stats.multivariate_normal(cov=sigma).logpdf(y - np.c_[[0, 0, 0, 0.5], y] @ b).sum()
    return total + scaled_by(point["error_scale"])(Y - X @ b, sigma).sum()


@pytest.mark.parametrize("foreign", [(), ["y1"]])
@pytest.mark.parametrize("rule", ["joint", "marginal"])
def test_the_subspace_priors_walk_on_its_grid_with_scaled_rows(rule, foreign):
    """Its prior is made from the rows as they are, and its likelihood has them scaled."""
    grids = {"tightness_grid": (0.05, 0.2, 0.5), "weight_grid": (0.6, 0.7), "max_factors": 2}
    prior = parts.Subspace(evidence=rule, **grids)
    spec = BVAR(2, coefficients=prior, errors=parts.Pandemic("1995Q1"), foreign=foreign)
    setup, rng = setup_of(spec, DATA), np.random.default_rng(0)
    scale = np.r_[np.ones(18), 3, 9, 5, 1 + 4 * 0.5 ** np.arange(1, 8)]
    conditional = prior._conditional(replace(setup, pilot=scale))
    inference = prior._inference(conditional, rule, Progress("", None, False))
    places = list(np.ndindex(3, 2, 2))
    exact = np.concatenate([conditional.evidence(rule)(inference._at(one)) for one in places])
    if rule == "joint":
        model = remove_value_transforms(spec.build(DATA, collapsed=True))
        density = model.compile_logp(model.potentials)
        errors = {"pandemic_scale": np.array([3.0, 9, 5]), "pandemic_decay": 0.5}
        points = ({k: v[0] for k, v in inference._at(one).items()} | errors for one in places)
        np.testing.assert_allclose(exact, [density(point) for point in points])
    else:  # the table is right for rows as they are
        plain = prior._conditional(replace(setup, pilot=None))
        table = prior._inference(plain, rule, Progress("", None, False)).log_evidence.ravel()
        assert (
            np.ptp(table - [plain.evidence(rule)(inference._at(one))[0] for one in places]) < 1e-7
        )
    state, seen = inference.start(), []
    for _ in range(4000):
        seen.append(state := inference.step(state, rng)[0])
    chances = softmax(exact + inference._log_prior().ravel())
    assert_mean_close(np.reshape(seen, (50, -1, 3)).mean(axis=1), chances @ places)

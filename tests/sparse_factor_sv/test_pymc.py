"""The kernels' conditionals against the PyMC density, and the step methods."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pmbvar
from pmbvar.graph.inspection import PointFunction
from pmbvar.kernels.factor_sv import factors, high_leverage_moves, mixture, volatility
from pmbvar.kernels.sparse import coefficient_moves, local, sweep
from tests.conftest import QUIET, exog_for, simulate
from tests.internals import Probe
from tests.sparse_factor_sv import priors
from tests.sparse_factor_sv.priors import SHRINKAGE
from tests.sparse_factor_sv.test_posterior import largest_gap

DATA = simulate(3, 14)
EXOG = exog_for(DATA)
SAMPLE = {"chains": 1, "compute_convergence_checks": False, **QUIET}
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(converge|effective draws|explosive)"),
    pytest.mark.usefixtures("interpreted"),
]


class Case(Probe):
    def __init__(self, spec):
        super().__init__(spec, DATA, EXOG)
        self.kernel = self.blocks[0].chain
        self.problem, self.process = self.kernel.problem, self.kernel.process

    def joint(self):
        """The model's log density, for coefficients in prior sds and with the factors kept."""
        process, total = self.process, self.logp(self.point())
        loadings, paths = process.loadings.coefs, process.factor_volatility.paths
        for f, e, w, h in zip(
            process.factors.T, self.errors().T, process.weights().T, paths.T, strict=True
        ):
            spread = np.linalg.inv(loadings.T * w @ loadings + np.diag(np.exp(-h)))
            total += stats.multivariate_normal(spread @ loadings.T @ (w * e), spread).logpdf(f)
        return (
            total
            + sum(one.log_variance().sum() for one in (self.kernel.mean, process.loadings)) / 2
        )

    def errors(self):
        return self.problem.y - self.kernel.mean.coefs @ self.problem.x

    def change(self, array, index, step):
        """In the log density, when one element of the state moves."""
        levels = []
        for move in (step, -step):
            array[index] += move
            self.kernel.mean.refresh()
            self.process.loadings.refresh()
            levels.append(self.joint())
        return levels[0] - levels[1]


@pytest.fixture(scope="module", params=SHRINKAGE)
def case(request, interpreted):
    loadings = pmbvar.NormalGamma(0.5, 2, 2) if request.param == "normal-gamma" else None
    shrinkage = SHRINKAGE[request.param]
    return Case(pmbvar.SparseFactorSV(2, factors=2, shrinkage=shrinkage, loadings=loadings))


@pytest.mark.parametrize("part", ["coefs", "loadings"])
def test_a_coefficient_and_its_scale(case, part):
    process, weights = case.process, case.process.weights()
    state, x = (
        (case.kernel.mean, case.problem.x)
        if part == "coefs"
        else (process.loadings, process.factors)
    )
    i, j = 1, state.prior.free + state.log_variance(1)[state.prior.free :].argmax()
    c, d = coefficient_moves.products(x, j, weights[i], (case.errors() - process.common())[i])
    c, z, log_v = c + d * state.coefs[i, j], state.scales.z[i, j], state.log_variance()[i, j]

    def conditional(z, log_v, d=d):
        """log p(z | v) + log p(y | v)."""
        sd = np.exp(log_v / 2)
        precision = 1 + sd**2 * d
        return stats.norm.logpdf(z, c * sd / precision, precision**-0.5) + local.log_gain(
            c, d, log_v
        )

    actual = case.change(state.scales.z, (i, j), 0.7)
    assert actual == pytest.approx(conditional(z + 0.7, log_v) - conditional(z, log_v))
    wrong = conditional(z + 0.7, log_v, 1.1 * d) - conditional(z, log_v, 1.1 * d)
    assert actual != pytest.approx(wrong)
    if power := state.scales.law.heavy_power:
        first = state.scales.log_heavy[i, j]
        prior = np.diff(stats.loggamma.logpdf([first, first + 0.4], state.scales.shape[i, j]))[0]
        expected = prior + conditional(z, log_v + 0.4 * power) - conditional(z, log_v)
        assert case.change(state.scales.log_heavy, (i, j), 0.4) == pytest.approx(expected)


def test_the_factors(case):
    process, step = case.process, np.array([0.5, -0.3])
    loadings, weights = process.loadings.coefs, process.weights()
    chol = np.tril(factors.factor_precision(loadings, weights, process.factor_volatility.paths)[4])
    pull = (weights * case.errors())[:, 4] @ loadings
    expected = step @ (pull - chol @ chol.T @ (process.factors[:, 4] + step / 2))
    assert case.change(process.factors, (slice(None), 4), step) == pytest.approx(expected)


def test_the_volatilities(case):
    state = case.process.series_volatility
    c, d = volatility.level_likelihood(state.paths[0], state.persistence[0], state.shock[0])
    expected = 0.3 * (c - (d + 1 / 10) * (state.level[0] + 0.15))
    assert case.change(state.level, 0, 0.3) == pytest.approx(expected)

    squares = np.log((case.errors() - case.process.common())[0] ** 2 + 1e-8)
    chosen = np.arange(len(squares)) % 10

    def likelihood(path):
        """The Gaussian proposal's, times the weight, over the components' probability."""
        bins = [mixture._bin(residual) for residual in squares - path]
        gaussian = -0.5 * (mixture.PRECISION[chosen] * (squares - path - mixture.MEAN[chosen]) ** 2)
        weight = mixture.log_weight(mixture.COMPONENTS, squares, path, chosen)
        return weight + (gaussian - mixture.COMPONENTS.log[bins, chosen]).sum()

    expected = likelihood(state.paths[0] + 0.3) - likelihood(state.paths[0])
    expected += 0.3 * (d * (state.level[0] - 0.15) - c)
    assert case.change(state.paths, 0, 0.3) == pytest.approx(expected)


def test_the_errors_precision_with_the_factors_integrated_out(case):
    loadings, weights = case.process.loadings.coefs, case.process.weights()
    paths, errors, rows = case.process.factor_volatility.paths, case.errors(), np.array([2, 0])
    roots = high_leverage_moves._roots(
        factors.factor_precision(loadings, weights, paths), loadings, weights
    )
    precision, score = high_leverage_moves._marginal(roots, weights, errors, rows)
    dense = np.linalg.inv(loadings * np.exp(paths[:, 5]) @ loadings.T + np.diag(1 / weights[:, 5]))
    np.testing.assert_allclose(np.tril(precision[..., 5]), np.tril(dense[np.ix_(rows, rows)]))
    np.testing.assert_allclose(score[:, 5], (dense @ errors[:, 5])[rows])


def test_fit_and_build_name_the_same_quantities(case):
    ours = {name: value for name, value in case.point().items() if name in case.model}
    assert len(ours) >= 10
    graphs = {one.name: one for one in (*case.model.free_RVs, *case.model.deterministics)}
    for name, expected in PointFunction(case.model, graphs)(ours).items():
        np.testing.assert_allclose(ours[name], expected, atol=1e-9, err_msg=name)


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(2, 9))
def test_the_sweep_operator_tracks_the_marginal_likelihood(seed, k, periods):
    rng = np.random.default_rng(seed)
    both = np.vstack([priors.correlated(rng, k, periods), rng.standard_normal(periods)])
    table, log_v, total = np.vstack([both @ both.T, np.zeros(k + 1)]), np.full(k, -np.inf), 0.0
    for a in rng.integers(k, size=20):
        new = rng.choice([-300, rng.uniform(-12, 3)])
        total += sweep.set_variance(table, k + 1, a, log_v[a], new, -16.0)
        log_v[a] = new
    covariance = np.eye(periods) + both[:-1].T * np.exp(log_v) @ both[:-1]
    expected = stats.multivariate_normal(cov=covariance).logpdf(both[-1])
    assert total == pytest.approx(expected - stats.norm.logpdf(both[-1]).sum(), abs=1e-6)


@pytest.mark.slow
def test_steps_sample_the_posterior_that_fit_does():
    spec = pmbvar.SparseFactorSV(shrinkage=SHRINKAGE["normal-gamma"], exclude="1990Q4")
    data = DATA.iloc[:, :2] / DATA.iloc[:, :2].std()
    model = spec.build(data)
    steps = spec.steps(model)
    idata = pm.sample(900, tune=100, step=steps, model=model, **SAMPLE)
    assert 0.8 < idata["sample_stats/volatility_accept"].mean() <= 1
    fit = spec.wrap(idata, data)
    assert largest_gap(fit, spec.fit(data, chains=2, **QUIET)) < 4
    assert np.isfinite(fit.forecast(2, random_seed=0).draws).all()


@pytest.mark.parametrize("settings", [{}, {"factors": 0, "shrinkage": pmbvar.FixedCoefficients(1)}])
def test_predictive_sampling_and_log_likelihood(settings):
    spec = pmbvar.SparseFactorSV(**settings)
    with spec.build(DATA) as model:
        prior = pm.sample_prior_predictive(3, random_seed=0)
        idata = pm.sample(5, tune=20, step=spec.steps(model), **SAMPLE)
        replicated = pm.sample_posterior_predictive(idata, **QUIET)["posterior_predictive/y"]
        pm.compute_log_likelihood(idata, progressbar=False)
    assert prior["prior_predictive/y"].shape[2:] == replicated.shape[2:] == (13, 3)
    assert idata["log_likelihood/y"].shape[2:] == (13,)
    for values in (prior["prior_predictive/y"], replicated, idata["log_likelihood/y"]):
        assert np.isfinite(values).all()


@pytest.mark.slow
def test_the_steps_serve_a_model_with_no_var():
    rng = np.random.default_rng(0)
    common = rng.standard_normal((150, 1)) * np.repeat([[0.5], [2.0]], 75, axis=0)
    returns = pd.DataFrame(
        5 + common * [1, 2, -1] + rng.normal(0, 0.5, (150, 3)), columns=list("abc")
    )
    errors = pmbvar.FactorSV(factors=1)
    with pm.Model() as model:
        errors.observe(returns, mean=pm.Normal("mu", 4, 2))
        steps = [*errors.steps(model), pm.Slice([model["mu"]])]
        posterior = pm.sample(100, tune=100, step=steps, **SAMPLE)["posterior"]
    loadings, paths = posterior["loadings"].to_numpy()[0, ..., 0], posterior["factor_log_variance"]
    np.testing.assert_allclose((loadings / loadings[:, :1]).mean(axis=0), [1, 2, -1], atol=0.25)
    assert paths[..., 85:, :].mean() - paths[..., :65, :].mean() == pytest.approx(
        np.log(16), abs=0.8
    )
    assert posterior["mu"].mean() == pytest.approx(5, abs=0.15)


def test_steps_refuse_a_model_they_would_get_wrong():
    spec = pmbvar.SparseFactorSV()
    with spec.build(DATA) as constrained:
        pm.Potential("small", -(constrained["loadings"] ** 2).sum())
    with pytest.raises(pmbvar.SpecError, match="'small' depends on"):
        spec.steps(constrained)
    others = [{"shrinkage": pmbvar.DirichletLaplace(0.5)}, {"factors": 2}, {"intercept": False}]
    for change in [*others, {"series_volatility": pmbvar.Volatility(shock_variance=2)}]:
        with pytest.raises(pmbvar.SpecError, match="not the one that this spec builds"):
            spec.steps(pmbvar.SparseFactorSV(**change).build(DATA))
    for refusing in (spec, pmbvar.FactorSV()):
        with pytest.raises(pmbvar.SpecError):
            refusing.steps(pmbvar.Minnesota(1).build(DATA))

"""The PyMC models, the conjugate step, and their agreement with each other and with `fit`."""

from dataclasses import replace

import arviz as az
import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import pmbvar
from models.asymmetric_conjugate import printed as chan
from models.common import lag_matrix
from models.minnesota import printed as glp
from pmbvar import AsymmetricConjugate, Minnesota, Prior, SpecError, Subspace
from pmbvar.graph.inspection import PointFunction
from pmbvar.kernels.asymmetric import SharedPosterior
from tests.conftest import QUIET, exog_for, simulate
from tests.internals import Probe, gaussian_gap
from tests.samplers.test_formulas import filtered
from tests.samplers.test_hyperparameters import assert_matches, log_grid

DATA = simulate(3, 30)
SAMPLE = {"chains": 2, "cores": 1, "compute_convergence_checks": False, "quiet": True, **QUIET}
CASES = {
    "minnesota": (Minnesota(2, own_mean=1), DATA, None),
    "dummies": (Minnesota(1, sum_of_coefficients=True, single_unit_root=2), DATA, exog_for(DATA)),
    "asymmetric": (AsymmetricConjugate(2, own_mean=0.7), DATA, exog_for(DATA)),
    "full scale": (AsymmetricConjugate(1, symmetric=True, covariance_scale=DATA.cov()), DATA, None),
    "moving average": (AsymmetricConjugate(1, moving_average=True, own_mean=1), DATA, None),
    "wide moving average": (AsymmetricConjugate(4, moving_average=0.5), DATA[:14], None),
    "subspace": (Subspace(2, own_mean=0.7, factors=2), DATA, exog_for(DATA)),
    "one series": (AsymmetricConjugate(2, intercept=False), DATA[["y0"]], None),
}
cases = pytest.mark.parametrize(("spec", "data", "exog"), CASES.values(), ids=CASES)


@pytest.fixture(autouse=True)
def interpret_graphs(request):
    """Compiling takes a minute a model; only the slow tests do it."""
    slow = request.node.get_closest_marker("slow")
    with pytensor.config.change_flags(**({} if slow else {"mode": "FAST_COMPILE"})):
        yield


def conditional_gap(spec, data, exog):
    """Between the model's log density and the one that the block's draw implies."""
    probe = Probe(spec, data, exog, adjusted=True)
    (block,), state = probe.blocks, probe.state
    is_natural = not isinstance(spec, AsymmetricConjugate)
    below = np.tril_indices(len(state.rows), -1) if not is_natural else ([], [])

    def draw(rng):
        """Chan's structural coefficients and impact terms, or else the reduced form's."""
        block.update(rng, state)
        impact = np.eye(len(state.rows))
        if not is_natural:
            impact = np.linalg.inv(state.root / np.diag(state.root))
        return np.r_[(impact @ state.rows).ravel(), impact[below]]

    def log_density(vector):
        impact, size = np.eye(len(state.rows)), state.rows.size
        impact[below] = vector[size:]
        rows = np.linalg.solve(impact, vector[:size].reshape(state.rows.shape))
        root = state.root if is_natural else np.linalg.solve(impact, np.diag(np.diag(state.root)))
        return probe.logp(probe.with_rows(probe.point(), rows) | {"covariance": root @ root.T})

    return gaussian_gap(draw, log_density, calls_to_skip=is_natural)


@cases
def test_conditional_agrees_with_differences_of_the_model_density(spec, data, exog):
    assert conditional_gap(spec, data, exog) < 1e-6


def test_a_sampler_without_the_own_lag_correction_disagrees(monkeypatch):
    monkeypatch.setattr(SharedPosterior, "_correction", np.zeros((1, 3, 2, 2)))
    spec = AsymmetricConjugate(2, cross_lag=0.01)
    assert conditional_gap(spec, DATA, None) > 0.1


def test_minnesota_density_is_evidence_times_the_analytic_posterior():
    settings = {"tightness": 0.3, "own_mean": 1, "sum_of_coefficients": 2, "single_unit_root": 1}
    spec, values = Minnesota(2, **settings), DATA.to_numpy()
    exact = glp.prior(values, 2, **settings).update(lag_matrix(values, 2), values[2:])
    sigma, b = DATA.cov().to_numpy(), exact.mean + 0.1
    posterior = stats.invwishart(exact.dof, exact.scale).logpdf(sigma)
    posterior += stats.matrix_normal(exact.mean, np.linalg.inv(exact.precision), sigma).logpdf(b)
    probe = Probe(spec, DATA)
    joint = probe.logp(probe.with_rows({"covariance": sigma}, b.T))
    assert joint - posterior == pytest.approx(spec.log_marginal_likelihood(DATA))


def test_asymmetric_density_is_evidence_times_the_analytic_posterior():
    spec = AsymmetricConjugate(1, own_lag=0.3, cross_lag=0.02, own_mean=1, moving_average=-0.4)
    system = filtered(chan.equations(DATA.to_numpy(), 1, (0.3, 0.02, 1, 100), 1), [-0.4] * 3)
    variances, impact, rows, posterior = np.array([0.7, 1.1, 2.4]), np.eye(3), [], 0
    for i, equation in enumerate(system):
        chol, mean, shape, scale = chan.posterior(equation)
        covariance = variances[i] * np.linalg.inv(chol @ chol.T)
        posterior += stats.invgamma(shape, scale=scale).logpdf(variances[i])
        posterior += stats.multivariate_normal(mean, covariance).logpdf(mean + 0.1)
        impact[i, :i] = mean[:i] + 0.1
        rows.append(mean[i:] + 0.1)
    posterior -= np.log(variances) @ [2, 1, 0]  # the Jacobian of the covariance
    probe, inverse = Probe(spec, DATA), np.linalg.inv(impact)
    point = {"covariance": inverse * variances @ inverse.T}
    joint = probe.logp(probe.with_rows(point, inverse @ rows))
    assert joint - posterior == pytest.approx(spec.log_marginal_likelihood(DATA))


@cases
def test_collapsed_potential_and_its_gradient(spec, data, exog):
    model = remove_value_transforms(spec.build(data, exog, collapsed=True))
    potential = model["log_marginal_likelihood"]
    assert all(isinstance(getattr(spec, v.name), Prior | str) for v in model.free_RVs)
    graphs = {v.name: pt.grad(potential, v).sum() for v in model.free_RVs}
    point = {v.name: np.full(v.shape.eval(), 0.3) for v in model.free_RVs}
    result = PointFunction(model, graphs | {"value": potential})(point)

    def evidence(**moved):
        return replace(spec, **dict.fromkeys(point, 0.3) | moved).log_marginal_likelihood(
            data, exog
        )

    assert result["value"] == pytest.approx(evidence(), rel=1e-9)
    for name in point:
        slope = (evidence(**{name: 0.3 + 1e-5}) - evidence(**{name: 0.3 - 1e-5})) / 2e-5
        assert result[name] == pytest.approx(slope, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("case", ["dummies", "asymmetric", "wide moving average"])
def test_pymc_workflow_and_wrapping(case, tmp_path):
    spec, data, exog = CASES[case]
    model = spec.build(data, exog)
    prior = pm.sample_prior_predictive(5, model=model, random_seed=0)
    assert prior["prior_predictive/y"].shape == (1, 5, len(data) - spec.lags, 3)
    idata = pm.sample(100, tune=20, step=spec.steps(model), model=model, **SAMPLE)
    pm.compute_log_likelihood(idata, model=model, progressbar=False)
    y = pm.sample_posterior_predictive(idata, model=model, **QUIET)["posterior_predictive/y"]
    assert idata["log_likelihood/y"].dims == ("chain", "draw", "time")
    if case != "wide moving average":
        draws = idata["posterior"].isel(chain=0, draw=0)
        lags = data.to_numpy()[-2 : -2 - spec.lags : -1]
        mean = draws["intercept"] + (draws["exog_coefs"] * exog.iloc[-1, 0]).sum("exog")
        mean = mean + np.einsum("lij,lj->i", draws["coefs"], lags)
        expected = stats.multivariate_normal(mean, draws["covariance"]).logpdf(data.iloc[-1])
        assert idata["log_likelihood/y"][0, 0, -1].item() == pytest.approx(expected)
    inside = (y.quantile(0.05, ("chain", "draw")) < data[spec.lags :].to_numpy()).mean()
    assert inside > 0.85

    fit = spec.wrap(idata, data, exog)
    fit.save(tmp_path / "fit.nc")
    future = None if exog is None else exog_for(data, 2)
    loaded = pmbvar.load(tmp_path / "fit.nc")
    paths = [f.forecast(2, exog=future, random_seed=0).draws for f in (fit, loaded)]
    assert paths[0].equals(paths[1])
    assert "log_likelihood" in loaded.idata.children
    with pytest.raises(pmbvar.DataError, match="not the data"):
        spec.wrap(idata, data + 1, exog)
    with pytest.raises(pmbvar.DataError, match="series"):
        spec.wrap(idata, data.iloc[:, ::-1], exog)


@pytest.mark.slow
def test_the_step_respects_a_users_term_on_a_hyperparameter():
    spec = Minnesota(1, own_mean=0, tightness=Prior("Gamma", alpha=2, beta=2))
    with spec.build(DATA) as model:
        pm.Normal("judgement", model["tightness"], 0.1, observed=0.1)
    idata = pm.sample(1500, tune=200, step=spec.steps(model), model=model, **SAMPLE)
    grid, widths = log_grid(1e-4, 5, 200)
    log_mass = [
        glp.log_marginal_likelihood(DATA.to_numpy(), 1, tightness=t, own_mean=0) for t in grid
    ]
    log_mass += widths + stats.gamma(2, scale=0.5).logpdf(grid) + stats.norm(grid, 0.1).logpdf(0.1)
    assert_matches(idata["posterior/tightness"], grid, log_mass)


@pytest.mark.slow
def test_an_extension_is_sampled_by_our_step_beside_nuts():
    """A common volatility break, against quadrature of the marginal likelihood."""
    spec = Minnesota(1, tightness=0.3, own_mean=0)
    crisis = np.zeros(29)
    crisis[[10, 11, 12]] = 1
    with spec.build(DATA) as model:
        size = pm.LogNormal("size", 0, 1)
    model = pm.do(model, {"error_scale": size**crisis})
    idata = pm.sample(600, tune=200, step=spec.steps(model), model=model, **SAMPLE)
    assert {"log_evidence", "tree_depth"} <= set(idata["sample_stats"].data_vars)

    values = DATA.to_numpy()
    prior, x, y = glp.prior(values, 1, 0.3, 0), lag_matrix(values, 1), values[1:]
    grid, widths = log_grid(0.05, 20, 200)
    log_mass = [
        prior.log_marginal_likelihood(x / w, y / w) for w in (grid[:, None] ** crisis)[..., None]
    ]
    log_mass += widths - 9 * np.log(grid) + stats.lognorm(1).logpdf(grid)
    assert_matches(idata["posterior/size"], grid, log_mass)
    fit = spec.wrap(idata, DATA)
    ratio = (fit.covariance(DATA.index[11]) / fit.covariance())[..., 0, 0]
    np.testing.assert_allclose(ratio, idata["posterior/size"] ** 2)


@pytest.mark.parametrize("spec", [Minnesota(1), AsymmetricConjugate(1)])
def test_the_step_refuses_models_that_break_conjugacy(spec):
    with spec.build(DATA) as model:
        (step,) = spec.steps(model)
        pm.Potential("stable", pt.switch(pt.abs(model["coefs"]).max() < 1e3, 0, -np.inf))
    with pytest.raises(SpecError, match="'stable' depends on"):
        spec.steps(model)
    with pytest.raises(SpecError, match="'stable' depends on"):
        step.setup_chain(np.random.default_rng(0), 1, 1)

    with spec.build(DATA) as model:
        pm.Normal("survey", model["intercept"][0], 1, observed=2.0)
    with pytest.raises(SpecError, match="'survey' depends on"):
        spec.steps(model)

    model = spec.build(DATA)
    with pytest.raises(SpecError, match="'mean_shift' depends on"):
        spec.steps(pm.do(model, {"mean_shift": np.ones((29, 1)) * model["intercept"]}))
    for other in (
        replace(spec, own_mean=0.9),
        replace(spec, lags=2),
        replace(spec, intercept=False),
    ):
        with pytest.raises(SpecError, match="not the one that this spec builds"):
            other.steps(model)
    with pytest.raises(SpecError, match="free variables"):
        spec.steps(spec.build(DATA, collapsed=True))
    with pytest.raises(SpecError, match="build"):
        spec.steps(pm.Model())


def test_the_step_pickles_and_gives_the_same_draws_on_any_number_of_cores():
    spec = AsymmetricConjugate(1)
    model = spec.build(DATA)
    steps = spec.steps(model)
    one, two = (
        pm.sample(10, tune=10, step=steps, model=model, **SAMPLE | {"cores": cores})["posterior"]
        for cores in (1, 2)
    )
    np.testing.assert_array_equal(one["coefs"], two["coefs"])
    copy = cloudpickle.loads(cloudpickle.dumps(steps[0]))
    moves = [step.step(model.initial_point())[0]["coefs_standard__"] for step in (copy, steps[0])]
    np.testing.assert_array_equal(*moves)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["dummies", "asymmetric", "moving average"])
def test_nuts_agrees_with_fit(case):
    spec, data, exog = CASES[case]
    ours = spec.fit(data, exog, draws=4000, **QUIET).idata["posterior"]
    for collapsed in (False, True):
        model = spec.build(data, exog, collapsed=collapsed)
        theirs = pm.sample(2000, tune=1500, target_accept=0.95, model=model, **SAMPLE)["posterior"]
        names = [name for name in ours.data_vars if name in theirs]
        assert len(names) >= (2 if collapsed else 5)
        for name in names:
            a, b = (draws.dataset[[name]] for draws in (ours, theirs))
            error = np.hypot(az.mcse(a)[name], az.mcse(b)[name])
            assert (
                abs(a.mean(("chain", "draw")) - b.mean(("chain", "draw")))[name] < 4.5 * error
            ).all()

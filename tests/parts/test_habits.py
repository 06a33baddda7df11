"""What PyMC's own functions give on a model from `build`, and on the draws of `fit`."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import pmbvar
from pmbvar import BVAR, SpecError, parts
from pmbvar.model.catalogue import models
from pmbvar.parts.coefficients.sparse import part as sparse
from tests.conftest import QUIET, simulate

DATA = simulate(3, 40)
SPECS = {name: kind(1) for name, kind in models().items()} | {
    "minnesota-sv": BVAR(1, coefficients=parts.Asymmetric(), errors=parts.SV(two_stage=False)),
    "trend-sv": BVAR(
        1,
        coefficients=parts.Asymmetric(),
        errors=parts.SV(two_stage=False, outliers=True, common_shock=True),
        mean=parts.Trend(),
    ),
    "student-t": BVAR(1, errors=parts.StudentT(), mean=parts.SteadyState(), foreign=["y1"]),
}
SHORT = {"draws": 20, "tune": 30, "chains": 1, **QUIET}
pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def spread(idata, model):
    """Of the predictive draws, over the data's."""
    y = pm.sample_posterior_predictive(idata, model=model, **QUIET)["posterior_predictive/y"]
    return y.std(["chain", "draw", "time"]).to_numpy() / DATA.std()


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_a_fit_serves_as_the_models_trace(spec):
    fit, model = spec.fit(DATA, **SHORT), spec.build(DATA)
    assert spread(fit.idata, model).between(0.7, 1.5).all()
    options = {"model": model, "extend_inferencedata": False, "progressbar": False}
    theirs = pm.compute_log_likelihood(fit.idata, **options)["y"]
    assert theirs.dims == ("chain", "draw", "time")
    np.testing.assert_allclose(theirs, fit.with_log_likelihood()["log_likelihood/y"], rtol=1e-5)
    priors = pm.stats.compute_log_prior(fit.idata, **options)
    assert set(priors) == {one.name for one in model.free_RVs}
    assert all(np.isfinite(one).all() for one in priors.values())


def test_a_periods_log_likelihood_is_of_what_was_seen_in_it():
    data = DATA.mask(np.eye(40, 3, -9, bool))
    for spec in (pmbvar.SparseFactorSV(), SPECS["student-t"]):
        fit = spec.fit(data, **SHORT)
        options = {"model": spec.build(data), "extend_inferencedata": False, "progressbar": False}
        theirs = pm.compute_log_likelihood(fit.idata, **options)["y"]
        np.testing.assert_allclose(theirs, fit.with_log_likelihood()["log_likelihood/y"], rtol=1e-5)


def test_a_large_sparse_fit_keeps_its_local_scales_on_request(monkeypatch):
    monkeypatch.setattr(sparse, "_MOST_WITH_SCALES", 0)
    spec = pmbvar.SparseFactorSV(shrinkage=pmbvar.Horseshoe())
    fit, model = spec.fit(DATA, **SHORT), spec.build(DATA)
    assert "coefs_log_first" not in fit.idata["posterior"]
    assert spread(fit.idata, model).between(0.7, 1.5).all()
    fit = replace(spec, keep_all=True).fit(DATA, **SHORT)
    options = {"model": model, "extend_inferencedata": False, "progressbar": False}
    theirs = pm.compute_log_likelihood(fit.idata, **options)["y"]
    np.testing.assert_allclose(theirs, fit.with_log_likelihood()["log_likelihood/y"], rtol=1e-5)


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_y_is_made_from_the_named_variables(spec):
    model = spec.build(DATA)
    values = {"coefs": np.eye(3)[None] / 2, "intercept": np.array([50.0, 0, -50])}
    values |= {"covariance": 1e-8 * np.eye(3)} if "covariance" in model else {}
    values |= {"log_variance": np.full((39, 3), -20.0)} if "log_variance" in model else {}
    values |= {"loadings": np.zeros((3, 1))} if "loadings" in model else {}
    values |= {"trend": np.zeros(DATA.shape)} if "trend" in model else {}
    y = pm.draw(pm.do(model, values)["y"], random_seed=0)
    np.testing.assert_allclose(y, values["intercept"] + DATA[:-1] / 2, atol=0.01)

    with model:
        mine = pm.Normal("mine", 50, 1, shape=3)
    with pytest.raises(SpecError, match="NUTS"):
        spec.steps(pm.do(model, {"intercept": mine}))


def test_the_data_inform_an_intercept_of_your_own():
    spec = pmbvar.Minnesota(1, tightness=0.2)
    with spec.build(DATA) as model:
        mine = pm.Normal("mine", 50, 30, shape=3)
    model = pm.do(model, {"intercept": mine})
    start = model.initial_point()
    slope = model.compile_dlogp([model["mine"]])(start)
    assert (slope < -100).any()  # the data pull it away from its prior's mode


def test_build_inside_an_open_model_is_refused():
    with pm.Model(), pytest.raises(SpecError, match=r"with spec.build\(data\) as model"):
        pmbvar.Minnesota(1).build(DATA)


def test_the_two_stage_estimate_is_named():
    spec = pmbvar.MinnesotaSV(1)
    with pytest.warns(UserWarning, match="first stage of a two-stage estimate"):
        spec.build(DATA)
    assert "This is a two-stage estimate" in str(spec.fit(DATA, **SHORT).summary())
    assert "two-stage" not in str(SPECS["minnesota-sv"].fit(DATA, **SHORT).summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        SPECS["student-t"],
        BVAR(1, coefficients=parts.Asymmetric(), errors=parts.CommonSV(), foreign=["y1"]),
        BVAR(1, coefficients=parts.Adaptive(), errors=parts.Pandemic("1998Q1")),
    ],
    ids=lambda spec: spec.engine.name,
)
def test_plain_nuts_agrees_with_fit(spec):
    import arviz as az
    import pytensor

    data = DATA[["y0", "y1"]]
    with pytensor.config.change_flags(mode="NUMBA"):
        model = spec.build(data)
        trace = pm.sample(2000, chains=2, target_accept=0.95, model=model, **QUIET)
    names = [*(one.name for one in model.free_RVs), "error_scale"]
    a, b = (
        np.tanh(fit.idata["posterior"].dataset[names] / 4)
        for fit in (spec.wrap(trace, data), spec.fit(data, draws=4000, **QUIET))
    )
    gap, error = (
        abs(a.mean(["chain", "draw"]) - b.mean(["chain", "draw"])),
        az.mcse(a) ** 2 + az.mcse(b) ** 2,
    )
    for name in names:
        assert (gap[name] <= 4.5 * np.sqrt(error[name].fillna(0)) + 1e-12).all(), name

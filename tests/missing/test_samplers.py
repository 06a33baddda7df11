"""The samplers with holes: joint distributions, the PyMC density, NUTS, and known parameters."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import pmbvar
from models.missing_values.recovery import recovery
from pmbvar import Prior
from pmbvar.kernels import missing
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.factor_sv.process import Process
from pmbvar.kernels.mode_and_integral import Peak
from pmbvar.zoo import models
from pmbvar.zoo.base import missing_model
from pmbvar.zoo.base.imputation import Completions
from pmbvar.zoo.conjugate.with_holes import Solver
from pmbvar.zoo.minnesota_sv.coefficients import Coefficients
from pmbvar.zoo.minnesota_sv.holes import Filler
from pmbvar.zoo.minnesota_sv.sampling import Walker
from pmbvar.zoo.sparse_factor_sv.sampling import FillingWalker, make_problem
from tests.conftest import QUIET, p_value
from tests.missing.reference import mixed, with_holes
from tests.sparse_factor_sv.priors import draw_chain, draw_volatilities

LEVEL = 1e-3
DATA = with_holes(mixed(rows=36))[["y0", "y1"]]
HOLES = {"quarterly": {"y0": "growth"}, "all_rows": True}
CALM = VolatilityPrior(-1.0, 1.0, 8.0, 4.0, 0.2)  # keeps the variances within a float's digits
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no value|converge|effective draws|explosive|grid)"
)


def simulated(design, rng, rows, errors):
    """The same holes and scales, in data from these coefficients (n, k) and errors.

    The holes hold their true values, and so the totals are those of the new data.
    """
    holes, values = design.holes, design.complete.copy()
    early = holes.prior_precision > 0
    drawn = rng.normal(holes.prior_mean[early], holes.prior_precision[early] ** -0.5)
    values[holes.rows[early], holes.series[early]] = drawn
    for t, error in enumerate(errors, design.lags):
        values[t] = rows @ np.r_[1, values[t - design.lags : t][::-1].ravel()] + error
    new = design.completed(values[holes.rows, holes.series])
    vars(new)["values"] = np.where(np.isnan(design.values), np.nan, values)
    return new


def described(design, fill, rows, sd):
    """The missing values, some parameters, and how well the two agree."""
    design = design.completed(fill)
    errors = (design.y - design.x @ rows.T) / sd
    unknown = np.isnan(design.observed)
    agreement = (errors**2).sum(axis=0), [(errors[unknown] ** 2).sum(), errors.prod(axis=1).sum()]
    return np.concatenate(
        [fill[[0, 1, 9, 25, -1]], rows[:, 1:3].ravel(), np.ravel(sd)[:2], *agreement]
    )


def conjugate_pair(rng, spec, design):
    tightness, scaled = rng.gamma(4, 1 / 20), spec._scaled(design)
    chol = np.linalg.cholesky(stats.invwishart.rvs(4, np.eye(2), random_state=rng))
    sd = np.where(scaled.lag > 0, tightness / np.maximum(scaled.lag, 1), 1)
    rows = scaled.y_chol @ chol @ rng.standard_normal((2, 5)) * sd / scaled.x_scale
    root = scaled.y_chol @ chol
    new = simulated(design, rng, rows, rng.standard_normal(design.y.shape) @ root.T)
    start = Peak(np.log([tightness]), np.array([[0.4]]))
    chain = Completions(new, Solver(spec._solver(design, "joint"), start, rng), 1, rng)
    chain.advance()
    draw = chain.draw()
    after = np.c_[draw["intercept"], *draw["coefs"]], np.sqrt(np.diag(draw["covariance"]))
    return (
        np.r_[tightness, described(new, new.current, rows, np.linalg.norm(root, axis=1))],
        np.r_[draw["tightness"], described(new, draw["missing"], *after)],
    )


def volatility_pair(rng, spec, design):
    """With independent errors, as in the PyMC model."""
    coefficients = Coefficients(*spec._standard(design))
    standard, tightness = coefficients.standard, rng.gamma(2, [0.02, 0.01])
    process = Process(replace_floor(spec._process(design)[0]), len(design.seen), design.seen)
    draw_volatilities(rng, process.series_volatility)

    def state(walker):
        sd = np.exp(process.series_volatility.paths.T / 2) * standard.scale
        return coefficients.rows(walker[0], walker[1]), sd

    first = state((tightness, z := rng.standard_normal(standard.sd.shape)))
    new = simulated(design, rng, first[0], rng.normal(0, first[1]))
    walker = Walker(Coefficients(replace(standard, design=new), coefficients.settings), rng)
    walker.process, walker.tightness, walker.z = process, tightness, z
    walker.filler.correlation = lambda *_: np.eye(2)
    for _ in range(2):
        walker.advance()
    last = state((walker.tightness, walker.z))
    return np.r_[tightness, described(new, new.current, *first)], np.r_[
        walker.tightness, described(new, walker.filler.fill, *last)
    ]


def replace_floor(prior):
    return prior._replace(series=CALM, floor=0)


def factor_pair(rng, spec, design):
    standard = spec._standard(design)
    problem = make_problem(standard, spec._error_prior(standard.design))
    problem = problem._replace(
        process=replace_floor(problem.process)._replace(
            factors=CALM._replace(level_mean=0.0, level_variance=0.0)
        )
    )
    walker = FillingWalker(problem, standard, False, rng)
    chain = walker._chain
    errors = (draw_chain(rng, chain) - chain.mean.coefs @ problem.x).T * standard.scale

    def state():
        draw, process = walker._reduced_form(), chain.process
        rows, sd = (
            np.c_[draw["intercept"], *draw["coefs"]],
            np.exp(process.series_volatility.paths.T / 2),
        )
        own = (walker._errors() - process.common()).T / sd
        return np.r_[(own**2).sum(), described(new, walker.fill, rows, sd * standard.scale)]

    draw = walker._reduced_form()
    new = simulated(design, rng, np.c_[draw["intercept"], *draw["coefs"]], errors)
    walker._standard = standard = replace(standard, design=new)
    walker._patches, walker.fill = type(walker._patches)(standard, standard.prior_mean), new.current
    chain.problem.x[:], chain.problem.y[:] = standard.arrays()
    before = state()
    for _ in range(2):
        walker.advance()
    return before, state()


SWEEPS = {
    "conjugate": (
        conjugate_pair,
        pmbvar.Minnesota(
            2, tightness=Prior("Gamma", alpha=4, beta=20), intercept_variance=1, own_mean=0, **HOLES
        ),
    ),
    "volatility": (
        volatility_pair,
        pmbvar.MinnesotaSV(
            2,
            own_lag=Prior("Gamma", alpha=2, beta=50),
            cross_lag=Prior("Gamma", alpha=2, beta=100),
            own_mean=0.3,
            **HOLES,
        ),
    ),
    "factors": (
        factor_pair,
        pmbvar.SparseFactorSV(
            2,
            shrinkage=pmbvar.FixedVariance(0.03, 0.02, own_mean=0.3),
            intercept_variance=1,
            **HOLES,
        ),
    ),
}


def sweep_p_value(name, replicates):
    (pair, spec), rng = SWEEPS[name], np.random.default_rng(0)
    design = spec._design(DATA, None)
    return p_value(*np.swapaxes([pair(rng, spec, design) for _ in range(replicates)], 0, 1))


@pytest.mark.parametrize("replicates", [200, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SWEEPS)
def test_the_whole_sampler_keeps_the_joint_distribution(name, replicates):
    assert sweep_p_value(name, replicates) > LEVEL


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sampler_with_too_little_noise_in_its_holes_does_not(name, monkeypatch):
    right = missing.MissingValues.step
    monkeypatch.setattr(missing.MissingValues, "step", lambda self, z: right(self, 0.7 * z))
    assert sweep_p_value(name, 100) < LEVEL


def test_regressors_that_follow_a_fill_are_those_of_the_filled_data():
    spec = pmbvar.MinnesotaSV(2, own_mean=0.5, exclude="2001-10", **HOLES)
    standard, settings = spec._standard(spec._design(DATA, None))
    filler, fill = Filler(Coefficients(standard, settings)), spec._started(DATA, None).current
    target, ours = filler.adopt(fill), filler.coefficients.regressors
    fresh = Coefficients(replace(standard, design=standard.design.completed(fill)), settings)
    np.testing.assert_allclose(target, fresh.standard.target, atol=1e-12)
    np.testing.assert_allclose(
        ours.narrow[:, : ours.exact], fresh.regressors.narrow[:, : ours.exact]
    )
    np.testing.assert_allclose(ours.x, fresh.regressors.x)
    whole = (ours.narrow[:, ours.exact :] ** 2).sum(axis=1) + ours.remainder
    np.testing.assert_allclose(whole, ours.sd**2 @ ours.x**2)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("kind", models().values(), ids=models())
def test_the_steps_conditional_is_that_of_the_density(kind, monkeypatch):
    spec, found, rng = kind(lags=2, exclude="2001-10", **HOLES), [], np.random.default_rng(0)
    model = spec.build(DATA)
    assert [variable.name for variable in model.observed_RVs] == ["y"]
    right = missing_model.given_errors
    monkeypatch.setattr(
        missing_model, "given_errors", lambda *a: found.append(right(*a)) or found[-1]
    )
    (step,) = missing_model.missing_steps(spec._design_of(model), model)
    start, logp = model.initial_point(random_seed=0), model.compile_logp()
    point = {
        k: v + rng.uniform(-0.3, 0.3, v.shape) if v.dtype.kind == "f" else v
        for k, v in start.items()
    }
    step.step(point)
    normals = rng.standard_normal((2, len(point["missing_z"])))
    one, other = (
        logp(point | {"missing_z": point["missing_z"] + found[0].step(z)}) for z in normals
    )
    assert one - other == pytest.approx(np.diff((normals**2).sum(axis=1))[0] / 2, rel=1e-6)


@pytest.mark.usefixtures("interpreted")
def test_steps_refuse_a_further_term_on_the_missing_values():
    spec = pmbvar.Minnesota(1, **HOLES)
    with spec.build(DATA) as model:
        assert [step.name for step in spec.steps(model)] == ["conjugate", "missing_values"]
        pm.Potential("belief", -(model["missing"][5] ** 2))
    with pytest.raises(pmbvar.SpecError, match="'belief' depends on missing_z"):
        spec.steps(model)


def largest_gap(one, other):
    """Between two fits' moments of the missing values and coefficients, in standard errors."""
    moments = []
    for fit in (one, other):
        parts = [fit.idata["posterior"][name].to_numpy() for name in ("missing", "coefs")]
        draws = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
        draws = np.moveaxis(np.tanh(np.concatenate([draws, draws**2], axis=2) / 8), 2, 0)
        moments.append((draws.mean(axis=(1, 2)), array_stats.mcse(draws, method="mean")))
    (a, a_error), (b, b_error) = moments
    return np.max(abs(a - b) / np.hypot(a_error, b_error))


@pytest.mark.slow
def test_plain_nuts_agrees():
    import pytensor

    spec = pmbvar.Minnesota(1, **HOLES)
    with pytensor.config.change_flags(mode="NUMBA"):
        idata = pm.sample(2000, chains=2, target_accept=0.95, model=spec.build(DATA), **QUIET)
    nuts = spec.wrap(idata, DATA)
    assert largest_gap(spec.fit(DATA, draws=4000, **QUIET), nuts) < 4
    assert largest_gap(replace(spec, tightness=0.1).fit(DATA, draws=2000, **QUIET), nuts) > 4


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("name", models())
def test_steps_sample_the_posterior_that_fit_does(name, monkeypatch):
    """The fast routes of two models approximate theirs, so those are compared on one series."""
    monkeypatch.setattr(Filler, "correlation", lambda *_: np.eye(2))
    data = with_holes(mixed("mean", 72))[["y1"] if name == "adaptive-minnesota" else ["y0", "y1"]]
    spec = models()[name](lags=1, all_rows=True)
    if name == "subspace":
        data, spec = (
            with_holes(mixed(rows=72))[["y1", "y2"]],
            replace(spec, tightness=0.3, weight=0.5),
        )
    spec = replace(spec, quarterly={"y0": "mean"}) if "y0" in data else spec
    model = spec.build(data)
    options = {"chains": 1, "compute_convergence_checks": False, **QUIET}
    idata = pm.sample(2500, tune=200, step=spec.steps(model), model=model, **options)
    fit = spec.wrap(idata, data)
    assert largest_gap(fit, spec.fit(data, draws=2500, chains=2, cores=1, **QUIET)) < 4
    assert fit.filled().notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", models().values(), ids=models())
def test_fills_are_nearly_as_good_as_with_the_true_parameters(kind):
    found = recovery(kind(), range(4), draws=300, chains=1)
    assert found["RMSE ratio"] < 1.1 and 0.85 < found["coverage"] < 0.95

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
from pmbvar.model.catalogue import models
from pmbvar.parts.coefficients.conjugate.block import ConjugateBlock
from pmbvar.parts.errors import volatilities
from tests.conftest import QUIET, p_value
from tests.internals import Probe, gaussian_gap, prior_of, setup_of
from tests.missing.reference import mixed, with_holes
from tests.sparse_factor_sv.priors import draw_chain, draw_volatilities

LEVEL = 1e-3
DATA = with_holes(mixed(rows=36))[["y0", "y1"]]
HOLES = {"quarterly": {"y0": "growth"}, "all_rows": True}
CALM = VolatilityPrior(-1.0, 1.0, 8.0, 4.0, 0.2)  # keeps the variances within a float's digits
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(no value|converge|effective draws|explosive|grid|first stage)"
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


def observing(chain, design):
    state = chain.state
    state.x, state.y, state.fill = design.x.copy(), design.y, design.current
    state.revised()


def conjugate_pair(rng, assembly, setup):
    part, design = assembly.coefficients, setup.design
    tightness, scaled = rng.gamma(4, 1 / 20), part._scaled(setup)
    chol = np.linalg.cholesky(stats.invwishart.rvs(4, np.eye(2), random_state=rng))
    sd = np.where(scaled.lag > 0, tightness / np.maximum(scaled.lag, 1), 1)
    rows = scaled.y_chol @ chol @ rng.standard_normal((2, 5)) * sd / scaled.x_scale
    root = scaled.y_chol @ chol
    new = simulated(design, rng, rows, rng.standard_normal(design.y.shape) @ root.T)
    start = np.array([[np.log(tightness)], [0.4]])
    block = ConjugateBlock(part._conditional(setup), part._search(setup, "joint", start), 1)
    observing(chain := assembly.chain(setup, rng, lambda _: block), new)
    chain.advance()
    draw = chain.draw()
    after = np.c_[draw["intercept"], *draw["coefs"]], np.sqrt(np.diag(draw["covariance"]))
    return (
        np.r_[tightness, described(new, new.current, rows, np.linalg.norm(root, axis=1))],
        np.r_[draw["tightness"], described(new, draw["missing"], *after)],
    )


def volatility_pair(rng, assembly, setup):
    """With independent errors, as in the PyMC model."""
    chain, design = assembly.chain(replace(setup, two_stage=False), rng), setup.design
    (own, errors, _), state = chain.blocks, chain.state
    errors.process = Process(replace_floor(errors.process.prior), len(design.seen), design.seen)
    draw_volatilities(rng, errors.process.series_volatility)
    errors.start(state)
    own.tightness = rng.gamma(2, [0.02, 0.01])
    state.explain(own.regressions.rows(own.tightness, rng.standard_normal(state.rows.shape)))
    new = simulated(design, rng, state.rows, rng.normal(0, np.sqrt(state.variances)))
    observing(chain, new)
    own._all_change = True  # every regressor has changed

    def describe():
        return np.r_[
            own.tightness, described(new, state.fill, state.rows, np.sqrt(state.variances))
        ]

    before = describe()
    for _ in range(2):
        chain.advance()
    return before, describe()


def replace_floor(prior):
    return prior._replace(series=CALM, floor=0)


def factor_pair(rng, assembly, setup):
    chain = assembly.chain(setup, rng)
    block, state, kernel = chain.blocks[0], chain.state, chain.blocks[0].chain
    prior = replace_floor(kernel.process.prior)
    prior = prior._replace(factors=CALM._replace(level_mean=0.0, level_variance=0.0))
    kernel.process = block._errors.process = Process(prior, len(state.y), setup.design.seen)
    errors = (draw_chain(rng, kernel) - kernel.mean.coefs @ kernel.problem.x).T * setup.design.sd
    state.explain(block._rows())
    block._errors.start(state)
    observing(chain, new := simulated(setup.design, rng, state.rows, errors))

    def describe():
        sd = np.sqrt(state.variances)
        own = (state.errors - state.common) / sd
        return np.r_[(own**2).sum(), described(new, state.fill, state.rows, sd)]

    before = describe()
    for _ in range(2):
        chain.advance()
    return before, describe()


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
    setup = spec.engine.assembly.setup(spec.engine.design(DATA, None))
    pairs = [pair(rng, spec.engine.assembly, setup) for _ in range(replicates)]
    return p_value(*np.swapaxes(pairs, 0, 1))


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
    guessed, filled = spec.engine.design(DATA, None), setup_of(spec, DATA)
    following = prior_of(spec)._regressions(spec.engine.assembly.setup(guessed))
    following.follow(filled.design.x, guessed.cells()[0])
    ours, fresh = following.regressors, prior_of(spec)._regressions(filled)
    np.testing.assert_allclose(
        ours.narrow[:, : ours.exact], fresh.regressors.narrow[:, : ours.exact]
    )
    np.testing.assert_allclose(ours.x, fresh.regressors.x)
    whole = (ours.narrow[:, ours.exact :] ** 2).sum(axis=1) + ours.remainder
    np.testing.assert_allclose(whole, ours.sd**2 @ ours.x**2, rtol=1e-5)  # in single precision


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("kind", models().values(), ids=models())
def test_the_blocks_conditional_is_that_of_the_density(kind):
    probe = Probe(kind(lags=2, exclude="2001-10", **HOLES), DATA)
    assert [variable.name for variable in probe.model.observed_RVs] == ["y"]
    point, basis = probe.point(), probe.setup.design.holes.basis.toarray()

    def draw(rng):
        probe.blocks[-1].update(rng, probe.state)
        return np.linalg.lstsq(basis, probe.state.fill - point["missing"])[0]

    def log_density(free):
        return probe.logp(point | {"missing": point["missing"] + basis @ free})

    assert gaussian_gap(draw, log_density) < 1e-5


@pytest.mark.usefixtures("interpreted")
def test_steps_refuse_a_further_term_on_the_missing_values():
    spec = pmbvar.Minnesota(1, **HOLES)
    with spec.build(DATA) as model:
        assert len(spec.steps(model)) == 1
        pm.Potential("belief", -(model["missing"][5] ** 2))
    with pytest.raises(pmbvar.SpecError, match="'belief' depends on missing"):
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
    monkeypatch.setattr(volatilities, "draw_correlations", lambda *_: np.eye(2)[None])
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

"""The blocks against draws from their PyMC models, with fixed regressors and prior scales.

A draw of the parameters and the data keeps its distribution under a sweep (Geweke 2004), and the
parameters' ranks among the draws of `fit` are uniform (Talts et al. 2018).
"""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pmbvar
from pmbvar import BVAR, Prior, parts
from pmbvar.graph.observations import mean_of_y
from pmbvar.kernels import common_volatility, student_scales
from pmbvar.kernels.sparse.regression import Regressions
from pmbvar.parts.errors.pandemic import PandemicBlock
from pmbvar.parts.mean.steady_state import SteadyStateBlock
from pmbvar.sampling import chain as chains
from tests.conftest import p_value, simulate
from tests.internals import setup_of
from tests.parts.pairs import PAIRS

DATA = simulate(3, 17)
LEVEL, KEPT = 1e-3, 19
pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

# Priors that keep every draw within a float's digits.
_LASTING = {"persistence_alpha": 8, "persistence_beta": 4, "shock_variance": 0.3}
_KAPPA = Prior("Gamma", alpha=3, beta=20)
TAME = {
    "minnesota": parts.Minnesota(tightness=_KAPPA, intercept_variance=1, own_mean=0.3),
    "asymmetric": parts.Asymmetric(own_lag=_KAPPA, cross_lag=_KAPPA, intercept_variance=1),
    "subspace": parts.Subspace(tightness=0.3, weight=0.5, factors=1, intercept_variance=1),
    "adaptive": parts.Adaptive(intercept_variance=1, covariance_variance=1, least_tightness=0.3),
    "sparse": parts.Sparse(
        shrinkage=pmbvar.NormalGamma(1, shape=5, rate=0.2), intercept_variance=1
    ),
    "reduced-rank": parts.ReducedRank(
        slab_precision=4, covariance_prior="fixed", intercept_variance=1
    ),
    "constant": parts.Constant(),
    "student-t": parts.StudentT(Prior("Uniform", lower=3, upper=12)),
    "common-sv": parts.CommonSV(**_LASTING),
    "pandemic": parts.Pandemic("1992Q4"),
    "sv": parts.SV(two_stage=False),
    "factor-sv": parts.FactorSV(
        series_volatility=pmbvar.Volatility(level_mean=-1, level_variance=1, **_LASTING),
        factor_volatility=pmbvar.Volatility(**_LASTING),
    ),
}
STEADY = {"mean": parts.SteadyState({"y0": (0.5, 0.5)})}


def model(prior, errors, **more):
    return BVAR(1, coefficients=TAME[prior], errors=TAME[errors], exclude="1991Q3", **more)


NEW = {
    "student-t": model("minnesota", "student-t"),
    "common-sv": model("asymmetric", "common-sv", foreign=["y1"]),
    "pandemic": model("reduced-rank", "pandemic"),
    "steady-state": model("minnesota", "factor-sv", **STEADY),
    "sparse": model("sparse", "constant", foreign=["y1"]),
}


def from_the_prior(spec, count):
    """The free variables' names, and draws of every variable with `y`."""
    built = spec.build(DATA)
    variables = [*built.free_RVs, *built.deterministics, built["y"]]
    if "student_weight" in built:  # whose y has the scales integrated out
        noise = pm.MvNormal.dist(np.zeros(3), built["covariance"], shape=built["y"].shape)
        variables[-1] = (mean_of_y(built) + built["error_scale"][:, None] * noise).copy("y")
    arrays = pm.draw(variables, count, random_seed=0)
    names = [one.name for one in variables]
    draws = [dict(zip(names, values, strict=True)) for values in zip(*arrays, strict=True)]
    return [one.name for one in built.free_RVs], draws


def describe(draw, names, x, y):
    """Some entries of each variable, and how well they all agree with the data."""
    errors = y - draw["intercept"] - x[:, 1:] @ draw["coefs"][0].T
    if "covariance" in draw:
        errors = np.linalg.solve(np.linalg.cholesky(draw["covariance"]), errors.T).T
        errors /= draw.get("error_scale", np.ones(1))[:, None]
    else:
        errors /= np.exp(draw["log_variance"] / 2)
    entries = [abs(np.ravel(draw[name])[:: max(1, np.size(draw[name]) - 1)]) for name in names]
    fits = [(errors**2).sum(), (errors[-5:] ** 2).sum(), (errors.sum(axis=0) ** 2).sum()]
    return np.concatenate([fits, draw["coefs"][0, 0, 1:], *entries])


def sweep_p_value(spec, replicates):
    (names, draws), rng = from_the_prior(spec, replicates), np.random.default_rng(0)
    setup, pairs = setup_of(spec, DATA, in_pymc=True), []
    chain, design = spec.engine.assembly.chain(setup, rng), setup.sample
    for draw in draws:
        chain.restore(draw | {"mean_shift": design.y - draw["y"]})
        for _ in range(2):
            chain.advance()
        after = draw | chain.draw()
        pairs.append([describe(one, names, design.x, draw["y"]) for one in (draw, after)])
    return p_value(*np.swapaxes(pairs, 0, 1))


@pytest.mark.parametrize("replicates", [400, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NEW)
def test_a_sweep_keeps_the_joint_distribution(name, replicates):
    assert sweep_p_value(NEW[name], replicates) > LEVEL


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "errors"), PAIRS)
def test_so_does_every_pair_with_a_steady_state_and_foreign_series(prior, errors):
    spec = model(prior, errors, foreign=["y1"] * TAME[prior].takes_foreign, **STEADY)
    assert sweep_p_value(spec, 1000) > LEVEL / 4


def wrapped(owner, name, change):
    """For `monkeypatch.setattr`. `change` is given the right function and its arguments."""
    right = getattr(owner, name)
    return owner, name, lambda *given: change(right, *given)


def _too_sure(right, block, state):
    mean, chol = right(block, state)
    return mean, 2 * chol


FAULTS = {
    "student-t": wrapped(student_scales, "update", lambda f, *a: f(*a[:2], 4 * a[2], a[3])),
    "common-sv": wrapped(common_volatility, "update", lambda f, *a: f(*a[:2], 2 * a[2], *a[3:])),
    "pandemic": (PandemicBlock, "log_density", lambda _, free, *a, **k: -2 * np.log(free).sum()),
    "steady-state": wrapped(SteadyStateBlock, "conditional", _too_sure),
    "sparse": wrapped(Regressions, "update_correlated", lambda f, *a: f(*a[:4], 3 * a[4], *a[5:])),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_block_does_not(name, monkeypatch):
    monkeypatch.setattr(*FAULTS[name])
    assert sweep_p_value(NEW[name], 300) < LEVEL


def rank_p_value(spec, replicates, monkeypatch):
    """Bonferroni-adjusted, over tests that each statistic's rank is uniform."""
    if hasattr(spec.coefficients, "evidence") and not spec.errors.by_equation:
        spec = replace(spec, coefficients=replace(spec.coefficients, evidence="joint"))
    (names, draws), rng = from_the_prior(spec, replicates), np.random.default_rng(0)
    design, first_state, ranks = setup_of(spec, DATA).sample, chains.first_state, []

    def observing(setup):
        state = first_state(setup)
        state.y = state.y + truth["y"] - design.y
        state.revised()
        return state

    monkeypatch.setattr(chains, "first_state", observing)
    sampling = {"draws": 8 * KEPT, "thin": 8, "tune": 50, "chains": 1, "cores": 1}
    for truth in draws:
        fit = spec.fit(DATA, random_seed=rng, progressbar=False, **sampling)
        arrays = {name: one.to_numpy()[0] for name, one in fit.idata["posterior"].items()}
        kept = [{name: array[at] for name, array in arrays.items()} for at in range(KEPT)]
        values = np.array([describe(one, names, design.x, truth["y"]) for one in (truth, *kept)])
        ranks.append(np.lexsort([rng.random(values.shape), values], axis=0).argmin(axis=0))
    counts = [np.bincount(column * 5 // (KEPT + 1), minlength=5) for column in np.transpose(ranks)]
    return len(counts) * stats.chisquare(counts, axis=1).pvalue.min()


FITTED = NEW | {
    "adaptive": model("adaptive", "student-t", **STEADY),
    "subspace": model("subspace", "pandemic", foreign=["y2"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FITTED)
def test_ranks_are_uniform(name, monkeypatch):
    assert rank_p_value(FITTED[name], 300, monkeypatch) > LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_blocks_ranks_are_not(name, monkeypatch):
    monkeypatch.setattr(*FAULTS[name])
    assert rank_p_value(NEW[name], 300, monkeypatch) < LEVEL

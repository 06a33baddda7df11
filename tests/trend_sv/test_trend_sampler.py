"""The trend's density against SciPy's, and its block against that density and dense algebra."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pmbvar import BVAR, parts
from pmbvar.kernels import trends
from tests.conftest import QUIET, assert_mean_close, exog_for, flat, p_value, simulate
from tests.internals import Probe

DATA = simulate(3, 24)
GROWING = DATA.assign(y2=DATA["y2"] + 4.0 * np.arange(24))
FIXED = parts.Asymmetric(own_lag=0.09, cross_lag=0.04, own_mean=0.5)
SURVEY = {"1992Q1": 1.0, "1994Q3": 2.0}
TREND = parts.Trend({"y0": (0.5, 0.25), "y1": (SURVEY, 0.5)}, pace=0.5, quoted=False)
ONE_STAGE = parts.SV(two_stage=False)
ERRORS = [parts.Constant(), parts.CommonSV(), ONE_STAGE, parts.FactorSV()]
pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


@pytest.mark.parametrize("errors", [parts.Constant(), ONE_STAGE], ids=repr)
def test_the_density_is_the_equation_as_written(errors):
    probe = Probe(BVAR(2, coefficients=FIXED, errors=errors, mean=TREND), GROWING)
    point, y, gaps = probe.point(), GROWING.to_numpy(), []
    scale, sd = probe.setup.design.ar_scale, GROWING.std().to_numpy()
    slopes = np.array([np.polyfit(one[:-1], one[1:], 1)[0] for one in y.T])
    scale = scale * np.where(slopes < 0, np.maximum(1 + 2 * slopes, 0.1), 1)
    lines = np.tile(y.mean(axis=0), (24, 1))
    lines[:, 2] = np.polyval(np.polyfit(np.arange(24), y[:, 2], 1), np.arange(24))
    for _ in range(4):
        tau, q = point["trend"] + probe.rng.normal(0, 0.2, y.shape), probe.rng.uniform(0.2, 1, 3)
        e = (y - tau)[2:]
        for lag, b in enumerate(point["coefs"], 1):
            own, others = np.diag(np.diag(b)), tau if errors.is_constant else lines
            e = e - (y - tau)[2 - lag : -lag] @ own - (y - others)[2 - lag : -lag] @ (b - own).T
        if errors.is_constant:
            expected = stats.multivariate_normal(cov=point["covariance"]).logpdf(e).sum()
        else:
            expected = stats.norm(0, np.exp(point["log_variance"] / 2)).logpdf(e).sum()
        steps = np.diff(y[:, 2])
        expected += sum(
            np.sum(term)
            for term in (
                stats.halfnorm(0, 0.5 * scale).logpdf(q),
                stats.norm(0, q[:2]).logpdf(np.diff(tau[:, :2], axis=0)),
                stats.norm(0, q[2]).logpdf(np.diff(tau[:, 2], 2)),
                stats.norm(steps.mean(), steps.std()).logpdf(tau[-1, 2] - tau[-2, 2]),
                stats.norm([0.5, y[:, 1].mean(), y[-1, 2]], [0.25, *2 * sd[1:]]).logpdf(tau[-1]),
                stats.norm([1, 2], 0.5).logpdf(
                    tau[GROWING.index.isin(pd.PeriodIndex(list(SURVEY), freq="Q")), 1]
                ),
            )
        )
        gaps.append(probe.logp(point | {"trend": tau, "trend_shock": q}) - expected)
    assert np.ptp(gaps) < 1e-7


def scores(probe, count):
    """Stein's identity gives each the mean zero, under the PyMC model's conditional posterior."""
    found, rng = [], probe.rng
    block = next(one for one in probe.blocks if "trend_accept" in one.statistics)
    point, centre = probe.point(), probe.point()["trend"]
    probe.state.redraw_cross_lags = None  # the coefficients are given
    for _ in range(count):
        for _ in range(3):
            block.update(rng, probe.state)
        now = point | {k: np.array(v) for k, v in block.draw(rng, probe.state).items()}
        tau, q, start = now["trend"], now["trend_shock"], probe.logp(now)
        moves = [({"trend": tau + 1e-6 * np.eye(3)[i]}, 0) for i in range(3)]
        moves += [
            ({"trend": tau + 1e-6 * (tau - centre)}, tau.size),
            ({"trend_shock": q * (1 + 1e-6)}, 3),
        ]
        found.append([(probe.logp(now | one) - start) / 1e-6 + count for one, count in moves])
    return np.reshape(found, (20, -1, 5)).mean(axis=1)


@pytest.mark.parametrize(
    "errors", [*ERRORS[:2], parts.SV(two_stage=False, outliers=True)], ids=repr
)
@pytest.mark.slow
def test_the_block_draws_from_the_models_conditional(errors):
    data = GROWING.mask(np.eye(24, 3, -9, bool))
    data.iloc[15, 0] += 30
    spec = BVAR(2, coefficients=FIXED, errors=errors, mean=TREND, exclude="1994Q4")
    assert_mean_close(scores(Probe(spec, data, exog_for(DATA)), 200), 0)


def test_a_trend_from_its_own_equation_alone_does_not(monkeypatch):
    right = trends.update_trends

    def own_equation(rng, paths, shocks, prior, effects, *rest):
        return right(rng, paths, shocks, prior, effects * np.eye(3)[:, None], *rest)

    monkeypatch.setattr(trends, "update_trends", own_equation)
    spec = BVAR(2, coefficients=parts.Minnesota(tightness=3), mean=TREND)
    assert stats.ttest_1samp(scores(Probe(spec, GROWING), 200), 0).pvalue.min() < 1e-4


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(1, 2), st.integers(0, 10**6))
def test_the_banded_algebra_is_the_dense_one(lags, equations, order, seed):
    rng, periods = np.random.default_rng(seed), 9
    effects, errors = rng.normal(size=(lags + 1, equations)), rng.normal(size=(equations, periods))
    weights, rows = rng.random(errors.shape) * (rng.random(periods) > 0.2), periods + lags
    h = sum(np.kron(one[:, None], np.eye(periods, rows, lags - a)) for a, one in enumerate(effects))
    band, pull = trends.likelihood_band(effects, errors, weights)
    band[0] += 0.1
    precision, trend = h.T * weights.ravel() @ h + 0.1 * np.eye(rows), rng.normal(size=rows)
    np.testing.assert_allclose(pull, h.T @ (weights * errors).ravel(), atol=1e-12)
    steps, gaps = np.diff(np.eye(rows), order, axis=0), []
    for shock in (0.1, 0.7):
        whole = precision + steps.T @ steps / shock**2
        slope = pull - steps.T @ steps @ trend / shock**2
        exact = slope @ np.linalg.solve(whole, slope) / 2 - np.linalg.slogdet(whole)[1] / 2
        exact += stats.norm(0, shock).logpdf(steps @ trend).sum()
        bands, pulls = band.T[..., None].copy(), pull[:, None].copy()
        walk = trends.add_walk(bands, pulls, 0, trend, order, shock)
        gaps.append(walk + trends.factor_bands(bands, pulls)[0] - exact)
    assert np.ptp(gaps) < 1e-7
    before = errors.copy()
    trends.lower_values(effects, trend, errors)
    np.testing.assert_allclose((before - errors).ravel(), h @ trend, atol=1e-12)


PRIORS = [
    parts.Minnesota(),
    FIXED,
    parts.Asymmetric(symmetric=True),
    parts.Adaptive(),
    parts.Sparse(),
]


@pytest.mark.parametrize("prior", PRIORS, ids=range(len(PRIORS)))
def test_every_priors_block_sees_the_lags_that_the_state_has(prior):
    chain = Probe(BVAR(2, coefficients=prior, errors=ONE_STAGE, mean=TREND), DATA).chain
    chain.advance()
    chain.blocks[0].update(chain.rng, chain.state)
    errors = chain.state.errors.copy()
    chain.state.revised()
    np.testing.assert_allclose(errors, chain.state.errors, atol=1e-5)


def sweep_p_value(spec, replicates):
    """A draw of the parameters and the data keeps its distribution under sweeps (Geweke 2004)."""
    model, probe = spec.build(DATA), Probe(spec, DATA)
    variables = [*model.free_RVs, *model.deterministics, model["y"]]
    names, pairs = [one.name for one in variables], []

    def summary(draw):
        parts = [draw[name] for name in names[: len(model.free_RVs)]]
        errors = chain.state.errors
        return np.r_[
            [abs(np.ravel(one)[at]) for one in parts for at in (0, -1)],
            (errors**2).sum(axis=0),
            errors.sum(axis=0) ** 2,
        ]

    for values in zip(*pm.draw(variables, replicates, random_seed=0), strict=True):
        draw = dict(zip(names, values, strict=True))
        # A new chain, since the prior's largest errors would round the old one's data away.
        chain = spec.engine.assembly.chain(probe.setup, probe.rng)
        chain.restore(draw | {"mean_shift": probe.setup.sample.y - draw["y"]})
        before = summary(draw)
        for _ in range(2):
            chain.advance()
        pairs.append([before, summary(draw | chain.draw())])
    return p_value(*np.swapaxes(pairs, 0, 1))


WILD = parts.SV(two_stage=False, outliers=True, common_shock=True)
JOINT = [parts.Constant(), WILD, parts.FactorSV(outliers=True)]


@pytest.mark.parametrize("replicates", [400, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("errors", JOINT, ids=repr)
def test_a_sweep_keeps_the_joint_distribution(errors, replicates):
    mean = parts.Trend({"y0": (0.5, 0.25)}, pace=0.5)
    assert sweep_p_value(BVAR(2, coefficients=FIXED, errors=errors, mean=mean), replicates) > 1e-3


def test_a_trend_that_is_too_sure_does_not(monkeypatch):
    right = trends.update_trends
    monkeypatch.setattr(trends, "update_trends", lambda *a: right(*a[:-1], 9 * a[-1]))
    assert sweep_p_value(BVAR(2, coefficients=FIXED, mean=parts.Trend(pace=0.5)), 300) < 1e-3


@pytest.mark.parametrize("errors", ERRORS, ids=repr)
@pytest.mark.slow
def test_results_have_the_errors_that_the_chain_had(errors):
    spec = BVAR(2, coefficients=FIXED, errors=errors, mean=TREND)
    with spec.build(GROWING) as model:
        idata = pm.sample(3, tune=0, chains=1, step=spec.steps(model), **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
    fit = spec.wrap(idata, GROWING)
    assert np.ptp(flat(fit, "trend"), axis=0).all()
    np.testing.assert_allclose(
        fit.with_log_likelihood()["log_likelihood/y"], idata["log_likelihood/y"], 1e-6
    )

"""One-step log scores, against closed forms, quadrature and brute force."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp

import pmbvar
from models.common import chan_data, lag_matrix
from models.minnesota import printed as glp
from pmbvar import benchmarks
from pmbvar.evaluation import densities
from pmbvar.evaluation.origin import Entry
from pmbvar.kernels.predictive import NearlyStudent
from pmbvar.kernels.volatility_density import CorrelatedMixture, FactorMixture
from pmbvar.results.draws.moments import moments_ahead
from tests.conftest import QUIET, real_data, simulate
from tests.internals import prior_of

DATA = simulate(3, 40)
CRISIS = DATA.copy()
CRISIS.iloc[-1] += [-15, 20, 10] * DATA.std()
SERIAL = {"cores": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|edge of its grid)")


def last_scores(model, data, **options):
    return pmbvar.backtest(
        {"it": model}, data, start=data.index[-1], **SERIAL | options
    ).forecasts()


def student_t(data, lags, tightness):
    """The degrees of freedom, mean and scale of the last row, by the printed formulas."""
    values = data.to_numpy()
    x = lag_matrix(values, lags)
    posterior = glp.prior(values[:-1], lags, tightness, 1).update(x[:-1], values[lags:-1])
    dof = posterior.dof - data.shape[1] + 1
    scale = posterior.scale * (1 + x[-1] @ np.linalg.solve(posterior.precision, x[-1])) / dof
    return dof, x[-1] @ posterior.mean, scale


def test_the_pandemic_on_chans_series():
    data = chan_data(real_data("fred_qd_2023-10.csv"), "2020Q2")
    rows = last_scores(pmbvar.Minnesota(4, tightness=0.2), data, draws=20)
    assert rows["joint_log_score"][0] == pytest.approx(-622, abs=0.5)
    assert not rows["joint_dominated"].any()


@pytest.mark.parametrize("period", ["2008Q4", "2020Q2"])
def test_two_crises_on_chans_series(period):
    data = chan_data(real_data("fred_qd_2023-10.csv"), period)
    rows = last_scores(pmbvar.Minnesota(4, tightness=0.2, own_mean=1), data, draws=20)
    dof, mean, scale = student_t(data, 4, 0.2)
    exact = stats.multivariate_t.logpdf(data.iloc[-1], mean, scale, dof)
    assert rows["joint_log_score"][0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("targets", [[0, 1, 2], [2, 0], [1]])
def test_a_crisis_has_the_density_of_the_student_t(targets):
    spec = pmbvar.Minnesota(2, tightness=0.3, own_mean=1)
    ours = last_scores(spec, CRISIS, draws=5, targets=list(DATA.columns[targets]))
    dof, mean, scale = student_t(CRISIS, 2, 0.3)
    mean, scale = mean[targets], scale[np.ix_(targets, targets)]
    actual = CRISIS.to_numpy()[-1, targets]
    alone = stats.t.logpdf(actual, dof, mean, np.sqrt(np.diag(scale)))
    np.testing.assert_allclose(ours["log_score"], alone)
    joint = stats.multivariate_t.logpdf(actual, mean, scale, dof)
    np.testing.assert_allclose(ours["joint_log_score"], joint)


def test_an_asymmetric_score_is_a_ratio_of_marginal_likelihoods():
    spec = pmbvar.AsymmetricConjugate(2, own_lag=0.2, cross_lag=0.05, own_mean=0)
    before, after = spec.engine.design(CRISIS[:-1], None), spec.engine.design(CRISIS, None)
    vars(after)["ar_scale"] = before.ar_scale  # the same prior for both
    ratio = np.subtract(
        *(prior_of(spec).log_evidence(spec.engine.assembly.setup(one)) for one in (after, before))
    )
    assert last_scores(spec, CRISIS, draws=5)["joint_log_score"][0] == pytest.approx(ratio)


SMOOTH = pmbvar.Volatility(shock_variance=0.1)
MODELS = [
    pmbvar.Minnesota(1),
    pmbvar.AsymmetricConjugate(1),
    pmbvar.AsymmetricConjugate(1, own_lag=0.2, cross_lag=0.1, moving_average=0.6),
    pmbvar.Subspace(1),
    pmbvar.Subspace(1, asymmetric=True),
    pmbvar.AdaptiveMinnesota(1),
    pmbvar.ReducedRank(1),
    pmbvar.SparseFactorSV(1, series_volatility=SMOOTH, factor_volatility=SMOOTH),
    pmbvar.MinnesotaSV(1),
    benchmarks.IndependentMinnesota(1),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.slow
def test_integrating_out_agrees_with_the_draws_in_an_ordinary_period(model):
    rng, values, none = np.random.default_rng(0), DATA.to_numpy(), np.empty((40, 0))
    sampling = {"draws": 3000, "tune": 200, "chains": 1}
    var = Entry(model, list(DATA), sampling, 1).estimate(DATA[:-2], None, rng)[0].var
    var = var.advanced(values[:-1], none[:1], rng)  # so that a period between refits counts too
    for targets in map(np.array, ([0, 1, 2], [2, 1])):
        actual = values[-1, targets]
        plain = moments_ahead(var, values[:-1], none[:1], [1], targets, actual[None], rng).joint[
            :, 0
        ]
        terms = [one.joint(targets, actual, rng) for one in var.one_step(var, values[:-1], none)]
        if terms[0] is None:  # a recursive system has no closed form for some series alone
            assert len(targets) == 2
            continue
        ours = densities.average(np.concatenate(terms)).log
        assert ours == pytest.approx(densities.average(plain).log, abs=0.1)


def test_importance_sampling_over_a_series_against_quadrature():
    impact = np.array([[[1.0, 0], [-0.8, 1]]])
    batch = NearlyStudent(np.zeros((1, 2)), impact, np.array([9.0, 10]), _spread, 1)
    total = integrate.quad(
        lambda y: np.exp(batch.log_density(np.array([[[y, 25.0]]]))[0, 0]),
        -200,
        200,
        points=[0, 20],
    )[0]
    terms = batch.joint(np.array([1]), np.array([25.0]), np.random.default_rng(0))
    assert densities.average(terms).log == pytest.approx(np.log(total), abs=0.05)


def _spread(y):
    return np.stack([8 + 0 * y[..., 0], 5 + 0.55 * y[..., 0] ** 2], axis=-1)


@given(st.floats(-0.95, 0.95), st.floats(-30, 30), st.floats(-3, 3), st.booleans())
@example(0.75, 8.0, 0.0, True)  # a ridge
@example(0.75, 30.0, 0.0, True)  # two modes
def test_unknown_log_variances_against_a_grid(link, first, second, factor):
    """Two series with a correlation, or one series with a factor."""
    grid, copies = np.linspace(-6, 9, 500), 400
    h, g = np.meshgrid(grid, grid)
    prior = stats.norm.logpdf(h, 0.2, 0.5) + stats.norm.logpdf(g, -0.3, 0.7)
    law = np.tile([0.2, -0.3], (copies, 1)), np.tile([0.5, 0.7], (copies, 1))
    if factor:
        batch = FactorMixture(np.zeros((copies, 1)), *law, np.full((copies, 1, 1), link))
        actual, terms = (
            [first],
            stats.norm.logpdf(first, 0, (np.exp(h) + link**2 * np.exp(g)) ** 0.5),
        )
    else:
        correlation = np.array([[1, link], [link, 1]])
        batch = CorrelatedMixture(np.zeros((copies, 2)), *law, np.tile(correlation, (copies, 1, 1)))
        actual = [first, second]
        z = np.dstack([first * np.exp(-h / 2), second * np.exp(-g / 2)])
        terms = stats.multivariate_normal.logpdf(z, cov=correlation) - (h + g) / 2
    exact = logsumexp(terms + prior) + 2 * np.log(grid[1] - grid[0])
    ours = batch.joint(np.arange(len(actual)), np.array(actual), np.random.default_rng(0))
    assert densities.average(ours).log == pytest.approx(exact, abs=0.05)


def test_a_score_that_rests_on_one_draw_is_flagged():
    spec, options = pmbvar.Minnesota(1), {"start": "1999Q2", "horizons": (1, 2), "draws": 200}
    with pytest.warns(UserWarning, match="At horizon 2, one draw makes up most"):
        race = pmbvar.backtest({"it": spec}, CRISIS, **options, **SERIAL)
    flagged = race.forecasts().query("joint_dominated")
    assert set(zip(flagged["horizon"], flagged["period"], strict=True)) == {(2, DATA.index[-1])}
    assert race.joint_scores()["dominated"].tolist() == [0, 1]


def test_leave_future_out_scores_a_crisis_exactly():
    spec = pmbvar.Minnesota(1, tightness=0.3)
    table = pmbvar.leave_future_out(spec, CRISIS, start="1999Q2", draws=300, **QUIET)
    assert table["refit"].iloc[-1]
    exact = last_scores(spec, CRISIS)["joint_log_score"][0]
    assert table["log_score"].iloc[-1] == pytest.approx(exact)

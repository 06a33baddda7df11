"""`ReducedRank` as users meet it, and its PyMC model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import pmbvar
from models import common
from models.reduced_rank.replicate import mean_theta
from pmbvar import DataError, ReducedRank, SpecError
from pmbvar.cli import main
from pmbvar.kernels.low_rank import hyperparameters, jumps, moves
from tests.conftest import QUIET, ROOT, assert_mean_close, exog_for, flat, real_data, simulate
from tests.internals import Probe, fit_with

DATA = simulate(3, 30)
SHORT = {"draws": 200, "tune": 100, **QUIET}
SAMPLE = {"chains": 1, "compute_convergence_checks": False, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|explosive|disagree)")


def logp(probe):
    """With any free coefficients at their conditional mean, less their log density there."""
    (block,), state = probe.blocks, probe.state
    chain, data = block.chain, block.chain.moments
    free = data.free_root @ (data.free_y - data.free_x @ chain.theta())
    state.explain(block._units.unscale(np.vstack([free, data.basis.T @ chain.theta()]).T))
    state.root = block._units.scale[:, None] * chain.covariance_root()
    probe.chain.rng = np.random.default_rng(1)
    return probe.logp(probe.point()) - len(free) * np.log(chain.q).sum() / 2


def inverse_wishart(chain, dof, scale):
    return stats.invwishart(dof, scale).logpdf(chain.axes.T / chain.q @ chain.axes)


@pytest.mark.parametrize("covariance_prior", ["learned", "jeffreys", "fixed"])
def test_conditionals_agree_with_differences_of_the_model_density(covariance_prior, interpreted):
    spec, exog = ReducedRank(2, covariance_prior=covariance_prior), exog_for(DATA)
    probe = Probe(spec, DATA, exog, adjusted=True)
    chain, rng = probe.blocks[0].chain, probe.rng
    chain.start(rng, 2)
    before, like, old = logp(probe), chain.likelihood(), chain.values[0]
    v = chain.v @ chain.axes.T
    score = moves.gradient(chain.u, v, chain.values, 2, like)
    c, d = chain.u[0] @ score @ v[0], (chain.u[0] ** 2 @ like.a) * (v[0] ** 2 @ like.q)
    chain.values[0] += 0.1
    slab = np.exp(chain.slab[0]) * (old**2 - (old + 0.1) ** 2) / 2
    assert logp(probe) - before == pytest.approx(0.1 * c - 0.005 * d + slab)
    assert logp(probe) - before != pytest.approx(0.1 * c - 0.0055 * d + slab)

    errors, levels = chain.moments.y - chain.moments.x @ chain.theta(), []
    for _ in range(3):
        chain.update_covariance(rng)
        dof = 2 + np.exp(chain.wishart[0])
        dof, scale = chain.prior.wishart or (dof, dof * np.exp(chain.wishart[1]))
        posterior = inverse_wishart(chain, dof + 28, errors.T @ errors + scale * np.eye(3))
        levels.append(logp(probe) - posterior)
        if covariance_prior == "learned":
            squares = np.linalg.eigvalsh(errors.T @ errors)
            levels[-1] -= hyperparameters.log_wishart_evidence(*chain.wishart, squares, 28)
    assert np.ptp(levels) < 1e-6


def test_the_odds_of_a_jump_agree_with_differences_of_the_model_density(interpreted):
    spec = ReducedRank(2, intercept=False, covariance_prior="fixed", covariance_dof=6)
    probe = Probe(spec, DATA)
    chain, rng = probe.blocks[0].chain, probe.rng
    chain.start(rng, 1)
    x, y, (dof, scale) = chain.moments.x, chain.moments.y, chain.prior.wishart
    others = chain.u[:1], chain.v[:1]
    term = jumps.NewTerm(x, y - x @ chain.theta(), *others, dof + 28, scale, np.exp(chain.slab[0]))
    chain.rank, levels, odds = 2, [], []
    for _ in range(4):
        w, z = rng.normal(0, 0.2, 5), rng.standard_normal(2)
        z /= np.linalg.norm(z)
        value = np.linalg.norm(w)
        chain.u[1], chain.v[1], chain.values[1] = term._left @ w / value, term._right @ z, value
        errors = y - x @ chain.theta()
        density = logp(probe) - 4 * np.log(value)
        density -= inverse_wishart(chain, dof + 28, errors.T @ errors + scale * np.eye(3))
        pull, precision, _ = term._given(z)
        spread = np.linalg.inv(np.diag(precision) + term._weight * np.outer(pull, pull))
        proposal = stats.multivariate_normal(term._weight * spread @ pull, spread).logpdf(w)
        of_z = stats.multivariate_normal(term._z, 1 / term._z_precision).logpdf([z, -z])
        odds.append(term._log_odds(w, z))
        levels.append(odds[-1] - density + proposal + special.logsumexp(of_z))
    assert np.ptp(levels) < 1e-6 < 1 < np.ptp(odds)


def largest_z(one, other):
    moments = []
    for fit in (one, other):
        parts = [
            fit.idata["posterior"][k].to_numpy()
            for k in ("rank", "coefs", "intercept", "covariance")
        ]
        draws = np.moveaxis(np.concatenate([p.reshape(*p.shape[:2], -1) for p in parts], 2), 2, 0)
        moments.append((draws.mean(axis=(1, 2)), array_stats.mcse(draws)))
    return np.max(abs(moments[0][0] - moments[1][0]) / np.hypot(moments[0][1], moments[1][1]))


@pytest.mark.slow
def test_the_steps_sample_the_posterior_that_fit_does(interpreted):
    spec, data = ReducedRank(1, slab_precision=4), DATA.iloc[:, :2]
    with spec.build(data) as model:
        steps = spec.steps(model)
        idata = pm.sample(400, tune=30, step=steps, **SAMPLE)
        draws = pm.sample_posterior_predictive(
            idata.isel(draw=[0, 1], missing_dims="ignore"), **QUIET
        )
        prior = pm.sample_prior_predictive(5, random_seed=0)
    assert np.isfinite(draws["posterior_predictive/y"]).all()
    assert np.isfinite(prior["prior_predictive/y"]).all()
    chain = spec.wrap(idata, data)
    assert largest_z(chain, spec.fit(data, **SHORT)) < 4
    assert largest_z(chain, ReducedRank(1, slab_precision=400).fit(data, **SHORT)) > 4
    with pytest.raises(SpecError, match="not the one that this spec builds"):
        ReducedRank(1, slab_precision=5).steps(model)


@pytest.mark.slow
def test_plain_pm_sample_agrees():
    spec, data = ReducedRank(2, slab_precision=4, covariance_prior="fixed"), DATA.iloc[:20, :2]
    idata = pm.sample(1500, tune=500, nuts={"max_treedepth": 6}, model=spec.build(data), **SAMPLE)
    assert largest_z(spec.wrap(idata, data), spec.fit(data, **QUIET)) < 4


@pytest.mark.parametrize("step", ["givens", pytest.param("nuts", marks=pytest.mark.slow)])
def test_a_users_model_with_an_orthonormal_matrix(step, request):
    """The first column is von Mises-Fisher, and the second is uniform given it."""
    if step == "givens":
        request.getfixturevalue("interpreted")
    with pm.Model():
        matrix = pmbvar.Stiefel("matrix", 4, 2)
        givens = pmbvar.Givens([matrix], rotations=6) if step == "givens" else None
        prior = pm.draw(matrix, 500, random_seed=0)
        pm.Potential("pull", 3 * matrix[3, 0])
        draws = pm.sample(700, tune=200, step=givens, **SAMPLE)["posterior/matrix"].to_numpy()[0]
    assert_mean_close(prior**2, 0.25)
    np.testing.assert_allclose(
        draws.mT @ draws, np.broadcast_to(np.eye(2), (700, 2, 2)), atol=1e-10
    )
    expected = np.zeros((4, 2))
    expected[3, 0] = special.iv(2, 3) / special.iv(1, 3)
    assert (
        abs(draws.mean(axis=0) - expected) < 4 * array_stats.mcse(draws.T[..., None, :]).T
    ).all()


def test_givens_needs_a_stiefel_variable():
    with pm.Model(), pytest.raises(SpecError, match="Stiefel"):
        pmbvar.Givens([pm.Normal("matrix", shape=(3, 2))])
    with pm.Model(), pytest.raises(SpecError, match="need at least 3 rows"):
        pt.sum(pmbvar.Stiefel("matrix", 2, 3))


@pytest.fixture(scope="module")
def second_lag():
    rng = np.random.default_rng(0)
    u, v = np.linalg.qr(rng.standard_normal((6, 2)))[0].T
    values = rng.standard_normal((400, 6))
    for t in range(2, 400):
        values[t] += 0.9 * (values[t - 2] @ u) * v
    return ReducedRank(2).fit(pd.DataFrame(values), **SHORT), 0.9 * np.outer(u, v)


def test_a_signal_in_the_second_lag_alone_is_recovered(second_lag):
    fit, truth = second_lag
    np.testing.assert_allclose(mean_theta(fit), np.vstack([0 * truth, truth]), atol=0.12)
    assert fit.supported_rank() == 1
    assert fit.rank_probabilities()[0] == 0
    assert "supported rank is 1" in " ".join(str(fit.summary()).split())
    heights = [bar.get_height() for bar in fit.plot_rank().axes[0].patches]
    np.testing.assert_allclose(heights, fit.rank_probabilities())


def test_conditioning_on_a_rank(second_lag, tmp_path):
    fit = second_lag[0]
    given = fit.given_rank(2)
    coefs = flat(given, "coefs").swapaxes(1, 2).reshape(-1, 6, 12)
    assert len(coefs) == (flat(fit, "rank") == 2).sum()
    assert set(np.linalg.matrix_rank(coefs, tol=1e-12)) == {2}
    assert (np.diff(flat(given, "singular_values")) <= 0).all()
    given.save(tmp_path / "fit.nc")
    assert pmbvar.load(tmp_path / "fit.nc").forecast(2).draws.shape == (1, len(coefs), 2, 6)
    with pytest.raises(SpecError, match="No draw has rank 0"):
        fit.given_rank(0)


def test_chains_that_disagree_about_the_rank_are_reported(second_lag):
    fit = second_lag[0]
    posterior = fit.idata["posterior"].to_dataset().copy(deep=True)
    posterior["rank"][0] = 6
    assert "disagree about the rank" in str(fit_with(fit, posterior).summary())


@pytest.mark.parametrize("k", [2, 9])
def test_a_regression_predicts(k, tmp_path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(3, np.geomspace(1, 100, k), (310, k))).add_prefix("x")
    mean = 5 + np.outer((x / x.std()).sum(axis=1), rng.normal(0, 1, 5))
    y = pd.DataFrame(rng.normal(mean, 0.5))
    ReducedRank(lags=0).fit(y[:300], x[:300], **SHORT).save(tmp_path / "fit.nc")
    fit = pmbvar.load(tmp_path / "fit.nc")
    assert fit.supported_rank() == 1
    assert "posterior of the rank" in str(fit.summary())
    expected, noisy = (
        fit.predict(x[300:].iloc[:, ::-1], noise=on, random_seed=0) for on in (False, True)
    )
    np.testing.assert_allclose(expected.mean(["chain", "draw"]), mean[300:], atol=0.3)
    assert float((noisy - expected).std()) == pytest.approx(0.5, abs=0.04)
    with pytest.raises(DataError, match="x0, x1"):
        fit.predict(x[["x0"]])
    with pytest.raises(SpecError, match="predict"):
        fit.forecast(2)


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({"lags": 0}, DATA, "predictors as exog"),
        ({"max_rank": 0}, DATA, "max_rank"),
        ({"covariance_dof": 9}, DATA, "need covariance_prior"),
        ({"covariance_prior": "fixed", "covariance_dof": 2}, DATA, "exceed 2"),
        ({"covariance_prior": "jeffreys", "lags": 8}, DATA, "needs 28 periods"),
        (
            {"covariance_prior": "jeffreys", "lags": 1},
            DATA.assign(y2=2 * DATA["y0"]),
            "singular: 'y[02]'",
        ),
    ],
)
def test_bad_settings(settings, data, message):
    with pytest.raises(ValueError, match=message):
        ReducedRank(**settings).fit(data, **SHORT)


def test_the_command_runs_on_real_data(capsys):
    options = "--model reduced-rank --lags 1 --draws 30 --tune 30 --summary"
    assert main(["forecast", str(real_data("us20.csv")), *options.split()]) == 0
    assert "posterior of the rank" in capsys.readouterr().out


def persistent(n, rows=120):
    """Autoregressions of their own, and one series whose last value moves them all."""
    rng = np.random.default_rng(0)
    values, slopes = rng.standard_normal((rows, n)), np.linspace(0.1, 0.9, n)
    for t in range(1, rows):
        values[t, 1:] += slopes[1:] * values[t - 1, 1:] + 0.3 * values[t - 1, 0]
    return pd.DataFrame(values).add_prefix("y")


def test_own_lags_are_taken_out_only_where_many_series_need_them():
    options = {"draws": 20, "tune": 20, "chains": 1, **QUIET}
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((120, 30)))
    for data, own_lags in ((persistent(10), "auto"), (noise, "auto"), (persistent(30), False)):
        fit = ReducedRank(1, max_rank=2, own_lags=own_lags).fit(data, **options)
        assert (np.linalg.matrix_rank(flat(fit, "coefs")[:, 0], 1e-9) == flat(fit, "rank")).all()
    data = persistent(30)
    fit = ReducedRank(1, max_rank=2).fit(data, **options)
    own = fit.idata["constant_data/own_lags"].to_numpy()[0]
    np.testing.assert_allclose(
        own, [np.polyfit(y[:-1], y[1:], 1)[0] for y in data.T.values], atol=0.01
    )
    rest = flat(fit, "coefs")[:, 0] - np.diag(own)
    assert (np.linalg.matrix_rank(rest, 1e-9) == flat(fit, "rank")).all()
    assert fit.supported_rank() == 1 and "own autoregression" in str(fit.summary())


@pytest.mark.slow
def test_the_model_and_its_steps_take_out_the_same_own_lags(interpreted):
    spec, data = ReducedRank(2, max_rank=1, own_lags=True), persistent(3, 60)
    model = spec.build(data)
    trace = pm.sample(600, tune=50, step=spec.steps(model), model=model, **SAMPLE)
    chain, fit = spec.wrap(trace, data), spec.fit(data, **SHORT)
    draws = [
        np.moveaxis(f.idata["posterior/coefs"].to_numpy(), (0, 1), (-2, -1)) for f in (chain, fit)
    ]
    gap = draws[0].mean(axis=(-2, -1)) - draws[1].mean(axis=(-2, -1))
    assert (abs(gap) < 4.5 * np.hypot(*map(array_stats.mcse, draws))).all()


def test_own_lags_are_checked_and_a_fit_saved_before_them_has_none():
    for settings in ({"own_lags": "yes"}, {"own_lags": 1}, {"own_lags": True, "lags": 0}):
        with pytest.raises(SpecError, match="own_lags"):
            ReducedRank(**settings)
    saved = ROOT / "tests" / "results" / "saved" / "v1-reduced-rank.nc"
    assert pmbvar.load(saved).spec.own_lags is False


def test_a_fit_warns_when_the_rank_sits_at_a_bound_that_could_be_raised(recwarn):
    data = persistent(4, 300)
    ReducedRank(1).fit(data, **SHORT)
    assert not [one for one in recwarn if "max_rank" in str(one.message)]
    with pytest.warns(UserWarning, match="The rank is at max_rank=1 in 100% of the draws"):
        ReducedRank(1, max_rank=1).fit(data, **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("own_lags", ["auto", False])
def test_chains_from_every_rank_agree_on_the_202_series_panel(own_lags):
    data = common.panel(real_data("fred_qd_2023-10.csv"))
    with pytest.warns(UserWarning, match="The rank is at max_rank=10"):
        fit = ReducedRank(1, own_lags=own_lags).fit(data, draws=100, **QUIET)
    assert (flat(fit, "rank") == 10).all()

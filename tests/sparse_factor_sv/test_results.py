import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pmbvar
from models.common import panel
from pmbvar import SparseFactorSV, SpecError
from pmbvar.cli import main
from pmbvar.kernels.sparse.prior import Gamma, Variances
from pmbvar.parts.errors.modes import share_chains
from pmbvar.parts.shrinkage import Shrinkage
from pmbvar.results.draws.posterior import labelled
from pmbvar.results.factor_volatility import align_factors
from pmbvar.sampling.chain import Chain
from tests.conftest import QUIET, assert_mean_close, flat, real_data, simulate
from tests.internals import fit_with, setup_of

DATA = simulate(4, 60)
SHORT = {"draws": 40, "tune": 60, "chains": 2, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|explosive)")


@pytest.fixture(scope="module")
def fit():
    return SparseFactorSV(2, factors=2).fit(DATA, **SHORT)


def test_covariance_and_volatility_in_any_period(fit):
    loadings, own, common = (
        flat(fit, k)[7] for k in ("loadings", "log_variance", "factor_log_variance")
    )
    expected = loadings * np.exp(common[18]) @ loadings.T + np.diag(np.exp(own[18]))
    np.testing.assert_allclose(fit.covariance("1995Q1")[0, 7], expected, rtol=1e-6)
    volatility = fit.volatility(["y2", "y0"]).sel(time="1995-01-01")[0, 7]
    np.testing.assert_allclose(volatility**2, np.diag(expected)[[2, 0]], rtol=1e-6)


def test_forecasts_carry_the_volatilities_forward(fit):
    one = fit.idata["posterior"].dataset.isel(chain=[0], draw=[0] * 60_000, time=[-1]).copy()
    for name, value in {"persistence": 0.6, "shock": 0.5}.items():
        for label in ("volatility", "factor"):
            one[f"{label}_{name}"][:] = value
    tree = xr.DataTree.from_dict({"posterior": one, "constant_data": xr.Dataset()})
    errors = fit.spec.engine.disturbances(tree, fit._design).simulate(3, np.random.default_rng(0))[
        :, 2
    ]
    loadings, own, common, level = (
        one[name].to_numpy()[0, 0]
        for name in ("loadings", "log_variance", "factor_log_variance", "volatility_level")
    )
    convexity = 0.5**2 * (1 + 0.6**2 + 0.6**4) / 2
    own, common = level + 0.6**3 * (own[0] - level), 0.6**3 * common[0]
    expected = loadings * np.exp(common + convexity) @ loadings.T + np.diag(np.exp(own + convexity))
    assert_mean_close(errors[:, :, None] * errors[:, None], expected)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_factors_get_a_common_order_and_sign(seed, q):
    rng = np.random.default_rng(seed)
    loadings, paths = np.linalg.qr(rng.standard_normal((6, q)))[0], rng.standard_normal((5, q))
    orders, signs = [rng.permutation(q) for _ in range(8)], rng.choice([-1, 1], (8, 1, q))
    shuffled = {
        "loadings": ("series", np.array([loadings[:, order] for order in orders]) * signs),
        "factor_log_variance": ("time", np.array([paths[:, order] for order in orders])),
    }
    posterior = xr.Dataset(
        {k: (("chain", "draw", dim, "factor"), v[None]) for k, (dim, v) in shuffled.items()}
    )
    aligned = align_factors(posterior, np.ones(6))
    assert all(np.ptp(variable.to_numpy(), axis=1).max() == 0 for variable in aligned.values())
    matrix, variances = aligned["loadings"][0, 0].to_numpy(), aligned["factor_log_variance"][0, 0]
    np.testing.assert_allclose(
        matrix * variances.to_numpy()[0] @ matrix.T, loadings * paths[0] @ loadings.T, atol=1e-12
    )


def test_plots(fit):
    assert [axes.get_title("left") for axes in fit.plot_volatility("y1").axes] == ["y1"]
    line = fit.plot_factor_volatility().axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(
        line, np.median(np.exp(flat(fit, "factor_log_variance") / 2), 0)[:, 1]
    )
    assert len(fit.plot_loadings().axes) == 2
    image, sd = fit.plot_coefs(lags=1).axes[0].images[0].get_array(), DATA.std().to_numpy()
    np.testing.assert_allclose(image, np.median(flat(fit, "coefs"), 0)[0] * sd / sd[:, None])
    with pytest.raises(SpecError, match="between 1 and 2"):
        fit.plot_coefs(3)
    with pytest.raises(SpecError, match="no factors"):
        SparseFactorSV(factors=0).fit(DATA, **SHORT).plot_loadings()


@dataclasses.dataclass(frozen=True)
class Student(Shrinkage):
    def _variances(self, layout):
        return Variances(0.1, (Gamma(2.0, -1),))


@pytest.mark.parametrize(
    "settings",
    [
        {"shrinkage": pmbvar.DirichletLaplace("1/K", own=0.5), "factors": 0},
        {
            "shrinkage": pmbvar.NormalGamma(1),
            "loadings": pmbvar.NormalGamma(0.1, 1, 1),
            "factors": 5,
        },
        {"shrinkage": pmbvar.Horseshoe(), "keep_all": True},
        {"shrinkage": pmbvar.FixedVariance(0.1, own_mean={"y0": 1}), "lags": 20},
        {"shrinkage": pmbvar.FixedCoefficients(0.8), "intercept": False},
        {"shrinkage": Student(), "factors": 50},
    ],
)
def test_every_variant_fits_forecasts_and_reloads(settings, tmp_path):
    fit = SparseFactorSV(**settings).fit(DATA, **SHORT)
    fit.save(tmp_path / "fit.nc")
    loaded = pmbvar.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec
    assert loaded.volatility().equals(fit.volatility())
    assert "covariance[y0, y0]" in loaded.summary().diagnostics.index
    median = loaded.forecast(1, random_seed=0).draws.median(["chain", "draw"])[0]
    assert (abs(median - DATA.mean().to_numpy()) < 3 * DATA.std().to_numpy()).all()
    assert ("factors" in fit.idata["posterior"]) == fit.spec.keep_all


def test_fixed_coefficients_are_fixed():
    fit = SparseFactorSV(2, shrinkage=pmbvar.FixedCoefficients(0.8)).fit(DATA, **SHORT)
    np.testing.assert_allclose(flat(fit, "coefs")[-1], [0.8 * np.eye(4), np.zeros((4, 4))])
    assert flat(fit, "intercept").std(axis=0).min() > 0


def test_threads_across_equations_do_not_change_the_draws():
    sampling = {"draws": 5, "tune": 5, "chains": 1, **QUIET}
    one, two = (SparseFactorSV().fit(simulate(60, 30), cores=c, **sampling) for c in (1, 2))
    xr.testing.assert_equal(one.idata, two.idata)


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_keeps_the_draws_so_far(cores, monkeypatch):
    whole = SparseFactorSV().fit(DATA, **SHORT | {"draws": 100})
    calls, advance = itertools.count(), Chain.advance

    def interrupted(self):
        if next(calls) == 230:
            raise KeyboardInterrupt
        advance(self)

    monkeypatch.setattr(Chain, "advance", interrupted)
    with pytest.warns(UserWarning, match="was interrupted, and"):
        fit = SparseFactorSV().fit(DATA, cores=cores, **SHORT | {"draws": 100})
    coefs = fit.idata["posterior/coefs"].to_numpy()
    assert 40 <= coefs.shape[1] < 70
    np.testing.assert_array_equal(coefs, whole.idata["posterior/coefs"][:, : coefs.shape[1]])


def test_a_rate_stuck_at_zero_is_named_and_stays_finite():
    data = simulate(3, 120).assign(y1=lambda d: d["y1"].abs().where(d.index < "2005Q1", 0))
    with pytest.warns(UserWarning, match=r"own variance of y1 \(from 200[56]"):
        fit = SparseFactorSV().fit(data, **SHORT | {"tune": 400})
    assert "y1 (from" in " ".join(str(fit.summary()).split())
    assert abs(fit.forecast(4, random_seed=0).summary().loc["y1", "50%"]).max() < 0.01


def test_chains_that_disagree_are_reported(fit):
    posterior = fit.idata["posterior"].to_dataset().isel(draw=np.arange(120) % 40).copy(deep=True)
    posterior["log_variance"][0, :, :, 2] -= 30
    posterior["coefs"][0] += 1
    text = " ".join(str(fit_with(fit, posterior).summary()).split())
    assert "have not converged" in text
    assert "different factors: they disagree on how much of y2 the" in text
    assert "weight the modes by chance" in text and "within a mode" in text


def test_chains_are_shared_among_modes_by_how_many_periods_each_predicts_best():
    rng = np.random.default_rng(0)
    own, scores = rng.normal(-1, 0.1, (4, 50, 3)), rng.normal(0, 0.1, (4, 50, 200))
    assert share_chains(own, scores) is None
    own[1, :, 0] -= 6
    scores[1] += np.where(np.arange(200) < 150, 30, -30)
    weights, counts, sources = share_chains(own, scores)
    np.testing.assert_allclose(weights, [0.25, 0.75], atol=0.01)
    assert counts.tolist() == [1, 3] and sources == [0, 1, 1, 1]
    scores[1] += rng.normal(0, 10, (50, 200))  # a fit that rests on each period itself
    assert share_chains(own, scores).counts.tolist() == [4, 0]


def test_the_density_that_stacking_uses_is_the_fits_own():
    spec = SparseFactorSV(1, factors=2, keep_all=True, exclude="1992Q1")
    setup, rng = setup_of(spec, simulate(4, 30)), np.random.default_rng(0)
    chain, seen, design = spec.engine.assembly.chain(setup, rng), [], setup.design
    chain.blocks[0]._errors.watch = lambda process, errors: seen.append(
        process.log_likelihood(errors())
    )
    for _ in range(3):
        chain.advance()
    dims = {name: one.dims for name, one in spec.engine.assembly.variables(setup).items()}
    draw = {name: value[None, None] for name, value in chain.draw().items() if name in dims}
    one = spec.engine.result(setup, {"posterior": labelled(draw, dims, design)}, rng)
    expected = one.with_log_likelihood()["log_likelihood/y"].to_numpy()[0, 0]
    np.testing.assert_allclose(seen[-1] - np.log(design.sd * np.sqrt(2 * np.pi)).sum(), expected)


def test_one_factor_for_two_like_groups_gives_each_group_half_of_the_chains(tmp_path):
    """Whichever way the chains fall."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((100, 2))
    data = pd.DataFrame(np.repeat(common, 3, axis=1) + rng.normal(0, 0.1, (100, 6)))
    spec = SparseFactorSV(1, shrinkage=pmbvar.FixedCoefficients())
    with pytest.warns(UserWarning, match="weighted by stacking"):
        spec.fit(data, draws=100, tune=200, chains=8, **QUIET).save(tmp_path / "fit.nc")
    fit = pmbvar.load(tmp_path / "fit.nc")
    own = fit.idata["posterior/log_variance"].mean(["draw", "time"]).to_numpy()
    assert (own[:, 0] < own[:, 3]).sum() == 4
    assert len(np.unique(own[:, 0])) == 8
    text = " ".join(str(fit.summary()).split())
    assert "which left them 4, 4 of the chains" in text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SparseFactorSV(factors=51), "at most 50"),
        (lambda: SparseFactorSV(shrinkage="lasso"), "shrinkage must be"),
        (lambda: SparseFactorSV(loadings=pmbvar.Horseshoe()), "loadings must be"),
        (lambda: SparseFactorSV(factor_volatility=pmbvar.Volatility(level_mean=1)), "no level"),
        (lambda: pmbvar.DirichletLaplace("1/n"), "1/K"),
        (lambda: pmbvar.NormalGamma(0), "a must be"),
        (lambda: pmbvar.FactorSV().observe(pd.DataFrame([1, 2])), "inside"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(SpecError, match=message):
        make()


@pytest.mark.slow
def test_the_command_runs_the_202_series_panel(tmp_path, capsys):
    panel(real_data("fred_qd_2023-10.csv")).to_csv(tmp_path / "panel.csv")
    options = "--model sparse-factor-sv --set factors=2 --draws 10 --tune 20 --chains 1 --horizon 1"
    assert main(["forecast", str(tmp_path / "panel.csv"), *options.split()]) == 0
    out = capsys.readouterr().out
    assert "202 series" in out
    assert "nan" not in out

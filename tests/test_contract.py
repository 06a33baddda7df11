"""What every model must do. `parts/test_pairs.py` takes every pair through less of it."""

import dataclasses
import pickle
from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pmbvar
from pmbvar import parts
from pmbvar.cli import main
from pmbvar.model.catalogue import models
from tests import outside_model
from tests.conftest import QUIET, exog_for, flat, real_data, simulate
from tests.ridge_var import RidgeVAR

MODELS = models() | {
    "ridge-var": RidgeVAR,
    "ridge+student-t+steady-state": partial(
        pmbvar.BVAR,
        coefficients=outside_model.Ridge(),
        errors=parts.StudentT(),
        mean=parts.SteadyState(),
    ),
    "sparse+common-sv": partial(pmbvar.BVAR, coefficients=parts.Sparse(), errors=parts.CommonSV()),
}
SMALL = {"draws": 100, "tune": 100, "chains": 2, "cores": 1, **QUIET}
DATA = simulate()
EXOG = exog_for(DATA, ahead=4)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(explosive|converge|disagree|effective draws|edge of its grid|Pareto|to tune)"
)


@pytest.fixture(scope="module", params=MODELS.values(), ids=MODELS)
def spec(request):
    return request.param(lags=2)


@pytest.fixture(scope="module")
def fit(spec):
    return spec.fit(DATA, EXOG, **SMALL)


def test_the_spec_is_a_value(spec):
    if type(spec).__module__.startswith("pmbvar."):
        assert getattr(pmbvar, type(spec).__name__) is type(spec)
    assert {spec} == {pickle.loads(pickle.dumps(spec)), dataclasses.replace(spec)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.lags = 3


def test_posterior_layout(fit):
    posterior = fit.idata["posterior"]
    assert posterior["coefs"].dims == ("chain", "draw", "lag", "equation", "series")
    assert posterior["coefs"].shape == (2, 100, 2, 3, 3)
    assert posterior["intercept"].shape == (2, 100, 3)
    assert posterior["exog_coefs"].sel(exog="oil", equation="y1").shape == (2, 100)
    for period in (None, "1995Q1"):
        assert (np.linalg.eigvalsh(fit.covariance(period)) > 0).all()


def test_build_names_the_reduced_form_as_fit_does(spec, fit):
    model = spec.build(DATA, EXOG)
    for name in ("coefs", "intercept", "exog_coefs"):
        assert ("chain", "draw", *model.named_vars_to_dims[name]) == fit.idata["posterior"][
            name
        ].dims
    assert [variable.name for variable in model.observed_RVs] == ["y"]


def test_arviz_accepts_the_result(fit):
    table = az.summary(fit.idata, round_to="none")
    # An outlier's size can be 0 in every draw, and then it has no R-hat.
    still = table.index.str.match("outlier|common_jump") & (table["sd"] == 0)
    assert np.isfinite(table["mean"]).all() and np.isfinite(table["r_hat"][~still]).all()
    assert az.plot_trace_dist(fit.idata, var_names=["intercept"]).viz["plot"]["intercept"].size
    assert az.plot_forest(fit.idata, var_names=["coefs"]).viz["plot"].size


def test_summary_and_forecast(fit):
    text = str(fit.summary())
    assert all(word in text for word in ("y2", "1990Q3", "are explosive", "r_hat"))
    forecast = fit.forecast(4, exog=EXOG, random_seed=0)
    assert forecast.draws.dims == ("chain", "draw", "time", "series")
    assert forecast.summary().loc["y1"].index.equals(EXOG.index[-4:])
    assert [axes.get_title("left") for axes in forecast.plot().axes] == ["y0", "y1", "y2"]


def test_the_truth_is_recovered(spec):
    rng = np.random.default_rng(0)
    coefs, sigma = np.array([[0.5, 0.3], [0.0, -0.4]]), np.array([[1, 0.5], [0.5, 1]])
    z, values = rng.standard_normal(800), rng.multivariate_normal([0, 0], sigma, 800)
    for t in range(1, 800):
        values[t] += coefs @ values[t - 1] + [1, -2] + np.array([0.8, 0]) * z[t]
    fit = spec.fit(pd.DataFrame(values), pd.DataFrame({"z": z}), **SMALL)
    np.testing.assert_allclose(flat(fit, "coefs").mean(axis=0), [coefs, 0 * coefs], atol=0.12)
    intercept = flat(fit, "intercept").mean(axis=0)
    if "trend" in fit.idata["posterior"]:
        intercept += (np.eye(2) - coefs) @ flat(fit, "trend").mean(axis=(0, 1))
    np.testing.assert_allclose(intercept, [1, -2], atol=0.3)
    np.testing.assert_allclose(flat(fit, "exog_coefs").mean(axis=0), [[0.8], [0]], atol=0.12)
    draws = fit.covariance(400)
    if "outlier" in fit.idata["posterior"]:  # one draw of an outlier would make up most of the mean
        draws = draws.median(("chain", "draw"), keepdims=True)
    np.testing.assert_allclose(draws.mean(("chain", "draw")), sigma, atol=0.3)


def test_arviz_compares_and_checks_the_fit(spec, fit):
    assert np.isfinite(az.loo(fit.with_log_likelihood()).elpd)
    for paths in (False, True):
        tree = fit.posterior_predictive(paths=paths, random_seed=0)
        spread = tree["posterior_predictive/y"].quantile([0.16, 0.84], ["chain", "draw", "time"])
        assert (spread.diff("quantile")[0].to_numpy() / DATA.std()).between(1.4, 3).all()
    assert az.plot_ppc_dist(tree, num_samples=3).viz["plot"]
    prior = spec.prior_predictive(DATA, EXOG, draws=5, random_seed=0)
    assert prior["prior_predictive/y"].shape == (1, 5, 58, 3)
    assert az.plot_ppc_dist(prior, group="prior_predictive", num_samples=3, kind="ecdf").viz["plot"]


def test_nothing_after_an_origin_reaches_its_forecast(spec):
    future = DATA.index >= "2004Q3"
    changed = DATA.mask(np.outer(future, [True] * 3), 50 * DATA.cumsum())
    options = {"start": "2004Q1", "horizons": (1, 2), "refit_every": 2, "draws": 20, "tune": 20}
    one, other = (
        pmbvar.backtest({"it": spec}, data, EXOG, cores=1, **options).forecasts()
        for data in (DATA, changed)
    )
    known, scored = one["origin"] < "2004Q3", one["period"] < "2004Q3"
    pd.testing.assert_series_equal(one["mean"][known], other["mean"][known], check_exact=True)
    pd.testing.assert_frame_equal(one[scored], other[scored], check_exact=True)
    assert (one["mean"] != other["mean"])[~known].all()


def test_scenarios_and_structural_analysis(fit):
    scenario = fit.forecast(3, exog=EXOG, conditions={"y1": [None, 9.0]}, random_seed=0)
    assert (scenario.draws.sel(series="y1")[..., 1] == 9).all()
    assert scenario.surprise["p_value"] < 0.05
    impact = fit.irf(2).draws.to_numpy()[:, :, 0]
    np.testing.assert_allclose(impact @ impact.mT, fit.covariance(), rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(fit.fevd(3).draws.sum("shock"), 1)
    total = fit.historical_decomposition(draws=5).draws.sum("shock")
    np.testing.assert_allclose(total[0, -1], DATA[2:], atol=1e-8)


@pytest.mark.filterwarnings("ignore:The results leave out")
def test_every_scheme_of_identification(fit):
    errors = fit.residuals().mean(("chain", "draw")).to_pandas().to_period("Q")
    date = errors["y0"].idxmax()
    story = {"signs": {"y0": {"y0": 1, "y1": 0}}, "narrative": {"y0": {date: {"largest": "y0"}}}}
    for scheme in (
        story,
        {"long_run": True},
        {"instruments": {"y0": errors["y0"][10:]}},
        {"max_share": {"y0": (1, 4)}},
    ):
        options = scheme | {"shocks": "y0", "draws": 4, "random_seed": 0}
        impact = fit.irf(1, **options).draws[0, :, 0, 0, 0]
        shares = fit.fevd(1, **options).draws[0, :, 0, 0, 0]
        assert (impact > 0).all() and ((shares > 0) & (shares <= 1 + 1e-9)).all()
        assert (fit.shocks(**options).summary().loc["y0", date] > 0).all()
        total = fit.historical_decomposition(**options).draws.sum("shock")
        np.testing.assert_allclose(total[0, -1], DATA[2:], atol=1e-8)
    held = {"conditions": {"y2": [9.0, 9.0]}, "exog": EXOG, "random_seed": 0}
    scenario = fit.forecast(2, shocks="y2", **held)
    np.testing.assert_allclose(scenario.draws[..., 0, :2], scenario.baseline.draws[..., 0, :2])
    assert (scenario.draws.sel(series="y2") == 9).all()


@pytest.mark.filterwarnings("ignore:The sample")
def test_ragged_data_and_excluded_periods(spec, tmp_path):
    data = DATA.copy()
    data.iloc[0, 0] = data.iloc[-1, 1] = np.nan
    data.loc["1999Q1"] += 1000
    trimming = dataclasses.replace(spec, exclude="1999Q1:1999Q3", all_rows=False)
    trimming.fit(data, **SMALL).save(tmp_path / "fit.nc")
    fit = pmbvar.load(tmp_path / "fit.nc")
    table = fit.forecast(1, random_seed=0).summary().xs(DATA.index[-1], level="time")
    assert list(table.index) == ["y1"] and fit.filled()["y0"].iloc[-1] == DATA["y0"].iloc[-1]
    assert 0.2 < (table["84%"] - table["16%"])["y1"] / DATA["y1"].std() < 2.5
    assert fit.with_log_likelihood()["log_likelihood/y"].shape[-1] == 53
    assert fit.posterior_predictive(paths=True)["posterior_predictive/y"].shape[-2] == 53


def test_a_loaded_fit_is_the_same_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = pmbvar.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec
    assert str(loaded.summary()) == str(fit.summary())
    xr.testing.assert_equal(loaded.idata, fit.idata)
    xr.testing.assert_equal(*(f.forecast(3, exog=EXOG, random_seed=4).draws for f in (fit, loaded)))


def test_draws_depend_on_the_seed_and_not_on_cores(spec):
    sampling = SMALL | {"draws": 300}
    name = "trend" if isinstance(spec, pmbvar.TrendSV) else "intercept"
    one, two, other = (
        flat(spec.fit(DATA, **sampling | change), name)
        for change in ({}, {"cores": 2}, {"random_seed": 1})
    )
    np.testing.assert_array_equal(one, two)
    assert len(np.unique(np.concatenate([one, other]), axis=0)) == 1200


def test_units_only_rescale_the_results(spec, fit):
    units = np.array([2.0**42, 1, 2.0**-13])  # exact in floating point
    rescaled = spec.fit(DATA * units, EXOG * 2.0**20, **SMALL)
    before = fit.forecast(4, exog=EXOG, random_seed=0).draws
    after = rescaled.forecast(4, exog=EXOG * 2.0**20, random_seed=0).draws
    np.testing.assert_allclose(after / units, before, atol=1e-4)


def test_thinning_and_no_intercept(spec):
    if isinstance(spec, pmbvar.TrendSV):
        with pytest.raises(pmbvar.SpecError, match="intercept=True"):
            dataclasses.replace(spec, intercept=False)
        assert spec.fit(DATA, **SMALL | {"thin": 3}).idata["posterior"].sizes["draw"] == 33
        return
    plain = {"mean": parts.Intercept()} if hasattr(spec, "mean") else {}
    fit = dataclasses.replace(spec, intercept=False, **plain).fit(DATA, **SMALL | {"thin": 3})
    assert fit.idata["posterior"].sizes["draw"] == 33
    assert not flat(fit, "intercept").any()


def levels_beside_a_rate():
    data = simulate(rows=150)
    return data.assign(y0=400 + (0.5 + 0.3 * data["y0"]).cumsum(), y1=900 + data["y1"].cumsum() / 9)


AWKWARD = {
    "levels beside a rate": levels_beside_a_rate,
    "trillions beside fractions": lambda: DATA * [1e12, 1e-4, 1] + [2e13, 0, 0],
    "more regressors than rows": lambda: simulate(20, 25),
    "near-collinear": lambda: DATA.assign(y2=DATA["y0"] + 1e-9 * DATA["y2"]),
    "a single series": lambda: DATA["y0"],
    "2020": lambda: pmbvar.read_fred(real_data("fred_qd_2023-10.csv")).iloc[2:, :8],
}


@pytest.mark.parametrize("make", AWKWARD.values(), ids=AWKWARD)
def test_awkward_data_give_sensible_forecasts(spec, make):
    data = pd.DataFrame(make())
    table = spec.fit(data, **SMALL).forecast(1, random_seed=0).summary().droplevel("time")
    step = data.diff().std()
    assert (abs(table["50%"] - data.iloc[-1]) < 4 * step).all()
    assert ((table["84%"] - table["16%"]) / step).between(0.2, 6).all()


def test_an_oversize_request_is_refused_at_once(spec):
    with pytest.raises(pmbvar.SpecError, match=r"GB.*At most [1-9].*thin"):
        spec.fit(simulate(100, 30), draws=10**9)


@pytest.mark.parametrize("name", MODELS)
def test_command_line(name, capsys, tmp_path, monkeypatch):
    outside_model.install(tmp_path, monkeypatch)
    options = f"forecast --demo --series inflation,tbill_rate --model {name} --draws 50 --tune 50"
    assert main(options.split()) == 0
    assert "2011Q3" in capsys.readouterr().out

"""An option does what it says, is refused, or is reported to have no effect."""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar import DataError, Minnesota, SpecError, backtest, benchmarks, parts
from pmbvar.model.catalogue import models
from tests.conftest import QUIET, exog_for, flat, simulate

DATA = simulate(3, 40)
SPEC = Minnesota(2, tightness=0.2)
RACE = {"models": {"ar": benchmarks.AR(1)}, "data": DATA, "start": "1999Q1", "cores": 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective|explosive)")


@pytest.fixture(scope="module")
def fit():
    return SPEC.fit(DATA, draws=10, **QUIET)


@pytest.mark.parametrize("how", [{}, {"generalised": True}, {"signs": {"y1": {"y1": -1, "y0": 1}}}])
def test_unit_is_the_impact_on_the_shocks_own_series(fit, how):
    usual, sized = (
        fit.irf(4, unit=unit, shocks="y1", random_seed=0, **how).draws for unit in (False, -0.25)
    )
    np.testing.assert_allclose(sized, -0.25 * usual / usual.sel(horizon=0, series="y1"))


def test_an_exogenous_shock_is_one_sd_or_the_size_given():
    exog = 3 * exog_for(DATA)
    fit = SPEC.fit(DATA, exog, draws=10, **QUIET)
    for unit, size in ((False, exog["oil"].std()), (True, 1), (-0.25, -0.25)):
        impact = fit.irf(0, shocks="oil", unit=unit).draws.to_numpy().reshape(-1, 3, 1)
        np.testing.assert_allclose(impact, size * flat(fit, "exog_coefs"))


@pytest.mark.parametrize("named", ["y2", ["y2"], pd.Index(["y2"])])
def test_only_the_named_series_are_summed(fit, named):
    usual, summed = (fit.irf(4, cumulative=c, series=["y2", "y0"]).draws for c in (False, named))
    np.testing.assert_allclose(summed.sel(series="y2"), usual.sel(series="y2").cumsum("horizon"))
    np.testing.assert_array_equal(summed.sel(series="y0"), usual.sel(series="y0"))


@pytest.mark.parametrize(
    ("option", "call"),
    [
        ("sign_horizon", lambda fit: fit.irf(2, sign_horizon=2)),
        ("sign_horizon", lambda fit: fit.fevd(2, sign_horizon=2)),
        ("period", lambda fit: fit.irf(2, period="1995Q1")),
        ("cumulative for 'y1'", lambda fit: fit.irf(2, cumulative=["y1"], series="y0")),
        ("condition_sd", lambda fit: fit.forecast(2, condition_sd=0.5)),
        (
            "condition_sd for 'y1'",
            lambda fit: fit.forecast(2, conditions={"y0": [1]}, condition_sd={"y1": 1}),
        ),
        ("tune", lambda _: SPEC.fit(DATA, draws=5, tune=9)),
        ("exclude='2020Q2'", lambda _: Minnesota(1, exclude="2020Q2").fit(DATA, draws=5)),
        ("lag_decay", lambda _: Minnesota(1, lag_decay=1.0).fit(DATA, draws=5)),
        ("empirical_bayes", lambda _: dataclasses.replace(SPEC, empirical_bayes=True).fit(DATA)),
        ("chains", lambda _: backtest(**RACE, chains=2)),
    ],
)
def test_an_option_with_no_effect_is_reported_at_the_users_line(fit, option, call):
    with pytest.warns(UserWarning, match=f"{option} has no effect") as caught:
        call(fit)
    assert {one.filename for one in caught} == {__file__}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return [one.name for one in parameters if one.default is not one.empty]


def calls(fit):
    """Public functions, with the arguments that they need."""
    race, forecast, irf = backtest(**RACE).pool("equal"), fit.forecast(2), fit.irf(2)
    needy = ("save", "forecast", "nowcast", "news", "plot_filled")
    return [
        (pmbvar.datasets.us_macro, {}),
        (backtest, RACE),
        (pmbvar.leave_future_out, {"spec": SPEC, "data": DATA, "start": "1999Q4"}),
        (pmbvar.compare_marginal_likelihoods, {"specs": {"a": SPEC, "b": SPEC}, "data": DATA}),
        *((getattr(SPEC, name), {"data": DATA}) for name in ("fit", "build", "select_lags")),
        (SPEC.prior_predictive, {"data": DATA}),
        *((getattr(fit, name), {}) for name in public(fit) if name not in needy),
        (fit.nowcast, {"series": "y0", "period": "1999Q1"}),
        (fit.news, {"newer_data": DATA, "series": "y0", "period": "2006Q1"}),
        (fit.plot_filled, {"series": "y0"}),
        (fit.news(DATA, "y0", "2006Q1").plot, {}),
        (fit.forecast, {"horizon": 2}),
        *(
            (getattr(result, name), {})
            for result in (forecast, irf, fit.shocks())
            for name in ("summary", "plot")
        ),
        *((method, {}) for method in (race.scores, race.joint_scores, race.pool)),
        (race.plot_calibration, {}),
        (race.plot_cumulative, {"benchmark": "ar"}),
        (race.weights, {"pool": "equal"}),
        (race.forecast, {"model": "ar", "horizon": 2}),
        *((kind, {}) for kind in (*models().values(), *parts.BUILT_IN, pmbvar.BVAR)),
        *((getattr(benchmarks, name), {}) for name in benchmarks.__all__),
    ]


def public(value):
    return [k for k, _ in inspect.getmembers(type(value), inspect.isfunction) if k[0] != "_"]


@pytest.mark.parametrize("wrong", ["no", object(), 2.5j], ids=["text", "object", "complex"])
def test_no_keyword_takes_a_value_of_the_wrong_kind(fit, wrong, tmp_path, monkeypatch):
    """Only the data can tell whether some text is the period at which a `Pandemic` starts."""
    monkeypatch.chdir(tmp_path)
    free_text, accepted = ("name", "folder", "exclude", "observed", "focus", "foreign", "save"), {}
    for function, needed in calls(fit):
        names = keywords(function) + ["collapsed"] * (function == SPEC.build)
        for name in (name for name in names if wrong != "no" or name not in free_text):
            try:
                accepted[function.__qualname__, name] = type(function(**needed | {name: wrong}))
            except (SpecError, DataError):
                pass
            except Exception as error:
                accepted[function.__qualname__, name] = repr(error)
    assert accepted == ({("Pandemic", "start"): parts.Pandemic} if wrong == "no" else {})


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.irf(unit=0),
        lambda fit: fit.irf(cumulative=1),
        lambda fit: fit.irf(generalised=1),
        lambda fit: fit.irf(signs={"a": {"y0": True}}),
        lambda fit: fit.forecast(True),
        lambda fit: fit.forecast(2, conditions={"y0": [True]}),
        lambda fit: fit.forecast(2, random_seed=True),
    ],
)
def test_numbers_and_truth_values_do_not_stand_for_each_other(fit, call):
    with pytest.raises((SpecError, DataError)):
        call(fit)


def test_a_random_state_is_a_seed():
    one, same, other = (
        SPEC.fit(DATA, draws=5, random_seed=np.random.RandomState(seed)) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(flat(one, "coefs"), flat(same, "coefs"))
    assert (flat(one, "coefs") != flat(other, "coefs")).all()

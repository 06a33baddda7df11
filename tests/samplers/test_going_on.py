"""Fits that are extended, interrupted, killed, run until they converge, or started warm."""

import pickle
import warnings

import arviz_stats as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pmbvar
from pmbvar import BVAR, ConvergenceWarning, Prior, SpecError, parts
from pmbvar.model import lengthening
from pmbvar.results.diagnostics import settling
from pmbvar.results.diagnostics.convergence import flaw
from pmbvar.results.fit import state_of
from pmbvar.sampling import driver
from tests.chains import assert_same_draws, length
from tests.conftest import QUIET, assert_mean_close, simulate
from tests.ridge_var import RidgeVAR

DATA = simulate(3, 50)
HOLED = DATA.mask(np.eye(50, 3, -30, bool)).assign(y2=DATA["y2"][14:])
SLOW = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

INDEPENDENT = [
    pmbvar.Minnesota(2),
    pmbvar.Minnesota(1, empirical_bayes=True),
    pmbvar.AsymmetricConjugate(1),
    pmbvar.Subspace(1),
    pmbvar.Subspace(1, asymmetric=True),
    pmbvar.AdaptiveMinnesota(1),
    RidgeVAR(1),
    pytest.param(
        pmbvar.AsymmetricConjugate(1, moving_average=Prior("Uniform", lower=-0.9, upper=0.9)),
        marks=SLOW,
    ),
]
CHAINS = [
    pmbvar.TrendSV(2, bounds={"y0": (DATA["y0"].min(), None)}),
    pmbvar.SparseFactorSV(),
    pmbvar.ReducedRank(1),
    pmbvar.Minnesota(1),
    pmbvar.Subspace(1),
    pmbvar.AdaptiveMinnesota(1),
    BVAR(1, errors=parts.StudentT(), mean=parts.SteadyState()),
    BVAR(1, coefficients=parts.Adaptive(), errors=parts.CommonSV()),
    BVAR(1, coefficients=parts.Sparse(), errors=parts.Pandemic("2000Q1")),
    BVAR(1, errors=parts.FactorSV(factors=2, outliers=True)),
]


@pytest.mark.parametrize("spec", INDEPENDENT, ids=repr)
def test_independent_draws_are_those_of_one_longer_run(spec, tmp_path):
    short, whole = (spec.fit(DATA, draws=count, **QUIET) for count in (40, 140))
    short.save(tmp_path / "fit.nc")
    assert_same_draws(pmbvar.load(tmp_path / "fit.nc").extend(100), whole)
    assert len(np.unique(whole.idata["posterior/intercept"][..., 0])) == 280


@pytest.mark.parametrize("spec", CHAINS, ids=repr)
def test_chains_go_on_as_if_they_had_never_stopped(spec, tmp_path, short_legs, sweeps):
    options = {"tune": 6, "chains": 2, "cores": 1, **QUIET}
    short, whole = (spec.fit(HOLED, draws=count, **options) for count in (13, 24))
    short.save(tmp_path / "fit.nc")
    sweeps.count = 0
    assert_same_draws(pmbvar.load(tmp_path / "fit.nc").extend(11, cores=1), whole)
    assert sweeps.count == 2 * (3 + 11) and length(short) == 13


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 7), st.integers(0, 30))
def test_wherever_a_thinned_run_stops(first, more, thin, tune):
    spec, options = BVAR(1, errors=parts.StudentT()), {"thin": thin, "tune": tune, **QUIET}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "LEG", 10)
        short = pickle.loads(pickle.dumps(spec.fit(DATA, draws=first * thin, **options)))
        whole = spec.fit(DATA, draws=(first + more) * thin, cores=1, **options)
        assert_same_draws(short.extend(more), whole)


@SLOW
@pytest.mark.parametrize("spec", CHAINS, ids=repr)
def test_new_chains_for_each_leg_keep_the_posterior(spec, monkeypatch):
    """Legs of three iterations, beside one that never ends."""
    means = []
    for seed, leg in enumerate((3, 10**6)):
        monkeypatch.setattr(driver, "LEG", leg)
        fit = spec.fit(HOLED, draws=3000, chains=2, random_seed=seed, progressbar=False)
        traces = np.array([*fit._review.traces().monitored.values()])
        means.append(np.arctan(traces).reshape(len(traces), 20, -1).mean(axis=2).T)
    assert_mean_close(means[0] - means[1], 0)


def test_an_interrupted_fit_goes_on(short_legs, sweeps):
    spec, options = pmbvar.MinnesotaSV(1), {"tune": 5, "cores": 1, **QUIET}
    whole = spec.fit(DATA, draws=40, **options)
    sweeps.count, sweeps.most = 0, 2 * 25 + 10 + 4
    with pytest.warns(UserWarning, match="interrupted, and 24 draws"):
        cut = spec.fit(DATA, draws=40, **options)
    assert_same_draws(cut.extend(16), whole)


@pytest.mark.parametrize("seed", [None, 3])
def test_a_killed_fit_goes_on_from_its_file(seed, tmp_path, short_legs, sweeps):
    spec, options = pmbvar.MinnesotaSV(1), {"tune": 5, "cores": 1, "random_seed": seed}
    whole = spec.fit(DATA, draws=40, save=tmp_path / "whole.nc", **options)
    sweeps.count, sweeps.most, sweeps.error = 0, 2 * 25 + 3, SystemExit
    with pytest.raises(SystemExit):
        spec.fit(DATA, draws=40, save=tmp_path / "fit.nc", **options)
    sweeps.count = 0
    assert_same_draws(spec.fit(DATA, draws=40, save=tmp_path / "fit.nc", **options), whole)
    assert sweeps.count == 2 * 20
    assert sorted(one.name for one in tmp_path.iterdir()) == ["fit.nc", "whole.nc"]
    for draws, data, needed in ((40, DATA, 0), (50, DATA, 10), (20, DATA, 25), (20, 2 * DATA, 25)):
        sweeps.count = 0
        fit = spec.fit(data, draws=draws, save=tmp_path / "fit.nc", **options)
        assert (sweeps.count, length(fit)) == (2 * needed, draws)
        assert_same_draws(pmbvar.load(tmp_path / "fit.nc"), fit)


def test_a_file_that_cannot_be_written_is_refused_before_any_work(tmp_path, sweeps):
    with pytest.raises(pmbvar.DataError, match="is a folder"):
        pmbvar.MinnesotaSV(1).fit(DATA, save=tmp_path)
    assert not sweeps.count


SPEC, OPTIONS = BVAR(1, errors=parts.StudentT()), {"tune": 5, "cores": 1, **QUIET}


def test_by_default_chains_go_on_until_they_converge(settles_at):
    settles_at(45)
    assert_same_draws(SPEC.fit(DATA, **OPTIONS), SPEC.fit(DATA, draws=50, **OPTIONS))
    assert length(SPEC.fit(DATA, draws=30, **OPTIONS)) == 30


def test_if_the_limit_comes_first_that_is_said_and_the_same_call_goes_on(settles_at, tmp_path):
    settles_at(55)
    options = {"max_draws": 35, "save": tmp_path / "fit.nc", **OPTIONS}
    with pytest.warns(ConvergenceWarning, match="limit of 35 iterations. R-hat is high. The same"):
        first = SPEC.fit(DATA, **options)
    whole = SPEC.fit(DATA, draws=55, **OPTIONS)
    assert_same_draws(SPEC.fit(DATA, **options), whole)
    assert_same_draws(first.extend(), whole)
    assert length(first) == 35


def test_a_long_run_thins_itself_unless_thin_is_given(settles_at, monkeypatch):
    for name, value in {"_FEWEST_KEPT": 1, "_MOST_KEPT": 20, "_EXPECTED": 40}.items():
        monkeypatch.setattr(lengthening, name, value)
    settles_at(60)
    assert_same_draws(SPEC.fit(DATA, **OPTIONS), SPEC.fit(DATA, draws=76, thin=4, **OPTIONS))
    assert length(SPEC.fit(DATA, thin=1, **OPTIONS)) == 60


@pytest.mark.parametrize(("made", "kept"), [(1, 20), (10 + 3, 23)])
def test_ctrl_c_between_looks_keeps_the_draws(made, kept, settles_at, sweeps):
    settles_at(100)
    sweeps.most = 2 * 25 + made
    with pytest.warns(ConvergenceWarning, match="when they were interrupted"):
        assert length(SPEC.fit(DATA, **OPTIONS)) == kept


@SLOW
def test_a_default_fit_meets_the_aim_by_arviz_too():
    with warnings.catch_warnings(action="error"):
        fit = pmbvar.TrendSV().fit(pmbvar.datasets.us_macro(), **QUIET)
    r_hat = az.rhat(fit.idata, var_names=["own_lag", "cross_lag"])
    assert max(r_hat["own_lag"], r_hat["cross_lag"]) < 1.01


def test_chains_whose_headline_forecasts_differ_are_unsettled():
    data = simulate(6, 60).rename(columns={"y5": "unemployment rate"})
    assert settling.headlines_by_name(list(data))[0] == "unemployment rate"
    for name, is_headline in (("y4", False), ("unemployment rate", True)):
        fit = pmbvar.Minnesota(1).fit(data, **QUIET)
        assert fit._review.unsettled() is None
        intercept = fit.idata["posterior/intercept"].to_numpy()
        intercept[0, :, list(data).index(name)] += 0.1 * data[name].std()
        assert (f"[{name}]" in (fit._review.unsettled() or "")) == is_headline


def test_too_few_draws_leave_the_digits_unsteady():
    table = pd.DataFrame({"r_hat": 1.0, "error": [np.nan, 0.05]}, ["own_lag", "next_year[a]"])
    assert "next_year[a] are not yet steady" in settling.shortfall(table)
    assert settling.shortfall(table.assign(error=0.03)) is None


@pytest.mark.parametrize("column", [{"r_hat": 1.2}, {"ess": 20}], ids=str)
def test_one_series_in_hundreds_may_lag_but_no_hyperparameter(column):
    table = pd.DataFrame({"r_hat": 1.0, "ess": 500}, ["k", *(f"a[{i}]" for i in range(199))])
    for names, fails in ((["a[1]"], False), (["a[1]", "a[2]", "a[3]"], True), (["k"], True)):
        changed = table.copy()
        changed.loc[names, list(column)] = list(column.values())
        assert bool(flaw(changed)) == fails


@pytest.mark.parametrize("spec", CHAINS, ids=repr)
def test_a_fit_starts_from_one_to_earlier_data(spec):
    options = {"draws": 3, "chains": 2, "cores": 1, **QUIET}
    earlier = spec.fit(HOLED[:-3], tune=10, **options)
    with warnings.catch_warnings(record=True, action="always") as said:
        later = spec.fit(HOLED, start=earlier, tune=0, **options)
    assert not [one for one in said if "no effect" in str(one.message)]
    for at, place in enumerate(state_of(later).run.places.chains):
        np.testing.assert_array_equal(place["coefs"], earlier.idata["posterior/coefs"][at, -1])
    whole = spec.fit(HOLED, start=earlier, tune=0, **options | {"draws": 5})
    assert_same_draws(later.extend(2), whole)


def test_a_warm_start_keeps_each_period_and_is_tuned_for_less_long(sweeps):
    spec, options = pmbvar.TrendSV(1, window=30), {"draws": 2, "chains": 1, **QUIET}
    earlier = spec.fit(DATA[:-2], tune=5, **options)
    sweeps.count = 0
    (place,) = state_of(spec.fit(DATA, start=earlier, **options)).run.places.chains
    path = earlier.idata["posterior/log_variance"][0, -1].to_numpy()
    np.testing.assert_array_equal(place["log_variance"], path[[*range(2, 30), 29, 29]])
    assert sweeps.count == 1 + 250 // 4 + 2


@pytest.mark.parametrize(
    ("spec", "data", "why"),
    [
        (pmbvar.MinnesotaSV(2), DATA, "another model"),
        (pmbvar.MinnesotaSV(1), DATA[["y0", "y1"]], "other series"),
        (pmbvar.MinnesotaSV(1), DATA.assign(y1=100 * DATA["y1"]), "values of 'y1' are unlike"),
        (pmbvar.MinnesotaSV(1), DATA.reset_index(drop=True), "periods are of another kind"),
        (pmbvar.Minnesota(1), DATA, "independent"),
    ],
)
def test_a_start_that_does_not_suit_is_said_to_have_no_effect(spec, data, why):
    options = {"draws": 2, "tune": 2, **QUIET}
    earlier = pmbvar.MinnesotaSV(1).fit(DATA, **options)
    with pytest.warns(UserWarning, match=f"start has no effect, because .*{why}"):
        fit = spec.fit(data, start=earlier, **options)
    assert_same_draws(fit, spec.fit(data, **options))


def test_what_cannot_go_on_says_why(tmp_path, monkeypatch):
    (fit := pmbvar.Minnesota(1).fit(DATA, draws=5, **QUIET)).save(tmp_path / "fit.nc")
    with pytest.raises(SpecError, match="say how many more"):
        fit.extend()
    with pytest.raises(SpecError, match="draws must be"):
        fit.extend(0)
    with pytest.warns(UserWarning, match="max_draws has no effect"):
        fit.extend(1, max_draws=5)
    monkeypatch.setattr("pmbvar.results.storage.__version__", "99")
    with pytest.raises(SpecError, match="another version"):
        pmbvar.load(tmp_path / "fit.nc").extend(5)


def test_a_backtests_fits_hand_their_chains_on_in_fours(sweeps):
    options = {"draws": 4, "tune": 8, "chains": 1, "refit_every": 1, "cores": 1, **QUIET}
    start, models = str(DATA.index[-6]), {"it": SPEC}
    race = pmbvar.backtest(models, DATA, start=start, horizons=[1], **options)
    assert sweeps.count == 2 * (8 + 4) + 4 * (1 + 2 + 4)
    changed = DATA.copy()
    changed.iloc[-4:] += 1
    other = pmbvar.backtest(models, changed, start=start, horizons=[1], **options)
    one, two = (k.forecasts().groupby("origin")["mean"].sum().to_numpy() for k in (race, other))
    assert list(one == two) == [True] * 3 + [False] * 3

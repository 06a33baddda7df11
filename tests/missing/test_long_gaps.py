"""Long gaps, which a two-stage estimate leaves out of its equations."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.data.long_gaps import long_gaps
from pmbvar.kernels.correlation import redraw_absent
from tests.conftest import QUIET, assert_mean_close, flat, simulate
from tests.internals import setup_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def design_of(data, lags=2, **settings):
    return pmbvar.MinnesotaSV(lags, **settings).engine.design(data, None)


@pytest.mark.parametrize(("lags", "near"), [(2, 4), (6, 6)])
def test_which_holes_are_in_one(lags, near):
    data = simulate(3, 100)
    data.iloc[:20, 0] = data.iloc[40:60, 1] = data.iloc[70:73, 1] = np.nan
    design = design_of(data, lags)
    gaps, expected = long_gaps(design), np.zeros(data.shape, bool)
    expected[: 20 - near, 0] = expected[40 + near : 60 - near, 1] = True
    np.testing.assert_array_equal(gaps.cells, expected[lags:])
    np.testing.assert_array_equal(gaps.holes, expected[np.isnan(design.values)])
    assert gaps.stand_ins[0] == pytest.approx(data["y0"].mean(), abs=0.05 * data["y0"].std())


def test_the_months_of_a_quarterly_series_are_in_none():
    data = simulate(2, 90).set_axis(pd.period_range("2000-01", periods=90, freq="M"))
    data["y0"] = data["y0"].where(data.index.month % 3 == 0)
    assert long_gaps(design_of(data, quarterly={"y0": "mean"})) is None


def test_absent_errors_are_drawn_given_the_others():
    rng, correlation = (
        np.random.default_rng(0),
        np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]]),
    )
    errors = rng.multivariate_normal(np.zeros(3), correlation, 20_000)
    absent, before = rng.random(errors.shape) < 0.4, errors.copy()
    redraw_absent(rng, errors, absent, correlation)
    np.testing.assert_array_equal(errors != before, absent)
    assert_mean_close((errors[:, :, None] * errors[:, None]).reshape(-1, 9), correlation.ravel())


def test_the_equations_see_stand_ins_and_the_series_own_learns_nothing_from_them():
    data, spec = simulate(3, 60), pmbvar.MinnesotaSV(1)
    data.iloc[:30, 0] = np.nan
    setup, draws = setup_of(spec, data), []
    gaps = setup.long_gaps
    for shift in (0, 50):
        chain = spec.engine.assembly.chain(setup, np.random.default_rng(0))
        chain.state.y[gaps.cells] += shift
        for _ in range(5):
            chain.advance()
        np.testing.assert_allclose(chain.state.x[:26, 1], gaps.stand_ins)
        draws.append(chain.draw())
    assert (draws[0]["missing"][:26] != gaps.stand_ins).all()
    for name in ("coefs", "log_variance", "cross_lag"):
        np.testing.assert_allclose(draws[0][name], draws[1][name], atol=1e-3)


def test_the_bands_in_a_long_gap_cover_and_heed_the_other_series():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((240, 1)) + 0.5 * rng.standard_normal((240, 4))
    data = pd.DataFrame(values, pd.period_range("1960", periods=240, freq="Q"), list("abcd"))
    fit = pmbvar.MinnesotaSV(1).fit(data.assign(a=data["a"][100:]), draws=200, tune=50, **QUIET)
    low, middle, high = np.quantile(flat(fit, "missing"), [0.05, 0.5, 0.95], axis=0)
    truth = values[:100, 0]
    assert 0.8 < np.mean((low < truth) & (truth < high)) < 0.98
    assert np.std(middle - truth) < 0.65  # the best is 0.57, and the series' own sd is 1.12

"""The kernel against the Kalman smoother, and the totals that it keeps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmbvar
from pmbvar.data.holes import as_matrix
from pmbvar.kernels.missing import correlated, with_factors
from pmbvar.parts.observed.first_fill import given_errors
from pmbvar.results.draws.var import as_means
from tests.conftest import assert_mean_close
from tests.missing.reference import RULES, mixed, monthly, smoothed, with_holes

pytestmark = pytest.mark.filterwarnings("ignore:There is no value")
ROWS = 39


def errors_of(kind, rng):
    """The whitener for some periods, and the covariance in all of them."""
    chol, sd = np.tril(rng.normal(0, 0.5, (3, 3)), -1) + np.eye(3), rng.lognormal(0, 0.5, (ROWS, 3))
    if kind == "factors":
        loadings, common = rng.normal(size=(3, 2)), rng.lognormal(0, 0.5, (ROWS, 2))
        covariances = loadings * common[:, None] ** 2 @ loadings.T + sd[:, None] ** 2 * np.eye(3)
        return lambda rows: with_factors(loadings, common[rows], sd[rows]), covariances
    sd = sd if kind == "changing" else np.ones((ROWS, 1))
    return lambda rows: correlated(chol, sd[rows]), chol @ chol.T * sd[:, None] * sd[..., None]


def compared(rule, kind, lags=2, seed=0, error=1.0):
    data = with_holes(mixed(rule, ROWS) if rule else monthly(ROWS))
    settings = {"all_rows": True, "exclude": "2001-09", "quarterly": rule and {"y0": rule}}
    design, rng = (
        pmbvar.Minnesota(lags, **settings).engine.design(data, None),
        np.random.default_rng(seed),
    )
    coefs, intercept = rng.normal(0, 0.25 / lags, (lags, 3, 3)), rng.normal(size=3)
    (whitener, covariances), holes = errors_of(kind, rng), design.holes
    means = as_means({"intercept": intercept[None], "coefs": error * coefs[None]})
    errors = means.residuals(design.complete, np.empty((ROWS - lags, 0)))[0, design.kept]
    fitted = lags + np.flatnonzero(design.kept)
    ours = given_errors(design, holes.guess, means.coefs[0], errors, whitener(fitted))
    mean, covariance = smoothed(
        design, data, np.tile(intercept, (ROWS, 1)), coefs, covariances, rule
    )
    cells = 3 * holes.rows + holes.series
    return ours, mean[cells], covariance[np.ix_(cells, cells)]


@pytest.mark.parametrize("kind", ["constant", "changing", "factors"])
@pytest.mark.parametrize(
    ("rule", "lags"), [(None, 2), ("growth", 1), ("growth", 6), *((k, 2) for k in RULES)]
)
def test_the_mean_and_covariance_are_the_kalman_smoothers(rule, lags, kind):
    ours, mean, covariance = compared(rule, kind, lags)
    root = ours.root(np.eye(len(mean)))
    np.testing.assert_allclose(ours.mean(), mean, atol=1e-8)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-8)


def test_that_comparison_fails_for_other_coefficients():
    ours, mean, _ = compared("growth", "constant", error=1.001)
    assert np.abs(ours.mean() - mean).max() > 1e-5


def test_draws_have_those_moments():
    (ours, mean, covariance), rng = compared("growth", "changing"), np.random.default_rng(0)
    gaps = np.array([ours.draw(rng) for _ in range(3000)]) - mean
    assert_mean_close(gaps, 0)
    assert_mean_close(gaps[:, 1:] * gaps[:, :-1], np.diag(covariance, 1))
    assert_mean_close(gaps**2, np.diag(covariance))


@given(
    gaps=st.sets(st.integers(3, 80), max_size=12),
    how=st.sampled_from(["difference", "growth", 3, 6, 7]),
    quarterly=st.booleans(),
)
def test_the_basis_spans_exactly_the_fills_that_meet_true_totals(gaps, how, quarterly):
    levels = 100 + monthly(150).cumsum() / 10
    if quarterly:
        levels["y0"] = levels["y0"].where(levels.index.month % 3 == 0)
    whole = pmbvar.transform(levels, {"y0": how, "y1": how})
    levels.iloc[list(gaps), :2] = levels.iloc[:5, 2] = np.nan
    spec = pmbvar.Minnesota(2, quarterly={"y0": "growth"} if quarterly else None)
    design = spec.engine.design(pmbvar.transform(levels, {"y0": how, "y1": how}), None)
    weights, holes = as_matrix(design.totals, design.values.shape), design.holes
    values = np.array([one.value for one in design.totals])
    np.testing.assert_allclose(weights @ design.complete.ravel(), values, atol=1e-9)
    on_holes, basis = weights[:, 3 * holes.rows + holes.series].toarray(), holes.basis.toarray()
    np.testing.assert_allclose(on_holes @ basis, 0, atol=1e-9)
    assert np.linalg.matrix_rank(basis) == basis.shape[1] == len(holes) - len(values)
    of_y1 = [one for one in design.totals if one.series == 1]
    assert bool(of_y1) == bool(gaps)
    for one in of_y1:
        assert whole["y1"][design.data.index[one.rows]] @ one.weights == pytest.approx(
            one.value, abs=1e-9
        )


def test_the_band_does_not_widen_with_the_sample():
    spec = pmbvar.Minnesota(4, quarterly={"y0": "growth"})
    short, long = (spec.engine.design(mixed(rows=rows), None).holes for rows in (60, 600))
    assert short.bandwidths(4) == long.bandwidths(4) == (5, 5)


def test_scales_use_the_observed_values_alone():
    data = monthly(200)
    holed = data.assign(y1=data["y1"].where(np.arange(200) >= 80))
    ours = pmbvar.Minnesota(all_rows=True).engine.design(holed, None).scales
    whole, late = (
        pmbvar.Minnesota().engine.design(table, None).scales for table in (data, data[80:])
    )
    np.testing.assert_allclose(ours, np.where([0, 1, 0], late, whole))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("slope", [0.5, 0.95])
def test_a_quarterly_series_gets_the_scales_of_its_months(rule, slope):
    from scipy.signal import lfilter

    from tests.missing.reference import figures

    shocks = np.random.default_rng(0).normal(0, 2, 6000)
    path = pd.Series(
        9 + lfilter([1], [1, -slope], shocks), pd.period_range("1700-01", periods=6000, freq="M")
    )
    design = pmbvar.Minnesota(quarterly={"a": rule}).engine.design(
        figures(path, rule).to_frame("a"), None
    )
    np.testing.assert_allclose(
        np.ravel(design.scales), [path.mean(), path.std(), 2, slope], rtol=0.15
    )

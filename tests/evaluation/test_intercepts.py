"""Marginal likelihoods are compared under one prior on the intercept."""

from dataclasses import replace

import numpy as np
import pytest

from pmbvar import AsymmetricConjugate, Minnesota, Prior, Subspace, compare_marginal_likelihoods
from tests.conftest import exog_for, simulate

DATA = simulate(3, 60)
VAGUE = Minnesota(1, tightness=0.3, own_mean=0)
# One model in three forms, but for their default priors on the intercept.
FORMS = {
    "minnesota": VAGUE,
    "asymmetric": AsymmetricConjugate(1, symmetric=True, own_lag=0.09, own_mean=0),
    "subspace": Subspace(1, tightness=0.3, weight=0.0, factors=1, own_mean=0),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def used(specs, exog=None, **options):
    """The priors that the table shows, which must be those behind its figures."""
    table = compare_marginal_likelihoods(specs, DATA, exog, **options)
    for name, value in table["intercept_variance"].dropna().items():
        alone = replace(specs[name], intercept_variance=value).log_marginal_likelihood(DATA, exog)
        assert table["log_marginal_likelihood"][name] == pytest.approx(alone)
    return table["intercept_variance"][list(specs)].tolist()


@pytest.mark.parametrize("exog", [None, exog_for(DATA)], ids=["plain", "exog"])
@pytest.mark.parametrize("value", [100, 0.5])
def test_one_model_in_three_forms_ties(exog, value):
    specs = FORMS | {"asymmetric": replace(FORMS["asymmetric"], intercept_variance=value)}
    table = compare_marginal_likelihoods(specs, DATA, exog)
    assert list(table) == ["log_marginal_likelihood", "probability", "intercept_variance"]
    np.testing.assert_allclose(table["probability"], 1 / 3)
    assert used(specs, exog) == [value] * 3


def test_defaults_that_agree_are_kept():
    assert used({k: FORMS[k] for k in ("minnesota", "subspace")}) == [1e7, 1e7]


def test_set_values_that_differ_are_kept_and_named_with_their_cost():
    loose, tight = (Minnesota(1, tightness=0.2, intercept_variance=v) for v in (1e4, 5))
    cost = tight.log_marginal_likelihood(DATA) - loose.log_marginal_likelihood(DATA)
    with pytest.warns(UserWarning, match=rf"priors on the intercept.*'loose' by \{cost:+.1f}"):
        assert used({"loose": loose, "tight": tight} | FORMS) == [1e4, 5, 100, 100, 100]


def test_specs_that_differ_only_in_this_prior_keep_theirs():
    with pytest.warns(UserWarning, match="priors on the intercept"):
        assert used({str(v): replace(VAGUE, intercept_variance=v) for v in (10, 1e7)}) == [10, 1e7]


def test_each_can_keep_its_own_default():
    with pytest.warns(UserWarning, match="priors on the intercept"):
        assert used(FORMS, common_intercept_prior=False) == [1e7, 100, 1e7]


def test_an_unknown_variance_is_kept():
    priors = [Prior("Gamma", alpha=2, beta=rate) for rate in (0.1, 1)]
    one, other = (Minnesota(1, tightness=0.2, intercept_variance=prior) for prior in priors)
    with pytest.warns(UserWarning, match="priors on the intercept"):
        assert used({"one": one} | FORMS) == [priors[0], 100, 100, 100]
    with pytest.warns(UserWarning, match="forecasts. Give the specs"):
        assert used({"one": one, "other": other}) == priors


def test_a_spec_with_no_intercept_has_no_say():
    specs = {"with": VAGUE, "without": replace(FORMS["asymmetric"], intercept=False)}
    np.testing.assert_array_equal(used(specs), [1e7, np.nan])
    assert used(specs, exog_for(DATA)) == [100, 100]


def test_empirical_bayes_finds_its_optimum_under_the_common_prior():
    specs = {"best": Minnesota(1, empirical_bayes=True), "other": FORMS["asymmetric"]}
    best = Minnesota(1, intercept_variance=100).optimize(DATA)
    table = compare_marginal_likelihoods(specs, DATA)["log_marginal_likelihood"]
    assert table["best"] == pytest.approx(best.log_marginal_likelihood(DATA))

"""The sampler against the PyMC density and NUTS, and the step methods."""

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import pmbvar
from pmbvar.kernels.minnesota_sv import tightness
from pmbvar.kernels.minnesota_sv.equations import Equations
from tests.conftest import QUIET, exog_for, simulate
from tests.internals import Probe
from tests.minnesota_sv.test_sampler import dense_regressors

DATA = simulate(3, 20)
EXOG = exog_for(DATA)
SAMPLE = {"chains": 1, "compute_convergence_checks": False, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore:.*(converge|effective draws|explosive|first stage)")


class Case(Probe):
    def __init__(self, spec):
        super().__init__(spec, DATA, EXOG)
        self.regressions, self.tightness = self.blocks[0].regressions, self.blocks[0].tightness
        self.y, self.noise = self.blocks[0]._given(self.state)

    def density(self, kappas, z):
        """The model's, for coefficients in prior sds."""
        point = self.point() | {"own_lag": kappas[0], "cross_lag": kappas[1]}
        jacobian = np.log([1, *kappas])[self.regressions.prior.kind].sum() / 2
        return self.logp(self.with_rows(point, self.regressions.rows(kappas, z))) + jacobian

    def equations(self, kappas, error=1.0):
        return Equations(self.regressions.regressors, error * self.noise, kappas)

    def posterior_mean(self, kappas, error=1.0):
        return self.regressions._spread(
            self.equations(kappas, error).posterior_mean(self.y, 1e-7)[0]
        )


@pytest.fixture(scope="module")
def case(interpreted):
    return Case(pmbvar.MinnesotaSV(2, own_mean={"y1": 1}, exclude="1992Q1:1992Q2"))


def test_the_coefficients_conditional(case):
    kappas, z = case.tightness, case.rng.standard_normal(case.state.rows.shape)
    f = dense_regressors(case.regressions.prior, kappas)
    other = z + np.random.default_rng(1).normal(0, 0.3, z.shape)

    def change(error):
        precision = np.eye(z.shape[1]) + f.mT / (error * case.noise[:, None]) @ f
        gaps = np.array([z, other]) - case.posterior_mean(kappas, error)
        return -np.diff(np.einsum("aij,ijk,aik->a", gaps, precision, gaps))[0] / 2

    actual = case.density(kappas, other) - case.density(kappas, z)
    assert actual == pytest.approx(change(1.0))
    assert actual != pytest.approx(change(1.1))


def test_the_target_of_the_tightness(case):
    """Times |C|^(-1/2), it is the model's density with the coefficients integrated out."""
    unknown = case.regressions.unknown

    def gap(kappas, error=1.0):
        f = dense_regressors(case.regressions.prior, kappas) / np.sqrt(case.noise)[..., None]
        covariance = np.linalg.slogdet(np.eye(f.shape[1]) + f @ f.mT)[1].sum()
        precision = np.linalg.slogdet(np.eye(f.shape[2]) + f.mT @ f)[1].sum()
        theirs = case.density(kappas, case.posterior_mean(kappas)) - precision / 2
        point = tightness._examine(case.equations(kappas, error), case.y, np.zeros(2), unknown)
        return point.log_target - covariance / 2 - theirs - np.log(kappas).sum()

    one, other = np.array([0.05, 0.3]), np.array([0.4, 0.002])
    assert gap(one) == pytest.approx(gap(other), abs=1e-3)
    assert gap(one, 1.1) != pytest.approx(gap(other, 1.1), abs=1e-3)


def test_fit_and_build_name_the_same_quantities(case):
    names = {one.name for one in (*case.model.free_RVs, *case.model.deterministics)}
    assert names == set(case.point())


@pytest.mark.usefixtures("interpreted")
def test_the_prior_is_the_one_in_the_model_card():
    spec = pmbvar.MinnesotaSV(2, own_lag=0.3, cross_lag=0.02, likeness=5, own_mean={"y1": 1})
    data = DATA.copy()
    data.iloc[9, 0] += 9
    coefs = pm.draw(spec.build(data)["coefs"], 3000, random_seed=0)
    s, tails = spec.engine.design(data, None).ar_scale, np.maximum(1 + stats.kurtosis(data) / 3, 1)
    assert tails[0] > 3
    alike = 1 + 5 * data.corr().to_numpy() ** 2
    alike /= (alike.sum() - 18) / 6
    variance = 0.02 * alike * np.outer(s**2, 1 / data.var(ddof=0) / tails)
    np.fill_diagonal(variance, 0.3)
    coefs[:, 0, 1, 1] -= 1
    standard = coefs / np.sqrt([variance, variance / 4])
    assert stats.kstest(standard.reshape(3000, -1), "norm").pvalue.min() > 1e-3 / 18


def largest_gap(one, other):
    """Between two fits' means of bounded functions of the parameters, in standard errors."""
    moments = []
    for fit in (one, other):
        names = "own_lag cross_lag coefs intercept correlation log_variance volatility_shock"
        parts = [fit.idata["posterior"][name].to_numpy() for name in names.split()]
        draws = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
        draws = np.moveaxis(np.tanh(draws[..., draws.std(axis=(0, 1)) > 1e-9]), 2, 0)
        moments.append((draws.mean(axis=(1, 2)), array_stats.mcse(draws, method="mean")))
    (a, a_error), (b, b_error) = moments
    return np.max(abs(a - b) / np.hypot(a_error, b_error))


@pytest.mark.slow
def test_plain_nuts_agrees():
    import pytensor

    spec, data = pmbvar.MinnesotaSV(1, exclude="1994Q1"), simulate(2, 30, seed=1)
    with pytensor.config.change_flags(mode="NUMBA"):
        idata = pm.sample(1500, chains=2, target_accept=0.97, model=spec.build(data), **QUIET)
    nuts = spec.wrap(idata, data)
    assert largest_gap(spec.fit(data, draws=3000, **QUIET), nuts) < 4
    wrong = pmbvar.MinnesotaSV(1, exclude="1994Q1", own_lag=pmbvar.Prior("Gamma", alpha=1, beta=9))
    assert largest_gap(wrong.fit(data, draws=3000, **QUIET), nuts) > 4


@pytest.mark.usefixtures("interpreted")
@pytest.mark.slow
def test_steps_sample_the_posterior_that_fit_does():
    spec, data = pmbvar.MinnesotaSV(exclude="1993Q1:1993Q2"), DATA.iloc[:, :2]
    model = spec.build(data)
    steps = spec.steps(model)
    fit = spec.wrap(pm.sample(900, tune=100, step=steps, model=model, **SAMPLE), data)
    assert largest_gap(fit, spec.fit(data, **QUIET)) < 4
    assert np.isfinite(fit.forecast(2, random_seed=0).draws).all()


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("settings", [{}, {"own_lag": 0.2, "cross_lag": 0}])
def test_predictive_sampling_and_log_likelihood_with_two_processes(settings):
    spec = pmbvar.MinnesotaSV(1, **settings)
    with spec.build(DATA) as model:
        options = SAMPLE | {"chains": 2, "cores": 2}
        idata = pm.sample(5, tune=5, step=spec.steps(model), **options)
        replicated = pm.sample_posterior_predictive(idata, **QUIET)["posterior_predictive/y"]
        pm.compute_log_likelihood(idata, progressbar=False)
    assert replicated.shape == (*idata["log_likelihood/y"].shape, 3) == (2, 5, 19, 3)
    for values in (replicated, idata["log_likelihood/y"]):
        assert np.isfinite(values).all()
    assert (idata["posterior/intercept"][0] != idata["posterior/intercept"][1]).all()


@pytest.mark.usefixtures("interpreted")
def test_steps_refuse_a_model_they_would_get_wrong():
    spec = pmbvar.MinnesotaSV(1)
    with spec.build(DATA) as constrained:
        pm.Potential("small", -(constrained["coefs"] ** 2).sum())
    with pytest.raises(pmbvar.SpecError, match="'small' depends on"):
        spec.steps(constrained)
    for change in ({"likeness": 0}, {"cross_lag": 0}, {"own_lag": 0.1}, {"own_mean": 0.5}):
        with pytest.raises(pmbvar.SpecError):
            spec.steps(pmbvar.MinnesotaSV(1, **change).build(DATA))
    for other in (pmbvar.Minnesota(1), pmbvar.SparseFactorSV(1)):
        with pytest.raises(pmbvar.SpecError):
            spec.steps(other.build(DATA))

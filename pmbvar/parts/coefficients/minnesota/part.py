"""The Minnesota prior as a part."""

from dataclasses import dataclass, replace
from typing import Any

from pmbvar.data.design import Design
from pmbvar.data.scales import AR_ORDER
from pmbvar.data.units import lag_layout
from pmbvar.errors import whole_number
from pmbvar.parts.coefficients.conjugate.conditional import Conditional
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.part import Conjugate
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.parts.coefficients.minnesota.posterior import DUMMIES, MinnesotaPosterior
from pmbvar.parts.coefficients.normal.either import EitherForm
from pmbvar.parts.coefficients.normal.prior import Multiple, NormalPrior, normal_prior
from pmbvar.sampling.setup import Setup
from pmbvar.settings.prior import TIGHTNESS_PRIOR, Hyperparameter, Prior, gamma_with, hyperparameter
from pmbvar.settings.values import changed

_DUMMY_PRIOR = gamma_with(mode=1, sd=1)


def _dummy_weight(name: str, value: object) -> Hyperparameter | None:
    if value is None or isinstance(value, bool):
        return _DUMMY_PRIOR if value else None
    return hyperparameter(name, value)


@dataclass(frozen=True, kw_only=True)
class Minnesota(EitherForm, Conjugate):
    """The Minnesota prior, which shrinks distant lags most (Giannone, Lenza and Primiceri 2015).

    It is natural conjugate. With `SV` or `FactorSV`, each error's variance in the prior is that of
    its series' AR(4), and only the tightness can be unknown.

    Each hyperparameter is a number, or a `Prior` if it is unknown.

    Parameters
    ----------
    tightness
        Prior sd of a first lag, on series scaled by their AR(4) residual sd. By default it is
        unknown, with a Gamma prior of mode 0.2 and sd 0.4.
    lag_decay
        The prior variance of lag l falls as l ** -lag_decay.
    own_mean
        Prior mean of each first own lag: a number, a mapping by series, or "auto", which gives
        1 to a series whose AR(1) slope is at least 0.8 and 0 to the others.
    intercept_variance
        Prior variance of the intercept and of standardised `exog`, relative to the error's.
    sum_of_coefficients, single_unit_root
        Dummy-observation priors for data in levels; smaller is tighter. None leaves one out, and
        True makes it unknown, with a Gamma prior of mode 1 and sd 1.
    empirical_bayes
        Make `fit` fix the unknown hyperparameters by `optimize` first.
    evidence
        What weighs the unknown hyperparameters. "joint" is the marginal likelihood of all the
        series, as in the paper, and "marginal" is the sum of each series' own. "auto" keeps the
        first unless its choice forecasts the series clearly worse; `summary` says which it took.
    scale_lags
        The order, from 1 to 4, of the autoregressions whose residuals give the series' scales.

    Examples
    --------
    >>> pmbvar.BVAR(4, coefficients=parts.Minnesota(tightness=0.2), errors=parts.StudentT())
    """

    tightness: Hyperparameter = TIGHTNESS_PRIOR
    lag_decay: Hyperparameter = 2.0
    intercept_variance: Hyperparameter = 1e7
    sum_of_coefficients: Hyperparameter | None = None
    single_unit_root: Hyperparameter | None = None
    scale_lags: int = AR_ORDER

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("tightness", hyperparameter)
        self._check("lag_decay", hyperparameter, allow_zero=True)
        self._check("intercept_variance", hyperparameter)
        self._check("scale_lags", whole_number, 1, AR_ORDER)
        for name in DUMMIES:
            self._check(name, _dummy_weight)

    def _hyperparameters(self) -> dict[str, Hyperparameter]:
        names = ("tightness", "lag_decay", "intercept_variance", *DUMMIES)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def adapted(self, design: Design) -> Design:
        return (
            design
            if self.scale_lags == design.ar_order
            else replace(design, ar_order=self.scale_lags)
        )

    def _posterior(self, scaled: Scaled) -> Conditional:
        return MinnesotaPosterior(scaled, self._hyperparameters())

    def _hyperparameter_graphs(self, setup: Setup) -> dict[str, Any]:
        from pmbvar.graph.frame import hyperparameters

        return hyperparameters(self._hyperparameters())

    def _pymc_with_covariance(self, setup: Setup) -> None:
        from pmbvar.parts.coefficients.minnesota.graph import add_prior

        add_prior(setup, self._scaled(setup), self._hyperparameter_graphs(setup))

    def _log_evidence_graph(self, scaled: Scaled, rule: Rule, given: dict[str, Any]) -> Any:
        from pmbvar.parts.coefficients.minnesota.graph import log_evidence

        return log_evidence(scaled, rule, given)

    def _tied_to_covariance(self) -> list[str]:
        unknown = {k for k, value in self._hyperparameters().items() if isinstance(value, Prior)}
        tied = {*DUMMIES, "empirical_bayes", "evidence", *unknown} - {"tightness"}
        return [name for name in changed(self) if name in tied]

    def normal_prior(self, setup: Setup) -> NormalPrior:
        decay: Any = self.lag_decay
        variances = self.intercept_variance, lag_layout(setup.design)[1] ** -decay
        every_lag = Multiple("tightness", self.tightness, 2)
        return normal_prior(setup, self.own_mean, *variances, cross=every_lag)

"""A sparse VAR with factor stochastic volatility (Kastner and Huber 2019)."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import flag
from pmbvar.kernels.factor_sv.prior import ProcessPrior
from pmbvar.results.draws.disturbances import Disturbances
from pmbvar.results.draws.factor_disturbances import FactorDisturbances
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import OneStep
from pmbvar.results.draws.varying_disturbances import one_step
from pmbvar.results.factor_volatility import FactorFit, align_factors
from pmbvar.results.fit import Fit
from pmbvar.results.volatility import SERIES_DIMS
from pmbvar.zoo.base.own_mean import own_means
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import instance, moderate
from pmbvar.zoo.base.spec import Spec
from pmbvar.zoo.base.units import units
from pmbvar.zoo.sparse_factor_sv.factor_sv import FactorSV, Volatility, process_prior
from pmbvar.zoo.sparse_factor_sv.shrinkage import (
    DirichletLaplace,
    NormalGamma,
    Shrinkage,
    prior_own_mean,
)
from pmbvar.zoo.sparse_factor_sv.standard import Standard, standardise

if TYPE_CHECKING:
    import pymc as pm

_MOST_MONITORED = 200
_DEFAULT_SHRINKAGE, _DEFAULT_VOLATILITY = DirichletLaplace(), Volatility()


@dataclass(frozen=True)
class SparseFactorSV(Spec):
    """Sparse VAR with factor stochastic volatility (Kastner and Huber 2019).

    The priors apply to standardised series; results are in the data's units.

    Parameters
    ----------
    lags, intercept
        The VAR's lag length, and whether it has a constant.
    factors
        Latent factors in the errors, from 0 to 50.
    shrinkage
        The prior on the lag coefficients: `DirichletLaplace`, `NormalGamma`, `Horseshoe`,
        `FixedVariance` or `FixedCoefficients`.
    loadings
        None for standard normal loadings, or a `NormalGamma` that applies row by row. The paper's
        is `NormalGamma(0.1, shape=1, rate=1)`.
    series_volatility, factor_volatility
        The priors on the log variances.
    intercept_variance
        Prior variance of the intercept and of `exog`, which are not shrunk.
    keep_all
        Also keep the factors and each coefficient's prior variance, and keep the log variances in
        double precision.
    """

    lags: int = 1
    _: KW_ONLY
    factors: int = 1
    shrinkage: Shrinkage = _DEFAULT_SHRINKAGE
    loadings: NormalGamma | None = None
    series_volatility: Volatility = _DEFAULT_VOLATILITY
    factor_volatility: Volatility = _DEFAULT_VOLATILITY
    intercept_variance: float = 100.0
    keep_all: bool = False

    _default_tune: ClassVar[int] = 500
    _default_chains: ClassVar[int] = 4
    _markov_chain: ClassVar[bool] = True
    _pilot_rounds: ClassVar[int] = 0
    _error_variables: ClassVar[tuple[str, ...]] = tuple(SERIES_DIMS)
    _adjustments: ClassVar[tuple[str, ...]] = ("mean_shift",)
    _fit_type: ClassVar[type[Fit]] = FactorFit

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("shrinkage", instance, Shrinkage, "a prior such as pmbvar.DirichletLaplace()")
        self._check("intercept_variance", moderate)
        self._check("keep_all", flag)
        object.__setattr__(self, "factors", self._errors().factors)

    def _idle(self) -> dict[str, str]:
        unused = () if self.factors else ("loadings", "factor_volatility")
        return dict.fromkeys(unused, "the model has no factors")

    def _errors(self) -> FactorSV:
        return FactorSV(
            self.factors,
            loadings=self.loadings,
            series_volatility=self.series_volatility,
            factor_volatility=self.factor_volatility,
        )

    def _error_prior(self, design: Design) -> ProcessPrior:
        return process_prior(self._errors(), design.n_series)

    def _standard(self, design: Design) -> Standard:
        return standardise(design, self.shrinkage, self.intercept_variance)

    def build(self, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> "pm.Model":
        """The joint density as a PyMC model. The observations `y` are given the factors."""
        from pmbvar.zoo.sparse_factor_sv.model import build

        design = self._started(data, exog)
        return signed(build(self._standard(design), self._error_prior(design)), self)

    def _steps(self, design: Design, model: "pm.Model") -> list:
        """Steps for the coefficients, for the factors and loadings, and for the volatilities."""
        from pmbvar.zoo.sparse_factor_sv.stepping import var_steps

        return var_steps(self._standard(design), self._error_prior(design), model)

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        from pmbvar.zoo.sparse_factor_sv.sampling import sample

        for groups in sample(
            self._standard(design), self._error_prior(design), self.keep_all, sampling
        ):
            yield self._result(design, groups)

    def _result(self, design: Design, groups: dict[str, xr.Dataset]) -> Fit:
        aligned = align_factors(groups["posterior"], design.sd)
        return super()._result(design, groups | {"posterior": aligned})

    def _required(self, design: Design) -> list[str]:
        names = ["loadings", "factor_log_variance", "factor_persistence", "factor_shock"]
        return super()._required(design) + names * bool(self.factors)

    def _by_series(self, design: Design) -> dict[str, np.ndarray]:
        return {"own_mean": own_means(prior_own_mean(self.shrinkage), design)}

    def _disturbances(self, idata: xr.DataTree) -> Disturbances:
        return FactorDisturbances(idata)

    def _process(self, design: Design) -> tuple[ProcessPrior, np.ndarray]:
        return self._error_prior(design), units(design).scale

    def _one_step(self, fitted: Fitted) -> OneStep:
        return one_step

    def _monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        """The largest coefficients, and each series' error variance in the last period."""
        posterior, names, sd = idata["posterior"].dataset, design.series, design.sd
        quantities = {str(name): v.to_numpy() for name, v in posterior.items() if v.ndim == 2}
        coefs = posterior["coefs"].to_numpy()
        if self._standard(design).prior.regressors == design.n_regressors:
            size = np.abs(coefs.mean(axis=(0, 1))) * sd / sd[:, None]
            count = np.clip((size > 0.05).sum(), 1, _MOST_MONITORED)
            largest = np.sort(np.argsort(-size, axis=None)[:count])
            for lag, i, j in zip(*np.unravel_index(largest, size.shape), strict=True):
                quantities[f"coefs[{lag + 1}, {names[i]}, {names[j]}]"] = coefs[:, :, lag, i, j]
        variance = self._disturbances(idata).variance(-1).reshape(*coefs.shape[:2], -1)
        for i, name in enumerate(names):
            quantities[f"covariance[{name}, {name}]"] = variance[..., i]
        return quantities

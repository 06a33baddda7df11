"""Priors on the lag coefficients of standardised series.

Each gives its variances as a product of powers of Gamma variables, which is all that the sampler
and the PyMC model need.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pmbvar.errors import SpecError
from pmbvar.kernels.sparse.prior import Gamma, Variances
from pmbvar.settings.own_mean import OwnMean, check_own_mean
from pmbvar.settings.values import Settings, moderate, number

type Concentration = float | Literal["1/k", "1/K"]


class Layout(NamedTuple):
    """The coefficients to be shrunk, as arrays (equations, lag coefficients)."""

    own: np.ndarray  # True for an equation's own lags
    lag: np.ndarray
    regressors: int  # k, with the intercept and exog


class Shrinkage(Settings, ABC):
    """The base of the priors that `parts.Sparse` takes, and of one that you write."""

    @abstractmethod
    def _variances(self, layout: Layout) -> Variances | None:
        """None fixes the coefficients at their prior mean."""

    def _own_mean(self) -> OwnMean:
        return 0.0


def prior_variances(shrinkage: Shrinkage, layout: Layout) -> Variances | None:
    return shrinkage._variances(layout)


def prior_own_mean(shrinkage: Shrinkage) -> OwnMean:
    return shrinkage._own_mean()


def _concentration(name: str, value: object) -> float | str:
    if isinstance(value, str) and value in ("1/k", "1/K"):
        return value
    return moderate(name, value, 'a positive number, "1/k" or "1/K"')


@dataclass(frozen=True)
class DirichletLaplace(Shrinkage):
    """Each coefficient is Laplace, with a Gamma(a, rate 1/2) scale (Bhattacharya et al. 2015).

    A smaller `a` is sparser. "1/k" is one over the regressors in an equation, and "1/K" one over
    those in all of them. `own` replaces `a` for each series' own lags.
    """

    a: Concentration = "1/k"
    own: Concentration | None = None

    def __post_init__(self) -> None:
        self._check("a", _concentration)
        if self.own is not None:
            self._check("own", _concentration)

    def _variances(self, layout: Layout) -> Variances:
        named = {"1/k": 1 / layout.regressors, "1/K": 1 / (layout.regressors * len(layout.own))}
        cross, own = (named[a] if isinstance(a, str) else a for a in (self.a, self.own or self.a))
        # ψ λ², with λ = 2 Gamma(a) and ψ = 2 Gamma(1).
        return Variances(8.0, (Gamma(np.where(layout.own, own, cross), 2), Gamma(1.0, 1)))


@dataclass(frozen=True)
class NormalGamma(Shrinkage):
    """Variances are Gamma(a, rate a·λ²/2), and λ² is Gamma(shape, rate) (Griffin and Brown 2010).

    A smaller `a` is sparser, and 1 is the Bayesian Lasso. The coefficients share one λ²; as a
    prior on loadings, each series has its own.
    """

    a: float = 0.1
    shape: float = 0.01
    rate: float = 0.01

    def __post_init__(self) -> None:
        for name in ("a", "shape", "rate"):
            self._check(name, moderate)

    def _variances(self, layout: Layout) -> Variances:
        return normal_gamma(self)


def normal_gamma(prior: NormalGamma) -> Variances:
    return Variances(2 * prior.rate / prior.a, (Gamma(prior.a, 1),), (Gamma(prior.shape, -1),))


@dataclass(frozen=True)
class Horseshoe(Shrinkage):
    """A half-Cauchy sd for each coefficient, times a shared one (Carvalho et al. 2010).

    `scale` is the median of the shared one.
    """

    scale: float = 1.0

    def __post_init__(self) -> None:
        self._check("scale", moderate)

    def _variances(self, layout: Layout) -> Variances:
        cauchy_squared = Gamma(0.5, -1), Gamma(0.5, 1)
        return Variances(self.scale**2, cauchy_squared, cauchy_squared)


@dataclass(frozen=True)
class FixedVariance(Shrinkage):
    """Minnesota-type normal priors: lag l has the variance `own_lag` or `cross_lag` / l**decay.

    `cross_lag` is `own_lag` unless given. `own_mean` is as in `Minnesota`.
    """

    own_lag: float = 0.01
    cross_lag: float | None = None
    lag_decay: float = 2.0
    own_mean: OwnMean = "auto"

    def __post_init__(self) -> None:
        self._check("own_lag", moderate)
        if self.cross_lag is not None:
            self._check("cross_lag", moderate)
        self._check("lag_decay", number)
        if not 0 <= self.lag_decay <= 20:
            raise SpecError(f"lag_decay must lie between 0 and 20, not {self.lag_decay:g}.")
        self._check("own_mean", check_own_mean)

    def _variances(self, layout: Layout) -> Variances:
        first = np.where(layout.own, self.own_lag, self.cross_lag or self.own_lag)
        return Variances(first / layout.lag**self.lag_decay)

    def _own_mean(self) -> OwnMean:
        return self.own_mean


@dataclass(frozen=True)
class FixedCoefficients(Shrinkage):
    """Each first own lag is `own_mean` and every other lag is zero: 1 gives random walks."""

    own_mean: OwnMean = 0.0

    def __post_init__(self) -> None:
        self._check("own_mean", check_own_mean)

    def _variances(self, layout: Layout) -> None:
        return None

    def _own_mean(self) -> OwnMean:
        return self.own_mean

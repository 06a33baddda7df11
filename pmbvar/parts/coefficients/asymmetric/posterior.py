"""The asymmetric conjugate posterior given its hyperparameters."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pmbvar.kernels import structural
from pmbvar.kernels.asymmetric import Equations, SharedPosterior, loses_precision
from pmbvar.kernels.moving_average import SeparatePosterior, last_shock, remove_ma
from pmbvar.kernels.normals import Normals, compiled_normals
from pmbvar.kernels.own_regressions import OwnRegressions
from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.structural import Structural
from pmbvar.parts.coefficients.conjugate.conditional import (
    Conditional,
    EvidenceRatio,
    Later,
    Regression,
    Values,
)
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.block import Drawn, Rng
from pmbvar.settings.prior import Hyperparameter, Prior


class AsymmetricPrior(NamedTuple):
    kappas: dict[str, Hyperparameter]  # without cross_lag if symmetric
    excess_dof: float  # over the number of series
    moving_average: np.ndarray | Prior | None
    alone: tuple[
        np.ndarray, float
    ]  # the scale's roots and the excess, for each series' own evidence


class AsymmetricPosterior(Conditional):
    """Values may hold `moving_average` (h, n) beside the scalar hyperparameters."""

    def __init__(self, scaled: Scaled, prior: AsymmetricPrior) -> None:
        self._prior, self._psi = prior, prior.moving_average
        varying = any(isinstance(value, Prior) for value in (*prior.kappas.values(), self._psi))
        reusable = self._psi is None and not isinstance(prior.kappas["intercept_variance"], Prior)
        super().__init__(scaled, prior.kappas, batched=reusable or not varying)
        shape = structural.variance_shapes(n := len(scaled.series), n + prior.excess_dof)
        self._equations = Equations(scaled.x, scaled.y, scaled.own, scaled.own_mean, shape)
        self._lag = scaled.lag
        self._cross = "cross_lag" if "cross_lag" in prior.kappas else "own_lag"
        self._reusable, self._varying = reusable, varying

    def given(self, scaled: Scaled) -> "AsymmetricPosterior":
        return AsymmetricPosterior(scaled, self._prior)

    def under(self, rule: Rule) -> "AsymmetricPosterior":
        """The one whose `log_evidence` is that rule's."""
        return self if rule == "joint" else SeriesAlone(*unmixed(self.scaled, self._prior))

    def evidence(self, rule: Rule) -> Callable[[Values], np.ndarray]:
        return self.under(rule).log_evidence

    @cached_property
    def _kept(self) -> Regression:
        return self._regression(self._fixed)

    @cached_property
    def _only(self) -> SharedPosterior:
        return self._solve(self._complete({}))

    def _prior_sd(self, cross_lag: float, intercept_variance: float) -> np.ndarray:
        lag = self._lag
        return np.sqrt(np.where(lag > 0, cross_lag / np.maximum(lag, 1) ** 2, intercept_variance))

    def _regression(self, given: dict[str, float]) -> Regression:
        scaled, sd = self.scaled, self._prior_sd(1, given["intercept_variance"])
        fixed = scaled.design.n_deterministic
        return Regression(scaled.x, scaled.y, sd, fixed, given.get(self._cross))

    def _needs_separate(self, given: Values) -> bool:
        return self._psi is not None or loses_precision(given["own_lag"], given[self._cross])

    def _shared(self, given: Values) -> SharedPosterior:
        return self._solve(given) if self._varying else self._only

    def _solve(self, given: Values) -> SharedPosterior:
        first = {name: value[0] for name, value in given.items()}
        regression = self._kept if self._reusable else self._regression(first)
        cross, own_sd = given[self._cross], 1 / self._lag[self._equations.own]
        ridge = regression.at(cross)
        return SharedPosterior(
            self._equations, ridge, own_sd, given["own_lag"], cross, given["impact_variance"]
        )

    def separate(self, values: Values) -> SeparatePosterior:
        """The posterior at one value of the κs, for any MA coefficients."""
        given = {name: value[0] for name, value in self._complete(values).items()}
        cross_sd = self._prior_sd(given[self._cross], given["intercept_variance"])
        own_sd = np.sqrt(given["own_lag"]) / self._lag[self._equations.own]
        return SeparatePosterior(self._equations, cross_sd, own_sd, given["impact_variance"] ** 0.5)

    def _moving_average(self, values: Values) -> np.ndarray:
        if isinstance(self._psi, Prior):
            return values["moving_average"][0]
        return np.zeros(self.scaled.y.shape[1]) if self._psi is None else self._psi

    def filtered(self, psi: float) -> Self:
        """The posterior if every equation has this ψ, so that they again share their regressors."""
        x, y = self.scaled.x.copy(), self.scaled.y.copy()
        remove_ma(x, psi)
        remove_ma(y, psi)
        plain = self._prior._replace(moving_average=None)
        return type(self)(self.scaled._replace(x=x, y=y), plain)

    def by_equation(self, values: Values) -> np.ndarray:
        """Each equation's log marginal likelihood, (h, n), in scaled units."""
        given = self._complete(values)
        if not self._needs_separate(given):
            return self._shared(given).log_evidence
        if len(given["own_lag"]) > 1:
            return np.concatenate([self.by_equation(half) for half in _halves(values)])
        return self.separate(values).log_evidence(self._moving_average(values))[None]

    def log_evidence(self, values: Values) -> np.ndarray:
        return self.by_equation(values).sum(axis=1) + self.scaled.log_jacobian

    def predictive(self, values: Values, later: Later, components: int) -> Predictive:
        given, before = self._complete(values), self.scaled
        if not self._needs_separate(given):
            x = later.x[-1] / before.x_scale
            return self._shared(given).predictive(x, before.y_chol, components)
        if self._psi is not None:  # an MA error links the period to all those since the fit
            before = before.extended(later.x[:-1], later.y)

        def log_evidence(scaled: Scaled) -> np.ndarray:
            return AsymmetricPosterior(scaled, self._prior).log_evidence(values)

        return EvidenceRatio(log_evidence, before, later.x[-1])

    def draw_structural(
        self, values: Values, size: int, rng: np.random.Generator, normals: Normals
    ) -> Structural:
        """Draws of the structural parameters, in scaled units."""
        given = self._complete(values)
        if not self._needs_separate(given):
            return self._shared(given).draw(size, rng, normals)
        if len(given["own_lag"]) > 1:
            sizes = size // 2, size - size // 2
            parts = zip(_halves(values), sizes, strict=True)
            forms = [self.draw_structural(half, count, rng, normals) for half, count in parts]
            return Structural(*map(np.concatenate, zip(*forms, strict=True)))
        return self.separate(values).draw(self._moving_average(values), size, rng)

    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        if not self._needs_separate(given := self._complete(values)):
            large = normals is compiled_normals
            return Drawn(
                *self.scaled.unscale(*self._shared(given).draw_reduced(size, rng, normals, large))
            )
        form, others = self.draw_structural(values, size, rng, normals), {}
        if self._psi is not None:
            psi = self._moving_average(values)
            others["moving_average"] = np.tile(psi, (size, 1))
            others["last_shock"] = last_shock(self._equations, form, psi)
        return Drawn(*self.scaled.unscale(*structural.to_reduced(form)), others)

    def mean(self) -> Drawn | None:
        return None if self._needs_separate(self._complete({})) else super().mean()


def unmixed(scaled: Scaled, prior: AsymmetricPrior) -> tuple[Scaled, AsymmetricPrior]:
    """With a diagonal prior scale for the covariance, so that no series enters another."""
    sd, excess = prior.alone
    return scaled.rebased(sd[scaled.series]), prior._replace(excess_dof=excess)


def own_regressions(scaled: Scaled) -> OwnRegressions:
    x, y = scaled.x / np.maximum(scaled.lag, 1), scaled.y - scaled.x @ scaled.prior_mean.T
    return OwnRegressions(np.hstack([x, y]), scaled.own)


class SeriesAlone(AsymmetricPosterior):
    """For the evidence of each equation as it would be if it came first. It must be `unmixed`."""

    def __init__(self, scaled: Scaled, prior: AsymmetricPrior) -> None:
        super().__init__(scaled, prior._replace(kappas=prior.kappas | {"impact_variance": 0.0}))
        first = np.full_like(self._equations.shape, self._equations.shape[0])
        self._equations = self._equations._replace(shape=first)

    @cached_property
    def _regressions(self) -> OwnRegressions:
        return own_regressions(self.scaled)

    def by_equation(self, values: Values) -> np.ndarray:
        if self._psi is not None:
            return super().by_equation(values)
        given = self._complete(values)
        variances = given["own_lag"], given[self._cross], given["intercept_variance"]
        log_det, rss = self._regressions.statistics(*variances)
        return structural.log_evidence(log_det, rss, self._equations.shape, len(self.scaled.y))


def _halves(values: Values) -> list[Values]:
    """So that one extreme value does not send its whole batch down the slow route."""
    middle = max(map(len, values.values())) // 2
    parts = slice(middle), slice(middle, None)
    return [{name: value[part] for name, value in values.items()} for part in parts]

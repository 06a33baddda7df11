"""The adaptive Minnesota prior as a part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.units import lag_layout, units
from pmbvar.errors import SpecError, flag
from pmbvar.parts.base import INDEPENDENT, Constants, Errors, Gibbs, Mean, Sampled
from pmbvar.parts.coefficients.adaptive.blocks import PaperBlock, TriangularBlock
from pmbvar.parts.coefficients.adaptive.ceiling import choose_ceiling
from pmbvar.parts.coefficients.adaptive.results import AdaptiveFit
from pmbvar.parts.coefficients.adaptive.system import (
    SHAPE,
    AdaptivePrior,
    System,
    VariancePosterior,
)
from pmbvar.parts.coefficients.normal.either import EitherForm
from pmbvar.parts.coefficients.normal.prior import NormalPrior, normal_prior
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.posterior import REDUCED_FORM, split_regressors
from pmbvar.results.draws.var import OneStep, as_means
from pmbvar.results.fit import Fit
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.block import Block, Rng, Variable
from pmbvar.sampling.equations import draw_equations, variances_integrated
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import OwnMean, check_own_mean, own_means
from pmbvar.settings.prior import TIGHTNESS_PRIOR, Prior, hyperparameter
from pmbvar.settings.values import instance, moderate

_REPEATS = 2  # times the usual draws from one completion, which costs an SVD for each equation


@dataclass(frozen=True, kw_only=True)
class Adaptive(EitherForm):
    """A Minnesota prior with a tightness for every coefficient (Korobilis and Pettenuzzo 2016).

    The system is triangular, so results depend on the order of the series. Variances are on
    centred series divided by their AR(4) residual sd. With `SV` or `FactorSV`, the λs are chosen
    as they are for the triangular system, and then serve the reduced form.

    Parameters
    ----------
    own_mean
        As in `Minnesota`.
    cross_shrinkage
        ψ, the variance of a cross lag relative to an own lag's. By default the data choose it,
        with `most_tightness`; if there is no ceiling, it is the lesser of 0.1 and 1/n.
    independent
        Draw each coefficient from its own marginal, as the paper does, and not from its
        equation's joint posterior.
    intercept_variance, covariance_variance
        Prior variances of the intercept with `exog`, and of the covariance terms.
    shrink_intercept, shrink_covariance
        Give those a λ of their own too. By default the covariance terms get one if there are
        fewer than four periods for each series.
    least_tightness
        The floor on every λ.
    most_tightness
        The ceiling on the lags' λs. "auto" takes the one that best predicts each eighth of the
        sample from the rest. The covariance terms' λs end at 2/√n. None lifts both ceilings.

    Examples
    --------
    >>> pmbvar.BVAR(4, coefficients=parts.Adaptive(), errors=parts.StudentT())
    """

    cross_shrinkage: float | None = None
    own_mean: OwnMean = "auto"
    independent: bool = False
    intercept_variance: float = 10.0
    covariance_variance: float = 10.0
    shrink_intercept: bool = False
    shrink_covariance: bool | None = None
    least_tightness: float = 0.01
    most_tightness: float | Literal["auto"] | None = "auto"

    takes_foreign: ClassVar[bool] = True
    fit_type: ClassVar[type[Fit]] = AdaptiveFit

    def __post_init__(self) -> None:
        if self.cross_shrinkage is not None:
            self._check("cross_shrinkage", moderate)
        if self.shrink_covariance is not None:
            self._check("shrink_covariance", flag)
        self._check("own_mean", check_own_mean)
        for name in ("independent", "shrink_intercept"):
            self._check(name, flag)
        for name in ("intercept_variance", "covariance_variance", "least_tightness"):
            self._check(name, moderate)
        if not (self.most_tightness is None or str(self.most_tightness) == "auto"):
            self._check("most_tightness", moderate, 'a positive number, "auto" or None')
            if float(self.most_tightness) < self.least_tightness:
                raise SpecError(
                    f"most_tightness={self.most_tightness:g} is below "
                    f"least_tightness={self.least_tightness:g}. Raise the one or lower the other."
                )

    def idle(self) -> dict[str, str]:
        idle = {"tune": INDEPENDENT}
        for part in ("intercept", "covariance"):
            if getattr(self, f"shrink_{part}"):
                idle[f"{part}_variance"] = f"shrink_{part}=True chooses that variance"
        return idle

    def _prior(self, setup: Setup, x: np.ndarray, y: np.ndarray) -> AdaptivePrior:
        """For these standardised rows."""
        design, order = setup.design, setup.order
        n, k, fixed = design.n_series, design.n_regressors, design.n_deterministic
        own, lag = lag_layout(design)
        crowded = len(design.periods) < 4 * n
        shrink = crowded if self.shrink_covariance is None else self.shrink_covariance
        mean = np.eye(n, k, fixed) * own_means(self.own_mean, design)[:, None]
        fixed_variance = 1.0 if self.shrink_intercept else self.intercept_variance
        psi, ceiling, most = self.cross_shrinkage, None, np.full(k + n, np.inf)
        if self.most_tightness is not None:
            given = None if self.most_tightness == "auto" else self.most_tightness
            ceiling = choose_ceiling(
                design, x, y, mean, fixed_variance, self.least_tightness, given, psi
            )
            most[fixed:k], psi = ceiling
            most[k:] = max(2 / np.sqrt(n), self.least_tightness)
        variances = [
            np.full((n, fixed), fixed_variance),
            (np.where(own, 1, psi or min(0.1, 1 / n)) / lag**2 * setup.allowed[:, fixed:])[order],
            np.full((n, n), 1.0 if shrink else self.covariance_variance),
        ]
        adaptive = np.repeat([self.shrink_intercept, True, shrink], [fixed, k - fixed, n])
        return AdaptivePrior(
            order, mean[order], np.hstack(variances), adaptive, self.least_tightness, most, ceiling
        )

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        super().require_suited(errors, mean, foreign)
        if self.independent and not (errors.is_constant and mean.is_plain):
            raise SpecError(
                "independent=True draws each coefficient from its own marginal, which is no "
                "conditional that the errors or the mean could be sampled beside. Leave it out."
            )

    def _system(self, setup: Setup) -> System:
        design, remedy = setup.design, "Use fewer series or lags."
        require_memory("The estimates", 1, _workspace(design), _kept(design), remedy)
        scaled = units(design, design.ar_scale)
        rows = scaled.weighted(design.x, design.y, setup.pilot)
        with single_blas_thread():
            return System(
                scaled, rows, self._prior(setup, *rows), self.independent, setup.progressbar
            )

    def variables(self, setup: Setup) -> dict[str, Variable]:
        n = setup.design.n_series
        root = Variable(("entry",), sizes={"entry": n * (n + 1) // 2})
        return {} if setup.by_equation else {"covariance_root": root}

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        own = sampling.workers * _workspace(setup.design) + _kept(setup.design)
        return own + super().workspace(setup, sampling)

    def block(self, setup: Setup, rng: Rng) -> Block:
        system = setup.shared(self._system)
        if setup.alone and not setup.in_pymc:
            return PaperBlock(system, _REPEATS * setup.repeats)
        return TriangularBlock(system, ("tightness",) * ("tightness" in setup.options))

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        if setup.changes:
            yield from gibbs()
            return
        system, design, n = setup.shared(self._system), setup.design, setup.design.n_series
        means = system.finish(system.means[None], np.eye(n)[None], np.ones((1, n))).named(design)
        for piece in sampling.pieces:
            draws = draw_equations(design, sampling, piece, system.draw, system.finish)
            yield Sampled(draws, exact=as_means(means), by_product=system.variance_posterior())

    def one_step(self, setup: Setup, fitted: Fitted) -> OneStep | None:
        variances: VariancePosterior = fitted.by_product
        return variances_integrated(fitted.var(), fitted.design, SHAPE, variances.scale)

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        design, constants = setup.design, {}
        if "tightness" not in posterior:
            system = setup.shared(self._system)
            chosen = split_regressors(system.tightness[:, : design.n_regressors], design)["coefs"]
            constants["tightness"] = REDUCED_FORM["coefs"], chosen.copy()
            if ceiling := system.prior.ceiling:
                constants |= {name: ((), value) for name, value in ceiling._asdict().items()}
        return constants | {"own_mean": (("series",), own_means(self.own_mean, design))}

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        constants = idata["constant_data"].dataset
        if "most_tightness" not in constants:
            return []
        most, psi = (float(constants[name]) for name in ("most_tightness", "cross_shrinkage"))
        share = float((constants["tightness"] > most * (1 - 1e-9)).mean())
        return [
            f"most_tightness is {most:.3g}, which {share:.0%} of the lags reach, and "
            f"cross_shrinkage is {psi:.3g}."
        ]

    def build_options(self, setup: Setup, errors: Errors, **given: Any) -> dict[str, Any]:
        tightness, collapsed = (
            given.pop("tightness", None),
            flag("collapsed", given.pop("collapsed", False)),
        )
        options = super().build_options(setup, errors, **given)
        if tightness is not None:
            hyperparameter("tightness", instance("tightness", tightness, Prior, "a pmbvar.Prior"))
            options["tightness"] = tightness
        if (collapsed and not setup.alone) or (tightness and setup.by_equation):
            raise SpecError(
                "These errors leave the λs as they were chosen. Use errors=parts.Constant()."
            )
        return options | {"collapsed": True} if collapsed else options

    def options_of(self, model: Any) -> dict[str, Any]:
        return {"tightness": TIGHTNESS_PRIOR} if "tightness" in model else {}

    def _pymc_with_covariance(self, setup: Setup) -> None:
        from pmbvar.parts.coefficients.adaptive.graph import add_prior

        add_prior(setup, setup.shared(self._system), setup.options.get("tightness"))

    def collapsed(self, setup: Setup, scale: Any) -> None:
        from pmbvar.parts.coefficients.adaptive.graph import add_rotated_likelihood

        add_rotated_likelihood(self._system(setup), setup.options.get("tightness", TIGHTNESS_PRIOR))

    def _tied_to_covariance(self) -> list[str]:
        return []

    @property
    def keeps_own_lags_apart(self) -> bool:
        return True

    def normal_prior(self, setup: Setup) -> NormalPrior:
        design, system = setup.design, setup.shared(self._system)
        variance = system.variance[np.argsort(setup.order), : design.n_regressors]
        fixed, lagged = np.hsplit(variance, [design.n_deterministic])
        return normal_prior(setup, self.own_mean, fixed, lagged)


def _kept(design: Design) -> int:
    """The floats in the equations' factorisations, which are held until they are drawn from."""
    rows, n = len(design.periods), design.n_series
    return n * (rows * min(rows, design.n_regressors + n) + 4000)


def _workspace(design: Design) -> int:
    rows = len(design.periods)
    return 10 * (design.n_regressors + design.n_series) * (rows + design.n_series) + 6000 * rows

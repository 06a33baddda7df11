"""Subspace shrinkage toward a factor model (Huber and Koop 2023)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, flag, listing, require_known, whole_number
from pmbvar.kernels.subspace import principal_components
from pmbvar.results.fit import Fit
from pmbvar.runtime.progress import Progress
from pmbvar.zoo.base.equations import draw_equations
from pmbvar.zoo.base.prior import TIGHTNESS_PRIOR, Prior, hyperparameter
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import choice, names, number, positive
from pmbvar.zoo.base.spec import INDEPENDENT
from pmbvar.zoo.conjugate.conditional import Conditional, Scaled, Values
from pmbvar.zoo.conjugate.evidence import FEW_SERIES, Arrays, Choice, Inference, Rule, remarks
from pmbvar.zoo.conjugate.spec import ConjugateSpec
from pmbvar.zoo.subspace import fields
from pmbvar.zoo.subspace.grid import GridInference, make_axis
from pmbvar.zoo.subspace.posterior import (
    NAMES,
    RecursivePosterior,
    SubspacePosterior,
    SubspacePrior,
)
from pmbvar.zoo.subspace.results import SubspaceFit

if TYPE_CHECKING:
    import pymc as pm

_UNIFORM = Prior("Uniform", lower=0, upper=1)


@dataclass(frozen=True, kw_only=True)
class Subspace(ConjugateSpec):
    """A conjugate VAR shrunk toward a principal-component regression (Huber and Koop 2023).

    Parameters
    ----------
    lags, intercept, lag_decay, own_mean, intercept_variance, empirical_bayes, evidence
        As in `Minnesota`, but only the tightness can be unknown.
    tightness
        A number or a `Prior`, as in `Minnesota`.
    weight
        ω, the weight on the factor model: a number in [0, 1), a `Prior`, "uniform", or
        "informative" for Beta(8n, 6n).
    factors
        The number of principal components. None makes it uniform from 1 to `max_factors`, or to
        the Ledermann bound if that is lower.
    base, flat_variance
        "flat" replaces the Minnesota prior by the variance `flat_variance` on every lag of the
        scaled series.
    tightness_grid, weight_grid
        The values that an unknown tightness or weight can take. With more than 25 series, the
        default tightnesses end at √(10/n).
    focus
        Series whose BIC weights the grid, in place of the marginal likelihood of all. With
        `evidence="marginal"`, or "auto" and over 25 series, their own marginal likelihoods do.
    asymmetric
        Give each equation of the recursive form its own tightness, weight and factors, chosen by
        its marginal likelihood. They can then also be mappings by series.
    """

    tightness: float | Prior | Mapping[str, float] = TIGHTNESS_PRIOR
    weight: float | Prior | Mapping[str, float] | Literal["informative", "uniform"] = "informative"
    factors: int | Mapping[str, int] | None = None
    lag_decay: float = 2.0
    intercept_variance: float = 1e7
    base: Literal["minnesota", "flat"] = "minnesota"
    flat_variance: float = 10.0
    max_factors: int = 10
    tightness_grid: tuple[float, ...] | None = None
    weight_grid: tuple[float, ...] = fields.WEIGHT_GRID
    focus: tuple[str, ...] = ()
    asymmetric: bool = False

    _fit_type: ClassVar[type[Fit]] = SubspaceFit

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("asymmetric", flag)
        for name, check in zip(NAMES, (hyperparameter, fields.weight, fields.factors), strict=True):
            self._check(name, fields.by_equation, check, self.asymmetric)
        self._check("lag_decay", number)
        self._check("lag_decay", hyperparameter, allow_zero=True)
        for name in ("intercept_variance", "flat_variance"):
            self._check(name, positive)
            self._check(name, hyperparameter)
        self._check("base", choice, ("minnesota", "flat"))
        self._check("max_factors", whole_number)
        if self.tightness_grid is not None:
            self._check("tightness_grid", fields.grid, 1e8)
        self._check("weight_grid", fields.grid, 1)
        self._check("focus", names)
        if self.base == "flat" and (self.tightness, self.lag_decay) != (TIGHTNESS_PRIOR, 2):
            raise SpecError('base="flat" has no tightness or lag_decay. Set flat_variance instead.')
        if self.focus and self.asymmetric:
            raise SpecError("asymmetric=True uses each equation's marginal likelihood, not focus.")

    def _has_unknowns(self) -> bool:
        return not all(map(self._is_fixed, NAMES))

    def _is_fixed(self, name: str) -> bool:
        flat = name == "tightness" and self.base == "flat"
        return flat or isinstance(getattr(self, name), float | int | Mapping)

    def _idle(self) -> dict[str, str]:
        idle = super()._idle() | {"tune": INDEPENDENT}
        ranges = ("tightness_grid", "weight_grid", "max_factors")
        for name, searched in zip(NAMES, ranges, strict=True):
            if self._is_fixed(name):
                idle[searched] = f"{name} is fixed"
        if not self._has_unknowns():
            idle["focus"] = "no hyperparameter is unknown"
        return idle if self.base == "flat" else idle | {"flat_variance": 'base is not "flat"'}

    def _setting(self, name: str, design: Design) -> Any:
        value, n = getattr(self, name), design.n_series
        if isinstance(value, Mapping):
            require_known(value, design.series, f"series for {name} named")
            if absent := [series for series in design.series if series not in value]:
                raise SpecError(f"{name} has no value for {listing(absent)}.")
            return np.array([value[series] for series in design.series])
        if name == "tightness" and self.base == "flat":
            return math.sqrt(self.flat_variance)
        if value == "informative" and not self.asymmetric:
            return Prior("Beta", alpha=8 * n, beta=6 * n)
        return _UNIFORM if value is None or isinstance(value, str) else value

    def _prior(self, scaled: Scaled) -> SubspacePrior:
        design, lag = scaled.design, scaled.lag
        if self.base == "flat" and design.n_regressors >= len(design.periods):
            raise SpecError(
                f'base="flat" needs more periods ({len(design.periods)}) than regressors '
                f'({design.n_regressors}). Use base="minnesota", or fewer lags.'
            )
        settings = {name: self._setting(name, design) for name in NAMES}
        decay = 0.0 if self.base == "flat" else self.lag_decay
        unit_sd = np.sqrt(np.where(lag > 0, np.maximum(lag, 1) ** -decay, self.intercept_variance))
        x, size = design.x / scaled.x_scale, int((lag > 0).sum())
        ledermann = max(1, int((2 * size + 1 - math.sqrt(8 * size + 1)) / 2))
        most = (
            min(self.max_factors, ledermann)
            if self.factors is None
            else np.max(settings["factors"])
        )
        components = principal_components(x[:, lag > 0], int(most))
        if self.factors is not None and components.shape[1] < most:
            raise SpecError(f"factors must be at most {components.shape[1]}, the rank of the lags.")
        return SubspacePrior(unit_sd, (x - x.mean(axis=0)) * (lag > 0), components, settings)

    def _chosen(self, design: Design) -> "Subspace":
        """The asymmetric variant plugs in its best hyperparameters."""
        plugs_in = self.asymmetric and self._has_unknowns()
        return self._optimize(design, progressbar=True)[0] if plugs_in else self

    def _samples_unknowns(self) -> bool:
        return self._has_unknowns() and not self.asymmetric

    def _choose(self, conditional: Conditional, progress: Progress) -> tuple[Choice, Inference]:
        if self.evidence == "auto" and self.focus:
            few = conditional.scaled.design.n_series <= FEW_SERIES  # or else the BIC overfits
            return self._under(Choice("joint" if few else "marginal"), conditional, progress)
        return super()._choose(conditional, progress)

    def _remarks(self, idata: xr.DataTree) -> list[str]:
        return remarks(idata["posterior"].attrs, self.focus)

    def _focus(self, design: Design) -> list[int]:
        require_known(self.focus, design.series, "series for focus named")
        return [design.series.index(name) for name in self.focus]

    def _conditional(self, scaled: Scaled) -> Conditional:
        kind = RecursivePosterior if self.asymmetric else SubspacePosterior
        return kind(scaled, self._prior(scaled))

    def _inference(self, conditional: Conditional, rule: Rule, progress: Progress) -> Inference:
        assert isinstance(conditional, SubspacePosterior)
        prior, focus = conditional.prior, self._focus(conditional.scaled.design)
        tightness = fields.tightness_points(self.tightness_grid, conditional.scaled.y.shape[1])
        grids = tightness, self.weight_grid, range(1, prior.components.shape[1] + 1)
        axes = {
            k: make_axis(k, prior.settings[k], grid) for k, grid in zip(NAMES, grids, strict=True)
        }
        return GridInference(conditional, axes, self.asymmetric, focus, rule, progress)

    def _model(self, scaled: Scaled, rule: Rule | None) -> "pm.Model":
        from pmbvar.zoo.subspace import model

        chosen = self._chosen(scaled.design)
        if not self.asymmetric:
            return model.build(scaled, chosen._prior(scaled), rule, self._focus(scaled.design))
        if rule is None:
            return model.build_recursive(scaled, chosen._prior(scaled))
        return model.constant(scaled, rule, chosen._log_marginal_likelihood(scaled.design, rule))

    def _steps(self, design: Design, model: "pm.Model") -> list:
        return ConjugateSpec._steps(self._chosen(design), design, model)

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        if self.asymmetric and design.holes is not None:
            return ConjugateSpec._fits(self._chosen(design), design, sampling)
        plug_in = replace(self, empirical_bayes=True) if self.asymmetric else self
        return ConjugateSpec._fits(plug_in, design, sampling)

    def _draw(self, conditional: Conditional, values: Values, sampling: Sampling) -> Arrays:
        if not isinstance(conditional, RecursivePosterior):
            return super()._draw(conditional, values, sampling)
        design = conditional.scaled.design
        return draw_equations(design, sampling, conditional.draw_equation, conditional.finish)

    def _by_series(self, design: Design) -> Arrays:
        values = super()._by_series(design)
        if self.asymmetric:
            chosen = self._chosen(design)
            values |= {k: np.full(design.n_series, chosen._setting(k, design)) for k in NAMES}
        return values

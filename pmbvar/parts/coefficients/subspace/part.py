"""Subspace shrinkage as a part."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.scales import FEW_SERIES
from pmbvar.errors import SpecError, flag, listing, require_known, whole_number
from pmbvar.kernels.subspace import principal_components
from pmbvar.parts.base import INDEPENDENT, Constants, Errors, Gibbs, Mean, Sampled
from pmbvar.parts.coefficients.conjugate.conditional import Conditional
from pmbvar.parts.coefficients.conjugate.evidence import (
    POTENTIALS,
    Choice,
    Inference,
    Rule,
    remarks,
)
from pmbvar.parts.coefficients.conjugate.part import Conjugate
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.parts.coefficients.subspace import fields
from pmbvar.parts.coefficients.subspace.grid import GridInference, make_axis
from pmbvar.parts.coefficients.subspace.posterior import (
    NAMES,
    RecursivePosterior,
    SubspacePosterior,
    SubspacePrior,
)
from pmbvar.parts.coefficients.subspace.results import SubspaceFit
from pmbvar.results.fit import Fit
from pmbvar.runtime.progress import Progress
from pmbvar.sampling.block import Block, Rng, Variable
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.prior import TIGHTNESS_PRIOR, Prior, hyperparameter
from pmbvar.settings.values import choice, names, number, positive

_UNIFORM = Prior("Uniform", lower=0, upper=1)


@dataclass(frozen=True, kw_only=True)
class Subspace(Conjugate):
    """A conjugate prior that shrinks toward a principal-component regression (Huber and Koop 2023).

    Parameters
    ----------
    lag_decay, own_mean, intercept_variance, empirical_bayes, evidence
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

    Examples
    --------
    >>> pmbvar.BVAR(2, coefficients=parts.Subspace(factors=3), errors=parts.CommonSV())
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

    fit_type: ClassVar[type[Fit]] = SubspaceFit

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

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        super().require_suited(errors, mean, foreign)
        if foreign and (self.focus or self.asymmetric):
            raise SpecError(
                "With foreign series, Subspace can have neither focus nor asymmetric=True."
            )
        if self.focus and not (errors.is_constant and mean.is_plain):
            raise SpecError(
                "focus weighs the hyperparameters by a few series, which is no posterior that the "
                "errors or the mean could be sampled beside. Leave it out."
            )

    def unknown(self, setup: Setup) -> list[str]:
        return [name for name in NAMES if not self.asymmetric and not self._is_fixed(name)]

    def variables(self, setup: Setup) -> dict[str, Variable]:
        return {k: Variable(dtype=int if k == "factors" else float) for k in self.unknown(setup)}

    def has_unknowns(self) -> bool:
        return not all(map(self._is_fixed, NAMES))

    def _is_fixed(self, name: str) -> bool:
        flat = name == "tightness" and self.base == "flat"
        return flat or isinstance(getattr(self, name), float | int | Mapping)

    def idle(self) -> dict[str, str]:
        idle = super().idle() | {"tune": INDEPENDENT}
        ranges = ("tightness_grid", "weight_grid", "max_factors")
        for name, searched in zip(NAMES, ranges, strict=True):
            if self._is_fixed(name):
                idle[searched] = f"{name} is fixed"
        if not self.has_unknowns():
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
        x, size = design.x[:, scaled.columns] / scaled.x_scale, design.lags * design.n_series
        ledermann = max(1, int((2 * size + 1 - math.sqrt(8 * size + 1)) / 2))
        most = (
            min(self.max_factors, ledermann)
            if self.factors is None
            else np.max(settings["factors"])
        )
        components = principal_components(x[:, lag > 0], int(most))
        if (lag > 0).sum() == size and (rank := components.shape[1]) < most:
            if self.factors is not None:
                raise SpecError(f"factors must be at most {rank}, the rank of the lags.")
            most = rank
        return SubspacePrior(unit_sd, (x - x.mean(axis=0)) * (lag > 0), components, most, settings)

    def _chosen(self, setup: Setup) -> "Subspace":
        """The asymmetric variant plugs in its best hyperparameters."""
        return self.optimized(setup)[0] if self.asymmetric and self.has_unknowns() else self

    def _choose(
        self, setup: Setup, conditional: Conditional, progress: Progress
    ) -> tuple[Choice, Inference]:
        if self.evidence == "auto" and self.focus:
            few = setup.design.n_series <= FEW_SERIES  # or else the BIC overfits
            return self._under(Choice("joint" if few else "marginal"), setup, conditional, progress)
        return super()._choose(setup, conditional, progress)

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        return remarks(idata["posterior"].attrs, self.focus)

    def _focus(self, design: Design) -> list[int]:
        require_known(self.focus, design.series, "series for focus named")
        return [design.series.index(name) for name in self.focus]

    def _posterior(self, scaled: Scaled) -> Conditional:
        kind = RecursivePosterior if self.asymmetric else SubspacePosterior
        return kind(scaled, self._prior(scaled))

    def _inference(self, conditional: Conditional, rule: Rule, progress: Progress) -> Inference:
        whole, design = conditional.terms[0][1], conditional.scaled.design
        assert isinstance(whole, SubspacePosterior)
        tightness = fields.tightness_points(self.tightness_grid, design.n_series)
        grids = zip(
            NAMES, (tightness, self.weight_grid, range(1, whole.prior.most + 1)), strict=True
        )
        axes = {name: make_axis(name, whole.prior.settings[name], grid) for name, grid in grids}
        return GridInference(
            conditional, axes, self.asymmetric, self._focus(design), rule, progress
        )

    def block(self, setup: Setup, rng: Rng) -> Block:
        return Conjugate.block(setup.shared(self._chosen), setup, rng)

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        if self.asymmetric and setup.changes:
            return Conjugate.sample(setup.shared(self._chosen), setup, sampling, gibbs)
        plug_in = replace(self, empirical_bayes=True) if self.asymmetric else self
        return Conjugate.sample(plug_in, setup, sampling, gibbs)

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        values, design = super().constants(setup, posterior), setup.design
        for name in NAMES if self.asymmetric else ():
            chosen = setup.shared(self._chosen)._setting(name, design)
            values[name] = ("series",), np.full(design.n_series, chosen)
        return values

    def _hyperparameter_graphs(self, setup: Setup) -> dict[str, Any]:
        from pmbvar.parts.coefficients.subspace.graph import add_hyperparameters

        return add_hyperparameters(self._prior(self._scaled(setup)))

    def pymc(self, setup: Setup) -> None:
        from pmbvar.parts.coefficients.subspace import graph

        if self.asymmetric:
            prior = setup.shared(self._chosen)._prior(scaled := self._scaled(setup))
            graph.add_recursive_prior(setup, scaled, prior)
        else:
            graph.add_prior(setup, self._scaled(setup), self._prior)

    def _log_evidence_graph(self, scaled: Scaled, rule: Rule, given: dict[str, Any]) -> Any:
        from pmbvar.parts.coefficients.subspace.graph import log_evidence

        return log_evidence(scaled, self._prior(scaled), rule, given, self._focus(scaled.design))

    def collapsed(self, setup: Setup, scale: Any) -> None:
        """With every hyperparameter plugged in, the asymmetric variant's is a constant."""
        import pymc as pm
        import pytensor.tensor as pt

        if not self.asymmetric:
            return super().collapsed(setup, scale)
        if scale is not None:
            raise SpecError(
                "Subspace with asymmetric=True has a collapsed model only for constant errors."
            )
        rule = setup.options["collapsed"]
        weighed = self.weighed(setup, rule)
        evidence = replace(self, evidence=rule)._chosen(weighed).log_evidence(weighed, rule)
        pm.Potential(POTENTIALS[rule], pt.constant(evidence, dtype="float64"))
        return None

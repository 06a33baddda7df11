"""A model's parts put together: its variables, its chains and its PyMC graph."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pmbvar.data.bounds import limits_of, resolved
from pmbvar.data.design import Design
from pmbvar.errors import SpecError, require_known
from pmbvar.parts.base import Coefficients, Errors, Mean, Part
from pmbvar.parts.observed.holes import HolesBlock, TwoStageHolesBlock
from pmbvar.parts.observed.shadow import ShadowBlock
from pmbvar.results.draws.posterior import REDUCED_FORM
from pmbvar.results.fit import Fit
from pmbvar.sampling.block import Block, Rng, Variable
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.setup import Setup
from pmbvar.settings.bounds import Bounds

if TYPE_CHECKING:
    import pymc as pm


class Assembly(NamedTuple):
    coefficients: Coefficients
    errors: Errors
    mean: Mean
    foreign: tuple[str, ...] = ()
    bounds: Bounds = None

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.coefficients, self.errors, self.mean

    @property
    def alone(self) -> bool:
        """Whether the coefficients' part is all that there is to sample, in complete data."""
        return self.errors.is_constant and self.mean.is_plain

    @property
    def fit_type(self) -> type[Fit]:
        own: Any = [part.fit_type for part in self.parts if part.fit_type is not Fit]
        return _joined(*dict.fromkeys(own))

    def adapted(self, design: Design) -> Design:
        require_known(self.foreign, design.series, "series for foreign named")
        if len(self.foreign) == design.n_series:
            raise SpecError("foreign names every series, so none is domestic. Leave foreign out.")
        if self.foreign:
            design = replace(design, foreign=tuple(k for k in design.series if k in self.foreign))
        if self.bounds:
            design = replace(design, limits=limits_of(resolved(self.bounds, design), design))
        for part in self.parts:
            design = part.adapted(design)
        apart = self.errors.is_independent and self.coefficients.keeps_own_lags_apart
        return (
            replace(design, own_offsets=True)
            if apart and (self.mean.moves or (self.mean.is_plain and design.limits))
            else design
        )

    def setup(self, sample: Design, **more: Any) -> Setup:
        design = self.mean.regression(sample.trimmed)
        errors, has_shadow = self.errors, sample.has_shadow
        return Setup(
            design,
            sample,
            by_equation=errors.by_equation,
            two_stage=errors.has_second_stage and not more.get("in_pymc"),
            alone=self.alone and not has_shadow,
            plain_mean=self.mean.is_plain and not has_shadow,
            costly=self.coefficients.is_costly(design),
            pilot=errors.pilot(design),
            **more,
        )

    def variables(self, setup: Setup) -> dict[str, Variable]:
        """All that a fit's posterior has."""
        design, dims = setup.sample, dict(REDUCED_FORM)
        dims |= {"covariance": ("equation", "series"), "missing": ("hole",)}
        dims["shadow_gap"] = ("at_bound",)
        has = {
            "coefs": design.lags,
            "exog_coefs": design.exog.size,
            "covariance": not setup.by_equation,
            "missing": design.holes is not None,
            "shadow_gap": design.has_shadow,
        }
        shared = {k: Variable(own, needed=True) for k, own in dims.items() if has.get(k, True)}
        own = {k: one for part in self.parts for k, one in part.variables(setup).items()}
        return own | shared

    def chain(self, setup: Setup, rng: Rng, first: Callable[[Rng], Block] | None = None) -> Chain:
        """`first` makes the coefficients' block, in place of their part."""
        if first is None:
            blocks = self.coefficients.blocks(setup, rng, self.errors)
        else:
            blocks = [first(rng), self.errors.block(setup, rng)]
        holes = TwoStageHolesBlock if setup.two_stage else HolesBlock
        blocks += [
            self.mean.block(setup, rng),
            ShadowBlock(setup) if setup.sample.has_shadow else None,
            None if setup.sample.holes is None else holes(setup),
        ]
        intercept = partial(self.mean.intercept, setup)
        return Chain(setup, [block for block in blocks if block is not None], rng, intercept)

    def graph(self, setup: Setup) -> "pm.Model":
        import pymc as pm

        from pmbvar.graph.frame import add_dimensions, new_model
        from pmbvar.graph.observations import target_of

        design = setup.sample
        with new_model(design) as model:
            add_dimensions(model, (one.sizes for one in self.variables(setup).values()))
            if "collapsed" in setup.options:
                self.coefficients.collapsed(setup, self.errors.collapsed_scale(setup))
                return model
            self.coefficients.pymc(setup)
            self.mean.pymc(setup)
            if "intercept" not in model:
                intercept = self.mean.intercept(setup, model)
                intercept = pm.math.zeros(design.n_series) if intercept is None else intercept
                pm.Deterministic("intercept", intercept, dims="equation")
            if self.errors.is_constant:
                pm.Data("error_scale", np.ones(len(design.periods)), dims="time")
            self.errors.pymc(setup, self.coefficients.with_past_errors(target_of(design)))
        return model


@cache
def _joined(*kinds: type[Fit]) -> type[Fit]:
    """A class with the methods that each part's own has."""
    if len(kinds) < 2:
        return kinds[0] if kinds else Fit
    return type("".join(kind.__name__.removesuffix("Fit") for kind in kinds) + "Fit", kinds, {})

"""Hyperparameters chosen by the evidence, for a prior that has it in closed form."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.incomplete import require_complete
from pmbvar.data.upheavals import without_upheavals
from pmbvar.errors import SpecError, flag, listing
from pmbvar.parts.base import INDEPENDENT, Coefficients
from pmbvar.parts.coefficients.conjugate.collapsed import Collapsed
from pmbvar.parts.coefficients.conjugate.conditional import Conditional
from pmbvar.parts.coefficients.conjugate.evidence import (
    EVIDENCE,
    Choice,
    Comparable,
    Inference,
    Rule,
    choose,
    remarks,
)
from pmbvar.parts.coefficients.conjugate.foreign import WithForeign, regressions
from pmbvar.parts.coefficients.conjugate.scaled import Scaled, scale
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import OwnMean, check_own_mean, own_means
from pmbvar.settings.prior import Prior
from pmbvar.settings.values import arguments, choice


@dataclass(frozen=True, kw_only=True)
class Weighed(Coefficients):
    own_mean: OwnMean = "auto"
    empirical_bayes: bool = False
    evidence: Literal["auto", "joint", "marginal"] = "auto"

    def __post_init__(self) -> None:
        self._check("own_mean", check_own_mean)
        self._check("empirical_bayes", flag)
        self._check("evidence", choice, EVIDENCE)

    def has_unknowns(self) -> bool:
        return any(isinstance(value, Prior) for value in arguments(self).values())

    def idle(self) -> dict[str, str]:
        if not self.has_unknowns():
            names = ["empirical_bayes", *["evidence"] * (self.evidence == "marginal")]
            return {"tune": INDEPENDENT} | dict.fromkeys(names, "no hyperparameter is unknown")
        return {"tune": INDEPENDENT} if self.empirical_bayes else {}

    @abstractmethod
    def _posterior(self, scaled: Scaled) -> Conditional:
        """Of that one regression."""

    def _scaled(self, setup: Setup) -> Scaled:
        return scale(setup.design, own_means(self.own_mean, setup.design), setup.order)

    def _conditional(self, setup: Setup) -> Conditional:
        """With the rows at the pilot's scales, if their errors vary."""
        scaled = self._scaled(setup)
        if setup.pilot is not None:
            scaled = scaled.observing(setup.design.x, setup.design.y, setup.pilot)
        parts = [self._posterior(one) for one in regressions(scaled)]
        return WithForeign(parts) if len(parts) > 1 else parts[0]

    def _inference(self, conditional: Conditional, rule: Rule, progress: Progress) -> Inference:
        return Collapsed(
            conditional.unknown, conditional.evidence(rule), conditional.block, progress
        )

    @contextmanager
    def _solving(self, setup: Setup, progressbar: bool) -> Iterator[tuple[Conditional, Progress]]:
        design = setup.design
        require_memory("The factorisation", 1, workspace(design), 0, "Use fewer series or lags.")
        try:
            with single_blas_thread(), Progress("Hyperparameters", None, progressbar) as progress:
                yield self._conditional(setup), progress
        except np.linalg.LinAlgError:
            raise breakdown(design) from None

    def weighed(self, setup: Setup, rule: Rule) -> Setup:
        """For the rows that a rule weighs.

        Under the marginal one, a loose prior would be rewarded for fitting 2020, and would then
        forecast another slump. Errors with a scale for each period need no such help.
        """
        if rule == "joint" or setup.pilot is not None:
            return setup
        return (
            setup if (calm := without_upheavals(setup.design)) is setup.design else setup.on(calm)
        )

    def _under(
        self, choice: Choice, setup: Setup, conditional: Conditional, progress: Progress
    ) -> tuple[Choice, Inference]:
        """The choice with the periods that its rule leaves out, and inference under that rule."""
        if (weighed := self.weighed(setup, choice.rule)) is not setup:
            periods = setup.design.data.index[weighed.design.excluded != setup.design.excluded]
            choice = choice._replace(left_out=listing(map(calendar.label, periods)))
            conditional = self._conditional(weighed)
        return choice, self._inference(conditional, choice.rule, progress)

    def _choose(
        self, setup: Setup, conditional: Conditional, progress: Progress
    ) -> tuple[Choice, Inference]:
        """The rule that `evidence` gives on these data, and inference under it."""
        if self.evidence != "auto" or not conditional.unknown:
            rule: Rule = "marginal" if self.evidence == "marginal" else "joint"
            return self._under(Choice(rule), setup, conditional, progress)
        joint = self._inference(conditional, "joint", progress)
        calm, marginal = self._under(Choice("marginal"), setup, conditional, progress)
        assert isinstance(joint, Comparable) and isinstance(marginal, Comparable)
        chosen = choose(joint, marginal, *conditional.scaled.y.shape)
        if chosen.rule == "joint":
            return chosen, joint
        return calm._replace(loss=chosen.loss), marginal

    def rule(self, setup: Setup) -> Rule:
        if self.evidence != "auto":
            return self.evidence
        with self._solving(setup, progressbar=True) as solving:
            return self._choose(setup, *solving)[0].rule

    def _suited_to(self, rule: Rule, design: Design) -> Self:
        """With any default that depends on the rule which weighed the hyperparameters."""
        return self

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        return remarks(idata["posterior"].attrs)

    def _with_values(self, values: dict[str, Any]) -> Self:
        return replace(self, **values)

    def log_evidence(self, setup: Setup, rule: Rule = "joint") -> float:
        """With the unknown hyperparameters integrated out."""
        require_complete(setup.design, "The marginal likelihood", "Compare models by a backtest")
        with self._solving(setup, progressbar=True) as (conditional, progress):
            return self._inference(conditional, rule, progress).log_integral()

    def optimized(self, setup: Setup, progressbar: bool = True) -> tuple[Self, Choice]:
        """With the unknown hyperparameters at the maximum of the evidence."""
        with self._solving(setup, progressbar) as solving:
            chosen, inference = self._choose(setup, *solving)
            values = inference.maximum()
        self._warn_at_limits(values, chosen.rule)
        return self._suited_to(chosen.rule, setup.design)._with_values(values), chosen

    def _warn_at_limits(self, values: dict[str, Any], rule: Rule) -> None:
        cause = (
            "Series that are nearly functions of the others' lags do this, and the model then "
            'overfits. Leave such series out, or use evidence="marginal" where it applies. '
        ) * (rule == "joint")
        for name, value in values.items():
            prior = getattr(self, name)
            scalar = name != "moving_average" and not isinstance(value, dict)
            if scalar and isinstance(prior, Prior) and prior.distribution == "Uniform":
                lower, upper = (prior.parameters[end] for end in ("lower", "upper"))
                if np.quantile(value, 0.1) > upper - 0.05 * (upper - lower):
                    warn(
                        f"{name} is pressed against its prior's limit of {upper:g}. {cause}"
                        f"To look beyond the limit, fix {name} or widen its prior."
                    )


def workspace(design: Design) -> int:
    """A bound on the floats that one factorisation, or one block of draws, holds at once."""
    rows, width = len(design.periods), design.n_regressors + design.n_series
    return 6 * width * (width + rows) + 2**23


def breakdown(design: Design) -> SpecError:
    ratio = np.abs(design.complete).max(axis=0) / design.ar_scale
    return SpecError(
        "The posterior is numerically singular. Bring extreme hyperparameters nearer their "
        f"defaults, or difference the smoothest series, {design.series[ratio.argmax()]!r} "
        f"(its level is {ratio.max():.2g} times its shocks)."
    )

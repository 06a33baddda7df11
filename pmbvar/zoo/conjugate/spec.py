"""The draws and the PyMC model of a specification with a closed-form conditional posterior."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.errors import flag
from pmbvar.kernels.normals import normals_for
from pmbvar.kernels.predictive import Predictive
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.posterior import labelled
from pmbvar.results.draws.var import VAR, OneStep, as_means
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.alerts import warn, warn_of_no_effect
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import blocks, evenly
from pmbvar.zoo.base.gather import gather
from pmbvar.zoo.base.own_mean import own_means
from pmbvar.zoo.base.prior import Prior
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import arguments
from pmbvar.zoo.conjugate import with_holes
from pmbvar.zoo.conjugate.conditional import Conditional, Later, Scaled, Values
from pmbvar.zoo.conjugate.evidence import Arrays, Rule, Stepping
from pmbvar.zoo.conjugate.weighed import WeighedSpec, breakdown, workspace

if TYPE_CHECKING:
    import pymc as pm

_DIMS = {
    "covariance": ("equation", "series"),
    "moving_average": ("equation",),
    "last_shock": ("equation",),
}
_FEWEST_COMPONENTS = 32  # draws of the hyperparameters that a one-step density averages over


@dataclass(frozen=True, kw_only=True)
class ConjugateSpec(WeighedSpec):
    @abstractmethod
    def _model(self, scaled: Scaled, rule: Rule | None) -> "pm.Model":
        """The full model, or else the collapsed one with that rule's Potential."""

    def _draw(self, conditional: Conditional, values: Values, sampling: Sampling) -> Arrays:
        return _draw_blocks(conditional, values, sampling)

    def _by_series(self, design: Design) -> Arrays:
        return {"own_mean": own_means(self.own_mean, design)}

    def _one_step(self, fitted: Fitted) -> OneStep | None:
        design, spec = fitted.design, fitted.model.spec  # with what empirical Bayes chose
        conditional = spec._conditional(spec._scaled(design))
        unknown = [name for name, value in arguments(spec).items() if isinstance(value, Prior)]
        draws = {
            name: stacked(fitted.posterior[name])
            for name in {*unknown, *conditional.unknown}
            if name in fitted.posterior
        }
        total = max(map(len, draws.values()), default=1)
        count = min(total, max(_FEWEST_COMPONENTS, 4 * conditional.block))
        chosen = evenly(total, count)

        def batches(var: VAR, values: np.ndarray, exog: np.ndarray) -> Iterator[Predictive]:
            later = Later(design.later_regressors(values, exog), values[len(design.data) :])
            for piece in blocks(count, conditional.block):
                given = {name: array[chosen[piece]] for name, array in draws.items()}
                yield conditional.predictive(given, later, count)

        return batches

    def build(
        self, data: pd.DataFrame, exog: pd.DataFrame | None = None, *, collapsed: bool = False
    ) -> "pm.Model":
        """The joint density as a PyMC model, with the observations in `y`.

        With `collapsed=True` only the unknown hyperparameters remain, and the rule that `evidence`
        gives is a differentiable Potential: `log_marginal_likelihood` or `sum_of_marginals`.
        """
        design, collapsed = self._started(data, exog), flag("collapsed", collapsed)
        if collapsed:
            design.require_complete("The collapsed model", "Build the full one")
            spec = replace(self, evidence=(rule := self._rule(design)))
            return signed(spec._model(self._scaled(self._weighed(design, rule)), rule), self)
        if self._samples_unknowns() and self._rule(design) == "marginal":
            warn_of_no_effect(
                'The rule that fit follows on these data, evidence="marginal",',
                "the full model is the joint density. Fix the hyperparameters by optimize first, "
                "or pass collapsed=True",
            )
        return signed(self._model(self._scaled(design), None), self)

    def _samples_unknowns(self) -> bool:
        """Whether the full PyMC model has hyperparameters among its variables."""
        return self._has_unknowns()

    def _steps(self, design: Design, model: "pm.Model") -> list:
        from pmbvar.zoo.conjugate.stepping import conjugate_step

        scaled = self._scaled(design)
        return [conjugate_step(self._conditional, scaled, self._model(scaled, None), model)]

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        n = design.n_series
        overhead = (1 + sampling.workers) * workspace(design)
        each = n * (design.n_regressors + n + 3) + 16 * sampling.thin
        sampling.require_memory(each, overhead + 16 * sampling.tune)
        if design.holes is not None:
            yield from self._fits_with_holes(design, sampling)
            return
        spec, chosen = self, None
        if self.empirical_bayes and self._has_unknowns():
            spec, chosen = self._optimize(design, sampling.progressbar)
        with spec._solving(design, sampling.progressbar) as (conditional, progress):
            by_sampling, inference = spec._choose(conditional, progress)
            values, statistics = inference.sample(sampling)
            if values and (suited := spec._suited_to(by_sampling.rule, design)) is not spec:
                spec, conditional = suited, suited._conditional(suited._scaled(design))
        spec._warn_at_limits(values, by_sampling.rule)
        if statistics and sampling.draws >= 100 and (rate := statistics["accepted"].mean()) < 0.2:
            warn(
                f"Only {rate:.0%} of the hyperparameter proposals were accepted. "
                "Check summary(), and raise draws and thin."
            )
        attributes = (chosen or by_sampling).attributes() if self._has_unknowns() else {}
        for piece in sampling.pieces:
            given, seen = ({k: v[:, piece] for k, v in one.items()} for one in (values, statistics))
            yield spec._drawn(conditional, given, seen, sampling.only(piece), attributes)

    def _fits_with_holes(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        """The rule that `evidence` gives is settled on the first completion."""
        if self.empirical_bayes and self._has_unknowns():
            what = "The evidence that empirical_bayes maximises"
            design.require_complete(what, "Let fit sample the hyperparameters")
        with self._solving(design, sampling.progressbar) as (conditional, progress):
            chosen, inference = self._choose(conditional, progress)
            assert isinstance(inference, Stepping)
            start = inference.start() if self._has_unknowns() else None
        spec = self._suited_to(chosen.rule, design) if self._has_unknowns() else self
        attributes = chosen.attributes() if self._has_unknowns() else {}
        try:
            for draws in with_holes.sample(
                spec._solver(design, chosen.rule), design, start, sampling
            ):
                inference.review(draws)
                spec._warn_at_limits({k: draws[k] for k in conditional.unknown}, chosen.rule)
                posterior = labelled(draws, _DIMS, design).assign_attrs(attributes)
                yield spec._result(design, {"posterior": posterior})
        except np.linalg.LinAlgError:
            raise breakdown(design) from None

    def _solver(self, design: Design, rule: Rule) -> with_holes.Conjugate:
        weighed = self._weighed(design, rule)
        return with_holes.Conjugate(
            lambda completed: self._conditional(self._scaled(completed)),
            lambda conditional: self._inference(conditional, rule, Progress("", None, False)),
            self._draw,
            None if weighed is design else weighed,
        )

    def _drawn(
        self,
        conditional: Conditional,
        values: Arrays,
        statistics: Arrays,
        sampling: Sampling,
        attributes: Mapping[str, Any],
    ) -> Fit:
        """The fit that these draws of the hyperparameters give."""
        design = conditional.scaled.design
        try:
            draws = self._draw(conditional, values, sampling)
        except np.linalg.LinAlgError:
            raise breakdown(design) from None
        groups = {"posterior": labelled(values | draws, _DIMS, design).assign_attrs(attributes)}
        if statistics:
            groups["sample_stats"] = labelled(statistics, {}, design)
        fit = self._result(design, groups)
        if not values and conditional.has_mean():
            state_of(fit).exact = as_means(conditional.mean())
        return fit


def _draw_blocks(conditional: Conditional, values: Values, sampling: Sampling) -> Arrays:
    """Draw given each hyperparameter value. Each block has its own generator."""
    total = sampling.chains * sampling.shape[1]
    flat = {name: array.reshape(total, *array.shape[2:]) for name, array in values.items()}
    design = conditional.scaled.design
    normals = normals_for(total * design.n_series * design.n_regressors)
    pieces = blocks(total, conditional.block)
    generators = sampling.rng.spawn(len(pieces))
    with Progress("Drawing", total, sampling.progressbar) as progress:

        def draw(at: int) -> Arrays:
            size = pieces[at].stop - pieces[at].start
            given = {name: array[pieces[at]] for name, array in flat.items()}
            drawn = conditional.draw(given, size, generators[at], normals)
            progress.update(size)
            return drawn

        return gather(draw, pieces, sampling, {})

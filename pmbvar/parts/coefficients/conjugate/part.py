"""How a conjugate prior is sampled and built: independently if it is alone, or else as a block."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pmbvar.data.incomplete import require_complete
from pmbvar.errors import SpecError, flag
from pmbvar.kernels.predictive import Predictive
from pmbvar.parts.base import Constants, Errors, Gibbs, Mean, Sampled
from pmbvar.parts.coefficients.conjugate.block import ConjugateBlock, GivenBlock, Search
from pmbvar.parts.coefficients.conjugate.conditional import Later
from pmbvar.parts.coefficients.conjugate.evidence import Rule, Stepping
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.parts.coefficients.conjugate.weighing import Weighed, breakdown, workspace
from pmbvar.results.draws.disturbances import stacked
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import VAR, OneStep, as_means
from pmbvar.runtime.alerts import warn, warn_of_no_effect
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import blocks, evenly
from pmbvar.sampling.block import Block, Rng, Variable
from pmbvar.sampling.gather import batch_size
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.own_mean import own_means
from pmbvar.settings.prior import Prior
from pmbvar.settings.values import arguments

_FEWEST_COMPONENTS = 32  # draws of the hyperparameters that a one-step density averages over


@dataclass(frozen=True, kw_only=True)
class Conjugate(Weighed):
    takes_foreign: ClassVar[bool] = True

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        super().require_suited(errors, mean, foreign)
        if self.empirical_bayes and not (errors.is_constant and mean.is_plain):
            raise SpecError(
                "empirical_bayes maximises a marginal likelihood, which has a closed form only "
                "with constant errors and an intercept. Leave it out, and the hyperparameters are "
                "sampled."
            )

    def unknown(self, setup: Setup) -> list[str]:
        """The hyperparameters that the posterior has."""
        return [name for name, value in arguments(self).items() if isinstance(value, Prior)]

    def variables(self, setup: Setup) -> dict[str, Variable]:
        return dict.fromkeys(self.unknown(setup), Variable())

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        return (1 + sampling.workers) * workspace(setup.design) + 16 * sampling.tune

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        return {"own_mean": (("series",), own_means(self.own_mean, setup.design))}

    def block(self, setup: Setup, rng: Rng) -> Block:
        """For a PyMC model. `sample` gives a fit's chains their own."""
        return GivenBlock(self._conditional(setup), tuple(self.unknown(setup)))

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        if setup.by_equation:
            yield from gibbs()
            return
        try:
            yield from (
                self._chains(setup, sampling, gibbs)
                if setup.changes
                else self._independent(setup, sampling)
            )
        except np.linalg.LinAlgError:
            raise breakdown(setup.design) from None

    def _independent(self, setup: Setup, sampling: Sampling) -> Iterator[Sampled]:
        """The hyperparameters with all else integrated out, and then one exact draw for each."""
        part, chosen, design = self, None, setup.design
        if self.empirical_bayes and self.has_unknowns():
            part, chosen = self.optimized(setup, sampling.progressbar)
        with part._solving(setup, sampling.progressbar) as (conditional, progress):
            by_sampling, inference = part._choose(setup, conditional, progress)
            size = batch_size(conditional.block) * sampling.thin  # the last batch is whole too
            whole = sampling._replace(draws=-(-sampling.draws // size) * size)
            values, statistics = inference.sample(whole)
            if values and (suited := part._suited_to(by_sampling.rule, design)) is not part:
                part, conditional = suited, suited._conditional(setup)
        part._warn_at_limits(values, by_sampling.rule)
        if statistics and sampling.draws >= 100 and (rate := statistics["accepted"].mean()) < 0.2:
            warn(
                f"Only {rate:.0%} of the hyperparameter proposals were accepted. "
                "Check summary(), and raise draws and thin."
            )
        attributes = (chosen or by_sampling).attributes() if self.has_unknowns() else {}
        for piece in sampling.pieces:
            given, seen = ({k: v[:, piece] for k, v in one.items()} for one in (values, statistics))
            draws = given | conditional.draw_all(values, sampling, piece)
            mean = None if values else conditional.mean()
            yield Sampled(draws, seen, attributes, part, mean and as_means(mean.named(design)))

    def _chains(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        """The rule that `evidence` gives is settled on the first completion, and on the pilot."""
        if self.empirical_bayes and self.has_unknowns():
            what = "The evidence that empirical_bayes maximises"
            require_complete(setup.design, what, "Let fit sample the hyperparameters")
        part, search, attributes = self, None, {}
        with self._solving(setup, sampling.progressbar) as (conditional, progress):
            chosen, inference = self._choose(setup, conditional, progress)
            assert isinstance(inference, Stepping)
            if unknown := list(conditional.unknown):
                part, attributes = self._suited_to(chosen.rule, setup.design), chosen.attributes()
                conditional = conditional if part is self else part._conditional(setup)
                search = part._search(setup, chosen.rule, inference.start())
        for sampled in gibbs(lambda rng: ConjugateBlock(conditional, search, setup.repeats)):
            inference.review(sampled.draws)
            part._warn_at_limits({name: sampled.draws[name] for name in unknown}, chosen.rule)
            yield sampled._replace(attributes=attributes, chosen=part)

    def _search(self, setup: Setup, rule: Rule, start: Any) -> Search:
        inference: Any = partial(self._inference, rule=rule, progress=Progress("", None, False))
        if (weighed := self.weighed(setup, rule)) is setup:
            return Search(inference, start, None)
        rows = weighed.design.kept[setup.design.kept]
        return Search(inference, start, (self._conditional(weighed), rows))

    def one_step(self, setup: Setup, fitted: Fitted) -> OneStep | None:
        design, conditional = fitted.design, self._conditional(setup)
        draws = {name: stacked(fitted.posterior[name]) for name in self.unknown(setup)}
        total = max(map(len, draws.values()), default=1)
        count = min(total, max(_FEWEST_COMPONENTS, 4 * conditional.block))
        chosen = evenly(total, count)

        def batches(var: VAR, values: np.ndarray, exog: np.ndarray) -> Iterator[Predictive]:
            later = Later(design.later_regressors(values, exog), values[len(design.data) :])
            for piece in blocks(count, conditional.block):
                given = {name: array[chosen[piece]] for name, array in draws.items()}
                yield conditional.predictive(given, later, count)

        return batches

    def build_options(self, setup: Setup, errors: Errors, **given: Any) -> dict[str, Any]:
        collapsed = flag("collapsed", given.pop("collapsed", False))
        super().build_options(setup, errors, **given)
        if collapsed and not setup.alone and self.evidence == "marginal":
            raise SpecError(
                'The errors\' scales need the joint density, so evidence cannot be "marginal".'
            )
        if collapsed:
            return {"collapsed": self.rule(setup) if setup.alone else "joint"}
        if self.unknown(setup) and not setup.by_equation and self.rule(setup) == "marginal":
            warn_of_no_effect(
                'The rule that fit follows on these data, evidence="marginal",',
                "the full model is the joint density. Fix the hyperparameters by optimize first, "
                "or pass collapsed=True",
            )
        return {}

    @abstractmethod
    def _log_evidence_graph(self, scaled: Scaled, rule: Rule, given: dict[str, Any]) -> Any:
        """Of one regression in scaled units, as a tensor, `given` its hyperparameters."""

    @abstractmethod
    def _hyperparameter_graphs(self, setup: Setup) -> dict[str, Any]:
        """Add those that are unknown to the open model, and return all."""

    def collapsed(self, setup: Setup, scale: Any) -> None:
        from pmbvar.parts.coefficients.conjugate.graph import add_evidence

        rule, given = setup.options["collapsed"], self._hyperparameter_graphs(setup)
        graph = partial(self._log_evidence_graph, rule=rule, given=given)
        add_evidence(self._scaled(self.weighed(setup, rule)), rule, graph, scale)

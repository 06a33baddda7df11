"""What the marginal likelihood gives a model whose prior is conjugate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd
from scipy.special import softmax

from pmbvar.data.design import Design
from pmbvar.data.incomplete import require_complete
from pmbvar.errors import SpecError, whole_number
from pmbvar.model.spec import Spec
from pmbvar.parts.coefficients.conjugate.evidence import POTENTIALS, Rule
from pmbvar.parts.coefficients.conjugate.weighing import Weighed
from pmbvar.runtime.alerts import warn
from pmbvar.sampling.setup import Setup


def has_evidence(spec: object) -> bool:
    """Whether it is a model with a marginal likelihood in closed form."""
    assembly = spec.engine.assembly if isinstance(spec, Spec) else None
    return bool(assembly and assembly.alone and isinstance(assembly.coefficients, Weighed))


def conjugate_part(spec: Spec) -> Weighed:
    if not has_evidence(spec):
        raise SpecError(
            f"{spec.engine.name} has no marginal likelihood in closed form. That needs a "
            "Minnesota, Asymmetric or Subspace prior with constant errors and an intercept. "
            "Compare other models by a backtest."
        )
    return spec.engine.assembly.coefficients  # type: ignore[return-value]


@dataclass(frozen=True)
class WithEvidence(Spec):
    def log_marginal_likelihood(
        self, data: pd.DataFrame, exog: pd.DataFrame | None = None
    ) -> float:
        """The log density of the data after the first `lags` rows, with all its constants.

        Unknown hyperparameters are integrated over their priors. It is the joint density, whatever
        `evidence` is.
        """
        engine = self.engine
        return conjugate_part(self).log_evidence(engine.assembly.setup(engine.design(data, exog)))

    def optimize(self, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> Self:
        """A copy with the unknown hyperparameters fixed at the maximum of the evidence.

        Their priors only bound the search.
        """
        part, design = conjugate_part(self), self.engine.design(data, exog)
        require_complete(
            design, "The evidence that optimize maximises", "Let fit sample the hyperparameters"
        )
        best = part.optimized(self.engine.assembly.setup(design))[0]
        return self._with_coefficients(
            replace(best, evidence="auto") if best.evidence == "marginal" else best
        )

    def compare_lags(
        self, data: pd.DataFrame, exog: pd.DataFrame | None = None, *, max_lags: int = 8
    ) -> pd.DataFrame:
        """The log marginal likelihood and posterior probability of 1 to `max_lags` lags.

        Every candidate is scored on the same rows, those after the first `max_lags`. With
        `empirical_bayes`, each is scored at its own optimum. Where `evidence` gives the marginal
        rule, the probabilities come from a further column, `sum_of_marginals`.
        """
        part, most = conjugate_part(self), whole_number("max_lags", max_lags)
        longest = replace(self, lags=most).engine.design(data, exog)
        require_complete(longest, "The marginal likelihood that compares lags", "Set lags")
        own = replace(longest, lags=min(self.lags or most, most))
        rule = part.rule(self.engine.assembly.setup(own))
        settled = self._with_coefficients(replace(part, evidence=rule))
        specs = {lags: replace(settled, lags=lags) for lags in range(1, most + 1)}
        return score_on_same_rows(specs, longest, rule)[0].rename_axis("lags")

    def select_lags(
        self, data: pd.DataFrame, exog: pd.DataFrame | None = None, *, max_lags: int = 8
    ) -> Self:
        """A copy with the lag length that `compare_lags` favours."""
        table = self.compare_lags(data, exog, max_lags=max_lags)
        best = int(table["probability"].idxmax())
        if best == max_lags > 1:
            warn(
                f"The evidence favours {best} lags, which is the most that were tried. Raise "
                "max_lags to see whether more are better still."
            )
        return replace(self, lags=best)


def score_on_same_rows[K](
    specs: Mapping[K, Spec], longest: Design, rule: Rule = "joint"
) -> tuple[pd.DataFrame, dict[K, Spec]]:
    """Each spec's evidence on the rows of `longest`, with the probabilities that `rule` gives.

    Also the specs as they were scored: at their optimum, if they have `empirical_bayes`.
    """
    rows, scored = [], {}
    for key, spec in specs.items():
        part, engine = conjugate_part(spec), spec.engine
        design = replace(longest, lags=spec.lags, intercept=spec.intercept, foreign=())
        setup = engine.assembly.setup(engine.assembly.adapted(design))
        best = part.optimized(setup)[0] if part.empirical_bayes else part
        samples: dict[Rule, Setup] = {"joint": setup, rule: part.weighed(setup, rule)}
        rows.append({POTENTIALS[one]: best.log_evidence(own, one) for one, own in samples.items()})
        scored[key] = engine.respecified(best)
    table = pd.DataFrame(rows, list(specs))
    return table.assign(probability=softmax(table[POTENTIALS[rule]].to_numpy())), scored

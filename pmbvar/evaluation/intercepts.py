"""One prior on the intercept for the specs whose marginal likelihoods are compared.

In every conjugate model `intercept_variance` is κ in intercept | Σ ~ Normal(0, κΣ).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pmbvar.data.design import Design
from pmbvar.errors import listing
from pmbvar.model.evidence import conjugate_part, score_on_same_rows
from pmbvar.model.spec import Spec
from pmbvar.runtime.alerts import warn
from pmbvar.settings.prior import Hyperparameter

SETTING = "intercept_variance"


def variance(spec: Spec) -> Hyperparameter:
    return getattr(conjugate_part(spec), SETTING)


def _with_variance[S: Spec](spec: S, value: Hyperparameter, **more: Any) -> S:
    more[SETTING] = value
    return spec.engine.respecified(replace(conjugate_part(spec), **more))


def _is_set(spec: Spec, specs: Mapping[str, Spec]) -> bool:
    """A default counts as set beside a spec that differs in nothing else, as that is the test."""
    own = variance(spec)
    alike = (one for one in specs.values() if type(one) is type(spec) and variance(one) != own)
    default = getattr(type(conjugate_part(spec)), SETTING, None)
    return own != default or any(_with_variance(one, own) == spec for one in alike)


def under_one_prior[S: Spec](specs: Mapping[str, S]) -> dict[str, S]:
    """Those at their default take the number that the others agree on, or the least default."""
    free = [name for name, spec in specs.items() if not _is_set(spec, specs)]
    numbers = {variance(spec) for name, spec in specs.items() if name not in free}
    if len(numbers) != 1 or not all(isinstance(value, float) for value in numbers):
        numbers = {variance(specs[name]) for name in free}
    if (common := _least(numbers)) is None:
        return dict(specs)
    return {k: _with_variance(spec, common) if k in free else spec for k, spec in specs.items()}


def _least(variances: set[Hyperparameter]) -> float | None:
    return min((value for value in variances if isinstance(value, float)), default=None)


def warn_of_unequal(
    specs: Mapping[str, Spec],
    scored: Mapping[str, Spec],
    evidence: pd.Series,
    design: Design,
) -> None:
    """`scored` are the specs at any optimum, and `evidence` their log marginal likelihoods."""
    if len(variances := {variance(spec) for spec in specs.values()}) < 2:
        return
    cost = ""
    if (least := _least(variances)) is not None:
        alike = {
            name: _with_variance(scored[name], least, empirical_bayes=False)
            for name, spec in specs.items()
            if variance(spec) != least
        }
        after = score_on_same_rows(alike, design)[0]["log_marginal_likelihood"]
        changes = [f"{name!r} by {after[name] - evidence[name]:+.1f}" for name in alike]
        cost = (
            f"With intercept_variance={least:g}, the log marginal likelihood would change for "
            f"{listing(changes)}. "
        )
    warn(
        "These specs have different priors on the intercept, and a marginal likelihood punishes a "
        f"vague one although it hardly changes the forecasts. {cost}Give the specs the same "
        "intercept_variance."
    )

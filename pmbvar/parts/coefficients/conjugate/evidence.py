"""The two rules that weigh hyperparameters, and the choice between them.

"joint" is the marginal likelihood of all the series together. Where some series are nearly
functions of the others and their lags, it rewards a prior loose enough to fit those identities,
which ruins every forecast. "marginal" sums each series' own marginal likelihood, given the lags
and no current values. That is the sum of the series' one-step log scores.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from pmbvar.data.scales import FEW_SERIES
from pmbvar.errors import SpecError, listing
from pmbvar.sampling.gather import Arrays
from pmbvar.sampling.options import Sampling

type Rule = Literal["joint", "marginal"]

EVIDENCE = ("auto", "joint", "marginal")
POTENTIALS: dict[Rule, str] = {"joint": "log_marginal_likelihood", "marginal": "sum_of_marginals"}

# The joint rule is dropped if it costs more log score than this for each series and period, and
# more in all than chance could explain. With many series, backtests favour the marginal rule even
# where the sample shows little loss.
_TOLERATED_WITH_FEW, _TOLERATED_WITH_MANY, _CHANCE = 0.02, 0.002, 10.0


class Inference(Protocol):
    """What can be done with unknown hyperparameters under one rule. See `Collapsed`."""

    def maximum(self) -> dict[str, Any]: ...

    def log_integral(self) -> float: ...

    def sample(self, sampling: Sampling) -> tuple[Arrays, Arrays]: ...


@runtime_checkable
class Comparable(Inference, Protocol):
    def mode(self) -> np.ndarray:
        """The posterior's, as a point that means the same under either rule."""

    def log_evidence_at(self, point: np.ndarray) -> float: ...


@runtime_checkable
class Stepping(Inference, Protocol):
    """For a Markov chain whose completed data, and so whose inference, change at each step."""

    def start(self) -> np.ndarray: ...

    def step(self, place: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Arrays]:
        """A move that leaves the posterior as it is, and the new values as a batch of one."""

    def review(self, draws: Arrays) -> None:
        """Warn of what is amiss in a chain's draws."""


class Choice(NamedTuple):
    rule: Rule
    loss: float | None = None  # the joint rule's for each series and period, if that decided it
    left_out: str = ""  # the periods that the evidence leaves out, though the likelihood has them

    def attributes(self) -> dict[str, str | float]:
        """For a posterior to carry, and `remarks` to read."""
        found: dict[str, Any] = {"joint_loss": self.loss, "evidence_leaves_out": self.left_out}
        return {"evidence": self.rule} | {k: v for k, v in found.items() if v not in (None, "")}


def choose(joint: Comparable, marginal: Comparable, rows: int, n: int) -> Choice:
    """Keep the joint rule unless its hyperparameters forecast the series clearly worse."""
    try:
        best, reached = (marginal.log_evidence_at(one.mode()) for one in (marginal, joint))
    except (SpecError, np.linalg.LinAlgError):  # a posterior has no mode to compare
        return Choice("joint")
    loss = max(best - reached, 0.0)
    tolerated = _TOLERATED_WITH_FEW if n <= FEW_SERIES else _TOLERATED_WITH_MANY
    harmful = loss > max(tolerated * rows * n, _CHANCE)
    return Choice("marginal" if harmful else "joint", loss / (rows * n))


def remarks(attributes: Mapping[Any, Any], focus: Sequence[str] = ()) -> list[str]:
    """`focus` are the series that were weighed, if not all were."""
    if "evidence" not in attributes:
        return []
    rule, loss = attributes["evidence"], attributes.get("joint_loss")
    source = "all the series together" if rule == "joint" else "each series on its own"
    if focus:
        source = listing(focus) + (", by their BIC" if rule == "joint" else ", each on its own")
    text = f'The hyperparameters follow the evidence of {source} (evidence="{rule}").'
    if loss is not None:
        verb = "costs only" if rule == "joint" else "would cost"
        text += f" The papers' rule {verb} {loss:.3f} of one-step log score a series and period."
    if left_out := attributes.get("evidence_leaves_out"):
        text += f" That evidence leaves out the upheaval of {left_out}, which is still fitted."
    return [text]

"""Say whether an outlook's chains converged."""

from typing import NamedTuple

from pmbvar.results.diagnostics.convergence import R_HAT_LIMIT
from pmbvar.results.diagnostics.settling import R_HAT_AIM
from pmbvar.results.fit import Fit, review_of

_REMEDY = "Without draws (--draws), the chains go on until they converge."


class Chains(NamedTuple):
    verdict: str
    is_grave: bool  # whether that is a caution
    is_settled: bool
    cautions: list[str]  # the other things that a reader should know of the fit


def examine_chains(fit: Fit, warnings: list[str], stopped: str | None = None) -> Chains:
    """`stopped` says why they stopped before they had converged, if they were meant to go on."""
    review = review_of(fit)
    traces = review.traces()
    cautions = [*dict.fromkeys([*warnings, *review.problems(traces)])]
    if stopped:
        return Chains(stopped, True, False, cautions)
    table, most = review.diagnostics(traces, brief=True), review.leading(traces)["r_hat"].max()
    failing = table["r_hat"] > R_HAT_LIMIT
    if failing.any() and (problem := review.convergence_problem(traces, table)):
        return Chains(f"{problem.partition(' Give ')[0]} {_REMEDY}", True, True, cautions)
    leading = f"R-hat is at most {max(most, 1):.3f} for the hyperparameters and the headlines"
    others = f"{len(table) - failing.sum()} of" if failing.any() else "all"
    rest = f"{R_HAT_LIMIT} for {others} the {len(table)} quantities checked"
    start = "The chains converged" if most < R_HAT_AIM else "The chains are short"
    return Chains(f"{start}: {leading}, and at most {rest}.", False, True, cautions)

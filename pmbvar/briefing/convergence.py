"""Say whether an outlook's chains converged, and whether that touches its headlines."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from pmbvar.results.diagnostics.convergence import R_HAT_LIMIT
from pmbvar.results.fit import Fit, review_of

# Among hundreds of quantities a few pass the limit by chance. Beyond these, a reader must be told.
_TOLERATED_SHARE, _TOLERATED_R_HAT = 0.1, 1.1
_REMEDY = "Run it again with more draws (--draws)."


class Chains(NamedTuple):
    r_hat: dict[str, float]
    cautions: list[str]  # the other things that a reader should know of the fit


def examine_chains(fit: Fit, warnings: list[str]) -> Chains:
    review = review_of(fit)
    traces = review.traces()
    r_hat = review.diagnostics(traces, brief=True)["r_hat"]
    return Chains(r_hat.to_dict(), [*warnings, *review.problems(traces)])


def judge_chains(chains: Chains, headlines: Collection[str]) -> tuple[str, bool]:
    """A sentence on convergence, and whether it is a caution."""
    r_hat = pd.Series(chains.r_hat, dtype=float)
    if not (failing := r_hat[r_hat > R_HAT_LIMIT]).size:
        most = f"{max(r_hat.max(), 1):.2f} for the {len(r_hat)} quantities checked"
        return f"The chains converged: R-hat is at most {most}.", False
    endings = tuple(f"{before}{name}]" for name in headlines for before in ("[", ", "))
    leading = r_hat[[name.endswith(endings) for name in r_hat.index]]
    count = (
        f"R-hat is above {R_HAT_LIMIT} for {len(failing)} of the {len(r_hat)} quantities checked, "
        f"and reaches {failing.max():.2f} for {failing.idxmax()}."
    )
    if len(failing) > max(2, _TOLERATED_SHARE * len(r_hat)) or leading.max() > _TOLERATED_R_HAT:
        return f"The chains have not converged. {count} {_REMEDY}", True
    most = f"For the headline series it is at most {leading.max():.2f}."
    return f"The chains have nearly converged. {count} {most}", False

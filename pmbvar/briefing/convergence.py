"""Say whether an outlook's chains converged, and whether that touches its headlines."""

from collections.abc import Collection

from pmbvar.results.diagnostics.convergence import R_HAT_LIMIT
from pmbvar.results.fit import Fit, review_of

# Among hundreds of quantities a few pass the limit by chance. Beyond these, a reader must be told.
_TOLERATED_SHARE, _TOLERATED_R_HAT = 0.1, 1.1
_REMEDY = "Run it again with more draws (--draws)."


def judge_chains(fit: Fit, headlines: Collection[str]) -> tuple[str, bool, list[str]]:
    """A sentence on convergence, whether it is a caution, and any other cautions."""
    review = review_of(fit)
    traces = review.traces()
    r_hat, cautions = review.diagnostics(traces, brief=True)["r_hat"], review.problems(traces)
    if not (failing := r_hat[r_hat > R_HAT_LIMIT]).size:
        return (
            (
                f"The chains converged: R-hat is at most {max(r_hat.max(), 1):.2f} for the "
                f"{len(r_hat)} quantities checked."
            ),
            False,
            cautions,
        )
    endings = tuple(f"{before}{name}]" for name in headlines for before in ("[", ", "))
    leading = r_hat[[name.endswith(endings) for name in r_hat.index]]
    count = (
        f"R-hat is above {R_HAT_LIMIT} for {len(failing)} of the {len(r_hat)} quantities checked, "
        f"and reaches {failing.max():.2f} for {failing.idxmax()}."
    )
    if len(failing) > max(2, _TOLERATED_SHARE * len(r_hat)) or leading.max() > _TOLERATED_R_HAT:
        return f"The chains have not converged. {count} {_REMEDY}", True, cautions
    return (
        (
            f"The chains have nearly converged. {count} For the headline series it is "
            f"at most {leading.max():.2f}."
        ),
        False,
        cautions,
    )

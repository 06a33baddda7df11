"""What ArviZ needs to compare and to check a fit: log likelihoods and replicated data."""

import numpy as np

from pmbvar.data.design import Design
from pmbvar.results.draws.var import VAR


def log_likelihood(var: VAR, design: Design) -> np.ndarray:
    """Of each period's observed values given the earlier periods, with each draw's fill: (s, T)."""
    exog, parts, seen = design.exog.to_numpy()[design.start :], [], ~np.isnan(design.observed)
    for piece in var.pieces(4 * design.y.size):
        errors = var.means.take(piece).residuals(design.values, exog)[:, design.kept]
        parts.append(var.disturbances.log_likelihood(piece, errors, seen))
    return np.concatenate(parts)


def replicate(var: VAR, design: Design, paths: bool, rng: np.random.Generator) -> np.ndarray:
    """Data (s, T, n): each period given the observed past, or whole paths from the presample."""
    exog, out = (
        design.exog.to_numpy()[design.start :],
        np.empty((len(var.means.coefs), *design.y.shape)),
    )
    for piece in var.pieces(4 * design.y.size):
        means, process = var.means.take(piece), var.disturbances.past(piece)
        errors = process.apply(rng.standard_normal((*out[piece].shape[:2], process.width)))
        observed = means.residuals(design.values, exog)
        if paths:
            observed[:, design.kept] = errors  # excluded periods keep the errors that they had
            out[piece] = means.run(design.values[: design.start], exog, observed)[:, design.kept]
            continue
        y = means.last_rows(design.values, len(exog))
        out[piece] = (y - observed)[:, design.kept] + errors
        if process.psi is not None:  # carry the observed shock over, not the simulated one
            gap = process.innovations(observed) - process.innovations(errors)
            carried = process.psi[:, None] * gap[:, :-1] * process.common[:, -len(exog) + 1 :]
            out[piece, 1:] += carried @ process.loadings.mT
    return out

"""What ArviZ needs to compare and to check a fit: log likelihoods and replicated data."""

import numpy as np

from pmbvar.data.design import Design
from pmbvar.results.var import VAR


def log_likelihood(var: VAR, design: Design) -> np.ndarray:
    """Of each period given the earlier ones, (s, T)."""
    exog, parts = design.exog.to_numpy()[design.start :], []
    for piece in var.pieces(4 * design.y.size):
        errors = var.means.take(piece).residuals(design.values, exog)
        parts.append(var.disturbances.past(piece).log_density(errors[:, design.kept]))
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
        out[piece] = design.y - observed[:, design.kept] + errors
        if process.psi is not None:  # carry the observed shock over, not the simulated one
            gap = process.innovations(observed) - process.innovations(errors)
            carried = process.psi[:, None] * gap[:, :-1] * process.common[:, -len(exog) + 1 :]
            out[piece, 1:] += carried @ process.loadings.mT
    return out

"""Choose the ceiling on λ, and ψ, by how well a prior at that ceiling predicts unseen years.

The sample is cut into blocks, and each is predicted from the others. A block's loss is the log of
each series' mean squared error in it, so that calm years count for as much as turbulent ones. The
marginal likelihood, which the turbulent years rule, chooses too large a ψ.
"""

from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.units import lag_layout
from pmbvar.kernels.own_regressions import OwnRegressions

_CEILINGS = np.geomspace(0.05, 3.2, 13)
_CROSS_VARIANCES = np.geomspace(1e-6, 1, 19)  # ψ times the squared ceiling
_MOST_BLOCKS, _FEWEST_ROWS = 8, 5
_LEAST_VARIANCE = 0.01  # so that a rate stuck at zero does not decide for every series


class Ceiling(NamedTuple):
    most_tightness: float
    cross_shrinkage: float


def held_out_loss(
    rows: np.ndarray, own: np.ndarray, candidates: np.ndarray, fixed_variance: float
) -> np.ndarray:
    """For `candidates` of an own and a cross variance. See `OwnRegressions` for the arrays."""
    count = int(np.clip(len(rows) // _FEWEST_ROWS, 2, _MOST_BLOCKS))
    loss = np.zeros(len(candidates))
    for block in np.array_split(np.arange(len(rows)), count):
        regressions = OwnRegressions(np.delete(rows, block, axis=0), own)
        for cross in np.unique(candidates[:, 1]):
            alike = candidates[:, 1] == cross
            errors = regressions.errors(rows[block], candidates[alike, 0], cross, fixed_variance)
            loss[alike] += np.log((errors**2).mean(axis=2) + _LEAST_VARIANCE).sum(axis=1)
    return loss


def choose_ceiling(
    design: Design,
    x: np.ndarray,
    y: np.ndarray,
    prior_mean: np.ndarray,
    fixed_variance: float,
    least: float,
    most: float | None,
    psi: float | None,
) -> Ceiling:
    """For standardised rows. `most` and `psi` are kept where they are given."""
    psi = psi or (1.0 if design.n_series == 1 else None)
    if most and psi:
        return Ceiling(most, psi)
    squares = (np.unique(np.maximum(_CEILINGS, least)) if most is None else np.array([most])) ** 2
    if psi:
        candidates = np.c_[squares, psi * squares]
    else:
        pairs = [(own, min(cross, own)) for own in squares for cross in _CROSS_VARIANCES]
        candidates = np.unique(pairs, axis=0)
    (is_own, lag), d = lag_layout(design), design.n_deterministic
    rows = np.hstack([x[:, :d], x[:, d:] / lag[0], y - x @ prior_mean.T])
    own = d + np.nonzero(is_own)[1].reshape(design.n_series, -1)
    best = candidates[held_out_loss(rows, own, candidates, fixed_variance).argmin()]
    return Ceiling(most or float(np.sqrt(best[0])), psi or float(best[1] / best[0]))

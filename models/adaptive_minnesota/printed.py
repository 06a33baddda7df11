"""The rotation of Korobilis and Pettenuzzo (2016), formed literally for one coefficient."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space


def rotate(z, y, j, unit_variance, shrunk, grid, shape, scale) -> tuple[float, float]:
    """(y* − μ̄)/‖Zⱼ‖ and τ̄²/‖Zⱼ‖², by (13) and (A.13) to (A.17). `y` is net of the prior mean."""
    length, others = np.linalg.norm(z[:, j]), np.arange(z.shape[1]) != j
    q1 = z[:, j] / length
    q2 = null_space(q1[None])
    w, rest, seen = q2.T @ z[:, others], q2.T @ y, q1 @ z[:, others]
    gram, pull, d = w.T @ w, w.T @ rest, shape + (len(y) - 1) / 2
    best = (-np.inf,)
    for tightness in grid:
        prior = (unit_variance * np.where(shrunk, tightness**2, 1))[others]
        chol = cho_factor(gram + np.diag(1 / prior), check_finite=False)
        mean = cho_solve(chol, pull, check_finite=False)
        psi = scale + (rest @ rest - pull @ mean) / 2
        evidence = -np.log(prior).sum() / 2 - np.log(np.diag(chol[0])).sum() - d * np.log(psi)
        if evidence > best[0]:
            best = evidence, chol, mean, psi
    _, chol, mean, psi = best
    return (q1 @ y - seen @ mean) / length, psi / d * (1 + seen @ cho_solve(chol, seen)) / length**2

"""Solve C_i a_i = y_i for every equation i at once, by preconditioned conjugate gradients.

C_i is the covariance of an equation's T observations with its coefficients integrated out. The
equations share their regressors, so a step for all of them takes two matrix products. The
preconditioner is a diagonal plus a matrix of low rank, which the Woodbury identity inverts.
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import add, allocating, cholesky, dot, jit, solve_lower


class Covariances(NamedTuple):
    """C_i = diag(noise_i) + cross x' diag(variance_i) x + the outer products of `exact` rows.

    The other narrow rows, with the diagonal, stand in for the term in x in the preconditioner.
    """

    noise: np.ndarray  # (n, T)
    x: np.ndarray  # (k, T), in single precision, which halves the time
    variance: np.ndarray  # (n, k), likewise
    cross: float
    narrow: np.ndarray  # (n, m, T), to be multiplied by `narrow_sd`
    narrow_sd: np.ndarray  # (m,)
    exact: int
    weight: np.ndarray  # (n, T): the inverse of the preconditioner's diagonal
    chol: np.ndarray  # (n, m, m), from `factor`


@allocating
def factor(narrow: np.ndarray, narrow_sd: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The Cholesky factors of I + F W F', where F is an equation's narrow rows."""
    n, m, periods = narrow.shape
    chol, rows, root = np.empty((n, m, m)), np.empty((m, periods)), np.empty(periods)
    for i in range(n):
        for t in range(periods):
            root[t] = math.sqrt(weight[i, t])
        for j in range(m):
            for t in range(periods):
                rows[j, t] = narrow_sd[j] * narrow[i, j, t] * root[t]
        np.dot(rows, rows.T, chol[i])
        for j in range(m):
            chol[i, j, j] += 1.0
        cholesky(chol[i], 1.0)
    return chol


@jit
def _precondition(
    system: Covariances, i: int, vector: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    narrow, sd, weight, chol = system.narrow[i], system.narrow_sd, system.weight[i], system.chol[i]
    for t in range(len(out)):
        out[t] = vector[t] * weight[t]
    for j in range(len(sd)):
        work[j] = sd[j] * dot(narrow[j], out)
    solve_lower(chol, work)
    for t in range(len(out)):
        out[t] = vector[t]
    for j in range(len(sd) - 1, -1, -1):
        value = work[j] / chol[j, j]
        add(work[:j], -value, chol[j])
        add(out, -value * sd[j], narrow[j])
    for t in range(len(out)):
        out[t] *= weight[t]


@allocating
def solve(system: Covariances, residual: np.ndarray, tolerance: float, most: int) -> np.ndarray:
    """Step until each residual is shorter than `tolerance` noise sds, or `most` times.

    `residual` starts as the target, and is kept current but for rounding. If `most` is 0, the
    preconditioner stands in for C.
    """
    (n, periods), k = residual.shape, len(system.x)
    solution, direction = np.zeros((n, periods)), np.zeros((n, periods))
    packed, coefs = np.empty((n, periods), np.float32), np.empty((n, k), np.float32)
    step, work = np.empty(periods), np.empty(len(system.narrow_sd))
    size, active, count = np.empty(n), np.empty(n, np.int64), n
    for i in range(n):
        size[i], active[i] = np.inf, i
        if not most:
            _precondition(system, i, residual[i], solution[i], work)
    for _ in range(most):
        before, count = count, 0
        for at in range(before):
            i = active[at]
            for t in range(periods):
                step[t] = residual[i, t] / system.noise[i, t]
            if dot(step, residual[i]) <= tolerance**2:
                continue
            _precondition(system, i, residual[i], step, work)
            previous, size[i] = size[i], dot(residual[i], step)
            if not size[i] > 0:  # rounding has spoiled the preconditioner
                continue
            add(step, size[i] / previous, direction[i])
            for t in range(periods):
                packed[count, t] = direction[i, t] = step[t]
            active[count], count = i, count + 1
        if not count:
            break
        if k:
            np.dot(packed[:count], system.x.T, coefs[:count])
            for at in range(count):
                variance, row = system.variance[active[at]], coefs[at]
                for j in range(k):
                    row[j] *= variance[j]
            np.dot(coefs[:count], system.x, packed[:count])
        cross = system.cross if k else 0.0
        for at in range(count):
            i, image, along = active[at], step, direction[active[at]]
            for t in range(periods):
                image[t] = cross * packed[at, t] + system.noise[i, t] * along[t]
            for j in range(system.exact):
                row = system.narrow[i, j]
                add(image, system.narrow_sd[j] ** 2 * dot(row, along), row)
            length = size[i] / dot(along, image)
            add(solution[i], length, along)
            add(residual[i], -length, image)
    return solution

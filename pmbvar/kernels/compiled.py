"""Numba's settings, and the small routines that the Markov-chain kernels share.

Importing this module loads Numba.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pmbvar.kernels.caching import cached_njit

type Rng = np.random.Generator

# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def jit[F: Callable[..., Any]](function: F) -> F:
    """For a function that makes no array. Without reference counts, small calls are far quicker."""
    return cached_njit(function, _nrt=False, **_OPTIONS)


def allocating[F: Callable[..., Any]](function: F) -> F:
    return cached_njit(function, _nrt=True, **_OPTIONS)


@jit
def pick(rng: Rng, count: int) -> int:
    return int(rng.random() * count)


@jit
def pick_by_weight(rng: Rng, logs: np.ndarray) -> int:
    """By the weights' logarithms. One that is NaN counts for nothing."""
    chosen, best = 0, -math.inf
    for k in range(len(logs)):
        score = logs[k] - math.log(-math.log(1 - rng.random()))
        if score > best:
            chosen, best = k, score
    return chosen


@jit
def dot(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@jit
def add(target: np.ndarray, multiple: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += multiple * source[i]


@jit
def cholesky(matrix: np.ndarray, floor: float) -> None:
    """Factor the lower triangle in place. `floor` is a known bound on the eigenvalues."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = matrix[i, j]
            for m in range(j):
                total -= matrix[i, m] * matrix[j, m]
            matrix[i, j] = math.sqrt(max(total, floor)) if i == j else total / matrix[j, j]


@jit
def solve_lower(chol: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector)):
        total = vector[i]
        for m in range(i):
            total -= chol[i, m] * vector[m]
        vector[i] = total / chol[i, i]


@jit
def draw_gaussian(rng: Rng, chol: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by a draw from N(K⁻¹ vector, K⁻¹), where K = chol chol'."""
    solve_lower(chol, vector)
    for i in range(len(vector) - 1, -1, -1):
        value = vector[i] = (vector[i] + rng.standard_normal()) / chol[i, i]
        for m in range(i):
            vector[m] -= chol[i, m] * value

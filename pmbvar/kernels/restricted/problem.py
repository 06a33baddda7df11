"""One draw's restrictions as geometry, in coordinates where the errors are standard normal.

A shock is a unit vector q. A sign is a wall a, with a·q > 0, and a zero is a z with z·q = 0.
A `state` has the named shocks as its first rows, which are orthonormal. Any further rows are
standard normal, and stand for the unnamed shocks (see `contributions`).
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import add, dot, jit

NEGLIGIBLE = 1e-10  # what rounding may leave of a unit vector along a direction that it lacks
SIMULATIONS = 1000  # of a date's shocks, for the chance of its narrative


class Problem(NamedTuple):
    """The shocks are in order of their numbers of zeros, the most first."""

    walls: np.ndarray  # (m, n): unit vectors, shock by shock
    first_wall: np.ndarray  # (k + 1,)
    centres: np.ndarray  # (k, n): the direction of the sum of each shock's walls
    zeros: np.ndarray  # (z, n): unit vectors, shock by shock
    first_zero: np.ndarray  # (k + 1,)
    pattern: np.ndarray  # (k,): equal for shocks that have the same zeros
    vectors: np.ndarray  # (d, n): for the claims, rows of a date's root, and its whitened errors
    claims: np.ndarray  # (c, 4) by date: the shock, its two vectors, and 1 if it overwhelms


class Work(NamedTuple):
    """Scratch space, and the moves' three settings."""

    slack: np.ndarray  # (k + 1,): how far each shock's walls, and then the claims, are relaxed
    reach: np.ndarray  # (k,): the longest path of a billiard move, in radians
    bounces: np.ndarray  # (1,): the most in one billiard move
    basis: np.ndarray  # (n + 1, n)
    walls: np.ndarray  # (m, n)
    products: np.ndarray  # (m, m)
    by_wall: np.ndarray  # (2, m)
    velocity: np.ndarray  # (n,)
    states: np.ndarray  # (4, *state.shape)
    coordinates: np.ndarray  # (d, n): of the vectors, along every shock
    frame: np.ndarray  # (d, n)
    simulated: np.ndarray  # (n, SIMULATIONS): absolute values of standard normals
    by_simulation: np.ndarray  # (2, SIMULATIONS)


def without_claims(problem: Problem) -> Problem:
    return problem._replace(claims=problem.claims[:0])


def state_shape(problem: Problem) -> tuple[int, int]:
    k, n = problem.centres.shape
    return k + min(len(problem.vectors), n - k), n


def workspace(problem: Problem) -> Work:
    (k, n), d = problem.centres.shape, len(problem.vectors)
    m, size = int(np.diff(problem.first_wall).max()), SIMULATIONS * (d > 0)
    shapes = [k + 1, k, 1, (n + 1, n), (m, n), (m, m), (2, m), n, (4, *state_shape(problem))]
    return Work(*map(np.zeros, [*shapes, (d, n), (d, n), (n, size), (2, size)]))


@jit
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@jit
def copy_state(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        copy(source[i], target[i])


@jit
def scale(vector: np.ndarray, multiple: float) -> None:
    for i in range(len(vector)):
        vector[i] *= multiple


@jit
def project_off(basis: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(basis)):
        add(vector, -dot(basis[i], vector), basis[i])


@jit
def normalise_outside(basis: np.ndarray, vector: np.ndarray) -> float:
    """Make `vector` a unit vector at right angles to `basis`. Returns its length outside that."""
    before = dot(vector, vector)
    project_off(basis, vector)
    if dot(vector, vector) < 1e-4 * before:  # rounding has left some behind
        project_off(basis, vector)
    length = math.sqrt(dot(vector, vector))
    scale(vector, 1 / max(length, 1e-150))
    return length


@jit
def barred(
    problem: Problem, state: np.ndarray, j: int, stop: int, basis: np.ndarray
) -> tuple[int, float]:
    """Put in `basis` the directions closed to shock j by its zeros and by the shocks before `stop`.

    Returns their number, and the log volume that the zeros span outside those shocks.
    """
    count, log_volume = 0, 0.0
    for i in range(stop):
        if i != j:
            copy(state[i], basis[count])
            count += 1
    for i in range(problem.first_zero[j], problem.first_zero[j + 1]):
        copy(problem.zeros[i], basis[count])
        length = normalise_outside(basis[:count], basis[count])
        if length > NEGLIGIBLE:
            count, log_volume = count + 1, log_volume + math.log(length)
    return count, log_volume


@jit
def place(problem: Problem, state: np.ndarray, j: int, basis: np.ndarray) -> float:
    """Turn row j into a shock, given those before it, that faces its walls' centre.

    From standard normal rows this is the proposal of Arias, Rubio-Ramírez and Waggoner (2018). The
    log weight returned makes it the uniform rotation given that the zeros hold, in any order.
    """
    count, log_volume = barred(problem, state, j, j, basis)
    normalise_outside(basis[:count], state[j])
    if dot(problem.centres[j], state[j]) < 0:
        scale(state[j], -1.0)
    return -log_volume


@jit
def wall_shortfall(problem: Problem, state: np.ndarray, j: int) -> float:
    """The least s for which (a + s centre)·q ≥ 0 at each of shock j's walls; negative inside."""
    facing, worst = dot(problem.centres[j], state[j]), -math.inf
    for i in range(problem.first_wall[j], problem.first_wall[j + 1]):
        worst = max(worst, NEGLIGIBLE - dot(problem.walls[i], state[j]))
    return worst / facing if facing > 0 else math.inf

"""The least change in a path's shocks that makes it meet its targets, for a block of draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.boxes import within_box
from pmbvar.kernels.roots import orthogonalised
from pmbvar.kernels.triangular import invert_lower

_MOST_ROUNDS, _TOLERANCE = 60, 1e-7  # of the corrections; the second is in sds
_MET, _NUDGE, _SHORTEST = 1e-5, 1e-6, 1e-4

type After = Callable[[np.ndarray, np.ndarray], np.ndarray]
type Factors = tuple[np.ndarray, np.ndarray]  # lower triangular, and orthonormal rows


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[..., None])[..., 0]


class Strain(NamedTuple):
    """How far targets lie from what each draw expects. The arrays are by path."""

    targets: int
    needed: np.ndarray  # the sum of the squares of the shocks that they need
    log_density: np.ndarray

    def plus(self, other: "Strain", sign: int = 1) -> "Strain":
        needed = np.maximum(self.needed + sign * other.needed, 0)
        log_density = self.log_density + sign * other.log_density
        return Strain(self.targets + sign * other.targets, needed, log_density)


class Solver:
    """`weights` (s, targets, shocks) are for the targets that are `held`, and then the new ones.

    Any shock may serve the first. `driven` has the factors for the others if only some shocks may.
    """

    def __init__(self, weights: np.ndarray, held: int, driven: Factors | None = None) -> None:
        self.lower, rows, self.inverse = orthogonalised(weights)
        self.weights, self._held = weights, held
        self._own = self.lower[:, held:, held:], self.inverse[:, held:, held:]
        if driven:
            self._own = driven[0], invert_lower(driven[0])
            rows[:, held:] = driven[1]
        self._rows = rows

    def steps(self, gaps: np.ndarray, draws: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Those along each target's own direction that close the gaps (s, targets)."""
        held = self._held
        first = _times(self.inverse[draws, :held, :held], gaps[:, :held])
        left = gaps[:, held:] - _times(self.lower[draws, held:, :held], first)
        return np.hstack([first, _times(self._own[1][draws], left)])

    def shocks(self, steps: np.ndarray, draws: slice | np.ndarray = slice(None)) -> np.ndarray:
        return (steps[:, None] @ self._rows[draws])[:, 0]

    def into_ranges(
        self,
        steps: np.ndarray,
        now: np.ndarray,
        spread: np.ndarray,
        limits: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the last targets, which are ranges with `limits` (2, ranges) and are `now` as given.

        `steps` would leave them there, and `spread` has the shocks less their mean. Returns their
        values, the standard normals behind those, and the log of the chance of all the ranges.
        """
        count = limits.shape[1]
        lower, inverse = (one[:, -count:, -count:] for one in self._own)
        normals = _times(self._rows[:, -count:], spread)
        mean = now - _times(lower, steps[:, -count:] + normals)
        low, high = limits[:, None] - mean
        values, chance = within_box(lower, low, high, _times(lower, normals), rng)
        return mean + values, _times(inverse, values), chance

    def log_density(self, gaps: np.ndarray, stop: int) -> np.ndarray:
        """Of the new targets before `stop`, given those held, if any shock may bring them about."""
        new = slice(self._held, stop)
        squares = _times(self.inverse, gaps)[:, new] ** 2 + np.log(2 * np.pi)
        return -(squares / 2 + np.log(np.einsum("sii->si", self.lower)[:, new])).sum(axis=1)


def corrections(gaps: np.ndarray, after: After) -> tuple[np.ndarray, np.ndarray]:
    """Pushes (s, targets) that close `gaps`, and which draws have them, by Broyden's method.

    A push would close a gap of its own size if the targets were linear. `after` gives the gaps that
    some draws are left with by their pushes. Where a step fails, the slopes are measured afresh,
    and after that it is halved.
    """
    gaps, pushes, stride = gaps.copy(), np.zeros(gaps.shape), np.ones(len(gaps))
    inverses = np.tile(np.eye(gaps.shape[1]), (len(gaps), 1, 1))  # of the slopes
    is_fresh = np.zeros(len(gaps), bool)
    for _ in range(_MOST_ROUNDS):
        at = np.flatnonzero((np.abs(gaps).max(axis=1) > _TOLERANCE) & (stride > _SHORTEST))
        if not len(at):
            break
        tried = stride.copy()
        step = stride[at, None] * _times(inverses[at], gaps[at])
        left = after(at, pushes[at] + step)
        ratio = np.linalg.norm(left, axis=1) / np.linalg.norm(gaps[at], axis=1)
        failed, is_flat = at[~(ratio < 1 + 1e-9)], np.abs(ratio - 1) < 1e-9  # as behind a bound
        stride[at] = np.where(is_flat, 2 * stride[at], np.minimum(2 * stride[at], 1))
        stride[failed] = np.where(is_fresh[failed], tried[failed] / 2, 1)
        if len(stale := failed[~is_fresh[failed]]):
            inverses[stale] = _measured(stale, pushes[stale], gaps[stale], after)
        is_fresh[at], is_fresh[failed] = False, True
        at, step, left = (one[ratio < 1 + 1e-9] for one in (at, step, left))
        foreseen = _times(inverses[at], gaps[at] - left)
        along = (step * foreseen).sum(axis=1)
        along[along <= (step * step).sum(axis=1) / 100] = np.inf  # too little to learn from
        inverses[at] += ((step - foreseen) / along[:, None])[..., None] * (
            step[:, None] @ inverses[at]
        )
        pushes[at], gaps[at] = pushes[at] + step, left
    return pushes, np.abs(gaps).max(axis=1) <= _MET


def _measured(draws: np.ndarray, pushes: np.ndarray, gaps: np.ndarray, after: After) -> np.ndarray:
    """The inverses of the slopes, by finite differences."""
    count = gaps.shape[1]
    nudged = (pushes[:, None] + _NUDGE * np.eye(count)).reshape(-1, count)
    left = after(np.repeat(draws, count), nudged).reshape(len(draws), count, count)
    slopes = np.nan_to_num((gaps[:, None] - left).mT / _NUDGE)
    diagonal = np.einsum("sii->si", slopes)
    diagonal[np.abs(slopes).max(axis=2) < _NUDGE] = 1  # a target that does not yet respond
    return np.linalg.pinv(slopes)

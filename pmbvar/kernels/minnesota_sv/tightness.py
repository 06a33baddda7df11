"""Move the variances κ of own and cross lags, with the coefficients integrated out.

The likelihood is |C|^(-1/2) exp(-y'C⁻¹y / 2), and its determinant would need a factorisation for
each equation. An auxiliary u ~ N(0, C⁻¹) has the density |C|^(1/2) exp(-u'C u / 2), which cancels
it (Ellam et al. 2017, arXiv:1709.03312). Given u, the target is

    p(κ) exp(-(y'C⁻¹y + u'C u) / 2).

C is linear in κ. With a = C⁻¹y, and C_j the part of C that is proportional to κ_j, the slope in
log κ_j is (a'C_j a - u'C_j u) / 2, and the expected curvature is a'C_j C⁻¹ C_k a. That is only
twice the information in the likelihood, so the move mixes however many coefficients there are. The
proposal overshoots the Newton step (Adler 1981), which wins that factor back, and
Metropolis-Hastings corrects it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng
from pmbvar.kernels.minnesota_sv.equations import Equations, Guess, Solution

_LEAST_CURVATURE = 0.5  # keeps proposals short where neither the data nor the prior bend
_LONGEST_DRIFT = 2.0  # in conditional sds; from far away, a whole step could not be reversed
_OVERSHOOT, _PLAIN = 0.75, 0.1  # of the Newton step; a share of proposals have none, for the tails
_LONGEST_CLIMB = 0.5  # in log κ
_NUDGE = 1e-3  # for the prior's derivatives


class Unknown(NamedTuple):
    """The prior of one κ."""

    at: int  # 0 for own lags, and 1 for cross lags
    lower: float
    upper: float
    log_density: Callable[[np.ndarray], np.ndarray]

    def nearest_likely(self, value: float) -> float:
        """The best compromise between the prior and a rough guess, as a chain's start."""
        low, high = max(self.lower, 1e-50), min(self.upper, 1e50)
        grid = np.geomspace(low, high, 4001)[1:-1]
        with np.errstate(all="ignore"):
            score = self.log_density(grid) + np.log(grid) - 10 * np.log(grid / value) ** 2
        return float(grid[np.nanargmax(score)])

    def expand(self, value: float) -> tuple[float, float, float]:
        """The log density of log κ, with a slope and a curvature for the proposal."""
        points = value * np.exp([-_NUDGE, 0, _NUDGE])
        with np.errstate(all="ignore"):
            below, here, above = self.log_density(points) + np.log(points)
            slope, bend = (above - below) / (2 * _NUDGE), (2 * here - above - below) / _NUDGE**2
            narrowness = 12 / np.log(np.divide(self.upper, self.lower)) ** 2
        if not np.isfinite(bend):  # at the edge of the support
            slope = bend = 0.0
        return here, slope, max(bend, 0) + narrowness


class _Point(NamedTuple):
    log_target: float
    centre: np.ndarray  # of the proposal for log κ
    chol: np.ndarray  # of its precision
    solution: Solution
    newton: np.ndarray  # the whole step in log κ

    def log_proposal(self, to: np.ndarray) -> float:
        gap = (to - self.centre) @ self.chol
        return float(np.log(np.diag(self.chol)).sum() - gap @ gap / 2)


def _examine(
    equations: Equations,
    y: np.ndarray,
    auxiliary: np.ndarray,
    unknown: Sequence[Unknown],
    guess: Guess | None = None,
    overshoot: float = 0.0,
) -> _Point:
    """`auxiliary` holds u'C_j u."""
    # In this form, the error in y'C⁻¹y is at most the squared tolerance for each equation.
    a, parts = solution = equations.solve(y, guess=guess)
    at, squares = [one.at for one in unknown], solution.squares()
    distance = np.vdot(a, 2 * y - a * equations.noise) - squares.sum()
    values = equations.tightness[at]
    log_prior, slope, bend = np.array([*map(Unknown.expand, unknown, values)]).T
    slope += (squares[1:] - auxiliary)[at] / 2
    # The preconditioner has the own lags exactly, so only the cross lags need steps.
    solved = np.array([equations.solve_roughly(parts[1 + j], 2 * j).ravel() for j in at])
    curvature = solved @ parts[1:][at].reshape(len(at), -1).T
    sizes, axes = np.linalg.eigh(curvature)  # rounding may have left one negative
    chol = np.linalg.cholesky(axes * abs(sizes) @ axes.T + np.diag(bend + _LEAST_CURVATURE))
    drift = np.linalg.solve(chol, slope)
    longest = _LONGEST_DRIFT * (1 + overshoot)
    step = np.linalg.solve(chol.T, drift.clip(-longest, longest))
    proposal = np.log(values) + (1 + overshoot) * step, chol / np.sqrt(1 - overshoot**2)
    log_target = log_prior.sum() - (distance + auxiliary.sum()) / 2
    return _Point(log_target, *proposal, solution, np.linalg.solve(chol.T, drift))


def climb(rng: Rng, equations: Equations, y: np.ndarray, unknown: Sequence[Unknown]) -> Equations:
    """A Newton step with no correction, for tuning. With many series, proposals are too short."""
    if not unknown:
        return equations
    auxiliary = equations.solve(equations.simulate(rng)).squares()[1:]
    step, new = _examine(equations, y, auxiliary, unknown).newton, equations.tightness.copy()
    # Given u the curvature is twice the likelihood's, so the step falls short by half.
    new[[one.at for one in unknown]] *= np.exp(np.clip(2 * step, -_LONGEST_CLIMB, _LONGEST_CLIMB))
    inside = all(one.lower < new[one.at] < one.upper for one in unknown)
    return Equations(equations.regressors, equations.noise, new) if inside else equations


def update_tightness(
    rng: Rng, equations: Equations, y: np.ndarray, unknown: Sequence[Unknown]
) -> Equations:
    """The equations at the new tightness, or the same object if the proposal was rejected."""
    if not unknown:
        return equations
    at, old = [one.at for one in unknown], equations.tightness
    auxiliary = equations.solve(equations.simulate(rng)).squares()[1:]
    step, overshoot = np.zeros(2), _OVERSHOOT * (rng.random() > _PLAIN)
    here = _examine(equations, y, auxiliary, unknown, None, overshoot)
    noise = np.linalg.solve(here.chol.T, rng.standard_normal(len(at)))
    step[at] = here.centre + noise - np.log(old[at])
    new = old * np.exp(step)
    if not all(one.lower < new[one.at] < one.upper for one in unknown):
        return equations
    proposed = Equations(equations.regressors, equations.noise, new)
    factors = np.exp(step)
    guess = here.solution.guess(factors)
    there = _examine(proposed, y, auxiliary * factors, unknown, guess, overshoot)
    odds = there.log_target - here.log_target
    odds += there.log_proposal(np.log(old[at])) - here.log_proposal(np.log(new[at]))
    return proposed if odds > -rng.standard_exponential() else equations

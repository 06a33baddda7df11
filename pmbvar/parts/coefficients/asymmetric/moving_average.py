"""Collapsed inference on the κs and the MA(1) coefficients ψ together.

Given the κs, the equations' ψs are independent, so one pass over the equations evaluates a new ψ
for all of them. With ψ = sin(angle), the posterior sd of the angle is near T^(-1/2) everywhere.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from pmbvar.errors import SpecError
from pmbvar.kernels.independence_metropolis import Proposal, Table, sample_tables
from pmbvar.kernels.mode_and_integral import Peak
from pmbvar.parts.coefficients.asymmetric.posterior import AsymmetricPosterior
from pmbvar.parts.coefficients.conjugate.collapsed import Collapsed
from pmbvar.parts.coefficients.conjugate.conditional import Values
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import map_threads, stop_if_cancelled
from pmbvar.sampling.options import HYPERPARAMETERS, Sampling
from pmbvar.settings.prior import Prior, density
from pmbvar.settings.values import by_series

type MovingAverage = float | Mapping[str, float] | Prior | None

_GOLDEN = (np.sqrt(5) - 1) / 2
_WIDEN = 0.7  # the κs vary more over the chain than they do at one ψ


def check_moving_average(name: str, value: object) -> MovingAverage:
    if value is None or isinstance(value, bool):
        return Prior("Uniform", lower=-1, upper=1) if value else None
    checked: MovingAverage
    if isinstance(value, Prior):
        checked, inside = value, density(value).lower >= -1 and density(value).upper <= 1
    else:
        checked = by_series(name, value, "True, a number, a mapping by series or a Prior")
        given = checked.values() if isinstance(checked, Mapping) else [checked]
        inside = all(abs(psi) < 1 for psi in given)
    if not inside:
        raise SpecError(f"{name} must lie between -1 and 1, which {value!r} does not.")
    return checked


class MovingAverageInference:
    def __init__(self, posterior: AsymmetricPosterior, prior: Prior, progress: Progress) -> None:
        self._posterior, self._progress = posterior, progress
        self._density = density(prior)
        rows, self._n = posterior.scaled.y.shape
        self._ends = low, high = np.arcsin([self._density.lower, self._density.upper])
        nodes, weights = np.polynomial.legendre.leggauss(max(32, int(4 * np.sqrt(rows))))
        self._nodes = low + (nodes + 1) * (high - low) / 2
        self._log_weights = np.log(weights * (high - low) / 2) + self._log_prior(self._nodes)

    @cached_property
    def _filtered(self) -> list[AsymmetricPosterior]:
        rows, k = self._posterior.scaled.x.shape
        each = 3 * (k + self._n) * (k + rows)
        require_memory("The MA(1) tables", len(self._nodes), each, 0, "Use fewer series or lags.")
        return [self._posterior.filtered(psi) for psi in np.sin(self._nodes)]

    def _at_nodes(self, kappas: Values) -> np.ndarray:
        """The evidence (nodes, n) with each quadrature node as every equation's angle."""
        self._progress.update()
        return np.concatenate([posterior.by_equation(kappas) for posterior in self._filtered])

    def _given(self, psi: np.ndarray) -> Collapsed:
        """Inference on the κs at fixed ψ."""

        def log_evidence(values: Values) -> np.ndarray:
            return self._posterior.log_evidence({**values, "moving_average": psi[None]})

        return Collapsed(self._posterior.unknown, log_evidence, 1, self._progress)

    def _evidence(self, kappas: Values, angles: np.ndarray) -> np.ndarray:
        """By equation, (m, n), at angles (m,) or (m, n)."""
        separate = self._posterior.separate(kappas)
        self._progress.update()
        return np.array([separate.log_evidence(np.sin(a) * np.ones(self._n)) for a in angles])

    def _log_prior(self, angles: np.ndarray) -> np.ndarray:
        return self._density.log(np.sin(angles)) + np.log(np.cos(angles))

    def _best_psi(self, kappas: Values) -> np.ndarray:
        """Each equation's maximiser: a grid, then golden-section search."""
        grid, best = self._nodes, self._at_nodes(kappas).argmax(axis=0)
        low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
        for _ in range(16):
            left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
            rising = np.less(*self._evidence(kappas, np.array([left, right])))
            low, high = np.where(rising, left, low), np.where(rising, high, right)
        return np.sin((low + high) / 2)

    def maximum(self) -> dict[str, Any]:
        psi, kappas, level = np.zeros(self._n), None, -np.inf
        for _ in range(50):
            kappas = self._given(psi).maximum(kappas)
            values = {name: np.array([value]) for name, value in kappas.items()}
            psi = self._best_psi(values)
            previous, level = level, self._evidence(values, np.arcsin(psi)[None]).sum()
            if level - previous < 1e-4 or not kappas:
                break
        series = self._posterior.scaled.design.series
        return {**(kappas or {}), "moving_average": dict(zip(series, psi.tolist(), strict=True))}

    def _centre(self) -> tuple[Peak, Collapsed, np.ndarray]:
        """The κs' peak given typical ψs, and each angle's log posterior at the quadrature nodes."""
        psi, peak = np.zeros(self._n), None
        for _ in range(3):
            given = self._given(psi)
            peak = given.peak(peak)
            evidence = self._at_nodes(given.named(given.constrain(peak.mode[None])[0]))
            mass = evidence + self._log_weights[:, None]
            psi = np.sin(self._nodes) @ np.exp(mass - logsumexp(mass, axis=0))
        assert peak is not None
        return peak, given, evidence + self._log_prior(self._nodes)[:, None]

    def log_integral(self) -> float:
        def log_evidence(kappas: Values) -> np.ndarray:
            by_equation = logsumexp(self._at_nodes(kappas) + self._log_weights[:, None], axis=0)
            return by_equation.sum(keepdims=True) + self._posterior.scaled.log_jacobian

        integrated = Collapsed(self._posterior.unknown, log_evidence, 1, self._progress)
        return integrated.log_integral(self._centre()[0])

    def sample(self, sampling: Sampling) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Alternate independence Metropolis steps on the κs and on every ψ."""
        peak, given, profiles = self._centre()
        proposal = Proposal(given.log_posterior, peak, _WIDEN) if len(peak.mode) else None
        knots = np.concatenate([self._ends[:1], self._nodes, self._ends[1:]])
        tables = [Table(knots, np.pad(profile, 1, "edge"), reserve=0.1) for profile in profiles.T]
        length = sampling.tune + sampling.draws

        def chain(at: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            first, second, rng = sampling.stream(HYPERPARAMETERS, at).spawn(3)
            points, log_q = (
                proposal.sample(length, first) if proposal else (np.empty((length, 0)), 0)
            )
            kappas, log_prior = given.constrain(points)
            angles, log_q_angles = sample_tables(tables, length, second)
            angle_weights = self._log_prior(angles.ravel()).reshape(angles.shape) - log_q_angles
            k, a, accepted = self._run(given, kappas, log_prior - log_q, angles, angle_weights, rng)
            kept = sampling.kept
            return kappas[k[kept]], np.sin(angles[a[kept], range(self._n)]), accepted[kept]

        chains = map_threads(chain, range(sampling.chains), sampling.workers)
        kappas, psi, accepted = map(np.array, zip(*chains, strict=True))
        return {**given.named(kappas), "moving_average": psi}, {"accepted": accepted}

    def _run(
        self,
        given: Collapsed,
        kappas: np.ndarray,
        kappa_weights: np.ndarray,
        angles: np.ndarray,
        angle_weights: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The proposals held after each sweep. Weights are log prior over proposal density."""
        length, equations = len(angles), np.arange(self._n)
        held_k, held_a = np.empty(length, int), np.empty((length, self._n), int)
        accepted = np.empty(length)

        def evidence(k: int, a: np.ndarray) -> np.ndarray:
            try:
                return self._evidence(given.named(kappas[k, None]), angles[a, equations][None])[0]
            except np.linalg.LinAlgError:
                return np.full(self._n, -np.inf)

        k, a = int(np.argmax(np.isfinite(kappa_weights))), np.zeros(self._n, int)
        current = evidence(k, a)
        for t in range(length):
            stop_if_cancelled()
            moved_k = not kappas.shape[1]
            if not moved_k and np.isfinite(kappa_weights[t]):
                trial = evidence(t, a)
                gain = trial.sum() - current.sum() + kappa_weights[t] - kappa_weights[k]
                if moved_k := gain > -rng.standard_exponential():
                    k, current = t, trial
            trial = evidence(k, np.full(self._n, t))
            gains = trial - current + angle_weights[t] - angle_weights[a, equations]
            moved = gains > -rng.standard_exponential(self._n)
            a, current = np.where(moved, t, a), np.where(moved, trial, current)
            held_k[t], held_a[t], accepted[t] = k, a, min(moved_k, moved.mean())
        return held_k, held_a, accepted

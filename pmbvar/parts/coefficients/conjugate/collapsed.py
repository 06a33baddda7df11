"""Inference on hyperparameters, with the coefficients and covariance integrated out."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from pmbvar.errors import SpecError, listing
from pmbvar.kernels import independence_metropolis, mode_and_integral
from pmbvar.parts.coefficients.conjugate.conditional import Values
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import blocks, map_threads
from pmbvar.sampling.options import HYPERPARAMETERS, Sampling
from pmbvar.settings.prior import Prior, density

_SEARCH_LIMITS = (1e-8, 1e8)
_START = 0.1
_LADDER = 6  # points that a step chooses among
_SEARCH_RANGE = 18.0  # of an unconstrained variable; its prior is cut off at twice that


class Collapsed:
    """The posterior of positive scalar hyperparameters under a marginal likelihood."""

    def __init__(
        self,
        priors: Mapping[str, Prior],
        log_evidence: Callable[[Values], np.ndarray],
        block: int,
        progress: Progress,
    ) -> None:
        self._densities = {name: density(prior) for name, prior in priors.items()}
        self._log_evidence, self._block, self._progress = log_evidence, block, progress
        self._peak: mode_and_integral.Peak | None = None

    def _evidence(self, values: np.ndarray) -> np.ndarray:
        """At rows of values (m, d). Where the algebra breaks down there is no mass."""
        if len(values) > self._block:
            return np.concatenate(
                [self._evidence(values[b]) for b in blocks(len(values), self._block)]
            )
        try:
            with np.errstate(all="ignore"):
                result = self._log_evidence(self.named(values))
        except np.linalg.LinAlgError:
            if len(values) == 1:
                return np.array([-np.inf])
            return np.concatenate([self._evidence(row[None]) for row in values])
        self._progress.update(len(values))
        return np.where(np.isfinite(result), result, -np.inf)

    def named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[..., j] for j, name in enumerate(self._densities)}

    def constrain(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values for unconstrained points (m, d), and the points' log prior density."""
        values, log_prior = np.empty_like(points), np.zeros(len(points))
        inside = np.clip(points, -2 * _SEARCH_RANGE, 2 * _SEARCH_RANGE)
        for j, (lower, upper, log) in enumerate(self._densities.values()):
            u = inside[:, j]
            if np.isinf(upper):
                values[:, j], log_jacobian = lower + np.exp(u), u
            else:
                values[:, j] = lower + (upper - lower) * expit(u)
                log_jacobian = np.log(upper - lower) + log_expit(u) + log_expit(-u)
            log_prior += log(values[:, j]) + log_jacobian
        return values, np.where((inside == points).all(axis=1), log_prior, -np.inf)

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        values, result = self.constrain(points)
        possible = np.isfinite(result)
        result[~possible] = -np.inf
        if possible.any():
            result[possible] += self._evidence(values[possible])
        return result

    def _require_finite(self, value: np.ndarray) -> None:
        if not np.isfinite(value).all():
            raise np.linalg.LinAlgError(f"no finite evidence for {listing(self._densities)}")

    def peak(self, near: mode_and_integral.Peak | None = None) -> mode_and_integral.Peak:
        if self._peak is None:
            self._peak = self._find_peak(near)
        return self._peak

    def mode(self) -> np.ndarray:
        return self.peak().mode

    def log_evidence_at(self, point: np.ndarray) -> float:
        return float(self._evidence(self.constrain(point[None])[0])[0])

    def _find_peak(self, near: mode_and_integral.Peak | None) -> mode_and_integral.Peak:
        d = len(self._densities)
        if d == 0:
            return mode_and_integral.Peak(np.empty(0), np.empty((0, 0)))
        bounds = np.tile([-_SEARCH_RANGE, _SEARCH_RANGE], (d, 1))
        start = np.full(d, np.log(_START)) if near is None else near.mode
        mode = mode_and_integral.maximise(self.log_posterior, start, bounds, scan=near is None)
        self._require_finite(self.log_posterior(mode[None]))
        for name, at in zip(self._densities, mode, strict=True):
            if abs(at) >= _SEARCH_RANGE:
                raise SpecError(
                    f"The posterior of {name} piles up at an end of its range. "
                    "Fix it, or give it a prior with less mass there."
                )
        return mode_and_integral.peak_at(self.log_posterior, mode)

    def maximum(self, near: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The values that maximise the marginal likelihood, within the priors' supports."""
        if not self._densities:
            return {}
        supports = np.array([(d.lower, d.upper) for d in self._densities.values()])
        limits = np.clip(_SEARCH_LIMITS, supports[:, :1], supports[:, 1:])
        start = np.log([near[name] if near else _START for name in self._densities])
        best = mode_and_integral.maximise(
            lambda u: self._evidence(np.exp(u)), start, np.log(limits), scan=not near
        )
        values = np.clip(np.exp(best), *limits.T)
        self._require_finite(self._evidence(values[None]))
        return dict(zip(self._densities, values.tolist(), strict=True))

    def log_integral(self, peak: mode_and_integral.Peak | None = None) -> float:
        """The marginal likelihood, averaged over the priors."""
        if self._densities:
            return mode_and_integral.log_integral(self.log_posterior, peak or self.peak())
        value = self._evidence(np.empty((1, 0)))
        self._require_finite(value)
        return float(value[0])

    def start(self) -> np.ndarray:
        """The mode, and then the axes of the steps."""
        return np.vstack(self.peak())

    def step(
        self, place: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Choose among evenly spaced points on a random line, placed at random around this."""
        state = mode_and_integral.Peak(place[0], place[1:])
        rungs = np.arange(_LADDER) - rng.integers(_LADDER)
        points = state.points(np.outer(rungs, rng.standard_normal(len(state.mode))))
        self._require_finite((log_density := self.log_posterior(points)).max())
        point = points[np.argmax(log_density + rng.gumbel(size=_LADDER))]
        return np.vstack([point, state.axes]), self.named(self.constrain(point[None])[0])

    def review(self, draws: Values) -> None:
        """The spec itself checks these hyperparameters against their priors' limits."""

    def sample(self, sampling: Sampling) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Draws (chain, draw) of each hyperparameter, and the sampler's statistics."""
        if not self._densities:
            return {}, {}
        proposal = independence_metropolis.Proposal(self.log_posterior, self.peak())
        length = sampling.tune + sampling.draws
        draws, accepted = [], []
        for chain in range(sampling.chains):
            proposing, rng = sampling.stream(HYPERPARAMETERS, chain).spawn(2)
            points, log_proposal = proposal.sample(length, proposing)
            pieces = [points[piece] for piece in blocks(length, max(self._block, 16))]
            log_target = np.concatenate(map_threads(self.log_posterior, pieces, sampling.workers))
            held = independence_metropolis.accept(log_target - log_proposal, rng)
            draws.append(self.constrain(points[held[sampling.kept]])[0])
            accepted.append((held == np.arange(length))[sampling.kept])
        return self.named(np.array(draws)), {"accepted": np.array(accepted)}

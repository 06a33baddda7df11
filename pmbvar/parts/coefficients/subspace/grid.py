"""Inference on the subspace prior's hyperparameters, over a grid."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from pmbvar.errors import SpecError
from pmbvar.kernels import structural
from pmbvar.kernels.subspace import Grid, principal_components
from pmbvar.parts.coefficients.conjugate.conditional import Conditional
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.subspace.posterior import NAMES, SubspacePosterior
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.progress import Progress
from pmbvar.sampling.options import HYPERPARAMETERS, Sampling
from pmbvar.settings.prior import Prior, density

type Axis = tuple[np.ndarray, np.ndarray]  # points and their log prior probabilities

_NEAREST = 0.6  # the chance that a chain proposes a neighbouring point


def make_axis(name: str, setting: Any, points: Sequence[float]) -> Axis:
    """A point's probability is the prior density times the width of its cell.

    Cells meet halfway between points, and the outer two are as wide as their one gap.
    """
    if not isinstance(setting, Prior):
        values = np.unique(setting)
        return values, np.zeros(len(values))
    if name == "factors":
        return np.array(points), log_softmax(np.zeros(len(points)))
    prior, grid = density(setting), np.array(points)
    grid = grid[(grid > prior.lower) & (grid < prior.upper)]
    if not len(grid):
        raise SpecError(f"{name}_grid has no point inside the range of {setting}.")
    return grid, log_softmax(prior.log(grid) + (np.log(np.gradient(grid)) if len(grid) > 1 else 0))


class GridInference:
    """The table has axes (tightness, weight, factors), and last one for each separate choice."""

    def __init__(
        self,
        conditional: Conditional,
        axes: Mapping[str, Axis],
        asymmetric: bool,
        focus: list[int],
        rule: Rule,
        progress: Progress,
    ) -> None:
        self._conditional, self._axes, self._progress = conditional, axes, progress
        self._posterior: Any = conditional.terms[0][1]  # that of all the series
        self._asymmetric, self._focus, self._rule = asymmetric, focus, rule

    def _tabulate(
        self,
        posterior: SubspacePosterior,
        columns: Any,
        measure: Callable[..., np.ndarray],
        last: Any,
    ) -> np.ndarray:
        """The table's algebra needs a prior that is made from the very rows that it weighs.

        For rows that a chain has scaled or filled, it is therefore only a guide.
        """
        scaled, prior = posterior.scaled, posterior.prior
        lags, components = scaled.x[:, scaled.lag > 0], prior.components
        if not np.allclose(lags - lags.mean(axis=0), prior.centred[:, scaled.lag > 0]):
            components = principal_components(lags, prior.most)
        x, fit = scaled.x * prior.unit_sd, (scaled.x @ scaled.prior_mean.T)[:, columns]
        y = scaled.y[:, columns] - fit
        if self._asymmetric and self._rule == "joint" and fit.any():
            y, fit = np.hstack([scaled.y, y]), np.hstack([0 * fit, fit])
        grid = Grid(x[:, scaled.lag == 0], x[:, scaled.lag > 0], y, fit, components)
        tightness, weight, factors = (self._axes[name][0] for name in NAMES)
        rows, used = [], np.minimum(factors.astype(int), components.shape[1]) - 1
        for pair in itertools.product(tightness, weight):
            rows.append(measure(grid, *pair, last)[used])
            self._progress.update()
        table = np.reshape(rows, (len(tightness), len(weight), len(factors), -1))
        if not np.isfinite(table).all():
            raise np.linalg.LinAlgError("the grid is not finite")
        return table

    @cached_property
    def log_evidence(self) -> np.ndarray:
        """In scaled units."""
        return np.sum([sign * self._of(one) for sign, one in self._conditional.terms], axis=0)

    def _of(self, posterior: Any) -> np.ndarray:
        n, dof = posterior.scaled.y.shape[1], posterior.scaled.dof
        if self._rule == "marginal":
            weighed = self._focus or slice(None)
            table = self._tabulate(posterior, weighed, Grid.log_marginals, dof - n + 1)
            return table if self._asymmetric else table.sum(axis=3, keepdims=True)
        if not self._asymmetric:
            return self._tabulate(posterior, slice(None), Grid.log_evidence, dof)
        shape = structural.variance_shapes(n, dof)
        return self._tabulate(posterior, slice(None), Grid.log_evidence_by_equation, shape)

    @cached_property
    def _criterion(self) -> np.ndarray:
        """−BIC/2 but for its penalty, which is the same at every point; or the evidence."""
        if self._focus and self._rule == "joint":
            return self._tabulate(self._posterior, self._focus, Grid.log_likelihood_at_mean, 1)
        return self.log_evidence

    def _log_prior(self, only_support: bool = False) -> np.ndarray:
        total = np.zeros(self.log_evidence.shape if self._asymmetric else (1, 1, 1, 1))
        for dim, name in enumerate(NAMES):
            (points, log_mass), setting = self._axes[name], self._posterior.prior.settings[name]
            term = 0 * log_mass[:, None] if only_support else log_mass[:, None]
            if isinstance(setting, np.ndarray):  # each equation has its own value
                term = np.where(points[:, None] == setting, 0.0, -np.inf)
            total = total + np.expand_dims(term, tuple({0, 1, 2} - {dim}))
        return total

    def _values(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        index = np.unravel_index(flat, [len(self._axes[name][0]) for name in NAMES])
        values = {name: self._axes[name][0][at] for name, at in zip(NAMES, index, strict=True)}
        values = {name: values[name] for name in self._posterior.unknown}
        self._warn_at_edges(values)
        return values

    def _warn_at_edges(self, values: Mapping[str, np.ndarray]) -> None:
        for name, chosen in values.items():
            points = self._axes[name][0]
            more = "Raise max_factors, or past the Ledermann bound fix factors,"
            remedy = more if name == "factors" else f"Extend {name}_grid"
            for edge in points[[-1]] if name == "factors" else points[[0, -1]]:
                # Nothing lies beyond a bound on the factors, or usefully below a weight of 1%.
                closed = edge < 3 if name == "factors" else name == "weight" and edge <= 0.01
                if len(points) > 1 and not closed and (share := np.mean(chosen == edge)) > 0.5:
                    what = "equations" if self._asymmetric else "mass"
                    warn(
                        f"{name} is on the edge of its grid, {edge:g}, for {share:.0%} of the "
                        f"{what}. {remedy} to look beyond it."
                    )

    def mode(self) -> np.ndarray:
        table = self._criterion + self._log_prior(only_support=self._asymmetric)
        return table.reshape(-1, table.shape[-1]).argmax(axis=0)

    def log_evidence_at(self, point: np.ndarray) -> float:
        return float(self.log_evidence.reshape(-1, len(point))[point, range(len(point))].sum())

    def maximum(self) -> dict[str, Any]:
        if not self._posterior.unknown:
            return {}
        table = self._criterion + self._log_prior(only_support=True)
        values = self._values(table.reshape(-1, table.shape[-1]).argmax(axis=0))
        series = self._posterior.scaled.design.series
        if self._asymmetric:
            return {name: dict(zip(series, v.tolist(), strict=True)) for name, v in values.items()}
        return {name: v.item() for name, v in values.items()}

    def log_integral(self) -> float:
        total = logsumexp(self.log_evidence + self._log_prior(), axis=(0, 1, 2)).sum()
        scaled, weighed = self._posterior.scaled, self._focus * (self._rule == "marginal")
        sd = np.diag(scaled.y_chol)[weighed or slice(None)]
        return float(total - len(scaled.y) * np.log(sd).sum())

    def start(self) -> np.ndarray:
        shape = [len(self._axes[name][0]) for name in NAMES]
        return np.array(np.unravel_index(self.mode()[0], shape))

    def _at(self, state: Sequence[int]) -> dict[str, np.ndarray]:
        values = {name: self._axes[name][0][[at]] for name, at in zip(NAMES, state, strict=True)}
        return {name: values[name] for name in self._posterior.unknown}

    def step(
        self, place: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        move = self._step_by_table if self._focus else self._step_by_axis
        state = move(tuple(place.tolist()), rng)
        return np.array(state), self._at(state)

    def _step_by_axis(self, state: tuple[int, ...], rng: np.random.Generator) -> tuple[int, ...]:
        """By Metropolis, on the exact evidence."""
        evidence, masses = self._conditional.evidence(self._rule), [self._axes[k][1] for k in NAMES]

        def log_posterior(place: tuple[int, ...]) -> float:
            prior = sum(mass[at] for mass, at in zip(masses, place, strict=True))
            return prior + evidence(self._at(place))[0]

        current = log_posterior(state)
        for axis, mass in enumerate(masses):
            at = int(state[axis] + rng.choice([-1, 1]) * rng.geometric(_NEAREST))
            if 0 <= at < len(mass):
                new = log_posterior(place := (*state[:axis], at, *state[axis + 1 :]))
                if new - current > -rng.standard_exponential():
                    state, current = place, new
        return state

    def _step_by_table(self, state: tuple[int, ...], rng: np.random.Generator) -> tuple[int, ...]:
        """Choose among all the factors, and two neighbours on each other axis, placed at random."""
        axes, firsts = dict(self._axes), []
        for name, at in zip(NAMES[:2], state, strict=False):
            stop = at + 1 + int(rng.integers(2))
            firsts.append(first := max(stop - 2, 0))
            axes[name] = axes[name][0][first:stop], axes[name][1][first:stop]
        near = GridInference(
            self._conditional, axes, False, self._focus, self._rule, self._progress
        )
        table = (near._criterion + near._log_prior())[..., 0]
        index = np.unravel_index(np.argmax(table + rng.gumbel(size=table.shape)), table.shape)
        return tuple(int(first + at) for first, at in zip([*firsts, 0], index, strict=True))

    def review(self, draws: Mapping[str, np.ndarray]) -> None:
        self._warn_at_edges({name: draws[name] for name in self._posterior.unknown})

    def sample(self, sampling: Sampling) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        if not self._posterior.unknown:
            return {}, {}
        mass = softmax((self._criterion + self._log_prior()).ravel())
        streams = (sampling.stream(HYPERPARAMETERS, chain) for chain in range(sampling.chains))
        chosen = [rng.choice(len(mass), sampling.shape[1], p=mass) for rng in streams]
        return self._values(np.array(chosen)), {}

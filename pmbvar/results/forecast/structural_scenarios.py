"""Scenarios that named shocks alone bring about (Antolín-Díaz, Petrella and Rubio-Ramírez 2021)."""

from collections.abc import Sequence

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.errors import SpecError, listing
from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.scheme import Scheme
from pmbvar.kernels.roots import is_lower, lower_and_rows
from pmbvar.results.display import Names, choose
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast.meeting import Factors
from pmbvar.results.forecast.targets import Target
from pmbvar.results.structural.identifier import Identifier
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.threads import blocks

_NEGLIGIBLE = 1e-9  # of a condition's standard deviation
_NO_EFFECT = (
    "they have no effect on it by then, or none that leaves the released values as they are. Name "
    "other shocks, or leave that condition out."
)
_FIXED = (
    "the conditions before it already fix them. Name more shocks, leave that condition out, or "
    "soften it with condition_sd."
)
_EXTREME, _TOO_OFTEN = 20, 0.01  # standard deviations, and a share of the draws


class Drivers:
    """The shocks that may depart from their distribution. All the others keep theirs."""

    def __init__(
        self,
        design: Design,
        var: VAR,
        shocks: Names,
        assumptions: Assumptions | Scheme,
        rng: np.random.Generator,
        paths: int,
    ) -> None:
        self.identifier = Identifier(design, var, assumptions, rng)
        names = self.identifier.scheme.names
        self._names, self._paths = choose("shock", shocks, names), paths
        self._at, self._design = [names.index(k) for k in self._names], design
        self._shifts: list[np.ndarray] = []  # by path: the squared length of the shocks' mean

    def factors(
        self, draws: slice, errors: Errors, weights: np.ndarray, reach: int, new: Sequence[Target]
    ) -> Factors:
        """As `lower_and_rows` of the `new` targets' weights, among the changes that are allowed.

        `weights` (s, targets, shocks) make the targets from `reach` periods' normals and from the
        noise. Those before the new ones stay as they are.
        """
        size, total, _ = weights.shape
        directions, held = self._directions(draws, errors, reach), total - len(new)
        scale = np.linalg.norm(weights, axis=2, keepdims=True)
        normals, noise = np.split(weights / scale, [reach * errors.width], axis=2)
        by_period = normals.reshape(size, total, reach, -1).swapaxes(1, 2)
        effects = (by_period @ directions).swapaxes(1, 2).reshape(size, total, -1)
        count = effects.shape[2]
        fixed, free = np.split(np.concatenate([effects, noise], axis=2), [held], axis=1)
        if held:
            _, lengths, rows = np.linalg.svd(fixed, full_matrices=False)
            rows *= (lengths > _NEGLIGIBLE)[..., None]
            free = free - free @ rows.mT @ rows
        kept, width = self.identifier.kept[-size:], free.shape[2]
        free[~kept] = np.eye(*free.shape[1:])
        self._require_movable(np.linalg.norm(free[..., :count], axis=2)[kept], new, _NO_EFFECT)
        lower, rows = lower_and_rows(np.pad(free, [(0, 0), (0, 0), (0, len(new))]))
        self._require_movable(np.einsum("sii->si", lower)[kept], new, _FIXED)
        lower[~kept] = np.eye(len(new))
        shocks = rows[..., :count].reshape(size, len(new), reach, -1).swapaxes(1, 2)
        normals = (shocks @ directions.mT).swapaxes(1, 2).reshape(size, len(new), -1)
        return lower * scale[:, held:], np.concatenate([normals, rows[..., count:width]], axis=2)

    def note(self, shifts: np.ndarray) -> None:
        """The change (s, periods, width) in the mean of the latest draws' normals."""
        self._shifts.append((shifts[self.identifier.kept[-len(shifts) :]] ** 2).sum(axis=(1, 2)))

    def _directions(self, draws: slice, errors: Errors, reach: int) -> np.ndarray:
        """Orthonormal columns (s, periods, width, shocks) that span the shocks, among normals."""
        periods, found = reach if errors.varies else 1, []
        for part in blocks(draws.stop - draws.start, self.identifier.block_size(periods, 0)):
            own = errors.take(part)
            roots = np.stack([own.root(t) for t in range(periods)], axis=1)
            lower, rows = (roots, None) if is_lower(roots) else lower_and_rows(roots)
            piece = slice(draws.start + part.start, draws.start + part.stop)
            turns = self.identifier.identify(piece, roots=lower)[1].turns[..., self._at]
            turns = np.linalg.qr(turns).Q
            found.append(turns if rows is None else rows.mT @ turns)
            self.identifier.require_hope(self._paths)
        return np.concatenate(found)

    def _require_movable(self, room: np.ndarray, targets: Sequence[Target], reason: str) -> None:
        """`room` (s, targets) is how far the shocks can move each."""
        if (stuck := (room < _NEGLIGIBLE).any(axis=0)).any():
            total, index = targets[int(stuck.argmax())].terms[0], self._design.data.index
            period = index.append(self._design.ahead(max(total.last + 1 - len(index), 1)))
            raise SpecError(
                f"The shocks named, {listing(map(repr, self._names))}, cannot meet the condition "
                f"on {self._design.series[total.series]!r} in "
                f"{calendar.label(period[total.last])}: {reason}"
            )

    def conclude(self, horizon: int, free: int) -> dict[str, float]:
        """Warn of lost and of extreme draws, and give the plausibility of `free` conditions.

        The divergence is that of the shifted shocks from standard ones. A coin that falls heads
        with probability q diverges as much from a fair one, in as many tosses as there are shocks.
        """
        self.identifier.conclude()
        squares = np.concatenate(self._shifts)
        if (share := np.mean(squares > free * _EXTREME**2)) >= _TOO_OFTEN:
            warn(
                f"In {share:.0%} of the draws the scenario needs shocks of over {_EXTREME} sd, so "
                "its means and outer bands are unreliable. The conditions are far off, or the "
                "named shocks barely move those series at first. Identify the shocks more tightly, "
                "name more of them, or soften the conditions with an sd (condition_sd)."
            )
        divergence = float(np.median(squares)) / 2
        q = (1 + np.sqrt(-np.expm1(-2 * divergence / (horizon * self._design.n_series)))) / 2
        return {"kl_divergence": divergence, "plausibility_q": float(q)}

"""Scenarios that named shocks alone bring about (Antolín-Díaz, Petrella and Rubio-Ramírez 2021)."""

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.errors import SpecError, listing
from pmbvar.identification.assumptions import Assumptions
from pmbvar.kernels.roots import lower_and_rows
from pmbvar.results.display import Names, choose
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.structural.identifier import Identifier
from pmbvar.runtime.alerts import warn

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
        assumptions: Assumptions,
        given: Conditions,
        periods: pd.Index,
        rng: np.random.Generator,
    ) -> None:
        """`periods` are those of the rows of `given`."""
        self._periods = periods
        self.identifier = Identifier(design, var, assumptions, rng)
        names = self.identifier.scheme.names
        self._names = choose("shock", shocks, names)
        self._at, self._design, self._given = [names.index(k) for k in self._names], design, given
        self._shifts: list[np.ndarray] = []  # by draw: the squared length of the shocks' mean
        if len(given.totals) == given.released:
            raise SpecError("shocks names what brings a scenario about, so it needs conditions.")

    def changes(
        self, piece: slice, errors: Errors, weights: np.ndarray, gaps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least changes in the normals that close `gaps`, and the changes' squared lengths.

        `weights` (s, conditions, normals) make the conditions from the normals, and `gaps` is
        (s, the scenario's conditions, 2 or more): for the path drawn, for the mean, and any others.
        The released values stay as they are.
        """
        size, released, sd = len(weights), self._given.released, self._given.sd
        reach = weights.shape[2] // errors.width
        directions = self._directions(piece, errors, reach)
        scale = np.linalg.norm(weights, axis=2, keepdims=True) + sd[:, None]
        by_period = (weights / scale).reshape(size, len(sd), reach, -1).swapaxes(1, 2)
        effects = (by_period @ directions).swapaxes(1, 2).reshape(size, len(sd), -1)
        count, noise = effects.shape[2], np.diag(sd)[:, sd > 0] / scale
        fixed, free = np.split(np.concatenate([effects, noise], axis=2), [released], axis=1)
        if released:
            _, lengths, rows = np.linalg.svd(fixed, full_matrices=False)
            rows *= (lengths > _NEGLIGIBLE)[..., None]
            free = free - free @ rows.mT @ rows
        kept = self.identifier.kept[piece]
        free[~kept] = np.eye(*free.shape[1:])
        self._require_movable(np.linalg.norm(free[..., :count], axis=2)[kept], _NO_EFFECT)
        lower, rows = lower_and_rows(np.pad(free, [(0, 0), (0, 0), (0, free.shape[1])]))
        self._require_movable(np.einsum("sii->si", lower)[kept], _FIXED)
        steps = np.linalg.solve(lower, gaps / scale[:, released:])
        shocks = (rows[..., :count].mT @ steps).reshape(size, reach, -1, gaps.shape[2])
        self._shifts.append((shocks[kept, ..., 1] ** 2).sum(axis=(1, 2)))
        return (directions @ shocks).reshape(size, -1, gaps.shape[2]), (steps**2).sum(axis=1)

    def _directions(self, piece: slice, errors: Errors, reach: int) -> np.ndarray:
        """Orthonormal columns (s, periods, width, shocks) that span the shocks, among normals."""
        periods = reach if errors.varies else 1
        roots, rows = lower_and_rows(np.stack([errors.root(t) for t in range(periods)], axis=1))
        _, found = self.identifier.identify(piece, roots=roots)
        return rows.mT @ np.linalg.qr(found.turns[..., self._at]).Q

    def _require_movable(self, room: np.ndarray, reason: str) -> None:
        """`room` (s, conditions) is how far the shocks can move each."""
        if (stuck := (room < _NEGLIGIBLE).any(axis=0)).any():
            total = self._given.totals[self._given.released + int(stuck.argmax())]
            period = calendar.label(self._periods[total.last])
            raise SpecError(
                f"The shocks named, {listing(map(repr, self._names))}, cannot meet the condition "
                f"on {self._design.series[total.series]!r} in {period}: {reason}"
            )

    def conclude(self, horizon: int) -> dict[str, float]:
        """Warn of lost and of extreme draws, and give the scenario's plausibility.

        The divergence is that of the shifted shocks from standard ones. A coin that falls heads
        with probability q diverges as much from a fair one, in as many tosses as there are shocks.
        """
        self.identifier.conclude()
        squares, free = np.concatenate(self._shifts), len(self._given.totals) - self._given.released
        if (share := np.mean(squares > free * _EXTREME**2)) >= _TOO_OFTEN:
            warn(
                f"In {share:.0%} of the draws the scenario needs shocks of over {_EXTREME} sd, so "
                "its means and outer bands are unreliable. The conditions are far off, or the "
                "named shocks barely move those series at first. Identify the shocks more tightly, "
                "name more of them, or soften the conditions with condition_sd."
            )
        divergence = float(np.median(squares)) / 2
        q = (1 + np.sqrt(-np.expm1(-2 * divergence / (horizon * self._design.n_series)))) / 2
        return {"kl_divergence": divergence, "plausibility_q": float(q)}

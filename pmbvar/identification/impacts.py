"""A shock whose first effects on a few series are drawn from stated ranges."""

from collections.abc import Mapping

import numpy as np

from pmbvar.identification.scheme import ReducedForm, Rotations, Scheme


class Impacts(Scheme):
    """It is the smallest shock with those effects, so the other errors follow by regression."""

    def __init__(
        self, series: list[str], name: str, ranges: Mapping[str, tuple[float, float]]
    ) -> None:
        self._rows, self._ranges = list(map(series.index, ranges)), np.array([*ranges.values()])
        self.names, self.anchors = [name], [self._rows[0]]

    def identify(self, form: ReducedForm, rng: np.random.Generator) -> Rotations:
        rows = form.roots[..., self._rows, :]
        low, high = self._ranges.T
        effects = rng.uniform(low, high, (len(rows), 1, len(self._rows)))
        turns = rows.mT @ np.linalg.solve(rows @ rows.mT, effects[..., None])
        return Rotations.of(form, turns / np.linalg.norm(turns, axis=-2, keepdims=True))

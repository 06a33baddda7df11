"""A conjugate prior whose first series, the foreign ones, take no lag of the others.

Such a posterior is a product: of the first series' own regression, and of the others' given their
current values. So the first factor can be swapped for a regression that lacks those lags.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.kernels.normals import Normals
from pmbvar.kernels.triangular import invert_lower
from pmbvar.parts.coefficients.conjugate.conditional import Conditional, Values
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.sampling.block import Drawn, Rng

SIGNS = (1, -1, 1)


def regressions(scaled: Scaled) -> list[Scaled]:
    """That of all the series; and of any foreign ones on every lag, and on their own lags."""
    design = scaled.design
    if not (count := len(design.foreign)):
        return [scaled]
    abroad = np.tile(np.isin(design.series, design.foreign), design.lags)
    columns = np.r_[np.ones(design.n_deterministic, bool), abroad]
    return [scaled, scaled.first(count), scaled.first(count, columns)]


class WithForeign(Conditional):
    """`parts` are those of the three `regressions`."""

    def __init__(self, parts: Sequence[Conditional]) -> None:
        self._parts, whole = parts, parts[0]
        self.scaled, self.unknown, self.block = whole.scaled, whole.unknown, whole.block

    def given(self, scaled: Scaled) -> "WithForeign":
        pairs = zip(self._parts, regressions(scaled), strict=True)
        return WithForeign([part.given(rows) for part, rows in pairs])

    @property
    def terms(self) -> list[tuple[int, Conditional]]:
        return list(zip(SIGNS, self._parts, strict=True))

    def evidence(self, rule: Rule) -> Callable[[Values], np.ndarray]:
        terms = [(sign, part.evidence(rule)) for sign, part in self.terms]
        return lambda values: np.sum([sign * term(values) for sign, term in terms], axis=0)

    def draw(self, values: Values, size: int, rng: Rng, normals: Normals) -> Drawn:
        whole, _, alone = self._parts
        (rows, chol, _), own = (part.draw(values, size, rng, normals) for part in (whole, alone))
        count, abroad = (
            len(alone.scaled.series),
            np.zeros((size, *own.rows.shape[1:2], rows.shape[2])),
        )
        abroad[..., alone.scaled.columns] = own.rows
        slopes = chol[:, count:, :count] @ invert_lower(chol[:, :count, :count])
        rows[:, count:] += slopes @ (abroad - rows[:, :count])
        rows[:, :count], chol[:, :count, :count] = abroad, own.root
        chol[:, count:, :count] = slopes @ own.root
        back = np.argsort(self.scaled.series)
        return Drawn(rows[:, back], chol[:, back])

    def mean(self) -> None:
        return None

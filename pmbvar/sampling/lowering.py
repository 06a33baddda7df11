"""For blocks that take something out of a series' values, such as a trend."""

from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design
from pmbvar.kernels.roots import lower_root
from pmbvar.kernels.triangular import invert_lower
from pmbvar.sampling.state import State


class Exposure(NamedTuple):
    """Independent errors, in every row after the first lags, and how the values move them."""

    effects: np.ndarray  # (series, lags + 1, m): on the m equations that a series reaches
    errors: np.ndarray  # (n, rows)
    weights: np.ndarray  # (n, rows): their precisions; 0 in an excluded row

    def of(self, series: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one series, with views of the errors that it moves."""
        at = slice(series, series + 1) if self.effects.shape[2] == 1 else slice(None)
        return self.effects[series], self.errors[at], self.weights[at]


def own_effects(design: Design, state: State) -> np.ndarray:
    """(n, lags + 1, 1): of a series' values on its own equation's errors."""
    n, lagged = design.n_series, state.rows[:, design.n_deterministic :]
    return np.insert(-np.einsum("ili->il", lagged.reshape(n, -1, n)), 0, 1, axis=1)[..., None]


def exposure(design: Design, state: State) -> Exposure:
    """Given any factors. As in the first stage of an estimate, a later correlation has no part."""
    n, lagged = design.n_series, state.rows[:, design.n_deterministic :]
    if design.own_offsets:
        effects = own_effects(design, state)
    else:
        effects = np.hstack([np.eye(n)[:, None], -lagged.reshape(n, -1, n).transpose(2, 1, 0)])
    errors, weights = np.zeros((2, n, len(design.kept)))
    if state.variances is None:
        assert state.root is not None
        whitening = invert_lower(lower_root(state.root))
        effects = effects @ whitening.T
        errors[:, design.kept], weights[:, design.kept] = (
            whitening @ state.errors.T,
            state.scale**-2,
        )
    else:
        errors[:, design.kept] = (state.errors - state.common).T
        weights[:, design.kept] = 1 / state.variances.T
    return Exposure(np.ascontiguousarray(effects), errors, weights)


def lower(design: Design, state: State, change: np.ndarray, everywhere: bool = False) -> None:
    """Take `change` (rows, n) out of the targets, and out of the lags that `own_offsets` allows."""
    if design.own_offsets and not everywhere:
        state.own_change = state.own_change - design.lagged(change)
    else:
        state.x[:, design.n_deterministic :] -= design.lagged(change)
    state.y -= change[design.start :][design.kept]
    state.revised()

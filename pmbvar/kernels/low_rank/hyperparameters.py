"""The priors of τ² and of Σ, and the updates of what is unknown in them."""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng, jit
from pmbvar.kernels.log_scale import draw_change

# The learned prior is IW(ν, νκI), with log(ν − n + 1) and log κ uniform on these ranges.
LOG_EXCESS, LOG_KAPPA = (0.0, math.log(1e4)), (math.log(1e-8), math.log(10.0))


class SlabPrior(NamedTuple):
    """log τ² ~ N(a, b), with a ~ N(0, `mean_variance`) and b ~ IG(`shape`, `scale`)."""

    mean_variance: float = 100.0
    shape: float = 101.0
    scale: float = 10100.0


@jit
def update_slab(
    rng: Rng, slab: np.ndarray, values: np.ndarray, c: float, d: float, prior: SlabPrior
) -> None:
    """Update `slab`, (log τ², a, b): given the singular values, and then scaling them with it.

    Multiplying Θ by s has the likelihood exp(cs − ds²/2).
    """
    log_precision, b, squares = slab[0], slab[2], 0.0
    spread = b + prior.mean_variance  # with a integrated out
    if len(values):
        change = draw_change(
            rng, 2 * log_precision / spread, 4 / spread, (-c, d / 2, 0.0), (1.0, 2.0, 0.0)
        )
        log_precision -= 2 * change
        for i in range(len(values)):
            values[i] *= math.exp(change)
            squares += values[i] ** 2
        weights = squares * math.exp(log_precision) / 2, 0.0, 0.0
        linear = len(values) / 2 - log_precision / spread
        log_precision += draw_change(rng, linear, 1 / spread, weights, (1.0, 0.0, 0.0))
    else:
        log_precision = math.sqrt(spread) * rng.standard_normal()
    share = prior.mean_variance / spread
    a = share * log_precision + math.sqrt(share * b) * rng.standard_normal()
    b = (prior.scale + (log_precision - a) ** 2 / 2) / rng.standard_gamma(prior.shape + 0.5)
    slab[0], slab[1], slab[2] = log_precision, a, b


@jit
def log_wishart_evidence(
    log_excess: float, log_kappa: float, squares: np.ndarray, rows: int
) -> float:
    """With Σ integrated out, given the eigenvalues of the residuals' sum of squares."""
    dof, total = len(squares) - 1 + math.exp(log_excess), 0.0
    scale = dof * math.exp(log_kappa)
    for i in range(len(squares)):
        total += math.lgamma((dof + rows - i) / 2) - math.lgamma((dof - i) / 2)
        total -= (dof + rows) / 2 * math.log1p(squares[i] / scale) + rows / 2 * math.log(scale)
    return total


@jit
def update_wishart(rng: Rng, state: np.ndarray, squares: np.ndarray, rows: int) -> None:
    """Slice-sample `state`, (log(ν − n + 1), log κ), shrinking from the whole of each range."""
    current = log_wishart_evidence(state[0], state[1], squares, rows)
    for j in range(2):
        low, high = LOG_KAPPA if j else LOG_EXCESS
        old, level = state[j], current - rng.standard_exponential()
        while high - low > 1e-13:
            state[j] = low + (high - low) * rng.random()
            current = log_wishart_evidence(state[0], state[1], squares, rows)
            if current > level:
                break
            low, high = (state[j], high) if state[j] < old else (low, state[j])

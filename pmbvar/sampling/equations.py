"""Recursive systems: independent draws made one equation at a time, and one-step densities."""

from collections.abc import Callable, Iterator

import numpy as np

from pmbvar.data.design import Design
from pmbvar.kernels.normals import Normals, normals_for
from pmbvar.kernels.predictive import Predictive, independent_variances
from pmbvar.results.draws.var import VAR, OneStep
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import block_size, map_threads
from pmbvar.sampling.block import Drawn
from pmbvar.sampling.gather import Arrays, Batch, batch_size, batches, gather
from pmbvar.sampling.options import Sampling

# For equation i: coefficients (size, k + i), the last i on earlier equations; and variances.
type Equation = Callable[[int, int, np.random.Generator, Normals], tuple[np.ndarray, np.ndarray]]
# From coefficients (size, n, k), a unit lower triangle and error sds.
type Finish = Callable[[np.ndarray, np.ndarray, np.ndarray], Drawn]

_LARGE = 40_000  # coefficients


def draw_equations(
    design: Design, sampling: Sampling, piece: slice, draw: Equation, finish: Finish
) -> Arrays:
    """Posterior variables (chain, draw, ...). They reuse the memory of the equations' draws."""
    n, k, fixed = design.n_series, design.n_regressors, design.n_deterministic
    shape = sampling.chains, piece.stop - piece.start, n
    leading, lagged = np.empty((*shape, fixed)), np.empty((*shape, k - fixed))
    lower, sd, normals = np.zeros((*shape, n)), np.empty(shape), normals_for(np.prod(shape) * k)
    parts = batches(sampling, piece, 125 if n * k < _LARGE else 25)
    with Progress("Drawing", n, sampling.progressbar) as progress:

        def fill(i: int) -> None:
            for batch in parts:
                drawn = draw(i, len(batch.draws), batch.generator(sampling, i), normals)
                (rows, variance), at = (
                    (one[batch.wanted] for one in drawn),
                    (batch.chain, batch.place, i),
                )
                leading[at], lagged[at], lower[*at, :i] = np.hsplit(rows, [fixed, k])
                lower[*at, i], sd[at] = 1.0, np.sqrt(variance)
            progress.update()

        map_threads(fill, range(n), sampling.workers)
    out = {"coefs": lagged.reshape(*shape[:2], design.lags, n, n), "covariance": lower}

    def convert(batch: Batch) -> Arrays:
        at = batch.chain, batch.place
        rows = np.concatenate([leading[at], lagged[at]], axis=2)
        return finish(rows, lower[at], sd[at]).named(design)

    size = batch_size(block_size(n * (k + n)))
    return gather(convert, batches(sampling, piece, size), sampling, out)


def stack_equations(
    shape: tuple[int, ...], draw: Callable[[int], tuple[np.ndarray, np.ndarray]], finish: Finish
) -> Drawn:
    """A few draws of coefficients (n, k), from an `Equation` that lacks only its number."""
    n, k = shape
    rows, variances = zip(*map(draw, range(n)), strict=True)
    lower = np.tile(np.eye(n), (len(rows[0]), 1, 1))
    for i, row in enumerate(rows):
        lower[:, i, :i] = row[:, k:]
    return finish(np.stack([row[:, :k] for row in rows], axis=1), lower, np.sqrt(variances).T)


def variances_integrated(
    fitted: VAR,
    design: Design,
    prior_shape: float,
    posterior_scale: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> OneStep:
    """Where the recursive errors' variances are inverse Gamma given the other parameters.

    `posterior_scale` takes draws of the errors (s, T, n) and of their covariance's Cholesky factor.
    """
    known, shape = design.exog.to_numpy()[design.start :], prior_shape + len(design.periods) / 2
    pieces, scales = fitted.pieces(2 * design.y.size), []
    for piece in pieces:
        errors = fitted.means.take(piece).residuals(design.values, known)[:, design.kept]
        scales.append(posterior_scale(errors, fitted.disturbances.past(piece).loadings))

    def densities(var: VAR, values: np.ndarray, exog: np.ndarray) -> Iterator[Predictive]:
        means = var.next_means(values, exog)
        for piece, scale in zip(pieces, scales, strict=True):
            chol = var.disturbances.past(piece).loadings
            yield independent_variances(means[piece], chol, shape, scale)

    return densities

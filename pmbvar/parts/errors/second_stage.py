"""The errors' correlation, drawn after the equations and with no effect on them."""

import numpy as np
import xarray as xr
from scipy import sparse

from pmbvar.data.design import Design
from pmbvar.kernels.correlation import best_weight, draw_correlations
from pmbvar.results.draws.disturbances import optional, stacked
from pmbvar.results.draws.following import whole_log_variance
from pmbvar.results.draws.var import posterior_means
from pmbvar.runtime.threads import block_size, blocks, map_threads, single_blas_thread

DIMS = ("chain", "draw", "equation", "series")
# The prior's weight is chosen from about so many errors. A small panel needs many draws for that.
_SCORED_ERRORS, _FEWEST_DRAWS = 100_000, 8


def _effects(design: Design, coefs: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """On the errors (draws, periods, n), of `changes` (draws, holes) in the missing values."""
    (x, y), draws, periods = design.cells(), len(changes), len(design.periods)
    lagged = np.hstack(list(coefs)).T
    rows = (periods * np.arange(draws)[:, None] + x.period).ravel()
    cells = rows, np.tile(x.column - design.n_deterministic, draws)
    lags = sparse.csr_array((-changes[:, x.hole].ravel(), cells), (draws * periods, len(lagged)))
    effects = (lags @ lagged).reshape(draws, periods, -1)
    effects[:, y.period, y.column] += changes[:, y.hole]
    return effects


def correlation(
    idata: xr.DataTree, design: Design, rng: np.random.Generator, workers: int
) -> xr.Variable:
    """One draw given each draw's volatilities and missing values, and the mean coefficients.

    An attribute holds the prior's weight.
    """
    posterior, shift = idata["posterior"].dataset, optional(idata, "mean_shift")
    means = posterior_means(idata, design).averaged()
    log_variance, exog = whole_log_variance(posterior), design.exog.to_numpy()[design.start :]
    samples, periods, n = log_variance.shape
    errors = means.residuals(design.values, exog)[0, design.kept]
    errors -= 0 if shift is None else shift.mean(axis=0)

    def standardised(piece: slice) -> np.ndarray:
        own = errors
        if design.holes is not None:
            changes = stacked(posterior["missing"])[piece] - means.missing
            own = errors + _effects(design, means.coefs[0], changes)
        return own * np.exp(-log_variance[piece] / 2, dtype=float)

    scored = max(_SCORED_ERRORS // errors.size, _FEWEST_DRAWS)
    with single_blas_thread():
        weight = best_weight(standardised(slice(None, None, -(-samples // scored))))
    draws, pieces = np.empty((samples, n, n)), blocks(samples, block_size(4 * n * (periods + n)))

    def fill(job: tuple[slice, np.random.Generator]) -> None:
        draws[job[0]] = draw_correlations(job[1], standardised(job[0]), weight)

    map_threads(fill, zip(pieces, rng.spawn(len(pieces)), strict=True), workers)
    shape = posterior.sizes["chain"], posterior.sizes["draw"], n, n
    return xr.Variable(DIMS, draws.reshape(shape), {"prior_weight": weight})

"""The missing values given a VAR's parameters, and a first draw of them."""

from typing import TYPE_CHECKING

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.holes import Holes
from pmbvar.data.units import lag_layout, units
from pmbvar.kernels import natural_conjugate, ridge
from pmbvar.kernels.normals import plain_normals
from pmbvar.kernels.roots import cholesky
from pmbvar.results.draws.posterior import REDUCED_FORM, split_regressors
from pmbvar.results.draws.var import as_means
from pmbvar.results.draws.vintage import undetermined
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.block import Draw

if TYPE_CHECKING:
    from pmbvar.kernels.missing import MissingValues, Whitener


def given_errors(
    design: Design,
    fill: np.ndarray,
    coefs: np.ndarray,
    errors: np.ndarray,
    whitener: "Whitener",
    some: Holes | None = None,
) -> "MissingValues":
    """The errors (T, n) that `fill` gives, and their whitener, are for the periods fitted.

    If `fill` is for `some` of the holes, the others are taken as known.
    """
    from pmbvar.kernels.missing import MissingValues

    holes = design.holes if some is None else some
    assert holes is not None
    spread = np.zeros((len(design.kept), design.n_series))
    spread[design.kept] = errors
    try:
        whitener = whitener.spread_over(design.kept)
        return MissingValues(holes, fill, coefs, spread, whitener, design.start)
    except np.linalg.LinAlgError:
        raise undetermined(design) from None


def redraw(design: Design, draw: Draw, rng: np.random.Generator) -> np.ndarray:
    """The missing values, given one draw of the reduced form and of a constant `covariance`."""
    from pmbvar.kernels.missing import correlated

    means = as_means({name: draw[name][None] for name in REDUCED_FORM if name in draw})
    exog = design.exog.to_numpy()[design.start :]
    errors = means.residuals(design.complete, exog)[0, design.kept]
    whitener = correlated(cholesky(draw["covariance"]), np.ones((len(errors), 1)))
    return given_errors(design, design.current, means.coefs[0], errors, whitener).draw(rng)


def started(design: Design, rounds: int) -> Design:
    """With a plausible draw in the holes, the same for the same data.

    It is drawn from each series' AR(1), and then in `rounds` of a plain Minnesota VAR's sampler.
    Chains start from it, and a prior that is made from complete data is made from it.
    """
    if design.holes is None or design.fill is not None:
        return design
    numbers = 4 * len(design.holes) * sum(design.holes.bandwidths(design.lags))
    require_memory(
        "The missing values", 1, numbers, 0, "Use fewer lags, or fewer series with holes."
    )
    n, fixed, rng = design.n_series, design.n_deterministic, np.random.default_rng(0)
    slope = np.clip(design.scales.persistence, -1, 1) * bool(design.lags)
    mean = np.eye(n, design.n_regressors, fixed) * slope[:, None]
    tightness = min(0.2, n**-0.5) / lag_layout(design)[1][0]
    prior_sd, rows, chol = np.r_[np.full(fixed, 10.0), tightness], mean, np.eye(n)
    with single_blas_thread():
        for done in range(rounds + 1):
            scaled = units(design, design.ar_scale)
            if done:
                solution = ridge.factor(scaled.x, scaled.y - scaled.x @ mean.T, prior_sd)
                change, chols = natural_conjugate.draw(
                    solution, n + 2 + len(design.periods), 1, rng, plain_normals
                )
                rows, chol = mean + change[0], chols[0]
            root = scaled.scale[:, None] * chol
            draw = split_regressors(scaled.unscale(rows), design) | {"covariance": root @ root.T}
            design = design.completed(redraw(design, draw, rng))
    return design

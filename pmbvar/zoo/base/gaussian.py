"""The sampler and the PyMC model of a VAR with a constant covariance, from its prior alone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.results.draws.posterior import labelled, split_regressors
from pmbvar.results.fit import Fit
from pmbvar.runtime.threads import block_size, blocks
from pmbvar.zoo.base.chains import run_chains
from pmbvar.zoo.base.gather import Arrays, gather
from pmbvar.zoo.base.imputation import Completions, repeats
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.spec import Spec

if TYPE_CHECKING:
    import pymc as pm

type Sampler = Callable[[Design, int, np.random.Generator], tuple[np.ndarray, np.ndarray]]

_DIMS = {"covariance": ("equation", "series")}


def independent_fits(
    spec: Spec, draw: Sampler, design: Design, sampling: Sampling
) -> Iterator[Fit]:
    """For `Spec._fits`, in a model that has independent draws given complete data.

    `draw(design, count, rng)` returns coefficients (count, n, k) and covariances (count, n, n), in
    the data's units. Threads, memory, blocks and missing values are then taken care of.
    """
    each = design.n_series * (design.n_regressors + design.n_series)
    sampling.require_memory(each, 2**23 * sampling.workers)

    def named(rng: np.random.Generator, completed: Design, count: int) -> Arrays:
        rows, covariance = draw(completed, count, rng)
        return split_regressors(rows, design) | {"covariance": covariance}

    def drawn(part: Sampling) -> Arrays:
        pieces = blocks(part.chains * part.draws, block_size(each))
        jobs = list(zip(part.rng.spawn(len(pieces)), pieces, strict=True))
        makers = [partial(named, rng, design, piece.stop - piece.start) for rng, piece in jobs]
        return gather(lambda at: makers[at](), pieces, part, {})

    try:
        if design.holes is None:
            found = (drawn(sampling.only(piece)) for piece in sampling.pieces)
        else:
            walkers = [
                Completions(design, partial(named, rng), repeats(design), rng)
                for rng in sampling.rng.spawn(sampling.chains)
            ]
            found = (draws for draws, _ in run_chains(walkers, sampling))
        for draws in found:
            yield spec.engine.result(design, {"posterior": labelled(draws, _DIMS, design)})
    except np.linalg.LinAlgError:
        raise SpecError(
            "The posterior is numerically singular. Bring extreme settings nearer the defaults."
        ) from None


def gaussian_model(
    spec: Spec, prior: Callable[[Design], tuple[Any, Any]], data: object, exog: object
) -> "pm.Model":
    """For `Spec.build`. It adds the observations and any missing values to a prior.

    `prior(design)` is called inside the model. It returns tensors in the data's units: the
    coefficients (n, k), and the lower Cholesky factor of the covariance.
    """
    from pmbvar.zoo.base import modelling

    design = spec.engine.started(data, exog)
    with modelling.new_model(design) as model:
        modelling.observe(design, *modelling.reduced_var(design, *prior(design)))
    return signed(model, spec)

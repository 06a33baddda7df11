"""For a model that is written whole, as a `Spec`: its sampler and its PyMC model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pmbvar.data.design import Design
from pmbvar.kernels.roots import cholesky
from pmbvar.model.spec import Spec, Whole
from pmbvar.parts.base import Gibbs, Sampled
from pmbvar.results.fit import Fit
from pmbvar.runtime.threads import block_size
from pmbvar.sampling.block import Block, Draw, Drawn, ExactBlock, Rng
from pmbvar.sampling.gather import Batch, batch_size, batches, gather
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State

if TYPE_CHECKING:
    import pymc as pm

type Sampler = Callable[[Design, int, Rng], tuple[np.ndarray, np.ndarray]]


class _Completing(ExactBlock):
    def __init__(self, sampler: Sampler, setup: Setup) -> None:
        super().__init__(setup.repeats)
        self._sampler, self._design = sampler, setup.design

    def draws(self, rng: Rng, state: State, count: int) -> Drawn:
        rows, covariance = self._sampler(self._design.completed(state.fill), count, rng)
        return Drawn(rows, cholesky(covariance))


@dataclass(frozen=True)
class _Written(Whole):
    """The prior as two functions, either of which may be absent."""

    sampler: Any = None
    prior: Any = None

    def block(self, setup: Setup, rng: Rng) -> Block:
        return _Completing(self.sampler, setup)

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        return 2**23 * sampling.workers

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        if setup.changes:
            return gibbs()
        return (Sampled(self._drawn(setup.design, sampling, one)) for one in sampling.pieces)

    def _drawn(self, design: Design, sampling: Sampling, piece: slice) -> Draw:
        size = batch_size(block_size(design.n_series * (design.n_regressors + design.n_series)))

        def draw(batch: Batch) -> Draw:
            rows, covariance = self.sampler(design, size, batch.generator(sampling))
            return Drawn(rows, cholesky(covariance)).take(batch.wanted).named(design)

        return gather(draw, batches(sampling, piece, size), sampling, {})

    def pymc(self, setup: Setup) -> None:
        import pymc as pm

        from pmbvar.graph.coefficients import name_piece, pieces

        rows, chol = self.prior(setup.design)
        for name, columns in pieces(setup.design):
            name_piece(name, rows[:, columns], setup.design.n_series)
        pm.Deterministic("covariance", chol @ chol.T, dims=("equation", "series"))


def independent_fits(
    spec: Spec, draw: Sampler, design: Design, sampling: Sampling
) -> Iterator[Fit]:
    """For `Spec._fits`, in a model that has independent draws given complete data.

    `draw(design, count, rng)` returns coefficients (count, n, k) and covariances (count, n, n), in
    the data's units. Threads, memory, blocks and missing values are then taken care of.
    """
    assembly = spec.engine.assembly._replace(coefficients=_Written(sampler=draw))
    return replace(spec.engine, assembly=assembly).sampled_fits(design, sampling)


def gaussian_model(
    spec: Spec, prior: Callable[[Design], tuple[Any, Any]], data: object, exog: object
) -> "pm.Model":
    """For `Spec.build`. It adds the observations and any missing values to a prior.

    `prior(design)` is called inside the model. It returns tensors in the data's units: the
    coefficients (n, k), and the lower Cholesky factor of the covariance.
    """
    from pmbvar.model import in_pymc

    assembly = spec.engine.assembly._replace(coefficients=_Written(prior=prior))
    return in_pymc.build(replace(spec.engine, assembly=assembly), data, exog)

"""Gaussian errors with one covariance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from pmbvar.parts.base import Errors
from pmbvar.sampling.block import Rng
from pmbvar.sampling.setup import Setup

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target


@dataclass(frozen=True)
class Constant(Errors):
    """Gaussian errors with one covariance, whose prior is that of the coefficients' part."""

    is_constant: ClassVar[bool] = True

    def block(self, setup: Setup, rng: Rng) -> None:
        return None

    def pymc(self, setup: Setup, target: "Target") -> None:
        import pymc as pm

        from pmbvar.graph.observations import observe_correlated

        observe_correlated(target, pm.modelcontext(None)["error_scale"])

"""A prior that has two forms: one beside its own covariance, and an independent normal one."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import xarray as xr

from pmbvar.errors import SpecError, listing
from pmbvar.parts.base import Coefficients, Errors, Mean
from pmbvar.parts.coefficients.normal.prior import NormalPrior
from pmbvar.results.draws.var import posterior_means
from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup

if TYPE_CHECKING:
    from pmbvar.parts.coefficients.normal.regressions import NormalRegressions


class EitherForm(Coefficients):
    """It comes first among a part's bases, and takes over where the errors go by equation."""

    by_equation: ClassVar[bool] = True

    @abstractmethod
    def normal_prior(self, setup: Setup) -> NormalPrior: ...

    @abstractmethod
    def _tied_to_covariance(self) -> list[str]:
        """The settings in use that the normal form cannot honour."""

    @abstractmethod
    def _pymc_with_covariance(self, setup: Setup) -> None: ...

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        if errors.by_equation and (tied := self._tied_to_covariance()):
            raise SpecError(
                f"With parts.{type(errors).__name__}, parts.{type(self).__name__} is drawn "
                f"equation by equation, and so cannot have this {listing(tied)}. Leave that at its "
                "default, or use errors=parts.CommonSV()."
            )
        super().require_suited(errors, mean, foreign)

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        if not setup.by_equation:
            return super().workspace(setup, sampling)
        (periods, n), k = setup.design.y.shape, setup.design.n_regressors
        shared = (3 * (setup.design.lags + 20) * n + 4 * k) * periods
        return sampling.chains * (12 * n * k + 3 * k * periods * setup.changes) + shared

    def _regressions(self, setup: Setup) -> "NormalRegressions":
        from pmbvar.parts.coefficients.normal.regressions import NormalRegressions

        return NormalRegressions(setup.shared(self.normal_prior))

    def blocks(self, setup: Setup, rng: Rng, errors: Errors) -> list[Block | None]:
        if not setup.by_equation:
            return super().blocks(setup, rng, errors)
        from pmbvar.parts.coefficients.normal.block import NormalBlock

        return [NormalBlock(setup, setup.shared(self._regressions), rng), errors.block(setup, rng)]

    def pymc(self, setup: Setup) -> None:
        if setup.by_equation:
            setup.shared(self.normal_prior).pymc()
        else:
            self._pymc_with_covariance(setup)

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """In the normal form, each series' mean in the next period."""
        if not setup.by_equation:
            return super().monitored(idata, setup)
        design = setup.sample
        exog = design.exog.to_numpy()[-1:]  # as if they stayed where they are
        mean = posterior_means(idata, design).run(design.values, exog, 0.0)
        mean = mean.reshape(idata["posterior/intercept"].shape)
        return {f"next_mean[{name}]": mean[..., i] for i, name in enumerate(design.series)}

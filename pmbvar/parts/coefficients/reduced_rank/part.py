"""Rank selection as a part."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.data.units import Units, units
from pmbvar.errors import DataError, SpecError, flag, whole_number
from pmbvar.parts.base import Coefficients, Constants, Gibbs, Sampled
from pmbvar.parts.coefficients.reduced_rank.own_lags import as_rows, fit_own_lags, needs_own_lags
from pmbvar.parts.coefficients.reduced_rank.results import RankFit, restricted, unrestricted
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import OneStep
from pmbvar.results.fit import Fit
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.values import choice, moderate

if TYPE_CHECKING:
    from pmbvar.kernels.low_rank.chain import Moments, RankPrior

_MOST_MONITORED = 100


@dataclass(frozen=True, kw_only=True)
class ReducedRank(Coefficients):
    """A coefficient matrix whose rank is unknown (Jiang et al. 2016).

    The priors apply to standardised series; results are in the data's units. With `lags=0` the
    model is the regression of `data` on `exog`, whose coefficients then have the reduced rank.

    Parameters
    ----------
    max_rank
        The rank is uniform from 0 to this, or to the largest possible if that is lower.
    slab_precision
        τ², the precision of the half-normal singular values. None gives the paper's hierarchy.
    covariance_prior
        "learned" is an inverse Wishart with unknown scale and degrees of freedom. "jeffreys" is
        the paper's; it is improper, so it has no prior predictive. "fixed" is inverse Wishart.
    covariance_dof, covariance_scale
        For "fixed": by default n + 2, and the identity times `covariance_scale`.
    intercept_variance
        Prior variance of the intercept and of a VAR's `exog`, relative to the error's.
    own_lags
        Take each series' fitted autoregression out first, so that only the rest has the low rank.
        "auto" does so for more than ten series, if `max_rank` cannot hold their persistence.

    Examples
    --------
    >>> pmbvar.BVAR(2, coefficients=parts.ReducedRank(max_rank=3), errors=parts.StudentT())
    """

    max_rank: int = 10
    slab_precision: float | None = None
    covariance_prior: Literal["learned", "jeffreys", "fixed"] = "learned"
    covariance_dof: float | None = None
    covariance_scale: float = 1.0
    intercept_variance: float = 1e4
    own_lags: bool | Literal["auto"] = "auto"

    least_lags: ClassVar[int] = 0
    tune: ClassVar[int] = 500
    chains: ClassVar[int] = 4
    is_chain: ClassVar[bool] = True
    fit_type: ClassVar[type[Fit]] = RankFit

    def __post_init__(self) -> None:
        self._check("max_rank", whole_number)
        self._check("covariance_prior", choice, ("learned", "jeffreys", "fixed"))
        for name in ("slab_precision", "covariance_dof", "covariance_scale", "intercept_variance"):
            if getattr(self, name) is not None or name.endswith(("scale", "variance")):
                self._check(name, moderate)
        if isinstance(self.own_lags, bool | np.bool_):
            self._check("own_lags", flag)
        elif str(self.own_lags) != "auto":
            raise SpecError(f'own_lags must be True, False or "auto", not {self.own_lags!r}.')
        untouched = self.covariance_dof is None and self.covariance_scale == 1
        if self.covariance_prior != "fixed" and not untouched:
            raise SpecError('covariance_dof and covariance_scale need covariance_prior="fixed".')

    def require_sample(self, lags: int | None, exclude: tuple[str, ...]) -> None:
        if self.own_lags is True and lags == 0:
            raise SpecError("own_lags=True needs lags. With lags=0 the model is a regression.")

    def adapted(self, design: Design) -> Design:
        if not design.lags and not design.exog.size:
            raise DataError("With lags=0 the model is a regression. Pass its predictors as exog.")
        return design

    def _prior(self, design: Design) -> "RankPrior":
        from pmbvar.kernels.low_rank.chain import RankPrior
        from pmbvar.kernels.low_rank.hyperparameters import SlabPrior

        n, rows = design.n_series, len(design.periods)
        most = min(self.max_rank, n, design.n_regressors - unrestricted(design))
        dof = self.covariance_dof or n + 2.0
        if dof <= n - 1:
            raise SpecError(f"covariance_dof must exceed {n - 1} with {n} series, not {dof:g}.")
        if self.covariance_prior == "jeffreys" and rows < (needed := n + design.n_regressors):
            raise SpecError(
                f'covariance_prior="jeffreys" needs {needed} periods, as many as series and '
                f'regressors together, and there are {rows}. Use "learned".'
            )
        wishart = {"learned": None, "jeffreys": (0.0, 0.0), "fixed": (dof, self.covariance_scale)}
        slab = self.slab_precision or SlabPrior()
        return RankPrior(most, self.intercept_variance, slab, wishart[self.covariance_prior])

    def _own_lags(self, setup: Setup) -> np.ndarray | None:
        """The coefficients (lags, n) that are taken out first, if any are."""
        design = setup.design
        if not (self.own_lags and design.lags):
            return None
        with single_blas_thread():
            rows = design, *units(design).weighted(design.x, design.y, setup.pilot)
            wanted = self.own_lags is True or needs_own_lags(*rows, self.max_rank)
            return fit_own_lags(*rows) if wanted else None

    def _arrays(self, setup: Setup) -> tuple[Units, "RankPrior", np.ndarray]:
        design = setup.design
        return units(design), self._prior(design), as_rows(setup.shared(self._own_lags), design)

    def variables(self, setup: Setup) -> dict[str, Variable]:
        design, rest = setup.design, Variable(monitored=False)
        width = design.n_regressors - unrestricted(design)
        sizes = {"restricted": width, "component": min(self.max_rank, design.n_series, width)}
        slab = () if self.slab_precision else ("log_slab_precision", "slab_mean", "slab_variance")
        wishart = ("log_excess_dof", "log_covariance_scale") * (self.covariance_prior == "learned")
        return dict.fromkeys((*slab, *wishart), rest) | {
            "rank": Variable(dtype=int, monitored=False, needed=True),
            "singular_values": Variable(("component",), needed=True, sizes=sizes),
            "slab": Variable(("component",)),
            "left_vectors": Variable(tuple(sizes)),
            "right_vectors": Variable(("series", "component")),
        }

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        width = setup.design.n_regressors + setup.design.n_series
        return (4 + 10 * sampling.chains) * width**2 + 4 * width * len(setup.design.periods)

    def _moments(self, setup: Setup) -> "Moments":
        from pmbvar.parts.coefficients.reduced_rank.block import make_moments

        return make_moments(*self._arrays(setup))

    def _starts(self, setup: Setup) -> Iterator[int | None]:
        """Chains start at different ranks, since agreement from one start would show nothing."""
        most = self._prior(setup.design).most
        return itertools.cycle((None, 0, most, most // 2))

    def block(self, setup: Setup, rng: Rng) -> Block:
        from pmbvar.kernels.low_rank.chain import Chain
        from pmbvar.parts.coefficients.reduced_rank.block import RankBlock

        scaled, prior, own = setup.shared(self._arrays)
        chain = Chain(setup.shared(self._moments), prior)
        chain.start(rng, 0 if setup.restored else next(setup.shared(self._starts)))
        return RankBlock(setup, chain, scaled, own)

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        try:
            yield from gibbs()
        except np.linalg.LinAlgError:
            moments = setup.shared(self._moments)
            errors = moments.y - moments.x @ np.linalg.lstsq(moments.x, moments.y)[0]
            name = setup.design.series[np.abs(np.linalg.svd(errors)[2][-1]).argmax()]
            raise SpecError(
                f"The error covariance is singular: {name!r} is all but a function of the other "
                'series and the regressors. Leave it out, or use covariance_prior="fixed".'
            ) from None

    def pymc(self, setup: Setup) -> None:
        from pmbvar.parts.coefficients.reduced_rank.graph import add_prior

        add_prior(*self._arrays(setup))

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        own = setup.shared(self._own_lags)
        return {} if own is None else {"own_lags": (("lag", "series"), own)}

    def one_step(self, setup: Setup, fitted: Fitted) -> OneStep | None:
        from pmbvar.parts.coefficients.reduced_rank.one_step import one_step

        return one_step(fitted, self._prior(fitted.design))

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """The rank unless every draw agrees, and the largest coefficients."""
        design = setup.sample
        posterior, names = idata["posterior"].dataset, design.series
        rank = posterior["rank"].to_numpy()
        quantities = {"rank": rank.astype(float)} if np.ptp(rank) else {}
        draws, standardise = restricted(posterior, design)
        size = np.abs(draws.mean(axis=0) * standardise)
        largest = np.sort(np.argsort(-size, axis=None)[: _MOST_MONITORED * bool(rank.any())])
        for lag, i, j in zip(*np.unravel_index(largest, size.shape), strict=True):
            label = f"exog_coefs[{names[i]}, {design.exog.columns[j]}]" if not design.lags else ""
            label = label or f"coefs[{lag + 1}, {names[i]}, {names[j]}]"
            quantities[label] = draws[:, lag, i, j].reshape(rank.shape)
        return quantities

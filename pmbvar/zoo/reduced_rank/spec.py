"""Bayesian rank selection (Jiang, Panagiotelis, Athanasopoulos, Hyndman and Vahid 2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import DataError, SpecError, flag, whole_number
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.var import OneStep
from pmbvar.results.fit import Fit
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.zoo.base.provenance import signed
from pmbvar.zoo.base.sampling import Sampling
from pmbvar.zoo.base.settings import choice, moderate
from pmbvar.zoo.base.spec import Spec
from pmbvar.zoo.base.units import Units, units
from pmbvar.zoo.reduced_rank.own_lags import as_rows, fit_own_lags, needs_own_lags
from pmbvar.zoo.reduced_rank.results import RankFit, restricted, unrestricted

if TYPE_CHECKING:
    import pymc as pm

    from pmbvar.kernels.low_rank.chain import RankPrior

_MOST_MONITORED = 100


@dataclass(frozen=True, kw_only=True)
class ReducedRank(Spec):
    """A VAR or regression whose coefficient matrix has an unknown rank (Jiang et al. 2016).

    The priors apply to standardised series; results are in the data's units.

    Parameters
    ----------
    lags, intercept
        The VAR's lag length, and whether it has a constant. With `lags=0` the model is the
        regression of `data` on `exog`, whose coefficients then have the reduced rank.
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
    """

    max_rank: int = 10
    slab_precision: float | None = None
    covariance_prior: Literal["learned", "jeffreys", "fixed"] = "learned"
    covariance_dof: float | None = None
    covariance_scale: float = 1.0
    intercept_variance: float = 1e4
    own_lags: bool | Literal["auto"] = "auto"

    _formerly: ClassVar[dict[str, Any]] = {"own_lags": False}
    _least_lags: ClassVar[int] = 0
    _default_tune: ClassVar[int] = 500
    _default_chains: ClassVar[int] = 4
    _markov_chain: ClassVar[bool] = True
    _fit_type: ClassVar[type[Fit]] = RankFit

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("max_rank", whole_number)
        self._check("covariance_prior", choice, ("learned", "jeffreys", "fixed"))
        for name in ("slab_precision", "covariance_dof", "covariance_scale", "intercept_variance"):
            if getattr(self, name) is not None or name.endswith(("scale", "variance")):
                self._check(name, moderate)
        if isinstance(self.own_lags, bool | np.bool_):
            self._check("own_lags", flag)
        elif str(self.own_lags) != "auto":
            raise SpecError(f'own_lags must be True, False or "auto", not {self.own_lags!r}.')
        if self.own_lags is True and not self.lags:
            raise SpecError("own_lags=True needs lags. With lags=0 the model is a regression.")
        untouched = self.covariance_dof is None and self.covariance_scale == 1
        if self.covariance_prior != "fixed" and not untouched:
            raise SpecError('covariance_dof and covariance_scale need covariance_prior="fixed".')

    def _design(self, data: object, exog: object) -> Design:
        if not self.lags and exog is None:
            raise DataError("With lags=0 the model is a regression. Pass its predictors as exog.")
        return super()._design(data, exog)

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

    def _own_lags(self, design: Design) -> np.ndarray | None:
        """The coefficients (lags, n) that are taken out first, if any are."""
        if not (self.own_lags and design.lags):
            return None
        with single_blas_thread():
            scaled = units(design)
            wanted = self.own_lags is True or needs_own_lags(scaled, self.max_rank)
            return fit_own_lags(scaled) if wanted else None

    def _parts(self, design: Design) -> tuple[Units, "RankPrior", np.ndarray]:
        return units(design), self._prior(design), as_rows(self._own_lags(design), design)

    def build(self, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> "pm.Model":
        """The joint density as a PyMC model, with the observations in `y`."""
        from pmbvar.zoo.reduced_rank.model import build

        return signed(build(*self._parts(self._started(data, exog))), self)

    def _steps(self, design: Design, model: "pm.Model") -> list:
        """Givens rotations; the rank with whole singular vectors; and the covariance."""
        from pmbvar.zoo.reduced_rank.model import make_steps

        return make_steps(*self._parts(design), model)

    def _fits(self, design: Design, sampling: Sampling) -> Iterator[Fit]:
        from pmbvar.zoo.reduced_rank.sampling import sample

        for groups in sample(*self._parts(design), sampling):
            yield self._result(design, groups)

    def _result(self, design: Design, groups: dict[str, xr.Dataset]) -> Fit:
        if (own := self._own_lags(design)) is not None:
            coords = {dim: design.coords()[dim] for dim in ("lag", "series")}
            constants = groups.get("constant_data", xr.Dataset())
            array = xr.DataArray(own, coords, list(coords))
            groups = groups | {"constant_data": constants.assign(own_lags=array)}
        return super()._result(design, groups)

    def _one_step(self, fitted: Fitted) -> OneStep | None:
        from pmbvar.zoo.reduced_rank.one_step import one_step

        return one_step(fitted, self._prior(fitted.design))

    def _required(self, design: Design) -> list[str]:
        return [*super()._required(design), "rank", "singular_values"]

    def _monitored(self, idata: xr.DataTree, design: Design) -> dict[str, np.ndarray]:
        """The rank unless every draw agrees, the largest coefficients and the variances."""
        posterior, names = idata["posterior"].dataset, design.series
        rank, covariance = posterior["rank"].to_numpy(), posterior["covariance"].to_numpy()
        quantities = {"rank": rank.astype(float)} if np.ptp(rank) else {}
        draws, standardise = restricted(posterior, design)
        size = np.abs(draws.mean(axis=0) * standardise)
        largest = np.sort(np.argsort(-size, axis=None)[: _MOST_MONITORED * bool(rank.any())])
        for lag, i, j in zip(*np.unravel_index(largest, size.shape), strict=True):
            label = f"exog_coefs[{names[i]}, {design.exog.columns[j]}]" if not design.lags else ""
            label = label or f"coefs[{lag + 1}, {names[i]}, {names[j]}]"
            quantities[label] = draws[:, lag, i, j].reshape(rank.shape)
        for i, name in enumerate(names):
            quantities[f"covariance[{name}, {name}]"] = covariance[:, :, i, i]
        return quantities

"""Global-local shrinkage as a part."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from pmbvar.errors import flag
from pmbvar.parts.base import Coefficients, Constants, Errors
from pmbvar.parts.coefficients.sparse.standard import Standard, standardise
from pmbvar.parts.errors.covariance import CovarianceBlock, covariance_prior
from pmbvar.parts.errors.factor_sv import FactorSV
from pmbvar.parts.shrinkage import DirichletLaplace, Shrinkage
from pmbvar.parts.shrunk import shrunk_variables
from pmbvar.results.draws.posterior import REDUCED_FORM
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.values import instance, moderate

_MOST_MONITORED = 200
_MOST_WITH_SCALES = 5000  # coefficients; their local scales would treble a larger fit's memory
_DEFAULT_SHRINKAGE = DirichletLaplace()


@dataclass(frozen=True)
class Sparse(Coefficients):
    """A global-local prior, which lets a few lags escape shrinkage (Kastner and Huber 2019).

    It applies to standardised series. Beside errors that scale a constant covariance, that
    covariance is inverse Wishart around the series' AR(4) residual variances.

    Parameters
    ----------
    shrinkage
        The prior on the lag coefficients: `DirichletLaplace`, `NormalGamma`, `Horseshoe`,
        `FixedVariance` or `FixedCoefficients`.
    intercept_variance
        Prior variance of the intercept and of `exog`, which are not shrunk.
    keep_all
        Also keep each coefficient's prior variance; and with over 5,000 coefficients, its local
        scales, which PyMC's `compute_log_likelihood` and `compute_log_prior` need.

    Examples
    --------
    >>> pmbvar.BVAR(2, coefficients=parts.Sparse(pmbvar.Horseshoe()), errors=parts.CommonSV())
    """

    shrinkage: Shrinkage = _DEFAULT_SHRINKAGE
    _: KW_ONLY
    intercept_variance: float = 100.0
    keep_all: bool = False

    by_equation: ClassVar[bool] = True
    takes_foreign: ClassVar[bool] = True
    is_chain: ClassVar[bool] = True
    tune: ClassVar[int] = 500
    chains: ClassVar[int] = 4
    pilot_rounds: ClassVar[int] = 0

    def __post_init__(self) -> None:
        self._check("shrinkage", instance, Shrinkage, "a prior such as pmbvar.DirichletLaplace()")
        self._check("intercept_variance", moderate)
        self._check("keep_all", flag)

    def _standard(self, setup: Setup) -> Standard:
        return standardise(setup, self.shrinkage, self.intercept_variance)

    def variables(self, setup: Setup) -> dict[str, Variable]:
        prior, dims = setup.shared(self._standard).prior, REDUCED_FORM["coefs"]
        local = self.keep_all or np.prod(prior.shrunk_shape) <= _MOST_WITH_SCALES
        variables = shrunk_variables("coefs", prior, dims, bool(local))
        if prior.variances.shared:
            variables["log_global_scale"] = Variable()
        if self.keep_all and prior.variances.local:
            variables["log_prior_variance"] = Variable(dims)
        return variables

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        n, k = setup.design.n_series, setup.design.n_regressors
        return sampling.chains * (12 * n + 3 * len(setup.design.kept)) * k + 200 * k

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        return {"own_mean": (("series",), setup.shared(self._standard).own_mean)}

    def block(self, setup: Setup, rng: Rng) -> Block:
        from pmbvar.parts.coefficients.sparse.block import SparseBlock

        return SparseBlock(setup, setup.shared(self._standard), self.keep_all, rng)

    def blocks(self, setup: Setup, rng: Rng, errors: Errors) -> list[Block | None]:
        if isinstance(errors, FactorSV):
            return [self._coupled(setup, rng, errors)]
        covariance = None if setup.by_equation else CovarianceBlock(setup.design)
        return [self.block(setup, rng), covariance, errors.block(setup, rng)]

    def _coupled(self, setup: Setup, rng: Rng, errors: FactorSV) -> Block:
        from pmbvar.kernels.factor_sv.chain import Chain
        from pmbvar.parts.coefficients.sparse.block import CoupledBlock, make_problem

        standard = setup.shared(self._standard)
        chain = Chain(make_problem(standard, errors.process_prior(setup.design)[0]))
        volatilities = errors.block_of(chain.process, setup, rng)
        chain.start(rng)
        return CoupledBlock(setup, standard, self.keep_all, chain, volatilities)

    def pymc(self, setup: Setup) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from pmbvar.graph import covariance
        from pmbvar.graph.coefficients import as_columns, normal_coefficients
        from pmbvar.graph.shrinkage import shrunk_sd

        standard, design = setup.shared(self._standard), setup.design
        prior, free = standard.prior, setup.allowed
        sd = pt.full(free.shape, prior.free_variance**0.5)
        if prior.regressors > prior.free:
            lags, log_shared = shrunk_sd("coefs", prior, REDUCED_FORM["coefs"])
            sd = sd[:, prior.free :].set(as_columns("coefs", lags, design.n_series))
            if prior.variances.shared:
                pm.Deterministic("log_global_scale", log_shared[0])
        if not setup.by_equation:
            covariance.inverse_wishart(*covariance_prior(design))
        free = free & (np.arange(design.n_regressors) < prior.regressors)
        mean, sd = (
            standard.unscale(standard.prior_mean),
            sd * (standard.scale[:, None] / standard.x_scale),
        )
        normal_coefficients(design, mean, sd, centre=standard.x_centre, free=free)

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """The largest coefficients."""
        design, coefs, quantities = setup.design, idata["posterior/coefs"].to_numpy(), {}
        names, sd = design.series, design.sd
        if setup.shared(self._standard).prior.regressors == design.n_regressors:
            size = np.abs(coefs.mean(axis=(0, 1))) * sd / sd[:, None]
            count = np.clip((size > 0.05).sum(), 1, _MOST_MONITORED)
            largest = np.sort(np.argsort(-size, axis=None)[:count])
            for lag, i, j in zip(*np.unravel_index(largest, size.shape), strict=True):
                quantities[f"coefs[{lag + 1}, {names[i]}, {names[j]}]"] = coefs[:, :, lag, i, j]
        return quantities

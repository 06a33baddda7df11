"""What a part, a `Shrinkage` or a whole `Spec` of your own is written with."""

from typing import Any

from pmbvar.data.design import Design
from pmbvar.data.units import units
from pmbvar.kernels.slice_sampling import slice_step
from pmbvar.kernels.sparse.prior import Gamma, Variances
from pmbvar.model.whole import gaussian_model, independent_fits
from pmbvar.parts.errors.scaled import ScaledErrors
from pmbvar.results.draws.scaled_disturbances import ScaledDisturbances
from pmbvar.sampling.block import Block, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.own_mean import own_means
from pmbvar.settings.values import positive

__all__ = [
    "Block",
    "Design",
    "Gamma",
    "ScaledDisturbances",
    "ScaledErrors",
    "Setup",
    "State",
    "Variable",
    "Variances",
    "gaussian_model",
    "independent_fits",
    "inverse_wishart",
    "normal_coefficients",
    "own_means",
    "positive",
    "slice_step",
    "units",
]


def inverse_wishart(dof: Any, sd: Any) -> Any:
    """Add `covariance` to the open PyMC model, and return its Cholesky factor.

    `sd` has the square roots of the diagonal scale matrix.
    """
    from pmbvar.graph import covariance

    return covariance.inverse_wishart(dof, sd)


def normal_coefficients(
    design: Design, mean: Any, sd: Any, left: Any = None, centre: Any = None
) -> None:
    """Add `coefs`, `exog_coefs` and `intercept` to the open PyMC model.

    Together they are `mean` + `left` @ (`sd` · z) in the data's units, where z (n, k) is standard
    normal and `left` a lower triangle. With a `centre`, the intercept's prior is for the regressors
    less that.
    """
    from pmbvar.graph import coefficients

    coefficients.normal_coefficients(design, mean, sd, left=left, centre=centre)

"""The recursive structural form of a fit."""

import xarray as xr

from pmbvar.kernels.roots import cholesky
from pmbvar.kernels.structural import from_reduced
from pmbvar.results.draws.posterior import labelled
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.memory import require_memory


def structural_form(fit: Fit) -> xr.Dataset:
    """Draws of the structural form, A y_t = b + Σ_l B_l y_{t-l} + ε_t, in the data's units.

    The variables are `impact` (A), `coefs`, `intercept`, `exog_coefs` if any, and `variance`.
    """
    posterior = fit.idata["posterior"].dataset
    remedy = "Fit fewer draws."
    require_memory("The structural form", 1, 2 * posterior.nbytes // 8, 0, remedy)
    chol = cholesky(fit.covariance().to_numpy())
    impact, intercept, sd = from_reduced(posterior["intercept"].to_numpy()[..., None], chol)
    draws = {
        "impact": impact,
        "coefs": impact[:, :, None] @ posterior["coefs"].to_numpy(),
        "intercept": intercept[..., 0],
        "variance": sd**2,
    }
    if "exog_coefs" in posterior:
        draws["exog_coefs"] = impact @ posterior["exog_coefs"].to_numpy()
    dims = {"impact": ("equation", "series"), "variance": ("equation",)}
    return labelled(draws, dims, state_of(fit).design)

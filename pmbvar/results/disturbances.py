"""The error process of a fitted VAR: the one part of forecasting that differs among models."""

import warnings
from typing import Protocol

import numpy as np
import xarray as xr

from pmbvar.runtime.threads import block_size, blocks


def stacked(variable: xr.DataArray) -> np.ndarray:
    """The values with chain and draw merged into one leading axis."""
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


def optional(idata: xr.DataTree, name: str) -> np.ndarray | None:
    """A variable that is sampled, or fixed, or absent. A fixed one has one sample."""
    if name in idata["posterior"]:
        return stacked(idata["posterior"].dataset[name])
    constants = idata["constant_data"].dataset
    return constants[name].to_numpy()[None] if name in constants else None


def warn_of_adjustments(idata: xr.DataTree) -> None:
    for name, neutral in (("error_scale", 1), ("mean_shift", 0)):
        value = optional(idata, name)
        if value is not None and not np.allclose(value[:, -1], neutral, rtol=0, atol=1e-9):
            warnings.warn(
                f"{name} is still at work in the last period, but forecasts take it to be "
                f"{neutral} from then on.",
                stacklevel=4,
            )


class Disturbances(Protocol):
    def variance(self, row: int) -> np.ndarray:
        """The diagonal (samples, n) of `covariance`."""

    def covariance(self, row: int) -> np.ndarray:
        """Covariance (samples, n, n) of the one-step errors in a row of the estimation sample."""

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Errors (samples, horizon, n) for the periods after the sample."""


class GaussianDisturbances:
    """e_t = P (z_t + ψ z_{t−1}) with P P' the posterior's `covariance`; ψ = 0 without MA terms."""

    def __init__(self, idata: xr.DataTree) -> None:
        self._idata = idata
        self._covariance = stacked(idata["posterior"].dataset["covariance"])

    def covariance(self, row: int) -> np.ndarray:
        return self._covariance * self._scale(row)[:, None, None] ** 2

    def variance(self, row: int) -> np.ndarray:
        return np.einsum("sii->si", self._covariance) * self._scale(row)[:, None] ** 2

    def _scale(self, row: int) -> np.ndarray:
        scale = optional(self._idata, "error_scale")
        return np.ones(1) if scale is None else scale[:, row]

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        warn_of_adjustments(self._idata)
        samples, n, _ = self._covariance.shape
        shocks = rng.standard_normal((samples, horizon, n))
        psi, last = (optional(self._idata, name) for name in ("moving_average", "last_shock"))
        if psi is not None and last is not None:
            shocks += psi[:, None] * np.concatenate([last[:, None], shocks[:, :-1]], axis=1)
        for block in blocks(samples, block_size(n * n)):
            shocks[block] = shocks[block] @ np.linalg.cholesky(self._covariance[block]).mT
        return shocks

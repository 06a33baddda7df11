"""The error process of a fitted VAR: the one part of forecasting that differs among models."""

import warnings
from typing import Protocol

import numpy as np
import xarray as xr

from pmbvar.runtime.threads import block_size, blocks


def stacked(variable: xr.DataArray) -> np.ndarray:
    """The values with chain and draw merged into one leading axis."""
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


class Disturbances(Protocol):
    def covariance(self, row: int) -> np.ndarray:
        """Covariance (samples, n, n) of the one-step errors in a row of the estimation sample."""

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Errors (samples, horizon, n) for the periods after the sample."""


class GaussianDisturbances:
    """e_t = P (z_t + ψ z_{t−1}) with P P' the posterior's `covariance`; ψ = 0 without MA terms."""

    def __init__(self, idata: xr.DataTree) -> None:
        self._idata = idata
        self._covariance = stacked(idata["posterior"].dataset["covariance"])

    def _optional(self, name: str) -> np.ndarray | None:
        """A variable that is sampled, or fixed, or absent. A fixed one has one sample."""
        if name in self._idata["posterior"]:
            return stacked(self._idata["posterior"].dataset[name])
        constants = self._idata["constant_data"].dataset
        return constants[name].to_numpy()[None] if name in constants else None

    def covariance(self, row: int) -> np.ndarray:
        scale = self._optional("error_scale")
        if scale is None:
            return self._covariance.copy()
        return self._covariance * scale[:, row, None, None] ** 2

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        for name, neutral in (("error_scale", 1), ("mean_shift", 0)):
            value = self._optional(name)
            if value is not None and not np.allclose(value[:, -1], neutral, rtol=0, atol=1e-9):
                warnings.warn(
                    f"{name} is still at work in the last period, but forecasts take it to be "
                    f"{neutral} from then on.",
                    stacklevel=4,
                )
        samples, n, _ = self._covariance.shape
        shocks = rng.standard_normal((samples, horizon, n))
        psi, last = self._optional("moving_average"), self._optional("last_shock")
        if psi is not None and last is not None:
            shocks += psi[:, None] * np.concatenate([last[:, None], shocks[:, :-1]], axis=1)
        for block in blocks(samples, block_size(n * n)):
            shocks[block] = shocks[block] @ np.linalg.cholesky(self._covariance[block]).mT
        return shocks

"""The error process of a fitted VAR: the one part of forecasting that differs among models."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import xarray as xr

from pmbvar.kernels.predictive import Predictive
from pmbvar.kernels.roots import cholesky
from pmbvar.results.draws.gaussian_errors import Errors, log_normal
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.threads import block_size, blocks

type Piece = slice | np.ndarray  # some of the draws


def stacked(variable: xr.DataArray) -> np.ndarray:
    """The values with chain and draw merged into one leading axis."""
    return variable.to_numpy().reshape(variable.shape[0] * variable.shape[1], *variable.shape[2:])


def optional(idata: xr.DataTree, name: str) -> np.ndarray | None:
    """A variable that is sampled, or fixed, or absent. A fixed one has one sample."""
    if name in idata["posterior"]:
        return stacked(idata["posterior"].dataset[name])
    constants = idata["constant_data"].dataset
    return constants[name].to_numpy()[None] if name in constants else None


def part(values: np.ndarray | None, piece: Piece) -> np.ndarray | None:
    """Some draws of what `optional` gave."""
    return values if values is None or len(values) == 1 else values[piece]


class Disturbances(ABC):
    learns = False  # whether errors after the sample change what it expects of later ones
    fits_each_period = False  # whether a period's likelihood has a variance fitted to that period
    _shift: np.ndarray | None = None  # `mean_shift`

    @property
    def varies(self) -> bool:
        """Whether the covariance differs between the periods fitted."""
        return False

    def _warn_of(self, name: str, value: np.ndarray | None, neutral: float) -> None:
        if value is not None and not np.allclose(value[:, -1], neutral, rtol=0, atol=1e-9):
            warn(
                f"{name} is still at work in the last period, but forecasts take it to be "
                f"{neutral} from then on."
            )

    def warn_of_adjustments(self) -> None:
        """Of a PyMC model's inputs that were replaced, and that a forecast cannot carry on."""
        self._warn_of("mean_shift", self._shift, 0)

    @abstractmethod
    def variance(self, row: int) -> np.ndarray:
        """The diagonal (samples, n) of `covariance`."""

    @abstractmethod
    def covariance(self, row: int) -> np.ndarray:
        """Covariance (samples, n, n) of the one-step errors in a row of the estimation sample."""

    @abstractmethod
    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Errors (samples, horizon, n) for the periods after the sample."""

    @abstractmethod
    def past(self, piece: Piece) -> Errors:
        """Over the estimation sample, for some of the draws."""

    @abstractmethod
    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        """After the sample, for some of the draws. Future volatilities are simulated."""

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> "Disturbances":
        """A copy whose future starts after these further errors (samples, periods, n).

        NaN marks an error that was not seen.
        """
        return self

    def during(self, errors: np.ndarray, rng: np.random.Generator) -> "Disturbances":
        """A copy whose future starts where it did, and knows these errors of its first periods."""
        return self

    def next_period(self, mean: np.ndarray) -> Iterator[Predictive]:
        """The distribution around each draw's `mean`, with any unknown variance integrated out."""
        return iter(())

    def log_likelihood(self, piece: Piece, errors: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Of each fitted period's errors (s, T, n) that are `seen` (T, n), given earlier ones."""
        process = self.past(piece)
        values, errors = process.log_density(errors), errors - self.shift(piece)
        for t in np.flatnonzero(~seen.all(axis=1)).tolist():
            values[:, t] = log_normal(errors[:, t, seen[t]], process.root(t)[:, seen[t]])
        return values

    def shift(self, piece: Piece) -> np.ndarray | float:
        shift = part(self._shift, piece)
        return 0.0 if shift is None else shift


class ConstantDisturbances(Disturbances):
    """e_t = root z_t, for roots (samples, n, any)."""

    def __init__(self, roots: np.ndarray) -> None:
        self._roots = roots

    def repeated(self, copies: int) -> "ConstantDisturbances":
        """Those of one draw, as so many."""
        return type(self)(np.broadcast_to(self._roots, (copies, *self._roots.shape[1:])))

    def covariance(self, row: int) -> np.ndarray:
        return self._roots @ self._roots.mT

    def variance(self, row: int) -> np.ndarray:
        return (self._roots**2).sum(axis=2)

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        return (
            rng.standard_normal((len(self._roots), horizon, self._roots.shape[2])) @ self._roots.mT
        )

    def past(self, piece: Piece) -> Errors:
        return Errors(self._roots[piece], np.ones((1, 1, 1)))

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        return Errors(self._roots[piece], np.ones((1, 1, 1)))


class GaussianDisturbances(Disturbances):
    """e_t = P (z_t + ψ z_{t−1}) with P P' the posterior's `covariance`; ψ = 0 without MA terms.

    P is lower triangular. A posterior may hold that triangle, row by row, as `covariance_root`.
    """

    def __init__(self, idata: xr.DataTree) -> None:
        self._scales, self._shift = (optional(idata, k) for k in ("error_scale", "mean_shift"))
        self._covariance = stacked(idata["posterior"].dataset["covariance"])
        self._root = optional(idata, "covariance_root")
        self._psi, self._last = (optional(idata, name) for name in ("moving_average", "last_shock"))

    @property
    def varies(self) -> bool:
        return self._scales is not None and bool(np.ptp(self._scales, 1).any())

    def warn_of_adjustments(self) -> None:
        self._warn_of("error_scale", self._scales, 1)
        super().warn_of_adjustments()

    def covariance(self, row: int) -> np.ndarray:
        return self._covariance * self._scale(row)[:, None, None] ** 2

    def variance(self, row: int) -> np.ndarray:
        return np.einsum("sii->si", self._covariance) * self._scale(row)[:, None] ** 2

    def _factor(self, piece: Piece) -> np.ndarray:
        if self._root is None:
            return cholesky(self._covariance[piece])
        entries, n = self._root[piece], self._covariance.shape[1]
        root = np.zeros((len(entries), n, n))
        root[:, np.tri(n, dtype=bool)] = entries
        return root

    def _scale(self, row: int) -> np.ndarray:
        return np.ones(1) if self._scales is None else self._scales[:, row]

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        samples, n, _ = self._covariance.shape
        shocks = rng.standard_normal((samples, horizon, n))
        for block in blocks(samples, block_size(n * n)):
            shocks[block] = self.ahead(block, horizon, rng).apply(shocks[block])
        return shocks

    def past(self, piece: Piece) -> Errors:
        scale, shift = part(self._scales, piece), part(self._shift, piece)
        common = np.ones((1, 1, 1)) if scale is None else scale[..., None]
        return Errors(self._factor(piece), common, psi=part(self._psi, piece), mean=shift)

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        psi, last = (part(a, piece) for a in (self._psi, self._last))
        return Errors(self._factor(piece), np.ones((1, 1, 1)), psi=psi, start=last)

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> "GaussianDisturbances":
        later = copy.copy(self)
        if self._psi is not None:
            later._last = self.ahead(slice(None), 1, rng).innovations(errors)[:, -1]
        return later

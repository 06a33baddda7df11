"""Errors with factor stochastic volatility."""

import copy

import numpy as np
import xarray as xr

from pmbvar.results.disturbances import Piece, optional, part, stacked, warn_of_adjustments
from pmbvar.results.errors import Errors

_FILTER_SWEEPS = 30


class FactorDisturbances:
    """e_t = Λ f_t + η_t. The log variances of η and then of f are AR(1)s, side by side."""

    def __init__(self, idata: xr.DataTree) -> None:
        self._idata, posterior = idata, idata["posterior"].dataset
        self._own = stacked(posterior["log_variance"])
        samples, periods, self._n = self._own.shape
        self._loadings, self._common = (
            np.empty((samples, self._n, 0)),
            np.empty((samples, periods, 0)),
        )
        if "loadings" in posterior:
            self._loadings = stacked(posterior["loadings"])
            self._common = stacked(posterior["factor_log_variance"])

        def both(name: str) -> np.ndarray:
            factor = posterior.get(f"factor_{name}")
            common = 0.0 * self._common[:, 0] if factor is None else stacked(factor)
            return np.hstack([stacked(posterior[f"volatility_{name}"]), common])

        self._law = np.array([both(name) for name in ("level", "persistence", "shock")])
        self._last = np.hstack([self._own[:, -1], self._common[:, -1]]).astype(float)

    def _errors(self, piece: Piece, log_variances: np.ndarray) -> Errors:
        own, common = np.split(np.exp(log_variances / 2, dtype=float), [self._n], axis=2)
        return Errors(self._loadings[piece], common, own)

    def _parts(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Loadings on factors of variance one, and the series' own variances."""
        common, own = (np.exp(paths[:, row], dtype=float) for paths in (self._common, self._own))
        return self._loadings * np.sqrt(common)[:, None], own

    def variance(self, row: int) -> np.ndarray:
        loadings, own = self._parts(row)
        return (loadings**2).sum(axis=2) + own

    def covariance(self, row: int) -> np.ndarray:
        loadings, own = self._parts(row)
        covariance = loadings @ loadings.mT
        np.einsum("sii->si", covariance)[:] += own
        return covariance

    def past(self, piece: Piece) -> Errors:
        errors = self._errors(piece, np.concatenate([self._own[piece], self._common[piece]], 2))
        return errors._replace(mean=part(optional(self._idata, "mean_shift"), piece))

    def _step(self, piece: Piece, last: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        level, persistence, shock = self._law[:, piece]
        return level + persistence * (last - level) + shock * rng.standard_normal(last.shape)

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        path = [self._last[piece]]
        for _ in range(horizon):
            path.append(self._step(piece, path[-1], rng))
        return self._errors(piece, np.stack(path[1:], axis=1))

    def simulate(self, horizon: int, rng: np.random.Generator) -> np.ndarray:
        warn_of_adjustments(self._idata)
        errors = self.ahead(slice(None), horizon, rng)
        return errors.apply(rng.standard_normal((len(self._last), horizon, errors.width)))

    def after(self, errors: np.ndarray, rng: np.random.Generator) -> "FactorDisturbances":
        """Each new period's log variances are sampled given the last; earlier ones stay put."""
        later, every = copy.copy(self), slice(None)
        for error in errors.swapaxes(0, 1)[:, :, None]:
            now = self._step(every, later._last, rng)
            for sweep in range(_FILTER_SWEEPS):
                given = self._errors(every, now[:, None])
                z, precision = given.factor_posterior(error)
                noise = rng.standard_normal((*z.shape, 1))
                z += np.linalg.solve(np.linalg.cholesky(precision).mT, noise)[..., 0]
                factors = (z * given.common)[:, 0]
                own = error[:, 0] - (self._loadings @ factors[..., None])[..., 0]
                squares = np.hstack([own, factors]) ** 2
                # Proposals that keep the prior: independent ones, and short steps for outliers.
                centre = self._law[0] + self._law[1] * (later._last - self._law[0])
                kept = 0.8 * (sweep % 2)
                fresh = self._step(every, later._last, rng) - centre
                new = centre + kept * (now - centre) + np.sqrt(1 - kept**2) * fresh
                odds = (now - new + squares * (np.exp(-now) - np.exp(-new))) / 2
                now = np.where(odds > -rng.standard_exponential(now.shape), new, now)
            later._last = now
        return later

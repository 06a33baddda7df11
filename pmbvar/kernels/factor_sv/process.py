"""The state of a factor stochastic volatility process, and its updates given the errors."""

import numpy as np

from pmbvar.kernels.compiled import Rng
from pmbvar.kernels.factor_sv.factor_shift_moves import choose_pivots, shift_factors
from pmbvar.kernels.factor_sv.factors import draw_factors, factor_precision, interweave, shear
from pmbvar.kernels.factor_sv.high_leverage_moves import update_high_leverage
from pmbvar.kernels.factor_sv.mixture import COMPONENTS
from pmbvar.kernels.factor_sv.outliers import draw_common, draw_own
from pmbvar.kernels.factor_sv.prior import (
    DOUBLING,
    ProcessPrior,
    VolatilityPrior,
    common_levels,
    jump_chances,
)
from pmbvar.kernels.factor_sv.small_variance_moves import update_small_variances
from pmbvar.kernels.factor_sv.volatility import Volatilities, update_volatilities
from pmbvar.kernels.sparse.regression import Regressions, Spread
from pmbvar.kernels.triangular import log_diagonal

_COMMON_EVERY = 3  # rounds, since the common shock costs most


def _volatilities(rows: int, periods: int, prior: VolatilityPrior) -> Volatilities:
    level, persistence, shock = (np.full(rows, value) for value in (0.0, 0.9, 0.3))
    return Volatilities(np.zeros((rows, periods)), level, persistence, shock, prior)


def with_gaps(values: np.ndarray, seen: np.ndarray, gap: float = 0.0) -> np.ndarray:
    """Lay `values` (rows, periods seen) out over all the periods."""
    whole = np.full((len(values), len(seen)), gap)
    whole[:, seen] = values
    return whole


class Process:
    """Arrays over time are (rows, T). `seen` marks the errors that count, by default all.

    If some do not, call `fill` before the other updates.
    """

    def __init__(self, prior: ProcessPrior, periods: int, seen: np.ndarray | None = None) -> None:
        n, q = prior.loadings.equations, prior.loadings.regressors
        self.prior = prior
        self.seen = np.broadcast_to(True if seen is None else seen, (n, periods))
        self.seen_periods = self.seen.any(axis=0)
        self._counted = slice(None) if self.seen_periods.all() else self.seen_periods
        self._gaps = np.flatnonzero(~self.seen.all(axis=0))
        self._floors = np.ascontiguousarray(prior.floor * self.seen)
        self.loadings = Regressions(prior.loadings)
        self.factors = np.zeros((q, periods))
        self.series_volatility = _volatilities(n, periods, prior.series)
        self.factor_volatility = _volatilities(q, periods, prior.factors)
        self.outliers = np.zeros((n + q, periods), int)  # the series', and then the factors'
        self.common_jumps, self.common_levels = np.zeros((2, periods), int)
        self.distances = np.zeros(n + q, int)

    @property
    def has_outliers(self) -> bool:
        return bool(self.prior.outlier_chance or self.prior.common_chance)

    def common_doublings(self) -> np.ndarray:
        return np.maximum(self.common_levels - self.distances[:, None], 0)

    def boosts(self) -> list[np.ndarray]:
        """What outliers add to the series' log variances, and to the factors'."""
        return np.vsplit(DOUBLING * (self.outliers + self.common_doublings()), [len(self.seen)])

    def log_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the series' own errors, and of the factors."""
        own, common = self.series_volatility.paths, self.factor_volatility.paths
        if not self.has_outliers:
            return own, common
        on_own, on_common = self.boosts()
        return own + on_own, common + on_common

    def set_common_jumps(self, jumps: np.ndarray) -> None:
        """For the periods that are seen. The others take no time, and have no common shock."""
        self.common_jumps[self.seen_periods] = jumps
        self.common_levels[self.seen_periods] = common_levels(jumps)

    def start(self, rng: Rng, errors: np.ndarray) -> None:
        """A dispersed start around the principal components of these rough errors."""
        sd = np.sqrt(np.mean(errors**2, axis=1, keepdims=True) + self.prior.floor)
        (q, periods), states = self.factors.shape, (self.series_volatility, self.factor_volatility)
        components = np.linalg.svd(errors / sd, full_matrices=False)[2][:q] * np.sqrt(periods)
        factors = rng.normal(0, 0.5, (q, periods))
        factors[: len(components)] += components
        self.factors[:] = np.linalg.qr(rng.standard_normal((q, q)))[0] @ factors
        self.loadings.start(rng, errors @ self.factors.T / (1.25 * periods))
        for state in states:
            state.persistence[:] = rng.uniform(0.7, 0.98, len(state.level))
            state.shock[:] = rng.uniform(0.15, 0.6, len(state.level))
        states[0].level[:] = 2 * np.log(sd[:, 0]) + rng.normal(0, 0.5, len(errors))
        states[0].paths[:] = states[0].level[:, None]
        for state in states:
            state.paths[:] += rng.normal(0, state.shock[:, None], state.paths.shape)

    def log_likelihood(self, errors: np.ndarray) -> np.ndarray:
        """Of each period that was seen, up to a constant, with the factors integrated out."""
        weights, loadings = self.weights(), self.loadings.coefs
        own, common = self.log_variances()
        chol = np.tril(factor_precision(loadings, weights, common))
        explained = np.linalg.solve(chol, ((weights * errors).T @ loadings)[..., None])
        total = (weights * errors**2 + own).sum(axis=0) - (explained**2).sum(axis=(1, 2))
        total += common.sum(axis=0) + 2 * log_diagonal(chol).sum(axis=1)
        return -total[self.seen_periods] / 2

    def weights(self) -> np.ndarray:
        return np.exp(-self.log_variances()[0])

    def common(self) -> np.ndarray:
        return self.loadings.coefs @ self.factors

    def fill(self, rng: Rng, errors: np.ndarray) -> None:
        """Draw the errors that were not seen, and the factors in their periods."""
        gaps, loadings = self._gaps, self.loadings.coefs
        if not len(gaps):
            return
        seen, sd = self.seen[:, gaps], np.exp(self.log_variances()[0][:, gaps] / 2)
        if len(self.factors):
            weights, paths = seen / sd**2, self.log_variances()[1].take(gaps, axis=1)
            pull = (weights * np.where(seen, errors[:, gaps], 0)).T @ loadings
            draw_factors(rng, factor_precision(loadings, weights, paths), pull)
            self.factors[:, gaps] = pull.T
        drawn = rng.normal(loadings @ self.factors[:, gaps], sd)
        errors[:, gaps] = np.where(seen, errors[:, gaps], drawn)

    def draw_factors(self, rng: Rng, errors: np.ndarray, weights: np.ndarray) -> None:
        loadings, paths = self.loadings.coefs, self.log_variances()[1]
        pull = (weights * errors).T @ loadings
        draw_factors(rng, factor_precision(loadings, weights, paths), pull)
        self.factors[:] = pull.T

    def update_factors(
        self,
        rng: Rng,
        errors: np.ndarray,
        weights: np.ndarray,
        mean: tuple[Regressions, np.ndarray] | None = None,
    ) -> None:
        """Draw the factors, after the moves that integrate them out.

        `errors` and `weights` are kept current. `mean` is the regressions behind the errors, with
        their regressors, if they may move too.
        """
        if not len(self.factors):
            return
        loadings, paths = self.loadings.coefs, self.log_variances()[1]
        chol = factor_precision(loadings, weights, paths)
        if mean is not None:
            update_high_leverage(rng, mean[0].scales, mean[1], errors, chol, loadings, weights)
        pull, floors = (weights * errors).T @ loadings, self._floors
        boosts = self.boosts()[0]
        update_small_variances(
            rng, self.series_volatility, errors, weights, loadings, chol, pull, floors, boosts
        )
        self.draw_factors(rng, errors, weights)
        if mean is not None:
            state = loadings, self.factors, paths, *choose_pivots(rng, loadings, weights, paths)
            shift_factors(rng, mean[0].scales, mean[1], errors, weights, *state)

    def update_loadings(
        self, rng: Rng, spread: Spread, errors: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Returns the errors that the factors leave."""
        noise = self.loadings.update(rng, spread, self.factors, errors, weights)
        scales = self.loadings.scales
        interweave(rng, scales, self.factors, self.factor_volatility)
        if len(self.factors) > 1 and not self.prior.loadings.variances.local:
            shear(rng, scales.z, self.factors, np.exp(-self.log_variances()[1]))
            self.loadings.refresh()
        return noise

    def update_volatilities(
        self, rng: Rng, spread: Spread, noise: np.ndarray, rounds: int = 1
    ) -> float:
        """With what `fill` drew integrated out. Returns the share of log variances that moved."""
        n, q = self.loadings.coefs.shape
        own = np.where(self.seen, np.log(noise**2 + self.prior.floor), np.nan)
        common = np.where(self.seen_periods, np.log(self.factors**2 + 1e-300), np.nan)
        whole, accepted = np.vstack([own, common]), np.empty(n + q)
        squares = whole.copy()

        def work(rng: Rng, first: int, stop: int) -> None:
            state = self.series_volatility
            update_volatilities(rng, state, first, stop, squares, COMPONENTS, accepted)

        for done in range(rounds):
            if self.has_outliers:
                squares[:, self._counted] = self._less_outliers(
                    rng, whole, done % _COMMON_EVERY == 0
                )
            spread(work)
            if q:
                state = self.factor_volatility
                update_volatilities(rng, state, 0, q, squares[n:], COMPONENTS, accepted[n:])
        return float(accepted.mean())

    def _less_outliers(self, rng: Rng, log_squares: np.ndarray, with_common: bool) -> np.ndarray:
        """Draw them. The result has only the periods that are seen."""
        paths, at = (self.series_volatility.paths, self.factor_volatility.paths), self._counted
        gaps = np.ascontiguousarray((log_squares - np.vstack(paths))[:, at])
        own, jumps, levels = (
            np.empty(gaps.shape, int),
            self.common_jumps[at],
            self.common_levels[at],
        )
        chances = jump_chances(self.prior.outlier_chance)
        if with_common and self.prior.common_chance:
            common = jump_chances(self.prior.common_chance)
            draw_common(
                rng, gaps, chances, common, self.prior.witnesses, self.distances, jumps, levels
            )
            self.common_jumps[at], self.common_levels[at] = jumps, levels
        boosts = draw_own(rng, gaps, chances, levels, self.distances, own)
        self.outliers[:, at] = own
        return log_squares[:, at] - boosts

    def sweep(self, rng: Rng, spread: Spread, errors: np.ndarray, rounds: int = 1) -> float:
        """Update everything, and the volatilities so many times. Returns the share that moved."""
        if len(self.factors):
            self.fill(rng, errors)
            weights = self.weights()
            self.update_factors(rng, errors, weights)
            errors = self.update_loadings(rng, spread, errors, weights)
        return self.update_volatilities(rng, spread, errors, rounds)

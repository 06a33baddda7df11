"""The state of a set of shrunk regressions, and one sweep over it."""

from collections.abc import Callable, Sequence

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating
from pmbvar.kernels.log_scale import Three, draw_change
from pmbvar.kernels.sparse.block import update_block
from pmbvar.kernels.sparse.coefficient_moves import (
    Neighbours,
    subtract,
    swap_neighbours,
    update_each_coefficient,
)
from pmbvar.kernels.sparse.dense import draw_standardised
from pmbvar.kernels.sparse.local import Law, Scales, active_above
from pmbvar.kernels.sparse.prior import VANISHING, Gamma, RegressionPrior

# Calls work(generator, start, stop) on fixed groups of the equations, perhaps on several threads.
type Spread = Callable[[Callable[[Rng, int, int], None]], None]

_BARRED = 1e5  # taken from a log variance; no scale can make up for it
_NO_NEIGHBOURS = Neighbours(np.empty((0, 0), dtype=np.int64), np.empty((0, 0)))


class Regressions:
    """Coefficients (equations, regressors) with their scales. Arrays of data are (rows, T)."""

    def __init__(self, prior: RegressionPrior) -> None:
        self.prior, self._log_base = prior, np.log(prior.variances.base) - _BARRED * prior.barred
        one, two = (*prior.variances.local, Gamma(0, 0), Gamma(0, 0))[:2]
        law = Law(float(one.power), float(two.shape), float(two.power))
        log_base, log_heavy, log_light, z, coefs = (prior.padded(0.0, 0.0) for _ in range(5))
        self.scales = Scales(
            log_base, prior.padded(one.shape, 0.0), log_heavy, log_light, z, coefs, law
        )
        self.shared = np.zeros(prior.shared_shape)  # logarithms of the shared Gammas
        self.refresh()

    @property
    def coefs(self) -> np.ndarray:
        return self.scales.coefs

    @property
    def log_shared(self) -> np.ndarray:
        """The logarithm of the shared factor of the variances, (1 or equations, 1)."""
        return self.shared @ np.array([g.power for g in self.prior.variances.shared])[:, None]

    def log_variance(self, rows: int | slice = slice(None)) -> np.ndarray:
        log_base, _, log_heavy, log_light, _, _, law = self.scales
        return (
            log_base[rows] + law.heavy_power * log_heavy[rows] + law.light_power * log_light[rows]
        )

    def prior_sd(self, rows: int | slice = slice(None)) -> np.ndarray:
        log_v = self.log_variance(rows)
        return np.exp(0.5 * np.maximum(log_v, VANISHING)) * (log_v > VANISHING)

    def refresh(self) -> None:
        """Recompute what follows from z and the Gammas."""
        prior = self.prior
        self.scales.log_base[:, : prior.free] = np.log(prior.free_variance)
        self.scales.log_base[:, prior.free :] = self._log_base + self.log_shared
        np.multiply(self.scales.z, self.prior_sd(), out=self.coefs)

    def start(self, rng: Rng, coefs: np.ndarray) -> None:
        """Begin at these coefficients, with scales that suit them."""
        variances, scales = self.prior.variances, self.scales
        if variances.shared:
            typical = np.sum(coefs**2) / max(coefs.size, 1) * rng.lognormal() + 1e-6
            self.shared[:, 0] = np.log(typical / np.mean(variances.base))
            self.shared[:, 0] /= variances.shared[0].power
            self.refresh()
        if scales.law.heavy_power:
            log_heavy = (np.log(coefs**2 + 1e-10) - scales.log_base) / scales.law.heavy_power
            scales.log_heavy[:] = np.where(scales.shape > 0, np.minimum(log_heavy, 3.0), 0.0)
        scales.z[:] = np.clip(
            coefs * np.exp(-0.5 * np.maximum(self.log_variance(), VANISHING)), -3, 3
        )
        self.refresh()

    def adopt(self, rng: Rng, coefs: np.ndarray) -> None:
        """Take these coefficients, once the Gammas are set. A zero says nothing of its z."""
        self.refresh()
        sd, z = self.prior_sd(), self.scales.z
        z[:] = rng.standard_normal(z.shape)
        np.divide(coefs, sd, out=z, where=(sd > 0) & (coefs != 0))
        self.refresh()

    def update(
        self,
        rng: Rng,
        spread: Spread,
        x: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        neighbours: Neighbours = _NO_NEIGHBOURS,
    ) -> np.ndarray:
        """One sweep for y = coefs x + errors of precision `weights`. Returns the new errors."""
        errors = np.array(y, order="C")

        def work(rng: Rng, start: int, stop: int) -> None:
            self._update_some(rng, start, stop, x, weights, errors, neighbours)

        if len(x):
            spread(work)
            self._update_shared(rng, x, weights, errors)
        return errors

    def update_correlated(
        self,
        rng: Rng,
        x: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        precision: np.ndarray,
        neighbours: Neighbours,
    ) -> np.ndarray:
        """As `update`, where period t's errors have the precision matrix `weights[t] * precision`.

        Each equation is drawn given the others' errors, which shift its own.
        """
        errors, given = y - self.coefs @ x, np.empty(y.shape)
        own = np.diag(precision)[:, None] * weights
        for i in range(len(y) * bool(len(x))):
            shift = precision[i] @ errors / precision[i, i] - errors[i]
            given[i] = y[i] + shift
            self._update_some(rng, i, i + 1, x, own, given, neighbours)
            errors[i] = given[i] - shift
        self._update_shared(rng, x, weights, errors, precision)
        return errors

    def _update_some(
        self,
        rng: Rng,
        start: int,
        stop: int,
        x: np.ndarray,
        weights: np.ndarray,
        errors: np.ndarray,
        neighbours: Neighbours,
    ) -> None:
        large = _update_rows(rng, self.scales, start, stop, x, weights, errors, neighbours)
        for i in (start + np.flatnonzero(large)).tolist():
            self._draw_active(rng, i, x, weights[i], errors[i])

    def _draw_active(
        self, rng: Rng, i: int, x: np.ndarray, weights: np.ndarray, error: np.ndarray
    ) -> None:
        chosen = np.flatnonzero(self.log_variance(i) >= active_above(weights.sum()))
        if len(chosen):
            sd, root, rows = self.prior_sd(i)[chosen], np.sqrt(weights), x[chosen]
            error += self.coefs[i, chosen] @ rows
            z = draw_standardised(rng, rows * sd[:, None] * root, error * root)
            self.scales.z[i, chosen], self.coefs[i, chosen] = z, sd * z
            error -= (sd * z) @ rows

    def _update_shared(
        self,
        rng: Rng,
        x: np.ndarray,
        weights: np.ndarray,
        errors: np.ndarray,
        precision: np.ndarray | None = None,
    ) -> None:
        """Each shared Gamma three ways: given the coefficients, the variances, and then z."""
        if not self.prior.variances.shared:
            return
        free = self.prior.free
        _, shape, log_heavy, _, z = (array[:, free:] for array in self.scales[:5])
        fitted = self.coefs[:, free:] @ x[free:]

        def total(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(self.shared), -1).sum(axis=1)

        def move(
            g: int, linear: np.ndarray | float, terms: Sequence[tuple[np.ndarray, float]]
        ) -> np.ndarray:
            own = self.shared[:, g]
            parts, rates = zip((np.exp(own), 1.0), *terms, (0 * own, 0.0), strict=True)
            slope = np.full(len(own), self.prior.variances.shared[g].shape) + linear
            three = float(rates[0]), float(rates[1]), float(rates[2])
            change = _draw_changes(rng, slope, np.array(parts[:3]), three)
            own += change
            return change[:, None]

        for g, (_, power) in enumerate(self.prior.variances.shared):
            count = z.size // len(self.shared)
            z *= np.exp(-power / 2 * move(g, -power * count / 2, [(total(z**2) / 2, -power)]))
            if self.scales.law.heavy_power:
                rate = -power / self.scales.law.heavy_power
                log_heavy += rate * move(g, rate * total(shape), [(total(np.exp(log_heavy)), rate)])
            pull = weights * (fitted if precision is None else precision @ fitted)
            square, cross = total(pull * fitted), total(pull * errors)
            change = move(g, 0.0, [(square / 2, power), (-square - cross, power / 2)])
            growth = fitted * np.expm1(power / 2 * change)
            fitted += growth
            errors -= growth
        self.refresh()


def start_at_own_lags(
    rng: Rng, regressions: Regressions, x: np.ndarray, y: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """A dispersed start around AR(1)s on the rows `own` of x, if any. Returns their errors."""
    guess, errors = np.zeros(regressions.coefs.shape), y - y.mean(axis=1, keepdims=True)
    if len(own):
        lagged = x[own] - x[own].mean(axis=1, keepdims=True)
        slope = (lagged * errors).sum(axis=1) / np.maximum((lagged**2).sum(axis=1), 1e-300)
        guess[range(len(y)), own] = slope
        errors = errors - slope[:, None] * lagged
    sd = np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
    few = rng.random(guess.shape) < 5 / max(len(x), 1)
    regressions.start(rng, guess + few * rng.normal(0, 0.2 * sd, guess.shape))
    return errors


@allocating
def _draw_changes(rng: Rng, linear: np.ndarray, weights: np.ndarray, rates: Three) -> np.ndarray:
    changes = np.empty(len(linear))
    for i in range(len(linear)):
        terms = weights[0, i], weights[1, i], weights[2, i]
        changes[i] = draw_change(rng, linear[i], 0.0, terms, rates)
    return changes


@allocating
def _update_rows(
    rng: Rng,
    scales: Scales,
    start: int,
    stop: int,
    x: np.ndarray,
    weights: np.ndarray,
    errors: np.ndarray,
    neighbours: Neighbours,
) -> np.ndarray:
    """`errors` holds y on entry. Marks the equations with too many active terms for a block."""
    periods = x.shape[1]
    large, row = np.zeros(stop - start, dtype=np.bool_), np.empty(1, dtype=np.int64)
    precision, score = np.empty((1, 1, periods)), np.empty((1, periods))
    for i in range(start, stop):
        error, weight, information = errors[i], weights[i], 0.0
        for t in range(periods):
            information += weight[t]
        active = active_above(information)
        for j in range(len(x)):
            subtract(error, x, j, scales.coefs[i, j])
        update_each_coefficient(rng, scales, i, x, weight, error)
        swap_neighbours(rng, scales, i, x, weight, error, neighbours, active)
        row[0] = i
        for t in range(periods):
            precision[0, 0, t], score[0, t] = weight[t], weight[t] * error[t]
        large[i - start] = not update_block(rng, scales, row, x, precision, score, errors, active)
    return large

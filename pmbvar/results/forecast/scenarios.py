"""Conditional forecasts: for each draw, the exact Gaussian given some future values."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp

from pmbvar.data.holes import Total
from pmbvar.kernels.roots import lower_and_rows
from pmbvar.kernels.triangular import invert_lower
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR, Means, effects
from pmbvar.results.forecast.bounded import Bounded
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.forecast.structural_scenarios import Drivers

_MOST_ROUNDS, _TOLERANCE = 200, 1e-9  # of the corrections for a bias


class _Terms:
    """The conditions' weighted sums, term by term. A negative period is one of the sample's."""

    def __init__(self, totals: Sequence[Total]) -> None:
        lengths = np.array([len(one.weights) for one in totals])
        self.period = np.concatenate([one.rows for one in totals])
        self.series = np.repeat([one.series for one in totals], lengths)
        self._weight = np.concatenate([one.weights for one in totals])
        self._starts = lengths.cumsum() - lengths

    def summed(self, terms: np.ndarray) -> np.ndarray:
        """From (s, terms, any) to (s, conditions, any)."""
        if len(self._starts) == len(self._weight):
            return terms
        return np.add.reduceat(terms * self._weight[:, None], self._starts, axis=1)

    def of(self, past: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """(s, conditions)."""
        whole = np.concatenate([past, paths], axis=1)
        return self.summed(whole[:, past.shape[1] + self.period, self.series, None])[..., 0]


class Scenario(NamedTuple):
    paths: np.ndarray  # given every condition
    baseline: np.ndarray  # given the released data alone
    surprise: pd.Series
    kept: np.ndarray  # which draws these are


def _run(
    means: Means,
    errors: Errors,
    history: np.ndarray,
    exog: np.ndarray,
    normals: np.ndarray,
    reach: int,
    change: np.ndarray,
) -> np.ndarray:
    moved = normals.copy()
    moved[:, :reach] += change.reshape(len(moved), reach, -1)
    return means.run(history, exog, errors.apply(moved))


def free_paths(
    var: VAR, history: np.ndarray, exog: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One from each draw, where nothing is known of the future."""
    paths, bounded = (
        var.disturbances.simulate(len(exog), rng),
        Bounded(var.limits, history, len(exog), None),
    )
    for piece in var.pieces(0):
        means = var.means.take(piece).wandering(len(history) + len(exog), rng)
        shadows = means.run(history, exog, paths[piece])
        paths[piece] = bounded.seen(means, shadows, bounded.normals(len(shadows), rng))
    return paths


def simulate(
    var: VAR,
    history: np.ndarray,
    exog: np.ndarray,
    given: Conditions,
    rng: np.random.Generator,
    drivers: Drivers | None = None,
) -> Scenario:
    """Each path is a free one plus the least change in its shocks that meets the conditions.

    Any shock may explain the released data. With `drivers`, only they change for the rest.
    """
    data = given._replace(totals=given.totals[: given.released], sd=given.sd[: given.released])
    bounded, known = (Bounded(var.limits, history, len(exog), one) for one in (given, data))
    terms, values = _Terms(bounded.totals), np.array([one.value for one in bounded.totals])
    sd, corrected = given.sd * (bounded.sides == 0), bool(given.bias or bounded.summed)
    count, reach, n = len(values), int(terms.period.max()) + 1, history.shape[1]
    back = max(0, -int(terms.period.min()))
    paths, tests = np.empty((2, len(var.means.coefs), len(exog), n)), []
    each, first = len(terms.period) * (4 * reach * n + count), given.released
    biases = np.zeros((paths.shape[1], count - first))
    pieces: Iterable[slice] = var.pieces(each)
    if drivers:
        pieces = drivers.identifier.blocks("Scenario", paths.shape[1], reach, each)
    for piece in pieces:
        means, errors = var.means.take(piece), var.disturbances.ahead(piece, len(exog), rng)
        size, means = len(means.coefs), means.wandering(len(history) + len(exog), rng)
        means, plain = bounded.leaving(means), known.leaving(means)
        normals = rng.standard_normal((size, len(exog), errors.width))
        weights = errors.until(reach).weights(
            effects(means.coefs, terms.series, terms.period, reach)
        )
        weights = terms.summed(weights.swapaxes(1, 2).reshape(size, len(terms.period), -1))
        noise = np.tile(np.diag(sd)[:, sd > 0], (size, 1, 1))
        chol, directions = lower_and_rows(np.concatenate([weights, noise], axis=2))
        past = np.broadcast_to(means.last_rows(history, back), (size, back, n))
        expected = terms.of(past, means.expected(history, exog, errors))
        surprise = values - expected
        inverse = invert_lower(chol)
        if bounded.sides.any():
            surprise += bounded.shadow_shifts(inverse, surprise, rng)
        gap = surprise - (weights @ normals[:, :reach].reshape(size, -1, 1))[..., 0]
        gap -= sd * rng.standard_normal(gap.shape)
        whitened = inverse @ np.stack([gap, gap, surprise], axis=2)
        whitened[:, first:, 1] = 0
        if corrected:  # further columns give the change that raises each condition by one
            whitened = np.concatenate([whitened, inverse[..., first:]], axis=2)
        changes = directions[..., : weights.shape[2]].mT @ np.delete(whitened, 2, axis=2)
        squares = needed = (whitened[:, first:, 2] ** 2).sum(axis=1)
        if drivers:
            # The gaps that are left, given the released data.
            left = chol[:, first:, first:] @ np.delete(whitened, 1, axis=2)[:, first:]
            driven, lengths = drivers.changes(piece, errors, weights, left)
            changes[..., 0], needed = changes[..., 1] + driven[..., 0], lengths[:, 1]
            changes[..., 2:] = driven[..., 2:]
        run = partial(_run, means, errors, history, exog, normals, reach)
        resting, shadows = bounded.normals(size, rng), run(changes[..., 0])
        if first and plain is not means:  # the baseline meets the data from its own gaps
            more = expected - terms.of(past, plain.expected(history, exog, errors))
            more = inverse[:, :first, :first] @ more[:, :first, None]
            changes[..., 1:2] += directions[:, :first, : weights.shape[2]].mT @ more
        baseline = _run(plain, errors, history, exog, normals, reach, changes[..., 1])
        paths[1, piece] = known.seen(plain, baseline, resting)
        paths[0, piece], applied = bounded.seen(means, shadows, resting), 0 * biases[piece]
        for _ in range(_MOST_ROUNDS * corrected):
            if given.bias:
                biases[piece] = np.nan_to_num(given.bias(means.missing, paths[0, piece]))
            cut = terms.of(past, shadows) - terms.of(past, paths[0, piece])
            bias = biases[piece] + (cut * np.isin(np.arange(count), [*bounded.summed]))[:, first:]
            if np.abs(bias - applied).max() <= _TOLERANCE * np.abs(bias).max():
                break
            shadows = run(
                changes[..., 0] + (changes[..., 2:] @ (applied := bias)[..., None])[..., 0]
            )
            paths[0, piece] = bounded.seen(means, shadows, resting)
        log_sd = np.log(np.einsum("sii->si", chol)[:, first:]).sum(axis=1)
        tests.append([squares, needed, log_sd])
    exact = [one.value for one in given.totals] + np.pad(biases, [(0, 0), (first, 0)])
    for kind, used in enumerate((count, first)):  # remove the rounding error
        for at, one in enumerate(given.totals[:used]):
            if len(one.weights) == 1 and not given.sd[at]:
                paths[kind][:, one.last, one.series] = exact[:, at]
    kept = drivers.identifier.kept if drivers else np.ones(paths.shape[1], bool)
    (squares, needed, log_sd), free = np.concatenate(tests, axis=1)[:, kept], count - first
    log_density = (
        logsumexp(-squares / 2 - log_sd) - np.log(len(squares)) - free * np.log(2 * np.pi) / 2
    )
    report = {
        "conditions": free,
        "shock_size": np.sqrt(np.median(needed) / max(free, 1)),
        "p_value": chdtrc(max(free, 1), needed).mean(),
        "log_density": log_density,
    }
    if drivers:
        report |= drivers.conclude(len(exog))
        paths = paths[:, kept]
    return Scenario(paths[0], paths[1], pd.Series(report, name="surprise"), kept)

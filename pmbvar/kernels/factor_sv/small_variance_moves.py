"""Moves, with the factors integrated out, on the variance of a series that has little of its own.

Given the factors its noise is known, so its variance can barely move. Given the other series
alone, its error has the variance exp(h) + s², which says little about a small exp(h).
"""

import math

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating, jit, solve_lower
from pmbvar.kernels.factor_sv.volatility import Volatilities

# The moves stay within these limits on the series' own share of that variance, so they reverse.
_MEAN_SHARE, _LEAST_SHARE = 0.7, 1e-7
_ROUNDS = 4


@jit
def _log_likelihood(
    path: np.ndarray, gap: np.ndarray, others: np.ndarray, floor: np.ndarray
) -> float:
    total = shares = 0.0
    for t in range(len(path)):
        own = math.exp(path[t])
        variance = own + others[t]
        if not own > _LEAST_SHARE * variance:
            return -math.inf
        shares += own / variance
        total -= 0.5 * (math.log(variance) + gap[t] ** 2 / variance + floor[t] / own)
    return total if shares < _MEAN_SHARE * len(path) else -math.inf


@allocating
def _move(
    rng: Rng, state: Volatilities, i: int, gap: np.ndarray, others: np.ndarray, floor: np.ndarray
) -> None:
    """Metropolis on the level, shock, persistence and innovations, each given the other three."""
    paths, level, persistence, shock, prior = state
    path, periods = paths[i], paths.shape[1]
    current = _log_likelihood(path, gap, others, floor)
    proposal = np.empty(periods)
    for move in range(4 * _ROUNDS if current > -math.inf else 0):
        mu, rho, sigma, angle, odds = level[i], persistence[i], shock[i], 0.0, 0.0
        step = rng.standard_normal() * 2.0 ** (1 - 4 * rng.random())
        if move % 4 == 0:
            mu += step
            odds = (
                (level[i] - mu) * (level[i] + mu - 2 * prior.level_mean) / prior.level_variance / 2
            )
        elif move % 4 == 1:
            sigma *= math.exp(step)
            odds = step + (shock[i] ** 2 - sigma**2) / (2 * prior.xi)
        elif move % 4 == 2:
            rho = math.tanh(math.atanh(rho) + step)
            odds = prior.alpha * math.log((1 + rho) / (1 + persistence[i]))
            odds += prior.beta * math.log((1 - rho) / (1 - persistence[i]))
        else:
            angle = step
        old = new = 0.0
        keep, fresh = math.cos(angle), math.sin(angle)
        for t in range(periods):
            unit = (path[t] - level[i]) / shock[i]
            innovation = (
                unit - persistence[i] * old if t else unit * (1 - persistence[i] ** 2) ** 0.5
            )
            if angle:
                innovation = keep * innovation + fresh * rng.standard_normal()
            old, new = unit, rho * new + innovation if t else innovation / (1 - rho**2) ** 0.5
            proposal[t] = mu + sigma * new
        proposed = _log_likelihood(proposal, gap, others, floor)
        if odds + proposed - current > -rng.standard_exponential():
            current, level[i], persistence[i], shock[i] = proposed, mu, rho, sigma
            for t in range(periods):
                path[t] = proposal[t]


@allocating
def _moments(chol: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors' mean (q, T) and covariance (q, q, T)."""
    periods, q = pull.shape
    mean, covariance, root = np.zeros((q, periods)), np.empty((q, q, periods)), np.empty((q, q))
    for t in range(periods):
        for a in range(q):
            for b in range(q):
                root[a, b] = a == b
            solve_lower(chol[t], root[a])
        for a in range(q):
            for b in range(q):
                total = 0.0
                for m in range(q):
                    total += root[a, m] * root[b, m]
                covariance[a, b, t] = total
                mean[a, t] += total * pull[t, b]
    return mean, covariance


@allocating
def update_small_variances(
    rng: Rng,
    state: Volatilities,
    errors: np.ndarray,
    weights: np.ndarray,
    loadings: np.ndarray,
    chol: np.ndarray,
    pull: np.ndarray,
    floors: np.ndarray,
    boosts: np.ndarray,
) -> None:
    """Update each such series in turn, and its `weights`. The factors must follow.

    `boosts` are what outliers add to the log variances.
    """
    (n, q), periods = loadings.shape, errors.shape[1]
    mean, covariance = _moments(chol, pull)
    gain, spread, miss = np.empty((q, periods)), np.empty(periods), np.empty(periods)
    gap, others, floor = np.empty(periods), np.empty(periods), np.empty(periods)
    for i in range(n):
        for t in range(periods):
            spread[t], miss[t] = 0.0, errors[i, t]
        for a in range(q):
            for t in range(periods):
                gain[a, t] = 0.0
            for b in range(q):
                for t in range(periods):
                    gain[a, t] += covariance[a, b, t] * loadings[i, b]
            for t in range(periods):
                spread[t] += gain[a, t] * loadings[i, a]
                miss[t] -= mean[a, t] * loadings[i, a]
        shares = 0.0
        for t in range(periods):
            share = max(1 - weights[i, t] * spread[t], 0.5 * _LEAST_SHARE)
            less = math.exp(-boosts[i, t]) if boosts[i, t] else 1.0
            gap[t], others[t] = miss[t] / share * math.sqrt(less), spread[t] / share * less
            floor[t] = floors[i, t] * less
            shares += share
        if shares >= _MEAN_SHARE * periods:
            continue
        _move(rng, state, i, gap, others, floor)
        for t in range(periods):
            weight = math.exp(-state.paths[i, t] - boosts[i, t])
            change, weights[i, t] = weight - weights[i, t], weight
            change /= 1 + change * spread[t]
            for a in range(q):
                mean[a, t] += change * gain[a, t] * miss[t]
                for b in range(q):
                    covariance[a, b, t] -= change * gain[a, t] * gain[b, t]

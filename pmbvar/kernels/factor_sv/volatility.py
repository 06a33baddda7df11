"""Log variances that follow a stationary AR(1), sampled by interweaving.

Kastner and Frühwirth-Schnatter (2014), Ancillarity-sufficiency interweaving strategy for boosting
MCMC estimation of stochastic volatility models.
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.compiled import Rng, allocating, jit
from pmbvar.kernels.factor_sv.mixture import Components, draw_components, log_weight, observation
from pmbvar.kernels.factor_sv.prior import VolatilityPrior
from pmbvar.kernels.log_scale import draw_change

_SEGMENT = 64


class Volatilities(NamedTuple):
    paths: np.ndarray  # (rows, T)
    level: np.ndarray
    persistence: np.ndarray
    shock: np.ndarray
    prior: VolatilityPrior


def bridge(rng: Rng, state: Volatilities, seen: np.ndarray) -> None:
    """Draw the paths in the periods not `seen`, each of which lies between two that are."""
    paths, level, rho, shock, _ = state
    for t in np.flatnonzero(~seen).tolist():
        reach = rho ** (ahead := int(seen[t:].argmax()))
        weight = reach * (1 - rho**2) / (1 - reach**2)
        pull = rho * (paths[:, t - 1] - level) + weight * (paths[:, t + ahead] - level)
        precision = 1 + weight * reach
        paths[:, t] = level + rng.normal(pull / precision, shock / np.sqrt(precision))


@jit
def level_likelihood(path: np.ndarray, rho: float, sigma: float) -> tuple[float, float]:
    """(c, d) such that the path's density is proportional to exp(c·level − d·level²/2)."""
    total = 0.0
    for t in range(1, len(path)):
        total += path[t] - rho * path[t - 1]
    c = (1 - rho * rho) * path[0] + (1 - rho) * total
    return c / sigma**2, (1 - rho * rho + (len(path) - 1) * (1 - rho) ** 2) / sigma**2


@jit
def _update_segment(
    rng: Rng,
    table: Components,
    log_square: np.ndarray,
    chosen: np.ndarray,
    path: np.ndarray,
    start: int,
    stop: int,
    parameters: tuple[float, float, float],
    work: np.ndarray,
) -> bool:
    """Propose path[start:stop] given its two neighbours, by a tridiagonal LDL' factorisation."""
    (mu, rho, sigma), last = parameters, len(path) - 1
    link, proposal, inverse = rho / sigma**2, work[0], work[1]
    carried = path[start - 1] - mu if start else 0.0
    previous = 0.0
    for t in range(start, stop):
        value, weight = observation(log_square[t], chosen[t])
        diagonal = (1 + rho * rho * (int(t < last) - int(t == 0))) / sigma**2
        previous = inverse[t] = 1 / (diagonal + weight - link * link * previous)
        pull = weight * (value - mu)
        carried = proposal[t] = (pull + link * carried) * previous
    carried = path[stop] - mu if stop <= last else 0.0
    for t in range(stop - 1, start - 1, -1):
        noise = math.sqrt(inverse[t]) * rng.standard_normal()
        carried = proposal[t] + link * inverse[t] * carried + noise
        proposal[t] = mu + carried
    data, components = log_square[start:stop], chosen[start:stop]
    odds = log_weight(table, data, proposal[start:stop], components)
    if odds - log_weight(table, data, path[start:stop], components) > -rng.standard_exponential():
        for t in range(start, stop):
            path[t] = proposal[t]
        return True
    return False


@jit
def _update_centred(
    rng: Rng, path: np.ndarray, parameters: tuple[float, float, float], prior: VolatilityPrior
) -> tuple[float, float, float]:
    mu, rho, sigma = parameters
    if prior.level_variance > 0:
        c, d = level_likelihood(path, rho, sigma)
        d += 1 / prior.level_variance
        mu = (c + prior.level_mean / prior.level_variance + rng.standard_normal() * d**0.5) / d
    whole, cross = (path[0] - mu) ** 2, 0.0
    for t in range(1, len(path)):
        whole += (path[t] - mu) ** 2
        cross += (path[t] - mu) * (path[t - 1] - mu)
    inner = whole - (path[0] - mu) ** 2 - (path[-1] - mu) ** 2

    low, high, level = -1.0, 1.0, -rng.standard_exponential()
    while high - low > 1e-14:  # a slice that shrinks from the whole range
        new = low + (high - low) * rng.random()
        rise = (new - rho) * (cross - 0.5 * inner * (new + rho)) / sigma**2
        rise += (prior.alpha - 0.5) * math.log((1 + new) / (1 + rho))
        if rise + (prior.beta - 0.5) * math.log((1 - new) / (1 - rho)) > level:
            rho = new
            break
        low, high = (new, high) if new < rho else (low, new)

    squares = max(whole - 2 * rho * cross + rho * rho * inner, 0.0)
    weights = squares / (2 * sigma**2), sigma**2 / (2 * prior.xi), 0.0
    sigma *= math.exp(draw_change(rng, 1.0 - len(path), 0.0, weights, (-2.0, 2.0, 0.0)))
    return mu, rho, sigma


@jit
def _update_non_centred(
    rng: Rng,
    table: Components,
    log_square: np.ndarray,
    chosen: np.ndarray,
    path: np.ndarray,
    parameters: tuple[float, float, float],
    prior: VolatilityPrior,
    proposal: np.ndarray,
) -> tuple[float, float, float]:
    """The level and the shock as the coefficients of a regression on the standardised path."""
    mu, rho, sigma = parameters
    d11, d12, d22, c1, c2 = 0.0, 0.0, 1 / prior.xi, 0.0, 0.0
    for t in range(len(path)):
        value, weight = observation(log_square[t], chosen[t])
        unit = (path[t] - mu) / sigma
        d11, d12, d22 = d11 + weight, d12 + weight * unit, d22 + weight * unit * unit
        c1, c2 = c1 + weight * value, c2 + weight * unit * value
    new_mu = mu
    if prior.level_variance > 0:
        d = d11 + 1 / prior.level_variance - d12 * d12 / d22
        c = c1 + prior.level_mean / prior.level_variance - d12 * c2 / d22
        new_mu = (c + rng.standard_normal() * math.sqrt(d)) / d
    new_sigma = (c2 - d12 * new_mu + rng.standard_normal() * math.sqrt(d22)) / d22
    for t in range(len(path)):
        proposal[t] = new_mu + (path[t] - mu) * (new_sigma / sigma)
    odds = log_weight(table, log_square, proposal, chosen)
    if odds - log_weight(table, log_square, path, chosen) > -rng.standard_exponential():
        for t in range(len(path)):
            path[t] = proposal[t]
        return new_mu, rho, abs(new_sigma)
    return parameters


@allocating
def update_volatilities(
    rng: Rng,
    state: Volatilities,
    first: int,
    stop: int,
    log_squares: np.ndarray,
    table: Components,
    accepted: np.ndarray,
) -> None:
    """Update some rows given their log squared errors. `accepted` gets each path's share moved.

    Paths move in segments with random ends, so that one outlier cannot hold a whole path still.
    NaN marks an error that was not seen.
    """
    paths, level, persistence, shock, prior = state
    periods = paths.shape[1]
    chosen, work = np.empty(periods, dtype=np.int64), np.empty((2, periods))
    for i in range(first, stop):
        path, data, parameters = paths[i], log_squares[i], (level[i], persistence[i], shock[i])
        draw_components(rng, table, data, path, chosen)
        start, end, moved = 0, 1 + int(rng.random() * _SEGMENT), 0
        while start < periods:
            end = min(end, periods)
            if _update_segment(rng, table, data, chosen, path, start, end, parameters, work):
                moved += end - start
            start, end = end, end + _SEGMENT
        accepted[i] = moved / periods
        parameters = _update_centred(rng, path, parameters, prior)
        parameters = _update_non_centred(rng, table, data, chosen, path, parameters, prior, work[0])
        level[i], persistence[i], shock[i] = parameters

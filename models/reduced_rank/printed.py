"""The paper's random-walk Givens sampler, compiled, for as many predictors as responses.

It has the paper's priors, and works from cross-products as our sampler does.
"""

import numba
import numpy as np

from pmbvar.kernels.low_rank.moves import _positive_normal, log_bayes_factor

jit = numba.njit(cache=False, nogil=True)


@jit
def _log_likelihood(u, values, v, xx, pull, precision):
    on = np.flatnonzero(values)
    left, right = u[on] * values[on].reshape(-1, 1), v[on]
    quadratic = (left @ xx @ left.T) * (right @ precision @ right.T)
    return np.sum((left @ pull) * right) - np.sum(quadratic) / 2


@jit
def _propose(rng, rows, values, most, step):
    """Section 3.2: a rotation of every pair among the active columns and some others."""
    chosen = np.argsort(rng.random(len(values)) - (values > 0))[:most]
    moved = rows.copy()
    for pair in np.argsort(rng.random(most * most)):
        i, j = chosen[pair // most], chosen[pair % most]
        if i < j:
            angle = step * rng.standard_normal()
            c, s = np.cos(angle), np.sin(angle)
            for at in range(rows.shape[1]):
                one, two = moved[i, at], moved[j, at]
                moved[i, at], moved[j, at] = c * one + s * two, c * two - s * one
    return moved


@jit
def sample(rng, xx, xy, yy, periods, u, values, v, most, tune, sweeps, thin):
    """Draws of Θ, and the acceptance rates of U and V. Tuning aims each at a quarter."""
    n, steps, accepted = len(yy), np.full(2, 0.003), np.zeros(2)
    kept, log_tau = np.empty((sweeps // thin, n, n)), 0.0
    for sweep in range(tune + sweeps):
        theta = (u.T * values) @ v
        squares = yy + theta.T @ (xx @ theta - xy) - xy.T @ theta
        bartlett = np.zeros((n, n))
        for i in range(n):
            bartlett[i, i] = np.sqrt(rng.chisquare(periods - i))
            for j in range(i):
                bartlett[i, j] = rng.standard_normal()
        root = np.linalg.solve(np.linalg.cholesky(squares).T, bartlett)
        precision = root @ root.T
        pull = xy @ precision
        overlap, seen = (u @ xx @ u.T) * (v @ precision @ v.T), ((u @ pull) * v).sum(axis=1)
        tau = np.exp(log_tau)
        for j in range(n):
            values[j] = 0.0
            others, c, d = np.sum(values > 0), seen[j] - overlap[j] @ values, overlap[j, j]
            odds = np.log((others + 1) / (n - others)) + log_bayes_factor(c, d, tau)
            if others < most and rng.random() * (1 + np.exp(-odds)) < 1:
                values[j] = _positive_normal(rng, c / np.sqrt(d + tau)) / np.sqrt(d + tau)
        new = log_tau + rng.standard_normal()
        odds = np.sum(values > 0) * (new - log_tau) / 2 - values @ values * (np.exp(new) - tau) / 2
        if odds + (log_tau**2 - new**2) / 400 > -rng.standard_exponential():  # b is all but 100
            log_tau = new
        current = _log_likelihood(u, values, v, xx, pull, precision)
        for side in range(2):
            new_u = _propose(rng, u, values, most, steps[0]) if side == 0 else u
            new_v = _propose(rng, v, values, most, steps[1]) if side == 1 else v
            proposed = _log_likelihood(new_u, values, new_v, xx, pull, precision)
            taken = proposed - current > -rng.standard_exponential()
            if taken:
                u, v, current = new_u, new_v, proposed
            if sweep < tune:
                steps[side] *= np.exp((taken - 0.25) / np.sqrt(1 + sweep))
            else:
                accepted[side] += taken / sweeps
        if sweep >= tune:
            kept[(sweep - tune) // thin] = theta
    return kept, accepted

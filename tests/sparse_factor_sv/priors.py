"""Draws from the priors, for the samplers' tests."""

import numpy as np

import pmbvar
from pmbvar.kernels.sparse.prior import RegressionPrior
from pmbvar.parts.shrinkage import Layout

SHRINKAGE = {
    "Dirichlet-Laplace": pmbvar.DirichletLaplace(0.1, own=0.4),
    "normal-gamma": pmbvar.NormalGamma(0.3, shape=3, rate=0.5),
    "horseshoe": pmbvar.Horseshoe(0.2),
    "fixed variance": pmbvar.FixedVariance(0.3, 0.1, own_mean=0),
}


def as_published(name, rng, size):
    """Log variances (size, 2) of an own and a cross lag, written as the papers define them."""
    if name == "Dirichlet-Laplace":
        scale = rng.dirichlet([0.4, 0.1], size) * rng.gamma(0.5, 2, (size, 1))
        return np.log(rng.exponential(2, (size, 2))) + 2 * np.log(np.maximum(scale, 1e-150))
    if name == "normal-gamma":
        return np.log(rng.gamma(0.3, 2 / (0.3 * rng.gamma(3, 1 / 0.5, (size, 1))), (size, 2)))
    if name == "horseshoe":
        return np.log((0.2 * rng.standard_cauchy((size, 1)) * rng.standard_cauchy((size, 2))) ** 2)
    return np.log(np.tile([0.3, 0.1], (size, 1)))


def regression_prior(shrinkage, equations, shrunk, free=0, by_row=True):
    """The first shrunk regressor of each equation is its own lag."""
    own = np.broadcast_to(np.arange(shrunk) == 0, (equations, shrunk))
    variances = shrinkage._variances(Layout(own, np.ones(own.shape), shrunk + free))
    return RegressionPrior(equations, shrunk + free, variances, free, 2.0, by_row)


def log_gamma(rng, shape, size):
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def draw_regressions(rng, state):
    prior, scales = state.prior, state.scales
    for target, (shape, _) in zip(scales[2:4], prior.variances.local, strict=False):
        target[:, prior.free :] = log_gamma(rng, shape, prior.shrunk_shape)
    for g, (shape, _) in enumerate(prior.variances.shared):
        state.shared[:, g] = log_gamma(rng, shape, len(state.shared))
    scales.z[:] = rng.standard_normal(scales.z.shape)
    state.refresh()


def draw_volatilities(rng, state):
    paths, level, rho, shock, prior = state
    level[:] = rng.normal(prior.level_mean, np.sqrt(prior.level_variance), len(level))
    rho[:] = 2 * rng.beta(prior.alpha, prior.beta, len(level)) - 1
    shock[:] = np.sqrt(rng.gamma(0.5, 2 * prior.xi, len(level)))
    paths[:, 0] = rng.normal(level, shock / np.sqrt(1 - rho**2))
    for t in range(1, paths.shape[1]):
        paths[:, t] = rng.normal(level + rho * (paths[:, t - 1] - level), shock)


def draw_chain(rng, chain):
    """Put the chain at a draw from the prior, and return data drawn given it."""
    process = chain.process
    for state in (chain.mean, process.loadings):
        draw_regressions(rng, state)
    for state in (process.series_volatility, process.factor_volatility):
        draw_volatilities(rng, state)
    process.factors[:] = rng.normal(0, np.exp(process.factor_volatility.paths / 2))
    mean = chain.mean.coefs @ chain.problem.x + process.common()
    return rng.normal(mean, np.exp(process.series_volatility.paths / 2))


def correlated(rng, k, periods):
    """Regressors (k, periods) in near-duplicate pairs."""
    return np.repeat(rng.standard_normal((k, periods)), 2, axis=0)[:k] + rng.normal(
        0, 0.3, (k, periods)
    )


def serial(rng, rows):
    return lambda work: work(rng, 0, rows)

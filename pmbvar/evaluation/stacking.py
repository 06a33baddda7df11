"""The weights that give a linear pool the least CRPS, shrunk toward equal ones."""

import numpy as np

SHRINKAGE = 0.3  # of the penalty on unequal weights, in periods' worth of CRPS


def crps_weights(products: np.ndarray, known: np.ndarray, overlap: int) -> np.ndarray:
    """From `products` (periods, targets, members, members), in the cells that are `known`.

    A pool's CRPS in one cell is w′·products·w. Each target's is divided by the median member's
    average, so units do not matter. So many periods as `overlap` count as one, since their
    forecasts share most of their errors.
    """
    count, totals = products.shape[-1], products.sum(axis=0, where=known[..., None, None])
    typical, outcomes = np.median(np.diagonal(totals, axis1=1, axis2=2), axis=1), known.sum(axis=0)
    if not (used := typical > 0).any():
        return np.full(count, 1 / count)
    loss = np.average(totals[used] / typical[used, None, None], axis=0, weights=outcomes[used])
    periods = known.any(axis=1).sum() / overlap
    return _minimum(_convex(loss) * periods * count / SHRINKAGE)


def _convex(loss: np.ndarray) -> np.ndarray:
    """The exact matrix has no negative eigenvalue, but a simulated one can if members are alike."""
    size = np.sqrt(np.abs(np.outer(np.diag(loss), np.diag(loss)))) + np.finfo(float).tiny
    values, vectors = np.linalg.eigh(loss / size)
    return (vectors * np.maximum(values, 0)) @ vectors.T * size


def _minimum(loss: np.ndarray) -> np.ndarray:
    """Of w′·loss·w − Σ log w over the weights that sum to one, by Newton's method."""

    def objective(w: np.ndarray) -> float:
        return w @ loss @ w - np.log(w).sum()

    weights = np.full(len(loss), 1 / len(loss))
    for _ in range(500):
        # Steps are shares of the weights, which keeps the system well scaled as some near zero.
        curvature = 2 * loss * np.outer(weights, weights)
        slope, hessian = curvature.sum(axis=1) - 1, curvature + np.eye(len(loss))
        free, along = np.linalg.solve(hessian, np.column_stack([slope, weights])).T
        step = along * (weights @ free) / (weights @ along) - free
        if (gain := step @ hessian @ step) < 1e-16:
            break
        length = 0.9 / max(0.9, -step.min())
        while length**2 * gain > 0.01:  # a shorter step always descends
            if objective(weights * (1 + length * step)) < objective(weights) - length * gain / 4:
                break
            length /= 2
        weights = weights * (1 + length * step)
    return weights / weights.sum()

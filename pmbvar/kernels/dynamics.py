"""The dynamics of a VAR with lag coefficients of shape (..., lag, equation, series)."""

import numpy as np

_DENSE_UP_TO = 160
_STEPS = 32


def propagate(coefs: np.ndarray, history: np.ndarray, impulses: np.ndarray) -> np.ndarray:
    """Run y_t = Σ_l B_l y_{t−l} + impulse_t on from `history` (..., lags, n), oldest first."""
    lags, n = coefs.shape[-3:-1]
    horizon = impulses.shape[-2]
    path = np.empty((*impulses.shape[:-2], lags + horizon, n))
    path[..., :lags, :] = history
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(horizon):
            recent = path[..., t : t + lags, :][..., ::-1, :, None]
            path[..., lags + t, :] = (coefs @ recent).sum(axis=-3)[..., 0] + impulses[..., t, :]
    return path[..., lags:, :]


def side_by_side(coefs: np.ndarray) -> np.ndarray:
    """(s, n, lags × n), with the oldest lag first."""
    return coefs[:, ::-1].swapaxes(1, 2).reshape(len(coefs), coefs.shape[-1], -1)


def propagate_again(wide: np.ndarray, history: np.ndarray, impulses: np.ndarray) -> np.ndarray:
    """`propagate` for coefficients that are `side_by_side`, which pays if they serve many times."""
    (size, horizon, n), width = impulses.shape, wide.shape[2]
    path = np.hstack([history[:, history.shape[1] - width // n :], impulses]).reshape(size, -1, 1)
    with np.errstate(over="ignore", invalid="ignore"):
        for at in range(0, horizon * n, n):
            path[:, at + width : at + width + n] += wide @ path[:, at : at + width]
    return path[:, width:].reshape(impulses.shape)


def propagate_columns(coefs: np.ndarray, impulses: np.ndarray) -> np.ndarray:
    """`propagate` from rest and in place, for each column of impulses (s, T, n, columns)."""
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(1, impulses.shape[1]):
            for lag in range(1, min(t, coefs.shape[1]) + 1):
                impulses[:, t] += coefs[:, lag - 1] @ impulses[:, t - lag]
    return impulses


def response_rows(coefs: np.ndarray, rows: np.ndarray, horizon: int) -> np.ndarray:
    """Some rows of the moving-average matrices Ψ_0 to Ψ_{horizon−1}: (..., horizon, rows, n)."""
    lags, n = coefs.shape[-3:-1]
    out = np.zeros((*coefs.shape[:-3], horizon, len(rows), n))
    out[..., 0, :, :] = np.eye(n)[rows]
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(1, horizon):
            for lag in range(1, min(t, lags) + 1):
                out[..., t, :, :] += out[..., t - lag, :, :] @ coefs[..., lag - 1, :, :]
    return out


def pull_back(coefs: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """m weighted sums (m, T, n) of a path, as sums of what `propagate` makes it from.

    Returns the weights on the history (s, m, lags, n), and on the impulses (s, T, m, n).
    """
    (samples, lags, n, _), (m, horizon, _) = coefs.shape, weights.shape
    out = np.zeros((samples, lags + horizon, m, n))
    out[:, lags:] = weights.swapaxes(0, 1)
    for t in reversed(range(horizon)):
        out[:, t : t + lags] += out[:, None, lags + t] @ coefs[:, ::-1]
    return out[:, :lags].swapaxes(1, 2), out[:, lags:]


def rough_radius(coefs: np.ndarray, scale: np.ndarray) -> float:
    """`spectral_radius` from one short Arnoldi run, on series that are divided by `scale`."""
    lags, n, _ = coefs.shape
    top, start = np.hstack(list(coefs)), np.cos(np.arange(lags * n) ** 2.0)
    basis, projected = np.empty((_STEPS + 1, lags * n)), np.zeros((_STEPS + 1, _STEPS))
    basis[0], scales = start / np.linalg.norm(start), np.tile(scale, lags)
    for step in range(_STEPS):
        known, state = basis[: step + 1], basis[step + 1]
        state[:n], state[n:] = top @ (known[-1] * scales) / scale, known[-1, :-n]
        projected[: step + 1, step] = overlap = known @ state
        state -= overlap @ known
        projected[step + 1, step] = length = np.sqrt(state @ state)
        if not length > 1e-10:  # the roots found are exact
            break
        state /= length
    return float(np.abs(np.linalg.eigvals(projected[:-1])).max())


def spectral_radius(coefs: np.ndarray) -> float:
    """The largest modulus among the roots of one draw's companion matrix."""
    lags, n, _ = coefs.shape
    top, size = np.hstack(list(coefs)), lags * n
    if size > _DENSE_UP_TO:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        operator = LinearOperator(
            (size, size), lambda state: np.concatenate([top @ state, state[:-n]]), dtype=float
        )
        try:
            start = np.cos(np.arange(size) ** 2.0)
            options = {"k": 8, "ncv": 60, "tol": 1e-7, "maxiter": 60, "return_eigenvectors": False}
            return float(np.abs(eigs(operator, v0=start, **options)).max())
        except ArpackError:
            pass
    companion = np.vstack([top, np.eye(size - n, size)])
    return float(np.abs(np.linalg.eigvals(companion)).max())

"""How much of the posterior is explosive, and whether that spoils a forecast."""

import numpy as np

from pmbvar.kernels.dynamics import rough_radius, spectral_radius
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import evenly, map_threads, single_blas_thread, worker_count


def largest_roots(coefs: np.ndarray, count: int | None = None) -> np.ndarray:
    """Spectral radii of evenly spaced draws: by default fewer as the model grows, 50 at least."""
    samples, lags, n, _ = coefs.shape
    count = min(samples, count or max(50, 8_000 // (lags * n)))
    with Progress("Checking stability", count) as progress:

        def root(draw: int) -> float:
            progress.update()
            return spectral_radius(coefs[draw])

        return np.array(map_threads(root, evenly(samples, count), worker_count(None)))


def rough_roots(coefs: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`largest_roots` to within a few hundredths, of so few draws that a forecast takes longer."""
    count = min(len(coefs), int(np.clip(len(coefs) // 10, 10, 50)))
    chosen = evenly(len(coefs), count)
    with single_blas_thread():
        return np.array([rough_radius(coefs[draw], scale) for draw in chosen])


def explosion_warning(roots: np.ndarray, horizon: int) -> str | None:
    """Roots just above one are usual in levels; they matter once they double a path."""
    share = np.mean(roots > 2 ** (1 / horizon))
    if share < 0.05:
        return None
    return (
        f"{np.mean(roots > 1):.0%} of the posterior draws are explosive, and {share:.0%} more than "
        f"double a shock within {horizon} periods, so the means and outer bands are unreliable. "
        "Difference or log trending series, tighten the prior, or shorten the horizon."
    )

"""Time the grid against a dense evaluation of each point, and measure the fit's footprint."""

import itertools
import warnings

import numpy as np
from scipy.linalg import cho_factor, solve_triangular
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.subspace import printed
from pmbvar.kernels.natural_conjugate import log_constant
from pmbvar.parts.coefficients.subspace.fields import TIGHTNESS_GRID

SPEC = pmbvar.Subspace(lags=2, own_mean=0, evidence="joint", tightness_grid=TIGHTNESS_GRID)
SAMPLE = 100


def main() -> None:
    options = common.arguments(__doc__, "a FRED-QD file").parse_args()
    warnings.simplefilter("ignore")
    data = common.panel(options.data).iloc[:, :166]
    values, n = data.to_numpy(), data.shape[1]
    x, y, s2 = common.lag_matrix(values, 2), values[2:], common.ar4_variances(values)
    xx, xy, scale = x.T @ x, x.T @ y, np.diag(s2) + y.T @ y
    penalties = [np.pad(printed.projection(x[:, 1:], q), ((1, 0), (1, 0))) for q in range(1, 11)]
    points = list(itertools.product(SPEC.tightness_grid, SPEC.weight_grid, penalties))
    chosen = np.random.default_rng(0).choice(len(points), SAMPLE, replace=False)

    def dense(tightness: float, weight: float, penalty: np.ndarray) -> float:
        """Three Cholesky factorisations, with every product that points share made beforehand."""
        prior = np.diag(np.r_[1e-7, s2 / tightness**2, 4 * s2 / tightness**2])
        prior += weight / (1 - weight) * penalty
        before, after = (cho_factor(m, True, check_finite=False)[0] for m in (prior, prior + xx))
        explained = solve_triangular(after, xy, lower=True, check_finite=False)
        last = cho_factor(scale - explained.T @ explained, True, check_finite=False)[0]
        a, b, c = (np.log(np.diag(chol)).sum() for chol in (before, after, last))
        total = n * (a - b) - (n + 2 + len(y)) * c + (n + 2) * np.log(s2).sum() / 2
        return total + log_constant(len(y), n, n + 2)

    def grid() -> np.ndarray:
        prior, setup = common.prior_and_setup(SPEC, data)
        with prior._solving(setup, False) as (posterior, progress):
            inference = prior._inference(posterior, "joint", progress)
            return inference.log_evidence.ravel() + posterior.scaled.log_jacobian

    jobs = {"dense": lambda: [dense(*points[at]) for at in chosen], "grid": grid}
    np.testing.assert_allclose(grid()[chosen], jobs["dense"](), rtol=1e-7)
    with threadpool_limits(1):
        seconds = common.median_seconds(jobs, repeats=5)
    whole = seconds["dense"] * len(points) / SAMPLE
    print(common.machine())
    print(f"{len(points):,} points, 166 series, 2 lags, 1 thread; {SAMPLE} dense points timed")
    print(f"  dense {whole:.1f} s, ours {seconds['grid']:.2f} s: {whole / seconds['grid']:.0f}x")
    print(common.footprint(SPEC, data))


if __name__ == "__main__":
    main()

"""Time the estimates against the literal rotation, and the fit of the whole panel."""

import numpy as np
from threadpoolctl import threadpool_limits

import pmbvar
from models import common
from models.adaptive_minnesota import printed
from pmbvar.parts.coefficients.adaptive.system import AUXILIARY_GRID, SCALE, SHAPE

SAMPLE = 20


def main() -> None:
    panel = common.panel(common.arguments(__doc__, "a FRED-QD file").parse_args().data)
    spec = pmbvar.AdaptiveMinnesota(lags=5, independent=True)
    part, setup = common.prior_and_setup(spec, panel.iloc[:, :40])
    system, k, rng = part._system(setup), setup.design.n_regressors, np.random.default_rng(0)
    chosen = [(i, rng.integers(k + i)) for i in rng.integers(40, size=SAMPLE)]

    def literal(grid: np.ndarray) -> list:
        prior, results = system.prior, []
        for i, j in chosen:
            variances = prior.unit_variance[i, : k + i], prior.adaptive[: k + i]
            z, y = system._z[:, : k + i], system._y[:, i]
            results.append(printed.rotate(z, y, j, *variances, grid, SHAPE, SCALE))
        return results

    ours = [(system.rotated[i].estimate[j], system.rotated[i].variance[j]) for i, j in chosen]
    np.testing.assert_allclose(ours, literal(AUXILIARY_GRID), rtol=1e-6)
    jobs = {
        "ours": lambda: part._system(setup),
        "with the same search for the auxiliary λ": lambda: literal(AUXILIARY_GRID),
        "at one auxiliary λ": lambda: literal(AUXILIARY_GRID[[15]]),
    }
    with threadpool_limits(1):
        seconds = common.median_seconds(jobs, repeats=3)
    count, fast = sum(k + i for i in range(40)), seconds.pop("ours")
    print(common.machine())
    print(f"40 series, 5 lags, {count:,} coefficients, 1 thread: ours {fast:.2f} s")
    for name, value in seconds.items():
        print(f"  literal, {name}: {value * count / SAMPLE / fast:.0f}x as long ({SAMPLE} timed)")
    sampling = {"cores": 1, "progressbar": False, "random_seed": 0}
    kinds = pmbvar.AdaptiveMinnesota, pmbvar.Minnesota
    jobs = {kind.__name__: lambda kind=kind: repr(kind().fit(panel, **sampling)) for kind in kinds}
    ours, theirs = common.median_seconds(jobs, repeats=3).values()
    print(f"A default fit of the panel, 1 thread: {ours:.0f} s, {ours / theirs:.2f} of Minnesota's")
    print(common.footprint(pmbvar.AdaptiveMinnesota(lags=4), panel))


if __name__ == "__main__":
    main()

"""Draw the missing values inside a sampler, in turn with the parameters."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from pmbvar.data.design import Design
from pmbvar.kernels import natural_conjugate, ridge
from pmbvar.kernels.normals import plain_normals
from pmbvar.kernels.roots import cholesky
from pmbvar.results.draws.posterior import REDUCED_FORM, split_regressors
from pmbvar.results.draws.var import as_means
from pmbvar.results.draws.vintage import undetermined
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.threads import single_blas_thread
from pmbvar.zoo.base.units import Units, lag_layout, units

if TYPE_CHECKING:
    from pmbvar.kernels.missing import MissingValues, Whitener

type Draw = dict[str, np.ndarray]
type Solver = Callable[[Design, int], Draw]  # so many independent draws, given completed data

_LARGE = 8000  # coefficients, for each draw that a large model makes from one completion
_MOST_REPEATS = 10


def given_errors(
    design: Design, fill: np.ndarray, coefs: np.ndarray, errors: np.ndarray, whitener: "Whitener"
) -> "MissingValues":
    """The errors (T, n) that `fill` gives, and their whitener, are for the periods fitted."""
    from pmbvar.kernels.missing import MissingValues

    assert design.holes is not None
    spread = np.zeros((len(design.kept), design.n_series))
    spread[design.kept] = errors
    try:
        whitener = whitener.spread_over(design.kept)
        return MissingValues(design.holes, fill, coefs, spread, whitener, design.start)
    except np.linalg.LinAlgError:
        raise undetermined(design) from None


def redraw(design: Design, draw: Draw, rng: np.random.Generator) -> np.ndarray:
    """The missing values, given one draw of the reduced form and of a constant `covariance`."""
    from pmbvar.kernels.missing import correlated

    means = as_means({name: draw[name][None] for name in REDUCED_FORM if name in draw})
    exog = design.exog.to_numpy()[design.start :]
    errors = means.residuals(design.complete, exog)[0, design.kept]
    whitener = correlated(cholesky(draw["covariance"]), np.ones((len(errors), 1)))
    return given_errors(design, design.current, means.coefs[0], errors, whitener).draw(rng)


def started(design: Design, rounds: int) -> Design:
    """With a plausible draw in the holes, the same for the same data.

    It is drawn from each series' AR(1), and then in `rounds` of a plain Minnesota VAR's sampler.
    Chains start from it, and a prior that is made from complete data is made from it.
    """
    if design.holes is None or design.fill is not None:
        return design
    numbers = 4 * len(design.holes) * sum(design.holes.bandwidths(design.lags))
    require_memory(
        "The missing values", 1, numbers, 0, "Use fewer lags, or fewer series with holes."
    )
    n, fixed, rng = design.n_series, design.n_deterministic, np.random.default_rng(0)
    slope = np.clip(design.scales.persistence, -1, 1) * bool(design.lags)
    mean = np.eye(n, design.n_regressors, fixed) * slope[:, None]
    tightness = min(0.2, n**-0.5) / lag_layout(design)[1][0]
    prior_sd, rows, chol = np.r_[np.full(fixed, 10.0), tightness], mean, np.eye(n)
    with single_blas_thread():
        for done in range(rounds + 1):
            scaled = units(design, design.ar_scale)
            if done:
                solution = ridge.factor(scaled.x, scaled.y - scaled.x @ mean.T, prior_sd)
                change, chols = natural_conjugate.draw(
                    solution, n + 2 + len(design.periods), 1, rng, plain_normals
                )
                rows, chol = mean + change[0], chols[0]
            root = scaled.scale[:, None] * chol
            draw = split_regressors(scaled.unscale(rows), design) | {"covariance": root @ root.T}
            design = design.completed(redraw(design, draw, rng))
    return design


def repeats(design: Design) -> int:
    """The draws to make from each completion, where that takes a factorisation."""
    return int(np.clip(design.n_series * design.n_regressors // _LARGE, 1, _MOST_REPEATS))


class Completions:
    """A Markov chain for a model that has independent draws given complete data.

    Each of `count` draws of the parameters gets its own draw of the missing values, and the last of
    those completes the data for the next `count`.
    """

    def __init__(self, design: Design, solve: Solver, count: int, rng: np.random.Generator) -> None:
        self._draws = self._run(design, solve, count, rng)
        self.advance()

    @staticmethod
    def _run(design: Design, solve: Solver, count: int, rng: np.random.Generator) -> Iterator[Draw]:
        while True:
            batch = solve(design, count)
            for at in range(count):
                draw = {name: values[at] for name, values in batch.items()}
                yield draw | {"missing": (fill := redraw(design, draw, rng))}
            design = design.completed(fill)

    def advance(self) -> None:
        self._draw = next(self._draws)

    def draw(self) -> Draw:
        return self._draw

    def statistics(self) -> Draw:
        return {}


class Patches:
    """What a new fill changes in standardised data, for a sampler that keeps them as arrays."""

    def __init__(self, scaled: Units, prior_mean: np.ndarray) -> None:
        design, self._units = scaled.design, scaled
        assert design.holes is not None
        (self.x, self._y), self._first = design.cells(), design.current
        self.series = design.holes.series[self.x.hole]  # whose lag each cell of x is
        self._own_mean = prior_mean[self.series, self.x.column]
        self._target = scaled.y.T - prior_mean @ scaled.x.T
        self._scale = scaled.scale[design.holes.series]

    def regressors(self, fill: np.ndarray) -> np.ndarray:
        """The values of the cells `x`."""
        column = self.x.column
        return (fill[self.x.hole] - self._units.x_centre[column]) / self._units.x_scale[column]

    def target(self, fill: np.ndarray) -> np.ndarray:
        """The series (n, T), net of the prior mean, which may only involve their own lags."""
        target, change = self._target.copy(), (fill - self._first) / self._scale
        target[self._y.column, self._y.period] += change[self._y.hole]
        np.subtract.at(target, (self.series, self.x.period), self._own_mean * change[self.x.hole])
        return target

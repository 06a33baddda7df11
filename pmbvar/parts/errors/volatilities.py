"""The block of errors that have a stochastic volatility for each series, and perhaps factors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pmbvar.errors import DataError
from pmbvar.kernels.correlation import best_weight, draw_correlations, redraw_absent
from pmbvar.kernels.factor_sv.process import Process, with_gaps
from pmbvar.kernels.factor_sv.volatility import bridge
from pmbvar.parts.shrunk import shrunk_draw, shrunk_restore
from pmbvar.sampling.block import Block, Draw, Rng
from pmbvar.sampling.setup import Spread
from pmbvar.sampling.state import IGNORED, State

_REWEIGHED_AFTER = (0, 4, 16, 64)  # sweeps
_SECOND_STAGE = ("correlation_weight", "standardised_errors", "correlation")


class VolatilityBlock(Block):
    """`process` is for the errors divided by `scale`. An update has `rounds` of volatilities."""

    def __init__(
        self,
        process: Process,
        scale: np.ndarray,
        spreader: Callable[[Rng], Spread],
        rounds: int = 1,
    ) -> None:
        self.process, self.spreader, self._scale, self._rounds = process, spreader, scale, rounds
        self._seen, self.statistics = process.seen_periods, {"volatility_accept": 0.0}
        self.watch: Callable[[Process, Callable[[], np.ndarray]], None] = lambda *_: None

    def standardised(self, errors: np.ndarray) -> np.ndarray:
        return with_gaps((errors / self._scale).T, self._seen)

    def start(self, state: State) -> None:
        """It also serves to bring the state up to date with the process."""
        process, seen, scale = self.process, self._seen, self._scale
        own, common = process.log_variances()
        state.variances = np.exp(own.T[seen]) * scale**2
        if len(process.factors):
            state.loadings = process.loadings.coefs * scale[:, None]
            state.factor_sd = np.exp(common.T[seen] / 2)
            state.common = process.factors.T[seen] @ state.loadings.T

    def update(self, rng: Rng, state: State) -> None:
        errors = self.standardised(state.errors)
        moved = self.process.sweep(rng, self.spreader(rng), errors.copy(), self._rounds)
        self.statistics = {"volatility_accept": moved}
        self.watch(self.process, lambda: errors)
        self.start(state)

    def resume(self, rng: Rng, state: State) -> None:
        if len((process := self.process).factors):
            process.draw_factors(
                rng, self.standardised(state.errors), process.weights() * self._seen
            )
            self.start(state)

    def draw(self, rng: Rng, state: State) -> Draw:
        process, seen, shift = self.process, self._seen, 2 * np.log(self._scale)
        own, common = process.series_volatility, process.factor_volatility
        draw = {
            "log_variance": own.paths.T[seen] + shift,
            "volatility_level": own.level + shift,
            "volatility_persistence": own.persistence,
            "volatility_shock": own.shock,
        }
        if process.prior.outlier_chance:
            draw["outlier"] = process.outliers[: len(shift)].T[seen]
            if len(process.factors):
                draw["factor_outlier"] = process.outliers[len(shift) :].T[seen]
        if process.prior.common_chance:
            draw["common_distance"] = process.distances
            draw["common_jump"] = process.common_jumps[seen]
        if not len(process.factors):
            return draw
        return draw | {
            "loadings": process.loadings.coefs * self._scale[:, None],
            "factor_log_variance": common.paths.T[seen],
            "factor_persistence": common.persistence,
            "factor_shock": common.shock,
            "factors": process.factors.T[seen],
            "loadings_log_prior_variance": process.loadings.log_variance(),
            **shrunk_draw("loadings", process.loadings),
        }

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        process, shift = self.process, 2 * np.log(self._scale)
        own, common = process.series_volatility, process.factor_volatility
        own.paths[:, self._seen] = (draw["log_variance"] - shift).T
        own.level[:] = draw["volatility_level"] - shift
        own.persistence[:], own.shock[:] = draw["volatility_persistence"], draw["volatility_shock"]
        if len(process.factors):
            common.paths[:, self._seen] = draw["factor_log_variance"].T
            common.persistence[:], common.shock[:] = (
                draw["factor_persistence"],
                draw["factor_shock"],
            )
            loadings = draw["loadings"] / self._scale[:, None]
            shrunk_restore("loadings", process.loadings, draw, rng, loadings)
        for name, outliers in zip(
            ("outlier", "factor_outlier"), np.vsplit(process.outliers, [len(shift)]), strict=True
        ):
            outliers[:, self._seen] = np.transpose(draw.get(name, 0))
        if "common_jump" in draw:
            process.set_common_jumps(draw["common_jump"])
            process.distances[:] = draw["common_distance"]
        for volatilities in (own, common):
            bridge(rng, volatilities, self._seen)
        self.start(state)
        self.resume(rng, state)


class CorrelatingBlock(VolatilityBlock):
    """It draws the second stage's correlation too, so that holes learn from their period.

    The errors in the cells (T, n) that are `absent` count for nothing, and are drawn with it.
    """

    def __init__(self, *given: Any, absent: np.ndarray) -> None:
        super().__init__(*given)
        self._absent, self._done, self._weight = absent, 0, 0.0

    def start(self, state: State) -> None:
        super().start(state)
        assert state.variances is not None
        state.variances[self._absent] *= IGNORED

    def update(self, rng: Rng, state: State) -> None:
        super().update(rng, state)
        self._correlate(rng, state)

    def _correlate(self, rng: Rng, state: State) -> None:
        assert state.variances is not None
        standardised = state.errors / np.sqrt(state.variances)
        if state.correlation is None:
            standardised[self._absent] = rng.standard_normal(self._absent.sum())
        elif state.standardised is not None and self._absent.any():
            standardised = np.where(self._absent, state.standardised, standardised)
            redraw_absent(rng, standardised, self._absent, state.correlation)
        if self._done in _REWEIGHED_AFTER:
            self._weight = best_weight(standardised[None])
        self._done, state.standardised = self._done + 1, standardised
        state.correlation = draw_correlations(rng, standardised[None], self._weight)[0]

    def draw(self, rng: Rng, state: State) -> Draw:
        assert state.standardised is not None and state.correlation is not None
        own = np.array(self._weight), state.standardised, state.correlation
        return super().draw(rng, state) | dict(zip(_SECOND_STAGE, own, strict=True))

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        super().restore(rng, state, draw)
        if all(name in draw for name in _SECOND_STAGE):
            weight, state.standardised, state.correlation = (draw[k] for k in _SECOND_STAGE)
            self._weight, self._done = float(weight), _REWEIGHED_AFTER[-1] + 1
        else:
            self._correlate(rng, state)


@contextmanager
def naming_breakdown(series: list[str], health: Callable[[], np.ndarray]) -> Iterator[None]:
    """`health` has a number for each series, which is large or not finite where a sweep failed."""
    singular = False
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        singular = True
    if not np.isfinite(sizes := health()).all() or singular:
        raise DataError(
            f"The sampler broke down in the equation for {series[sizes.argmax()]!r}. Transform "
            "that series or leave it out, or bring extreme priors nearer their defaults."
        )

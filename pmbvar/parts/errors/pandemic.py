"""A burst of volatility at a known date, which then decays (Lenza and Primiceri 2022)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammainc, gammaincinv

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.kernels.slice_sampling import slice_step
from pmbvar.parts.errors.scaled import ScaledErrors, rough_scale, with_wild_rows
from pmbvar.results.draws.disturbances import Disturbances, Piece, optional
from pmbvar.results.draws.scaled_disturbances import ScaledDisturbances
from pmbvar.runtime.alerts import warn_of_no_effect, warn_unless_muted
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import State
from pmbvar.settings.prior import Hyperparameter, Prior, density, hyperparameter
from pmbvar.settings.values import instance

SCALE, DECAY = "pandemic_scale", "pandemic_decay"
_FREE = 3  # periods that have a scale of their own
_DECAY_PRIOR = Prior("Beta", alpha=3.04, beta=1.51)


def scales_at(ages: np.ndarray, free: Any, decay: Any, count: int) -> Any:
    """From the `count` free scales, as arrays or tensors. `ages` count periods from the start."""
    own = np.clip(ages, 0, count - 1)
    return 1 + (ages >= 0) * (free[own] - 1) * decay ** np.maximum(ages - own, 0)


@dataclass(frozen=True)
class Pandemic(ScaledErrors):
    """Errors that are larger from a known date on, and then subside (Lenza and Primiceri 2022).

    e_t = s_t N(0, Σ), where s_t is 1 before `start`, then s0, s1 and s2, and then 1 + (s2 − 1) ρ^j.
    Each of the three is Pareto(1, 1). The posterior has them as `pandemic_scale`, and ρ as
    `pandemic_decay`. A sample that ends sooner has fewer, and decays from its last.

    The priors on the coefficients take the series' scales from the periods before `start`.

    Parameters
    ----------
    start
        The first period, or a date within it.
    decay
        ρ: a number below 1, or a `Prior` on that range.

    Examples
    --------
    >>> pmbvar.BVAR(13, errors=parts.Pandemic("2020-03"))
    """

    start: str = "2020-03"
    _: KW_ONLY
    decay: Hyperparameter = _DECAY_PRIOR

    def __post_init__(self) -> None:
        kinds: Any = str | int | pd.Period | pd.Timestamp
        self._check("start", instance, kinds, 'a period, such as "2020-03"')
        object.__setattr__(self, "start", str(self.start))
        self._check("decay", hyperparameter, allow_zero=True)
        if density(self.decay).upper > 1 if isinstance(self.decay, Prior) else self.decay >= 1:
            raise SpecError(f"decay must lie between 0 and 1, which {self.decay} does not.")

    def _first_row(self, design: Design) -> int:
        """Of the pandemic. It may lie outside the data."""
        index = design.data.index
        try:
            first: Any = calendar.locate(index, self.start)
        except DataError as error:
            raise SpecError(f"Pandemic needs its start among the data's periods: {error}") from None
        if isinstance(index, pd.PeriodIndex):
            return int(first.ordinal - index[0].ordinal)
        if isinstance(index, pd.DatetimeIndex):
            within = min(max(first, index[0]), index[-1])
            return int(index.searchsorted(within) + np.busday_count(within.date(), first.date()))
        return int(first - index[0])

    def _ages(self, design: Design) -> tuple[np.ndarray, int]:
        """Of the periods fitted, and how many free scales they reach."""
        ages = design.start + np.flatnonzero(design.kept) - self._first_row(design)
        return ages, int(np.clip(ages[-1] + 1, 0, _FREE))

    def _fitted(self, design: Design) -> np.ndarray:
        """Which of the free scales are those of periods in the likelihood."""
        ages, count = self._ages(design)
        return np.isin(np.arange(count), ages)

    def adapted(self, design: Design) -> Design:
        first = self._first_row(design)
        if first >= len(design.data) + len(design.released):
            warn_of_no_effect("Pandemic", f"the data end before {self.start}")
        elif first < len(design.data) and not self._fitted(design).any():
            warn_unless_muted(
                f"None of the {_FREE} periods from {self.start} on is fitted, so Pandemic learns "
                "little of their scales. Check its start, and any periods that are excluded."
            )
        return with_wild_rows(design, range(max(first, 1), len(design.data)))

    def pilot(self, design: Design) -> np.ndarray:
        ages, count = self._ages(design)
        return scales_at(ages, self._rough(design), 0.8, count) if count else np.ones(len(ages))

    def _rough(self, design: Design) -> np.ndarray:
        (ages, count), rough = self._ages(design), rough_scale(design)
        return np.array([0.5 + rough[ages == age].max(initial=1) for age in range(count)])

    def variables(self, setup: Setup) -> dict[str, Variable]:
        own = {DECAY: Variable(needed=True)} if isinstance(self.decay, Prior) else {}
        if count := self._ages(setup.design)[1]:
            sizes = {"pandemic_period": count}
            own[SCALE] = Variable(tuple(sizes), monitored=True, needed=True, sizes=sizes)
        return own | super().variables(setup)

    def block(self, setup: Setup, rng: Rng) -> Block:
        return PandemicBlock(self._ages(setup.design)[0], self._rough(setup.design), self.decay)

    def scale(self, setup: Setup) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from pmbvar.graph.frame import hyperparameters, sized

        (ages, count), decay = self._ages(setup.design), hyperparameters({DECAY: self.decay})[DECAY]
        if not count:
            return pt.ones(len(ages))
        free = pm.Pareto(SCALE, 1, 1, **sized("pandemic_period"))
        return scales_at(ages, free, decay, count)

    def collapsed_scale(self, setup: Setup) -> Any:
        return self.scale(setup)

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        decay = np.array(self.decay) if (drawn := optional(idata, DECAY)) is None else drawn
        return PandemicDisturbances(idata, design, self._ages(design)[0][-1], decay)

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        ages, scales = self._ages(design)[0], np.median(idata["posterior/error_scale"], axis=(0, 1))
        if not len(rows := np.flatnonzero((ages >= 0) & ((ages < _FREE) | (ages == ages[-1])))):
            return []
        sizes = listing(f"{scales[at]:.3g} in {calendar.label(design.periods[at])}" for at in rows)
        return [f"The errors' size, as a multiple of their usual one, is {sizes}."]


class PandemicBlock(Block):
    """Slice sampling of each scale's logarithm, and of the decay."""

    def __init__(self, ages: np.ndarray, free: np.ndarray, decay: Hyperparameter) -> None:
        self._during, self._free = ages >= 0, free
        self._ages = ages[self._during]
        self._prior = density(decay) if isinstance(decay, Prior) else None
        self._decay = density(decay).near(0.8) if isinstance(decay, Prior) else decay

    def _scales(self, free: np.ndarray, decay: float) -> np.ndarray:
        return scales_at(self._ages, free, decay, len(free)) if len(free) else free

    def log_density(self, free: np.ndarray, decay: float, squares: np.ndarray, n: int) -> float:
        scale = self._scales(free, decay)
        total = -n * np.log(scale).sum() - squares @ scale**-2 / 2 - 2 * np.log(free).sum()
        return float(total + (self._prior.log(np.array([decay]))[0] if self._prior else 0))

    def update(self, rng: Rng, state: State) -> None:
        density = partial(
            self.log_density, squares=state.squares()[self._during], n=len(state.rows)
        )
        self._free = free = self._free.copy()

        def of_logarithm(at: int, value: float) -> float:
            free[at] = math.exp(value)
            return density(free, self._decay) + value

        for at, size in enumerate(np.log(free)):
            free[at] = math.exp(slice_step(rng, partial(of_logarithm, at), size, 1.0, (0, 300)))
        if self._prior is not None:
            limits = self._prior.lower, self._prior.upper
            self._decay = slice_step(rng, partial(density, free), self._decay, 0.2, limits)
        self._publish(state)

    def _publish(self, state: State) -> None:
        scale = np.ones(len(self._during))
        scale[self._during] = self._scales(self._free, self._decay)
        state.rescale(scale)

    def draw(self, rng: Rng, state: State) -> Draw:
        return {SCALE: self._free, DECAY: np.array(self._decay)}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._free, self._decay = draw.get(SCALE, self._free), float(draw.get(DECAY, self._decay))
        self._publish(state)


class PandemicDisturbances(ScaledDisturbances):
    """No period's scale is foreseen: until its errors come, it decays from the one before."""

    def __init__(self, idata: xr.DataTree, design: Design, age: int, decay: np.ndarray) -> None:
        super().__init__(idata, design)
        self._age, self._decay = age, np.broadcast_to(decay, len(self._covariance))

    def _following(self, piece: Piece, last: np.ndarray, step: int, rng: Rng) -> np.ndarray:
        return 2 * np.log1p(self._decay[piece] * np.expm1(last / 2))

    def _given(
        self, last: np.ndarray, step: int, squares: np.ndarray, count: float, rng: Rng
    ) -> np.ndarray:
        if not 0 <= self._age + step < _FREE:
            return self._following(slice(None), last, step, rng)
        shape, rate = (count + 1) / 2, np.maximum(squares / 2, 1e-8)  # of 1 / s², which is below 1
        precision = gammaincinv(shape, rng.random(len(rate)) * gammainc(shape, rate)) / rate
        return -np.log(np.where(precision > 0, np.minimum(precision, 1), 1))

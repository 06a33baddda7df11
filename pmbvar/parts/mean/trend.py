"""A slowly moving mean for each series."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.growth import average_lines, grows
from pmbvar.errors import SpecError, flag, require_known
from pmbvar.kernels.ellipses import Walls
from pmbvar.parts.base import Constants, Mean
from pmbvar.parts.mean.quoted import Quoter, checked_pairs
from pmbvar.results.fit import Fit
from pmbvar.results.trend import TrendFit
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.lowering import exposure, lower, own_effects
from pmbvar.sampling.setup import Setup
from pmbvar.sampling.state import JointDraw, State
from pmbvar.settings.values import FrozenMap, moderate, number

if TYPE_CHECKING:
    from pmbvar.kernels.trends import TrendPrior

type Target = float | Mapping[str, float]

_QUARTERLY_OWN_LAG = 0.9  # a gap must close, or the trend would mean nothing
_START_YEARS, _RECENT_YEARS = 15, 10
_PERSISTENT = 0.8  # as a quarterly AR(1) slope
_WITH_SWELLS = 0.5  # of the sweeps
_LEAST_PACE = 0.1  # as a share of `pace`


def _target(name: str, value: object) -> Target:
    if not isinstance(value, Mapping | pd.Series):
        return number(name, value, "a number, or values by period")
    dated = {str(period): one for period, one in value.items() if not pd.isna(one)}
    return FrozenMap({k: number(f"{name} for {k}", one) for k, one in dated.items()})


@dataclass(frozen=True)
class Trend(Mean):
    """A slowly moving mean for each series, in place of the intercept.

    y_t − τ_t = Σ_l B_l (y_{t−l} − τ_{t−l}) + errors, where each series' τ is a random walk. If a
    series grows steadily, as a level in logarithms does, the slope of its τ is the random walk.
    The posterior has τ as `trend`, in the data's units; for a quarterly series, it is that of the
    months. `trend_shock` is the sd of each walk's steps.

    Parameters
    ----------
    targets
        For some series, a value and an sd, in the units of `SteadyState`. A number, such as an
        inflation target, is the prior mean of the trend in the last period. Values by period, such
        as a survey's long-run expectations, each measure that period's trend with this sd.
    pace
        The scale of the half-normal prior on a trend's quarterly steps, in sds of the series'
        AR(4) residuals. If its AR(1) slope ρ is negative, that is times 1 + 2ρ, or at least 0.1.
    quoted
        With False, `targets` are in the data's units, however those were made.

    Examples
    --------
    >>> pmbvar.BVAR(4, errors=parts.SV(), mean=parts.Trend({"inflation": (2, 0.25)}))
    """

    targets: Mapping[str, tuple[Target, float]] = field(default_factory=dict)
    _: KW_ONLY
    pace: float = 0.1
    quoted: bool = True

    moves: ClassVar[bool] = True
    is_chain: ClassVar[bool] = True
    tune: ClassVar[int] = 250
    fit_type: ClassVar[type[Fit]] = TrendFit

    def __post_init__(self) -> None:
        self._check("targets", checked_pairs, _target)
        self._check("pace", moderate)
        self._check("quoted", flag)
        if not 1e-3 <= self.pace <= 10:
            raise SpecError(f"pace must lie between 0.001 and 10, not {self.pace:g}.")

    def idle(self) -> dict[str, str]:
        return {} if self.targets else {"quoted": "no targets are given"}

    def _quoter(self, design: Design, name: str) -> Quoter:
        return Quoter(design, name, self.quoted, "trend", "Trend")

    def in_data_units(self, design: Design) -> "Trend":
        targets: dict[str, tuple[Target, float]] = {}
        for name, (given, sd) in self.targets.items():
            convert = self._quoter(design, name).in_data_units
            if isinstance(given, Mapping):
                dated = {period: convert(one, sd)[0] for period, one in given.items()}
                targets[name] = dated, convert(_typical(given), sd)[1]
            else:
                targets[name] = convert(given, sd)
        return replace(self, targets=targets, quoted=False) if targets else self

    def adapted(self, design: Design) -> Design:
        require_known(self.targets, design.series, "series for Trend named")
        for name, (given, _) in self.targets.items():
            if isinstance(given, Mapping) and not _by_row(given, design):
                warn_of_no_effect(f"The target of {name!r}", "none of its periods is in the sample")
            else:
                self._quoter(design, name).warn_of_units(_typical(given))
        return design

    def regression(self, design: Design) -> Design:
        own_lag = _QUARTERLY_OWN_LAG**design.quarters_a_row
        return replace(design.centred(), most_own_lag=own_lag)

    def priors(self, setup: Setup) -> tuple["TrendPrior", "TrendPrior"]:
        """One whose last level alone is known, and one that has the targets by period too."""
        from pmbvar.kernels.trends import TrendPrior

        design, sample, sloped = setup.design, setup.sample, grows(setup.design)
        centre, precision = np.zeros((2, design.n_series, len(design.data)))
        centre[:, -1] = design.centre + sloped * design.guessed[-1]
        precision[:, -1], pull, more = (2 * design.sd) ** -2, 0 * centre, 0 * centre
        # The data say little of where a persistent series settles, so its recent years must.
        slow = ~sloped & (design.scales.persistence >= _PERSISTENT**design.quarters_a_row)
        recent = design.guessed[~design.unusual][
            -round(4 * _RECENT_YEARS / design.quarters_a_row) :
        ]
        centre[:, -1] += slow * recent.mean(axis=0)
        precision[slow, -1] = (design.sd[slow] / 2) ** -2
        for name, (given, sd) in self.targets.items():
            at, modelled = design.series.index(name), self._quoter(sample, name).quoting.modelled
            if not isinstance(given, Mapping):
                centre[at, -1], sd = modelled(name, given, sd)
                precision[at, -1] = sd**-2
                continue
            for row, value in _by_row(given, sample):
                weight = modelled(name, _typical(given), sd)[1] ** -2
                more[at, row] += weight
                pull[at, row] += weight * modelled(name, value, sd)[0]
        steps = np.diff(design.guessed, axis=0)
        scale = self.pace * design.quarters_a_row**0.5 * design.ar_scale
        # Where moves are soon undone, as in a second difference, the mean has little room to move.
        scale = scale * np.clip(1 + 2 * design.scales.persistence, _LEAST_PACE, 1)
        slope = steps.mean(axis=0), sloped / steps.var(axis=0)
        total = precision + more
        combined = (precision * centre + pull) / np.where(total > 0, total, 1)
        return (
            TrendPrior(1 + sloped, scale, centre, precision, *slope),
            TrendPrior(1 + sloped, scale, combined, total, *slope),
        )

    def variables(self, setup: Setup) -> dict[str, Variable]:
        dims = {"trend": ("period", "series"), "trend_shock": ("series",)}
        return {name: Variable(own, needed=True) for name, own in dims.items()}

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        constants: Constants = {"trend_order": (("series",), 1 + grows(setup.design))}
        if setup.design.own_offsets:
            constants["average_line"] = ("period", "series"), setup.shared(_averages)
        return constants

    def block(self, setup: Setup, rng: Rng) -> Block:
        return TrendBlock(setup, setup.shared(self.priors)[1], rng)

    def pymc(self, setup: Setup) -> None:
        from pmbvar.graph.trends import add_trends

        add_trends(*self.priors(setup), _averages(setup) if setup.design.own_offsets else None)

    def intercept(self, setup: Setup, values: Any) -> Any:
        if not setup.sample.exog.shape[1]:
            return 0 * values["trend_shock"]
        return -(values["exog_coefs"] @ setup.sample.fitted_exog.mean(axis=0))

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """Each trend in the last period."""
        last = idata["posterior/trend"].to_numpy()[:, :, -1]
        return {f"trend[{name}]": last[..., i] for i, name in enumerate(setup.design.series)}

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        last, period = (
            idata["posterior"].dataset["trend"][:, :, -1],
            calendar.label(design.data.index[-1]),
        )
        return [
            f"In {period} the trend of {name} is "
            f"{self._quoter(design, name).interval(last.sel(series=name).to_numpy())}."
            for name in self.targets
        ]


def _averages(setup: Setup) -> np.ndarray:
    return average_lines(setup.design) + setup.design.centre


def _typical(given: Target) -> float:
    return float(np.median([*given.values()] or [0])) if isinstance(given, Mapping) else given


def _by_row(given: Mapping[str, float], design: Design) -> list[tuple[int, float]]:
    """A value in the ragged end counts for the last row. A later one was not yet known."""
    index = design.data.index.append(design.released.index)
    dated = [(calendar.locate(index, period), value) for period, value in given.items()]
    return [
        (min(int((index < period).sum()), len(design.data) - 1), value)
        for period, value in dated
        if index[0] <= period <= index[-1]
    ]


class TrendBlock(Block):
    """The state's data are less `_taken`, which starts as the mean that `centred` took out."""

    def __init__(self, setup: Setup, prior: "TrendPrior", rng: Rng) -> None:
        from pmbvar.kernels.waves import Waves

        design, self._waves = setup.design, Waves(prior)
        self._design, self._prior, self.statistics = design, prior, {"trend_accept": 0.0}
        self._taken, values = design.centre, design.guessed + design.centre
        self._averages = setup.shared(_averages) if design.own_offsets else None
        width = max(round(4 * _START_YEARS / design.quarters_a_row), 1)
        table = pd.DataFrame(values).rolling(width, center=True, min_periods=1).mean()
        self._trends = np.where(prior.order == 2, values, table).T.copy()
        self._shocks = prior.shock_scale * rng.uniform(0.3, 1, design.n_series)

    def start(self, state: State) -> None:
        if self._averages is not None:
            lower(self._design, state, self._averages - self._taken, everywhere=True)
            self._taken = self._averages
        self._adopt(state)

    def _adopt(self, state: State) -> None:
        lower(self._design, state, self._trends.T - self._taken)
        self._taken = self._trends.T.copy()

    def update(self, rng: Rng, state: State) -> None:
        from pmbvar.kernels.trends import update_trends

        if state.redraw_cross_lags:
            self._move_with_cross_lags(rng, state, state.redraw_cross_lags)
        system = exposure(self._design, state)
        moved = update_trends(rng, self._trends, self._shocks, self._prior, *system)
        self.statistics = {"trend_accept": moved}
        self._adopt(state)

    def _move_with_cross_lags(self, rng: Rng, state: State, redraw: JointDraw) -> None:
        """Other series' lags can explain a slow wave too, so each would hold the other still.

        So can a shadow. Its walls hinder the tightness, so some sweeps go without it.
        """
        design, swells = self._design, state.swells if rng.random() < _WITH_SWELLS else None
        directions, places = waves = self._waves.standardised(self._trends, self._shocks)
        count, walls = places.shape[1], None
        if swells:
            directions, places = map(
                np.hstack, zip(waves, (swells.directions, swells.places()), strict=True)
            )
            walled = swells.directions.any(axis=(1, 2))
            walls = Walls(walled, lambda new: swells.allows((new - places)[:, count:]))
        windows = sliding_window_view(directions, design.lags + 1, axis=2)
        terms = (windows @ own_effects(design, state)[:, None, ::-1])[:, :, design.kept, 0]
        moves = redraw(rng, state, terms, places, walls) - places
        self._trends += np.einsum("im,imt->it", moves[:, :count], waves[0])
        self._adopt(state)
        if swells:
            swells.move(state, moves[:, count:])

    def draw(self, rng: Rng, state: State) -> Draw:
        return {"trend": self._trends.T, "trend_shock": self._shocks}

    def restore(self, rng: Rng, state: State, draw: Draw) -> None:
        self._trends[:], self._shocks[:] = draw["trend"].T, draw["trend_shock"]
        self._adopt(state)

"""One model's forecasts from one day's data: the unit of work in a race in real time."""

import hashlib
import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar._version import __version__
from pmbvar.briefing.modelling import with_rules
from pmbvar.data.transforms import MEMORY
from pmbvar.describing.panel import Panel
from pmbvar.describing.quoting import Figure, Quote, quote_of
from pmbvar.evaluation.origin import Entry
from pmbvar.evaluation.records import Record
from pmbvar.evaluation.today import simulated
from pmbvar.model.spec import Spec
from pmbvar.projecting.paths import Paths
from pmbvar.results.draws.ragged import with_volatilities

QUANTILES = (np.arange(201) + 0.5) / 201  # of each forecast, which are all that is kept of it
_PATHS = 2000


class Figures(NamedTuple):
    """What is forecast: each target's figure in some periods, and the averages of some of those."""

    targets: list[str]
    periods: list[pd.Period]
    growth: str
    years: list[range]  # among the periods

    def quoted(
        self, panel: Panel, name: str, timeline: pd.Index
    ) -> tuple[Quote, dict[int, Figure]]:
        """With the figure of each period that the timeline covers."""
        quote = quote_of(panel, name, timeline, self.growth)
        view = {one.label: one for one in quote.views.get(self.periods[0].freqstr[0], ())}
        return quote, {at: view[str(k)] for at, k in enumerate(self.periods) if str(k) in view}

    def with_years(self, values: np.ndarray) -> np.ndarray:
        """From (..., periods)."""
        means = [values[..., one].mean(axis=-1, keepdims=True) for one in self.years]
        return np.concatenate([values, *means], axis=-1)


class Day(NamedTuple):
    entry: Entry
    panel: Panel
    day: pd.Timestamp
    figures: Figures
    seed: int

    @property
    def origins(self) -> int:
        return 1

    def key(self, offset: int) -> str:
        """A digest of everything that the forecast depends on. The truth is not among that."""
        model, series, sampling, *_ = self.entry
        data = self.panel.data
        settings = [__version__, model.engine.settings(), series, dict(sampling), self.seed]
        settings += [repr(self.figures), str(self.day), str(data.index[0]), data.attrs[MEMORY]]
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        digest.update(np.ascontiguousarray(data.to_numpy()).tobytes())
        return digest.hexdigest()[:32]

    def forecast(self) -> list[Record]:
        """The `QUANTILES` of each target's figures. Those that were released are NaN."""
        entry, figures, rng = (
            self.entry,
            self.figures,
            np.random.default_rng([self.seed, self.day.toordinal()]),
        )
        panel = self.panel.narrowed_to(self.panel.data[entry.series])
        if isinstance(entry.model, Spec):
            entry = entry._replace(model=with_rules(entry.model, panel))
        (var, design, *_), _ = entry.estimate(panel.data, None, rng)
        last = design.data.index[-1]
        horizon = max(
            (figures.periods[-1].asfreq(last.freq, "end") - last).n, len(design.released), 1
        )
        periods, no_exog = design.ahead(horizon), np.empty((horizon, 0))
        var = with_volatilities(var, design, no_exog, entry.model.exclude, rng)
        history, drawn = simulated(var, design, no_exog, _PATHS, rng)
        paths, quantiles = Paths(design, history, drawn), []
        for name in figures.targets:
            values = np.full((_PATHS, len(figures.periods)), np.nan)
            if name in design.series:
                quote, own = figures.quoted(panel, name, design.data.index.append(periods))
                coming = {at: one for at, one in own.items() if not quote.is_released(one)}
                values[:, list(coming)] = paths.levels(quote).of(list(coming.values()))
            quantiles.append(np.quantile(figures.with_years(values), QUANTILES, axis=0).T)
        return [{"quantiles": np.array(quantiles)}]

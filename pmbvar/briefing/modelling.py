"""The model that the commands fit by default, and its sample."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data.design import Design
from pmbvar.data.levels import undo
from pmbvar.data.preparation import warn_of_guessed_rule
from pmbvar.data.transforms import LEVEL, MEMORY
from pmbvar.describing.panel import Panel
from pmbvar.model.presets import TrendSV
from pmbvar.model.spec import Spec
from pmbvar.results.forecast.paths import Forecast, converted

_MOST_CONDITIONS = 300  # released values that each path is conditioned on; the others are fitted
# From the rule of a quarterly level to those of its logarithm and of its growth.
_RULES = {"mean": ("mean", "growth"), "sum": ("mean", "growth"), "last": ("last", "sum")}


def default_model() -> Spec:
    """The model that `outlook`, `forecast` and `nowcast` fit unless another is named.

    They fit it to the table that `pmbvar.prepare` gives.
    """
    return TrendSV()


def with_rules(spec: Spec, panel: Panel) -> Spec:
    """A rule that the user gives is for the series as it stands, if we chose to transform it."""
    rules = dict(spec.quarterly or {})
    for name in (name for name in rules if name in panel.meanings and rules[name] in _RULES):
        meaning, (step, differences, *_) = panel.meanings[name], panel.recipes[name]
        if meaning.chosen and not meaning.chained and step == "log" and differences < 2:
            rules[name] = _RULES[rules[name]][differences]
    for name in (name for name in panel.quarterly if name not in rules):
        if panel.meanings[name].kind == "unknown" and panel.recipes[name] == LEVEL:
            warn_of_guessed_rule(name, panel.quarterly[name])
    return replace(spec, quarterly=panel.quarterly | rules)


def design_of(spec: Spec, data: pd.DataFrame, exog: pd.DataFrame | None = None) -> Design:
    """A very long ragged end is fitted in part, since conditioning on all of it would be slow."""
    design = spec.engine.design(data, exog)
    if design.released_exog.isna().to_numpy().any():
        return design
    counts = design.released.notna().to_numpy().sum(axis=1)[::-1].cumsum()
    rows = max(1, int(np.searchsorted(counts, _MOST_CONDITIONS, "right")))
    return design.with_shorter_end(rows, spec.exclude)


def in_file_units(forecast: Forecast, panel: Panel) -> Forecast:
    """A series whose transformation came from the user or from a code stays transformed."""
    if not (names := panel.converted):
        return forecast
    memory = panel.data.attrs[MEMORY]
    return converted(forecast, lambda past, paths: undo(memory, past, paths, names)[:2])

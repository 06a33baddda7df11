"""Free paths, and those given the released data and a scenario."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp

from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast.bounded import Bounded
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.results.forecast.futures import Futures
from pmbvar.results.forecast.meeting import Strain
from pmbvar.results.forecast.targets import as_targets


class Scenario(NamedTuple):
    paths: np.ndarray
    chosen: np.ndarray  # those that make it up, some of them perhaps more than once
    kept: np.ndarray  # whether any named shocks were found for each
    strain: Strain


def free_paths(
    var: VAR, history: np.ndarray, exog: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One from each draw, where nothing is known of the future."""
    paths = var.disturbances.simulate(len(exog), rng)
    bounded = Bounded(var.limits, history, len(exog))
    for piece in var.pieces(0):
        means = var.means.take(piece).wandering(len(history) + len(exog), rng)
        shadows, before = (
            means.run(history, exog, paths[piece]),
            means.last_rows(history, bounded.behind),
        )
        paths[piece] = bounded.seen(
            before, shadows, bounded.rooms(bounded.normals(len(shadows), rng))
        )
    return paths


def released_paths(
    var: VAR, history: np.ndarray, exog: np.ndarray, given: Conditions, rng: np.random.Generator
) -> np.ndarray:
    """One from each draw, given the data among the conditions."""
    if not given.released:
        return free_paths(var, history, exog, rng)
    data = as_targets(given, len(history))[0]
    return Futures(var, history, exog, rng).given(None, [], data).paths


def surprise_of(strain: Strain, kept: np.ndarray) -> pd.Series:
    """As `Forecast.surprise`."""
    count, needed = max(strain.targets, 1), strain.needed[kept]
    report = {
        "conditions": strain.targets,
        "shock_size": np.sqrt(np.median(needed) / count),
        "p_value": chdtrc(count, needed).mean(),
        "log_density": logsumexp(strain.log_density[kept]) - np.log(len(needed)),
    }
    return pd.Series(report, name="surprise")

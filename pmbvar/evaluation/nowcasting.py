"""The predictive distribution at an origin whose latest rows have holes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import batched

import numpy as np
import pandas as pd

from pmbvar.data import quarters
from pmbvar.data.design import Design
from pmbvar.data.holes import Total
from pmbvar.data.preparation import known_totals
from pmbvar.data.transforms import MEMORY
from pmbvar.results.draws.censoring import Censoring
from pmbvar.results.draws.moments import Moments
from pmbvar.results.draws.var import VAR
from pmbvar.results.draws.vintage import Vintage

_BATCH = 8  # draws


def brought_up_to(design: Design, var: VAR, known: pd.DataFrame) -> tuple[Design, VAR]:
    """With the later rows of `known` as the ragged end, and with the holes that it has filled."""
    known, size = known.loc[design.data.index[0] :], len(design.data)
    totals = known_totals(known, design.quarterly, known.attrs.get(MEMORY))
    data, released = known.iloc[:size], known.iloc[size:]
    moved = replace(design, data=data, released=released, totals=totals, fill=None)
    vars(moved).update(scales=design.scales)
    still = np.isnan(moved.values)[np.isnan(design.values)]
    if not still.all():  # a series with a long delay has released some of the sample's rows
        var = var._replace(means=var.means._replace(missing=var.means.missing[:, still]))
    return moved, var


def moments(
    var: VAR,
    design: Design,
    exog: np.ndarray,
    horizons: list[int],
    targets: np.ndarray,
    actual: np.ndarray,
    rng: np.random.Generator,
    each: int,
    filters: Mapping[str, tuple[float, ...]] | None = None,
    delays: Mapping[str, int] | None = None,
    lengths: Sequence[int] | None = None,
) -> Moments:
    """As `moments_ahead`, from the end of the rows `released`, for the outcomes that are known."""
    origin = len(design.data) + len(design.released) - 1
    at, column = np.nonzero(~np.isnan(actual))
    figures = []
    for h, j in zip(at.tolist(), targets[column].tolist(), strict=True):
        name, row, length = design.series[j], origin + horizons[h], lengths[h] if lengths else 1
        kind = design.quarterly.get(name)
        every, unreleased = 3 if kind else 1, row - origin + (delays or {}).get(name, 0)
        weights = (filters or {}).get(name, (1.0,))[: max(1, -(-unreleased // every))][::-1]
        if length > 1:
            row -= (design.data.index[0].month + row) % 3 if kind else 0
            weights = (every / length,) * (length // every)
        spread = quarters.by_month(np.array(weights), kind, row) if kind else weights
        figures.append(Total(j, row, spread, np.nan))
    out, censoring = (
        Moments.empty(len(var.means.coefs), each, actual.shape),
        Censoring(var.limits, figures),
    )
    vintage = Vintage.of(design, exog, min(one.rows[0] for one in censoring.sums))
    done = 0
    for batch in batched(vintage.distributions(var, censoring.sums, rng), _BATCH):
        shadows = np.array([one.mean for one in batch]), np.array([one.root for one in batch])
        out.enter(
            slice(done, done := done + len(batch)), (at, column), censoring, shadows, actual, rng
        )
    return out

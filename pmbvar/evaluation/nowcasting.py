"""The predictive distribution at an origin whose latest rows have holes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pmbvar.data import quarters
from pmbvar.data.design import Design
from pmbvar.data.holes import Total
from pmbvar.data.preparation import known_totals
from pmbvar.data.transforms import MEMORY
from pmbvar.results.draws.gaussian_errors import log_normal
from pmbvar.results.draws.var import VAR, Moments
from pmbvar.results.draws.vintage import Vintage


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
) -> Moments:
    """As `VAR.moments`, from the end of the rows `released`, for the outcomes that are not NaN."""
    origin = len(design.data) + len(design.released) - 1
    at, column = np.nonzero(~np.isnan(actual))
    figures = []
    for row, j in zip((origin + np.array(horizons)[at]).tolist(), targets[column], strict=True):
        name = design.series[j]
        kind, unreleased = design.quarterly.get(name), row - origin + (delays or {}).get(name, 0)
        weights = (filters or {}).get(name, (1.0,))[: max(1, -(-unreleased // (3 if kind else 1)))][
            ::-1
        ]
        spread = quarters.by_month(np.array(weights), kind, row) if kind else weights
        figures.append(Total(j, row, spread, np.nan))
    shape = (len(var.means.coefs), *actual.shape)
    out = Moments(
        np.zeros(shape), np.ones(shape), np.zeros(shape[:2]), np.zeros((shape[0], each, *shape[1:]))
    )
    vintage = Vintage.of(design, exog, min(one.rows[0] for one in figures))
    outcomes = actual[at, column]
    for i, (mean, root, _) in enumerate(vintage.distributions(var, figures, rng)):
        out.mean[i, at, column], out.sd[i, at, column] = mean, np.linalg.norm(root, axis=1)
        out.samples[i][:, at, column] = mean + rng.standard_normal((each, root.shape[1])) @ root.T
        for h in range(len(horizons)):
            out.joint[i, h] = log_normal(
                (outcomes - mean)[None, at == h], root[None, None, at == h]
            )[0]
    return out

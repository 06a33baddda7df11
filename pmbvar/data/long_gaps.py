"""The holes that lie far from anything known of their series, as before a late start."""

from typing import NamedTuple

import numpy as np

from pmbvar.data.design import Design

_NEAR = 4  # rows, if the lags are fewer


class LongGaps(NamedTuple):
    holes: np.ndarray  # by hole: whether it is deep in one
    cells: np.ndarray  # (T, n): the same, for the periods that are fitted
    stand_ins: np.ndarray  # for those holes: the nearest known values, fading to the series' mean


def long_gaps(design: Design) -> LongGaps | None:
    if (holes := design.holes) is None:
        return None
    known = ~np.isnan(design.values)
    for one in design.totals:
        known[one.rows[one.rows < len(known)], one.series] = True
    rows = np.arange(len(known))[:, None]
    since = rows - np.maximum.accumulate(np.where(known, rows, -np.inf))
    until = np.minimum.accumulate(np.where(known, rows, np.inf)[::-1])[::-1] - rows
    distance = np.minimum(since, until)
    deep = distance > max(design.lags, _NEAR)
    deep[deep.all(axis=1)] = False
    if not (marked := deep[holes.rows, holes.series]).any():
        return None
    series, scales = holes.series[marked], design.scales
    fading = np.clip(scales.persistence[series], 0, 1) ** distance[holes.rows[marked], series]
    stand_ins = scales.mean[series] + fading * (holes.prior_mean[marked] - scales.mean[series])
    return LongGaps(marked, deep[design.start :][design.kept], stand_ins)

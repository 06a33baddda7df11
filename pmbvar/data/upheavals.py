"""Periods in which most series move far more than they usually do."""

from dataclasses import replace

import numpy as np

from pmbvar.data.checks import constant_columns
from pmbvar.data.design import Design
from pmbvar.data.scales import AR_ORDER, ar_residuals, clean_rows, too_short

_UPHEAVAL, _FEWEST_FOR_UPHEAVAL = 5.0, 10


def without_upheavals(design: Design) -> Design:
    """Also excludes periods like 2020Q2, when most series have five times their usual shock.

    That is unless the series are too few to tell, `exog` already accounts for those periods, or
    too little would be left.
    """
    if design.n_series < _FEWEST_FOR_UPHEAVAL:
        return design
    clean = clean_rows(design.excluded, AR_ORDER)
    size = np.abs(ar_residuals(design.complete, AR_ORDER, clean))
    extreme = (size > _UPHEAVAL * np.median(size, axis=0)).mean(axis=1) > 0.5
    excluded = design.excluded.copy()
    excluded[AR_ORDER + np.flatnonzero(clean)[extreme]] = True
    calm = replace(design, excluded=excluded)
    enough = min(clean_rows(excluded, AR_ORDER).sum(), calm.kept.sum()) >= clean.sum() / 2
    enough &= not too_short(design.data, excluded, design.quarterly)
    tables = design.data[~excluded], design.exog.iloc[design.start :][calm.kept]
    usable = enough and not any(constant_columns(table).any() for table in tables)
    return calm if extreme.any() and usable else design

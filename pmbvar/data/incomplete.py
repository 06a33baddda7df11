"""What to tell a user when a method needs complete data and the sample has holes."""

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.sample import COMMON_ROWS, MOST_RAGGED, extents
from pmbvar.data.scales import MINIMUM_ROWS
from pmbvar.errors import DataError, SpecError, listing


def require_complete(design: Design, what: str, remedy: str) -> None:
    if design.has_shadow:
        raise SpecError(
            f"{what} has no closed form where a series is at its bound, since its shadow is "
            f"unknown there. {remedy}, or leave bounds out."
        )
    if design.holes is not None:
        raise DataError(
            f"{what} needs complete data. It has no closed form when values are missing, as "
            f"they are in {incomplete(design)}. {remedy}, or {way_to_complete(design)}."
        )


def incomplete(design: Design) -> str:
    """The series that have holes, for a message."""
    return listing(map(repr, design.data.columns[np.isnan(design.values).any(axis=0)]))


def way_to_complete(design: Design) -> str:
    """How to get a sample with no holes, for a message."""
    table = pd.concat([design.data, design.released])
    starts, stops = extents(table, design.quarterly)
    shared = table.iloc[starts.max() : stops.min()]
    if design.quarterly:
        return f"leave out the quarterly series, {listing(map(repr, design.quarterly))}"
    if (
        len(shared) < max(design.lags + 2, MINIMUM_ROWS)
        or stops.min() < stops.max() - MOST_RAGGED
        or np.isnan(shared.to_numpy()).any()
    ):
        return "use series and periods that are complete"
    first, last = (calendar.label(shared.index[i]) for i in (0, -1))
    return f"set {COMMON_ROWS} to fit only {first} to {last}, which every series has"

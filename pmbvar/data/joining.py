"""Join quarterly series to monthly ones."""

import json

import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.data.labels import labels_of, with_labels
from pmbvar.data.transforms import LEVEL, MEMORY, Source, only, remembered, transform
from pmbvar.errors import DataError, listing


def join(monthly: pd.DataFrame, quarterly: pd.DataFrame) -> pd.DataFrame:
    """One monthly table, with each quarterly figure in the last month of its quarter.

    It covers the periods of both tables, and remembers how either was transformed.
    """
    months, quarters = as_frame(monthly, "monthly"), as_frame(quarterly, "quarterly")
    kinds = [calendar.frequency(table.index) for table in (months, quarters)]
    if kinds[0] != "M" or kinds[1] not in ("Q-DEC", "Q-MAR", "Q-JUN", "Q-SEP"):
        raise DataError(
            "A monthly table is joined to one of calendar quarters, in that order, but the first "
            f"is {calendar.describe(months.index)}, and the second is "
            f"{calendar.describe(quarters.index)}."
        )
    if both := [repr(name) for name in quarters if name in months]:
        raise DataError(f"Both tables have {listing(both)}. Leave it out of one, or rename it.")
    table = pd.concat([months, _by_month(quarters)], axis=1, sort=True)
    table = table.reindex(pd.period_range(table.index[0], table.index[-1], name=months.index.name))
    if any(MEMORY in getattr(given, "attrs", {}) for given in (monthly, quarterly)):
        known = remembered(only(_memory(quarterly), quarters))
        spread = {name: _monthly(source, quarters.index) for name, source in known.items()}
        own = {name: source for name, source in spread.items() if name in quarters}
        table.attrs[MEMORY] = json.dumps(spread | remembered(_memory(monthly)) | own)
    return with_labels(table, labels_of(monthly) | labels_of(quarterly))


def _memory(table: pd.DataFrame) -> str:
    """A table that was never transformed holds levels."""
    return str(table.attrs.get(MEMORY) or transform(table, {}).attrs[MEMORY])


def _by_month[T: (pd.DataFrame, pd.Series)](table: T) -> T:
    ends = table.index.asfreq("M", "end")
    return table.set_axis(ends).reindex(pd.period_range(ends[0], ends[-1]))


def _monthly(source: Source, like: pd.Index) -> Source:
    index = calendar.span(like, calendar.locate(like, source.first), len(source.values))
    levels = _by_month(pd.Series(source.values, index, float))
    recipe = LEVEL if source.recipe == LEVEL else source.recipe._replace(every=3)
    return Source(recipe, str(levels.index[0]), levels.tolist(), source.meaning)

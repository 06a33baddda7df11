"""One table of levels, from one or two files or DataFrames, with any transformations they carry."""

from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar, levels
from pmbvar.data.checks import as_frame
from pmbvar.data.joining import join
from pmbvar.data.labels import Label, labels_of
from pmbvar.data.meaning import Meaning, restored
from pmbvar.data.quarters import at_quarter_ends, quarterly_columns
from pmbvar.data.transforms import LEVEL, MEMORY, Recipe
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.reading.addresses import without_secrets
from pmbvar.reading.fred import read_source
from pmbvar.reading.options import Options
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike

type Given = PathLike | pd.DataFrame | pd.Series

_FEWEST_QUARTERS = 8


class Input(NamedTuple):
    levels: pd.DataFrame
    codes: dict[str, str | Recipe]  # a FRED file's, or those that a DataFrame remembers
    blanked: pd.DataFrame  # True where a DataFrame lacks a value that its levels would give
    titles: list[str]
    accounts: list[str]  # a sentence for each table
    labels: dict[str, Label]
    meanings: dict[str, Meaning]  # of the series in a table that was prepared already


def read_input(given: Given, options: Options, refresh: bool = False, title: str = "") -> Input:
    if isinstance(given, pd.DataFrame | pd.Series):
        found, title = from_frame(given), title or "a DataFrame"
    else:
        frame, codes = read_source(given, options, refresh, need_codes=False)
        table = _quarters_once(frame)
        found = Input(table, dict(codes or {}), table.isna() & False, [], [], labels_of(frame), {})
        title = PurePath(without_secrets(str(given))).name
    shown = found.levels.index[~found.blanked.to_numpy().all(axis=1)]
    account = f"Read {found.levels.shape[1]} series from {title}: {calendar.describe(shown)}."
    return found._replace(titles=[title], accounts=[account])


def read_inputs(data: Given | Sequence[Given], all_modelled: bool = False) -> Input:
    """One table, or a monthly and a quarterly one."""
    sources = data if isinstance(data, list | tuple) else [data]
    return joined([read_input(one, Options(all_modelled=all_modelled)) for one in sources])


def _quarters_once(frame: pd.DataFrame) -> pd.DataFrame:
    """A monthly table may repeat a quarter's figure in each of its months."""
    if calendar.frequency(frame.index) != "M":
        return frame
    by_quarter = frame.groupby(frame.index.asfreq("Q"))
    moves = by_quarter.first().diff()
    repeated = (by_quarter.nunique().max() == 1) & (by_quarter.count().median() == 3)
    repeated &= (moves.count() >= _FEWEST_QUARTERS) & (
        (moves.abs() > 0).sum() > 0.8 * moves.count()
    )
    later = (frame.notna().groupby(frame.index.asfreq("Q")).cumsum() > 1) & repeated
    return at_quarter_ends(frame.mask(later), list(frame.columns[repeated]))


def from_frame(given: pd.DataFrame) -> Input:
    """A table from `transform`, `read_fred` or `prepare` is taken back to its levels."""
    frame = as_frame(given)
    frame = _quarters_once(at_quarter_ends(frame, quarterly_columns(frame)))
    found = levels.sources(given.attrs[MEMORY], frame) if given.attrs.get(MEMORY) else {}
    found = {name: one for name, one in found.items() if one.recipe != LEVEL or one.meaning}
    known = {name: one.levels(frame.index) for name, one in found.items()}
    needed = max(
        (one.recipe.every * (one.recipe.differences + 1) for one in found.values()), default=0
    )
    table = (
        pd.concat([frame.drop(columns=list(known)), pd.DataFrame(known)], axis=1, sort=True)
        if known
        else frame
    )
    table = table[frame.columns].iloc[max(0, len(table) - len(frame) - needed) :]
    blanked = table.isna() & False
    for name in known:
        absent = frame[name].reindex(table.index).isna()
        blanked[name] = absent & found[name].transformed(table.index).notna()
    blanked.iloc[: len(table) - len(frame)] = True
    codes: dict[str, str | Recipe] = {name: one.recipe for name, one in found.items()}
    meanings = {name: restored(one.meaning) for name, one in found.items() if one.meaning}
    return Input(table, codes, blanked, [], [], labels_of(given), meanings)


def joined(inputs: Sequence[Input]) -> Input:
    """A monthly and a quarterly table, in either order. The monthly one wins a shared name."""
    if len(inputs) == 1:
        return inputs[0]
    if len(inputs) != 2:
        raise SpecError(
            f"Give one table, or a monthly and a quarterly one, and not {len(inputs)} tables."
        )
    months, quarters = sorted(inputs, key=lambda one: calendar.frequency(one.levels.index) != "M")
    own = [name for name in quarters.levels if name not in months.levels]
    if not own:
        raise DataError(f"{quarters.titles[0]} has no series that {months.titles[0]} lacks.")
    table = join(months.levels, quarters.levels[own])
    if shared := [name for name in quarters.levels if name not in own]:
        warn(f"Both tables have {listing(shared)}, so the monthly values are used.")
    blanked = join(months.blanked * 1.0, quarters.blanked[own] * 1.0) == 1

    def of_own[T](entries: dict[str, T]) -> dict[str, T]:
        return {name: entry for name, entry in entries.items() if name in own}

    return Input(
        table,
        of_own(quarters.codes) | months.codes,
        blanked,
        months.titles + quarters.titles,
        months.accounts + quarters.accounts,
        of_own(quarters.labels) | months.labels,
        of_own(quarters.meanings) | months.meanings,
    )


def narrowed(given: Input, series: Collection[str], start: object, end: object) -> Input:
    """To the series and the periods asked for. Two earlier levels stay, for the differences."""
    index, blanked = given.levels.index, given.blanked[list(series)].copy()
    rows = np.ones(len(index), bool)
    if end is not None:
        rows &= index <= calendar.locate(index, end, "end")
    if start is not None:
        blanked.loc[earlier := index < calendar.locate(index, start)] = True
        rows[: max(0, earlier.sum() - (6 if quarterly_columns(given.levels) else 2))] = False
    if blanked[rows].to_numpy().all():
        raise DataError(f"start and end leave no rows: the data are {calendar.describe(index)}.")
    table = given.levels.loc[rows, list(series)]
    table = at_quarter_ends(table, quarterly_columns(table))  # a series may be quarterly only here
    return given._replace(
        levels=table, blanked=blanked[rows].reindex(table.index, fill_value=False)
    )

"""The exogenous regressors over the periods of a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.exog import rows_for
from pmbvar.errors import DataError, SpecError, listing


def future_exog(exog: Any, design: Design, periods: pd.Index) -> np.ndarray:
    """The exogenous regressors (periods, m). Undated values are for the periods the fit lacks."""
    names = list(design.exog.columns)
    if not names:
        if exog is not None:
            raise SpecError("This model was fitted without exog, so its forecast takes none.")
        return np.empty((len(periods), 0))
    known = design.released_exog.reindex(index=periods, columns=names)
    whole = known.notna().all(axis=1).to_numpy()
    span = _span(periods if whole.all() else periods[~whole])
    if exog is None:
        raise DataError(
            f"The forecast needs {listing(names)} for {span}. Pass them as exog=, or in --scenario."
        )
    if isinstance(exog, pd.Series):
        exog = exog.to_frame(names[0] if exog.name is None else exog.name)
    elif isinstance(exog, dict) and any(isinstance(one, pd.Series) for one in exog.values()):
        try:
            exog = pd.DataFrame(exog)
        except (ValueError, TypeError):
            raise _wrong_length(known) from None
    elif not isinstance(exog, pd.DataFrame):
        exog = _dated(exog, known)
    if whole.any() and exog.index.equals(pd.RangeIndex((~whole).sum())):
        exog = exog.set_axis(periods[~whole])
    table = exog.rename(columns=str)
    absent = [name for name in names if name not in table]
    if absent:
        raise DataError(
            f"exog has no column {listing(absent)}, which the forecast needs for {span}."
        )
    if known.notna().to_numpy().any() and isinstance(table.index, type(periods)):
        table = table[names].combine_first(known.dropna(how="all"))
    values = rows_for(table[names], periods).to_numpy()
    for t, j in np.argwhere(known.notna().to_numpy() & ~np.isclose(values, known.to_numpy())):
        raise DataError(
            f"{names[j]!r} is known to be {known.iloc[t, j]:g} in {calendar.label(periods[t])}, "
            f"not {values[t, j]:g}. Leave that period out of exog."
        )
    return values


def _span(periods: pd.Index) -> str:
    return f"{calendar.label(periods[0])} to {calendar.label(periods[-1])}"


def _dated(given: Any, known: pd.DataFrame) -> pd.DataFrame:
    """Lists by name, or rows, in the periods where `known` has NaN."""
    lacking = known.isna()
    try:
        if not isinstance(given, dict):
            return pd.DataFrame(given, known.index[lacking.to_numpy().any(axis=1)], known.columns)
        columns = {}
        for name in (name for name in given if str(name) in known):
            values, rows = np.array(given[name], dtype=object), known.index[lacking[str(name)]]
            if values.ndim and len(values) != len(rows):  # pandas would repeat a list of one
                raise ValueError
            columns[name] = pd.Series(values.tolist(), rows)
        return pd.DataFrame(columns, known.index)
    except (ValueError, TypeError):
        raise _wrong_length(known) from None


def _wrong_length(known: pd.DataFrame) -> DataError:
    groups: dict[str, list[str]] = {}
    for name, lacking in known.isna().items():
        if len(rows := known.index[lacking]):
            groups.setdefault(f"{len(rows)} values for each of {{}}, for {_span(rows)}", []).append(
                name
            )
    if not groups:
        return DataError(f"The fit has exog for {_span(known.index)} already. Leave exog out.")
    needs = (text.format(listing(names)) for text, names in groups.items())
    return DataError(f"exog needs {', and '.join(needs)}.")

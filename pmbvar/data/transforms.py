"""Transformations of series, remembered so that forecasts can be turned back into levels."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.data.labels import labels_of, with_labels
from pmbvar.data.meaning import Meaning
from pmbvar.data.quarters import at_quarter_ends, quarterly_columns
from pmbvar.errors import DataError, SpecError, listing, require_known

MEMORY = "pmbvar_transforms"  # in DataFrame.attrs, as text, which pandas copies for free


class Recipe(NamedTuple):
    step: str  # "level", "log" or "ratio": x / x₋₁ − 1
    differences: int = 0
    multiple: float = 1.0
    every: int = 1  # rows from one value to the next: 3 for a quarterly series in a monthly table


class Source(NamedTuple):
    """A series before it was transformed. Trading days have a NaN for each holiday."""

    recipe: Recipe
    first: str
    values: list[float]
    meaning: dict | None = None  # the fields of a `Meaning`, if the series was described

    def levels(self, like: pd.Index) -> pd.Series:
        """Up to the end of `like`; none if that is another kind of calendar."""
        try:
            index = calendar.span(like, calendar.locate(like, self.first), len(self.values))
        except DataError:
            return pd.Series(np.nan, like)
        levels = pd.Series(self.values, index, float).loc[: like[-1]]
        holidays = isinstance(like, pd.DatetimeIndex)
        return levels[levels.notna() | levels.index.isin(like)] if holidays else levels

    def transformed(self, index: pd.Index) -> pd.Series:
        return apply_recipe(self.levels(index), self.recipe).reindex(index)

    def partly_transformed(self, index: pd.Index, differences: int) -> np.ndarray:
        """With fewer differences, and no multiple."""
        recipe = self.recipe._replace(differences=differences, multiple=1.0)
        return self._replace(recipe=recipe).transformed(index).to_numpy()


LEVEL = Recipe("level")
_RECIPES = {
    "level": Recipe("level"),
    "log": Recipe("log"),
    "difference": Recipe("level", 1),
    "growth": Recipe("log", 1, 100),
    "annualised growth": Recipe("log", 1, 100),
    **{str(code + 1): Recipe(("level", "log")[code // 3], code % 3) for code in range(6)},
    "7": Recipe("ratio", 1),
}


def read_recipe(name: str, given: object, index: pd.Index, every: int) -> Recipe:
    key = (
        str(given)
        .lower()
        .removesuffix(".0")
        .replace("_", " ")
        .replace("-", " ")
        .replace("iz", "is")
    )
    if key not in _RECIPES:
        raise DataError(
            f"Series {name!r} has the transformation code {given!r}; codes run from 1 to 7, or are "
            f"named {listing(list(_RECIPES)[:5])}."
        )
    if key == "annualised growth":
        return Recipe("log", 1, 100 * calendar.per_year(index) // every, every)
    return LEVEL if _RECIPES[key] == LEVEL else _RECIPES[key]._replace(every=every)


def apply_recipe(series: pd.Series, recipe: Recipe) -> pd.Series:
    if recipe.step != "level":
        logged = recipe.step == "log"
        undefined = series <= 0 if logged else (series == 0) & series.shift(-recipe.every).notna()
        if undefined.any():
            period = undefined.idxmax()
            raise DataError(
                f"Series {series.name!r} is {series[period]:g} at {calendar.label(period)}, and "
                f"its transformation {'takes the log of' if logged else 'divides by'} it. Correct "
                "the value, or choose another code, such as 2 for a difference."
            )
        series = np.log(series) if logged else series / series.shift(recipe.every) - 1
    for _ in range(recipe.differences):
        series = series.diff(recipe.every)
    return recipe.multiple * series


def transform(levels: pd.DataFrame, how: Mapping[str, str | int] | str | int) -> pd.DataFrame:
    """Transform series, in a way that `Forecast.levels` and `Forecast.year_on_year` can undo.

    `how` is for every series, or is a mapping that names some: "log", "difference", "growth" (100
    times the change in the log), "annualised growth", "level", or a FRED code from 1 to 7.
    A quarterly series in a monthly table is transformed from quarter to quarter.
    """
    frame = as_frame(levels, "levels")
    frame = at_quarter_ends(frame, quarterly := quarterly_columns(frame))
    chosen = how if isinstance(how, Mapping) else dict.fromkeys(frame.columns, how)
    require_known(chosen, frame.columns, "series", DataError)
    earlier = remembered(levels.attrs.get(MEMORY))
    finder = SourceFinder(earlier, frame.index)
    done = {name: finder.find(name, frame[name]) for name in chosen}
    if again := [name for name, source in done.items() if source and source.recipe != LEVEL]:
        raise SpecError(f"{listing(again)} is transformed already. Start from its levels.")
    recipes = {
        k: read_recipe(k, v, frame.index, 3 if k in quarterly else 1) for k, v in chosen.items()
    }
    return with_labels(with_recipes(frame, recipes, earlier), labels_of(levels))


def with_recipes(
    frame: pd.DataFrame,
    recipes: dict[str, Recipe],
    earlier: dict[str, Source],
    meanings: Mapping[str, Meaning] | None = None,
) -> pd.DataFrame:
    """`earlier` are the sources that the table already remembers."""
    result = pd.DataFrame(
        {k: apply_recipe(v, recipes[k]) if k in recipes else v for k, v in frame.items()}
    )
    # In a table that was never transformed, the other series are known to be levels.
    recipes = ({} if earlier else dict.fromkeys(frame.columns, LEVEL)) | recipes
    whole = frame.asfreq("B") if isinstance(frame.index, pd.DatetimeIndex) else frame
    sources = {k: Source(one, str(frame.index[0]), whole[k].tolist()) for k, one in recipes.items()}
    sources |= {k: sources[k]._replace(meaning=v._asdict()) for k, v in (meanings or {}).items()}
    result.attrs[MEMORY] = json.dumps(earlier | sources)
    return result


def remembered(memory: str | None) -> dict[str, Source]:
    entries = json.loads(memory or "{}").items()
    return {name: Source(Recipe(*fields), *rest) for name, (fields, *rest) in entries}


class SourceFinder:
    """For the series of one table. It transforms no source more than twice."""

    def __init__(self, known: dict[str, Source], index: pd.Index) -> None:
        self.known, self._index = known, index

    @cached_property
    def all_transformed(self) -> np.ndarray:
        """A row for each known source."""
        rows = [source.transformed(self._index) for source in self.known.values()]
        return np.reshape(rows, (len(rows), len(self._index)))

    def find(self, name: str, series: pd.Series) -> Source | None:
        """The source that gives these values: under the series' own name, or else any other."""
        known, seen, values = self.known, series.notna().to_numpy(), series.dropna().to_numpy()
        if not seen.any():
            return None

        def agree(rows: np.ndarray) -> np.ndarray:
            return np.isclose(rows[..., seen], values, 1e-9, 1e-12 * abs(values).max()).all(axis=-1)

        if name in known and agree(known[name].transformed(self._index).to_numpy()):
            return known[name]
        matches = list(compress(known, agree(self.all_transformed)))
        if len({json.dumps(known[other]) for other in matches}) > 1:
            raise DataError(
                f"{name!r} has the values of {listing(map(repr, matches))}, whose levels differ. "
                "Rename the series before transforming them."
            )
        return known[matches[0]] if matches else None


def only(memory: str, history: pd.DataFrame) -> str:
    """Less the series that `history` lacks, unless they may explain one that it has."""
    known = remembered(memory)
    finder = SourceFinder(known, history.index)
    with suppress(DataError):
        found = {name: finder.find(name, series) for name, series in history.items()}
        known = found if all(found.values()) else known  # type: ignore[assignment]
    return json.dumps(known)

"""Transformations of series, remembered so that forecasts can be turned back into levels."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.errors import DataError, SpecError, listing, require_known

MEMORY = "pmbvar_transforms"  # in DataFrame.attrs, as text, which pandas copies for free


class Recipe(NamedTuple):
    step: str  # "level", "log" or "ratio": x / x₋₁ − 1
    differences: int = 0
    multiple: float = 1.0


_RECIPES = {
    "level": Recipe("level"),
    "log": Recipe("log"),
    "difference": Recipe("level", 1),
    "growth": Recipe("log", 1, 100),
    "annualised growth": Recipe("log", 1, 100),
    **{str(code + 1): Recipe(("level", "log")[code // 3], code % 3) for code in range(6)},
    "7": Recipe("ratio", 1),
}


def _recipe(name: str, given: object, index: pd.Index) -> Recipe:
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
        return Recipe("log", 1, 100 * calendar.per_year(index))
    return _RECIPES[key]


def _apply(series: pd.Series, recipe: Recipe) -> pd.Series:
    if recipe.step != "level":
        logged = recipe.step == "log"
        undefined = series <= 0 if logged else (series == 0) & series.shift(-1).notna()
        if undefined.any():
            period = undefined.idxmax()
            raise DataError(
                f"Series {series.name!r} is {series[period]:g} at {calendar.label(period)}, and "
                f"its transformation {'takes the log of' if logged else 'divides by'} it. Correct "
                "the value, or choose another code, such as 2 for a difference."
            )
        series = np.log(series) if logged else series / series.shift() - 1
    for _ in range(recipe.differences):
        series = series.diff()
    return recipe.multiple * series


def transform(levels: pd.DataFrame, how: Mapping[str, str | int] | str | int) -> pd.DataFrame:
    """Transform series, in a way that `Forecast.levels` and `Forecast.year_on_year` can undo.

    `how` is for every series, or is a mapping that names some: "log", "difference", "growth" (100
    times the change in the log), "annualised growth", "level", or a FRED code from 1 to 7.
    """
    frame = as_frame(levels, "levels")
    chosen = how if isinstance(how, Mapping) else dict.fromkeys(frame.columns, how)
    require_known(chosen, frame.columns, "series", DataError)
    earlier = json.loads(levels.attrs.get(MEMORY, "{}"))
    if again := [
        name for name in chosen if name in earlier and earlier[name][0] != ["level", 0, 1]
    ]:
        raise SpecError(f"{listing(again)} is transformed already. Start from its levels.")
    recipes = {name: _recipe(name, given, frame.index) for name, given in chosen.items()}
    result = pd.DataFrame(
        {k: _apply(v, recipes[k]) if k in recipes else v for k, v in frame.items()}
    )
    memory = {k: [recipe, str(frame.index[0]), frame[k].tolist()] for k, recipe in recipes.items()}
    result.attrs[MEMORY] = json.dumps(earlier | memory)
    return result


def only(memory: str | None, names: list[str]) -> str:
    return json.dumps({k: v for k, v in json.loads(memory or "{}").items() if k in names})


def undo(
    memory: str | None, history: pd.DataFrame, paths: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The levels of `history` and of paths (..., time, series) after it; and which are ratios."""
    known, past, paths = json.loads(memory or "{}"), history.copy(), paths.copy()
    relative = np.zeros(history.shape[1], dtype=bool)
    for j, name in enumerate(history.columns):
        if name not in known:
            continue
        fields, first, values = known[name]
        recipe = Recipe(*fields)
        index = calendar.span(history.index, calendar.locate(history.index, first), len(values))
        levels = pd.Series(values, index, name=name).loc[: history.index[-1]]
        again = _apply(levels, recipe).reindex(history.index)
        if not np.allclose(again, history[name], rtol=1e-9, atol=1e-12 * history[name].abs().max()):
            raise DataError(
                f"{name!r} was changed after it was transformed, so its level is unknown."
            )
        path = paths[..., j] / recipe.multiple
        with np.errstate(over="ignore", invalid="ignore"):
            for count in reversed(range(recipe.differences)):
                path = _apply(levels, Recipe(recipe.step, count)).iloc[-1] + path.cumsum(axis=-1)
            if recipe.step != "level":
                path = (
                    np.exp(path)
                    if recipe.step == "log"
                    else levels.iloc[-1] * (1 + path).cumprod(-1)
                )
        past[name], paths[..., j], relative[j] = levels, path, recipe.step != "level"
    return past, paths, relative

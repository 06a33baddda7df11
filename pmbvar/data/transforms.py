"""Transformations of series, remembered so that forecasts can be turned back into levels."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.errors import DataError, SpecError, listing, require_known
from pmbvar.runtime.alerts import warn

MEMORY = "pmbvar_transforms"  # in DataFrame.attrs, as text, which pandas copies for free


class Recipe(NamedTuple):
    step: str  # "level", "log" or "ratio": x / x₋₁ − 1
    differences: int = 0
    multiple: float = 1.0


class Source(NamedTuple):
    """A series before it was transformed. Trading days have a NaN for each holiday."""

    recipe: Recipe
    first: str
    values: list[float]

    def levels(self, like: pd.Index) -> pd.Series:
        """Up to the end of `like`; none if that is another kind of calendar."""
        try:
            index = calendar.span(like, calendar.locate(like, self.first), len(self.values))
        except DataError:
            return pd.Series(np.nan, like)
        levels = pd.Series(self.values, index, float).loc[: like[-1]]
        return levels.dropna() if isinstance(like, pd.DatetimeIndex) else levels

    def transformed(self, index: pd.Index) -> pd.Series:
        return _apply(self.levels(index), self.recipe).reindex(index)


_LEVEL = Recipe("level")
_MOST_TERMS = 6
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
    earlier = _remembered(levels.attrs.get(MEMORY))
    done = {name: _source(name, frame[name], earlier) for name in chosen}
    if again := [name for name, source in done.items() if source and source.recipe != _LEVEL]:
        raise SpecError(f"{listing(again)} is transformed already. Start from its levels.")
    recipes = {name: _recipe(name, given, frame.index) for name, given in chosen.items()}
    result = pd.DataFrame(
        {k: _apply(v, recipes[k]) if k in recipes else v for k, v in frame.items()}
    )
    # In a table that was never transformed, the other series are known to be levels.
    recipes = ({} if earlier else dict.fromkeys(frame.columns, _LEVEL)) | recipes
    whole = frame.asfreq("B") if isinstance(frame.index, pd.DatetimeIndex) else frame
    sources = {k: Source(one, str(frame.index[0]), whole[k].tolist()) for k, one in recipes.items()}
    result.attrs[MEMORY] = json.dumps(earlier | sources)
    return result


def _remembered(memory: str | None) -> dict[str, Source]:
    entries = json.loads(memory or "{}").items()
    return {
        name: Source(Recipe(*fields), first, values) for name, (fields, first, values) in entries
    }


def _source(name: str, series: pd.Series, known: dict[str, Source]) -> Source | None:
    """The one that gives these values: under the series' own name, or else under any other."""

    def gives(source: Source) -> bool:
        again, seen = source.transformed(series.index), series.dropna()
        return len(seen) > 0 and np.allclose(
            again[seen.index], seen, 1e-9, 1e-12 * seen.abs().max()
        )

    if name in known and gives(known[name]):
        return known[name]
    matches = {other: source for other, source in known.items() if gives(source)}
    if len({json.dumps(source) for source in matches.values()}) > 1:
        raise DataError(
            f"{name!r} has the values of {listing(map(repr, matches))}, whose levels differ. "
            "Rename the series before transforming them."
        )
    return next(iter(matches.values()), None)


def _is_derived(series: pd.Series, known: dict[str, Source]) -> bool:
    """Whether it is a weighted sum of a few remembered series, one of them a transformed one."""
    sources = [(one.recipe, one.transformed(series.index).to_numpy()) for one in known.values()]
    sources = [pair for pair in sources if np.isfinite(pair[1]).all() and np.ptp(pair[1])]
    target, chosen = series.to_numpy() - series.mean(), []
    x = np.reshape([(v - v.mean()) / v.std() for _, v in sources], (-1, len(target))).T
    rest, others = target, x
    for _ in range(min(_MOST_TERMS, len(sources), len(target) // 2)):
        lengths = np.maximum(np.linalg.norm(others, axis=0), 1e-6)
        chosen.append(int(np.argmax(np.abs(rest @ others) / lengths)))
        basis = np.linalg.qr(x[:, chosen])[0]
        rest, others = (part - basis @ (basis.T @ part) for part in (target, x))
        if np.linalg.norm(rest) < 1e-9 * np.linalg.norm(target):
            used = np.abs(np.linalg.lstsq(x[:, chosen], target)[0]) > 1e-7 * target.std()
            return any(sources[j][0] != _LEVEL for j in np.compress(used, chosen))
    return False


def _sources(memory: str | None, history: pd.DataFrame) -> dict[str, Source]:
    """Of the series whose levels are known. A series that cannot be a level is an error."""
    known, found, unknown = _remembered(memory), {}, []
    for name, series in history.items():
        if source := _source(name, series, known):
            found[name] = source
        elif (name in known and known[name].recipe != _LEVEL) or _is_derived(series, known):
            raise DataError(
                f"{name!r} was changed after it was transformed, or was made from series that "
                "were, so its level is unknown. Make it from the levels and then transform it. To "
                f'forecast it as it is, fit transform(data, {{"{name}": "level"}}).'
            )
        elif name not in known:
            unknown.append(repr(name))
    if unknown:
        warn(
            f"No transformation of {listing(unknown)} is remembered, so it is not converted. If it "
            "is not a level, add its levels to the table before transforming it."
        )
    return found


def only(memory: str, history: pd.DataFrame) -> str:
    """Less the series that `history` lacks, unless they may explain one that it has."""
    known = _remembered(memory)
    with suppress(DataError):
        found = {name: _source(name, series, known) for name, series in history.items()}
        known = found if all(found.values()) else known  # type: ignore[assignment]
    return json.dumps(known)


def undo(
    memory: str | None, history: pd.DataFrame, paths: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The levels of `history` and of paths (..., time, series) after it; and which are ratios."""
    past, paths = history.copy(), paths.copy()
    relative = np.zeros(history.shape[1], dtype=bool)
    for name, source in _sources(memory, history).items():
        j, recipe = history.columns.get_loc(name), source.recipe
        levels = source.levels(history.index)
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

"""A table as every command prepares it: the usable series, their levels and their meanings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.bounds import Pair, with_floors
from pmbvar.data.checks import require_no_infinity
from pmbvar.data.levels import likely_rules
from pmbvar.data.meaning import Meaning
from pmbvar.data.quarters import quarterly_columns
from pmbvar.data.rebasing import rebasing_of
from pmbvar.data.transforms import LEVEL, MEMORY, Recipe, apply_recipe, with_recipes
from pmbvar.describing.cleaning import rows_named
from pmbvar.describing.corrections import Correction, Question, asking
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.inputs import Input
from pmbvar.describing.judging import Judged
from pmbvar.describing.seasons import FIRST_YEARS
from pmbvar.describing.series import judge_all, own_periods
from pmbvar.describing.usable import too_many, unusable
from pmbvar.errors import DataError, listing
from pmbvar.runtime.alerts import warn

_DESCRIPTIONS = {
    "level": ("level", "difference", "second difference"),
    "log": ("log", "growth", "change in growth"),
    "ratio": ("percent change", "change in percent change"),
}


@dataclass(frozen=True, eq=False)
class Panel:
    data: pd.DataFrame  # transformed, and remembering how and why
    levels: pd.DataFrame  # in the same rows, and a few before them
    recipes: dict[str, Recipe]
    meanings: dict[str, Meaning]
    quarterly: dict[str, str]  # the likely rule of each quarterly series in a monthly table
    left_out: dict[str, str]  # with the reason
    questions: list[Question]  # that must be answered before it is fitted

    def transformation(self, name: str) -> str:
        return _DESCRIPTIONS[self.recipes[name].step][self.recipes[name].differences]

    def own_levels(
        self, name: str, timeline: pd.Index, table: pd.DataFrame | None = None
    ) -> pd.Series:
        """At its own frequency, over `timeline`. Another `table` of levels may stand in."""
        series, recipe = (self.levels if table is None else table)[name], self.recipes[name]
        if recipe.step == "ratio":  # its level may change sign, so its percent change stands in
            series = apply_recipe(series, Recipe("ratio", 0, 100, recipe.every))
        return own_periods(series.reindex(timeline), name in self.quarterly)

    def settled(self) -> "Panel":
        """Itself, unless a question is open."""
        if self.questions:
            raise DataError(asking(self.questions))
        return self

    def narrowed_to(self, data: pd.DataFrame) -> "Panel":
        """To some of the rows and the series of its data."""

        def kept[T](entries: dict[str, T]) -> dict[str, T]:
            return {name: entry for name, entry in entries.items() if name in data}

        questions = [one for one in self.questions if one.series in data]
        parts = kept(self.recipes), kept(self.meanings), kept(self.quarterly)
        return Panel(data, self.levels[data.columns], *parts, self.left_out, questions)

    @property
    def bounds(self) -> dict[str, Pair]:
        """On the levels, with each floor where the data put it."""
        given = {name: one.bounds for name, one in self.meanings.items() if one.bounds}
        return with_floors(given, {name: self.levels[name] for name in given})

    @property
    def converted(self) -> list[str]:
        """The series that we transformed or adjusted unasked, and report in the file's units."""
        return [
            name
            for name, one in self.meanings.items()
            if one.chosen and (one.converts or self.recipes[name] != LEVEL)
        ]

    @property
    def unadjusted_rows(self) -> int:
        """No backtest has an origin in these first rows, whose seasons are from later ones too."""
        first = [self.data[k].notna().argmax() for k, one in self.meanings.items() if one.seasons]
        if not first:
            return 0
        return int(min(first)) + FIRST_YEARS * calendar.per_year(self.data.index)


def make_panel(
    given: Input,
    transform: Mapping[str, object],
    corrections: Mapping[str, Correction],
    needed: Collection[str] = (),
    headlines: Collection[str] = (),
    in_levels: bool = False,
    like: Panel | None = None,
) -> Panel:
    """It is an error if a series that is `needed` cannot be used. `in_levels` is as in `judge`.

    Another vintage of the data gets the choices and the units of the panel that it is `like`.
    """
    require_no_infinity(given.levels)
    quarterly = quarterly_columns(given.levels)
    if like:
        corrections = _following(like, given, corrections, {*transform, *given.codes})
    given = _without_missing(given, corrections, quarterly)
    left_out = unusable(given.levels.mask(given.blanked), quarterly)
    _require_usable(left_out, needed, given.levels.shape[1])
    names = [name for name in given.levels if name not in left_out]
    judged = judge_all(given, names, quarterly, transform, corrections, in_levels)
    for name, one in judged.items():
        if like and name in like.levels:
            convert = rebasing_of(one.levels, like.levels[name], one.meaning)
            judged[name] = one._replace(levels=convert(one.levels)) if convert else one
    table, hidden, recipes = assemble(given, judged, quarterly)
    data = with_recipes(table, recipes, {}, {k: one.meaning for k, one in judged.items()})
    memory, data = data.attrs[MEMORY], data.mask(hidden)
    left_out |= unusable(data, quarterly)
    _require_usable(left_out, needed, given.levels.shape[1])
    meanings = {name: one.meaning for name, one in judged.items() if name not in left_out}
    leading = [*headlines, *usual_headlines(meanings)]
    mixed = [name for name in quarterly if name in meanings]
    left_out |= too_many(list(meanings), mixed, needed, leading, len(data))
    usable = [name for name in meanings if name not in left_out]
    for reason in dict.fromkeys(left_out.values()):
        those = [repr(name) for name, why in left_out.items() if why == reason]
        subject = f"Series {those[0]} is" if len(those) == 1 else f"Each of {listing(those)} is"
        warn(f"{subject} left out, because {reason}.")
    rows = np.flatnonzero(data[usable].notna().to_numpy().any(axis=1))
    data = data[usable].iloc[rows[0] : rows[-1] + 1]
    data.attrs = {MEMORY: memory}
    rules = likely_rules(memory, data, [name for name in mixed if name in usable])
    inside = (table.index >= data.index[0])[:, None]
    asked = [one for name in usable for one in judged[name].questions]
    return Panel(
        data,
        table.mask(hidden & inside)[usable],
        {name: recipes[name] for name in usable},
        {name: meanings[name] for name in usable},
        rules,
        left_out,
        [one for one in asked if one.of_any_series or one.series in leading],
    )


def _following(
    other: Panel, given: Input, corrections: Mapping[str, Correction], stated: Collection[str]
) -> dict[str, Correction]:
    """Less the periods that this vintage has not reached."""
    followed = dict(corrections)
    for name in (name for name in other.meanings if name in given.levels):
        own, meaning = corrections.get(name, Correction()), other.meanings[name]
        known = given.levels[name].dropna().index

        def reached(periods: Iterable[str], known: pd.Index = known) -> tuple[str, ...]:
            return tuple(
                k for k in periods if k == "all" or any(known >= calendar.locate(known, k))
            )

        if name not in stated and own.modelled is None:
            own = own._replace(modelled=other.recipes[name])
        followed[name] = own._replace(
            seasonal=bool(meaning.seasons),
            breaks=reached(period for period, _ in meaning.breaks)
            or (() if own.breaks == () else None),
            accepted=reached(own.accepted),
            missing=reached(own.missing),
        )
    return followed


def _without_missing(
    given: Input, corrections: Mapping[str, Correction], quarterly: Collection[str]
) -> Input:
    table = given.levels.copy()
    for name in (name for name in table if name in corrections and corrections[name].missing):
        own = own_periods(table[name], name in quarterly)
        rows = rows_named(own, corrections[name].missing, "missing")
        table.loc[rows.asfreq("M", "end") if name in quarterly else rows, name] = np.nan
    return given._replace(levels=table)


def _require_usable(left_out: Mapping[str, str], needed: Collection[str], count: int) -> None:
    for name in (name for name in needed if name in left_out):
        raise DataError(f"Series {name!r} cannot be forecast, because {left_out[name]}.")
    if len(left_out) == count:
        name, reason = next(iter(left_out.items()))
        raise DataError(
            f"No series can be forecast. The first, {name!r}, is left out because {reason}."
        )


def assemble(
    given: Input, judged: Mapping[str, Judged], quarterly: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Recipe]]:
    """The levels, where the data lack a value that those would give, and the recipes.

    An index that was made from growth rates may start before the table, and it has no holes.
    """
    index = given.levels.index
    if (first := min(one.levels.index[0] for one in judged.values())) < index[0]:
        earlier = calendar.span(index, first, 3)
        index = earlier[earlier < index[0]].append(index).rename(index.name)
    table = pd.DataFrame({name: one.levels.reindex(index) for name, one in judged.items()})
    hidden = given.blanked[list(judged)].reindex(index, fill_value=True)
    for name in (k for k, one in judged.items() if one.meaning.chained and k not in given.meanings):
        rates = given.levels[name].reindex(index)
        hidden[name] |= table[name].notna() & rates.isna() & rates.notna().cummax()
    recipes = {
        name: one.recipe._replace(every=3 if name in quarterly and one.recipe != LEVEL else 1)
        for name, one in judged.items()
    }
    return table, hidden, recipes

"""Judge every series of a table, each in the company of the others."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd

from pmbvar.data.labels import Label
from pmbvar.data.meaning import LOGS
from pmbvar.data.transforms import Recipe, apply_recipe, read_recipe
from pmbvar.describing import faults
from pmbvar.describing.cleaning import cleaned
from pmbvar.describing.corrections import Correction
from pmbvar.describing.inputs import Input
from pmbvar.describing.judging import Judged, Stated, judge
from pmbvar.describing.shape import Shape
from pmbvar.describing.storage import Company, judge_storage
from pmbvar.errors import DataError, SpecError
from pmbvar.naming.clues import Clues, read_clues
from pmbvar.runtime.alerts import warn

_FIRST = -1000  # the rank of a series whose kind the user names, which makes it the headline
_IN_LOGS = {"in-logs": "log", "in-100-logs": "100 x log"}  # transformations that name a storage


def own_periods(series: pd.Series, quarterly: bool) -> pd.Series:
    """A quarterly series of a monthly table, by quarter."""
    if not quarterly:
        return series
    series = series[series.index.month % 3 == 0]
    return series.set_axis(series.index.asfreq("Q"))


def judge_all(
    given: Input,
    names: list[str],
    quarterly: Collection[str],
    transform: Mapping[str, object],
    corrections: Mapping[str, Correction],
    in_levels: bool,
) -> dict[str, Judged]:
    """The levels that it returns have no breaks and no seasons."""
    written, stated, said, clues = {}, {}, {}, {}
    for name in names:
        said[name], asked = _as_storage(corrections.get(name, Correction()), transform.get(name))
        written[name] = own_periods(given.levels[name], name in quarterly)
        stated[name] = _stated(written[name], asked, given.codes.get(name), said[name])
        clues[name] = _clues(name, given.labels.get(name, Label()), said[name], len(names) == 1)
    counts = Counter(one.title for one in clues.values())
    for name in (k for k, one in clues.items() if counts[one.title] > 1 and one.title != k):
        clues[name] = clues[name]._replace(title=f"{clues[name].title} [{name}]")
    alone = {name: judge_storage(clues[name], Shape(written[name]), Company()) for name in names}
    logged = {name for name, one in alone.items() if one.form in LOGS and not one.rival}
    decimal = {k for k, one in alone.items() if one.notation == "decimal"}
    judged = {}
    for name in names:
        company = Company(bool(logged - {name}), bool(decimal - {name}))
        judged[name] = judge(
            written[name], clues[name], company, stated[name], said[name], in_levels
        )

    def in_rows(series: pd.Series, name: str) -> pd.Series:
        return series.set_axis(series.index.asfreq("M", "end")) if name in quarterly else series

    steps = {k: faults.changes(one.levels, one.meaning.relative) for k, one in judged.items()}
    moved = pd.DataFrame({k: in_rows(faults.extremes(one), k) for k, one in steps.items()})
    crises = faults.crises(moved.reindex(given.levels.index))
    for name, one in judged.items():
        if name in given.meanings and name not in (*corrections, *transform):
            known = stated[name]
            assert known is not None
            levels = in_rows(written[name], name)
            judged[name] = Judged(levels, given.meanings[name], known.recipe, [])
            continue
        crisis = own_periods(crises[name], name in quarterly)
        meaning, questions = cleaned(
            one.levels, written[name], one.meaning, said[name], clues[name].adjusted, crisis
        )
        index = one.levels.index
        levels = in_rows(pd.Series(meaning.adjusted(one.levels.to_numpy(), index), index), name)
        judged[name] = Judged(levels, meaning, one.recipe, [*one.questions, *questions])
    return judged


def _as_storage(correction: Correction, asked: object) -> tuple[Correction, object]:
    if form := _IN_LOGS.get(re.sub("[ _]", "-", str(asked).lower())):
        return correction._replace(stored=(form, "percent"), modelled="growth"), None
    return correction, asked


def _clues(name: str, label: Label, correction: Correction, alone: bool) -> Clues:
    """The heading of a table with one series describes that series."""
    notes = (*label.notes, label.heading) if alone else label.notes
    clues = read_clues(name, correction.title or label.title, notes, label.heading)
    if correction.kind is None:
        return clues
    return clues._replace(kind=correction.kind, rank=_FIRST, source="your correction")


def _stated(
    written: pd.Series, asked: object, code: str | Recipe | None, correction: Correction
) -> Stated | None:
    name = str(written.name)

    def recipe(how: object) -> Recipe:
        if isinstance(how, Recipe):
            return how._replace(every=1)
        return read_recipe(name, how, written.index, 1)

    if asked is not None and isinstance(correction.modelled, str):
        raise SpecError(
            f"Series {name!r} has both a transformation and an entry modelled. Keep one."
        )
    if asked is not None:
        apply_recipe(written, recipe(asked))
        return Stated(recipe(asked), "you asked for it")
    if code is None or isinstance(correction.modelled, str):
        return None
    coded = recipe(code)
    try:
        apply_recipe(written, coded)
    except DataError:
        warn(
            f"Series {name!r} is not always positive, so its code {code} cannot be applied. "
            "Its difference is modelled instead."
        )
        return Stated(recipe("difference"), f"its code {code} needs positive values")
    known = isinstance(code, Recipe)
    return Stated(coded, "the table came with it" if known else f"its code is {code}")

"""Judge one series: how it is stored, and so its level, its transformation and its quoting."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.bounds import Bound, usual_bound
from pmbvar.data.meaning import GROWTHS, LOGS, NOTATIONS, Meaning
from pmbvar.data.transforms import LEVEL, Recipe, read_recipe
from pmbvar.describing.choosing import Choice, choose_transformation
from pmbvar.describing.cleaning import text_of
from pmbvar.describing.corrections import Correction, Question
from pmbvar.describing.shape import Shape
from pmbvar.describing.storage import Company, Stored, judge_storage
from pmbvar.errors import DataError, SpecError
from pmbvar.naming.clues import ANNUALISED, MARKET_PRICES, PERIOD, YEAR, Clues

_MOST_STRAY_ZEROS = 3
_IN_PERCENT = Recipe("log", 0, 100)


class Stated(NamedTuple):
    """A transformation of the values as the file has them, from the user or from its code."""

    recipe: Recipe
    reason: str


class Judged(NamedTuple):
    """At the series' own frequency. `levels` still have any breaks and seasons."""

    levels: pd.Series
    meaning: Meaning
    recipe: Recipe
    questions: list[Question]


def judge(
    written: pd.Series,
    clues: Clues,
    company: Company,
    stated: Stated | None,
    correction: Correction,
    in_levels: bool,
) -> Judged:
    """`in_levels` chooses no differences, as suits impulse responses."""
    name, questions = str(written.name), []
    if correction.stored:
        stored = Stored(*correction.stored, "you said how it is stored")
    else:
        stored = judge_storage(clues, Shape(written), company)
        as_written = stated and (stated.recipe.step != "level" or stored.rival)
        if as_written and (stored.form, stored.notation) != ("rate", "percent"):
            stored = Stored("level", "percent", "")
    evidence = [f"{clues.source} gives its kind"] * bool(clues.source)
    meaning = Meaning(clues.title, clues.kind, clues.rank, stored.form, stored.notation)
    meaning = meaning._replace(evidence=(*evidence, *filter(None, [stored.evidence])))
    if stored.rival:
        questions.append(_of_storage(name, meaning, stored))
        meaning = meaning._replace(
            evidence=(*meaning.evidence, f"it may be {stored.rival} instead")
        )
    levels = _unpacked(written, meaning)
    if stated is None and not in_levels and _can_be_chained(levels, meaning):
        meaning = meaning._replace(chained=True)
        levels = _chained(levels, meaning)
    if stated is None and meaning.form == "level":
        questions += _of_stray_zeros(levels, clues.kind, correction)

    usual = _usual(levels, meaning)
    if stated:
        recipe, reason = _of_level(stated.recipe, meaning), stated.reason
    elif correction.modelled is not None:
        recipe, reason = _recipe(correction.modelled, levels), "you asked for it"
        reason += f", and {usual.reason}" * (meaning.form in LOGS)
    elif in_levels and usual.how != "level":
        recipe = Recipe("log", 0, LOGS[meaning.form]) if meaning.form in LOGS else _IN_PERCENT
        reason = "responses are estimated on logarithms"
    else:
        recipe, reason = _recipe(usual.how, levels), usual.reason
    meaning = meaning._replace(
        as_growth=_is_quoted_as_growth(name, meaning, recipe, usual, correction),
        chosen=stated is None or stated.recipe == LEVEL,
        relative=bool(levels.min() > 0) and (recipe.step == "log" or usual.how != "level"),
        reason=reason,
        bounds=_bounds(levels, meaning, recipe, correction),
    )
    return Judged(levels, meaning, recipe, questions)


def _bounds(
    levels: pd.Series, meaning: Meaning, recipe: Recipe, correction: Correction
) -> Bound | None:
    possible, name = recipe.step == "level" and recipe.differences < 2, str(levels.name)
    if correction.bounds is None:
        usual = possible and meaning.form == "rate"
        return usual_bound(name, meaning.title, meaning.kind, levels.dropna()) if usual else None
    if correction.bounds == (None, None):
        return None
    if not possible:
        raise SpecError(
            f"Series {name!r} can have bounds only if it is modelled as its level or its "
            "difference. Correct that entry too."
        )
    return correction.bounds


def _recipe(how: object, levels: pd.Series) -> Recipe:
    if isinstance(how, Recipe):
        return how._replace(every=1)
    return read_recipe(str(levels.name), how, levels.index, 1)


def _of_storage(name: str, meaning: Meaning, stored: Stored) -> Question:
    readings = meaning.stored, stored.rival
    doubt = f"Series {name!r} may be stored as {readings[0]} or as {readings[1]}."
    answers = zip(readings, ("for the first", "for the second"), strict=True)
    return Question(name, doubt, {f"stored={one}": when for one, when in answers})


def _unpacked(written: pd.Series, meaning: Meaning) -> pd.Series:
    if meaning.form in LOGS and (largest := written.abs().max()) > 100 * LOGS[meaning.form]:
        raise DataError(
            f"Series {written.name!r} reaches {largest:,g}, which is too large for such "
            "logarithms. Say that it is stored in another way."
        )
    return pd.Series(meaning.unpacked(written.to_numpy()), written.index, name=written.name)


def _can_be_chained(rates: pd.Series, meaning: Meaning) -> bool:
    """Growth on the year gives no index, unless the periods are years."""
    frequency = calendar.frequency(rates.index)[0]
    spans = {"Y": (PERIOD, ANNUALISED, YEAR), "u": (PERIOD,)}.get(frequency, (PERIOD, ANNUALISED))
    return meaning.form in spans and bool(rates.min() > -100)


def _chained(rates: pd.Series, meaning: Meaning) -> pd.Series:
    """An index from the period before the first rate. It crosses a hole at the usual pace."""
    rates = rates.loc[rates.first_valid_index() : rates.last_valid_index()]
    steps = np.log1p(rates / 100) / meaning.power(rates.index)
    steps = steps.fillna(steps.rolling(12, min_periods=1).median().ffill())
    first = rates.index[:1]
    before = first - (pd.offsets.BDay() if isinstance(first, pd.DatetimeIndex) else 1)
    values = 100 * np.exp(np.r_[0, steps.cumsum()])
    return pd.Series(values, before.append(rates.index), name=rates.name)


def _usual(levels: pd.Series, meaning: Meaning) -> Choice:
    if meaning.chained:
        return Choice("growth", f"it is stored as {meaning.form}")
    if meaning.is_rate:
        return Choice("level", "it is a growth rate" if meaning.form in GROWTHS else "it is a rate")
    choice = choose_transformation(meaning.kind, Shape(levels))
    if meaning.form in LOGS:
        reason = f"it holds {'100 times ' * (LOGS[meaning.form] > 1)}the logarithms of a level"
        return Choice("growth" if choice.how == "growth" else "log", reason)
    return choice


def _of_level(stated: Recipe, meaning: Meaning) -> Recipe:
    """The recipe that makes of the level what `stated` makes of the file's values."""
    if stated.step != "level":
        return stated
    if meaning.form in LOGS:
        return stated._replace(step="log", multiple=stated.multiple * LOGS[meaning.form])
    return stated._replace(multiple=stated.multiple / NOTATIONS[meaning.notation][0])


def _is_quoted_as_growth(
    name: str, meaning: Meaning, recipe: Recipe, usual: Choice, correction: Correction
) -> bool:
    if correction.quoted == "growth" and recipe.step != "log":
        raise SpecError(
            f"Series {name!r} can be quoted as growth only if it is modelled as growth or as its "
            "logarithm. Correct that entry too."
        )
    if correction.quoted:
        return correction.quoted == "growth"
    grows = bool(recipe.differences) or usual.how == "growth"
    return recipe.step == "log" and grows and meaning.kind not in MARKET_PRICES


def _of_stray_zeros(levels: pd.Series, kind: str, correction: Correction) -> list[Question]:
    """A zero in the middle of a growing quantity is most likely a missing value."""
    known = levels.dropna()
    zeros, rest = known.index[known == 0], known.mask(known == 0)
    if not 0 < len(zeros) <= _MOST_STRAY_ZEROS or correction.accepted or correction.modelled:
        return []
    far = rest.min() > 10 * rest.diff().abs().median()
    if not (far and (shape := Shape(rest)).smooth):
        return []
    if choose_transformation(kind, shape).how == "level":
        return []
    periods = ",".join(map(text_of, zeros))
    doubt = (
        f"Series {levels.name!r} is 0 at {calendar.label(zeros[0])}, although its other values are "
        f"at least {rest.min():,g}."
    )
    answers = {
        f"missing={periods}": "if the value is missing",
        f"accept={periods}": "if it is right",
    }
    return [Question(str(levels.name), doubt, answers, True)]

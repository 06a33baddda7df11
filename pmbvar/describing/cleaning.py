"""Take the breaks and the seasons out of one series' level, and ask about its doubtful cells."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.meaning import GROWTHS, Meaning
from pmbvar.describing import seasons
from pmbvar.describing.corrections import Correction, Question
from pmbvar.describing.faults import LEAST_BREAK, Jump, changes, find_jumps
from pmbvar.errors import DataError
from pmbvar.naming.clues import MARKET_PRICES, YEAR

_FREE = (*MARKET_PRICES, "policy rate", "interest rate")  # to jump, and of seasons
_SIGNED_ROOM = 2  # a series of changes has wilder values than a level, and true ones
_GROSS = np.log(3)  # a slip of this size spoils the forecast of any series


def text_of(period: object) -> str:
    return calendar.label(period).removeprefix("row ")


def rows_named(series: pd.Series, periods: Iterable[str], entry: str) -> pd.Index:
    """The periods of a correction, each of which must hold one of the series' values."""
    known, rows = series.dropna().index, []
    for period in periods:
        first, last = (calendar.locate(known, period, side) for side in ("start", "end"))
        if not len(inside := known[(known >= first) & (known <= last)]):
            raise DataError(
                f"Series {series.name!r} has no value in {period}, which its entry {entry} names."
            )
        rows += list(inside[:1] if entry == "break" else inside)
    return known[known.isin(rows)]


def cleaned(
    levels: pd.Series,
    written: pd.Series,
    meaning: Meaning,
    correction: Correction,
    said_adjusted: bool | None,
    crisis: pd.Series,
) -> tuple[Meaning, list[Question]]:
    """`written` has the file's own values. Both series are at their own frequency."""

    def adjusted(by: Meaning) -> pd.Series:
        return pd.Series(by.adjusted(levels.to_numpy(), levels.index), levels.index)

    seasonal, said = _is_seasonal(levels, meaning, correction, said_adjusted)
    calm = adjusted(_with_seasons(levels, meaning)) if seasonal else levels
    if correction.accepted == ("all",):
        jumps = []
    else:
        accepted = rows_named(levels, correction.accepted, "accept")
        jumps = [j for j in find_jumps(calm, meaning.relative, crisis) if j.period not in accepted]
    found = (one for one in jumps if correction.breaks != () and _is_a_break(one, levels, meaning))
    breaks = {one.period: one.size for one in found}
    if correction.breaks:
        steps = changes(calm, meaning.relative).rename(levels.name)
        breaks |= {at: float(steps[at]) for at in rows_named(steps, correction.breaks, "break")}
    said += [_on_break(period, size, meaning.relative) for period, size in breaks.items()]
    meaning = meaning._replace(breaks=tuple((text_of(k), size) for k, size in breaks.items()))
    if seasonal:
        meaning = _with_seasons(adjusted(meaning), meaning)
    doubtful = [j for j in jumps if j.period not in breaks and _is_doubtful(j, levels, meaning)]
    said += [f"its value in {calendar.label(one.period)} stands out" for one in doubtful]
    questions = [_question(one, written, meaning) for one in doubtful]
    return meaning._replace(evidence=(*meaning.evidence, *said)), questions


def _scaled(levels: pd.Series, meaning: Meaning) -> pd.Series:
    return np.log(levels) if meaning.relative else levels


def _with_seasons(levels: pd.Series, meaning: Meaning) -> Meaning:
    first, table = seasons.seasonal_factors(_scaled(levels, meaning))
    return meaning._replace(first_year=first, seasons=tuple(map(tuple, table.tolist())))


def _is_seasonal(
    levels: pd.Series, meaning: Meaning, correction: Correction, said_adjusted: bool | None
) -> tuple[bool, list[str]]:
    possible = seasons.can_be_adjusted(levels)
    if correction.seasonal and not possible:
        raise DataError(
            f"Series {levels.name!r} cannot be seasonally adjusted. That needs "
            f"{seasons.FEWEST_YEARS} years of monthly or quarterly values."
        )
    if correction.seasonal is not None:
        return correction.seasonal, ["you said that it is seasonal"] * correction.seasonal
    if not possible or meaning.kind in _FREE or (meaning.form == YEAR and not meaning.chained):
        return False, []
    if share := seasons.seasonal_share(_scaled(levels, meaning), said_adjusted):
        return True, [f"seasons make {share:.0%} of the variance of its changes"]
    return False, []


def _is_a_break(jump: Jump, levels: pd.Series, meaning: Meaning) -> bool:
    """A market's price may truly jump, and so may an interest rate or a growth rate."""
    if jump.shape != "step" or (meaning.kind in _FREE and not jump.decimal):
        return False
    if meaning.relative:
        return True
    steady = meaning.form not in GROWTHS and meaning.kind not in _FREE and levels.min() > 0
    return bool(steady and LEAST_BREAK < abs(jump.size) / levels[jump.period] < 0.5)


def _on_break(period: object, size: float, relative: bool) -> str:
    amount = f"{np.expm1(size):+,.0%}" if relative else f"{size:+.3g}"
    return f"it has a break of {amount} in {calendar.label(period)}, which does not count as growth"


def _is_doubtful(jump: Jump, levels: pd.Series, meaning: Meaning) -> bool:
    if meaning.relative:
        return jump.shape != "step" and (jump.decimal or meaning.kind not in MARKET_PRICES)
    if meaning.form == "level" and levels[jump.period] == 0:
        return False  # stray zeros have a question of their own
    if meaning.kind == "unemployment":
        return jump.decimal or jump.shape == "spike"
    low, high = levels.drop(jump.period).quantile([0.03, 0.97])
    value, room = levels[jump.period], (high - low) * (1 if low > 0 else _SIGNED_ROOM)
    outside = not low - room < value < high + room
    return outside and (jump.shape == "spike" or (jump.decimal and jump.shape == "last"))


def _question(jump: Jump, written: pd.Series, meaning: Meaning) -> Question:
    known, period = written.dropna(), text_of(jump.period)
    at = int(known.index.searchsorted(jump.period))
    beside = known.iloc[at - 1 if at else 1]
    doubt = (
        f"Series {written.name!r} is {known.iloc[at]:.7g} at {calendar.label(jump.period)}, beside "
        f"{beside:.7g}, which is far beyond its usual moves. Correct the cell if it is mistyped."
    )
    answers = {f"accept={period}": "if it is right", f"missing={period}": "to do without it"}
    if jump.shape == "last":
        answers[f"break={period}"] = "if the level has a break there"
    gross = abs(jump.size) > _GROSS if meaning.relative else known.min() > 0
    gross = bool(gross) or (meaning.relative and (jump.decimal or jump.shape == "last"))
    return Question(str(written.name), doubt, answers, gross)

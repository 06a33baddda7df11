"""What remembered levels say of transformed series: totals across gaps, and the way back."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.history import History, Rule
from pmbvar.data.holes import Total
from pmbvar.data.meaning import GROWTHS, LOGS, NOTATIONS, restored
from pmbvar.data.quarters import WEIGHTS
from pmbvar.data.transforms import LEVEL, Source, SourceFinder, remembered
from pmbvar.errors import DataError, listing
from pmbvar.naming.clues import RATES, YEAR, read_clues
from pmbvar.runtime.alerts import warn

_MOST_TERMS = 6
_FLEETING = 0.7  # an autocorrelation that few levels are below
_DIFFERENCED = ("mean", "growth", "change in growth")  # a quarter's mean, differenced 0 to 2 times
# How a quarter's level is made from its months', by the differences taken and the figure's rule.
_OF_LEVELS = {(1, "growth"): "mean", (1, "sum"): "last", (2, "change in growth"): "mean"}


def likely_rules(memory: str | None, frame: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    """For quarterly series whose levels are taken to be the means of their months."""
    finder, rules = SourceFinder(remembered(memory if names else None), frame.index), {}
    for name in names:
        source = None
        with suppress(DataError):
            source = finder.find(name, frame[name])
        recipe = source.recipe if source else LEVEL
        grows = recipe.step == "level" and _holds_growth(name, frame[name].dropna(), source)
        rules[name] = _DIFFERENCED[min(2, recipe.differences + (recipe.step == "ratio" or grows))]
    return rules


def without_transformations(
    memory: str | None, frame: pd.DataFrame, names: Sequence[str]
) -> list[str]:
    """Those whose rule rests on their names and values alone."""
    finder, guessed = SourceFinder(remembered(memory if names else None), frame.index), list(names)
    for name in names:
        with suppress(DataError):
            source = finder.find(name, frame[name])
            if source and (source.meaning or source.recipe.differences):
                guessed.remove(name)
    return guessed


def _holds_growth(name: str, values: pd.Series, source: Source | None) -> bool:
    """From quarter to quarter. Growth on the year is the mean of its months, as a level is."""
    if source and source.recipe.differences:
        return False
    clues = read_clues(name)
    if source and source.meaning and (meaning := restored(source.meaning)).form != "level":
        plain = not meaning.seasons and meaning.notation != "index"  # or it has more to it
        return meaning.form in GROWTHS and meaning.form != YEAR and plain
    if clues.span == YEAR or clues.kind in (*RATES, "survey") or values.abs().median() > 40:
        return False
    signed = values.min() < 0 < values.max()
    fleeting = len(values) > 3 and values.autocorr() < _FLEETING
    return clues.change or (signed and (clues.kind != "unknown" or fleeting))


def totals_across_gaps(
    memory: str | None, frame: pd.DataFrame, quarterly: Mapping[str, str]
) -> list[Total]:
    """A missing level empties the differences on both sides of it, but their sum is known."""
    holed = frame.columns[frame.isna().to_numpy().any(axis=0)]
    known = remembered(memory if len(holed) else None)
    broken = {name: source for name, source in known.items() if _has_gap(source)}
    finder, totals = SourceFinder(broken, frame.index), []
    for name in holed if broken else ():
        with suppress(DataError):
            source = finder.find(name, frame[name])
            if source and (source.recipe.every > 1) == (name in quarterly):
                months = WEIGHTS[quarterly[name]] if name in quarterly else np.ones(1)
                totals += _totals(source, frame, frame.columns.get_loc(name), months)
    return [one for one in totals if one.rows[0] >= 0]


def _has_gap(source: Source) -> bool:
    seen = np.flatnonzero(~np.isnan(source.values))
    return bool(source.recipe.differences and (np.diff(seen) > source.recipe.every).any())


def _totals(source: Source, frame: pd.DataFrame, j: int, months: np.ndarray) -> list[Total]:
    """One for each divided difference of known levels that spans a gap."""
    _, count, multiple, every = source.recipe
    levels = source.partly_transformed(frame.index, 0)
    lost, totals = source.transformed(frame.index).isna().to_numpy(), []
    seen = np.flatnonzero(~np.isnan(levels))
    for knots in (seen[at : at + count + 1] for at in range(len(seen) - count)):
        if knots[-1] - knots[0] == count * every:
            continue
        on_levels = np.zeros((knots[-1] - knots[0]) // every + 1)
        slopes = np.diff(np.eye(count + 1), axis=0) / np.diff(knots // every)[:, None]
        on_levels[(knots - knots[0]) // every] = on_knots = np.diff(slopes, count - 1, 0)[0]
        for _ in range(count):
            on_levels = -on_levels.cumsum()[:-1]
        weights = np.zeros((len(on_levels) - 1) * every + 1)
        weights[::every], on_knots = on_levels / on_levels.max(), on_knots / on_levels.max()
        if lost[knots[-1] - every * np.arange(len(on_levels))].all():
            spread = tuple(np.convolve(weights, months).tolist())
            totals.append(Total(j, int(knots[-1]), spread, multiple * on_knots @ levels[knots]))
    return totals


def as_of(memory: str | None, frame: pd.DataFrame, stops: Mapping[str, int]) -> str | None:
    """The memory of the series in `stops`, with no level from those rows of `frame` on."""
    known, kept = remembered(memory), {}
    for name in (name for name in stops if name in known):
        levels = known[name].levels(frame.index[: max(stops[name], 1)])
        if isinstance(frame.index, pd.DatetimeIndex):
            levels = levels.asfreq("B")
        kept[name] = known[name]._replace(values=levels.tolist(), meaning=None)
    return json.dumps(kept) if kept else None


def _is_derived(series: pd.Series, finder: SourceFinder) -> bool:
    """Whether it is a weighted sum of a few remembered series, one of them a transformed one."""
    rows = 2 + np.flatnonzero(series.iloc[2:].notna())  # differences empty the first rows
    series, recipes = series.iloc[rows], [source.recipe for source in finder.known.values()]
    sources = list(zip(recipes, finder.all_transformed[:, rows], strict=True))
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
            return any(sources[j][0] != LEVEL for j in np.compress(used, chosen))
    return False


def sources(memory: str | None, history: pd.DataFrame) -> dict[str, Source]:
    """Of the series whose levels are known. A series that cannot be a level is an error."""
    known, found, unknown = remembered(memory), {}, []
    finder = SourceFinder(known, history.index)
    for name, series in history.items():
        if source := finder.find(name, series):
            found[name] = source
        elif (name in known and known[name].recipe != LEVEL) or _is_derived(series, finder):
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


def undo(
    memory: str | None, history: History, paths: np.ndarray, only: Collection[str] | None = None
) -> tuple[History, np.ndarray, np.ndarray]:
    """`history` and paths (s, T, n) after it in the units that they came in, and which are ratios.

    With `only`, the other series stay as they are.
    """
    found = sources(memory, history.table if only is None else history.table[list(only)])
    past, paths, relative, converted = _to_levels(found, history, paths)
    index = past.table.index
    timeline = index.append(calendar.following(index, paths.shape[1]))
    for name, fields in ((k, found[k].meaning) for k in converted if found[k].meaning):
        meaning, j = restored(fields or {}), past.table.columns.get_loc(name)
        if not meaning.converts:
            continue
        before, every = past.paths(name), 3 if name in past.quarterly else 1
        tail = np.hstack([np.broadcast_to(before[:, -1:], (len(paths), 1)), paths[..., j]])
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            past.put(name, meaning.as_in_file(before, index, every))
            paths[..., j] = meaning.as_in_file(tail, timeline[len(index) - 1 :], every)[:, 1:]
        if every > 1 and meaning.chained:
            past.quarterly[name] = Rule("growth", "percent")
        elif every > 1 and meaning.form in LOGS:
            past.quarterly[name] = past.quarterly[name]._replace(scale="plain")
    return past, paths, relative


def _to_levels(
    found: Mapping[str, Source], history: History, paths: np.ndarray
) -> tuple[History, np.ndarray, np.ndarray, list[str]]:
    """With which series are ratios, and which now hold their levels."""
    past, paths, table = history.copy(), paths.copy(), history.table
    relative, converted = np.zeros(table.shape[1], dtype=bool), []
    for name, source in found.items():
        j, (step, differences, multiple, _) = table.columns.get_loc(name), source.recipe
        before, after = history.paths(name) / multiple, paths[..., j] / multiple
        with np.errstate(over="ignore", invalid="ignore"):
            if (step, differences) == LEVEL[:2]:
                pass
            elif name not in history.quarterly:
                before, after = integrate(source, table[name], before, after)
            elif kind := rule_of_levels(name, source, history.quarterly[name].kind):
                before, after = _monthly_levels(source, table[name], kind, before, after)
                past.quarterly[name] = Rule(kind, "log" if step == "log" else "plain")
            else:
                continue
        if source.recipe != LEVEL:
            past.put(name, before)
        paths[..., j], relative[j] = after, step != "level"
        converted.append(name)
    return past, paths, relative, converted


def annual_changes(memory: str, history: History, paths: np.ndarray) -> tuple[History, np.ndarray]:
    """Of the levels, over a year: in percent for the ratios."""
    index, found = history.table.index, sources(memory, history.table)
    earlier = calendar.year_earlier(index.append(calendar.following(index, paths.shape[1])))
    if (year := int((earlier < 0).sum())) >= len(index):
        raise DataError("Year-on-year rates need more than a year of data.")
    past, paths, relative, _ = _to_levels(found, history, paths)
    changes = History(past.table.iloc[year:].copy(), {}, dict(past.quarterly), {}, past.unreleased)
    (of_past, of_paths), first = (
        np.split(earlier[year:], [len(index) - year]),
        earlier[len(index) - 1],
    )
    for j, name in enumerate(past.table.columns):
        before, fields = past.paths(name), found[name].meaning if name in found else None
        recent = np.broadcast_to(before[:, first:], (len(paths), len(index) - first))
        bases = before[:, of_past], np.hstack([recent, paths[..., j]])[:, of_paths - first]
        unit = NOTATIONS[fields["notation"]][0] if fields else 1
        before, paths[..., j] = (
            (now - then) / (then / 100 if relative[j] else unit)
            for now, then in zip((before[:, year:], paths[..., j]), bases, strict=True)
        )
        changes.put(name, before)
        if name in past.quarterly and relative[j]:
            changes.quarterly[name] = past.quarterly[name]._replace(scale="percent")
    return changes, paths


def integrate(
    source: Source, series: pd.Series, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Undo one difference at a time. A value that was blanked hides its level too."""
    step, count, index = *source.recipe[:2], series.index
    hidden = np.where(series.isna() & source.transformed(index).notna(), np.nan, 1)
    for differences in reversed(range(count)):
        known = source.partly_transformed(index, differences) * hidden
        before = _through(known, before.cumsum(axis=1), np.subtract, np.add)
        after = before[:, -1:] + after.cumsum(axis=1)
    known = source.levels(index).reindex(index).to_numpy() * hidden
    if step == "ratio":
        before = _through(known, (1 + before).cumprod(axis=1), np.divide, np.multiply)
        return before, before[:, -1:] * (1 + after).cumprod(axis=1)
    before, after = (np.exp(part) if step == "log" else part for part in (before, after))
    return np.where(np.isnan(known), before, known), after


def _through(known: np.ndarray, path: np.ndarray, less: np.ufunc, more: np.ufunc) -> np.ndarray:
    """`known`, carried into its holes along `path` from the value before, or else the first."""
    seen = ~np.isnan(known)
    anchors = np.maximum.accumulate(np.where(seen, np.arange(len(known)), seen.argmax()))
    return np.where(seen, known, more(known[anchors], less(path, path[:, anchors])))


def rule_of_levels(name: str, source: Source, rule: str) -> str | None:
    """How a quarter's level is made from its months'. None, with a warning, if they have none."""
    step, count, _, every = source.recipe
    kind = _OF_LEVELS.get((count, rule)) if count else rule
    if kind and step != "ratio" and every > 1:
        return kind
    warn(
        f"{name!r} is not converted, because its transformation and the rule {rule!r} give its "
        'months no level. Transform it as a growth rate, and use the rule "growth".'
    )
    return None


def _monthly_levels(
    source: Source, series: pd.Series, kind: str, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of a quarterly series, through its latest published levels."""
    step, count, weights = *source.recipe[:2], WEIGHTS[kind]
    path, known = np.hstack([before, after]), source.partly_transformed(series.index, 0)
    for _ in range(count):
        path = path.cumsum(axis=1)
    if count:
        ends = np.flatnonzero(series.notna())[-count:]
        months = ends[:, None] + np.arange(1 - len(weights), 1)
        trends = np.vander(np.arange(path.shape[1]) - ends[-1], count)
        gaps = known[ends] - path[:, months] @ weights
        path += (trends @ np.linalg.solve(weights @ trends[months], gaps.T)).T
    before, after = np.hsplit(np.exp(path) if step == "log" else path, [len(series)])
    return before, after

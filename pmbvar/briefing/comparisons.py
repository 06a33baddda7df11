"""A round's tables: the projection beside the model, its parts, scenarios and earlier rounds."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from pmbvar.briefing.changes import CAUSES
from pmbvar.briefing.earlier import earlier_median
from pmbvar.briefing.findings import Findings, Outcome
from pmbvar.briefing.period_tables import (
    ON_A_PAGE,
    Filler,
    band,
    beside,
    by_period,
    central,
    chance,
    is_zero,
)
from pmbvar.briefing.sentences import ahead
from pmbvar.briefing.stating import words_for
from pmbvar.briefing.tables import Digits
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.kernels.weighting import quantiles
from pmbvar.pages.rendering import Cell, Table
from pmbvar.projecting.contributions import REMAINDER
from pmbvar.projecting.identities import Identity
from pmbvar.projecting.statements import Statement

_MOST_SOURCES, _MOST_NAMED, _STEPS = 5, 8, (1, 2, 4, 8)


def _stacked(
    quotes: Iterable[Quote], rows: Mapping[str, Filler], periods: int, total: str = ""
) -> Table:
    """For each series: a heading, and then each of these rows."""
    quotes = list(quotes)
    tables = {label: by_period(quotes, cell, periods) for label, cell in rows.items()}
    first, body = next(iter(tables.values())), []
    for at, (heading, *cells) in enumerate(first.rows):
        body.append([heading._replace(style="group"), *(Cell("", "", k.style) for k in cells)])
        for label, table in tables.items():
            row = [Cell(label, "", "part"), *table.rows[at][1:]]
            body.append([k._replace(style=k.style + " total" * (label == total)) for k in row])
    return Table(first.columns, body)


def _median(findings: Findings, outcome: Outcome, less: Outcome | None = None) -> Filler:
    def cell(quote: Quote, figure: Figure) -> Cell:
        value, digits = central(outcome, quote, figure), findings.digits(quote.name)
        if less is None:
            return digits.cell(value)._replace(style="released" * quote.is_released(figure))
        value = np.nan if quote.is_released(figure) else value - central(less, quote, figure)
        return digits.cell(value, signed=True, extra=digits.decimals < 2)

    return cell


def bridge(findings: Findings, quotes: Iterable[Quote], periods: int = ON_A_PAGE) -> Table:
    """From the model's own forecast to the projection."""
    terms, rows = findings.prepared.terms, {"The model's own": _median(findings, findings.own)}
    if terms.assumptions:
        rows["Assumptions"] = _median(findings, findings.assumed, findings.own)
    if terms.judgement:
        rows["Judgement"] = _median(findings, findings.projection, findings.assumed)
    rows["Projection"] = _median(findings, findings.projection)
    return _stacked(quotes, rows, periods, "Projection")


def _band(findings: Findings, outcome: Outcome, statement: Statement) -> Cell:
    quote, figure = findings.prepared.quotes[statement.series], statement.figure
    if figure.base or not quote.growth:
        return band(findings, outcome, quote.name, figure.label)
    values = outcome.paths.of(quote, figure)[:, None]  # a level, which no table has
    low, median, high = quantiles(values, outcome.paths.weights, [0.05, 0.5, 0.95])[:, 0]
    digits = Digits(max(0, 4 - len(f"{median:.0f}")))
    return digits.cell(median, f"{digits(low)} to {digits(high)}")


def _models_chance(findings: Findings, statement: Statement) -> Cell:
    """Of the range, or of a figure at least as far out on that side."""
    paths, quote = findings.own.paths, findings.prepared.quotes[statement.series]
    values = paths.of(quote, statement.figure)
    if limits := statement.limits:
        return chance(paths.weights @ ((limits.low <= values) & (values <= limits.high)), "within")
    centre = statement.centre
    if "difference" in statement.entries:
        centre = central(findings.projection, quote, statement.figure)
    if np.isnan(centre):
        return Cell("")
    above, below = paths.weights @ (values >= centre), paths.weights @ (values <= centre)
    return chance(min(above, below), "as high" if above < below else "as low")


def imposed(findings: Findings) -> Table:
    """Each assumption and judgement, beside what the model thought and what came of it."""
    prepared, rows = findings.prepared, []
    for kind, said in (
        ("judged", prepared.terms.judgement),
        ("assumed", prepared.terms.assumptions),
    ):
        for one in said.statements:
            quote, label = prepared.quotes[one.series], one.figure.label
            bands = [_band(findings, k, one) for k in (findings.own, findings.projection)]
            words = Cell(words_for(one, quote, prepared.design).rstrip(","), "", "words")
            rows.append(
                [
                    Cell(quote.title, f"{label}, {kind}"),
                    words,
                    *bands,
                    _models_chance(findings, one),
                ]
            )
        for _, event, probability in said.chances:
            shares = findings.chances.loc[event.text]
            words = Cell(f"has a chance of {100 * probability:g}%", "", "words")
            cells = chance(shares["model"]), chance(shares["baseline"]), Cell("")
            rows.append([Cell(event.text, kind), words, *cells])
    columns = Cell(""), Cell("Imposed", "", "words"), Cell("Model"), Cell("Projection")
    return Table([*columns, Cell("Chance in the model")], rows)


def part_title(findings: Findings, part: str) -> str:
    return "Remainder" if part == REMAINDER else findings.prepared.quotes[part].title


def contributions(findings: Findings, identity: Identity) -> pd.DataFrame:
    """By part and label."""
    own = findings.contributions.query("identity == @identity.text")
    table = own.pivot(index="part", columns="time", values="contribution")
    return table.loc[own["part"].unique(), own["time"].unique()]


def contribution_table(findings: Findings, identity: Identity, periods: int = ON_A_PAGE) -> Table:
    quote, values = findings.prepared.quotes[identity.total], contributions(findings, identity)
    digits, rows = findings.digits(quote.name), []

    def cell(own: pd.Series, quote: Quote, figure: Figure) -> Cell:
        found = digits.cell(own.get(figure.label, np.nan), extra=1)
        return found._replace(style="released" * quote.is_released(figure))

    for part, own in values.iterrows():
        cells = by_period([quote], partial(cell, own), periods).rows[0][1:]
        rows.append([Cell(part_title(findings, str(part)), "", "part"), *cells])
    total = by_period([quote], partial(cell, values.sum()), periods)
    return Table(
        total.columns, [*rows, [k._replace(style=f"{k.style} total") for k in total.rows[0]]]
    )


def scenario_quotes(findings: Findings) -> list[Quote]:
    """The headlines, and the series that the scenarios are about."""
    prepared = findings.prepared
    named = dict.fromkeys(k for one in prepared.terms.scenarios.values() for k in one.said.series)
    return [prepared.quotes[k] for k in dict.fromkeys([*prepared.leading, *[*named][:_MOST_NAMED]])]


def scenario_table(findings: Findings, quotes: Iterable[Quote], periods: int = ON_A_PAGE) -> Table:
    rows = {"The projection ": _median(findings, findings.projection)}  # no scenario has this name
    for name, outcome in findings.scenarios.items():
        rows[name.strip()] = _median(findings, outcome, findings.projection)
    return _stacked(quotes, rows, periods)


def change_table(
    findings: Findings, cell: Callable[[Cell], Cell] = lambda one: one
) -> Table | None:
    """Today's figures above their changes; or None if nothing that is printed has changed."""
    if (earlier := findings.prepared.earlier) is None:
        return None
    moved = beside(findings, findings.projection, partial(earlier_median, earlier.record))
    quotes = findings.prepared.leading.values()
    if all(is_zero(Cell(one.detail)) for row in by_period(quotes, moved).rows for one in row[1:]):
        return None
    return by_period(quotes, lambda quote, figure: cell(moved(quote, figure)))


def cause_table(findings: Findings) -> Table | None:
    """Each figure's change by its cause. A cause that moved nothing has no column."""
    if findings.changes is None:
        return None
    rows = []
    for (name, label), own in findings.changes.table.groupby(["series", "time"], sort=False):
        digits, sums = findings.digits(name), own.groupby("kind")["impact"].sum()
        extra = int(digits.decimals < 2)
        effects = [digits.cell(sums.get(kind, 0.0), signed=True, extra=extra) for kind in CAUSES]
        ends = [digits.cell(own[end].iloc[0], extra=extra) for end in ("earlier", "now")]
        rows.append([Cell(findings.prepared.quotes[name].title, label), ends[0], *effects, ends[1]])
    columns = [Cell(""), Cell("Earlier"), *map(Cell, CAUSES.values()), Cell("Now")]
    idle = [at for at in range(2, len(columns) - 1) if all(is_zero(k[at]) for k in rows)]
    if len(idle) == len(CAUSES):
        return None
    columns, *rows = ([k for at, k in enumerate(row) if at not in idle] for row in (columns, *rows))
    return Table(columns, rows)


def source_tables(findings: Findings) -> dict[str, Table]:
    """For each headline's nowcast and next whole year: the data that moved it most."""
    tables, changes = {}, findings.changes
    groups = changes.table.groupby(["series", "time"], sort=False) if changes else ()
    for (name, label), own in groups:
        quote, digits = findings.prepared.quotes[name], findings.digits(name)
        years = [one for one in quote.coming("Y") if one.rows.start >= quote.released]
        if label not in [one.label for one in (*quote.coming(quote.main_view)[:1], *years[:1])]:
            continue
        effect = partial(digits.cell, signed=True, extra=int(digits.decimals < 2))
        data, rows = own[own["source"] != ""], []
        for row in data[:_MOST_SOURCES].itertuples():
            if is_zero(effect(row.impact)):
                break
            source = findings.digits(row.source)
            about = Cell(
                row.source, f"{row.period}, {'new' if row.kind == 'release' else 'revised'}"
            )
            rows.append(
                [about, source.cell(row.actual), source.cell(row.expected), effect(row.impact)]
            )
        if rows and not is_zero(rest := effect(data["impact"][len(rows) :].sum())):
            rows.append([Cell("All others"), Cell(""), Cell(""), rest])
        if rows:
            columns = list(map(Cell, ("Data", "Actual", "Expected", "Effect")))
            tables[f"{quote.title} in {label}"] = Table(columns, rows)
    return tables


def miss_table(findings: Findings) -> Table:
    """How the earlier rounds did, for the figures that are released by now."""
    table, rows = findings.rounds.dropna(subset="outcome"), []
    table = table[table["ahead"].isin(_STEPS)].sort_values(["is_year", "ahead"], kind="stable")
    for name, quote in findings.prepared.leading.items():
        digits = findings.digits(name)
        for (is_year, step), own in table[table["series"] == name].groupby(["is_year", "ahead"]):
            period = "year" if is_year else "quarter" if quote.main_view == "Q" else quote.period
            when = ahead(quote, step, period)
            errors = own["outcome"] - own["median"]
            misses = digits.cell(errors.abs().mean()), digits.cell(errors.mean(), signed=True)
            rows.append([Cell(quote.title, when), Cell(str(len(own)), value=len(own)), *misses])
    return Table(list(map(Cell, ("", "Rounds", "Average miss", "Outcome less forecast"))), rows)

"""`outlook.xlsx`: the round as sheets, with the spreadsheet's own charts."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pmbvar.briefing import comparisons, sentences, stating
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.period_tables import by_period, by_year, chance_table, headline_cell
from pmbvar.data import calendar
from pmbvar.describing.quoting import Quote
from pmbvar.pages.forecast_sheets import Line, add_bands, add_fans, add_history
from pmbvar.pages.rendering import Table
from pmbvar.pages.workbook import INK, Book, Place, Sheet, finish_chart, number_format
from pmbvar.plots.colours import FAINT, colours

_CHART_ROWS, _PERIODS = 16, 12


def workbook_bytes(findings: Findings, recipe: str) -> bytes:
    book, prepared = Book(), findings.prepared
    lines = {name: _line(findings, quote) for name, quote in prepared.quotes.items()}
    summary = _summary(book, findings)
    add_history(book, list(lines.values()))
    table = (
        findings.forecast.join(findings.added) if prepared.terms.conditioned else findings.forecast
    )
    table = table.reset_index()
    add_bands(book, table.assign(unit=_units(findings, table)), list(lines.values()))
    _titled(book, "Chances", "The chances of events", chance_table(findings), (70, 2, 13))
    if prepared.terms.conditioned:
        _projection(book, findings)
    if prepared.terms.identities:
        _contributions(Sheet(book, "Contributions"), findings)
    if findings.scenarios:
        _scenarios(Sheet(book, "Scenarios"), findings)
    if findings.changes:
        _revisions(book, findings, findings.changes.table)
    sheet = Sheet(book, "Recipe", (120, 11))
    sheet.line("The recipe of this round", "title")
    sheet.freeze(0)
    for text in recipe.splitlines():
        sheet.line(text, "code")
    add_fans(summary, [lines[name] for name in prepared.headlines])
    return book.content()


def _units(findings: Findings, table: pd.DataFrame) -> list[str]:
    units = {
        (name, figure.label): quote.unit(view if view in quote.views else "Y")
        for name, quote in findings.prepared.quotes.items()
        for view, figures in (quote.views | quote.other_years).items()
        for figure in figures[-len(findings.forecast.loc[name]) :]
    }
    return [units.get(key, "") for key in zip(table["series"], table["time"], strict=True)]


def _line(findings: Findings, quote: Quote) -> Line:
    table, figures = findings.forecast.loc[quote.name], quote.views[quote.frequency]
    first = findings.prepared.first_forecast(quote.name)
    past = [one for one in figures if one.rows.stop <= max(first, quote.released)]
    known = pd.Series(quote.known(past), [one.label for one in past])
    future = table.loc[[one.label for one in figures[len(past) :]]]
    apart = "quarterly" * (quote.name in findings.prepared.design.quarterly)
    decimals = findings.digits(quote.name).decimals
    return Line(quote.name, quote.title, quote.unit(), decimals, known, future, apart)


def _summary(book: Book, findings: Findings) -> Sheet:
    prepared, sheet = findings.prepared, Sheet(book, "Summary")
    sheet.line(
        f"Economic outlook: data to {calendar.label(prepared.panel.data.index[-1])}", "title"
    )
    terms, cell = prepared.terms, headline_cell(findings)
    parts = [name for one in terms.identities for name in (one.total, *one.multiples)]
    names = dict.fromkeys([*prepared.headlines, *parts, *terms.conditioned.series])
    quotes = [prepared.quotes[name] for name in names]
    table, years = by_period(quotes, cell, _PERIODS), by_year(quotes, cell)
    sheet.table(_widened(table, years) if years else table, frozen=True)
    about = "Each forecast is a median. Grey figures are released. " + sentences.on_years(prepared)
    sheet.notes([about, *stating.on_headlines(findings)[1:], *findings.cautions])
    return sheet


def _widened(table: Table, other: Table) -> Table:
    """With those of the other's columns that it lacks."""
    have = [cell.text for cell in table.columns]
    more = [at for at, cell in enumerate(other.columns) if cell.text not in have]
    pairs = zip((table.columns, *table.rows), (other.columns, *other.rows), strict=True)
    columns, *rows = ([*own, *(others[at] for at in more)] for own, others in pairs)
    return Table(columns, rows)


def _titled(book: Book, name: str, title: str, table: Table, widths: Sequence[int]) -> Sheet:
    (sheet := Sheet(book, name, widths)).line(title, "title")
    sheet.table(table, frozen=True)
    return sheet


def _projection(book: Book, findings: Findings) -> None:
    table = comparisons.bridge(findings, findings.prepared.leading.values(), _PERIODS)
    title = "From the model's own forecast to the projection"
    _titled(book, "Projection", title, table, (34, 34, 11)).notes(stating.on_conditions(findings))
    title = "The assumptions and the judgement"
    _titled(book, "Imposed", title, comparisons.imposed(findings), (34, 20, 44, 14))


def _periods(table: Table) -> range:
    """The columns before those of the years."""
    return range(sum("year" not in cell.style for cell in table.columns[1:]))


def _series(place: Place, row: int, columns: range) -> dict[str, Any]:
    return {
        "name": [place.sheet, place.row + 1 + row, 0],
        "categories": place.cells(range(-1, 0), columns),
        "values": place.cells(range(row, row + 1), columns),
    }


def _contributions(sheet: Sheet, findings: Findings) -> None:
    sheet.line("Contributions", "title")
    for at, identity in enumerate(findings.prepared.terms.identities):
        table = comparisons.contribution_table(findings, identity, _PERIODS)
        place, columns = sheet.table(table, frozen=not at), _periods(table)
        sheet.notes([stating.on_identity(identity)])
        bars, line, count = (
            sheet.book.chart("column", "stacked"),
            sheet.book.chart("line"),
            len(table.rows) - 1,
        )
        for row, colour in enumerate([*colours(count - 1), FAINT]):
            bars.add_series(_series(place, row, columns) | {"fill": {"color": colour}, "gap": 50})
        line.add_series(_series(place, count, columns) | {"line": {"color": INK, "width": 1.75}})
        bars.combine(line)
        finish_chart(bars, [sheet.name, place.row + 1 + count, 0], {}).set_size(
            {"width": 820, "height": 360}
        )
        sheet.sheet.insert_chart(sheet.row, 0, bars)
        sheet.row += _CHART_ROWS + 4


def _scenarios(sheet: Sheet, findings: Findings) -> None:
    sheet.line("The scenarios, as differences from the projection", "title")
    quotes, count = comparisons.scenario_quotes(findings), len(findings.scenarios)
    place = sheet.table(
        table := comparisons.scenario_table(findings, quotes, _PERIODS), frozen=True
    )
    for name in findings.scenarios:
        sheet.line(name, "heading")
        sheet.notes([*stating.on_statements(findings, name), stating.on_question(findings, name)])
    for at in range(len(quotes)):
        chart, top = sheet.book.chart("line"), at * (count + 2)
        for row, colour in enumerate(colours(count), top + 2):
            chart.add_series(_series(place, row, _periods(table)) | {"line": {"color": colour}})
        finish_chart(chart, [sheet.name, place.row + 1 + top, 0], {})
        sheet.sheet.insert_chart(
            sheet.row + _CHART_ROWS * (at // 2), 0, chart, {"x_offset": 530 * (at % 2)}
        )


def _revisions(book: Book, findings: Findings, changes: pd.DataFrame) -> None:
    sheet = Sheet(book, "Revisions", (34, 24, 13))
    sheet.line("What changed since the earlier outlook", "title")
    if causes := comparisons.cause_table(findings):
        sheet.table(causes, frozen=True)
    sheet.notes(sentences.on_changes(findings))
    if len(table := changes[changes["source"] != ""]):
        names = ["series", "time", "source", "period", "kind", "actual", "expected", "impact"]
        Sheet(book, "Releases", (22, 12, 22, 12)).frame(
            table[names], [number_format(2)] * len(table)
        )
    rounds = findings.rounds.drop(columns="is_year")
    formats = [number_format(findings.digits(name).decimals + 1) for name in rounds["series"]]
    Sheet(book, "Rounds", (22, 12)).frame(rounds, formats)

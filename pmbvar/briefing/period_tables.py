"""Tables with a row for each series, and a column for each of the coming periods."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from pmbvar.briefing.changes import earlier_median
from pmbvar.briefing.findings import Findings
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.pages.rendering import Cell, Table

_MOST_PERIODS, _MOST_YEARS, _MOST_BEHIND = 5, 3, 2


def band(findings: Findings, table: pd.DataFrame, name: str, label: str) -> Cell:
    row, digits = table.loc[name].loc[label], findings.digits(name)
    return Cell(digits(row["50%"]), f"{digits(row['5%'])} to {digits(row['95%'])}")


def latest(findings: Findings, quote: Quote) -> Cell:
    figure = [one for one in quote.views[quote.frequency] if quote.is_released(one)][-1]
    value = findings.digits(quote.name)(central(findings.forecast, quote, figure))
    if quote.is_filled(figure):
        return Cell(value, f"{figure.label}, estimated")
    return Cell(value, figure.label, "released")


def by_period(quotes: Iterable[Quote], cell: Callable[[Quote, Figure], Cell]) -> Table:
    """A row for each series: the last figure that is released, the next few, and the years."""
    quotes = list(quotes)
    view = (
        "Q"
        if any(
            quote.main_view == "Q" or (quote.frequency in "WDb" and quote.coming("Q"))
            for quote in quotes
        )
        else quotes[0].main_view
    )
    # A series that is long overdue must not move the table into the past.
    fewest = min(len(quote.coming(view)) for quote in quotes if quote.coming(view))
    prompt = [quote for quote in quotes if len(quote.coming(view)) <= fewest + _MOST_BEHIND]
    earliest = max(prompt, key=lambda quote: len(quote.coming(view)))
    labels = [one.label for one in earliest.views[view][-len(earliest.coming(view)) - 1 :]]
    columns = [(view, label, "") for label in labels[: _MOST_PERIODS + 1]]
    if view != "Y":
        columns += [("Y", one.label, "year") for one in earliest.coming("Y")[:_MOST_YEARS]]
    rows = []
    for quote in quotes:
        figures = {(v, one.label): one for v in {view, "Y"} for one in quote.views.get(v, ())}
        cells = [Cell(quote.title, quote.unit(view))]
        for kind, label, style in columns:
            found = cell(quote, figures[kind, label]) if (kind, label) in figures else Cell("")
            cells.append(found._replace(style=f"{style} {found.style}".strip()))
        rows.append(cells)
    return Table([Cell(""), *(Cell(label, "", style) for _, label, style in columns)], rows)


def central(table: pd.DataFrame, quote: Quote, figure: Figure) -> float:
    """The released value, or else the median; NaN for a hole in the past."""
    rows = table.loc[quote.name]
    return float(
        rows.at[figure.label, "50%"] if figure.label in rows.index else quote.known([figure])[0]
    )


def beside(
    findings: Findings, table: pd.DataFrame, other: Callable[[Quote, Figure], float]
) -> Callable[[Quote, Figure], Cell]:
    """Cells with a central value, above its difference from the `other`."""

    def cell(quote: Quote, figure: Figure) -> Cell:
        value, digits = central(table, quote, figure), findings.digits(quote.name)
        style = "released" * (quote.is_released(figure) and not quote.is_filled(figure))
        return Cell(digits(value), digits(value - other(quote, figure), signed=True), style)

    return cell


def headline_table(findings: Findings) -> Table:
    table = findings.forecast
    released = beside(findings, table, lambda quote, figure: np.nan)

    def cell(quote: Quote, figure: Figure) -> Cell:
        listed = (quote.name, figure.label) in table.index
        if quote.is_released(figure) and not (listed and quote.is_filled(figure)):
            return released(quote, figure)
        return band(findings, table, quote.name, figure.label)

    return by_period(findings.prepared.leading.values(), cell)


def summary_tables(findings: Findings) -> dict[str, Table]:
    """For a terminal, which shows no cell's detail."""
    tables, leading = (
        {"The medians:": headline_table(findings)},
        findings.prepared.leading.values(),
    )
    if findings.scenario is not None:
        cell = beside(findings, findings.scenario, lambda quote, figure: np.nan)
        tables["In the scenario:"] = by_period(leading, cell)
    if (earlier := findings.prepared.earlier) is not None:
        moved = beside(findings, findings.forecast, partial(earlier_median, earlier.record))
        changes = by_period(leading, lambda quote, figure: Cell(moved(quote, figure).detail))
        if any(cell.text for row in changes.rows for cell in row[1:]):
            tables["The change since the earlier outlook:"] = changes
    return tables

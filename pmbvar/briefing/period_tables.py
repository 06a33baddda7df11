"""Tables with a row for each series, and a column for each of the coming periods."""

from collections.abc import Callable, Iterable

import numpy as np

from pmbvar.briefing.findings import Findings, Outcome
from pmbvar.briefing.terms import HEADLINE, MODEL, UNNAMED
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.pages.rendering import Cell, Table

FIXED = "fixed"  # in place of a band that has no width
ON_A_PAGE, _MOST_YEARS, _MOST_BEHIND = 5, 3, 2
_CASES = {HEADLINE: "Projection", MODEL: "Model", UNNAMED: "Scenario"}

type Filler = Callable[[Quote, Figure], Cell]


def band(findings: Findings, outcome: Outcome, name: str, label: str) -> Cell:
    row, digits = outcome.rows[name, label], findings.digits(name)
    if row["95%"] - row["5%"] <= 1e-3 * (unit := 10.0**-digits.decimals):
        is_round = abs(row["50%"] - round(row["50%"], digits.decimals)) < 1e-3 * unit
        return digits.cell(row["50%"], FIXED, extra=not is_round)
    return digits.cell(row["50%"], f"{digits(row['5%'])} to {digits(row['95%'])}")


def latest(findings: Findings, quote: Quote) -> Cell:
    figure = [one for one in quote.views[quote.frequency] if quote.is_released(one)][-1]
    value = findings.digits(quote.name)(central(findings.projection, quote, figure))
    if quote.is_filled(figure):
        return Cell(value, f"{figure.label}, estimated")
    return Cell(value, figure.label, "released")


def by_period(quotes: Iterable[Quote], cell: Filler, periods: int = ON_A_PAGE) -> Table:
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
    columns = [(view, label, "") for label in labels[: periods + 1]]
    if view != "Y":
        columns += [("Y", one.label, "year") for one in earliest.coming("Y")[:_MOST_YEARS]]
    return _filled(quotes, columns, view, cell)


def by_year(quotes: Iterable[Quote], cell: Filler) -> Table | None:
    """Each year's average beside its fourth quarter, and then any fiscal years."""
    quotes = list(quotes)
    first = max(quotes, key=lambda quote: len(quote.coming("Q4/Q4")[:_MOST_YEARS]))
    columns = []
    for one in first.coming("Q4/Q4")[:_MOST_YEARS]:
        columns += [("Y", one.label.removesuffix("Q4/Q4"), "year"), ("Q4/Q4", one.label, "")]
    columns += [("fiscal", one.label, "year") for one in first.coming("fiscal")[:_MOST_YEARS]]
    return _filled(quotes, columns, "Y", cell) if columns else None


def _filled(
    quotes: list[Quote], columns: list[tuple[str, str, str]], view: str, cell: Filler
) -> Table:
    """Each column has a view, a label and a style."""
    rows = []
    for quote in quotes:
        views = quote.views | quote.other_years
        figures = {(v, one.label): one for v in {k[0] for k in columns} for one in views.get(v, ())}
        cells = [Cell(quote.title, quote.unit(view))]
        for kind, label, style in columns:
            found = cell(quote, figures[kind, label]) if (kind, label) in figures else Cell("")
            cells.append(found._replace(style=f"{style} {found.style}".strip()))
        rows.append(cells)
    return Table([Cell(""), *(Cell(label, "", style) for _, label, style in columns)], rows)


def central(outcome: Outcome, quote: Quote, figure: Figure) -> float:
    """The released value, or else the median; NaN for a hole in the past."""
    row = outcome.rows.get((quote.name, figure.label))
    return float(row["50%"] if row else quote.known([figure])[0])


def beside(findings: Findings, outcome: Outcome, other: Callable[[Quote, Figure], float]) -> Filler:
    """Cells with a central value, above its difference from the `other`."""

    def cell(quote: Quote, figure: Figure) -> Cell:
        value, digits = central(outcome, quote, figure), findings.digits(quote.name)
        style = "released" * (quote.is_released(figure) and not quote.is_filled(figure))
        change = digits(value - other(quote, figure), signed=True)
        return digits.cell(value, change)._replace(style=style)

    return cell


def headline_cell(findings: Findings) -> Filler:
    outcome = findings.projection
    released = beside(findings, outcome, lambda quote, figure: np.nan)

    def cell(quote: Quote, figure: Figure) -> Cell:
        listed = (quote.name, figure.label) in outcome.rows
        if quote.is_released(figure) and not (listed and quote.is_filled(figure)):
            return released(quote, figure)
        return band(findings, outcome, quote.name, figure.label)

    return cell


def chance(share: float, detail: str = "") -> Cell:
    text = "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"
    return Cell(text, detail, value=share)


def chance_table(findings: Findings) -> Table:
    chances = findings.chances
    cases = [_CASES.get(name, name) for name in chances] if chances.shape[1] > 1 else ["Chance"]
    rows = [[Cell(text), *map(chance, row)] for text, *row in chances.itertuples(name=None)]
    return Table([Cell("Event"), *map(Cell, cases)], rows)


def is_zero(cell: Cell) -> bool:
    """Whether its figure is missing, or is printed as zero."""
    return not cell.text.strip("+−0.")

"""`outlook.html`: the findings as the cards and tables that its template lays out."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from pmbvar.briefing import comparisons, sentences, stating
from pmbvar.briefing.charts import Chart, Charts
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.period_tables import (
    FIXED,
    band,
    by_period,
    by_year,
    chance_table,
    headline_cell,
    latest,
)
from pmbvar.briefing.tables import Digits
from pmbvar.briefing.terms import UNNAMED
from pmbvar.briefing.thumbnails import thumbnail
from pmbvar.briefing.track_record import SCORES
from pmbvar.data import calendar
from pmbvar.describing.quoting import Quote
from pmbvar.errors import listing
from pmbvar.pages.rendering import Cell, Table, render

_TENTHS = Digits(1)


class Card(NamedTuple):
    chart: Chart
    label: str = ""  # of a figure above the chart
    value: str = ""
    detail: str = ""


def page_text(findings: Findings, charts: Charts, notes: list[str], command: str) -> str:
    prepared, record = findings.prepared, findings.track_record
    leading, cell = list(prepared.leading.values()), headline_cell(findings)
    return render(
        "outlook.html",
        latest=calendar.label(prepared.panel.data.index[-1]),
        reach=sentences.on_reach(prepared),
        model=prepared.spec.engine.name,
        count=prepared.design.n_series,
        today=datetime.date.today(),
        cautions=findings.cautions,
        summary=stating.on_headlines(findings),
        cards=[_card(findings, quote, charts.forecast(quote)) for quote in leading],
        headlines=by_period(leading, cell),
        years=by_year(leading, cell),
        on_years=sentences.on_years(prepared),
        trends=_trends(findings),
        trendless=sentences.on_trendless(findings),
        projection=_projection(findings),
        identities=[
            {
                "text": stating.on_identity(one),
                "table": comparisons.contribution_table(findings, one),
                "cards": list(map(Card, charts.contributions(one))),
            }
            for one in prepared.terms.identities
        ],
        chances=chance_table(findings),
        shares=(100 * findings.chances).round(1).to_numpy().tolist(),
        paths=f"{len(findings.projection.paths.weights):,}",
        scenarios=_scenarios(findings, charts),
        changes=_changes(findings),
        rounds={
            "years": [Card(one) for quote in leading for one in charts.years(quote)],
            "outcomes": [Card(one) for quote in leading for one in charts.outcomes(quote)],
            "misses": comparisons.miss_table(findings),
        },
        record={
            "method": record.method,
            "table": _scores(findings, ""),
            "crisis": _scores(findings, "crisis_"),
            "spans": listing(record.crises, 8),
            "verdicts": sentences.on_scores(findings),
            "notes": record.failures,
            "is_apart": bool(prepared.terms.conditioned or prepared.terms.identities)
            and record.was_run,
        },
        data_notes=[*sentences.on_data(prepared), *notes],
        model_notes=[*findings.model_notes, *sentences.on_settings(prepared)],
        command=command,
        every=_every_series(findings),
        sparks=[thumbnail(q, findings.forecast.loc[k]) for k, q in prepared.quotes.items()],
    )


def _card(findings: Findings, quote: Quote, chart: Chart) -> Card:
    figure = quote.coming(quote.main_view)[0]
    now = band(findings, findings.projection, quote.name, figure.label)
    label = f"{'Nowcast' if quote.main_view == 'Q' else 'Forecast'} for {figure.label}"
    if quote.unit(quote.main_view) != quote.unit():
        label += f", {quote.unit(quote.main_view)}"
    return Card(chart, label, now.text, f"({'90% band: ' * (now.detail != FIXED)}{now.detail})")


def _projection(findings: Findings) -> dict[str, Any] | None:
    if not findings.prepared.terms.conditioned:
        return None
    return {
        "plausibility": stating.on_conditions(findings),
        "bridge": comparisons.bridge(findings, findings.prepared.leading.values()),
        "imposed": comparisons.imposed(findings),
    }


def _scenarios(findings: Findings, charts: Charts) -> dict[str, Any] | None:
    if not findings.scenarios:
        return None
    quotes = comparisons.scenario_quotes(findings)
    each = [
        {
            "name": name if name != UNNAMED else "The scenario",
            "statements": stating.on_statements(findings, name),
            "question": stating.on_question(findings, name),
            "plausibility": stating.on_plausibility(outcome, "the scenario", "the projection"),
        }
        for name, outcome in findings.scenarios.items()
    ]
    cards = [Card(charts.scenarios(quote)) for quote in quotes]
    return {"each": each, "cards": cards, "table": comparisons.scenario_table(findings, quotes)}


def _changes(findings: Findings) -> dict[str, Any] | None:
    if findings.changes is None:
        return None
    summary, *notes = sentences.on_changes(findings)
    return {
        "summary": summary,
        "table": comparisons.change_table(findings),
        "causes": comparisons.cause_table(findings),
        "is_compared": len(findings.changes.table) > 0,
        "sources": comparisons.source_tables(findings),
        "notes": notes,
    }


def _trends(findings: Findings) -> Table:
    table, quotes = findings.trends, findings.prepared.quotes
    rows = [
        [
            Cell(quotes[str(name)].title, "% a year"),
            *(
                Cell(_TENTHS(mid), f"{_TENTHS(low)} to {_TENTHS(high)}")
                for *_, low, mid, high in own.to_numpy()
            ),
        ]
        for name, own in table.groupby("series", sort=False)
    ]
    return Table([Cell(""), *map(Cell, table["time"].unique())], rows)


def _scores(findings: Findings, prefix: str) -> Table:
    def ratio(value: float) -> Cell:
        return Cell(
            "" if np.isnan(value) else f"{value:.2f}", "", "worse" * bool(round(value, 2) > 1)
        )

    rows = []
    table = findings.track_record.table
    table = table[["series", "ahead"]].assign(**{k: table[prefix + k] for k in SCORES})
    for row in table[table["forecasts"] > 0].itertuples():
        quote = findings.prepared.quotes[row.series]
        in_percent = quote.logged and quote.growth is None
        miss = f"{row.mae:.1f}%" if in_percent else findings.digits(row.series)(row.mae)
        title = Cell(quote.title, sentences.ahead(quote, row.ahead))
        scores = ratio(row.crps_over_ar), ratio(row.crps_over_arsv), Cell(f"{row.coverage:.0%}")
        rows.append([title, Cell(str(row.forecasts)), Cell(miss), *scores])
    names = (
        "",
        "Forecasts",
        "Average miss",
        "Score over the AR's",
        "Score over ARSV's",
        "In the 90% band",
    )
    return Table(list(map(Cell, names)), rows)


def _every_series(findings: Findings) -> Table:
    prepared, table = findings.prepared, findings.forecast
    first = next(iter(prepared.leading.values()))
    years = [one.label for one in first.coming("Y")[first.frequency == "Y" :]][-2:]
    rows = []
    for name, quote in prepared.quotes.items():
        listed, title = table.loc[name].index, quote.title
        label = next(one.label for one in quote.coming(quote.frequency) if one.label in listed)
        coming = band(findings, findings.projection, name, label)
        rows.append(
            [
                Cell(name, f"{title}; " * (title != name) + quote.unit()),
                Cell(""),
                latest(findings, quote),
                Cell(coming.text, f"{label}: {coming.detail}"),
                *(
                    (
                        band(findings, findings.projection, name, year)
                        if year in listed
                        else Cell("")
                    )._replace(style="year")
                    for year in years
                ),
                Cell(
                    prepared.panel.transformation(name),
                    f"because {quote.meaning.reason}",
                    "words",
                ),
            ]
        )
    columns = [
        *map(Cell, ("Series", "", "Latest", "Next")),
        *(Cell(year, "", "year") for year in years),
    ]
    return Table([*columns, Cell("Modelled as", "", "words")], rows)

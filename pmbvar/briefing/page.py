"""`outlook.html`: the findings as the cards and tables that its template lays out."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from pmbvar.briefing import charts, sentences
from pmbvar.briefing.changes import earlier_median
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.period_tables import band, beside, by_period, central, headline_table, latest
from pmbvar.briefing.tables import Digits
from pmbvar.briefing.track_record import SCORES
from pmbvar.data import calendar
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import listing
from pmbvar.pages.rendering import Cell, Table, render

_MOST_CAUSES, _MOST_FANS = 5, 8
_TENTHS = Digits(1)


class Card(NamedTuple):
    title: str
    unit: str
    label: str
    value: str
    detail: str
    image: str


def page_text(findings: Findings, notes: list[str], command: str) -> str:
    prepared, record = findings.prepared, findings.track_record
    leading, chances = list(prepared.leading.values()), findings.chances
    shares = [[Cell(text), *map(_chance, row)] for text, *row in chances.itertuples(name=None)]
    cases = ["Chance"] if findings.scenario is None else ["Baseline", "Scenario"]
    return render(
        "outlook.html",
        latest=calendar.label(prepared.panel.data.index[-1]),
        reach=sentences.on_reach(prepared),
        model=prepared.spec.engine.name,
        count=prepared.design.n_series,
        today=datetime.date.today(),
        cautions=findings.cautions,
        cards=[_card(findings, quote) for quote in leading],
        headlines=headline_table(findings),
        trends=_trends(findings),
        trendless=sentences.on_trendless(findings),
        has_years=any(quote.frequency != "Y" and quote.coming("Y") for quote in leading),
        chances=Table([Cell("Event"), *map(Cell, cases)], shares),
        shares=(100 * chances).round(1).to_numpy().tolist(),
        paths=f"{findings.paths:,}",
        scenario=_scenario(findings),
        changes=_changes(findings),
        record={
            "method": sentences.on_method(findings),
            "table": _scores(findings, ""),
            "crisis": _scores(findings, "crisis_"),
            "spans": listing(record.crises, 8),
            "verdicts": sentences.on_scores(findings),
            "notes": record.notes if record.plan else [],
        },
        data_notes=[*sentences.on_data(prepared), *notes],
        model_notes=findings.model_notes,
        command=command,
        every=_every_series(findings),
        sparks=[charts.thumbnail(q, findings.forecast.loc[k]) for k, q in prepared.quotes.items()],
    )


def _chance(share: float) -> Cell:
    return Cell("under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}")


def _card(findings: Findings, quote: Quote) -> Card:
    table, figure = findings.forecast, quote.coming(quote.main_view)[0]
    now = band(findings, table, quote.name, figure.label)
    label = f"{'Nowcast' if quote.main_view == 'Q' else 'Forecast'} for {figure.label}"
    detail = f"(90% band: {now.detail})"
    if quote.unit(quote.main_view) != quote.unit():
        label += f", {quote.unit(quote.main_view)}"
    image = charts.fan_image(quote, table.loc[quote.name])
    return Card(quote.title, quote.unit(), label, now.text, detail, image)


def _scenario(findings: Findings) -> dict[str, Any] | None:
    if (table := findings.scenario) is None:
        return None
    prepared, cards = findings.prepared, []
    assumed = list(dict.fromkeys(one.series for one in prepared.assumptions))
    quotes = [
        prepared.quotes[name] for name in dict.fromkeys([*prepared.leading, *assumed[:_MOST_FANS]])
    ]
    for quote in quotes:
        own, base = table.loc[quote.name], findings.forecast.loc[quote.name]
        label = [one.label for one in quote.coming(quote.main_view) if one.label in own.index][:4][
            -1
        ]
        value, before = (findings.digits(quote.name)(one.at[label, "50%"]) for one in (own, base))
        about = (
            quote.title,
            quote.unit(),
            f"In {label}",
            value,
            f"(baseline: {before})",
        )
        cards.append(Card(*about, charts.fan_image(quote, own, base)))

    def baseline(quote: Quote, figure: Figure) -> float:
        return np.nan if quote.is_released(figure) else central(findings.forecast, quote, figure)

    return {
        "assumptions": sentences.on_assumptions(findings),
        "plausibility": sentences.on_plausibility(findings.surprise),
        "cards": cards,
        "table": by_period(quotes, beside(findings, table, baseline)),
    }


def _changes(findings: Findings) -> dict[str, Any] | None:
    changes, earlier = findings.changes, findings.prepared.earlier
    if changes is None or earlier is None:
        return None
    record, leading = earlier.record, findings.prepared.leading
    compared: set[str] = set()

    def before(quote: Quote, figure: Figure) -> float:
        if not np.isnan(median := earlier_median(record, quote, figure)):
            compared.add(quote.name)
        return median

    table = by_period(leading.values(), beside(findings, findings.forecast, before))
    causes = []
    for (name, label), rows in changes.table.groupby(["series", "time"], sort=False):
        digits, data, first = findings.digits(name), rows.iloc[:-1], rows.iloc[0]
        most = _MOST_CAUSES + (len(data) == _MOST_CAUSES + 1)
        named = [
            (f"{row.source}, {'new' if row.kind == 'release' else 'revised'}", row.impact)
            for row in data[:most].itertuples()
        ]
        if len(rest := data[most:]):
            named.append(("All other releases and revisions", rest["impact"].sum()))
        named.append(("Estimating the model again", rows["impact"].iloc[-1]))
        cells = [[Cell(text), Cell(digits(impact, signed=True, extra=1))] for text, impact in named]
        then, now = digits(first["earlier"]), digits(first["now"])
        title = f"{leading[name].title} in {label}: from {then} to {now}"
        causes.append((title, Table([Cell("Cause"), Cell("Effect")], cells)))
    end = calendar.label(record.levels.dropna(how="all").index[-1])
    counts = map(sentences.counted, changes[1:], ("new value", "revised value"))
    unlike = []
    for name, quote in leading.items():
        if name not in record.units:
            unlike.append(f"The earlier outlook did not forecast {name}.")
        elif record.units[name] != quote.unit():
            unlike.append(f"The earlier outlook had {name} in other units: {record.units[name]}.")
        elif name not in compared:
            unlike.append(f"The earlier forecast of {name} ended before these periods.")
    return {
        "summary": f"The earlier outlook's data ran to {end}. Today's have {' and '.join(counts)}.",
        "table": table if compared else None,
        "causes": causes,
        "notes": [*earlier.notes, *unlike],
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
        coming = band(findings, table, name, label)
        rows.append(
            [
                Cell(name, f"{title}; " * (title != name) + quote.unit()),
                Cell(""),
                latest(findings, quote),
                Cell(coming.text, f"{label}: {coming.detail}"),
                *(
                    (band(findings, table, name, year) if year in listed else Cell(""))._replace(
                        style="year"
                    )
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

"""The outlook's charts. Each is drawn once, as a slide, of which the page shows the middle."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.briefing import comparisons
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.period_tables import central
from pmbvar.briefing.thumbnails import drawn
from pmbvar.describing.quoting import Quote
from pmbvar.pages.rendering import as_address, as_png, as_svg
from pmbvar.plots.bands import Bands
from pmbvar.plots.colours import COLOURS, DATA, FAINT, Key, colours
from pmbvar.projecting.contributions import shown_figures
from pmbvar.projecting.identities import Identity
from pmbvar.runtime.alerts import gathering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAN = (
    Key("data", DATA),
    Key("median", COLOURS[0]),
    Key("68% band", "#84a7ca", "area"),
    Key("90% band", "#d7e2ee", "area"),
)
_MOST_YEARS, _MOST_ROUNDS = 6, 16


class Chart(NamedTuple):
    title: str
    unit: str
    keys: tuple[Key, ...]
    image: str  # as an address that holds it


class Charts:
    """`slides` gathers their files by name."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self.slides = findings, dict[str, bytes]()

    def _made(
        self, kind: str, quote: Quote, about: str, unit: str, keys: list[Key], figure: "Figure"
    ) -> Chart:
        from pmbvar.plots.bare import as_slide

        name = f"{kind}-{re.sub(r'[^\w-]+', '-', quote.name)[:40].strip('-')}"
        while f"{name}.png".casefold() in map(str.casefold, self.slides):
            name += "+"
        with gathering() as missing:  # of letters that the font lacks
            as_slide(figure, quote.title + about, unit, keys)
            self.slides[f"{name}.png"] = content = as_png(figure, 160)
            if missing:
                self.slides[f"{name}.svg"] = as_svg(figure)
        return Chart(quote.title, unit, tuple(keys), as_address(content))

    def _fan(
        self, kind: str, quote: Quote, table: pd.DataFrame, beside: dict[str, pd.DataFrame]
    ) -> Chart:
        from pmbvar.plots.fan import bare_fan

        past, periods, rows = drawn(quote, table.loc[quote.name])
        limits = {0.68: rows[["16%", "84%"]], 0.9: rows[["5%", "95%"]]}
        bands = Bands(
            rows[["50%"]].to_numpy(), {k: v.to_numpy().T[..., None] for k, v in limits.items()}
        )
        others = [one.loc[quote.name].loc[rows.index, "50%"].to_numpy() for one in beside.values()]
        keys = [*_FAN, *(Key(label, "#ff7f0e", "dashed") for label in beside)]
        about = " in the scenario" * (kind == "scenario")
        return self._made(
            kind, quote, about, quote.unit(), keys, bare_fan(past, periods, bands, *others)
        )

    def forecast(self, quote: Quote) -> Chart:
        findings = self._findings
        beside = (
            {"the model's own": findings.own.table} if findings.prepared.terms.conditioned else {}
        )
        return self._fan("forecast", quote, findings.forecast, beside)

    def scenarios(self, quote: Quote) -> Chart:
        """One scenario has its fan, and several have their differences."""
        from pmbvar.plots.bare import bare_lines

        projection, scenarios = self._findings.projection, self._findings.scenarios
        if len(scenarios) == 1:
            table = next(iter(scenarios.values())).table
            return self._fan("scenario", quote, table, {"the projection": projection.table})
        figures, keys = (
            quote.coming(quote.main_view),
            list(map(Key, scenarios, colours(len(scenarios)))),
        )
        lines = [
            (
                np.array([central(one, quote, k) - central(projection, quote, k) for k in figures]),
                key.colour,
            )
            for one, key in zip(scenarios.values(), keys, strict=True)
        ]
        figure = bare_lines([one.label for one in figures], lines, zero=True)
        unit = f"difference; {quote.unit(quote.main_view)}"
        return self._made("scenarios", quote, " in the scenarios", unit, keys, figure)

    def contributions(self, identity: Identity) -> list[Chart]:
        """By period, and by year."""
        from pmbvar.plots.bare import bare_bars

        quote, charts = self._findings.prepared.quotes[identity.total], []
        table = comparisons.contributions(self._findings, identity)
        titles = [comparisons.part_title(self._findings, part) for part in table.index]
        keys = [
            Key(*both, "area")
            for both in zip(titles, [*colours(len(titles) - 1), FAINT], strict=True)
        ]
        for view, figures in reversed(shown_figures(quote).items()):
            labels = [one.label for one in figures]
            parts = list(zip(table[labels].to_numpy(), (key.colour for key in keys), strict=True))
            figure = bare_bars(labels, parts, sum(map(quote.is_released, figures)))
            kind, every = (
                "contributions" + "-by-year" * (view != quote.main_view),
                [*keys, Key("total", DATA)],
            )
            charts.append(
                self._made(kind, quote, ": contributions", quote.unit(view), every, figure)
            )
        return charts

    def _rounds(self, quote: Quote, is_year: bool) -> pd.DataFrame:
        """The medians, by label and by round."""
        rounds = self._findings.rounds
        rounds = rounds[rounds["series"] == quote.name]
        own = rounds[rounds["is_year"] == is_year]
        table = own.pivot(index="time", columns="round", values="median")
        return table.reindex(
            index=own["time"].unique(), columns=rounds["round"].unique()[-_MOST_ROUNDS:]
        ).dropna(how="all")

    def years(self, quote: Quote) -> list[Chart]:
        """How the forecast for each year has moved; none if no year was forecast twice."""
        from pmbvar.plots.bare import bare_lines

        table = self._rounds(quote, True)[-_MOST_YEARS:]
        if not (table.count(axis=1) > 1).any():
            return []
        outcomes = self._findings.rounds.query("series == @quote.name").groupby("time")["outcome"]
        table.iloc[:, -1] = table.iloc[:, -1].fillna(outcomes.first())
        keys = list(map(Key, table.index, colours(len(table))))
        figure = bare_lines(
            list(table), list(zip(table.to_numpy(), colours(len(table)), strict=True))
        )
        unit = f"by the end of each round's data; {quote.unit('Y')}"
        return [self._made("rounds", quote, ": each year's forecast", unit, keys, figure)]

    def outcomes(self, quote: Quote) -> list[Chart]:
        """Each round's path beside the data; none if no forecast has its outcome yet."""
        from pmbvar.plots.bare import bare_lines

        table, figures = self._rounds(quote, quote.main_view == "Y"), quote.views[quote.main_view]
        known = pd.Series(quote.known(figures), [one.label for one in figures])
        if known.reindex(table.index).isna().all():
            return []
        known = known[max(known.index.get_loc(table.index[0]) - 4, 0) :]
        keys = [Key("data", DATA), Key("earlier rounds", COLOURS[1]), Key("this round", COLOURS[0])]
        *earlier, today = table.reindex(known.index).to_numpy().T
        lines = [
            *((one, COLOURS[1]) for one in earlier),
            (today, COLOURS[0]),
            (known.to_numpy(), DATA),
        ]
        figure, unit = bare_lines(list(known.index), lines), quote.unit(quote.main_view)
        return [self._made("outcomes", quote, ": forecasts and outcomes", unit, keys, figure)]

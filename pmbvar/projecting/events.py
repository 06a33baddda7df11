"""Events, and the share of the simulated paths in which each happens."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmbvar.data import calendar
from pmbvar.data.bounds import MARGINS
from pmbvar.data.meaning import GROWTHS
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.errors import DataError, SpecError, require_known
from pmbvar.naming.clues import PERIOD, read_clues
from pmbvar.projecting.paths import Levels, Paths

_FORM = re.compile(
    r"(?P<name>.+?)\s*(?P<side>[<>])\s*(?P<limit>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*%?"
    r"(?:\s+for\s+(?P<run>[1-9]\d{0,5})(?:\s+[a-z]+)??)?(?:\s+in\s+(?P<period>\S+))?"
)
_SIDES = {">": "above", "<": "below"}
_FAR_ABOVE, _HIGH_INFLATION = 3.5, (5, 10, 20, 50, 100)
_LOW_RATE = 0.5  # such a rate may be at its floor, where its small moves mean nothing
# The own periods to the far horizon of the events and of the backtest: a year, where that is near.
FAR = {"Y": 2, "Q": 4, "M": 12, "W": 13, "D": 28, "b": 20, "u": 4}


class Event(NamedTuple):
    series: str
    text: str
    happens: Callable[[Levels], np.ndarray]  # for each path
    earliest: int | None = None  # own period that it needs, if the tables need none so early

    def among(self, paths: Paths, quotes: Mapping[str, Quote]) -> np.ndarray:
        return self.happens(paths.levels(quotes[self.series], self.earliest))


def series_of_event(text: str) -> str:
    """Empty if the text is no event."""
    return parts["name"] if (parts := _FORM.fullmatch(text.strip())) else ""


def _beyond(figures: list[Figure], side: str, limit: float, run: int = 1) -> Callable:
    def happens(levels: Levels) -> np.ndarray:
        values = levels.of(figures)
        beyond = values > limit if side == ">" else values < limit
        return sliding_window_view(beyond, run, axis=1).all(axis=2).any(axis=1)

    return happens


def subject(quote: Quote) -> str:
    """What a sentence calls the figure that is quoted."""
    if quote.growth is None or read_clues(quote.title).change:
        return quote.title
    return f"{quote.title} {'inflation' if quote.meaning.kind == 'prices' else 'growth'}"


def amount(quote: Quote, value: float) -> str:
    return f"{value:,g}" + "%" * (quote.unit()[0] == "%")


def read_events(texts: Sequence[str], quotes: Mapping[str, Quote]) -> list[Event]:
    """From texts such as "cpi > 4", "gdp < 0 for 2" and "rate < 3 in 2027"."""
    events = []
    for text in texts:
        if not isinstance(text, str) or not (parts := _FORM.fullmatch(text.strip())):
            raise SpecError(
                f'An event is written like "cpi > 4", "gdp < 0 for 2" or "rate < 3 in 2027", and '
                f"not like {text!r}."
            )
        require_known([parts["name"]], quotes, "series for an event named", DataError)
        quote, limit, run = quotes[parts["name"]], float(parts["limit"]), int(parts["run"] or 1)
        span = find_figure(quote, parts["period"]) if parts["period"] else None
        if span and not parts["run"]:
            figures, when = [span], f"in {span.label}"
        else:
            figures, plural = quote.coming(quote.frequency), f"{quote.period}s"
            figures = [one for one in figures if not span or one.rows.start in span.rows]
            if run > len(figures):
                raise SpecError(
                    f"The event {text!r} needs more than the {len(figures)} {plural} forecast."
                )
            when = f"for {run} {plural} in a row" if run > 1 else "at some time"
            when += f" from {figures[0].label} to {figures[-1].label}"
        words = f"{subject(quote)} is {_SIDES[parts['side']]} {amount(quote, limit)} {when}."
        events.append(Event(quote.name, words, _beyond(figures, parts["side"], limit, run)))
    return events


def find_figure(quote: Quote, period: object) -> Figure:
    """The own period, the quarter or the year that is named. It must not be released in full."""
    for one in (k for view in quote.other_years for k in quote.coming(view) if k.label == period):
        return one
    index = quote.levels.index
    first, last = (calendar.locate(index, period, side) for side in ("start", "end"))
    rows = np.flatnonzero((index >= first) & (index <= last))
    inside = len(rows) and (last <= index[-1] or len(rows) > 1)
    wanted = range(rows[0], rows[-1] + 1) if inside else None
    found = [one for view in quote.views for one in quote.coming(view) if one.rows == wanted]
    if not found:
        coming = quote.coming(quote.frequency)
        raise DataError(
            f"{period} is not a period, a quarter or a year that ends in the forecast of "
            f"{quote.name!r}, which runs from {coming[0].label} to {coming[-1].label}. Choose "
            "another, or lengthen the horizon."
        )
    return found[0]


def usual_events(quote: Quote, paths: Paths) -> list[Event]:
    """Those that suit its kind. The baseline's `paths` may set a threshold."""
    kind, change = quote.meaning.kind, quote.growth is not None or quote.meaning.form in GROWTHS
    coming = quote.coming(quote.frequency)[: FAR[quote.frequency]]
    released = quote.views[quote.frequency][-len(quote.coming(quote.frequency)) - 1]
    latest = float(paths.weights @ paths.of(quote, released))
    years = quote.coming("Y")
    year = next((y for y in years if y.rows.start >= quote.released), years[0] if years else None)
    found: list[Event] = []
    if kind == "output":
        found = _of_output(quote, year, change)
    elif kind == "prices" and change and (quote.frequency != "u" or quote.growth is None):
        found = _of_inflation(quote, year, paths)
    elif kind == "unemployment" and not change and 1.5 < latest < 40:
        limit = round(latest + 1, 1)
        words = f"rises by a point, to above {amount(quote, limit)}, by {coming[-1].label}"
        found = [Event(quote.name, f"{quote.title} {words}.", _beyond(coming, ">", limit))]
    elif kind in MARGINS and not change and quote.unit()[0] == "%" and latest < _LOW_RATE:
        limit = round(latest + 0.25, 2)
        words = (
            f"is up by a quarter of a point, to above {amount(quote, limit)}, in {coming[-1].label}"
        )
        found = [Event(quote.name, f"{quote.title} {words}.", _beyond(coming[-1:], ">", limit))]
    if not found:
        rounded = amount(quote, float(f"{latest:.{3 if abs(latest) < 100 else 5}g}"))
        words = f"{subject(quote)} is higher in {coming[-1].label} than its latest {rounded}."
        found = [Event(quote.name, words, _beyond(coming[-1:], ">", latest))]
    return found


def _of_output(quote: Quote, year: Figure | None, change: bool) -> list[Event]:
    """A series of growth rates falls when it is negative, and one of levels when its growth is."""
    title, rates, found = quote.title, change and quote.growth is None, []
    if not rates and (quote.levels <= 0).any():
        return []
    falls = "is negative" if rates or read_clues(title).change else "falls"
    if "Q" in quote.views:
        quarters = quote.figures("Q", None if rates else "period")
        released = sum(map(quote.is_released, quarters))
        if len(quarters := quarters[max(released - 1, 0) : released + 4]) > 1:
            words = f"{falls} for two quarters in a row by {quarters[-1].label}"
            falling = _beyond(quarters, "<", 0, 2)
            found.append(Event(quote.name, f"{title} {words}.", falling, quarters[0].first))
    if year is not None:
        years = [
            one for one in quote.figures("Y", None if rates else "period") if one.rows == year.rows
        ]
        words = (
            f"{falls} on average in {year.label}"
            if rates
            else f"{falls} in {year.label} as a whole"
        )
        found += [
            Event(quote.name, f"{title} {words}.", _beyond([y], "<", 0), y.first) for y in years
        ]
    return found


def _yearly_inflation(quote: Quote) -> Figure:
    """At the end of a forecast that holds no whole year. A short sample's is annualised."""
    last = quote.coming(quote.frequency)[-1]
    if quote.growth is None:
        return last._replace(rows=range(quote.released, last.rows.stop))
    yearly = quote.figures(quote.frequency, "year-on-year")
    if yearly and yearly[-1].first >= quote.levels.notna().argmax():
        return yearly[-1]
    power = calendar.rows_a_year(quote.levels.index) / (last.rows.stop - quote.released)
    return last._replace(base=range(quote.released - 1, quote.released), power=power)


def _of_inflation(quote: Quote, year: Figure | None, paths: Paths) -> list[Event]:
    """In percent a year, a point either side of 2. A high forecast gets a round number too."""
    figure, periods = year or _yearly_inflation(quote), 1.0
    if quote.growth is None and quote.meaning.form == PERIOD and quote.frequency != "u":
        periods = calendar.rows_a_year(quote.levels.index)
    typical = float(np.median(paths.of(quote, figure)))
    centre = 100 * ((1 + typical / 100) ** periods - 1)
    limits = [(">", one) for one in _HIGH_INFLATION if _FAR_ABOVE < centre < one][:1]
    plain = year and periods == 1 and not quote.meaning.chained
    when = f"{'in' if year else 'by'} {figure.label}"
    return [
        Event(
            quote.name,
            f"{subject(quote)} is {_SIDES[side]} {limit}%{'' if plain else ' a year'} {when}.",
            _beyond([figure], side, 100 * ((1 + limit / 100) ** (1 / periods) - 1)),
            figure.first,
        )
        for side, limit in (*limits, (">", 3), ("<", 1))
    ]

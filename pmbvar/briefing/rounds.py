"""The chain of rounds: what each forecast, and how that turned out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.briefing.earlier import Earlier, is_comparable
from pmbvar.briefing.record import Round
from pmbvar.data import calendar
from pmbvar.describing.quoting import Figure, Quote
from pmbvar.describing.series import own_periods

COLUMNS = ["series", "round", "time", "is_year", "ahead", "median", "outcome"]


def _views(quote: Quote) -> list[list[Figure]]:
    return [
        quote.views[view] for view in dict.fromkeys((quote.main_view, "Y")) if view in quote.views
    ]


def _end(levels: pd.DataFrame) -> str:
    return calendar.label(levels.dropna(how="all").index[-1]).rpartition("/")[2]


def earlier_rounds(earlier: Earlier | None, quotes: Mapping[str, Quote]) -> tuple[Round, ...]:
    """Oldest first, with the figures that are comparable with today's."""
    if earlier is None:
        return ()
    record = earlier.record
    rounds = [Round(one.end, {}) for one in (*record.rounds, Round(_end(record.levels), {}))]
    for name in (name for name in quotes if name in record.medians and name in record.levels):
        quote = quotes[name]
        quarterly = quote.frequency != calendar.frequency(record.levels.index)[0]
        last = own_periods(record.levels[name], quarterly).last_valid_index()
        known = (quote.levels.index <= last).sum()
        figures = [
            k
            for view in _views(quote)
            if view and is_comparable(record, quote, view[-1])
            for k in view
        ]
        stored = [*(one.medians.get(name, {}) for one in record.rounds), record.medians[name]]
        for new, own in zip(rounds, stored, strict=True):
            coming = [k.label for k in figures if k.rows.stop > known or new is not rounds[-1]]
            new.medians[name] = {label: own[label] for label in coming if label in own}
    return tuple(rounds)


def round_table(
    rounds: tuple[Round, ...],
    levels: pd.DataFrame,
    quotes: Mapping[str, Quote],
    forecast: pd.DataFrame,
) -> pd.DataFrame:
    """With today's round last. Rounds whose data end alike are numbered."""
    rows, today = [], Round(_end(levels), {})
    ends = [one.end for one in (*rounds, today)]
    labels = [
        end + f" ({ends[: at + 1].count(end)})" * (end in ends[:at]) for at, end in enumerate(ends)
    ]
    for name, quote in quotes.items() if rounds else ():
        coming = [one.label for view in _views(quote) for one in view if not quote.is_released(one)]
        today.medians[name] = forecast.loc[name, "50%"].reindex(coming).dropna().to_dict()
        for label, one in zip(labels, (*rounds, today), strict=True):
            for view in _views(quote):
                own, is_year = one.medians.get(name, {}), view is quote.views.get("Y")
                figures = [figure for figure in view if figure.label in own]
                outcomes = np.where(
                    [quote.is_released(k) for k in figures], quote.known(figures), np.nan
                )
                rows += [
                    (name, label, figure.label, is_year, at + 1, own[figure.label], outcomes[at])
                    for at, figure in enumerate(figures)
                ]
    return pd.DataFrame(rows, columns=COLUMNS)

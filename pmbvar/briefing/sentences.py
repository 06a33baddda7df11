"""The outlook's prose: on the data, on the backtest and on a scenario."""

import datetime
from collections import defaultdict

import numpy as np
import pandas as pd

from pmbvar.briefing.findings import Findings
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.trends import KINDS
from pmbvar.data import calendar
from pmbvar.describing.description import account_of
from pmbvar.describing.quoting import Quote
from pmbvar.errors import listing
from pmbvar.projecting.paths import own_rows

_MOST_NAMED, _POOR_COVERAGE = 12, 0.75
_SIGNIFICANT, _FEWEST_TESTED = 0.05, 12  # with fewer forecasts, the test is not to be trusted
# By frequency, the months after a period ends within which the next one is nearly always published.
_MONTHS_TO_NEXT = {"Y": 24, "Q": 7, "M": 4}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def ahead(quote: Quote, step: int, period: str = "") -> str:
    """In the series' own periods, unless another is named."""
    if step == 1 and not period:
        return "at the next release"
    return f"{counted(step, period or quote.period)} ahead"


def on_reach(prepared: Prepared) -> str:
    data, quarterly = prepared.panel.data, list(prepared.design.quarterly)
    last, months = data.index[-1], data.drop(columns=quarterly).last_valid_index()
    if months is None or months == last:
        return f"The data run to {calendar.label(last)}."
    return f"The monthly data run to {months}, and the quarterly data to {last.asfreq('Q')}."


def on_lateness(index: pd.Index, today: datetime.date) -> str | None:
    """If the data end so long ago that later figures must have been published."""
    if (frequency := calendar.frequency(index)[0]) == "u":
        return None
    end = index[-1] if frequency == "b" else index[-1].end_time
    months = 12 * (today.year - end.year) + today.month - end.month
    if months <= _MONTHS_TO_NEXT.get(frequency, 2):
        return None
    age = counted(months, "month") if months < 24 else counted(months // 12, "year")
    return (
        f"The data end in {calendar.label(index[-1])}, {age} before today. This outlook starts "
        "there, and knows nothing of what has happened since."
    )


def on_data(prepared: Prepared) -> list[str]:
    """What was read and filled. The warnings say what was left out."""
    panel, design = prepared.panel, prepared.design
    first, last = (calendar.label(at) for at in (design.data.index[0], panel.data.index[-1]))
    sentences = [
        *(f"The outlook r{text[1:]}" for text in prepared.accounts),
        f"The outlook uses {design.n_series} series, from {first} to {last}.",
        *account_of(panel),
    ]
    if (skipped := int((panel.data.index < design.data.index[0]).sum())) > 2:  # not by differences
        why = "the model's window" if prepared.spec.window else "the last series starts"
        sentences.append(f"It leaves out the {counted(skipped, 'row')} before {why}.")
    if prepared.spec.exclude:
        sentences.append(
            f"The estimation leaves out {listing(prepared.spec.exclude)}, as was asked."
        )
    floors = [
        f"{one.bound:g} for {design.series[one.series]}"
        for one in design.limits
        if one.side > 0 and len(one.resting)
    ]
    if floors:
        sentences.append(f"No forecast falls below a floor of {listing(floors)}.")
    for name, (value, share) in prepared.so_far.items():
        label = prepared.quotes[name].coming(prepared.quotes[name].frequency)[0].label
        sentences.append(
            f"It counts an average of {value:g} for {name} in the first {share:.0%} of {label}."
        )
    kinds: dict[str, dict[str, int]] = defaultdict(dict)
    for name in design.series:
        levels, today = prepared.quotes[name].levels, len(design.data) + len(design.released)
        seen = levels.notna().to_numpy()[own_rows(design, prepared.quotes[name]) < today]
        begun, going = np.logical_or.accumulate(seen), np.logical_or.accumulate(seen[::-1])[::-1]
        lost = panel.recipes[name].step == "ratio"  # a percent change has no first value
        counts = {
            "late": (~begun).sum() - lost,
            "gap": (begun & going & ~seen).sum(),
            "end": (~going).sum(),
        }
        for kind in (kind for kind, count in counts.items() if count > 0):
            kinds[kind][name] = int(counts[kind])
    openings = {
        "gap": "The model filled {} in the gaps of {}.",
        "late": "The model filled {} before the start of {}.",
        "end": "The model estimated {} at the end of {}, where the data are not yet released.",
    }
    for kind in (kind for kind in openings if kind in kinds):
        ranked = sorted(kinds[kind].items(), key=lambda pair: -pair[1])
        alike = ranked[0][1] == ranked[-1][1]
        named = listing((k if alike else f"{k} ({count})" for k, count in ranked), _MOST_NAMED)
        total = counted(sum(kinds[kind].values()), "value")
        sentences.append(openings[kind].format(total, named))
    if design.quarterly:
        rules = listing((f"{name} ({rule})" for name, rule in design.quarterly.items()), 30)
        sentences.append(
            f"These quarterly series have an unseen monthly path, by the rule in brackets: {rules}."
        )
    return [
        *sentences,
        "The table of all series gives each one's transformation, with the reason for it.",
    ]


def on_trendless(findings: Findings) -> str:
    """Of the headlines that would have a trend if they were modelled as growth."""
    prepared, shown = findings.prepared, set(findings.trends["series"])
    names = [
        name
        for name, quote in prepared.leading.items()
        if quote.meaning.kind in KINDS and quote.recipe.differences > 1 and name not in shown
    ]
    if not (names and prepared.spec.engine.assembly.mean.moves):
        return ""
    return (
        f"There is no trend for {listing(names)}, whose growth is modelled by its changes. To get "
        f"one, add --transform {','.join(names)}=growth."
    )


def on_scores(findings: Findings) -> list[str]:
    """A sentence for each headline that the AR forecast better, or whose bands were too narrow."""
    table, sentences = findings.track_record.table, []
    scored, table = set(table["series"]), table[table["forecasts"] > 0]
    times = " in ordinary times" * bool(findings.track_record.table["crisis_forecasts"].any())
    for name, rows in table.groupby("series", sort=False):
        title = (quote := findings.prepared.quotes[name]).title
        if len(worse := rows[rows["crps_over_ar"] > 1]):
            gaps = [
                f"{_percent(row.crps_over_ar - 1)} worse {ahead(quote, row.ahead)}"
                for row in worse.itertuples()
            ]
            tested = worse[worse["forecasts"] >= _FEWEST_TESTED]
            clear = [ahead(quote, k) for k in tested["ahead"][tested["p_value"] < _SIGNIFICANT]]
            chance = "So small a sample cannot rule out chance."
            if clear:
                chance = f"The gap {' and '.join(clear)} is unlikely to be chance."
            sentences.append(
                f"For {title}, the AR did better than the outlook's model{times}, whose score was "
                f"{' and '.join(gaps)}. {chance}"
            )
        if len(narrow := rows[rows["coverage"] < _POOR_COVERAGE]):
            row = narrow.loc[narrow["coverage"].idxmin()]
            sentences.append(
                f"For {title}, the 90% band {ahead(quote, row['ahead'])} held only "
                f"{row['coverage']:.0%} of the outcomes, so take it to be too narrow."
            )
    if len(table) and not (table["crps_over_ar"] > 1).any():
        how = "beat" if table["crps_over_ar"].max() < 0.995 else "matched or beat"
        sentences.insert(
            0, f"The outlook's model {how} the AR in every row{times or ' of the table'}."
        )
    if findings.track_record.was_run and (
        absent := [k for k in findings.prepared.leading if k not in scored]
    ):
        sentences.append(f"There are too few outcomes to score {listing(absent)}.")
    return sentences


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "less than 1%"


def on_settings(prepared: Prepared) -> list[str]:
    """What the user told the model of the long run, and of the series that lead the others."""
    assembly, found = prepared.spec.engine.assembly, []
    for setting, words in (("means", "steady state"), ("targets", "target for the trend")):
        for name, (value, sd) in getattr(assembly.mean, setting, {}).items():
            told = f"{value:g}" if isinstance(value, int | float) else "a path by period"
            found.append(f"The {words} of {name} is taken to be {told}, with an sd of {sd:g}.")
    if foreign := prepared.design.foreign:
        found.append(f"The other series' lags have no effect on {listing(foreign, _MOST_NAMED)}.")
    return found


def on_years(prepared: Prepared) -> str:
    """What the columns for years mean, if there are any."""
    quotes = prepared.leading.values()
    text = "A year's figure is its average level, or the growth of that average."
    if any(one.coming("Q4/Q4") for one in quotes):
        text += " Q4/Q4 is the growth from one fourth quarter to the next, or the level in it."
    if any(one.coming("fiscal") for one in quotes):
        text += " A label with two years is that of a fiscal year."
    return text * any(one.frequency != "Y" and bool(one.coming("Y")) for one in quotes)


def on_changes(findings: Findings) -> list[str]:
    """A summary, and then what could not be compared."""
    changes, earlier = findings.changes, findings.prepared.earlier
    assert changes and earlier
    record, unlike = earlier.record, []
    for name, quote in findings.prepared.leading.items():
        recent = (
            one for view in quote.views.values() for one in view if one.rows.stop >= quote.released
        )
        if name not in record.units:
            unlike.append(f"The earlier outlook did not forecast {name}.")
        elif record.units[name] != quote.unit():
            unlike.append(f"The earlier outlook had {name} in other units: {record.units[name]}.")
        elif not any(one.label in record.medians[name] for one in recent):
            unlike.append(f"The earlier forecast of {name} ended before these periods.")
    end = calendar.label(record.levels.dropna(how="all").index[-1])
    counts = " and ".join(map(counted, changes[1:], ("new value", "revised value")))
    return [
        f"The earlier outlook's data ran to {end}. Today's have {counts}.",
        *earlier.notes,
        *unlike,
    ]

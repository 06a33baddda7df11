"""The outlook's sentences on its headlines, and on what it was conditioned on."""

from collections import defaultdict

import pandas as pd

from pmbvar.briefing.findings import Findings, Outcome
from pmbvar.briefing.period_tables import central
from pmbvar.data.design import Design
from pmbvar.describing.quoting import Quote
from pmbvar.errors import listing
from pmbvar.projecting.events import amount, subject
from pmbvar.projecting.identities import Identity
from pmbvar.projecting.statements import Statement

_MOST_SENTENCES = 4
_FLATTENED = (
    "The ranges are so narrow or so far out that few of the model's draws would carry them, so "
    "the draws count more evenly than their chances of those ranges."
)


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def on_headlines(findings: Findings) -> list[str]:
    prepared, said = findings.prepared, []
    for name, quote in list(prepared.leading.items())[:_MOST_SENTENCES]:
        figures = quote.coming("Y")[:3] or quote.coming(quote.main_view)[-1:]
        percent, digits = "%" * (quote.unit()[0] == "%"), findings.digits(name)
        values = [
            f"{digits(central(findings.projection, quote, k))}{percent} in {k.label}"
            for k in figures
        ]
        said.append(f"{subject(quote)} is {_joined(values)}.")
    terms = prepared.terms
    bases = [
        f"{words} {listing(own.series, 5)}"
        for words, own in (
            ("assumptions for", terms.assumptions),
            ("judgement on", terms.judgement),
        )
        if own
    ]
    return [" ".join(said)] + [f"The projection rests on {', and on '.join(bases)}."] * bool(bases)


def words_for(statement: Statement, quote: Quote, design: Design) -> str:
    """What is imposed, as the end of a sentence."""
    entries, is_level = statement.entries, quote.growth and not statement.figure.base
    said = {k: f"{x:,g}" if is_level else amount(quote, x) for k, x in entries.items()}
    shape = [f"a {k} of {said[k]}" for k in ("mean", "median") if k in said]
    shape += [
        f"{words} of {entries[k]:,g}"
        for k, words in (("sd", "an sd"), ("skew", "a skew"))
        if k in said
    ]
    if shape:
        words = f"has {_joined(shape)}"
    elif "error" in said:
        words = (
            f"is pulled towards {said['value']}, as if seen with an error of {entries['error']:,g}"
        )
    elif "difference" in said:
        change = entries["difference"]
        points = f" point{'s' * (abs(change) != 1)}" * (quote.unit()[0] == "%" and not is_level)
        words = f"is {abs(change):,g}{points} {'lower' if change < 0 else 'higher'}"
        sides = [one.side for one in design.limits if design.series[one.series] == quote.name]
        words += ", as far as its bound allows," * any(side * change < 0 for side in sides)
    elif "low" in said and "high" in said:
        words = f"is between {said['low']} and {said['high']}"
    else:
        ((entry, text),) = said.items()
        words = f"is { {'low': 'above ', 'high': 'below '}.get(entry, '') }{text}"
    return f"{words}, as a level" if is_level else words


def on_statements(findings: Findings, name: str) -> list[str]:
    """Of a scenario. Neighbouring periods that say the same are joined."""
    quotes, said = findings.prepared.quotes, findings.prepared.terms.scenarios[name].said
    runs = defaultdict[str, list[tuple[str, list[Statement]]]](list)
    for one in said.statements:
        quote, own = quotes[one.series], runs[one.series]
        words = words_for(one, quote, findings.prepared.design)
        if "error" in one.entries and bool(one.figure.base) == bool(quote.growth):
            median = central(findings.scenarios[name], quote, one.figure)
            words += f", which gives a median of {findings.digits(one.series)(median)}"
        if own and own[-1][0] == words and own[-1][1][-1].figure.rows.stop == one.figure.rows.start:
            own[-1][1].append(one)
        else:
            own.append((words, [one]))

    def when(run: list[Statement]) -> str:
        first, last = run[0].figure.label, run[-1].figure.label
        return f"in {first}" if len(run) == 1 else f"from {first} to {last}"

    sentences = []
    for series, own in runs.items():
        parts = [f"{words} {when(run)}" for words, run in own]
        if all(part.startswith("is ") for part in parts):
            parts[1:] = (part.removeprefix("is ") for part in parts[1:])
        sentences.append(f"{subject(quotes[series])} {_joined(parts)}.")
    return sentences + [
        f"{k.event.text} That has a chance of {100 * k.probability:g}%." for k in said.chances
    ]


def on_question(findings: Findings, name: str) -> str:
    """Which question a scenario answers."""
    terms = findings.prepared.terms
    _, held, cause = terms.scenarios[name]
    text = (
        "Any shock may bring it about, so the other series show what usually comes with such a "
        "path, and not what a policy would cause."
    )
    if cause:
        text = f"It shows what such a change would cause. {cause.account}"
    free = [
        k for k in terms.assumptions.series if k not in (*held, *terms.scenarios[name].said.series)
    ]
    text += f" The assumptions for {listing(held)} stay as they are." * bool(held)
    return text + f" The assumed paths of {listing(free)} may respond." * bool(free)


def on_plausibility(outcome: Outcome, what: str, beside: str) -> str:
    """`what` is "the scenario", say, and it is measured from the forecast `beside` it."""
    surprise: pd.Series = outcome.surprise
    if not surprise["conditions"]:
        return ""
    share = surprise["p_value"]
    futures = "Under 1%" if share < 0.01 else "Nearly all" if share > 0.99 else f"{share:.0%}"
    return (
        f"The model finds {what} {'ordinary' if share > 0.1 else 'unusual'}, and needs shocks of "
        f"{surprise['shock_size']:.1f} standard deviations. {futures} of its futures lie further "
        f"from {beside}." + f" {_FLATTENED}" * outcome.is_flattened
    )


def on_conditions(findings: Findings) -> list[str]:
    terms, before = findings.prepared.terms, "its own forecast"
    sentences = [on_plausibility(findings.assumed, "the assumptions", before)]
    before = "the forecast under the assumptions" if terms.assumptions else before
    return list(
        filter(None, [*sentences, on_plausibility(findings.projection, "the judgement", before)])
    )


def on_identity(identity: Identity) -> str:
    parts = ", ".join(f"{name} {abs(k):.2f}" for name, k in identity.multiples.items())
    weights = {
        "prices": " Chain-linked volumes do not add up as they stand, so each part is weighted by "
        f"its price relative to the total's, as recent data show it: {parts}.",
        "shares": " The weights are the latest period's shares, and then move with the parts.",
    }
    return (
        f"Every simulated path meets {identity.text}.{weights.get(identity.basis, '')} The "
        "remainder is what the parts leave, such as inventories that they do not include."
    )

"""The shocks that bring a scenario about, with a sentence on how they are identified."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.describing.headlines import best_of, by_speed
from pmbvar.describing.quoting import Quote
from pmbvar.errors import SpecError, listing, require_known
from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.impacts import Impacts
from pmbvar.naming.clues import ANNUALISED
from pmbvar.settings.values import names

POLICY = "policy"
# What a point on the policy rate may do at once, by kind: in percent of a level, or in points.
_POLICY_IMPACTS = {"output": (-0.5, 0.0), "prices": (-0.25, 0.0), "unemployment": (0.0, 0.25)}


class Cause(NamedTuple):
    shocks: list[str]
    scheme: Assumptions | Impacts
    account: str


def read_cause(
    shocks: object, identifying: Mapping[str, Any], quotes: Mapping[str, Quote], design: Design
) -> Cause:
    """`identifying` has keywords of `Fit.irf`. With none, a series' own shock is recursive."""
    shocks, meanings = list(names("shocks", shocks)), {k: q.meaning for k, q in quotes.items()}
    rate = best_of("policy rate", meanings)
    if shocks == [POLICY] and not identifying and meanings.keys().isdisjoint(set(shocks) - {rate}):
        return _policy(rate, quotes, design)
    if identifying.keys() - {"order"}:
        scheme = Assumptions(**identifying)
        require_known(shocks, scheme.scheme(design).names, "shock")
        return Cause(shocks, scheme, _on_restrictions(shocks, scheme))
    usual = [name for group in by_speed(meanings) for name in group]
    usual.sort(key=lambda name: name not in design.foreign)
    scheme = Assumptions(order=identifying.get("order", usual))
    order = scheme.scheme(design).names
    shocks = [rate if one == POLICY and rate and one not in order else one for one in shocks]
    require_known(shocks, [*order, POLICY] if rate else order, "shock")
    before = order[: min(map(order.index, shocks), default=0)]
    account = f"Only shocks to {listing(shocks)} bring it about. They are identified by timing: "
    account += f"they cannot move {listing(before, 12)} at once." if before else "they come first."
    return Cause(shocks, scheme, account)


def _on_restrictions(shocks: list[str], scheme: Assumptions) -> str:
    words = {1: "raises {}", -1: "lowers {}", 0: "leaves {} alone"}
    effects = [
        f"{shock} "
        + listing((words[k].format(name) for name, k in signs.items() if k in (1, -1, 0)), 12)
        for shock, signs in (scheme.signs or {}).items()
        if shock in shocks and all(isinstance(k, int) for k in signs.values())
    ]
    others = [k for k in scheme.given() if k != "sign_horizon" and not (effects and k == "signs")]
    text = f"Only the shock{'s' * (len(shocks) > 1)} named {listing(shocks)} can bring it about."
    text += f" By assumption, {'; '.join(effects)}." * bool(effects)
    return text + f" The identification also uses the recipe's {listing(others)}." * bool(others)


def _per_point(quote: Quote) -> float | None:
    """What a point of a rate, or a percent of a level, is in the series as it is modelled."""
    multiple = quote.recipe.multiple
    if quote.logged:
        return multiple / (quote.levels.dropna().iloc[-1] if quote.meaning.is_rate else 100)
    if quote.meaning.form == ANNUALISED:
        return multiple * calendar.per_year(quote.levels.index)
    return multiple if quote.meaning.is_rate else None


def _policy(rate: str | None, quotes: Mapping[str, Quote], design: Design) -> Cause:
    usable = {name: one.meaning for name, one in quotes.items() if _per_point(one)}
    found = {name: kind for kind in _POLICY_IMPACTS if (name := best_of(kind, usable))}
    if rate is None or not found:
        raise SpecError(
            'shocks = "policy" needs a policy rate, and output, prices or unemployment. Give them '
            'their kinds, as in corrections = {RATE = {kind = "policy rate"}}, or identify the '
            "shock yourself with order or signs."
        )
    point = _per_point(quotes[rate]) or quotes[rate].recipe.multiple
    ranges, effects = {rate: (point, point)}, []
    for name, kind in found.items():
        (low, high), unit = _POLICY_IMPACTS[kind], _per_point(quotes[name]) or 1
        ranges[name] = low * unit, high * unit
        size = f"{high:g} points" if kind == "unemployment" else f"{-low:g}%"
        effects.append(f"{'raises' if high else 'lowers'} {name} by up to {size}")
    account = (
        f"Only monetary policy shocks bring it about. By assumption, one that raises {rate} by a "
        f"point at once {' and '.join(effects)}. The model says how that spreads "
        "and how long it lasts."
    )
    return Cause([POLICY], Impacts(design.series, POLICY, ranges), account)

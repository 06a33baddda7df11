"""The series that lead a briefing, and the order in which series usually react to a shock."""

from collections.abc import Mapping

from pmbvar.data.meaning import Meaning
from pmbvar.naming.clues import HEADLINE_KINDS, MARKET_PRICES

MOST_BY_DEFAULT = 4
_FAST = ("policy rate", "interest rate", "money", "survey", *MARKET_PRICES)


def best_of(kind: str, meanings: Mapping[str, Meaning]) -> str | None:
    """A count of the unemployed gives way to a rate."""
    own = {k: one for k, one in meanings.items() if one.kind == kind}
    counted = {k: kind == "unemployment" and not one.is_rate for k, one in own.items()}
    return min(own, key=lambda name: (counted[name], own[name].rank), default=None)


def usual_headlines(meanings: Mapping[str, Meaning]) -> list[str]:
    """The best of each kind that leads, and then the first of the other series."""
    best = filter(None, (best_of(kind, meanings) for kind in HEADLINE_KINDS))
    return list(dict.fromkeys([*best, *meanings]))[:MOST_BY_DEFAULT]


def by_speed(meanings: Mapping[str, Meaning]) -> tuple[list[str], list[str], list[str]]:
    """The slow series, the policy rate and the markets. A series of no known kind is slow."""
    policy = list(filter(None, [best_of("policy rate", meanings)]))
    fast = [name for name, one in meanings.items() if one.kind in _FAST and name not in policy]
    return [name for name in meanings if name not in (*policy, *fast)], policy, fast

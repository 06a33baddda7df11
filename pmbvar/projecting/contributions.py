"""What each part of an identity contributes to its total."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbvar.describing.quoting import Figure, Quote
from pmbvar.kernels.weighting import quantiles
from pmbvar.projecting.identities import Identity
from pmbvar.projecting.paths import Paths

COLUMNS = ["identity", "series", "time", "part", "contribution"]
REMAINDER = "(remainder)"
_PAST = 4  # periods that are released


def shown_figures(quote: Quote) -> dict[str, list[Figure]]:
    """By view: the last few that are released, and all that come."""
    return {
        view: quote.views[view][-len(quote.coming(view)) - past :]
        for view, past in ({"Y": 1} | {quote.main_view: _PAST}).items()
        if quote.coming(view)
    }


def contribution_draws(
    identity: Identity, quotes: Mapping[str, Quote], paths: Paths, figures: list[Figure]
) -> np.ndarray:
    """(paths, figures, parts and then the remainder). In each path they sum to the total's figure.

    A part contributes its change over the total's earlier level. Annualising scales them all alike.
    """
    earliest, plain = min(one.first for one in figures), [Figure("", one.rows) for one in figures]
    bases = [Figure("", one.base or one.rows) for one in figures]
    total = paths.levels(quotes[identity.total], earliest)
    quoted, grows = total.of(figures), np.array([bool(one.base) for one in figures])
    change = total.of(plain) - total.of(bases)
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = 100 * np.array([one.power for one in figures]) / total.of(bases)
        scale = np.where(grows, np.where(np.abs(quoted) > 1e-6, quoted / change, limit), 1)
    parts = []
    for name, multiple in identity.multiples.items():
        own = paths.levels(quotes[name], earliest)
        parts.append(multiple * scale * (own.of(plain) - grows * own.of(bases)))
    return np.stack([*parts, quoted - sum(parts)], axis=2)


def contribution_table(
    identities: list[Identity], quotes: Mapping[str, Quote], paths: Paths
) -> pd.DataFrame:
    """Medians do not add up, so each takes a share of the gap to the total's, by its variance."""
    rows = []
    for identity in identities:
        figures = [k for view in shown_figures(quotes[identity.total]).values() for k in view]
        draws = contribution_draws(identity, quotes, paths, figures)
        for figure, own in zip(figures, draws.swapaxes(0, 1), strict=True):
            whole = np.column_stack([own, own.sum(axis=1)])
            low, medians, high = quantiles(whole, paths.weights, [0.25, 0.5, 0.75])
            spread = (high - low)[:-1] ** 2 + 1e-100
            values = medians[:-1] + (medians[-1] - medians[:-1].sum()) * spread / spread.sum()
            named = zip([*identity.multiples, REMAINDER], values, strict=True)
            rows += [(identity.text, identity.total, figure.label, *pair) for pair in named]
    return pd.DataFrame(rows, columns=COLUMNS)

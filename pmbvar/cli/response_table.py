"""The short table of `pmbvar responses`, and what it assumes."""

import numpy as np

from pmbvar.cli.outputs import left_aligned
from pmbvar.data import calendar
from pmbvar.describing.headlines import by_speed, usual_headlines
from pmbvar.describing.panel import Panel
from pmbvar.errors import listing
from pmbvar.results.structural.decomposition import Decomposition

MOST_SHOCKS, _MOST_SERIES = 3, 20
_HORIZONS = {"M": (0, 1, 3, 6, 12, 24, 36, 48), "Y": (0, 1, 2, 3, 5, 10)}
_OTHER_HORIZONS = (0, 1, 2, 4, 8, 12, 20)


def on_order(panel: Panel, foreign: tuple[str, ...]) -> str:
    speeds = by_speed(panel.meanings)
    slow, policy, fast = ([name for name in names if name not in foreign] for names in speeds)
    groups = {"the foreign series": [k for names in speeds for k in names if k in foreign]}
    groups |= {"the slow series": slow, "the policy rate": policy, "the markets": fast}
    parts = [f"{what} ({listing(names, 12)})" for what, names in groups.items() if names]
    return (
        f"The shocks are assumed to be recursive, in this order: {', then '.join(parts)}. A shock "
        "has no impact on the series before its own. Change the order with --order."
    )


def shown_series(panel: Panel, known: list[str]) -> list[str]:
    """Of many, the headlines and then those whose kind is known."""
    leading = usual_headlines(panel.meanings)
    ranked = sorted(known, key=lambda k: (k not in leading, panel.meanings[k].kind == "unknown"))
    return [name for name in known if name in ranked[:_MOST_SERIES]]


def short_table(
    result: Decomposition, panel: Panel, shocks: list[str], series: list[str], in_levels: bool
) -> str:
    last, kind = result.draws.sizes["horizon"] - 1, calendar.frequency(panel.data.index)[0]
    horizons = [*(h for h in _HORIZONS.get(kind, _OTHER_HORIZONS) if h < last), last]
    parts = []
    for shock in shocks:
        draws = result.draws.sel(shock=shock, series=series).isel(horizon=horizons)
        low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=(0, 1)).swapaxes(1, 2)
        rows = [[f"After a shock to {shock}, at horizon", *(f"{h:>8} " for h in horizons)]]
        for name, values, clear in zip(series, median, low * high > 0, strict=True):
            decimals = int(np.clip(2 - np.floor(np.log10(np.abs(values).max() or 1)), 0, 6))
            cells = (
                f"{v:z8.{decimals}f}{' *'[int(c)]}" for v, c in zip(values, clear, strict=True)
            )
            rows.append([f"{name}, {_unit(panel, name, in_levels)}", *cells])
        parts.append(left_aligned(rows, " "))
    return "\n\n".join(parts)


def _unit(panel: Panel, name: str, in_levels: bool) -> str:
    if not in_levels:
        return "as fitted"
    if panel.recipes[name].step != "level":
        return "% of its level"
    return "points" if panel.meanings[name].is_rate else "own units"

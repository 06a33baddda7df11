"""Fan charts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from pmbvar.plots.bands import Bands
from pmbvar.plots.bare import TICK_SIZE, bare_axes
from pmbvar.plots.panels import COLOUR, dress, time_panels


def fan_charts(
    past: pd.DataFrame,
    filled: pd.DataFrame,
    periods: pd.Index,
    behind: Sequence[int],
    bands: Bands,
    note: str,
    baseline: np.ndarray | None = None,
) -> Figure:
    """`filled` is `past` with a median in each of its holes.

    A series' fan covers the later `periods`, and as many rows of `past` as it is `behind`. `bands`
    and `baseline` start where the earliest fan does.
    """
    figure, panels = time_panels(list(past.columns), past.index.append(periods), note)
    for j, axes in enumerate(panels):
        stop, own = len(past) - behind[j], slice(max(behind) - behind[j], None)
        ahead = np.arange(stop - 1, len(past) + len(periods))
        known, estimate = (table.iloc[:stop, j].to_numpy() for table in (past, filled))
        last = estimate[-1] if stop else np.nan
        _data(axes, known)
        if np.isnan(known).any():
            axes.plot(estimate, ":", color="0.15", linewidth=1, label="estimate")
        joined = {
            mass: np.insert(one[:, own, j], 0, last, axis=1) for mass, one in bands.limits.items()
        }
        _fan(axes, ahead, np.r_[last, bands.median[own, j]], joined)
        if baseline is not None:
            axes.plot(ahead, np.r_[last, baseline[own, j]], "--", color="C1", label="baseline")
    return _with_legend(figure)


def bare_fan(
    past: np.ndarray, periods: pd.Index, bands: Bands, baseline: np.ndarray | None = None
) -> Figure:
    """One fan, for a page that has its own title and legend. `periods` begin with the past's.

    Outliers in the past may leave the frame, so that they do not flatten the fan.
    """
    figure, axes = bare_axes()
    dress(axes, periods)
    axes.tick_params(labelsize=TICK_SIZE, colors="0.3")
    axes.locator_params(axis="y", nbins=5)
    _data(axes, past)
    last, ahead = past[-1], np.arange(len(past) - 1, len(periods))
    limits = {mass: np.insert(one[..., 0], 0, last, axis=1) for mass, one in bands.limits.items()}
    _fan(axes, ahead, np.r_[last, bands.median[:, 0]], limits)
    if baseline is not None:
        axes.plot(ahead, np.r_[last, baseline], "--", color="C1")
    for line in axes.lines:
        line.set_linewidth(1.5 * line.get_linewidth())
    fan = np.concatenate(
        [*(one.ravel() for one in limits.values()), [] if baseline is None else baseline]
    )
    (bottom, top), low, high = axes.get_ylim(), np.nanmin(fan), np.nanmax(fan)
    if high > low:
        axes.set_ylim(max(bottom, low - 1.5 * (high - low)), min(top, high + 1.5 * (high - low)))
    if bottom < 0 < top:
        axes.axhline(0, color="0.45", linewidth=0.6)
    return figure


def band_charts(
    bands: Bands,
    names: list[str],
    periods: pd.Index,
    note: str,
    columns: int | None = None,
    data: np.ndarray | None = None,
    width: float | None = None,
) -> Figure:
    """Paths (time, names) with their bands, as in `fan_charts`."""
    figure, panels = time_panels(names, periods, note, columns, width)
    rows = np.resize(np.arange(len(periods)), max(2, len(periods)))  # a lone one spans its panel
    for j, axes in enumerate(panels):
        limits = {mass: limit[:, rows, j] for mass, limit in bands.limits.items()}
        _fan(axes, np.arange(len(rows)), bands.median[rows, j], limits)
        if data is not None:
            _data(axes, data[:, j])
    return _with_legend(figure)


def _data(axes: Axes, values: np.ndarray) -> None:
    """A line, with a dot for each value that has no neighbour."""
    hole = np.r_[True, np.isnan(values), True]
    alone = ~hole[1:-1] & hole[:-2] & hole[2:]
    dots = {"marker": ".", "markevery": alone} if alone.any() else {}
    axes.plot(values, color="0.15", linewidth=1.2, label="data", **dots)


def _fan(axes: Axes, x: np.ndarray, median: np.ndarray, bands: dict[float, np.ndarray]) -> None:
    axes.plot(x, median, color=COLOUR, label="median")
    strengths = np.linspace(0.18, 0.55, len(bands))
    for mass, strength in zip(sorted(bands, reverse=True), strengths, strict=True):
        tint = 1 - strength * (1 - np.array(to_rgb(COLOUR)))
        axes.fill_between(x, *bands[mass], color=tint, linewidth=0, label=f"{mass:.0%}")


def _with_legend(figure: Figure) -> Figure:
    handles, labels = max(
        (axes.get_legend_handles_labels() for axes in figure.axes), key=lambda pair: len(pair[1])
    )
    figure.legend(handles, labels, loc="upper right", ncols=len(labels), frameon=False, fontsize=9)
    return figure

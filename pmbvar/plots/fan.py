"""Fan charts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from pmbvar.plots.panels import COLOUR, time_panels


def fan_charts(
    past: pd.DataFrame,
    median: pd.DataFrame,
    bands: dict[float, np.ndarray],
    note: str,
    baseline: np.ndarray | None = None,
) -> Figure:
    """`bands` maps a probability to its limits, of shape (2, horizon, series)."""
    figure, panels = time_panels(list(past.columns), past.index.append(median.index), note)
    ahead = np.arange(len(past) - 1, len(past) + len(median))
    for j, axes in enumerate(panels):
        last = past.iloc[-1, j]
        axes.plot(past.iloc[:, j].to_numpy(), color="0.15", linewidth=1.2, label="data")
        joined = {mass: np.insert(limit[..., j], 0, last, axis=1) for mass, limit in bands.items()}
        _fan(axes, ahead, np.r_[last, median.iloc[:, j]], joined)
        if baseline is not None:
            axes.plot(ahead, np.r_[last, baseline[:, j]], "--", color="C1", label="baseline")
    return _with_legend(figure, panels[0])


def band_charts(
    median: np.ndarray,
    bands: dict[float, np.ndarray],
    names: list[str],
    periods: pd.Index,
    note: str,
    columns: int | None = None,
) -> Figure:
    """Paths (time, names) with their bands, as in `fan_charts`."""
    figure, panels = time_panels(names, periods, note, columns)
    for j, axes in enumerate(panels):
        limits = {mass: limit[..., j] for mass, limit in bands.items()}
        _fan(axes, np.arange(len(periods)), median[:, j], limits)
    return _with_legend(figure, panels[0])


def _fan(axes: Axes, x: np.ndarray, median: np.ndarray, bands: dict[float, np.ndarray]) -> None:
    axes.plot(x, median, color=COLOUR, label="median")
    strengths = np.linspace(0.18, 0.55, len(bands))
    for mass, strength in zip(sorted(bands, reverse=True), strengths, strict=True):
        tint = 1 - strength * (1 - np.array(to_rgb(COLOUR)))
        axes.fill_between(x, *bands[mass], color=tint, linewidth=0, label=f"{mass:.0%}")


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper right", ncols=len(labels), frameon=False, fontsize=9)
    return figure

"""Fan charts."""

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from pmbvar.plots.panels import COLOUR, time_panels


def fan_charts(
    past: pd.DataFrame, median: pd.DataFrame, bands: dict[float, np.ndarray], note: str
) -> Figure:
    """`bands` maps a probability to its limits, of shape (2, horizon, series)."""
    figure, panels = time_panels(list(past.columns), past.index.append(median.index), note)
    ahead = np.arange(len(past) - 1, len(past) + len(median))
    strengths = np.linspace(0.18, 0.55, len(bands))
    for j, axes in enumerate(panels):
        last = past.iloc[-1, j]
        axes.plot(past.iloc[:, j].to_numpy(), color="0.15", linewidth=1.2, label="data")
        axes.plot(ahead, np.r_[last, median.iloc[:, j]], color=COLOUR, label="median")
        for mass, strength in zip(sorted(bands, reverse=True), strengths, strict=True):
            low, high = (np.r_[last, limit[:, j]] for limit in bands[mass])
            tint = 1 - strength * (1 - np.array(to_rgb(COLOUR)))
            axes.fill_between(ahead, low, high, color=tint, linewidth=0, label=f"{mass:.0%}")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper right", ncols=len(labels), frameon=False, fontsize=9)
    return figure

"""Intervals for many named quantities."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pmbvar.plots.panels import COLOUR


def interval_panels(limits: np.ndarray, names: list[str], titles: list[str]) -> Figure:
    """`limits` (3, names, titles) holds the lower ends, the centres and the upper ends."""
    size = (np.clip(0.11 * len(names) + 1, 6, 28), 1.9 * len(titles) + 1.4)
    figure, panels = plt.subplots(
        len(titles), figsize=size, sharex=True, squeeze=False, layout="constrained"
    )
    at = np.arange(len(names))
    for axes, title, (low, centre, high) in zip(
        panels[:, 0], titles, np.moveaxis(limits, 2, 0), strict=True
    ):
        axes.axhline(0, color="0.6", linewidth=0.8)
        axes.vlines(at, low, high, color=COLOUR, alpha=0.5, linewidth=2)
        axes.plot(at, centre, "o", color=COLOUR, markersize=3)
        axes.set_title(title, fontsize=10, loc="left")
        axes.set_xlim(-1, len(names))
        axes.spines[["top", "right"]].set_visible(False)
    points = 9 if len(names) <= 40 else 6
    panels[-1, 0].set_xticks(at, names, rotation=90, fontsize=points, parse_math=False)
    return figure

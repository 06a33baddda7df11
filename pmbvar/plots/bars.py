"""Discrete distributions."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pmbvar.plots.panels import COLOUR


def probability_bars(panels: Mapping[str, Mapping[float, float]]) -> Figure:
    """For each name, a bar for each of its values."""
    size = (3.8 * len(panels) + 0.5, 3.2)
    figure, row = plt.subplots(1, len(panels), figsize=size, squeeze=False, layout="constrained")
    for axes, (name, shares) in zip(row[0], panels.items(), strict=True):
        axes.bar(range(len(shares)), list(shares.values()), color=COLOUR)
        turn = 90 if len(shares) > 10 else 0
        axes.set_xticks(range(len(shares)), [f"{value:.3g}" for value in shares], rotation=turn)
        axes.set(xlabel=name, xlim=(-1.5, len(shares) + 0.5))
        axes.spines[["top", "right"]].set_visible(False)
    row[0, 0].set_ylabel("posterior probability")
    return figure


def pit_histograms(densities: Mapping[str, np.ndarray]) -> Figure:
    """For each name, the heights of equal bins between 0 and 1."""
    columns = min(4, len(densities))
    rows = -(-len(densities) // columns)
    figure = plt.figure(figsize=(2.7 * columns + 0.5, 2 * rows + 0.6), layout="constrained")
    top = 1.08 * max(heights.max() for heights in densities.values())
    for at, (name, heights) in enumerate(densities.items(), 1):
        axes = figure.add_subplot(rows, columns, at, xlim=(0, 1), ylim=(0, top))
        axes.stairs(heights, np.linspace(0, 1, len(heights) + 1), fill=True, color=COLOUR)
        axes.axhline(1, color="C1", linewidth=1)
        axes.set_title(name, fontsize=10, loc="left", parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("predictive probability below the outcome", fontsize=10)
    figure.supylabel("density", fontsize=10)
    return figure

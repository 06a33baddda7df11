"""Discrete distributions."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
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

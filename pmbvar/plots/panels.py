"""A grid of time-series panels, one for each name."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmbvar.data import calendar

COLOUR = "#1f5f9e"

# Spacings of ticks, in periods, that fall on round dates.
_ROUND_STEPS = {"Q": (1, 2, 4, 8, 12, 20, 40, 80), "M": (1, 3, 6, 12, 24, 36, 60, 120, 240)}


def time_panels(
    names: list[str],
    periods: pd.Index,
    note: str,
    columns: int | None = None,
    width: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """Axes on which x is a position in `periods`, with room for a legend above."""
    import matplotlib.pyplot as plt

    columns = columns or min(4, math.ceil(math.sqrt(len(names))))
    rows = math.ceil(len(names) / columns)
    usual, height = (3.6 * columns + 0.3, 2.3 * rows + 0.7) if len(names) > 1 else (7, 4)
    width = width or usual
    figure = plt.figure(figsize=(width, height))
    # Fixed margins: a layout engine would draw every panel twice.
    grid = figure.add_gridspec(
        rows,
        columns,
        left=0.7 / width,
        right=1 - 0.3 / width,
        bottom=(0.55 if periods.name == "horizon" else 0.4) / height,
        top=1 - 0.75 / height,
        wspace=0.24,
        hspace=0.42,
    )
    panels = []
    for at, name in enumerate(names):
        axes = figure.add_subplot(grid[divmod(at, columns)])
        title = name if len(name) <= 42 else f"{name[:26]}…{name[-14:]}"
        axes.set_title(title, fontsize=10, loc="left", y=1.0, parse_math=False)
        dress(axes, periods)
        if periods.name == "horizon" and at >= len(names) - columns:
            axes.set_xlabel("horizon", fontsize=9)
        panels.append(axes)
    if note:
        figure.text(
            0.7 / width, 1 - 0.28 / height, note, fontsize=9, color="0.35", parse_math=False
        )
    return figure, panels


def dress(axes: Axes, periods: pd.Index) -> None:
    """Make x a position in `periods`, with ticks on round dates."""
    ticks = _ticks(periods)
    labels = [calendar.label(period).removeprefix("row ") for period in periods[ticks]]
    axes.set_xticks(ticks, labels)
    axes.set_xlim(0, max(1, len(periods) - 1))
    axes.locator_params(axis="y", nbins=4)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)


def side_legend(figure: Figure, handles: Sequence[Artist], labels: list[str]) -> None:
    """Widen a figure of `time_panels` for a legend on its right."""
    width, height = figure.get_size_inches()
    wider = width + 0.9 + 0.075 * max(map(len, labels), default=0)
    figure.set_size_inches(wider, height)
    grid: Any = figure.axes[0].get_gridspec()
    grid.update(left=0.7 / wider, right=(width - 0.3) / wider)
    legend = figure.legend(
        handles, [""] * len(labels), loc="center right", frameon=False, fontsize=9
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)  # set late: a leading _ would hide the entry


def _ticks(periods: pd.Index) -> np.ndarray:
    frequency, count = calendar.frequency(periods), len(periods)
    most = 5 if frequency[0] in "QMYu" else 3
    steps = _ROUND_STEPS.get(frequency[0], (1, 2, 5, 10, 20, 50, 100))
    step = next((step for step in steps if count <= most * step), math.ceil(count / most))
    ordinals = periods.asi8 if isinstance(periods, pd.PeriodIndex) else np.arange(count)
    if periods.name == "horizon":
        ordinals = periods.to_numpy()
    return np.flatnonzero(ordinals % step == 0)

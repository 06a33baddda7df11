"""Heat maps."""

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import Normalize, PowerNorm, SymLogNorm
from matplotlib.figure import Figure

_MOST_LABELS = 34


def heat_maps(
    grids: Mapping[str, np.ndarray], rows: list[str], columns: list[str], titles: list[str]
) -> Figure:
    """A row of panels for each named array (titles, rows, columns), on one colour scale."""
    side = float(np.clip(0.16 * max(len(rows), len(columns)) + 1, 2.4, 6))
    figure, panels = plt.subplots(
        len(grids),
        len(titles),
        figsize=(side * len(titles) + 2.4, side * len(grids) + 1),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for line, (label, values) in zip(panels, grids.items(), strict=True):
        top = float(np.abs(values).max()) or 1.0
        signed = values.min() < 0
        # Compressed scales, so that a few large values do not hide the rest.
        norm: Normalize = (
            SymLogNorm(top / 8, vmin=-top, vmax=top) if signed else PowerNorm(0.5, 0, top)
        )
        for axes, title, grid in zip(line, titles, values, strict=True):
            colours = "RdBu_r" if signed else "Blues"
            image = axes.imshow(grid, colours, norm, aspect="auto", interpolation="nearest")
            axes.set_title(f"{label}, {title}" if title else label, fontsize=10, loc="left")
            for axis, names, turn in ((axes.xaxis, columns, 90), (axes.yaxis, rows, 0)):
                step = math.ceil(len(names) / _MOST_LABELS)
                at = range(0, len(names), step)
                axis.set_ticks(at, names[::step], rotation=turn, fontsize=7, parse_math=False)
        ticks = top * np.array(
            [-1, -0.3, -0.1, 0, 0.1, 0.3, 1] if signed else [0, 0.1, 0.3, 0.6, 1]
        )
        figure.colorbar(image, ax=list(line), ticks=ticks, format="%.2g", shrink=0.8)
    figure.supxlabel("lagged series", fontsize=10)
    figure.supylabel("equation", fontsize=10)
    return figure


def value_strips(table: pd.DataFrame) -> Figure:
    """A column of cells for each column of `table`, each on its own colour scale."""
    size = (1.7 * table.shape[1] + 2, float(np.clip(0.16 * len(table) + 1, 3, 26)))
    figure, panels = plt.subplots(
        1, table.shape[1], figsize=size, sharey=True, layout="constrained"
    )
    for axes, (name, values) in zip(panels, table.items(), strict=True):
        image = axes.imshow(values.to_numpy()[:, None], "Blues", aspect="auto", vmin=0)
        axes.set(xticks=[], title=name)
        figure.colorbar(image, ax=axes, aspect=40)
    points = 8 if len(table) < 100 else 6
    panels[0].set_yticks(range(len(table)), list(table.index), fontsize=points, parse_math=False)
    return figure

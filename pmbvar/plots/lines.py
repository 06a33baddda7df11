"""Named lines over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pmbvar.plots.panels import time_panels


def line_panels(
    lines: Mapping[str, np.ndarray], panels: list[str], periods: pd.Index, note: str
) -> Figure:
    """Each line is (time, panels)."""
    figure, row = time_panels(panels, periods, note)
    for j, axes in enumerate(row):
        for at, values in enumerate(lines.values()):
            axes.plot(values[:, j], linewidth=1.3, linestyle=("-", "--", ":")[at // 10 % 3])
    if len(lines) > 1:
        width, height = figure.get_size_inches()
        figure.set_size_inches(width + 2, height)
        grid = row[0].get_gridspec()
        grid.update(left=0.7 / (width + 2), right=(width - 0.3) / (width + 2))  # type: ignore[union-attr]
    if lines:
        place: Any = "center right" if len(lines) > 1 else "upper right"
        legend = figure.legend(
            row[0].lines, [""] * len(lines), loc=place, frameon=False, fontsize=9
        )
        for text, name in zip(legend.get_texts(), lines, strict=True):
            text.set(text=name, parse_math=False)  # set late: a leading _ would hide the entry
    return figure

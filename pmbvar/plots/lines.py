"""Named lines over time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pmbvar.plots.panels import side_legend, time_panels


def line_panels(
    lines: Mapping[str, np.ndarray], panels: list[str], periods: pd.Index, note: str
) -> Figure:
    """Each line is (time, panels)."""
    figure, row = time_panels(panels, periods, note)
    for j, axes in enumerate(row):
        for at, values in enumerate(lines.values()):
            axes.plot(values[:, j], linewidth=1.3, linestyle=("-", "--", ":")[at // 10 % 3])
    side_legend(figure, list(row[0].lines), list(lines))
    return figure

"""Each series' recent average, from the values up to each row."""

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.quarters import WEIGHTS

_HALF_LIFE = 20  # quarters
_SURE_GROWTH, _STRAIGHT = 4.0, 0.9  # a mean change in standard errors; a correlation with time


def quarters_a_row(design: Design) -> float:
    """Undated rows are taken for quarters."""
    index = design.data.index
    return 1.0 if calendar.frequency(index) == "undated" else 4 / calendar.rows_a_year(index)


def memory_of(design: Design) -> float:
    """The weight that a local mean keeps from one row to the next."""
    return 0.5 ** (quarters_a_row(design) / _HALF_LIFE)


def grows(design: Design) -> np.ndarray:
    """Which series rise or fall steadily, as the logarithm of GDP does."""
    values, time = design.guessed, np.arange(len(design.data))
    straight = np.abs([np.corrcoef(column, time)[0, 1] for column in values.T]) > _STRAIGHT
    rise = np.abs(values[-1] - values[0])
    return straight & (rise > _SURE_GROWTH * design.ar_scale * np.sqrt(len(values)))


def local_means(design: Design) -> np.ndarray:
    """(rows, n). A series that grows is averaged around its mean pace. Holes have no weight."""
    values, months = design.guessed, [
        WEIGHTS[design.quarterly[k]].sum() if k in design.quarterly else 1 for k in design.series
    ]  # fmt: skip
    line = (
        np.arange(len(values))[:, None]
        * grows(design)
        * (values[-1] - values[0])
        / (len(values) - 1)
    )
    table = (design.data / months - line).mask(np.tile(design.excluded[:, None], design.n_series))
    return line + table.ewm(alpha=1 - memory_of(design)).mean().bfill().to_numpy()

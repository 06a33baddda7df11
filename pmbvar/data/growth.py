"""Which series grow steadily, and the line that each series follows on average."""

import numpy as np

from pmbvar.data.design import Design

_SURE_GROWTH, _STRAIGHT = 4.0, 0.9  # a mean change in standard errors; a correlation with time


def grows(design: Design) -> np.ndarray:
    """Which series rise or fall steadily, as the logarithm of GDP does."""
    values, time = design.guessed, np.arange(len(design.data))
    straight = np.abs([np.corrcoef(column, time)[0, 1] for column in values.T]) > _STRAIGHT
    rise = np.abs(values[-1] - values[0])
    return straight & (rise > _SURE_GROWTH * design.ar_scale * np.sqrt(len(values)))


def average_lines(design: Design) -> np.ndarray:
    """(rows, n): each series' mean, with its least-squares slope if it grows."""
    time = np.arange(len(design.data)) - (len(design.data) - 1) / 2
    slopes = time @ design.guessed / (time @ time)
    return design.scales.mean + np.outer(time, slopes * grows(design))

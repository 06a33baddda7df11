"""Choose a transformation for a level that comes with none."""

from typing import NamedTuple

import numpy as np

from pmbvar.describing.shape import Shape
from pmbvar.naming.clues import MARKET_PRICES

_MOSTLY, _LIKELY = 3.0, 2.0  # standard errors between the growth and zero
_GROWING = ("output", "prices", "other prices")


class Choice(NamedTuple):
    how: str  # as in `transform`
    reason: str


def choose_transformation(kind: str, shape: Shape) -> Choice:
    if not shape.positive:
        return Choice("level", "it is not always positive")
    if kind == "survey":
        return Choice("level", "it is an indicator that moves within a range")
    if shape.steady:
        return Choice("growth", "it rises steadily")
    if kind in _GROWING:
        return Choice("growth", "it is a level of output or prices")
    if kind in MARKET_PRICES:
        return Choice("growth", "it is a market's price")
    values, sureness, straightness = shape.values, shape.sureness, shape.straightness
    high = values.max() > 100
    if (sureness > _LIKELY or straightness > 0.8) and straightness > 0.5 and high:
        return Choice("growth", "it trends upward")
    if sureness > _LIKELY and straightness > 0.9:
        return Choice("growth", "it trends upward")
    if kind in ("amount", "money", "population") and shape.smooth:
        return Choice("growth", "it is an amount that changes slowly")
    if shape.large and high:
        steps = np.diff(values)
        if values[-1] > values[0] and np.sign(steps).sum() > _MOSTLY * np.sqrt(len(steps)):
            return Choice("growth", "it rises in most periods")
        if shape.wanders:
            return Choice("growth", "it wanders, with no level to which it returns")
        if shape.persistent or shape.smooth or shape.typical > 200:
            return Choice("log", "it is a quantity with no clear trend")
    return Choice("level", "it has no clear trend")

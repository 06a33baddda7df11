"""The prior mean of each series' first own lag."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from pmbvar.data.design import Design
from pmbvar.errors import require_known
from pmbvar.settings.values import by_series

type OwnMean = float | Mapping[str, float] | Literal["auto"]

RANDOM_WALK_SLOPE = 0.8


def check_own_mean(name: str, value: object) -> OwnMean:
    if isinstance(value, str) and value == "auto":
        return "auto"
    return by_series(name, value, 'a number, a mapping by series or "auto"')


def own_means(setting: OwnMean, design: Design) -> np.ndarray:
    """Series that the setting leaves open get 1 if their AR(1) slope is at least 0.8, else 0.

    Around a trend, a little less than 1 takes its place.
    """
    if not isinstance(setting, str | Mapping):
        return np.full(design.n_series, setting)
    given = setting if isinstance(setting, Mapping) else {}
    require_known(given, design.series, "series for own_mean named")
    automatic = (design.scales.persistence >= RANDOM_WALK_SLOPE) * design.most_own_lag
    return np.array([given.get(*pair) for pair in zip(design.series, automatic, strict=True)])

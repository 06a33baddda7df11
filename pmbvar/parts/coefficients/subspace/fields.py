"""The default grids, and checks on the subspace prior's settings."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pmbvar.data.scales import FEW_SERIES
from pmbvar.errors import SpecError, whole_number
from pmbvar.settings.prior import Prior, density
from pmbvar.settings.values import FrozenMap, number

TIGHTNESS_GRID = (0.001, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 2.0, 3.0, 4.0, 5.0)
WEIGHT_GRID = tuple(percent / 100 for percent in range(1, 100, 5))


def tightness_points(given: tuple[float, ...] | None, n: int) -> tuple[float, ...]:
    """The default is the paper's grid, but for many series it is finer and ends at √(10/n)."""
    if given or n <= FEW_SERIES:
        return given or TIGHTNESS_GRID
    return tuple(float(f"{math.sqrt(10 / n) * 10 ** (step / 8):.2g}") for step in range(-16, 1))


def weight(name: str, value: object) -> object:
    expected = 'a number in [0, 1), a Prior on that range, "informative" or "uniform"'
    if isinstance(value, Prior):
        valid = density(value).lower >= 0 and density(value).upper <= 1
    elif isinstance(value, str):
        valid = value in ("informative", "uniform")
    else:
        value = number(name, value, expected)
        valid = 0 <= value < 1
    if not valid:
        raise SpecError(f"{name} must be {expected}, not {value!r}.")
    return value


def factors(name: str, value: object) -> int | None:
    return None if value is None else whole_number(name, value)


def by_equation(name: str, value: object, check: Callable[..., Any], allowed: bool) -> object:
    if not isinstance(value, Mapping):
        return check(name, value)
    if not allowed:
        raise SpecError(f"{name} can differ by series only with asymmetric=True.")
    for key, item in value.items():
        number(f"{name}[{key!r}]", item)
    return FrozenMap({str(key): check(f"{name}[{key!r}]", item) for key, item in value.items()})


def grid(name: str, value: object, upper: float) -> tuple[float, ...]:
    points = (
        sorted({number(name, p, "numbers") for p in value}) if isinstance(value, Iterable) else []
    )
    if not points or points[0] <= 0 or points[-1] >= upper:
        raise SpecError(f"{name} must hold numbers above 0 and below {upper:g}, not {value!r}.")
    return tuple(points)

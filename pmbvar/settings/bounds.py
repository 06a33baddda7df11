"""The check of a model's `bounds`."""

import math
from collections.abc import Mapping
from typing import Literal

from pmbvar.data.bounds import MARGINS, Bound
from pmbvar.errors import SpecError
from pmbvar.settings.values import FrozenMap, number

type Bounds = Mapping[str, Bound] | Literal["auto"] | None

_EXAMPLE = '{"rate": (0, None)}'


def check_bound(name: str, value: object) -> Bound:
    if isinstance(value, str) and value in MARGINS:
        return value  # type: ignore[return-value]
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise SpecError(
            f"{name} must be a lower and an upper bound, with None for one that is absent, as in "
            f"{_EXAMPLE}, not {value!r}."
        )
    lower, upper = (
        None if end is None or end == endless else number(f"Each bound in {name}", end)
        for end, endless in zip(value, (-math.inf, math.inf), strict=True)
    )
    if lower is not None and upper is not None and lower >= upper:
        raise SpecError(f"{name} must have its lower bound first, and below its upper one.")
    return lower, upper


def check_bounds(name: str, value: object) -> Bounds:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value  # type: ignore[return-value]
    if not isinstance(value, Mapping):
        raise SpecError(f'{name} must be "auto", or a mapping such as {_EXAMPLE}, not {value!r}.')
    checked = {str(k): check_bound(f"{name}[{k!r}]", one) for k, one in value.items()}
    return FrozenMap({k: one for k, one in checked.items() if one != (None, None)}) or None

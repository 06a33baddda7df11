"""Which parts combine, found by trying each pair."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pmbvar.errors import SpecError
from pmbvar.model.bvar import BVAR
from pmbvar.parts.base import Coefficients, Part


def _combines(coefficients: Any, **other: Any) -> bool:
    try:
        BVAR(coefficients=coefficients, **other)
    except SpecError:
        return False
    return True


def combinations(parts: Mapping[str, Part]) -> pd.DataFrame:
    """A row for each prior on the coefficients, and a column for each other part and `foreign`."""
    others = {k: {one.role: one} for k, one in parts.items() if not isinstance(one, Coefficients)}
    columns: dict[str, Any] = others | {"foreign": {"foreign": ["any"]}}
    rows = {
        name: {column: _combines(part, **other) for column, other in columns.items()}
        for name, part in parts.items()
        if isinstance(part, Coefficients)
    }
    return pd.DataFrame(rows).T

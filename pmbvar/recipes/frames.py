"""A DataFrame as JSON, so that a recipe can repeat a round whose data came from no file."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.data import calendar
from pmbvar.data.checks import as_frame
from pmbvar.data.labels import LABELS, labels_of
from pmbvar.data.transforms import MEMORY, only
from pmbvar.errors import DataError
from pmbvar.runtime.files import PathLike, existing_file, reporting

SUFFIX = ".frame.json"


def as_entries(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "frequency": calendar.frequency(table.index),
        "time": calendar.to_coordinate(table.index).astype(str).tolist(),
        "levels": {k: [None if np.isnan(x) else x for x in v.tolist()] for k, v in table.items()},
    }


def from_entries(content: dict[str, Any]) -> pd.DataFrame:
    frequency = content["frequency"]
    time = np.array(content["time"], int if frequency == "undated" else "datetime64[us]")
    table = pd.DataFrame(content["levels"], calendar.from_coordinate(time, frequency), dtype=float)
    calendar.require_regular(table.index)
    return table


def frame_bytes(given: pd.DataFrame | pd.Series, wanted: Collection[str] | None) -> bytes:
    """With what it remembers of its transformations and its labels. Other series stay out."""
    table = as_frame(given)
    table = table[[name for name in table if wanted is None or name in wanted] or [*table][:1]]
    labels = {name: one for name, one in labels_of(given).items() if name in table}
    attrs = {LABELS: json.dumps(labels)}
    if memory := given.attrs.get(MEMORY):
        attrs[MEMORY] = only(memory, table)
    return json.dumps(as_entries(table) | {"attrs": attrs}).encode()


def read_frame(path: PathLike) -> pd.DataFrame:
    with reporting("read", path):
        text = existing_file(path).read_bytes()
    try:
        table = from_entries(content := json.loads(text))
        table.attrs = dict(content["attrs"])
    except (KeyError, ValueError, TypeError, RecursionError):
        raise DataError(f"{path} is damaged or was not written by pmbvar.") from None
    return table
